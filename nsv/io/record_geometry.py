"""Placing the traces of records: from their headers, or from tables, which win."""

import re
from dataclasses import replace

import numpy as np
import xarray as xr

from nsv.core.errors import NsvError
from nsv.core.files import PathLike
from nsv.core.surveys import survey
from nsv.io.geometry import elevations, station_numbers, station_positions
from nsv.io.record import Record
from nsv.io.tables import read_table
from nsv.io.text import fail, quote, read_lines

Columns = dict[str, np.ndarray]


class Headers:
    """The headers of all records end to end, with the traces grouped into shots."""

    def __init__(self, records: list[Record]) -> None:
        self.columns = {
            name: np.concatenate([r.headers[name] for r in records]) for name in records[0].headers
        }
        self.paths = [record.path for record in records]
        self.file = np.repeat(np.arange(len(records)), [record.delay.size for record in records])
        # A shot is a record number within a file, or if one number covers several sources, each source.
        labels = [self.file, *(self.columns[n] for n in ("record", "source_station", "source_x", "source_y"))]
        if all(record.format == "SEG-2" for record in records):
            labels = labels[:1]
        self.shot = _in_order_of_appearance(np.nan_to_num(np.column_stack(labels)))
        self.first = np.unique(self.shot, return_index=True)[1]
        order = np.argsort(self.shot, kind="stable")
        self.place = np.empty_like(self.shot)  # Of each trace in its shot.
        self.place[order] = np.arange(order.size) - np.searchsorted(self.shot[order], self.shot[order])

    def name(self, trace: int) -> str:
        """The file that a trace came from."""
        return str(self.paths[self.file[trace]])

    def points(self, role: str) -> np.ndarray:
        """Map positions of the source or the receiver of each trace."""
        return np.column_stack([self.columns[f"{role}_x"], self.columns[f"{role}_y"]])

    def unplaced(self, role: str) -> tuple[int, str] | None:
        """A trace whose `role` has no believable position, and why. None if all have one."""
        points = self.points(role)
        for trace in np.flatnonzero(~np.isfinite(points).all(axis=1))[:1]:
            return trace, f"its headers give no {role} positions"
        if role == "receiver":
            moves = np.bincount(self.shot, (points != points[self.first][self.shot]).any(axis=1))
            still = (moves == 0) & ((np.bincount(self.shot) > 1) | ~points.any())
            for shot in np.flatnonzero(still)[:1]:
                return self.first[shot], "its headers put every receiver at one place"
        elif self.first.size > 1 and not points.any():
            return 0, "the headers put every shot at 0"
        return None

    def shot_numbers(self) -> list[np.ndarray]:
        """Each header field that tells all the shots apart."""
        fields = (self.columns[name][self.first] for name in ("record", "source_station"))
        return [f for f in fields if (f > 0).all() and (f % 1 == 0).all() and np.unique(f).size == f.size]


def place(
    headers: Headers,
    sources: PathLike | None,
    receivers: PathLike | None,
    stations: PathLike | None,
    topography: PathLike | None,
    shots: np.ndarray | None,
    notes: list[str],
) -> xr.Dataset:
    """The survey of the records. Disagreements between headers and tables are added to `notes`."""
    if shots is not None and (shots.shape != headers.first.shape or np.unique(shots).size < shots.size):
        raise NsvError(f"shots must give a different number to each of the {headers.first.size} shots")
    if stations is not None:
        if sources is not None or receivers is not None:
            raise NsvError("give either stations, or sources and receivers")
        columns = _from_stations(headers, stations, shots)
    else:
        columns = _from_tables(headers, sources, receivers, shots, notes)
    if topography is not None:
        x, y = (np.concatenate([columns[f"source_{c}"], columns[f"receiver_{c}"]]) for c in "xy")
        columns["source_elevation"], columns["receiver_elevation"] = np.split(
            elevations(topography, x, y, notes), 2
        )
    layout: dict = {name: np.nan_to_num(values) for name, values in columns.items()}
    return survey(**layout, paired=True)


def _from_tables(
    headers: Headers,
    sources: PathLike | None,
    receivers: PathLike | None,
    shots: np.ndarray | None,
    notes: list[str],
) -> Columns:
    columns = {name: v for name, v in headers.columns.items() if name[-2:] in ("_x", "_y") or "elev" in name}
    columns["source_depth"] = headers.columns["source_depth"]
    if receivers is not None:
        numbers = station_numbers(receivers)
        if sources is None and _are_distances(headers, numbers):
            notes.append(
                f"the first column of {receivers} was taken as the headers' distance along the line, "
                "which runs straight and level beyond the table's ends"
            )
            return columns | _along_table(headers, receivers, numbers) | _ids(headers, shots)
    for role, table in (("receiver", receivers), ("source", sources)):
        if table is None and (lost := headers.unplaced(role)):
            raise NsvError(
                f"{headers.name(lost[0])}: no geometry: {lost[1]}; "
                f"pass a table of number, x, y, elevation as {role}s= (--{role}s)"
            )
    columns |= _ids(headers, shots)
    if sources is not None:
        columns["shot"] = _match_shots(headers, sources, station_numbers(sources), shots, notes)[headers.shot]
    if receivers is not None:
        columns["receiver"] = _match_receivers(headers, receivers, numbers)
    for role, label, table, other in (
        ("source", "shot", sources, receivers),
        ("receiver", "receiver", receivers, sources),
    ):
        if table is None:
            continue
        columns |= {f"{role}_{c}": np.zeros(headers.shot.size) for c in ("y", "elevation")}
        columns |= station_positions(table, columns[label], role)
        if headers.unplaced(role):
            continue
        apart = np.hypot(*(np.column_stack([columns[f"{role}_{c}"] for c in "xy"]) - headers.points(role)).T)
        if other is None and apart.min() > np.ptp(headers.points("receiver"), axis=0).max() + 1:
            raise NsvError(
                f"{table}: its {role}s lie {apart.min():,.0f} m or more from the headers', so the two use "
                "different coordinates; pass tables for both sources and receivers"
            )
        if apart.max() > 0.05:
            notes.append(
                f"{table} overrules the headers, whose {role}s are up to {apart.max():.3g} m away "
                f"({headers.name(int(apart.argmax()))})"
            )
    return columns


def _ids(headers: Headers, shots: np.ndarray | None) -> Columns:
    """Ids from the headers, where they name each shot and each receiver's place once."""
    if shots is None:
        shots = next(iter(headers.shot_numbers()), np.arange(headers.first.size) + 1)
    places = np.unique(np.nan_to_num(headers.points("receiver")), axis=0, return_inverse=True)[1].ravel()
    for name in ("receiver_station", "channel"):
        numbers = headers.columns[name]
        if (numbers > 0).all() and (numbers % 1 == 0).all():
            pairs = len(np.unique(np.column_stack([numbers, places]), axis=0))
            if pairs == np.unique(numbers).size == places.max() + 1:
                return {"shot": shots[headers.shot], "receiver": numbers}
    return {"shot": shots[headers.shot], "receiver": places + 1}


def _match_shots(
    headers: Headers, table: PathLike, numbers: np.ndarray, shots: np.ndarray | None, notes: list[str]
) -> np.ndarray:
    """The table's number for each shot: as given, by a header's number, or else in order."""
    if shots is not None:
        return shots
    known = [field for field in headers.shot_numbers() if np.isin(field, numbers).all()]
    if known and all((field == known[0]).all() for field in known):
        return known[0]
    if numbers.size == headers.first.size:
        notes.append(f"the headers' shot numbers are not those of {table}, so its rows were taken in order")
        return numbers
    cause = "number the shots in two ways" if known else "do not hold its shot numbers"
    raise NsvError(
        f"{table}: it lists {numbers.size} shots, the records hold {headers.first.size}, and their headers "
        f"{cause}; give each record's number as shots= (--shots)"
    )


def _match_receivers(headers: Headers, table: PathLike, numbers: np.ndarray) -> np.ndarray:
    """The table's number for each trace: by station number, or if the spread is fixed, by channel."""
    if _are_distances(headers, numbers):
        return headers.columns["receiver_x"]
    counts, station = np.bincount(headers.shot), headers.columns["receiver_station"]
    channel = headers.columns["channel"]

    def names_traces(field: np.ndarray) -> bool:
        distinct = len(np.unique(np.column_stack([headers.shot, field]), axis=0)) == field.size
        return bool(distinct and np.isin(field, numbers).all())

    if names_traces(station) and (station != channel).any():
        return station
    if not headers.unplaced("receiver"):
        key = channel if names_traces(channel) else headers.place
        places = len(np.unique(np.column_stack([key, headers.points("receiver")]), axis=0))
        if places > 1.5 * np.unique(key).size:  # A channel or two at a second place are slips in the headers.
            raise NsvError(
                f"{table}: the headers show that the spread moves, but not which station each channel "
                "is on; use the headers' positions with topography=, or a stations= table"
            )
    if names_traces(channel) and np.unique(channel).size == numbers.size:
        return channel
    if (counts == numbers.size).all():
        return numbers[headers.place]
    shot = int(np.argmax(counts != numbers.size))
    raise NsvError(
        f"{table}: it lists {numbers.size} receivers, but {headers.name(headers.first[shot])} "
        f"has {counts[shot]} channels; give one row per channel, or a stations= table"
    )


def _are_distances(headers: Headers, numbers: np.ndarray) -> bool:
    """Whether a table's first column holds the headers' receiver positions, and is no plain count."""
    counting = numbers.size < 2 or np.median(np.diff(np.sort(numbers))) == 1
    placed = not headers.unplaced("receiver") and np.isin(headers.columns["receiver_x"], numbers).mean() > 0.8
    return bool(placed and not counting)


def _along_table(headers: Headers, table: PathLike, distances: np.ndarray) -> Columns:
    """Both ends of each trace, interpolated in a table of distance, x, y and elevation."""
    from scipy.interpolate import make_interp_spline

    if lost := headers.unplaced("source"):
        raise NsvError(f"{headers.name(lost[0])}: no geometry: {lost[1]}; pass sources= (--sources) too")
    distances = np.sort(distances)
    columns = {}
    for name, values in station_positions(table, distances, "receiver").items():
        for role in ("source", "receiver"):
            at = headers.columns[f"{role}_x"]
            at = at.clip(distances[0], distances[-1]) if name.endswith("elevation") else at
            columns[name.replace("receiver", role)] = make_interp_spline(distances, values, k=1)(at)
    return columns


def _from_stations(headers: Headers, path: PathLike, shots: np.ndarray | None) -> Columns:
    """One row per station: x, y, z, has a geophone, shot number, first live geophone, live geophones."""
    lines = read_lines(path)
    table = read_table(path, lines)
    # Geophones are counted by row, so a damaged first row that passed for a title would move them all.
    for n, line in enumerate(lines[: table.lines[0] - 1], 1):
        values = [word for word in re.split(r"[\s,;|]+", line) if re.fullmatch(r"-?[\d.]+", word)]
        if len(values) >= 6 and not line.lstrip().startswith("# "):
            raise fail(path, n, f"cannot read the row {quote(line)}")
    names = ["x", "y", "elevation", "geophone", "shot", "first geophone", "number of geophones"]
    if len(table.names) != len(names):
        raise table.fail(0, f"expected 7 columns ({', '.join(names)}), but found {len(table.names)}")
    table = replace(table, names=names)
    where = np.column_stack([table.metres(name) for name in names[:3]])
    planted, number, first, live = (table.ids(name) for name in names[3:])
    fired, geophones = np.flatnonzero(number > 0), np.flatnonzero(planted > 0)
    row_of = dict(zip(number[fired].tolist(), fired, strict=True))
    if len(row_of) < fired.size:
        raise NsvError(f"{path}: two stations have the same shot number")
    ids = _match_shots(headers, path, number[fired], shots, [])
    for absent in np.setdiff1d(ids, number[fired])[:1]:
        raise NsvError(f"{path}: it has no row for shot {absent:g}")
    rows, counts = np.array([row_of[shot] for shot in ids]), np.bincount(headers.shot)
    wrong = (live[rows] != counts) | (first[rows] < 1) | (first[rows] + live[rows] - 1 > geophones.size)
    for shot in np.flatnonzero(wrong)[:1]:
        raise table.fail(
            rows[shot],
            f"{live[rows[shot]]} geophones from number {first[rows[shot]]} of {geophones.size} do not fit "
            f"the {counts[shot]} channels of {headers.name(headers.first[shot])}",
        )
    receiver = first[rows][headers.shot] + headers.place
    ends = {"source": where[rows][headers.shot], "receiver": where[geophones[receiver - 1]]}
    columns = {f"{role}_{c}": at[:, k] for role, at in ends.items() for k, c in enumerate(names[:3])}
    return columns | {"shot": ids[headers.shot], "receiver": receiver}


def _in_order_of_appearance(labels: np.ndarray) -> np.ndarray:
    _, first, group = np.unique(labels, axis=0, return_index=True, return_inverse=True)
    return np.argsort(np.argsort(first))[group.ravel()]
