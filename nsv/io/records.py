"""Reading field records into gathers."""

import glob
import re
from collections.abc import Iterable, Sequence
from os import PathLike as OsPath
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from nsv.core.errors import NsvError, require_positive, warn
from nsv.core.files import PathLike
from nsv.core.gathers import gathers
from nsv.core.running import progress
from nsv.io.record import Record
from nsv.io.record_geometry import Headers, place
from nsv.io.seg2 import BYTE_ORDERS, read_seg2
from nsv.io.segy import read_segy
from nsv.io.text import read_bytes

Paths = PathLike | Iterable[PathLike]

_LARGE = 200_000_000  # Bytes of records above which they stay on disk.
_SUFFIXES = (".seg2", ".sg2", ".sgy", ".segy", ".su")


def read_gathers(
    paths: Paths,
    *,
    sources: PathLike | None = None,
    receivers: PathLike | None = None,
    stations: PathLike | None = None,
    topography: PathLike | None = None,
    shots: Sequence[int] | None = None,
    first_sample: float | None = None,
    interval: float | None = None,
    lazy: bool | None = None,
) -> xr.DataArray:
    """Read SEG-2, SEG-Y or SU records, with their geometry.

    The content decides the format. One warning lists whatever was assumed, repaired or overruled.

    Parameters
    ----------
    paths
        Files, patterns such as ``"records/*.seg2"``, or a folder. Files are taken in the order of the numbers
        in their names.
    sources, receivers
        Tables of number, x, [y,] elevation, which overrule the headers. Rows are found by the headers' shot,
        station or channel numbers, or else are taken in order if there is exactly one for each.
    stations
        In place of those two, and for a spread that moves: formikoj's table of x, y, z, geophone flag, shot
        number, first geophone and number of geophones.
    topography
        A table of x and elevation, or x, y and elevation. It is interpolated at the stations.
    shots
        The number of each shot, in the records' order, where the headers have it wrong.
    first_sample
        Time of the first sample after the shot, in s. By default the headers give it; recorders disagree
        about the sign of SEG-2's ``DELAY``, so that is checked against the data.
    interval
        Time between samples in s, where the headers have none or contradict each other.
    lazy
        Whether SEG-Y and SU samples stay on disk, as a Dask array. By default they do above 200 MB.

    Examples
    --------
    >>> import nsv, tempfile
    >>> record, _ = nsv.picking.generate_record(3, traces=24)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     nsv.write_gathers(record.isel(time=slice(None, None, 16)), f"{folder}/shot.sgy")
    ...     nsv.read_gathers(folder).sizes["trace"]
    24
    """
    require_positive(interval=interval)
    if first_sample is not None and not abs(first_sample) < 1e4:
        raise NsvError(f"first_sample must be a time in s, not {first_sample}")
    files = find_records(paths)
    if lazy is None:
        lazy = sum(file.stat().st_size for file in files) > _LARGE
    records = [read_record(file, lazy) for file in progress(files, "reading")]
    notes = list(dict.fromkeys(note for record in records for note in record.notes))
    interval = _common_interval(records, interval)
    numbers = None if shots is None else np.atleast_1d(shots)
    layout = place(Headers(records), sources, receivers, stations, topography, numbers, notes)
    if first_sample is None:
        starts = first_samples(records, interval, notes)
    else:
        starts = np.full(len(records), float(first_sample))
    samples = _joined(records, starts, interval, notes)
    title = files[0].name if len(files) == 1 else files[0].absolute().parent.name
    if notes:
        warn(f"{files[0] if len(files) == 1 else f'{len(files)} records'}: {'; '.join(notes)}")
    return gathers(layout.assign_attrs(title=title), samples, interval=interval, first_sample=starts.min())


def read_traces(path: PathLike, *, lazy: bool = False) -> xr.DataArray:
    """Read one SEG-2, SEG-Y or SU file as it is, whether or not it has a geometry.

    The headers' positions (in m) and numbers are coordinates over ``trace``, NaN where there are none, and so
    is the ``delay`` in s, which is not applied. ``time`` counts from the first sample, and is absent if the
    headers give no usable interval.

    Examples
    --------
    >>> import nsv, numpy as np, tempfile
    >>> record = nsv.gathers(nsv.survey([0], [5, 10]), np.eye(2, 9), interval=0.001)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     nsv.write_gathers(record, f"{folder}/shot.su")
    ...     nsv.io.read_traces(f"{folder}/shot.su").attrs["format"]
    'SU'
    """
    record = read_record(Path(path), lazy)
    coords: dict[str, Any] = {name: ("trace", v) for name, v in record.headers.items()}
    coords["delay"] = ("trace", record.delay, {"units": "s"})
    if record.interval is not None:
        coords["time"] = ("time", record.interval * np.arange(record.samples.shape[1]), {"units": "s"})
    attrs = {"title": record.path.name, "format": record.format, "instrument": record.instrument}
    return xr.DataArray(record.samples, coords, ("trace", "time"), "amplitude", attrs)


def is_record(path: PathLike) -> bool:
    """Whether a file looks like a binary record, sound or not, and not like text or NetCDF."""
    head = read_bytes(path, 4000)
    if head[:2] in BYTE_ORDERS and b"\0" in head[:32]:
        return True
    text = head.startswith((b"\xff\xfe", b"\xfe\xff", b"\x89HDF", b"PK\x03\x04")) or b"\0\0" not in head
    return not text


def find_records(paths: Paths) -> list[Path]:
    """The files that `paths` names. Those from a pattern or a folder are sorted by their names' numbers."""
    files: list[Path] = []
    given = [paths] if isinstance(paths, str | OsPath) else list(paths)
    for path in map(Path, given):
        if path.is_dir():
            inside = [file for file in path.iterdir() if file.is_file() and not file.name.startswith(".")]
            found = [f for f in inside if f.suffix.lower() in _SUFFIXES or read_bytes(f, 2) in BYTE_ORDERS]
        else:
            matches = [str(path)] if path.exists() else glob.glob(str(path))  # noqa: PTH207
            found = [Path(match) for match in matches if Path(match).is_file()]
        if not found:
            raise NsvError(
                f"{path}: {'no SEG-2, SEG-Y or SU records in it' if path.is_dir() else 'no such file'}"
            )
        files += found
    if not files:
        raise NsvError("no records were named")
    # A shell expands a pattern in the order of text, 1, 10, 2, so lists are sorted too.
    return sorted(dict.fromkeys(files), key=_by_number)


def read_record(path: Path, lazy: bool) -> Record:
    """Read one file, in whichever format its content shows."""
    seg2 = read_bytes(path, 2) in BYTE_ORDERS
    return read_seg2(path) if seg2 else read_segy(path, lazy)


def first_samples(records: list[Record], interval: float, notes: list[str]) -> np.ndarray:
    """The time of each record's first sample."""
    for record in records:
        if np.ptp(record.delay) > 0:
            raise NsvError(
                f"{record.path}: its traces start at different times, {record.delay.min():g} to "
                f"{record.delay.max():g} s; state first_sample (--first-sample) if that is wrong"
            )
    starts = np.array([record.delay[0] for record in records])
    seg2 = np.array([record.format == "SEG-2" for record in records])
    for delay in np.unique(starts[seg2 & (starts != 0)]):
        same = seg2 & (starts == delay)
        quiet = interval * np.median([_first_loud(records[k].samples) for k in np.flatnonzero(same)])
        if delay > 0 and quiet > 0.75 * delay:
            starts[same] = -delay
            notes.append(
                f"DELAY is {delay:g} s and the records are quiet for {quiet:.3g} s, so recording is taken to "
                "start before the shot (first_sample overrules this)"
            )
        elif delay < 0 and quiet < -0.5 * delay:
            notes.append(
                f"DELAY is {delay:g} s, yet the records are loud after {quiet:.3g} s, which is before the "
                "shot; check first_sample"
            )
    return starts


def _first_loud(samples: np.ndarray) -> int:
    x = np.nan_to_num(samples, posinf=0, neginf=0).astype(float)
    loudest = np.abs(x - np.median(x[:, :16], axis=1, keepdims=True)).max(axis=0)
    return int(np.argmax(loudest >= 0.3 * loudest.max()))


def _by_number(path: Path) -> list[Any]:
    return [int(part) if k % 2 else part for k, part in enumerate(re.split(r"([0-9]+)", str(path).lower()))]


def _common_interval(records: list[Record], given: float | None) -> float:
    known = [(record.interval, record.path) for record in records if record.interval is not None]
    for interval, path in known:
        if abs(interval / known[0][0] - 1) > 1e-6:
            raise NsvError(
                f"{path}: mixed sample rates: it has {interval * 1000:g} ms and {known[0][1]} has "
                f"{known[0][0] * 1000:g} ms; read each kind apart"
            )
    for record in records:
        if record.interval is None and given is None:
            raise NsvError(f"{record.path}: {record.interval_doubt}; state interval (--interval) in s")
    return given or known[0][0]


def _joined(records: list[Record], starts: np.ndarray, interval: float, notes: list[str]) -> Any:
    """All samples on one time axis."""
    before = (starts - starts.min()) / interval
    lengths = np.array([record.samples.shape[1] for record in records])
    for k in np.flatnonzero((np.abs(before - before.round()) > 0.01) | (before > lengths.max()))[:1]:
        raise NsvError(
            f"{records[k].path}: it starts at {starts[k]:g} s, which does not fit the time axis of a record "
            f"that starts at {starts.min():g} s; read them apart, or state first_sample (--first-sample)"
        )
    before = before.round().astype(int)
    after = (before + lengths).max() - before - lengths
    counts = np.array([record.delay.size for record in records])
    if counts @ (before + after) > 20 * (counts @ lengths):
        raise NsvError(f"{records[lengths.argmax()].path}: it is far longer than the others; read it apart")
    if before.any() or after.any():
        notes.append("records of different starts or lengths are padded with zeros")
    parts = [
        np.pad(record.samples, ((0, 0), (a, b))) if a or b else record.samples
        for record, a, b in zip(records, before.tolist(), after.tolist(), strict=True)
    ]
    return parts[0] if len(parts) == 1 else np.concatenate(parts)
