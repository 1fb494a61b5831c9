"""Reading and writing files of picks."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from nsv.core.errors import NsvError, warn
from nsv.core.files import PathLike, replacing
from nsv.core.picks import check_picks, describe_untimed, distance, looks_like_milliseconds, picks
from nsv.core.store import load
from nsv.core.surveys import GEOMETRY, survey
from nsv.io import sgt
from nsv.io.geometry import elevations
from nsv.io.headings import TIME_UNITS, UNITS
from nsv.io.pick_tables import read_pick_table
from nsv.io.tables import Table, read_table
from nsv.io.text import read_bytes, read_lines


def read_picks(
    path: PathLike,
    *,
    topography: PathLike | None = None,
    sources: PathLike | None = None,
    receivers: PathLike | None = None,
    columns: str | Sequence[str] | None = None,
    time_unit: str | None = None,
    elevation: str | None = None,
) -> xr.Dataset:
    r"""Read picks from a pyGIMLi ``.sgt`` file, a column table or a file from `nsv.save`.

    The content decides the format. One warning lists whatever was repaired or flagged.

    Parameters
    ----------
    path
        The file of picks.
    topography
        A table of x and elevation, or x, y and elevation. It is interpolated at the stations.
    sources, receivers
        Tables of number, x, [y,] elevation, for a table of picks that gives shot and receiver numbers.
    columns
        What a table's columns are, such as ``"shot, receiver, time (ms), -, error"``. A dash ignores one.
    time_unit
        ``"s"``, ``"ms"`` or ``"us"``. By default the heading decides, or else the velocities that the times
        imply.
    elevation
        ``"y"`` or ``"z"``: which station column of a ``.sgt`` file is the elevation, if the guess is wrong.

    Examples
    --------
    >>> import nsv, pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     file = pathlib.Path(folder, "line.csv")
    ...     _ = file.write_text("Shot x;Geophone x;Time (ms)\n0;5;12,5\n0;10;20")
    ...     nsv.read_picks(file).traveltime.values
    array([0.0125, 0.02  ])
    """
    if read_bytes(path, 4) == b"\x89HDF":
        if any(
            option is not None for option in (topography, sources, receivers, columns, time_unit, elevation)
        ):
            raise NsvError(f"{path}: stored picks are complete, and take no other argument")
        stored = load(path)
        if not isinstance(stored, xr.Dataset) or "traveltime" not in stored:
            raise NsvError(f"{path}: it holds other data than picks; open it with nsv.load")
        return stored
    lines = read_lines(path)
    notes: list[str] = []
    if not sgt.is_sgt(lines):
        table, layout = read_pick_table(
            read_table(path, lines), columns, {"source": sources, "receiver": receivers}
        )
    elif sources is None and receivers is None and columns is None:
        table, layout = sgt.read_sgt(path, lines, elevation, notes)
    else:
        raise NsvError(f"{path}: a .sgt file names its own stations and columns; leave those arguments out")
    if topography is not None:
        x, y = (
            np.concatenate(
                [layout.get(f"{role}_{c}", 0 * layout["source_x"]) for role in ("source", "receiver")]
            )
            for c in "xy"
        )
        layout["source_elevation"], layout["receiver_elevation"] = np.split(
            elevations(topography, x, y, notes), 2
        )

    arguments: dict[str, Any] = layout
    line = survey(**arguments, paired=True).assign_attrs(title=Path(path).name)
    times, errors = _seconds(table, distance(line), time_unit, notes)
    wanted = (
        table.numbers("valid", required=False) > 0 if "valid" in table.names else np.full(times.size, True)
    )
    timed = times > 0
    if (wanted & ~timed).any():
        notes.append(describe_untimed(int((wanted & ~timed).sum()), times.size))
    if notes:
        warn(f"{path}: {'; '.join(notes)}")
    return picks(line, np.where(timed, times, np.nan), np.where(errors > 0, errors, np.nan), wanted & timed)


def write_picks(picks: xr.Dataset, path: PathLike) -> None:
    """Write picks as pyGIMLi's ``.sgt``, or as a table if `path` ends in ``.csv``.

    pyGIMLi makes every pick valid when it loads a file, so a ``.sgt`` file leaves the invalid ones out, and
    a warning counts them. It also renumbers the stations. A table keeps every pick and every label.

    Examples
    --------
    >>> import nsv, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     nsv.write_picks(nsv.picks(nsv.survey([0], [5, 10]), [0.01, 0.02]), f"{folder}/line.sgt")
    ...     nsv.read_picks(f"{folder}/line.sgt").receiver_x.values
    array([ 5., 10.])
    """
    checked = check_picks(picks)
    if Path(path).suffix.lower() == ".csv":
        table = checked.assign(valid=checked.valid.astype(int)).to_dataframe()
        table = table[[*GEOMETRY, "traveltime", "error", "valid"]]
        units = {
            name: f"{name} ({v.attrs['units']})"
            for name, v in checked.variables.items()
            if "units" in v.attrs
        }
        text = table.rename(columns=units).to_csv(index=False, lineterminator="\n")
    else:
        kept = checked.isel(trace=checked.valid.values)
        if not kept.sizes["trace"]:
            raise NsvError(f"{path}: there is no valid pick to write")
        if dropped := checked.sizes["trace"] - kept.sizes["trace"]:
            warn(f"{path}: left out {dropped:,} of {checked.sizes['trace']:,} picks, which are invalid")
        text = sgt.format_sgt(kept)
    with replacing(path) as temporary:
        temporary.write_text(text, encoding="utf-8")


def _seconds(
    table: Table, distances: np.ndarray, unit: str | None, notes: list[str]
) -> tuple[np.ndarray, np.ndarray]:
    """The times and their errors in s."""
    times = table.numbers("traveltime", required=False)
    unit = unit or table.unit("traveltime")
    if unit is None:
        unit = "ms" if looks_like_milliseconds(distances, times) else "s"
        if unit == "ms" and looks_like_milliseconds(distances, times / 1000):
            raise NsvError(f"{table.path}: the times are too long for s or ms; state time_unit (--time-unit)")
        if unit == "ms":
            notes.append(
                "the times are too long for seconds, so they were read as ms (time_unit overrules this)"
            )
    if unit not in TIME_UNITS:
        raise NsvError(f"{table.path}: the unit of time must be one of {', '.join(TIME_UNITS)}, not {unit!r}")

    def column(name: str) -> np.ndarray:
        return table.numbers(name, required=False) * UNITS[table.unit(name) or unit]

    errors = np.full(times.size, np.nan)
    if "error" in table.names:
        errors = column("error")
    elif "lower" in table.names and "upper" in table.names:
        errors = (column("upper") - column("lower")) / 2
    return times * UNITS[unit], errors
