import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import nsv
from nsv import blending
from nsv.blending import recording, signal_to_noise
from nsv.blending._patches import Patches
from nsv.inversion import dot_test

TIME = 0.004 * np.arange(200)


def pulse(time):
    return (1 - 2 * (np.pi * 20 * time) ** 2) * np.exp(-((np.pi * 20 * time) ** 2))


def arrivals(line):
    return np.hypot(np.array([[0.2], [0.45]]), line.offset.values / [[2000], [2600]])


def records(receivers=(100, 500), **layout):
    line = nsv.survey(15.0 * np.arange(42), receivers, **layout)
    return nsv.gathers(line, pulse(TIME - arrivals(line)[..., None]).sum(axis=0), interval=0.004)


SHOTS = records()
TIMES = blending.groups(SHOTS, 3, (0.05, 0.4))


def test_the_record_is_the_sum_of_delayed_shots():
    times = blending.continuous(SHOTS, 0.3, 0.2)
    blended = blending.blend(SHOTS, times)
    heard = SHOTS[(SHOTS.receiver == 2).values]
    exact = pulse(blended.clock.values - (arrivals(heard) + times.values)[..., None]).sum(axis=(0, 1))
    np.testing.assert_allclose(blended.records.sel(channel=2), exact, atol=1e-4)


@given(st.integers(1, 6), st.integers(0, 99), st.booleans())
def test_gamma_has_its_adjoint_on_ragged_spreads(size, seed, grouped):
    shots = records(max_offset=400)
    design = (
        blending.groups(shots, size, (0.01, 0.3), seed=seed)
        if grouped
        else blending.continuous(shots, 0.3, 0.3, seed=seed)
    )
    gamma = blending.operator(shots, design)
    x = np.random.default_rng(seed).normal(size=gamma.shape[1])
    assert np.linalg.norm(gamma @ x) ** 2 == pytest.approx(x @ gamma.rmatvec(gamma @ x), rel=1e-5)


def test_dot_test():
    assert dot_test(blending.operator(SHOTS, TIMES)) < 1e-5


def test_shots_that_do_not_overlap_come_back_whole():
    apart = blending.blend(SHOTS, blending.continuous(SHOTS, 1.5, 0.3))
    xr.testing.assert_allclose(blending.pseudo_deblend(apart).drop_vars("firing_time"), SHOTS, atol=1e-4)


@given(st.integers(1, 30), st.integers(1, 70), st.integers(1, 6), st.integers(1, 12))
def test_the_windows_rebuild_any_gather(traces, samples, across, down):
    gather = np.random.default_rng(0).normal(size=(traces, samples))
    patches = Patches(gather.shape, 2 * across, 2 * down)
    np.testing.assert_allclose(patches.inverse(patches.forward(gather)), gather, atol=1e-5)


@pytest.mark.parametrize(("method", "gain"), [("inversion", 30), ("fk", 10)])
def test_deblending_separates_and_explains_the_records(method, gain):
    blended = blending.blend(SHOTS, TIMES)
    found = blending.deblend(blended, method=method)
    assert signal_to_noise(found, SHOTS) > signal_to_noise(blending.pseudo_deblend(blended), SHOTS) + gain
    assert signal_to_noise(blending.blend(found, TIMES).records, blended.records) > 40


def test_order_scale_and_storage_do_not_matter(tmp_path):
    expected = blending.deblend(blending.blend(SHOTS, TIMES), TIMES)
    order = np.random.default_rng(0).permutation(SHOTS.sizes["trace"])
    nsv.save(blending.blend(1e-9 * SHOTS[order], TIMES[::-1]), tmp_path / "blended.nc")
    assert signal_to_noise(1e9 * blending.deblend(nsv.load(tmp_path / "blended.nc")), expected[order]) > 60


def test_combed_field_records_deblend_too():
    combed = blending.pseudo_deblend(blending.blend(SHOTS, TIMES)).drop_vars("firing_time")
    assert signal_to_noise(blending.deblend(combed, TIMES), SHOTS) > 25
    with pytest.raises(nsv.NsvError, match="give firing_times"):
        blending.deblend(combed)


def test_dead_receivers_and_missing_samples_do_no_harm():
    spoilt = SHOTS.where(SHOTS.receiver == 1)
    found = blending.deblend(blending.blend(spoilt, TIMES))
    assert signal_to_noise(found, spoilt.fillna(0)) > 25


def test_lazy_records_are_separated_a_chunk_at_a_time(monkeypatch):
    monkeypatch.setattr(recording, "_CHUNK", 1)
    lazy = blending.deblend(blending.blend(SHOTS.sortby("receiver").chunk(trace=20), TIMES))
    assert lazy.chunks[0] == (42, 42)
    xr.testing.assert_allclose(lazy, blending.deblend(blending.blend(SHOTS, TIMES)).sortby("receiver"))
    unsorted = blending.pseudo_deblend(blending.blend(SHOTS.chunk(trace=20), TIMES))
    xr.testing.assert_allclose(unsorted, blending.pseudo_deblend(blending.blend(SHOTS, TIMES)))


def test_the_mobil_gather(field):
    field("mobil")
    shots = nsv.datasets.mobil_gather()
    found = blending.deblend(blending.blend(shots, blending.continuous(shots, 2.0, 1.0, seed=3)))
    assert signal_to_noise(found, shots) > 18.3 + 2  # PyLops's recipe, and our margin


@pytest.mark.parametrize(
    ("times", "message"),
    [
        (TIMES[1:], "missing for shot 1$"),
        (TIMES.where(TIMES.shot != 7), "missing for shot 7$"),
        (TIMES - 0.01, "negative for shots 1, 2, 3, 4, 5 and 9 more"),
        (xr.concat([TIMES, TIMES[3:4]], "shot"), "more than one is given for shot 4"),
        (TIMES.where(TIMES.shot != 15, 0), "nothing can separate shots 1, 15"),
        (TIMES.values, "DataArray over shot"),
    ],
)
def test_bad_firing_times(times, message):
    with pytest.raises(nsv.NsvError, match=message):
        blending.blend(SHOTS, times)


@pytest.mark.parametrize(
    "times", [blending.continuous(SHOTS, 0.4, 0), blending.groups(SHOTS, 2, (0.1, 0.102))]
)
def test_regular_delays_warn_and_fail(times):
    with pytest.warns(nsv.NsvWarning, match="too regular"):
        found = blending.deblend(blending.blend(SHOTS, times))
    assert signal_to_noise(found, SHOTS) < 10


def test_each_domain_shares_what_it_should():
    shots = records(15.0 * np.arange(42))
    shared = {
        "shot": shots.source_x,
        "receiver": shots.receiver_x,
        "offset": shots.receiver_x - shots.source_x,
    }
    for domain, value in (shared | {"midpoint": (shots.source_x + shots.receiver_x) / 2}).items():
        xr.testing.assert_identical(blending.gather(shots, domain, 151), shots[(value == 150).values])
