"""Write one student's own field records and geometry, over a hidden earth."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from nsv.cli import _mystery
from nsv.core.errors import NsvError

_NOTES = """Mystery survey {seed}

A hammer line: 48 geophones 2 m apart, and 19 shots. records/ has one SEG-Y file for each shot.
shots.geo and receivers.geo give the number, x and elevation of each station, in m.
Not everything went well in the field. Look at the records and the picks before you trust a section.

What lies under the line? For a first answer, run this in this folder:

    nsv invert records --sources shots.geo --receivers receivers.geo -o section

Hand in result.nc, or a table with the columns x, elevation and velocity, in m and m/s.
"""


def arguments(parser: ArgumentParser) -> None:
    """Declare the command's arguments."""
    _mystery.declare(parser)
    parser.add_argument("-o", "--output", metavar="DIR", type=Path, help="a new folder; mystery-N by default")


def run(options: Namespace) -> None:
    """Write the survey into a folder that holds nothing yet."""
    import numpy as np

    import nsv
    from nsv.labs.mystery import Mystery

    folder = options.output or Path(f"mystery-{options.seed}")
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise NsvError(f"{folder} exists already; give -o a new or empty folder")
    records = Mystery.of(options.seed, options.key).records()
    for shot, record in records.groupby("shot"):
        nsv.write_gathers(record, folder / "records" / f"shot{shot:02}.sgy")
    for name, label, end in (("shots", "shot", "source"), ("receivers", "receiver", "receiver")):
        stations = np.column_stack([records[label], records[f"{end}_x"], records[f"{end}_elevation"]])
        np.savetxt(
            folder / f"{name}.geo", np.unique(stations, axis=0), "%d %.2f %.3f", header="number x elevation"
        )
    (folder / "notes.txt").write_text(_NOTES.format(seed=options.seed), encoding="utf-8")
    print(f"The survey is in {folder.resolve()}. Start with notes.txt.")
