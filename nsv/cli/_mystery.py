"""What the commands for mystery surveys share."""

from argparse import ArgumentParser


def declare(parser: ArgumentParser) -> None:
    """Declare the arguments that choose a mystery."""
    parser.add_argument("--seed", type=int, required=True, metavar="N", help="the student's number")
    parser.add_argument(
        "--key",
        default="",
        metavar="WORD",
        help="the course's secret, without which a seed gives another earth",
    )
