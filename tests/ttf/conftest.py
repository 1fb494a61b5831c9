import numpy as np
import pytest

import nsv


@pytest.fixture(scope="session")
def twin():
    """A quarter of the Beaver Ranch twin, with one fault of each kind."""
    return nsv.datasets.beaver_ranch(lines=7, stations=60, channels=61, faults=4, seed=1)


@pytest.fixture(scope="session")
def grid_survey():
    """Makes 40 shots scattered among six receiver lines, with times from a formula that obeys reciprocity."""

    def make(east=0.0, north=0.0, depth=0.0):
        x, y = np.mgrid[0:1001:200, 0:1001:40].reshape(2, -1)
        sx, sy = np.random.default_rng(0).uniform(0, 1000, (2, 40))
        survey = nsv.survey(
            sx + east, x + east, source_y=sy + north, receiver_y=y + north, source_depth=depth
        )
        delay = sum(
            0.03 + 0.008 * np.sin((survey[f"{r}_x"] - east) / 250) * np.cos((survey[f"{r}_y"] - north) / 200)
            for r in ("source", "receiver")
        )
        head = survey.offset / 2500 + delay - survey.source_depth * np.sqrt(800.0**-2 - 2500.0**-2)
        return nsv.picks(survey, np.minimum(np.hypot(survey.offset, survey.source_depth) / 800, head))

    return make


@pytest.fixture(scope="session")
def late():
    """Adds shot delays of up to 20 ms and noise of 2 ms, and returns the picks and the delays."""

    def spoil(picks, seed=0):
        random = np.random.default_rng(seed)
        shots, index = np.unique(picks.shot, return_inverse=True)
        delays = random.uniform(-0.02, 0.02, shots.size)
        times = picks.traveltime.values + delays[index] + random.normal(0, 0.002, index.size)
        return nsv.picks(picks, times, valid=times > 0), delays

    return spoil
