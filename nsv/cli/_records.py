"""What the commands that take records share."""

from argparse import ArgumentParser, Namespace
from typing import Any

TABLES = ("sources", "receivers", "topography")
OWN = ("stations", "shots", "first_sample", "interval")


def declare(parser: ArgumentParser, *, picking: bool = True) -> None:
    """Declare the arguments of `nsv.read_gathers`, and with `picking` those of the picker."""
    group = parser.add_argument_group("geometry")
    group.add_argument("--topography", metavar="FILE", help="a table of x and elevation")
    group.add_argument("--sources", metavar="FILE", help="a table of shot number, x, [y,] elevation")
    group.add_argument("--receivers", metavar="FILE", help="a table of receiver number, x, [y,] elevation")
    group = parser.add_argument_group("records")
    group.add_argument(
        "--stations",
        metavar="FILE",
        help="a table of x, y, z, geophone flag, shot number, first geophone, number of geophones",
    )
    group.add_argument(
        "--shots", type=int, nargs="+", metavar="N", help="each record's shot number, in order"
    )
    group.add_argument("--first-sample", type=float, metavar="S", help="its time after the shot")
    group.add_argument("--interval", type=float, metavar="S", help="between samples, if the headers lack it")
    if picking:
        group.add_argument("--no-retime", action="store_true", help="leave mistimed shots as recorded")


def given(options: Namespace, names: tuple[str, ...]) -> dict[str, Any]:
    """Those of the named options that were given."""
    return {name: getattr(options, name) for name in names if getattr(options, name) is not None}


def read(paths: Any, options: Namespace) -> Any:
    """The gathers that the options describe."""
    import nsv

    return nsv.read_gathers(paths, **given(options, TABLES + OWN))


def tally(picks: Any) -> str:
    """How many traces were picked, and why the others were not."""
    import numpy as np

    reasons, counts = np.unique(picks["flag"].values[~picks.valid.values], return_counts=True)
    left = ", ".join(f"{count:,} {reason}" for reason, count in zip(reasons, counts, strict=True))
    picked = f"Picked {int(picks.valid.sum()):,} of {picks.sizes['trace']:,} traces"
    return f"{picked}; left out {left}" if left else picked


def plain(text: object) -> str:
    """Text from a file, with the control characters that a terminal would obey spelled out."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in str(text))
