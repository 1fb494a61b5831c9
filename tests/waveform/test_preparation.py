import numpy as np
import pytest

import nsv
from nsv import waveform

LINE = nsv.survey(np.arange(0, 201, 20.0), np.arange(0, 201, 20.0))
LINE = LINE.isel(trace=LINE.offset.values > 0)
TIME, WAVELET = 0.001 * np.arange(300), nsv.waves.ricker(40.0)
ONSETS = nsv.picks(LINE, LINE.offset / 1000)


def point_source():
    since = TIME - ONSETS.traveltime.values[:, None]
    samples = np.interp(since, WAVELET.time, WAVELET, 0, 0) / LINE.offset.values[:, None]
    return nsv.gathers(LINE, samples, interval=0.001)


def test_a_point_source_becomes_a_line_source():
    prepared, _ = waveform.prepare(point_source(), ONSETS, low=0.2)
    exact = nsv.waves.line_source(WAVELET, TIME, distance=200, velocity=1000)
    assert np.corrcoef(prepared[9], exact)[0, 1] > 0.99
    assert np.corrcoef(point_source()[9], exact)[0, 1] < 0.8


def test_near_and_unreciprocal_picks_are_rejected():
    pair = (LINE.source_x + LINE.receiver_x == 100) & (LINE.offset == 100)
    late = ONSETS.assign(traveltime=ONSETS.traveltime + 0.01 * (pair & (LINE.shot == 1)))
    prepared, kept = waveform.prepare(point_source(), late)
    np.testing.assert_array_equal(kept.unreciprocal, pair)
    np.testing.assert_array_equal(kept.near, LINE.offset < 25)
    np.testing.assert_array_equal(abs(prepared).max("time") > 0, ~pair & ~kept.near)


def test_the_wavelet_is_found_through_a_wrong_model():
    model = nsv.model(1000.0, x=np.arange(-10, 211, 2), depth=np.arange(0, 21, 2))
    skewed = (WAVELET + 0.5 * WAVELET.shift(time=7, fill_value=0)).rename("wavelet")
    records = nsv.waves.simulate(model, LINE.isel(trace=LINE.shot.values == 1), wavelet=skewed, duration=0.3)
    found = waveform.estimate_wavelet(records, 1.2 * model, ONSETS)
    assert np.corrcoef(found.interp(time=skewed.time, kwargs={"fill_value": 0}), skewed)[0, 1] > 0.98


def test_picks_in_milliseconds_are_refused():
    with pytest.raises(nsv.NsvError, match="milliseconds"):
        waveform.prepare(point_source(), ONSETS.assign(traveltime=1e3 * ONSETS.traveltime))
