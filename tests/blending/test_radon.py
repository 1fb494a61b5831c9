import numpy as np
import pytest

import nsv
from nsv import blending
from nsv.blending import signal_to_noise

LINE = nsv.survey(20.0 * np.arange(1, 41), 0)
H, TIME = LINE.offset.values, 0.1 + 0.002 * np.arange(400)
# The arguments of a transform, and the curve of its moveout number 6, written out.
KINDS = {
    "linear": ({"moveouts": np.arange(11) * 5e-5}, 0.3 + 3e-4 * H),
    "parabolic": ({"moveouts": np.arange(11) * 5e-8, "kind": "parabolic"}, 0.3 + 3e-7 * H**2),
    "hyperbolic": ({"moveouts": np.arange(11) * 1e-4, "kind": "hyperbolic"}, np.hypot(0.3, 6e-4 * H)),
    "apex": (
        {"moveouts": np.arange(11) * 1e-4, "kind": "hyperbolic", "apexes": [0, 300, 600]},
        np.hypot(0.3, 6e-4 * (H - 300)),
    ),
}


def event(times, squeeze=1):
    square = (np.pi * 25 * squeeze * (TIME - times[:, None])) ** 2
    return nsv.gathers(LINE, (1 - 2 * square) * np.exp(-square), interval=0.002, first_sample=0.1)


@pytest.mark.parametrize("kind", KINDS)
def test_dot_test(kind):
    assert nsv.inversion.dot_test(blending.radon_operator(event(H * 0), **KINDS[kind][0])) < 1e-10


@pytest.mark.parametrize("method", ["sparse", "least-squares", "adjoint"])
@pytest.mark.parametrize("kind", KINDS)
def test_an_event_focuses_where_its_formula_says(kind, method):
    options, curve = KINDS[kind]
    panel = blending.radon(event(curve), method=method, **options)
    peak = panel.isel(panel.argmax(...))
    assert (peak.moveout, peak.time) == pytest.approx((options["moveouts"][6], 0.3))
    assert peak.coords.get("apex", 300) == 300


@pytest.mark.parametrize("method", ["sparse", "least-squares"])
@pytest.mark.parametrize("kind", KINDS)
def test_a_panel_rebuilds_its_gather(kind, method):
    options, curve = KINDS[kind]
    # Along a hyperbola, neighbouring values of τ crowd together, and so squeeze the pulse.
    squeeze = curve[:, None] / 0.3 if options.get("kind") == "hyperbolic" else 1
    gather = event(curve, squeeze) * squeeze
    panel = blending.radon(gather, method=method, **options)
    assert signal_to_noise(blending.inverse_radon(panel, gather), gather) > 18


def test_a_mute_parts_crossing_events():
    flat, steep = event(0.4 + 5e-5 * H), event(0.2 + 4.5e-4 * H)
    panel = blending.radon(flat + steep, **KINDS["linear"][0])
    assert signal_to_noise(blending.inverse_radon(panel.where(panel.moveout < 2e-4), flat), flat) > 30


def test_bursts_and_a_radon_filter_remove_interference():
    signal = event(0.3 + 3e-4 * H)
    noisy = signal + 5 * event(np.random.default_rng(0).uniform(0.1, 0.9, H.size))
    quieter = blending.suppress_bursts(noisy)
    filtered = blending.denoise(quieter, KINDS["linear"][0]["moveouts"])
    before, between, after = (signal_to_noise(v, signal) for v in (noisy, quieter, filtered))
    assert before + 6 < between < after - 6
    np.testing.assert_allclose(blending.suppress_bursts(event(0.4 + 0 * H)), event(0.4 + 0 * H))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"moveouts": [1500, 2000]}, "give them in s/m"),
        ({"moveouts": [0], "kind": "cubic"}, "kind must be"),
        ({"moveouts": [0], "along": "depth"}, "along must name"),
        ({"moveouts": [np.nan]}, "finite"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(nsv.NsvError, match=message):
        blending.radon(event(0 * H), **options)
