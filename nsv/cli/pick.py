"""Pick the first breaks of SEG-2, SEG-Y or SU records."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from nsv.cli import _records
from nsv.core.errors import NsvError


def arguments(parser: ArgumentParser) -> None:
    """Declare the command's arguments."""
    parser.add_argument("records", metavar="RECORDS", nargs="+", help="files, patterns or a folder")
    parser.add_argument(
        "-o",
        "--output",
        metavar="FILE",
        type=Path,
        required=True,
        help=".sgt, .csv, or .nc to keep the flags",
    )
    _records.declare(parser)


def run(options: Namespace) -> None:
    """Pick, and write the picks."""
    import nsv

    output, tables = options.output, _records.given(options, (*_records.TABLES, "stations")).values()
    if output.suffix.lower() not in (".sgt", ".csv", ".nc") or output.is_dir():
        raise NsvError(f"{output}: give -o a file that ends in .sgt, .csv or .nc")
    if output.resolve() in {Path(table).resolve() for table in tables}:
        raise NsvError(f"{output} is one of the geometry tables; give -o another name")
    picks = nsv.picking.pick(_records.read(options.records, options), retime=not options.no_retime)
    print(_records.tally(picks))
    if output.suffix.lower() == ".nc":
        nsv.save(picks, output)
    else:  # The tally has counted what a .sgt file leaves out.
        nsv.write_picks(
            picks if output.suffix.lower() == ".csv" else picks.isel(trace=picks.valid.values), output
        )
    print(f"Picks: {output}")
