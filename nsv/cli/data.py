"""List the field data with their credits, or download them."""

from argparse import ArgumentParser, Namespace


def arguments(parser: ArgumentParser) -> None:
    """Declare the command's arguments."""
    parser.add_argument("sets", nargs="*", help="which sets; all by default")
    parser.add_argument("--fetch", action="store_true", help="download those that are not on this machine")


def run(options: Namespace) -> None:
    """Print each set, after fetching it if asked."""
    from nsv.datasets import registry

    for name in options.sets or registry.SETS:
        registry.files(name)
        if options.fetch:
            registry.fetch(name)
        about = registry.catalogue().loc[name.partition("/")[0]]
        print(f"{name}: {about.contents}\n  from {about.credit} (licence: {about.licence})")
        print(f"  in {about.folder}" if about.folder else f"  not on this machine: nsv data --fetch {name}")
