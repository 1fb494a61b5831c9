"""Open the chapters in JupyterLab. Other options go to JupyterLab."""

import subprocess
import sys
from argparse import ArgumentParser, Namespace
from pathlib import Path

from nsv.core.installation import CHECKOUT


def arguments(parser: ArgumentParser) -> None:
    """Declare the command's arguments."""
    parser.set_defaults(forwards=True)


def run(options: Namespace) -> int:
    """Run JupyterLab until it is shut down: on a checkout's chapters, or on copies in ./nsv-chapters."""
    from nsv._book.copies import hand_out
    from nsv._book.project import Project, require

    require("jupyterlab")
    folder = CHECKOUT / "notebooks" if CHECKOUT else Path("nsv-chapters")
    if not CHECKOUT:
        print(hand_out(Project.find().notebooks(), folder, solutions=True), flush=True)
    command = [sys.executable, "-m", "jupyterlab", *options.unknown]
    with subprocess.Popen(command, cwd=folder) as server:
        while True:
            try:
                return server.wait()
            except KeyboardInterrupt:  # The server gets it too, and asks before it stops.
                continue
