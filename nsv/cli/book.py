"""Execute the chapters and build the book as web pages."""

from argparse import ArgumentParser, Namespace


def arguments(parser: ArgumentParser) -> None:
    """Declare the command's arguments."""
    parser.add_argument("chapters", nargs="*", help="build only the chapters whose names hold these words")
    parser.add_argument(
        "--scale", choices=["lab", "paper"], default="lab", help="paper runs the published sizes"
    )


def run(options: Namespace) -> None:
    """Build the book and say where it is."""
    from nsv._book.project import Project, require

    require("papermill", "scrapbook", "jupyter_book")
    from nsv._book.site import build

    print(f"The book is at {build(Project.find(), *options.chapters, scale=options.scale).as_uri()}")
