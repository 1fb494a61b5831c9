"""Copies of the chapters for a reader to work in."""

import json
from collections.abc import Sequence
from pathlib import Path

from nsv.core.errors import NsvError
from nsv.core.files import replacing


def hand_out(notebooks: Sequence[Path], folder: Path, *, solutions: bool) -> str:
    """Copy the chapters that `folder` lacks, and say what was done. No file there is ever replaced."""
    if folder.exists() and not folder.is_dir():
        raise NsvError(f"{folder} is a file; name a folder")
    missing = [path for path in notebooks if not (folder / path.name).exists()]
    for path in missing:
        notebook = json.loads(path.read_bytes())
        if not solutions:
            notebook["cells"] = [
                c for c in notebook["cells"] if "solution" not in c["metadata"].get("tags", ())
            ]
        with replacing(folder / path.name) as temporary:
            temporary.write_text(json.dumps(notebook, indent=1, ensure_ascii=False) + "\n", encoding="utf-8")
    note = f"Wrote {len(missing)} of {len(notebooks)} chapters to {folder.resolve()}."
    kept = " The others are there already, and were left as they are; delete one to get a new copy."
    return note + kept * (len(missing) < len(notebooks))
