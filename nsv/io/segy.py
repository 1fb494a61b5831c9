"""SEG-Y and Seismic Unix files, through segyio. We settle the layout first, since segyio trusts the file."""

import shutil
import struct
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import segyio
import xarray as xr
from segyio import TraceField as Field

from nsv.core.errors import NsvError, warn
from nsv.core.files import PathLike, replacing
from nsv.core.gathers import check_gathers
from nsv.core.limits import check_size
from nsv.core.surveys import geometry
from nsv.core.version import __version__
from nsv.io.record import FOOT, Record

_SAMPLE_BYTES = {1: 4, 2: 4, 3: 2, 5: 4, 6: 8, 8: 1, 9: 8, 10: 4, 11: 2, 12: 8, 16: 1}
_ORDERS = {"big": ">", "little": "<"}
_FILE_HEADER, _TEXT_HEADER, _TRACE_HEADER = 3600, 3200, 240
_EXTENDED_INTERVAL = 3272  # Revision 2 keeps the interval here as a double, in µs.
_CHUNK = 4_000_000  # Samples that are read or written at a time.
_NUMBERS = {
    "record": Field.FieldRecord,
    "source_station": Field.EnergySourcePoint,
    "channel": Field.TraceNumber,
}
_MAP = {
    "source_x": Field.SourceX,
    "source_y": Field.SourceY,
    "receiver_x": Field.GroupX,
    "receiver_y": Field.GroupY,
}
_HEIGHTS = {
    "source_elevation": Field.SourceSurfaceElevation,
    "source_depth": Field.SourceDepth,
    "receiver_elevation": Field.ReceiverGroupElevation,
}
# Bytes 95 to 114 hold ten times in ms, which share one scalar.
_TIMES = range(Field.SourceUpholeTime, Field.MuteTimeEND + 1, 2)


@dataclass(frozen=True)
class _Traces:
    """The samples on disk, as an array that Dask can slice. Each read opens the file anew."""

    path: Path
    endian: str
    su: bool
    shape: tuple[int, int]
    dtype = np.dtype(np.float32)
    ndim = 2

    def open(self) -> Any:
        try:
            return (segyio.su.open if self.su else segyio.open)(
                str(self.path), ignore_geometry=True, endian=self.endian
            )
        except (OSError, RuntimeError, ValueError, IndexError) as error:
            raise NsvError(f"{self.path}: damaged or unreadable ({error})") from error

    def __getitem__(self, key: tuple[Any, Any]) -> np.ndarray:
        with self.open() as file, np.errstate(over="ignore", invalid="ignore"):
            if (file.tracecount, len(file.samples)) != self.shape:
                raise NsvError(f"{self.path}: its headers disagree about its size, or it changed while open")
            return file.trace.raw[key[0]][..., key[1]].astype(np.float32, copy=False)


def read_segy(path: Path, lazy: bool) -> Record:
    """Read SEG-Y or SU, in either byte order, or refuse a file that is neither."""
    with path.open("rb") as file:
        head = file.read(_FILE_HEADER)
    traces = _layout(path, head)
    check_size(traces.shape[0], "traces", str(path))
    order, notes = _ORDERS[traces.endian], []
    with traces.open() as file:

        def column(field: int) -> np.ndarray:
            return file.attributes(field)[:].astype(float)

        unit = FOOT if not traces.su and struct.unpack_from(order + "h", head, 3254)[0] == 2 else 1.0
        headers = {name: column(field) for name, field in _NUMBERS.items()}
        headers["receiver_station"] = np.full(traces.shape[0], np.nan)
        for fields, scalar in ((_MAP, Field.SourceGroupScalar), (_HEIGHTS, Field.ElevationScalar)):
            scalars = column(scalar)
            headers |= {name: unit * _scaled(column(field), scalars) for name, field in fields.items()}
        if np.isin(column(Field.CoordinateUnits), (2, 3, 4)).any():
            notes.append("positions are in degrees or seconds of arc, and are ignored")
            headers |= {name: np.full(traces.shape[0], np.nan) for name in _MAP}
        delay = column(Field.DelayRecordingTime) / 1000
        if not traces.su:  # SU has other uses for the bytes of the time scalar.
            delay = _scaled(delay, column(Field.ScalarTraceHeader))
        interval, doubt = _interval(
            path, b"" if traces.su else head, order, column(Field.TRACE_SAMPLE_INTERVAL)
        )
    if lazy:
        import dask.array

        chunks = (max(_CHUNK // traces.shape[1], 1), -1)
        meta = np.empty((0, 0), np.float32)
        samples = dask.array.from_array(traces, chunks, name=False, fancy=False, meta=meta)
    else:
        samples = traces[:, :]
    return Record(path, "SU" if traces.su else "SEG-Y", samples, interval, delay, headers, doubt, notes=notes)


def _layout(path: Path, head: bytes) -> _Traces:
    size, cause = path.stat().st_size, "not a SEG-2, SEG-Y or SU file, or one that is cut short"
    for endian, order in _ORDERS.items() if len(head) == _FILE_HEADER else ():
        length, code = struct.unpack_from(order + "H2xH", head, 3220)
        extended = struct.unpack_from(order + "h", head, 3504)[0]
        if code in _SAMPLE_BYTES and length and extended >= 0:
            body = size - _FILE_HEADER - _TEXT_HEADER * extended
            count, rest = divmod(body, _TRACE_HEADER + length * _SAMPLE_BYTES[code])
            if count > 0 and not rest:
                return _Traces(path.absolute(), endian, False, (count, length))
            cause = (
                f"truncated, or its SEG-Y header is wrong: {size:,} bytes do not hold "
                f"a whole number of traces of {length:,} samples"
            )
    fits = []
    for endian, order in _ORDERS.items() if len(head) > _TRACE_HEADER else ():
        length = struct.unpack_from(order + "H", head, 114)[0]
        count, rest = divmod(size, step := _TRACE_HEADER + 4 * length)
        with path.open("rb") as file:
            file.seek(max(count - 1, 0) * step + 114)
            repeats = file.read(2) == head[114:116]
        if length and count and repeats and not rest:
            # Some lengths read alike in both orders. Swapped floats have wild exponents.
            exponents = np.frombuffer(head[_TRACE_HEADER:step], order + "u4") >> 23 & 255
            wildness = np.abs(exponents[exponents > 0] - 127.0).sum()
            fits.append((wildness, endian, (count, length)))
    if not fits:
        raise NsvError(f"{path}: {cause}")
    _, endian, shape = min(fits)
    return _Traces(path.absolute(), endian, True, shape)


def _scaled(values: np.ndarray, scalar: np.ndarray) -> np.ndarray:
    """A negative scalar divides, and 0 means 1."""
    return values * np.maximum(scalar, 1) / np.maximum(-scalar, 1)


def _interval(path: Path, head: bytes, order: str, of_traces: np.ndarray) -> tuple[float | None, str]:
    stated = np.unique(of_traces[of_traces > 0]).tolist()
    if len(stated) > 1:
        raise NsvError(f"{path}: mixed sample rates: its traces have {stated[0]:g} and {stated[-1]:g} µs")
    if head:
        exact = struct.unpack_from(order + "d", head, _EXTENDED_INTERVAL)[0]
        if 2 in head[3500:3502] and 1e-6 < exact < 1e9:
            return exact / 1e6, ""
        binary = struct.unpack_from(order + "h", head, 3216)[0]
        if binary > 0 and stated and stated != [binary]:
            return (
                None,
                f"the file header gives a sample interval of {binary} µs and the traces {stated[0]:g} µs",
            )
        stated = stated or [binary] * (binary > 0)
    return (stated[0] / 1e6, "") if stated else (None, "the headers give no sample interval above zero")


def write_gathers(gathers: xr.DataArray, path: PathLike) -> None:
    """Write gathers as SEG-Y, or as little-endian Seismic Unix if `path` ends in ``.su``.

    Samples are IEEE floats. The shot is the field record number and the receiver is the trace number.
    Positions are kept to 0.1 mm, or to the finest power of ten that fits (1 cm for UTM). An interval that is
    not a whole number of µs goes into revision 2's extended field, with a warning; SU cannot hold it.

    Examples
    --------
    >>> import nsv, numpy as np, tempfile
    >>> record = nsv.gathers(nsv.survey([0], [5, 10]), np.eye(2, 9), interval=0.001)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     nsv.write_gathers(record, f"{folder}/shot.sgy")
    ...     nsv.read_gathers(f"{folder}/shot.sgy").offset.values
    array([ 5., 10.])
    """
    data, interval = check_gathers(gathers)
    survey, (count, length) = geometry(data), data.shape
    su = Path(path).suffix.lower() == ".su"
    if Path(path).suffix.lower() not in (".su", ".sgy", ".segy"):
        raise NsvError(f"{path}: gathers are written as .sgy, .segy or .su; nsv.save writes NetCDF")
    micro = round(interval * 1e6, 6)
    if not count or length > 32767 or not 1 <= micro <= 32767:
        raise NsvError(
            f"{path}: the format holds 1 or more traces of up to 32,767 samples, at 1 to 32,767 µs"
        )
    if su and micro % 1:
        raise NsvError(f"{path}: SU cannot hold an interval of {micro:g} µs; write SEG-Y, or use nsv.save")
    start = float(data.time[0]) * 1000
    scales = [s for s in ((1,) if su else (1, 10, 100, 1000, 10000)) if abs(start * s) <= 32767]
    scale = next((s for s in scales if abs(start * s - round(start * s)) < 1e-4), None)
    if scale is None:
        raise NsvError(f"{path}: the format cannot hold a first sample at {start:g} ms; use nsv.save")

    fixed = {
        Field.TRACE_SAMPLE_COUNT: length,
        Field.TRACE_SAMPLE_INTERVAL: round(micro),
        Field.DelayRecordingTime: round(start * scale),
        Field.ScalarTraceHeader: 0 if scale == 1 else -scale,
        Field.TraceIdentificationCode: 1,
        Field.CoordinateUnits: 1,
    }
    columns = {
        Field.TRACE_SEQUENCE_LINE: np.arange(count) + 1,
        Field.FieldRecord: survey.shot.values,
        Field.TraceNumber: survey.receiver.values,
        Field.offset: survey.offset.values,
    }
    for fields, scalar in ((_MAP, Field.SourceGroupScalar), (_HEIGHTS, Field.ElevationScalar)):
        largest = max(np.abs(survey[name].values).max() for name in fields)
        factor = next((f for f in (10000, 1000, 100, 10) if largest * f < 2**31 - 1), 1)
        fixed[scalar] = -factor
        columns |= {field: survey[name].values * factor for name, field in fields.items()}
    table = np.round(np.column_stack(list(columns.values())))
    if not (np.abs(table) < 2**31).all():
        raise NsvError(f"{path}: an id or a position does not fit the format's 32-bit headers; use nsv.save")

    spec = segyio.spec()
    spec.format, spec.samples, spec.tracecount = 5, np.arange(length), count
    spec.endian = "little" if su else "big"
    with replacing(path) as temporary:
        with segyio.create(str(temporary), spec) as file:
            lines = {
                1: f"WRITTEN BY NSV {__version__}",
                2: "SHOT: BYTES 9-12. RECEIVER: BYTES 13-16. METRES.",
            }
            file.text[0] = segyio.tools.create_text_header(lines)
            file.bin.update(hdt=round(micro), dto=round(micro), mfeet=1, ntrpr=0, nart=0)
            step = max(_CHUNK // length, 1)
            for first in range(0, count, step):
                for row, trace in enumerate(np.ascontiguousarray(data[first : first + step], "f4"), first):
                    file.header[row] = fixed | dict(zip(columns, map(int, table[row]), strict=True))
                    file.trace[row] = trace
        if su:  # SU is SEG-Y without the file header.
            with temporary.open("rb") as source, temporary.open("r+b") as target:
                source.seek(_FILE_HEADER)
                shutil.copyfileobj(source, target)
                target.truncate()
        else:
            _mark_revision(temporary, micro)
    if micro % 1:
        warn(f"{path}: {micro:g} µs needs SEG-Y revision 2; older programs will read {round(micro)} µs")


def _mark_revision(path: Path, micro: float) -> None:
    with path.open("r+b") as file:
        file.seek(3500)
        file.write(bytes([2 if micro % 1 else 1, 0, 0, 1]))  # Revision, and the fixed-length flag.
        if micro % 1:
            file.seek(_EXTENDED_INTERVAL)
            file.write(struct.pack(">d16xI", micro, 0x01020304))


def write_static_headers(
    original: PathLike, path: PathLike, source: np.ndarray, receiver: np.ndarray, *, decimals: int = 0
) -> None:
    """Copy a SEG-Y or SU file, with each trace's source and receiver static, given in s, in its header.

    They go into bytes 99 to 102, in ms with `decimals` places. The samples are not shifted.
    """
    original = Path(original)
    with original.open("rb") as stream:
        traces = _layout(original, stream.read(_FILE_HEADER))
    if decimals not in ((0,) if traces.su else range(5)):
        raise NsvError(f"{path}: SEG-Y holds statics with 0 to 4 decimals, and SU with 0, not {decimals}")
    if source.size != traces.shape[0]:
        raise NsvError(f"{original} has {traces.shape[0]:,} traces and the statics are for {source.size:,}")
    with traces.open() as file:
        columns = {field: file.attributes(field)[:].astype(float) for field in _TIMES}
        scalar = np.zeros(source.size) if traces.su else file.attributes(Field.ScalarTraceHeader)[:]
    if columns[Field.TotalStaticApplied].any():
        warn(f"{original}: its headers say that statics were already applied, which the new ones ignore")
    # A file that counts its times more finely than was asked keeps its own unit.
    factor = np.maximum(10**decimals, -scalar)
    columns = {field: _scaled(values, scalar) for field, values in columns.items()}
    columns |= {Field.SourceStaticCorrection: 1e3 * source, Field.GroupStaticCorrection: 1e3 * receiver}
    columns = {field: np.round(values * factor) for field, values in columns.items()}
    if not all((np.abs(values) <= 32767).all() for values in columns.values()):
        raise NsvError(f"{path}: a time does not fit the format's 16-bit headers; use fewer decimals")
    if not traces.su:
        columns[Field.ScalarTraceHeader] = np.where(factor == 1, scalar.clip(0, 1), -factor)
    table = np.column_stack(list(columns.values())).astype(int).tolist()
    with replacing(path) as temporary:
        shutil.copyfile(original, temporary)
        opener = segyio.su.open if traces.su else segyio.open
        with opener(str(temporary), "r+", ignore_geometry=True, endian=traces.endian) as file:
            for row, values in enumerate(table):
                file.header[row].update(dict(zip(columns, values, strict=True)))
