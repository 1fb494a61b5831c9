"""pyGIMLi's unified format: a count of stations, the stations, a count of picks, the picks."""

import re
from collections.abc import Iterator

import numpy as np
import xarray as xr

from nsv.core.errors import NsvError
from nsv.core.files import PathLike
from nsv.core.limits import check_size
from nsv.io import headings
from nsv.io.tables import Table
from nsv.io.text import fail, number, quote

_ELEVATION_IS_Z = "elevation is z"
_HIGHEST_GROUND = 9000.0

# A line's number, its fields, and the comment lines since the last row.
Row = tuple[int, list[str], list[str]]


def is_sgt(lines: list[str]) -> bool:
    """Whether the first numbers in the file are a count, and another count follows rows of stations."""
    rows = (row for _, row, _ in _rows(lines))
    first = next(rows, [])
    if _count(first) is None:
        return False
    return any("#" in line and "point" in line for line in lines[:3]) or any(
        _count(row) is not None for row in rows
    )


def read_sgt(
    path: PathLike, lines: list[str], elevation: str | None, notes: list[str]
) -> tuple[Table, dict[str, np.ndarray]]:
    """The table of picks, and the columns of their survey. What was repaired is added to `notes`."""
    (line, first, _), *rows = _rows(lines)
    claimed = _count(first) or 0
    check_size(claimed, "stations", f"{path}, line {line}")
    end = next((k for k, (_, row, _) in enumerate(rows) if _count(row) is not None), len(rows))
    if end != claimed or not claimed:
        raise fail(path, line, f"it announces {claimed} stations, but {end} follow")
    if end == len(rows):
        raise fail(path, rows[-1][0], "the file ends after the stations, with no picks")
    stations = _block(path, rows[:end], {"x"}, {2: "x y", 3: "x y z"})
    if elevation is None and _ELEVATION_IS_Z in lines[line - 1]:
        elevation = "z"
    positions = _positions(stations, elevation)

    line, claimed = rows[end][0], _count(rows[end][1]) or 0
    check_size(claimed, "picks", f"{path}, line {line}")
    rest = [row for row in rows[end + 1 :] if row[1] != ["0"]]  # 0 announces an empty block of topography.
    stop = next((k for k, (_, row, _) in enumerate(rest) if _count(row) is not None), len(rest))
    if stop < claimed or not stop:
        raise fail(
            path, line, f"it announces {claimed} picks, but {stop} follow; if none is lost, correct the count"
        )
    if stop > claimed:
        notes.append(f"line {line} announces {claimed:,} picks, but {stop:,} follow and all were read")
    if stop < len(rest) and len(rest) - stop - 1 != _count(rest[stop][1]):
        raise fail(path, rest[stop][0], "this is neither a pick nor the count of the topography that follows")
    layouts = {3: "s g t", 4: "s g t err", 5: "s g t err valid"}
    picks = _block(path, rest[:stop], {"shot", "receiver", "traveltime"}, layouts)
    if (
        not rest[0][2]
        and picks.names[-1] == "error"
        and np.isin(picks.numbers("error", required=False), (0, 1)).all()
    ):
        picks = picks.named(["s", "g", "t", "valid"])

    columns = {}
    for role, label in (("source", "shot"), ("receiver", "receiver")):
        ids = columns[label] = picks.ids(label)
        for k in np.flatnonzero((ids < 1) | (ids > end))[:1]:
            raise picks.fail(k, f"{label} {ids[k]} is not among the stations, which count from 1 to {end}")
        columns |= {f"{role}_{part}": values[ids - 1] for part, values in positions.items()}
    return picks, columns


def format_sgt(picks: xr.Dataset) -> str:
    """The text of a file with all of `picks`. A buried source becomes a station at its own elevation."""
    sources = [picks.source_x, picks.source_y, picks.source_elevation - picks.source_depth]
    receivers = [picks.receiver_x, picks.receiver_y, picks.receiver_elevation]
    places = np.vstack([np.column_stack(sources), np.column_stack(receivers)]).round(6) + 0.0
    stations, index = np.unique(places, axis=0, return_inverse=True)
    if stations[:, 1].any():
        text = [f"{len(stations)} # stations; {_ELEVATION_IS_Z}", "# x y z"]
    else:
        text, stations = [f"{len(stations)} # stations", "# x y"], stations[:, [0, 2]]
    text += [" ".join(f"{value:.15g}" for value in station) for station in stations]
    columns = [*np.split(index.ravel() + 1, 2), picks.traveltime.values]
    if np.isfinite(picks.error).any():
        columns.append(picks.error.fillna(0).values)
    text += [f"{picks.sizes['trace']} # picks", "# " + " ".join(["s", "g", "t", "err"][: len(columns)])]
    text += [" ".join(f"{value:.10g}" for value in row) for row in zip(*columns, strict=True)]
    return "\n".join([*text, "0", ""])


def _rows(lines: list[str]) -> Iterator[Row]:
    comments: list[str] = []
    started = False
    for n, line in enumerate(lines, 1):
        data, _, comment = line.replace('"', "").replace(";", " ").partition("#")
        fields = data.split()
        if "," in data and (data.count(",") > len(fields) or any(number(field) is None for field in fields)):
            fields = data.replace(",", " ").split()
        if fields and (number(fields[0]) is not None or (started and re.search(r"\d", data))):
            yield n, fields, comments
            comments, started = [], True
        elif fields or comment:
            comments.append((data + comment).replace(",", " "))


def _count(row: list[str]) -> int | None:
    """The count on a line that holds one whole number, and perhaps words."""
    if row and re.fullmatch(r"[0-9]{1,18}", row[0]) and all(re.match(r"[^\d.+-]", word) for word in row[1:]):
        return int(row[0])
    return None


def _block(path: PathLike, rows: list[Row], needed: set[str], layouts: dict[int, str]) -> Table:
    """Rows of one width as a table, named by a comment above them or else by their usual layout."""
    width = len(rows[0][1])
    titles = (re.sub(r"\s+([(\[])", r"\1", text).split() for text in reversed(rows[0][2]))
    names = next((t for t in titles if needed <= {headings.interpret(word)[0] for word in t}), None)
    names = names or layouts.get(width, "").split()
    if not names or len(names) > width:
        expected = " ".join(names) or " or ".join(layouts.values())
        raise fail(path, rows[0][0], f"expected the columns {expected}, but found {width} values")
    for n, row, _ in rows:
        if len(row) != width:
            raise fail(path, n, f"expected {width} values, but found {len(row)} in {quote(' '.join(row))}")
    table = Table(path, [row for _, row, _ in rows], [n for n, _, _ in rows], [""] * width, [None] * width)
    return table.named(names)


def _positions(stations: Table, elevation: str | None) -> dict[str, np.ndarray]:
    """Decide whether ``y`` is a map coordinate or the elevation."""
    x = stations.metres("x")
    y, z = (stations.metres(name) if name in stations.names else 0 * x for name in ("y", "elevation"))
    if elevation not in (None, "y", "z"):
        raise NsvError(f'elevation must be "y" or "z", not {elevation!r}')
    if elevation is None:
        # Along a profile the ground rises and falls by less than the profile is long. A map's y does not.
        profile = (
            np.abs(np.diff(y[np.lexsort((y, x))])).sum() <= np.ptp(x) or "elevation" not in stations.names
        )
        elevation = "y" if not z.any() and profile and np.abs(y).max() < _HIGHEST_GROUND else "z"
    return {"x": x, "y": z, "elevation": y} if elevation == "y" else {"x": x, "y": y, "elevation": z}
