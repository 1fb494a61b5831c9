import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import nsv
from nsv import waveform
from nsv.core.models import Grid
from nsv.waveform import traveltimes
from nsv.waveform._arrivals import Arrivals
from nsv.waveform._windows import SAMPLES, Windows

X, DEPTH = np.arange(0, 161, 2.0), np.arange(0, 49, 2.0)
SURFACE = -3 + 3 * np.cos(X / 30)
START = nsv.model(900 + 28 * (DEPTH[:, None] + SURFACE).clip(0), x=X, depth=DEPTH, surface=SURFACE)
BODY = np.exp(-(((START.x - 80) / 25) ** 2) - ((START.depth - 16) / 10) ** 2).T
TRUTH = START * (1 - 0.15 * BODY)
SOURCE = {"frequency": 40.0}


@pytest.fixture(scope="module")
def gathers():
    line = nsv.survey(np.linspace(5, 155, 6), np.arange(4, 158, 6), surface=START.surface)
    return nsv.waves.simulate(TRUTH, line, duration=0.24, **SOURCE)


@pytest.fixture(scope="module")
def picks(gathers):
    return nsv.picks(gathers, nsv.traveltime.predict(TRUTH, gathers))


@pytest.fixture(scope="module")
def found(gathers, picks):
    return waveform.wt(gathers, START, picks=picks, iterations=4, **SOURCE)


def ricker(onset):
    square = (np.pi * (np.arange(12 * SAMPLES) / SAMPLES - onset - 0.853)) ** 2
    return ((1 - 2 * square) * np.exp(-square))[None]


@given(st.floats(2, 6), st.floats(-0.28, 0.28), st.floats(-0.2, 0.2))
def test_a_lag_is_exact_between_samples_wherever_the_window_lies(onset, lag, mispick):
    windows = Windows.on(ricker(onset), np.array([onset + mispick]), 1.0)
    measured, weight, _ = windows.measure(7 * ricker(onset + lag))
    assert measured[0] == pytest.approx(lag, abs=1e-4)
    assert weight[0] == 1


@pytest.mark.parametrize(
    "predicted", [-ricker(4), ricker(4.9), 0 * ricker(4)], ids=["reversed", "late", "dead"]
)
def test_a_doubtful_lag_has_no_weight(predicted):
    assert Windows.on(ricker(4), np.array([4.0]), 1.0).measure(predicted)[1][0] < 0.05


@pytest.mark.parametrize("free_surface", [False, True])
def test_gradient_against_finite_differences(picks, free_surface):
    records = nsv.waves.simulate(TRUTH, picks, duration=0.24, free_surface=free_surface, **SOURCE)
    grid = Grid.of(START)
    misfit = traveltimes._Waves(grid, Arrivals.of(records, picks), nsv.waves.ricker(40.0), free_surface, None)
    point = misfit.evaluate(grid.velocity)
    for bump in (BODY.values, np.roll(BODY.values, (-4, 15), (0, 1))):
        up, down = (misfit.evaluate(grid.velocity * np.exp(h * bump)).cost for h in (0.002, -0.002))
        assert np.vdot(point.gradient, bump) == pytest.approx(point.weight @ (up - down) / 0.004, rel=0.02)


def test_a_wavepath_gives_the_delay_that_rays_give_for_a_broad_change():
    path = waveform.wavepath(START, source_x=10, receiver_x=150, frequency=40.0)
    pair = nsv.survey(10, 150, surface=START.surface)
    assert float((path / START).sum()) * 4 == pytest.approx(
        nsv.traveltime.predict(START, pair).item(), rel=0.03
    )


def test_wt_and_rt_find_a_slow_body_under_topography(found, picks):
    for result in (found, waveform.rt(picks, START)):
        assert result.misfit[-1] < 0.05 * result.misfit[0]
        assert (result.velocity - TRUTH).std() < 0.65 * (START - TRUTH).std()
        assert result.velocity.isnull().equals(START.isnull())


def test_wt_needs_only_gathers_and_a_start(gathers, tmp_path):
    result = waveform.wt(gathers, START, iterations=4)
    assert result.rms[-1] < 0.3 * result.rms[0]
    assert (result.velocity - TRUTH).std() < 0.75 * (START - TRUTH).std()
    nsv.save(result, tmp_path / "wt.nc")
    assert nsv.load(tmp_path / "wt.nc").identical(result)


def test_a_start_that_is_cycles_away_does_not_skip(gathers, picks):
    measured = waveform.lags(gathers, 1.4 * TRUTH, picks=picks, **SOURCE)
    far = (gathers.offset > 40).values
    assert measured.lag.min() < -0.03
    np.testing.assert_allclose(measured.lag[far], picks.traveltime[far] * (1 / 1.4 - 1), atol=0.002)


def test_bad_traces_are_counted_and_not_fitted(gathers, picks, found):
    reversed_, late = (gathers.receiver == 9).values, (gathers.receiver == 15).values
    spoilt = picks.assign(traveltime=picks.traveltime + 0.025 * late)
    result = waveform.wt(
        gathers.where(~reversed_[:, None], -gathers), START, picks=spoilt, iterations=4, **SOURCE
    )
    np.testing.assert_array_equal(result.skipped, reversed_ | late)
    assert abs(result.velocity / found.velocity - 1).max() < 0.02
    with pytest.warns(nsv.NsvWarning, match="may have skipped a cycle"):
        waveform.wt(-gathers, START, picks=picks, iterations=0, **SOURCE)


def test_an_interrupted_run_resumes_exactly(gathers, picks, found, tmp_path, monkeypatch):
    options = {"picks": picks, "iterations": 4, "checkpoint": tmp_path / "run.nc", **SOURCE}
    evaluate, calls = traveltimes._Waves.evaluate, []

    def counted(self, velocity):
        calls.append(1)
        if len(calls) == 4:
            raise KeyboardInterrupt
        return evaluate(self, velocity)

    monkeypatch.setattr(traveltimes._Waves, "evaluate", counted)
    with pytest.warns(nsv.NsvWarning, match="interrupted"):
        assert waveform.wt(gathers, START, **options).models.equals(found.models[:3])
    assert waveform.wt(gathers, START, **options).identical(found)
    assert len(calls) == 7
    with pytest.raises(nsv.NsvError, match=r"run\.nc: not a checkpoint of these"):
        waveform.wt(gathers, 1.01 * START, **options)


def test_a_cluster_gives_the_same_model(gathers, picks, found):
    from distributed import Client

    with Client(n_workers=1, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as client:
        result = waveform.wt(gathers, START, picks=picks, iterations=2, client=client, **SOURCE)
    np.testing.assert_allclose(result.velocity, found.models[2], rtol=1e-5)


def test_a_coarse_start_is_named_and_can_be_refined(gathers, picks):
    coarse = START.isel(x=slice(None, None, 2))
    with pytest.warns(nsv.NsvWarning, match="use a spacing of"):
        waveform.lags(gathers, coarse, picks=picks, **SOURCE)
    refined, direct = (waveform.lags(gathers, m, picks=picks, spacing=2, **SOURCE) for m in (coarse, START))
    np.testing.assert_allclose(refined.lag, direct.lag, atol=5e-4)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"wavelet": nsv.waves.ricker(40.0)}, "not both"),
        ({"bounds": (2000, 100)}, "the least first"),
        ({"iterations": -1}, "cannot be negative"),
        ({"smoothing": 0}, "smoothing must be"),
    ],
)
def test_bad_settings(gathers, picks, options, message):
    with pytest.raises(nsv.NsvError, match=message):
        waveform.wt(gathers, START, picks=picks, **SOURCE, **options)


def test_reciprocal_traces_share_a_ray_and_keep_their_own_times():
    line = nsv.survey([10, 70, 150], [10, 40, 70, 150], surface=START.surface)
    line = line.isel(trace=np.random.default_rng(0).permutation(np.flatnonzero(line.offset)))
    direct, grid = nsv.traveltime.predict(TRUTH, line), Grid.of(TRUTH)
    times, lengths = traveltimes._Rays(grid, nsv.picks(line, direct)).trace(grid.velocity)
    np.testing.assert_allclose(times, direct, atol=2e-4)
    np.testing.assert_allclose(lengths @ np.nan_to_num(1 / grid.velocity).ravel(), direct, atol=5e-4)
    assert np.unique(times).size == 6
