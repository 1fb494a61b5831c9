import holoviews as hv
import numpy as np
import pytest

import nsv


@pytest.fixture(scope="module")
def result():
    return nsv.refraction.tomography(nsv.datasets.synthetic_picks(), iterations=2)


def test_depth_runs_down_and_elevation_up(result):
    down, up = (hv.render(nsv.viz.section(result, elevation=flag)) for flag in (False, True))
    assert down.y_range.start > down.y_range.end and up.y_range.start < up.y_range.end
    assert (up.xaxis.axis_label, up.yaxis.axis_label) == ("Distance (m)", "Elevation (m)")


@pytest.mark.parametrize("elevation", [False, True])
def test_values_are_drawn_where_they_belong_and_only_unseen_cells_fade(result, elevation):
    figure = nsv.viz.section(result.transpose("x", ...), elevation=elevation)
    node = result.sel(x=70, depth=8, method="nearest")
    z = (result.datum - node.depth if elevation else node.depth).item()
    assert figure.get(0)[node.x.item(), z] == pytest.approx(node.velocity.item())
    assert np.isnan(figure.get(1)[node.x.item(), z])
    assert figure.get(1)[0.0, -30 if elevation else 30] == 1


def test_what_cannot_be_drawn(result):
    with pytest.raises(nsv.NsvError, match="choose from velocity"):
        nsv.viz.section(result, "speed")
    with pytest.raises(nsv.NsvError, match="depth and x"):
        nsv.viz.section(result.rms)
