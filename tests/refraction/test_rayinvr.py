"""Rays in trapezoids against closed forms, finite differences, the eikonal solver and Zelt's examples."""

import numpy as np
import pytest

import nsv
from nsv import NsvError, refraction
from nsv.refraction.layers.delays import Delays
from nsv.refraction.layers.model import Stack

LINE = nsv.survey([3, 101, 197], np.arange(6, 196, 7.0))
HILLS = refraction.layered_model(
    [[500, 520, 560, 540, 500, 480], [1500, 1550, 1600, 1500, 1450, 1500], 3000],
    [[6, 8, 7, 9, 8, 6], [20, 18, 22, 21, 19, 20]],
    x=np.linspace(0, 200, 6),
    surface=[0, 1, 2, 1, 0, 1],
)
NODES = refraction.to_nodes(HILLS, gradient=[15, 15, 10])
# The rays of each phase number, from the examples' r.in. Phases 4 and 6 of e7 are floating reflectors.
PHASES = {
    "e1": {1: ["1.1", "2.1"], 2: "2.2", 3: "3.2", 4: "4.3"},
    "e2": {1: "1.3", 2: "2.3"},
    "e7": {1: ["1.1", "1.3", "2.1", "2.3", "3.1"], 2: "4.2", 3: "5.2", 5: "5.3"},
}


def times(model, phases=None, line=LINE):
    return refraction.trace_layers(model, line, phases=phases).traveltime.values


def test_turning_rays_in_a_gradient():
    model = refraction.to_nodes(refraction.layered_model([500], [], x=[0, 200]), gradient=30, depth=150)
    np.testing.assert_allclose(times(model), refraction.gradient_times(500, 30, LINE.offset), rtol=2e-4)


def test_head_waves_start_at_the_critical_distance():
    model = refraction.layered_model([500, 1400, 3200], [4, 12], x=[0, 200])
    exact = refraction.layer_times([500, 1400, 3200], [4, 12], LINE.offset)
    np.testing.assert_allclose([times(model, code) for code in ("1.1", "1.3", "2.3")], exact, rtol=1e-6)


def test_a_dipping_mirror_and_a_buried_source():
    line = nsv.survey([40, 150], np.arange(10, 190, 7.0), source_depth=4)
    source = (line.source_x + 4j).values
    tilt = np.exp(2j * np.arctan(0.2))
    image = 20j + np.conj(source - 20j) * tilt
    model = refraction.layered_model([800, 2000], [[20, 60]], x=[0, 200])
    np.testing.assert_allclose(times(model, "1.2", line), abs(line.receiver_x - image) / 800, rtol=1e-5)


def test_first_arrivals_under_hills_agree_with_the_eikonal_solver():
    line = nsv.survey([3, 101, 197], np.arange(6, 196, 7.0), surface=HILLS.surface)
    exact = nsv.traveltime.predict(refraction.to_grid(HILLS, spacing=0.2, depth=35), line)
    np.testing.assert_allclose(times(HILLS, line=line), exact, rtol=0.01)


@pytest.mark.parametrize("code", ["1.1", "1.2", "1.3", "2.1", "2.2", "2.3", "3.1"])
@pytest.mark.parametrize(("kind", "size"), [("depth", 0.002), ("upper", 0.1), ("lower", 0.1)])
def test_derivatives_against_finite_differences(code, kind, size):
    change = np.random.default_rng(0).normal(0, size, NODES.sizes["node"])
    change *= (NODES.node_kind.values == kind) & (NODES.flag.values != 0)
    up, down = (times(NODES.assign(value=NODES.value + sign * change), code) for sign in (1, -1))
    analytic = refraction.trace_layers(NODES, LINE, phases=code, derivatives=True).derivative.values @ change
    seen = np.isfinite(up - down)
    assert seen.sum() > 20
    assert np.linalg.norm(((up - down) / 2 - analytic)[seen]) < 0.01 * np.linalg.norm(analytic[seen])


@pytest.mark.parametrize("buried", [0, 3, 12])
def test_gli_derivatives_against_finite_differences(buried):
    line, stack = nsv.survey([3, 101, 197], np.arange(6, 196, 7.0), source_depth=buried), Stack.of(HILLS)
    delays, change = Delays(line, stack.x), np.random.default_rng(0).normal(0, 1e-5, (5, 6))
    up, down = (
        delays.times(Stack(stack.x, stack.surface, stack.velocity * f[:3], stack.thickness * f[3:]))
        for f in (np.exp(change), np.exp(-change))
    )
    terms = delays.derivatives(stack, np.eye(6), np.eye(6)) @ change.ravel()
    for n in range(3):
        analytic = delays.terms(np.full(line.sizes["trace"], n), 3) @ terms
        assert np.linalg.norm((up - down)[n] / 2 - analytic) < 0.001 * np.linalg.norm(analytic)


def test_flags_and_resolution():
    line = nsv.survey([3, 50, 100], np.arange(2, 100, 2.5))
    picks = nsv.picks(line, times(NODES, line=line), 1e-4)
    start = NODES.assign(value=NODES.value * np.where((NODES.node_kind != "depth"), 1.03, 1))
    found = refraction.rayinvr(picks, start)
    moved = (found.value - start.value).values
    assert found.chi2[-1] < 1 < found.chi2[0]
    assert not moved[start.flag == 0].any()
    np.testing.assert_allclose(*(moved[start.node_kind == kind] for kind in ("upper", "lower")), atol=1e-9)
    soil = found.resolution[(found.node_layer == 1) & (found.node_kind == "upper")]
    assert soil[1] > 0.9
    assert soil[-1] == pytest.approx(0)  # No ray passes x = 200 m.


def example(field, name):
    model, picks = field(f"rayinvr/{name}/v.in"), field(f"rayinvr/{name}/tx.in")
    return nsv.io.read_rayinvr_picks(picks), nsv.io.read_rayinvr_model(model)


@pytest.mark.parametrize("name", ["e1", "e2"])
def test_zelts_starting_models_invert_to_within_the_stated_errors(field, name):
    found = refraction.rayinvr(*example(field, name), phases=PHASES[name])
    assert found.chi2[0] > 30
    assert 0.85 < found.chi2[-1] < 1.05
    assert found.traced[-1] > 0.99 * found.sizes["trace"]


def test_zelts_crustal_model_explains_its_deep_phases(field):
    picks, model = example(field, "e7")
    traced = refraction.trace_layers(model, picks, phases=PHASES["e7"])
    squares = ((picks.traveltime - traced.traveltime) / picks.error).values ** 2
    for phase in 2, 3, 5:
        assert squares[picks.phase == phase].mean() < 1.5
    assert np.isfinite(squares[picks.phase == 1]).all()
    assert squares[np.isin(traced.ray, ["2.1", "3.1"])].mean() < 2.6


@pytest.mark.parametrize(
    ("line", "phases", "words"),
    [
        (LINE, "3.3", "not a ray of this model"),
        (LINE, {1: "1.1"}, "no variable phase"),
        (nsv.survey([0], [300]), None, "outside the model"),
        (nsv.survey([0], [30], source_depth=9), None, "buried below layer 1"),
    ],
)
def test_bad_input(line, phases, words):
    with pytest.raises(NsvError, match=words):
        times(NODES, phases, line)
