"""Open the chapters in JupyterLab. Other options go to JupyterLab."""

import subprocess
import sys
from argparse import ArgumentParser, Namespace


def arguments(parser: ArgumentParser) -> None:
    """Declare the command's arguments."""
    parser.set_defaults(forwards=True)


def run(options: Namespace) -> int:
    """Run JupyterLab until it is shut down."""
    from nsv._book.project import Project, require

    require("jupyterlab")
    command = [sys.executable, "-m", "jupyterlab", *options.unknown]
    with subprocess.Popen(command, cwd=Project.find().root / "notebooks") as server:
        while True:
            try:
                return server.wait()
            except KeyboardInterrupt:  # The server gets it too, and asks before it stops.
                continue
