import json
import os
from functools import cache
from pathlib import Path

import pytest

from nsv._book.execution import execute, execute_all, recorded


class Chapter:
    """A chapter's run. Index it for a recorded number."""

    def __init__(self, project, word):
        (self.source,) = project.notebooks(word)
        (self.executed,) = execute_all(project, [self.source])
        self.numbers = recorded(self.executed)
        self.on_field_data = b"Generated stand-in for" not in self.executed.read_bytes()

    def __getitem__(self, name):
        return self.numbers[name]

    def rerun(self, until, **parameters):
        """The numbers with other parameters, up to the cell that records `until`."""
        return recorded(execute(self.source, parameters, until=until))

    def need_field_data(self):
        if not self.on_field_data:
            (pytest.fail if os.environ.get("NSV_DATA") else pytest.skip)("the chapter ran on a stand-in")

    def assert_no_drift(self, **tolerances):
        """Compare numbers with the stored ones, each to a relative tolerance. NSV_RESTORE=1 stores them."""
        path = Path(__file__).with_name("stored") / f"{self.source.stem}.json"
        stored = json.loads(path.read_text()) if path.exists() else {}
        if os.environ.get("NSV_RESTORE"):
            stored |= {name: self[name] for name in tolerances}
            path.parent.mkdir(exist_ok=True)
            path.write_text(json.dumps(stored, indent=2, sort_keys=True) + "\n")
        expected = {name: pytest.approx(stored[name], rel=rel) for name, rel in tolerances.items()}
        assert {name: self[name] for name in tolerances} == expected


@pytest.fixture(scope="session")
def chapter(project):
    """Returns the run of the chapter whose name holds a word."""
    return cache(lambda word: Chapter(project, word))
