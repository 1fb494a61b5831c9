import pytest

import nsv


@pytest.fixture(scope="package")
def truth():
    return nsv.datasets.buried_channel()


@pytest.fixture(scope="package")
def picks(truth):
    return nsv.datasets.synthetic_picks(truth)


@pytest.fixture(scope="package")
def result(picks):
    return nsv.refraction.tomography(picks)
