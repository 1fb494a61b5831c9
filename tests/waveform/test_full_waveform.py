import numpy as np
import pytest

import nsv
from nsv.waveform import fwi

X, DEPTH = np.arange(0, 901, 15.0), np.arange(0, 391, 15.0)
START = nsv.model(1500 + 1.2 * DEPTH[:, None], x=X, depth=DEPTH)
TRUTH = START * (1 + 0.1 * np.exp(-((START.x - 450) ** 2 + (START.depth - 150) ** 2) / 70**2))


@pytest.fixture(scope="module")
def gathers():
    line = nsv.survey(np.linspace(40, 860, 5), np.arange(10, 900, 30))
    return nsv.waves.simulate(TRUTH, line, frequency=10.0, duration=0.9)


def test_finds_a_fast_body_whatever_the_gain(gathers):
    found = fwi(gathers * 1e4 * gathers.shot, START, frequency=10.0)
    assert (found.velocity - TRUTH).std() < 0.7 * (START - TRUTH).std()
    change = found.velocity - START
    assert change.max("depth").idxmax() == pytest.approx(450, abs=30)
    assert change.max("x").idxmax() == pytest.approx(150, abs=30)


def test_the_truth_fits_in_every_band(gathers):
    at_truth, at_start = (fwi(gathers, m, frequency=10.0, iterations=0).misfit for m in (TRUTH, START))
    assert (at_truth < 0.02 * at_start).all()


def test_a_misfit_plugs_in_and_fixed_cells_stay(gathers, tmp_path):
    def plain(predicted, observed):
        return 0.5 * ((predicted - observed) ** 2).sum(), predicted - observed

    options = {"frequency": 10.0, "bands": [8], "iterations": 3}
    found = fwi(gathers, START, misfit=plain, fixed=START.depth < 50, **options)
    assert found.misfit[-1] < 0.5 * found.misfit[0]
    assert (found.velocity == START).sel(depth=slice(50)).all()
    nsv.save(found, tmp_path / "found.nc")
    assert nsv.load(tmp_path / "found.nc").identical(found)


def test_needs_a_source(gathers):
    with pytest.raises(nsv.NsvError, match="frequency or a wavelet"):
        fwi(gathers, START)
