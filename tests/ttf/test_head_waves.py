"""The 3-D tracer, the starting model, the inversion and its statics."""

import numpy as np
import pytest
import xarray as xr

import nsv
from nsv import ttf
from nsv.ttf.layers import Layers

VELOCITIES = [667, 1500, 2000, 3000]
DATUM = {"datum": 580, "replacement_velocity": 3000}


def fan(offsets, east=0.0, north=0.0, **options):
    places = np.outer(offsets, np.exp(1j * np.radians(np.arange(0, 360, 15)))).ravel()
    return nsv.survey([east], places.real + east, source_y=north, receiver_y=places.imag + north, **options)


@pytest.mark.parametrize(("velocities", "thickness"), [([667, 1667], [600]), (VELOCITIES, [35, 75, 140])])
def test_flat_layers_match_the_closed_form(velocities, thickness):
    axis = np.arange(-4020, 4021, 335)
    model = ttf.layered_model(velocities, thickness, x=axis + 6e5, y=axis + 5e6)
    survey = fan(np.geomspace(10, 4000, 30), 6e5, 5e6)
    exact = nsv.refraction.layer_times(velocities, thickness, survey.offset)
    first = ttf.head_waves(model, survey)
    assert abs(first.values - exact.min("layer").values).max() < 1e-9
    assert np.array_equal(first.refractor, exact.idxmin("layer"))
    later = ttf.head_waves(model, survey, layer=2).values
    assert later == pytest.approx(exact.sel(layer=2).values, abs=1e-9, nan_ok=True)


@pytest.mark.parametrize("dip", [2, 8, 15])
def test_a_dipping_plane_matches_the_closed_form_at_every_azimuth(dip):
    axis, slope = np.arange(-2100.0, 2101, 300), np.tan(np.radians(dip))
    model = ttf.layered_model(
        [667, 1667], [600 + slope * (0.6 * axis + 0.8 * axis[:, None]) * 0.75], x=axis, y=axis
    )
    survey, slope = fan([1200, 2000]), 0.75 * slope
    at_source, at_receiver = (
        (600 + slope * (0.6 * survey[f"{r}_x"] + 0.8 * survey[f"{r}_y"])).values / np.hypot(1, slope)
        for r in ("source", "receiver")
    )
    along = np.sqrt(survey.offset.values**2 - (at_source - at_receiver) ** 2)
    exact = along / 1667 + (at_source + at_receiver) * np.sqrt(667.0**-2 - 1667.0**-2)
    assert ttf.head_waves(model, survey, layer=2).values == pytest.approx(exact, rel=1e-5)


def test_a_source_under_the_first_interface():
    model = ttf.layered_model([500, 1500, 3000], [10, 40], x=[-900, 900], y=[-900, 900])
    q = np.sqrt(np.array([500.0, 1500.0]) ** -2 - 3000.0**-2)
    times = ttf.head_waves(model, fan([800], source_depth=25))
    assert times.values == pytest.approx(800 / 3000 + 10 * q[0] + 65 * q[1])


def test_curved_interfaces_agree_with_the_eikonal_solver():
    x, y, depth = np.arange(0, 241, 4.0), np.arange(0, 121, 4.0), np.arange(0, 41.0)
    base = 18 + 3 * np.sin(x / 50) * np.cos(y[:, None] / 60)
    share = (depth[:, None, None] + 0.5 - base).clip(0, 1)
    grid = nsv.model(1 / ((1 - share) / 800 + share / 2000), x=x, y=y, depth=depth)
    east, north = np.mgrid[20:221:20, 20:101:20].reshape(2, -1)
    survey = nsv.survey([10], east, source_y=30, receiver_y=north)
    ours = ttf.head_waves(ttf.layered_model([800, 2000], [base], x=x, y=y), survey)
    assert abs(ours.values - nsv.traveltime.predict(grid, survey).values).max() < 0.001  # of 3.4 ms of relief


@pytest.mark.parametrize(("cell", "depth", "amplitude"), [(335, 600, 0.1), (335, 600, 0.03), (134, 200, 0.1)])
def test_rays_find_the_quickest_way_over_a_jagged_interface(cell, depth, amplitude):
    axis = np.arange(-2010, 2011, cell)
    signs = (-1.0) ** np.add.outer(range(axis.size), range(axis.size))
    model = ttf.layered_model([667, 1667], [depth * (1 + amplitude * signs)], x=axis, y=axis)
    fine = np.linspace(-1.1, 1.1, 201) * depth
    for west, north in np.random.default_rng(0).uniform((-1500, -300), (-900, 300), (4, 2)):
        ends, points = np.array([[west, north, 0], [1100, -north, 0]]), []
        for x, y, _ in ends:
            face = model.thickness[0].interp(x=x + fine, y=y + fine).fillna(1e4)
            points.append(
                np.column_stack([v.values.ravel() for v in xr.broadcast(face, face.x, face.y)])[:, [1, 2, 0]]
            )
        legs = [np.linalg.norm(p - end, axis=1) / 667 for p, end in zip(points, ends, strict=True)]
        at = [fine.size**2 // 2] * 2
        for a, b in [(0, 1), (1, 0)] * 3:  # Try every entry point, then every exit point.
            times = legs[a] + np.linalg.norm(points[a] - points[b][at[b]], axis=1) / 1667 + legs[b][at[b]]
            at[a] = times.argmin()
        trace = nsv.survey([west], [1100], source_y=north, receiver_y=-north)
        assert ttf.head_waves(model, trace, layer=2).item() == pytest.approx(times.min(), rel=1e-3)


def test_derivatives_match_finite_differences():
    random, axis = np.random.default_rng(0), np.arange(-1500.0, 1501, 500)
    thickness = np.array([35, 75, 140])[:, None, None] * random.uniform(0.85, 1.15, (3, 7, 7))
    layers = Layers.of(ttf.layered_model(VELOCITIES, thickness, x=axis, y=axis))
    survey = fan([250, 600, 1300], 90, 130)
    ends = [survey[f"{r}_x"].values + 1j * survey[f"{r}_y"].values for r in ("source", "receiver")]
    heights, change = np.zeros((2, ends[0].size)), random.normal(0, 0.01, layers.faces.shape)
    times, _, matrix = layers.trace(ends, heights, linearise=True)
    gained = layers.deepened(change).trace(ends, heights)[0] - times
    assert np.linalg.norm(matrix @ change.ravel() - gained) < 0.01 * np.linalg.norm(gained)


def test_the_starting_model_finds_velocities_and_follows_the_weathering(twin):
    start = ttf.starting_model(twin.sound, 4)
    assert start.velocity.values == pytest.approx(VELOCITIES, rel=0.08)
    true = twin.model.thickness.interp(x=start.x, y=start.y)
    assert start.thickness.mean(["x", "y"])[:3].values == pytest.approx(
        true.mean(["x", "y"])[:3].values, rel=0.2
    )
    assert np.corrcoef(start.thickness[0].values.ravel(), true[0].values.ravel())[0, 1] > 0.8


@pytest.mark.parametrize("method", ["kaczmarz", "sirt"])
def test_statics_of_the_twin(twin, method, tmp_path):
    result = ttf.invert(twin.sound, ttf.starting_model(twin.sound, VELOCITIES), method=method)
    assert result.rms[-1] < 0.003 < result.rms[0]
    nsv.save(result, tmp_path / "layers.nc")
    stored = nsv.load(tmp_path / "layers.nc")
    assert stored.identical(result)
    found = ttf.statics(stored, twin.sound, **DATUM)
    assert np.sqrt(np.mean((found.total.values - twin.statics(**DATUM).total.values) ** 2)) < 0.002
    nsv.statics.write_table(found, tmp_path / "statics.csv")


def test_statics_agree_with_those_of_a_line():
    x = np.linspace(0, 400, 9)
    thickness, surface = [12 + 4 * np.sin(x / 70), 30 + x / 40], 100 + 5 * np.cos(x / 90)
    line = nsv.refraction.layered_model([600, 1400, 2600], thickness, x=x, surface=surface)
    area = ttf.layered_model([600, 1400, 2600], thickness, x=x, y=[-50, 50], surface=surface)
    survey = nsv.survey([30, 210, 380], range(0, 401, 20), source_depth=[0, 5, 25], surface=line.surface)
    choices = {"datum": 90, "replacement_velocity": 2400}
    expected = nsv.statics.weathering(line, survey, **choices).total.values
    assert ttf.statics(area, survey, **choices).total.values == pytest.approx(expected)


def test_a_coarse_checkerboard_is_recovered_and_one_between_the_lines_is_not(twin):
    def flat(spacing):
        x, y = np.arange(0, 1700, spacing), np.arange(0, 4100, spacing)
        return ttf.layered_model([667, 1667], [200], x=x, y=y)

    survey = twin.sound.assign_coords(
        {f"{r}_elevation": 0 * twin.sound.offset for r in ("source", "receiver")}
    )
    coarse, fine = (ttf.checkerboard(flat(spacing), survey, noise=0.002) for spacing in (335, 67))
    assert coarse.correlation.item() > 0.97 and fine.correlation.item() < 0.9
    point = ttf.spike(flat(335), survey, x=670, y=2010).recovered
    assert point.sel(x=670, y=2010).item() == pytest.approx(0.1, rel=0.05)
    assert np.sort(abs(point).values.ravel())[-2] < 0.01


def test_an_interrupted_inversion_keeps_its_model(twin, monkeypatch):
    def stop(*_, **__):
        yield from (0, 1)
        raise KeyboardInterrupt

    monkeypatch.setattr("nsv.ttf.depths.progress", stop)
    with pytest.warns(nsv.NsvWarning, match="iteration 1"):
        result = ttf.invert(twin.sound)
    assert result.interrupted and result.rms[1] < result.rms[0]


FLAT = {"x": [0, 100], "y": [0, 100]}
PAIR = nsv.survey([0], [50])


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda m: ttf.layered_model([2000, 500], [5], **FLAT), "rise with depth"),
        (lambda m: ttf.layered_model([500, 2000], [5, 5], **FLAT), "need 1 thicknesses"),
        (lambda m: ttf.layered_model([500, 2000], [-5], **FLAT), "zero or more"),
        (lambda m: ttf.layered_model([500, 2000], [5], x=[0, 1, 5], y=[0, 1]), "even steps"),
        (lambda m: ttf.head_waves(m.velocity, PAIR), "expected layers"),
        (lambda m: ttf.head_waves(m, nsv.survey([0], [900])), "x = 900 m is outside"),
        (lambda m: ttf.head_waves(m.assign_coords(surface=m.surface + 500), PAIR), "500 m below"),
        (lambda m: ttf.head_waves(m, PAIR, layer=3), "from 1 to 2"),
        (lambda m: ttf.invert(nsv.picks(PAIR, 0.05), m, method="magic"), "kaczmarz, sirt"),
        (lambda m: ttf.statics(m, PAIR, datum=0, replacement_velocity=300), "slower than"),
        (lambda m: ttf.spike(m, PAIR, x=0, y=0, layer=2), "have a base"),
    ],
)
def test_bad_input(call, cause):
    with pytest.raises(nsv.NsvError, match=cause):
        call(ttf.layered_model([500, 2000], [5], **FLAT))
