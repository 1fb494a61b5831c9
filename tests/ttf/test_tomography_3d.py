"""Tomography and its command on 3-D picks, and the figures of 3-D surveys."""

import holoviews as hv
import numpy as np
import pandas as pd
import pytest
from bokeh.models import Title

import nsv
from nsv import ttf, viz
from nsv.cli import main

EAST, NORTH = 612_000, 5_512_000


@pytest.fixture(scope="module")
def picks():
    """Turning rays in v = 500 + 30 z + 3 x, which have a closed form, under sloping ground."""
    x, y = np.mgrid[0:61:12, 0:61:6].reshape(2, -1)
    sx, sy = np.mgrid[3:60:27, 3:60:27].reshape(2, -1)
    survey = nsv.survey(
        sx + EAST,
        x + EAST,
        source_y=sy + NORTH,
        receiver_y=y + NORTH,
        source_elevation=sy / 20,
        receiver_elevation=y / 20,
    )
    v = [600 - 30 * survey[f"{r}_elevation"] + 3 * (survey[f"{r}_x"] - EAST) for r in ("source", "receiver")]
    squared, g = (
        survey.offset**2 + (survey.source_elevation - survey.receiver_elevation) ** 2,
        np.hypot(30, 3),
    )
    times = np.arccosh(1 + g**2 * squared / (2 * v[0] * v[1])) / g
    return nsv.picks(survey, times + np.random.default_rng(0).normal(0, 1e-4, times.size))


@pytest.fixture(scope="module")
def result(picks):
    return nsv.refraction.tomography(picks, spacing=4, iterations=6)


def test_a_lateral_gradient_is_recovered(result):
    true = 600 + 30 * (result.depth - result.datum) + 3 * (result.x - EAST)
    before, after = (
        abs(v / true - 1).where(result.coverage > 1).mean() for v in (result.start, result.velocity)
    )
    assert result.velocity.dims == ("depth", "y", "x")
    assert after < 0.03 and after < before / 2 and result.rms[-1] < 3e-4
    assert result.surface.interp(x=EAST + 30, y=NORTH + 40) == pytest.approx(2, abs=0.05)


def test_sirt_and_the_checkerboard_run_in_3d(picks, result):
    found = nsv.refraction.tomography(picks, method="sirt", spacing=4, iterations=4)
    assert found.rms[-1] < found.rms[0] / 2
    board = nsv.refraction.checkerboard(result, size=30)
    assert (
        np.corrcoef(*(board[n].values[board.coverage.values > 2] for n in ("planted", "recovered")))[0, 1]
        > 0.6
    )


def test_the_command_takes_3d_picks(picks, tmp_path):
    nsv.write_picks(picks, tmp_path / "picks.sgt")
    assert (
        main(
            [
                "invert",
                str(tmp_path / "picks.sgt"),
                "-o",
                str(tmp_path),
                "--spacing",
                "5",
                "--iterations",
                "2",
            ]
        )
        == 0
    )
    result, table = nsv.load(tmp_path / "result.nc"), pd.read_csv(tmp_path / "section.csv")
    row = table.iloc[len(table) // 2]
    node = result.velocity.sel(x=row["x (m)"], y=row["y (m)"], depth=row["depth (m)"], method="nearest")
    assert row["velocity (m/s)"] == pytest.approx(node.item())
    assert "m below the ground" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_a_click_chooses_the_nearest_shot(picks):
    views = viz.ttf.browser(picks, ttf.reciprocal_times(picks))
    plot = hv.renderer("bokeh").get_plot(views)
    field = views.values()[1]
    field.streams[0].event(x=EAST + 55, y=NORTH + 5)
    times = field[()].get(0).dframe()
    assert times.loc[times["value"].idxmin(), ["x", "y"]].tolist() == pytest.approx(
        [EAST + 57, NORTH + 3], abs=1
    )
    assert "Field of shot 7" in {title.text for title in plot.state.select({"type": Title})}


def test_turning_the_view_half_round_mirrors_its_outline(twin):
    front, back = (
        np.isfinite(viz.ttf.perspective(twin.model, azimuth=a, tilt=0).get(1).dimension_values(2, flat=False))
        for a in (60, 240)
    )
    assert (front == back[:, ::-1]).mean() > 0.999 > (front == back).mean()


def test_a_section_cuts_the_layers():
    model = ttf.layered_model([500, 2000], [[[10, 10], [30, 30]]], x=[0, 100], y=[0, 100])
    image = viz.ttf.section(model, x=50).get(0)
    assert (image[10, -20], image[90, -20]) == (2000, 500)
