import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import nsv
from nsv.traveltime import eikonal, predict, ray_density, ray_matrix, rays

SLOPE = np.radians(15)


def gradient_error(rows, x=4000.0, depth=0.0):
    z = np.linspace(0, 4000, rows)
    model = nsv.model(500 + z[:, None], x=np.linspace(0, 8000, 2 * rows - 1), depth=z)
    exact = np.arccosh(1 + ((model.depth - depth) ** 2 + (model.x - x) ** 2) / (2 * (500 + depth) * model))
    return abs(eikonal(model, x=x, depth=depth) - exact).max().item()


def test_linear_gradient_within_half_a_millisecond():
    assert gradient_error(161) < 5e-4


@pytest.mark.parametrize("source", [(4000, 0), (4007, 133)])
def test_the_error_falls_as_h_squared(source):
    errors = [gradient_error(rows, *source) for rows in (81, 161, 321)]
    assert (np.log2(errors[:-1]) - np.log2(errors[1:]) > 1.85).all()


def test_three_dimensions():
    z = np.arange(41) * 10.0
    model = nsv.model(1000 + z[:, None, None], x=np.arange(51) * 12.0, y=np.arange(31) * 15.0, depth=z)
    exact = np.arccosh(
        1 + ((model.depth - 33) ** 2 + (model.y - 201) ** 2 + (model.x - 95) ** 2) / (2066 * model)
    )
    assert abs(eikonal(model, x=95, y=201, depth=33) - exact).max() < 3e-5

    line = nsv.survey([20], [580], source_y=[30], receiver_y=[400])
    time = nsv.refraction.gradient_times(1000, 1, line.offset).item()
    assert predict(model, line).item() == pytest.approx(time, rel=1e-4)
    assert (ray_matrix(model, line) @ (1 / model.values.ravel())).item() == pytest.approx(time, rel=1e-3)


@given(*[st.floats(0, 1)] * 4)
def test_uniform_ground_is_exact_between_any_two_points(a, b, c, d):
    model = nsv.model(800, x=np.arange(21) * 2.0, depth=np.arange(21) * 0.5)
    pair = nsv.survey([40 * a], [40 * b], source_depth=10 * c, receiver_elevation=-10 * d)
    length = np.hypot(40 * (a - b), 10 * (c - d))
    assert predict(model, pair).item() == pytest.approx(length / 800, rel=1e-6, abs=1e-12)
    assert ray_matrix(model, pair).sum() == pytest.approx(length, rel=1e-4, abs=1e-9)


def slope_errors(velocities, cover, parallel):
    """Relative errors of the direct and head waves under a 15° slope, on a 1 m grid, past five cells."""
    x = np.arange(201.0)
    surface = -2.3 - x * np.tan(SLOPE)
    base = cover / np.cos(SLOPE) - surface if parallel else cover - surface[-1]
    model = nsv.datasets.layered(velocities, [base], x=x, depth=np.arange(90.0), surface=surface)
    line = nsv.survey([3.3, 100.6, 196.45], np.arange(1.37, 199, 2.13), surface=model.surface)
    length = line.offset / np.cos(SLOPE)
    legs = 2 * cover if parallel else 2 * base + line.source_elevation + line.receiver_elevation
    head = (length if parallel else line.offset) / velocities[1] + legs * np.sqrt(
        np.diff(-np.power(velocities, -2.0))
    )[0]
    assert (head < length / velocities[0]).sum() > 20
    return abs(predict(model, line) / np.minimum(head, length / velocities[0]) - 1)[length > 5]


def test_head_wave_under_a_slope():
    assert slope_errors([800, 2400], 10, parallel=False).max() < 0.005


def test_a_dipping_step_costs_under_half_a_cell_of_cover():
    # An interface that cuts across the rows is a staircase, which no grid of nodes resolves.
    crossover = 2 * 10 * np.sqrt(3200 / 1600)
    assert slope_errors([800, 2400], 10, parallel=True).max() < 0.5 / crossover


@pytest.mark.parametrize("degrees", [15, 30, 60])
def test_no_short_cut_across_a_valley(degrees):
    x = np.arange(101.0)
    surface = (abs(x - 50) - 50) * np.tan(np.radians(degrees)) - 0.4
    model = nsv.model(1000, x=x, depth=np.arange(100.0), surface=surface)
    line = nsv.survey([20.3], [70.7, 90.1], surface=model.surface)
    around = line.offset.values / np.cos(np.radians(degrees))
    assert predict(model, line).values / (around / 1000) == pytest.approx(1.005, abs=0.005)
    ray = rays(model, line)
    assert np.nanmin(ray.depth + np.interp(ray.x, x, surface)) > -1e-9
    lengths = ray_matrix(model, line)
    assert lengths.sum(axis=1) == pytest.approx(around, rel=0.02)
    assert not lengths.sum(axis=0)[np.isnan(model.values.ravel())].any()


def test_air_needs_no_surface_coordinate():
    x = np.arange(101.0)
    model = nsv.model(1000, x=x, depth=np.arange(40.0), surface=-x * np.tan(SLOPE))
    line = nsv.survey([3.3], [50.2, 96.1], surface=model.surface)
    assert predict(model.drop_vars("surface"), line).values == pytest.approx(
        line.offset / np.cos(SLOPE) / 1000, rel=2e-3
    )
    assert (eikonal(model, x=50.0).isnull() == model.isnull()).all()


def test_rays_in_a_gradient_are_circles():
    z = np.arange(0, 50, 0.5)
    model = nsv.model(500 + 40 * z[:, None], x=np.arange(0, 101, 0.5), depth=z)
    ray = rays(model, nsv.survey([0.2], [100.2])).isel(trace=0)
    assert np.hypot(ray.x - 50.2, ray.depth + 12.5).values == pytest.approx(np.hypot(50, 12.5), abs=0.3)


def test_the_ray_matrix_is_the_derivative_of_the_times():
    model = nsv.datasets.buried_channel(0.5)
    line = nsv.survey([110, 5.2], [30.1, 61, 99.7], surface=model.surface).isel(trace=[4, 0, 5, 2, 1, 3])
    bump = 2e-5 * np.exp(-(((model.depth - 8) / 6) ** 2) - ((model.x - 60) / 25) ** 2)
    slower, faster = (predict(1 / (1 / model + sign * bump), line).values for sign in (1, -1))
    lengths = ray_matrix(model, line)
    assert lengths @ bump.values.ravel() == pytest.approx((slower - faster) / 2, rel=0.03, abs=5e-6)
    assert lengths @ np.nan_to_num(1 / model.values.ravel()) == pytest.approx(
        predict(model, line).values, rel=5e-3
    )
    assert ray_density(model, line).sum() * 0.5 == pytest.approx(lengths.sum())


def test_a_short_spread_on_a_long_line_matches_the_whole_field():
    x, z = np.arange(600.0), np.arange(20.0)
    model = nsv.model(600 + 50 * z[:, None] + 100 * np.sin(x / 20), x=x, depth=z)
    line = nsv.survey([300], [270, 340])
    whole = eikonal(model, x=300, depth=0).sel(depth=0, x=[270, 340]).values
    assert predict(model, line).values == pytest.approx(whole, rel=1e-9)
    assert ray_matrix(model, line) @ (1 / model.values.ravel()) == pytest.approx(whole, rel=5e-3)


def test_either_dimension_order_and_no_change_to_the_input():
    model = nsv.datasets.buried_channel(2.0)
    before = model.copy(deep=True)
    assert eikonal(model.T, x=10.0).equals(eikonal(model, x=10.0).T)
    assert model.identical(before)


@pytest.mark.parametrize(
    ("layout", "cause"),
    [
        ({"receiver_x": [500], "receiver_elevation": -5}, "receiver at x = 500 m is outside the model"),
        ({"receiver_x": [80]}, "receiver at x = 80 m is 3 m above the model's ground"),
        ({"receiver_x": [10, 40, 20], "receiver_y": [0, 0, 30]}, "3-D survey"),
    ],
)
def test_bad_stations(layout, cause):
    with pytest.raises(nsv.NsvError, match=cause):
        predict(nsv.datasets.buried_channel(1.0), nsv.survey([25], **layout))
