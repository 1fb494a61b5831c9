"""Turn picks into a velocity section: writes result.nc, section.csv and report.html."""

from argparse import ArgumentParser, Namespace
from contextlib import ExitStack
from pathlib import Path

from nsv.core.errors import NsvError
from nsv.core.files import replacing

_READING = ("topography", "sources", "receivers", "columns", "time_unit", "elevation")
_INVERTING = ("method", "spacing", "depth", "smoothing", "bounds", "iterations")


def arguments(parser: ArgumentParser) -> None:
    """Declare the command's arguments."""
    parser.add_argument("picks", metavar="PICKS", help="a .sgt file or a column table")
    parser.add_argument(
        "-o", "--output", metavar="DIR", type=Path, required=True, help="the folder to write to"
    )
    group = parser.add_argument_group("reading")
    group.add_argument("--topography", metavar="FILE", help="a table of x and elevation")
    group.add_argument("--sources", metavar="FILE", help="a table of shot number, x, [y,] elevation")
    group.add_argument("--receivers", metavar="FILE", help="a table of receiver number, x, [y,] elevation")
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
    group.add_argument("--depth", type=float, metavar="M", help="of the section below the ground")
    group.add_argument("--smoothing", type=float, metavar="WEIGHT")
    group.add_argument("--bounds", type=float, nargs=2, metavar=("SLOWEST", "FASTEST"), help="in m/s")
    group.add_argument("--iterations", type=int, metavar="N", help="the most to take")


def run(options: Namespace) -> int:
    """Invert, and replace the three files only once all are written."""
    import nsv

    def given(names: tuple[str, ...]) -> dict:
        return {name: getattr(options, name) for name in names if getattr(options, name) is not None}

    if options.output.exists() and not options.output.is_dir():
        raise NsvError(f"{options.output} is a file; give -o a folder")
    picks = nsv.read_picks(options.picks, **given(_READING))
    try:
        result = nsv.refraction.tomography(picks, **given(_INVERTING))
    except NsvError as error:
        raise NsvError(f"{options.picks}: {error}") from error
    from nsv.viz.report import report, summary

    # An interrupted run keeps its model, but not at the cost of a finished one.
    folder = options.output / "interrupted" if result.attrs["interrupted"] else options.output
    nodes = result[["velocity", "coverage"]].assign(elevation=result.datum - result.depth).to_dataframe()
    units = {"x": "m", "elevation": "m", "depth": "m", "velocity": "m/s", "coverage": "rays per cell"}
    table = nodes.reset_index().dropna(subset="velocity")[list(units)].round(4)
    with ExitStack() as stack:
        stored, section, page = (
            stack.enter_context(replacing(folder / name))
            for name in ("result.nc", "section.csv", "report.html")
        )
        nsv.save(result, stored)
        table.to_csv(section, index=False, header=[f"{name} ({unit})" for name, unit in units.items()])
        page.write_text(report(result, options.notes), encoding="utf-8")
    for name, text in summary(result).items():
        print(f"{name}: {text}")
    print(f"Report: {(folder / 'report.html').resolve().as_uri()}")
    return 130 if result.attrs["interrupted"] else 0
