"""Say what files of records or picks hold, and what looks wrong."""

import sys
import warnings
from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from nsv.cli import _records
from nsv.core.errors import NsvError, NsvWarning


def arguments(parser: ArgumentParser) -> None:
    """Declare the command's arguments."""
    parser.add_argument(
        "files", metavar="FILES", nargs="+", help="records or picks; a folder means its records"
    )
    _records.declare(parser, picking=False)


def run(options: Namespace) -> int:
    """Describe each file, and then the records as one survey. The status is 1 if a file cannot be read."""
    from nsv.io.records import find_records, is_record

    records, status = [], 0
    for path in find_records(options.files):
        try:
            if is_record(path):
                _show(path, _record(path))
                records.append(path)
            else:
                _show(path, _picks(path, options))
        except NsvError as error:
            print(f"nsv: error: {_records.plain(error)}", file=sys.stderr)
            status = 1
    if records:
        _show("As one survey", _together(records, options))
    return status


def _show(name: object, lines: Iterator[str]) -> None:
    """Print a summary, and under it each doubt and warning."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", NsvWarning)
        summary, *doubts = lines
    print(_records.plain(f"{name}: {summary}"))
    for doubt in [*doubts, *(warning.message for warning in caught)]:
        print(f"  ! {_records.plain(doubt)}")


def _record(path: Path) -> Iterator[str]:
    import numpy as np

    import nsv

    traces = nsv.io.read_traces(path, lazy=True)
    timed = "time" in traces.coords and traces.sizes["time"] > 1
    step = f" at {1e3 * float(traces.time[1]):g} ms" if timed else ""
    facts = [traces.format, traces.instrument, "{:,} traces of {:,} samples".format(*traces.shape) + step]
    for label, name in (
        ("record", "record"),
        ("source x", "source_x"),
        ("receiver x", "receiver_x"),
        ("delay", "delay"),
    ):
        if np.isfinite(traces[name]).all() and traces[name].any():
            facts.append(f"{label} {_span(traces[name])}{' s' * (name == 'delay')}")
    yield ", ".join(filter(None, facts))
    faults = nsv.processing.trace_faults(traces).values
    for fault in np.unique(faults[faults != ""]):
        which = np.flatnonzero(faults == fault) + 1
        listed = ", ".join(map(str, which[:10]))
        yield f"{fault} traces ({which.size:,}): {listed}{', ...' * (which.size > 10)}"


def _together(records: list[Path], options: Namespace) -> Iterator[str]:
    try:
        gathers = _records.read(records, options)
    except NsvError as error:
        yield from ("not ready to pick", str(error))
    else:
        yield f"{_layout(gathers)}, time {_span(gathers.time)} s"


def _picks(path: Path, options: Namespace) -> Iterator[str]:
    import nsv

    picks = nsv.read_picks(path, **_records.given(options, _records.TABLES))
    times = picks.traveltime[picks.valid]
    span = f", times {_span(1e3 * times)} ms" if times.size else ""
    yield f"{times.size:,} valid picks, {_layout(picks)}{span}"
    mismatch = abs(picks.traveltime - nsv.picking.reciprocal_times(picks))[picks.valid].dropna("trace")
    if mismatch.size and (far := int((mismatch > max(0.005, 0.1 * times.median())).sum())):
        yield f"{far:,} picks are far from their reciprocals, by up to {1e3 * float(mismatch.max()):.1f} ms"


def _layout(data: Any) -> str:
    shots, receivers = (len(set(data[name].values.tolist())) for name in ("shot", "receiver"))
    counts = f"{data.sizes['trace']:,} traces, {shots:,} shots, {receivers:,} receivers"
    return f"{counts}, offsets {_span(data.offset)} m"


def _span(values: Any) -> str:
    low, high = float(values.min()), float(values.max())
    return f"{round(low, 4):.10g}" if low == high else f"{round(low, 4):.10g} to {round(high, 4):.10g}"
