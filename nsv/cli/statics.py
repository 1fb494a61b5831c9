"""Compute weathering statics from a result, for a CSV file and SEG-Y headers."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from nsv.cli import _records
from nsv.core.errors import NsvError


def arguments(parser: ArgumentParser) -> None:
    """Declare the command's arguments."""
    add = parser.add_argument
    add("result", metavar="RESULT", type=Path, help="the folder of nsv invert, or a file from nsv.save")
    add("--datum", type=float, required=True, metavar="M", help="the elevation to move the stations to")
    add("--replacement-velocity", type=float, required=True, metavar="M/S", help="from base to datum")
    add(
        "--base",
        type=float,
        metavar="M",
        help="elevation of the intermediate datum (default: the rock's top)",
    )
    add("-o", "--output", type=Path, metavar="FILE", help="the CSV file (default: statics.csv beside RESULT)")
    add(
        "--segy", type=Path, nargs=2, metavar=("IN", "OUT"), help="copy IN to OUT with statics in its headers"
    )
    add("--decimals", type=int, default=0, metavar="N", help="of a ms in those headers (default: 0)")
    _records.declare(parser, picking=False)


def run(options: Namespace) -> None:
    """Compute the statics, and write them."""
    import nsv

    stored = options.result / "result.nc" if options.result.is_dir() else options.result
    table = options.output or stored.with_name("statics.csv")
    geometry = _records.given(options, _records.TABLES + _records.OWN)
    if table.suffix.lower() != ".csv" or table.is_dir():
        raise NsvError(f"{table}: give -o a file that ends in .csv; --segy writes headers")
    if geometry and not options.segy:
        raise NsvError(f"--{next(iter(geometry)).replace('_', '-')} describes records; give them with --segy")
    inputs = [stored, *_records.given(options, (*_records.TABLES, "stations")).values()]
    for output in (table, *(options.segy or ())[1:]):
        if output.resolve() in {Path(name).resolve() for name in inputs}:
            raise NsvError(f"{output} is also an input or the table; give it another name")
        inputs.append(output)

    result = nsv.load(stored)
    if not options.segy and "trace" not in result.dims:
        raise NsvError(f"{stored}: this model has no stations; give a result, or records with --segy")
    survey = nsv.read_gathers(options.segy[0], lazy=True, **geometry) if options.segy else result
    statics = nsv.statics.weathering(
        result,
        survey,
        datum=options.datum,
        replacement_velocity=options.replacement_velocity,
        base=options.base,
    )
    if options.segy:
        nsv.statics.write_headers(statics, *options.segy, decimals=options.decimals)
        print(f"Headers: {options.segy[1]}")
    nsv.statics.write_table(statics, table)
    for kind in ("source", "receiver"):
        values = 1e3 * statics[f"{kind}_static"].values
        print(
            f"{kind.capitalize()} statics: {values.min():.2f} to {values.max():.2f} ms, to add to the times"
        )
    print(f"Table: {table}")
