import os
import warnings

import pytest
from hypothesis import settings

import nsv
from nsv.datasets.registry import UnavailableError

settings.register_profile("nsv", derandomize=True, deadline=None, max_examples=30, database=None)
settings.load_profile("nsv")


@pytest.fixture(scope="session")
def field():
    """Returns the path of a field file or set. Without it the test skips, or fails if NSV_DATA is set."""

    def find(name):
        try:
            return nsv.datasets.fetch(name)
        except UnavailableError as error:
            (pytest.fail if os.environ.get("NSV_DATA") else pytest.skip)(str(error))

    return find


@pytest.fixture(scope="session")
def field_picks(field):
    """Returns a field set's picks, without the warnings that its quirks earn."""

    def read(name):
        field(name)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", nsv.NsvWarning)
            return nsv.datasets.field_picks(name)

    return read


@pytest.fixture(scope="session")
def project():
    from nsv._book.project import Project

    return Project.find()
