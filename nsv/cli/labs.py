"""Write students' copies of the chapters, with the checks but without the solutions."""

from argparse import ArgumentParser, Namespace
from pathlib import Path


def arguments(parser: ArgumentParser) -> None:
    """Declare the command's arguments."""
    parser.add_argument("folder", metavar="DIR", type=Path, help="where to write; no file is replaced")
    parser.add_argument("chapters", nargs="*", help="only the chapters whose names hold these words")


def run(options: Namespace) -> None:
    """Write the copies."""
    from nsv._book.copies import hand_out
    from nsv._book.project import Project

    print(hand_out(Project.find().notebooks(*options.chapters), options.folder, solutions=False))
