import numpy as np
import pytest

import nsv

TIME = np.arange(2000) * 0.001


def traces(*samples):
    return nsv.gathers(nsv.survey([0], np.arange(len(samples)) + 1.0), np.array(samples), interval=0.001)


@pytest.mark.parametrize(("causal", "gain"), [(True, 0.5**0.5), (False, 0.5)])
def test_a_corner_frequency_is_three_decibels_down_in_each_pass(causal, gain):
    out = nsv.processing.bandpass(traces(np.sin(2 * np.pi * 20 * TIME)), 20, 90, causal=causal)
    assert float(out[0, 500:1500].std()) * 2**0.5 == pytest.approx(gain, rel=0.01)


def test_a_causal_filter_puts_nothing_ahead_of_an_onset():
    spike = traces(TIME == 1)
    assert not nsv.processing.bandpass(spike, high=50, causal=True)[0, :1000].any()
    assert int(nsv.processing.bandpass(spike, high=50)[0].argmax("time")) == 1000


@pytest.mark.parametrize("corners", [(90, 20), (20, 500), (-1, 20)])
def test_impossible_corners_are_refused(corners):
    with pytest.raises(nsv.NsvError):
        nsv.processing.bandpass(traces(TIME), *corners)


def test_agc_levels_a_decaying_wave_and_lazy_gathers_stay_lazy():
    record = traces(np.exp(-3 * TIME) * np.sin(2 * np.pi * 50 * TIME), 0 * TIME)
    out = nsv.processing.agc(record.chunk(time=300), 0.1)
    assert out.chunks is not None
    assert float(out[0, 1500:1900].std()) == pytest.approx(1, abs=0.02)
    assert not out[1].any()


def test_faults_are_named():
    wave = np.sin(2 * np.pi * 13 * TIME) * np.exp(-TIME)
    record = traces(wave, wave.clip(-0.5, 0.5), 0 * wave + 3, np.where(TIME == 1, np.nan, wave))
    for data in (record, record.chunk(trace=3)):
        assert nsv.processing.trace_faults(data).values.tolist() == ["", "clipped", "dead", "nan"]
