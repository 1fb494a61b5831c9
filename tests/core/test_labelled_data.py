import dask.array
import numpy as np
import pytest
import xarray as xr

import nsv
from nsv.core.models import Grid
from nsv.core.picks import check_picks


def test_every_receiver_hears_every_shot():
    line = nsv.survey([0, 10], [3, 4, 20], source_y=[0, 8], source_depth=2)
    assert line.shot.values.tolist() == [1, 1, 1, 2, 2, 2]
    assert line.receiver.values.tolist() == [1, 2, 3] * 2
    assert line.offset.values[[0, 4]] == pytest.approx([3, 10])
    assert line.offset.attrs["units"] == "m"


def test_max_offset_and_pairs():
    assert nsv.survey([0, 10], [3, 4, 20], max_offset=6).offset.values.tolist() == [3, 4, 6]
    paired = nsv.survey([9, 0, 9], [1, 2, 2], paired=True)
    assert (paired.shot.values.tolist(), paired.receiver.values.tolist()) == ([2, 1, 2], [1, 2, 2])


def test_stations_stand_on_a_surface():
    model = nsv.model(500, x=[0, 10], depth=[0, 5], surface=[100, 98], datum=100)
    assert nsv.survey([2.5], [5], surface=model.surface).source_elevation.item() == 99.5


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"source_x": [0, np.nan]}, "source_x must be"),
        ({"source_x": [0, 1], "source_y": [0, 1, 2]}, "one length"),
        ({"source_x": [0, 1], "paired": True}, "one source per receiver"),
        ({"source_x": [0], "shot": [1.5]}, "whole numbers"),
        ({"source_x": np.arange(1e5), "receiver_x": np.arange(1e4)}, "past the limit"),
    ],
)
def test_bad_surveys(arguments, cause):
    with pytest.raises(nsv.NsvError, match=cause):
        nsv.survey(**{"receiver_x": [1, 2, 3]} | arguments)


def test_bad_times_are_flagged_and_counted():
    with pytest.warns(nsv.NsvWarning, match="3 of 4 times"):
        picks = nsv.picks(nsv.survey([0], [1, 2, 3, 4]), [0, -1, np.nan, 0.01])
    assert picks.valid.values.tolist() == [False, False, False, True]


def test_picks_masked_with_where_become_invalid():
    picks = nsv.picks(nsv.survey([0], [5, 10]), [0.01, 0.02])
    assert check_picks(picks.where(picks.offset > 6)).valid.values.tolist() == [False, True]


def test_milliseconds_are_refused_by_name():
    with pytest.raises(nsv.NsvError, match="milliseconds"):
        check_picks(nsv.picks(nsv.survey([0], [5, 10]), [10, 20]))


def test_gathers_stay_lazy_and_float32():
    gathers = nsv.gathers(nsv.survey([0], [5, 10]), dask.array.ones((2, 4)), interval=0.5, first_sample=-1)
    assert gathers.chunks and gathers.dtype == np.float32
    assert gathers.time.values.tolist() == [-1, -0.5, 0, 0.5]


@pytest.mark.parametrize("azimuth", [0, 37, 143])
def test_a_utm_line_projects_to_the_millimetre(azimuth):
    along = np.arange(0, 100.1, 2.5)
    east, north = (
        566245.876 + along * np.sin(np.radians(azimuth)),
        7632624.454 + along * np.cos(np.radians(azimuth)),
    )
    with pytest.warns(nsv.NsvWarning, match=f"azimuth {azimuth}.0°.* 0.00 m off"):
        line = nsv.along_line(nsv.survey(east[:1], east, source_y=north[:1], receiver_y=north))
    assert line.receiver_x.values == pytest.approx(along, abs=1e-3)


def test_any_even_dataarray_is_a_model():
    plain = xr.DataArray([[1.0, 2], [3, 4], [5, 6]], {"x": [20, 10, 0], "depth": [0, 1]})
    assert Grid.of(plain).velocity.tolist() == [[5, 3, 1], [6, 4, 2]]


@pytest.mark.parametrize(
    ("velocity", "x", "cause"),
    [
        ([[1, 1, 1], [1, 0, 1]], [0, 1, 2], "holds 0 at depth = 1 m, x = 1 m"),
        ([[1, 1, 1], [1, np.nan, 1]], [0, 1, 2], "only air may be NaN"),
        (1, [0, 1, 3], "evenly spaced"),
        (1, np.arange(3e7), "past the limit"),
    ],
)
def test_bad_models(velocity, x, cause):
    with pytest.raises(nsv.NsvError, match=cause):
        nsv.model(velocity, x=x, depth=[0, 1])
