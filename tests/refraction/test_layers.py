"""The layered methods against closed forms."""

import numpy as np
import pytest
import xarray as xr

import nsv
from nsv import NsvError, NsvWarning, refraction

LINE = nsv.survey(np.arange(0, 201, 25), np.arange(0.5, 200, 2))
VELOCITY, THICKNESS = np.array([500, 1400, 3200]), np.array([4, 12])


def flat(line=LINE, velocity=VELOCITY, thickness=THICKNESS):
    return nsv.picks(line, refraction.layer_times(velocity, thickness, line.offset).min("layer"))


def dipping(degrees):
    """600 m/s over 2,000 m/s, 5 m deep at x = 0."""
    dip, critical = np.radians(degrees), np.arcsin(0.3)
    normal = (5 + LINE.source_x * np.tan(dip)) * np.cos(dip)
    span = LINE.receiver_x - LINE.source_x
    head = abs(span) * np.sin(critical + np.sign(span) * dip) + 2 * normal * np.cos(critical)
    return nsv.picks(LINE, np.minimum(head, abs(span)) / 600)


def assert_within(model, velocity, thickness, share=0.01):
    assert abs(model.velocity.values / np.reshape(velocity, (-1, 1)) - 1).max() < share
    assert abs(model.thickness.values[:-1] / thickness - 1).max() < share


def from_poor_start(picks):
    return refraction.rayinvr(picks, refraction.layered_model([700, 1800], [[7, 14]], x=[0, 200]))


@pytest.mark.parametrize(
    "method",
    [
        refraction.intercept_time,
        refraction.delay_time,
        refraction.gli,
        lambda picks: refraction.plus_minus(picks, refractor=3),
        lambda picks: refraction.grm(picks, refractor=3),
        lambda p: refraction.gli(p, start=refraction.layered_model([560, 1300, 3000], [5, 10], x=[0, 200])),
        lambda p: refraction.rayinvr(p, refraction.layered_model([560, 1300, 3000], [5, 10], x=[0, 200])),
    ],
)
def test_three_flat_layers(method):
    assert_within(method(flat()), VELOCITY, THICKNESS[:, None])


@pytest.mark.parametrize(
    ("method", "degrees"),
    [
        (refraction.dipping_refractor, 10),
        (from_poor_start, 10),
        (refraction.plus_minus, 4),
        (refraction.grm, 4),
        (lambda picks: refraction.delay_time(picks, layers=2), 4),
        (lambda picks: refraction.gli(picks, layers=2), 4),
    ],
)
def test_a_dipping_refractor(method, degrees):
    model = method(dipping(degrees))
    assert_within(model, [600, 2000], 5 + model.x.values * np.tan(np.radians(degrees)))


def test_the_harmonic_mean_is_the_velocity_over_the_cosine_of_the_dip():
    found = refraction.dipping_refractor(dipping(10), shots=(9, 1))
    assert found.dip == pytest.approx(10, abs=0.05)
    assert found.harmonic_velocity == pytest.approx(2000 / np.cos(np.radians(10)), rel=0.002)


@pytest.mark.parametrize(
    "method", [refraction.intercept_time, refraction.delay_time, refraction.plus_minus, refraction.gli]
)
def test_buried_shots(method):
    line = nsv.survey(np.arange(0, 201, 25), np.arange(0.5, 200, 2), source_depth=3)
    head = line.offset / 2000 + (2 * 8 - 3) * np.sqrt(500.0**-2 - 2000.0**-2)
    assert_within(method(nsv.picks(line, np.minimum(head, np.hypot(line.offset, 3) / 500))), [500, 2000], 8)


def test_refratom_finds_a_slow_block_from_eikonal_times():
    x = np.arange(0, 201, 5.0)
    truth = refraction.layered_model([600 - 100 * np.exp(-(((x - 100) / 30) ** 2)), 2000], [8], x=x)
    picks = nsv.picks(LINE, nsv.traveltime.predict(refraction.to_grid(truth, spacing=0.2), LINE))
    found = refraction.refratom(picks, refraction.layered_model([650, 2000], [8], x=x))
    assert (found.thickness[0] == 8).all()
    assert abs(found.velocity / truth.velocity - 1).max() < 0.02


def test_assignment_is_automatic_and_can_be_corrected():
    picks = flat()
    true = refraction.layer_times(VELOCITY, THICKNESS, LINE.offset).idxmin("layer").values
    distances = refraction.crossovers(picks)
    assert (refraction.assign_refractors(picks, distances).refractor == true).all()
    distances.loc[{"shot": 1, "side": "right", "layer": 3}] = 60
    corrected = refraction.assign_refractors(picks, distances)
    moved = corrected.refractor.values != true
    assert moved.any()
    assert (moved == ((LINE.shot == 1) & (LINE.offset < 60) & (true == 3))).all()
    assert (refraction.gli(corrected, layers=3, iterations=0).refractor == corrected.refractor).all()


def test_gli_leaves_out_picks_of_no_weight_and_holds_what_it_is_told():
    picks, late = flat(), LINE.receiver_x.values > 170
    picks["traveltime"] = picks.traveltime + 0.02 * late * (LINE.shot < 6)
    start = refraction.layered_model(VELOCITY, [5, 10], x=[0, 100, 200])
    found = refraction.gli(picks, start=start, weights=~late, hold="velocity", robust=False)
    assert_within(found, VELOCITY, THICKNESS[:, None])
    xr.testing.assert_equal(found.velocity, start.velocity)
    assert np.isfinite(found.predicted).all()


def test_no_reversed_coverage():
    one_way = flat(LINE.isel(trace=(LINE.receiver_x > LINE.source_x).values), [500, 2000], [6])
    message = "refractor 2 has no reversed coverage: all its .* picks travel towards greater x"
    for method in refraction.plus_minus, refraction.grm, refraction.dipping_refractor, refraction.delay_time:
        with pytest.raises(NsvError, match=message):
            method(one_way)
    with pytest.warns(NsvWarning, match=message):
        refraction.gli(one_way)
    with pytest.raises(NsvError, match="no reversed coverage between shots 1 and 2"):
        refraction.plus_minus(flat(LINE, [500, 2000], [6]), shots=(1, 2))
    with pytest.raises(NsvError, match="cross different ground"):
        refraction.delay_time(flat(nsv.survey([100], np.arange(0.5, 200, 2))))


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: refraction.layered_model([500, 900], [1, 2], x=[0, 1]), "need 1 thicknesses"),
        (lambda: refraction.layered_model([500, -9], [1], x=[0, 1]), "layer 2 holds -9"),
        (lambda: refraction.layered_model([500, 900], [[1, 2, 3]], x=[0, 1]), "each of 2 nodes"),
        (lambda: refraction.gli(flat(), weights=0), "nothing to fit"),
        (lambda: refraction.gli(flat(), layers=0), "whole number"),
        (lambda: refraction.gli(flat(), start=flat()), "a layered model is"),
        (lambda: refraction.grm(flat(), xy=900), "xy must be"),
        (lambda: refraction.plus_minus(flat(), shots=(1, 77)), "two ids"),
        (lambda: refraction.refratom(flat(), refraction.intercept_time(flat())), "one layer over"),
    ],
)
def test_bad_input(call, words):
    with pytest.raises(NsvError, match=words):
        call()


def test_results_can_be_saved(tmp_path):
    for found in refraction.gli(flat()), from_poor_start(dipping(4)), refraction.grm(dipping(4)):
        nsv.save(found, tmp_path / "layers.nc")
        xr.testing.assert_equal(nsv.load(tmp_path / "layers.nc"), found)
