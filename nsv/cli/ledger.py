"""Print the papers' claims beside our results, from the last execution of the chapters."""

import json
from argparse import ArgumentParser, Namespace

from nsv.core.errors import NsvError


def arguments(parser: ArgumentParser) -> None:
    """Declare the command's arguments."""
    parser.add_argument("--json", action="store_true", help="print a JSON list instead of a table")


def run(options: Namespace) -> None:
    """Print the ledger."""
    from nsv._book.project import Project, require

    require("scrapbook")
    from nsv._book import ledger

    rows = ledger.rows(Project.find())
    if not rows:
        raise NsvError("no chapter has been executed yet; run `nsv book` first")
    print(json.dumps(rows, indent=2) if options.json else ledger.table(rows))
