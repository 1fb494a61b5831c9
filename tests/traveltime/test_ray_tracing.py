import numpy as np
import pytest
import xarray as xr

import nsv
from nsv import traveltime as tt

DEPTH, X = np.arange(0, 2001, 25.0), np.arange(0, 4001, 25.0)
GRADIENT = nsv.model(500 + DEPTH[:, None], x=X, depth=DEPTH)
LENS = nsv.model(
    2000 - 800 * np.exp(-((X - 1200) ** 2 + (DEPTH[:, None] - 1000) ** 2) / 300**2), x=X, depth=DEPTH
)


def exact(x, depth, x0=2000.0, depth0=0.0):
    return np.arccosh(1 + ((x - x0) ** 2 + (depth - depth0) ** 2) / (2 * (500 + depth0) * (500 + depth)))


def test_rays_match_the_closed_form():
    rays = tt.shoot(GRADIENT, x=2000, angles=np.arange(-80, 81, 10)).isel(step=slice(1, None))
    assert abs(rays.time / exact(rays.x, rays.depth) - 1).max() < 1e-6
    assert abs(rays.q / (rays.velocity * np.sinh(rays.time)) - 1).max() < 1e-6
    assert (
        abs(np.sin(np.radians(rays.angle)) / rays.velocity * 500 - np.sin(np.radians(rays.takeoff))).max()
        < 1e-6
    )
    assert rays.left.all()


def test_paraxial_quantities_are_derivatives_of_neighbouring_rays():
    field, small = tt.Spline.fit(LENS, 100), 1e-4
    turned, shifted = np.degrees(small), small * np.array([np.cos(np.radians(87)), -np.sin(np.radians(87))])
    rays = tt.shoot(
        field,
        x=[100, 100, 100 + shifted[0]],
        depth=[1000, 1000, 1000 + shifted[1]],
        angles=[87, 87 + turned / 100, 87],
        duration=1.8,
        steps=400,
    )
    end = rays.isel(step=-1)
    angle, v = np.radians(end.angle.values), float(end.velocity[0])
    across = (end.x - end.x[0]).values * np.cos(angle[0]) - (end.depth - end.depth[0]).values * np.sin(
        angle[0]
    )
    sizes = np.array([small / 100, small])
    np.testing.assert_allclose(across[1:] / sizes, [end.q[0], end.q_plane[0]], rtol=2e-3)
    np.testing.assert_allclose((angle[1:] - angle[0]) / v / sizes, [end.p[0], end.p_plane[0]], rtol=2e-3)
    assert end.caustics[0] == 1
    assert not rays.left.any()


@pytest.mark.parametrize("source", [(2000.0, 0.0), (1013.0, 707.0)])
@pytest.mark.parametrize("method", ["shooting", "paraxial", "wavefront"])
def test_ray_timetables_in_a_gradient(method, source):
    times = tt.timetable(GRADIENT, method, x=source[0], depth=source[1], rays=720)
    truth = exact(times.x, times.depth, *source)
    error = abs(times / truth.where(truth > 0) - 1).sel(depth=slice(0, 1500))
    assert error.max() < 5e-4
    assert error.notnull().mean() > 0.97


def test_wavefront_amplitudes_in_a_gradient():
    found = tt.wavefronts(GRADIENT, x=2000).sel(depth=slice(100, 1500))
    expected = (500 * np.sinh(exact(found.x, found.depth))) ** -0.5
    assert abs(found.amplitude[0] / expected - 1).max() < 0.005
    assert found.traveltime[1].isnull().all()


def test_two_point_rays_hit_buried_and_surface_receivers():
    line = nsv.survey(
        [2000], [2000, 2040, 3500, 100, 2700, 2000], receiver_elevation=[0, 0, 0, 0, -900, -1500]
    )
    found = tt.two_point(GRADIENT, line)
    np.testing.assert_allclose(found.traveltime, exact(line.receiver_x, -line.receiver_elevation), rtol=1e-5)
    assert (found.arrivals == 1).all()


def test_three_arrivals_behind_a_slow_lens():
    found = tt.wavefronts(LENS, x=100, depth=1000)
    count = found.traveltime.count("arrival")
    assert (count.sel(x=slice(3000, 3900), depth=slice(800, 1200)) == 3).all()
    assert (count.sel(x=slice(0, 1200)) == 1).all()
    # A dense fan, with no interpolation along a front, crosses the same point at the same three times.
    fan = tt.shoot(LENS, x=100, depth=1000, angles=np.linspace(60, 120, 1200))
    z, t = (
        np.array(
            [
                np.interp(3500, x[x > 0], v[x > 0], right=np.nan)
                for x, v in zip(fan.x.values, c.values, strict=True)
            ]
        )
        for c in (fan.depth, fan.time)
    )
    hits = np.flatnonzero((z[:-1] - 1100) * (z[1:] - 1100) < 0)
    times = np.sort(t[hits] + (t[hits + 1] - t[hits]) * (1100 - z[hits]) / (z[hits + 1] - z[hits]))
    np.testing.assert_allclose(found.traveltime.sel(x=3500, depth=1100)[:3], times, atol=2e-4)
    aimed = tt.two_point(LENS, nsv.survey([100], [3500], source_depth=1000, receiver_elevation=-1100))
    assert aimed.arrivals == 3
    assert aimed.traveltime[0] == pytest.approx(times[0], abs=1e-5)
    first = tt.timetable(LENS, "wavefront", x=100, depth=1000)
    assert abs(first - found.traveltime[0]).max(skipna=False) < 3e-4


@pytest.mark.parametrize("method", ["vidale", "qin"])
def test_expanding_methods_in_a_mild_gradient(method):
    model = GRADIENT.sel(depth=slice(1000, None), x=slice(1500, 2500))
    cell = 25 / 2000  # s. Plane-wave formulas err near the source, and more when it is between nodes.
    for source, share in (((2000, 1500), 0.1), ((2010, 1490), 0.25)):
        times = tt.timetable(model, method, x=source[0], depth=source[1])
        assert abs(times - exact(times.x, times.depth, *source)).max(skipna=False) < share * cell


@pytest.mark.parametrize("method", ["vidale", "qin"])
def test_expanding_methods_on_oblong_cells(method):
    times = tt.timetable(
        GRADIENT.sel(depth=slice(1000, None), x=slice(1500, 2500, 2)), method, x=2000, depth=1500
    )
    assert abs(times - exact(times.x, times.depth, 2000, 1500)).max(skipna=False) < 0.15 * 50 / 2000


def test_wavefront_first_arrivals_in_smoothed_marmousi(field):
    field("marmousi")
    model = tt.smooth(nsv.datasets.marmousi(), 100)
    fine = model.interp(x=np.arange(0, 9193, 6), depth=np.arange(0, 2905, 6))
    for source in ({"x": 6000, "depth": 2500}, {"x": 2500, "depth": 0}):
        difference = tt.timetable(model, "wavefront", **source) - tt.eikonal(fine, **source)
        assert difference.shape == model.shape
        assert np.sqrt((difference**2).mean(skipna=False)) < 0.002


def test_vidale_loses_causality_at_a_strong_contrast_and_qin_does_not():
    depth = np.arange(0, 60.0)
    model = nsv.model(np.where(depth < 20, 500.0, 4000.0)[:, None], x=np.arange(120.0), depth=depth)
    head_wave = 60 / 4000 + 2 * 19.5 * np.sqrt(500**-2 - 4000**-2)
    vidale, qin = (tt.timetable(model, method, x=0) for method in ("vidale", "qin"))
    assert float(qin.sel(x=60, depth=0)) == pytest.approx(head_wave, rel=0.02)
    assert vidale.negative_roots > qin.negative_roots
    assert abs(vidale - qin).max() > 0.005


def test_reciprocity_finds_the_circular_ray():
    found = tt.reciprocal_ray(GRADIENT, nsv.survey([500], [3500]))
    assert abs(np.hypot(found.ray_x - 2000, found.ray_depth + 500) - np.hypot(1500, 500)).max() < 20
    assert abs(found.delay.min()) < 1e-3


def test_rays_stop_at_the_ground():
    hill = nsv.model(GRADIENT.values, x=X, depth=DEPTH, surface=-200 + 150 * np.sin(X / 500))
    rays = tt.shoot(hill, x=1500, angles=[-60, -50, 50, 60])
    ends = rays.isel(step=rays.time.argmax("step"))
    np.testing.assert_allclose(ends.depth, np.interp(ends.x, X, -hill.surface), atol=1e-3)
    difference = tt.timetable(hill, "wavefront", x=1500) - tt.eikonal(hill, x=1500)
    assert (difference.isnull() == hill.isnull()).all()
    assert np.sqrt((difference**2).mean()) < 2e-3


@pytest.mark.parametrize("method", tt.METHODS)
def test_every_forward_model_gives_times_and_matching_rays(method):
    line = nsv.survey([1000, 3000], [1500, 2200, 2600], source_depth=800, receiver_elevation=-300)
    times, lengths = tt.forward(method)(GRADIENT, line)
    np.testing.assert_allclose(times, exact(line.receiver_x, 300, line.source_x, 800), rtol=0.01)
    np.testing.assert_allclose(lengths @ (1 / GRADIENT.values.ravel()), times, rtol=0.01)


def test_spline_basis_gives_values_and_derivatives():
    model = nsv.model(1000 + DEPTH[:, None] ** 2 * X / 1e7, x=X, depth=DEPTH)
    field = tt.Spline.fit(model, (300, 700))
    for derivative, expected in {(0, 0): 1000 + 810**2 * 0.123e-3, (1, 1): 1620e-7, (2, 0): 2460e-7}.items():
        found = field.basis(x=1230, depth=810, derivative=derivative) @ field.coefficients.ravel()
        assert found[0] == pytest.approx(expected, rel=1e-4)
    xr.testing.assert_allclose(field.with_coefficients(2 * field.coefficients.ravel()).to_model(), 2 * model)
    xr.testing.assert_allclose(tt.Spline.fit(LENS).to_model(), LENS)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: tt.timetable(LENS, "guess", x=0), "method must"),
        (lambda: tt.timetable(LENS, "shooting", x=0, rays=2), "at least 8"),
        (lambda: tt.shoot(LENS, x=-50, angles=0), "outside the model"),
        (lambda: tt.shoot(LENS, x=[0, 1], angles=[0, 1, 2]), "one for each ray"),
        (lambda: tt.shoot(LENS, x=0, angles=np.nan), "finite"),
        (lambda: tt.wavefronts(LENS.expand_dims(y=[0, 1]), x=0), "2-D"),
        (lambda: tt.reciprocal_ray(LENS, nsv.survey([0], [5, 10])), "one trace"),
        (lambda: tt.smooth(LENS, -1), "length"),
    ],
)
def test_bad_input_is_refused(call, cause):
    with pytest.raises(nsv.NsvError, match=cause):
        call()
