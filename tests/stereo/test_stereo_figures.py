import numpy as np
import pytest

from nsv import stereo, viz
from nsv.core.errors import NsvError


def test_dip_bars_have_their_events_dips(wedge_result):
    some = wedge_result.isel(trace=slice(50))
    bars = viz.stereo.dip_bars(wedge_result, some).values()[-1]
    x, depth = (bars.dimension_values(k).reshape(-1, 3)[:, :2] for k in (0, 1))
    assert x.mean(axis=1) == pytest.approx(some.scatter_x.values)
    assert np.degrees(np.arctan(np.diff(depth) / np.diff(x))).ravel() == pytest.approx(some.dip.values)


def test_events_are_drawn_on_their_wavelets(wedge, wedge_events):
    shot = int(wedge_events.shot.median())
    own = wedge_events.isel(trace=wedge_events.shot.values == shot)
    time = viz.stereo.gather(wedge.gathers, shot, wedge_events).values()[-1].dimension_values(1)
    assert time.reshape(-1, 3)[:, :2].mean(axis=1) == pytest.approx(1e3 * (own.traveltime.values + own.delay))


def test_what_cannot_be_drawn_is_refused(wedge, wedge_events):
    with pytest.raises(NsvError, match="shot 999"):
        viz.stereo.gather(wedge.gathers, 999)
    with pytest.raises(NsvError, match="scatter points"):
        viz.stereo.dip_bars(stereo.starting_model(wedge_events), wedge_events)
