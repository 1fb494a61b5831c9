"""Turn picks or records into a velocity section or volume: writes result.nc, section.csv and report.html."""

from argparse import ArgumentParser, Namespace
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from nsv.cli import _records
from nsv.core.errors import NsvError
from nsv.core.files import replacing

_READING = ("columns", "time_unit", "elevation")
_INVERTING = ("method", "spacing", "depth", "smoothing", "bounds", "iterations")


def arguments(parser: ArgumentParser) -> None:
    """Declare the command's arguments."""
    parser.add_argument(
        "files", metavar="FILES", nargs="+", help="a .sgt file or a column table; or records, or their folder"
    )
    parser.add_argument(
        "-o", "--output", metavar="DIR", type=Path, required=True, help="the folder to write to"
    )
    _records.declare(parser)
    group = parser.add_argument_group("picks")
    group.add_argument(
        "--columns", metavar="NAMES", help='the table\'s columns, such as "shot,receiver,time"'
    )
    group.add_argument("--time-unit", choices=["s", "ms", "us"])
    group.add_argument(
        "--elevation", choices=["y", "z"], help="the station column of a .sgt that is elevation"
    )
    group = parser.add_argument_group("inverting (all chosen from the picks by default)")
    group.add_argument("--method", choices=["gauss-newton", "sirt"])
    group.add_argument("--spacing", type=float, metavar="M", help="between nodes")
    group.add_argument("--depth", type=float, metavar="M", help="of the model below the ground")
    group.add_argument("--smoothing", type=float, metavar="WEIGHT")
    group.add_argument("--bounds", type=float, nargs=2, metavar=("SLOWEST", "FASTEST"), help="in m/s")
    group.add_argument("--iterations", type=int, metavar="N", help="the most to take")


def run(options: Namespace) -> int:
    """Invert, and replace the files only once all are written."""
    import nsv

    if options.output.exists() and not options.output.is_dir():
        raise NsvError(f"{options.output} is a file; give -o a folder")
    picks, gathers = _picks(options)
    try:
        result = nsv.refraction.tomography(picks, **_records.given(options, _INVERTING))
    except NsvError as error:
        raise NsvError(f"{options.files[0]}: {error}") from error
    from nsv.viz.report import report, summary

    # An interrupted run keeps its model, but not at the cost of a finished one.
    folder = options.output / "interrupted" if result.attrs["interrupted"] else options.output
    nodes = result[["velocity", "coverage"]].assign(elevation=result.datum - result.depth).to_dataframe()
    units = {"x": "m", "elevation": "m", "depth": "m", "velocity": "m/s", "coverage": "rays per cell"}
    if "y" in result.dims:
        units = {"x": "m", "y": "m"} | units
    table = nodes.reset_index().dropna(subset="velocity")[list(units)].round(4)
    with ExitStack() as stack:
        stored, section, page = (
            stack.enter_context(replacing(folder / name))
            for name in ("result.nc", "section.csv", "report.html")
        )
        nsv.save(result, stored)
        table.to_csv(section, index=False, header=[f"{name} ({unit})" for name, unit in units.items()])
        if gathers is not None:
            nsv.save(picks, stack.enter_context(replacing(folder / "picks.nc")))
        page.write_text(report(result, options.notes, _shots(gathers, picks)), encoding="utf-8")
    for name, text in summary(result).items():
        print(f"{name}: {text}")
    print(f"Report: {(folder / 'report.html').resolve().as_uri()}")
    return 130 if result.attrs["interrupted"] else 0


def _picks(options: Namespace) -> tuple[Any, Any]:
    """The picks, and the gathers if they were picked here."""
    import nsv
    from nsv.io.records import is_record

    first = Path(options.files[0])
    of_picks = first.is_file() and not is_record(first)
    for name in _records.given(options, _records.OWN if of_picks else _READING):
        raise NsvError(f"--{name.replace('_', '-')} does not apply to {'picks' if of_picks else 'records'}")
    if of_picks and len(options.files) > 1:
        raise NsvError(f"{first} is not a record; give one file of picks, or records alone")
    if of_picks:
        return nsv.read_picks(first, **_records.given(options, _records.TABLES + _READING)), None
    gathers = _records.read(options.files, options)
    picks = nsv.picking.pick(gathers, retime=not options.no_retime)
    options.notes.append(_records.tally(picks))
    print(options.notes[-1])
    return picks, gathers


def _shots(gathers: Any, picks: Any) -> list[tuple[Any, str]]:
    """Three records with their picks, by which to judge the picker."""
    if gathers is None:
        return []
    from nsv.viz.picking import record

    shots = sorted(set(picks.shot.values.tolist()))
    caption = "Automatic picks. They should lie on the first motion, not on a later, stronger one."
    chosen = dict.fromkeys(shots[k] for k in (0, len(shots) // 2, -1))
    return [(record(gathers, {"picks": picks}, shot=shot), caption) for shot in chosen]
