import numpy as np
import pytest

import nsv


@pytest.fixture(scope="session")
def reflections():
    """Makes gathers of three dipping events, each trace `late` in s, with band-limited noise."""

    def make(line, late, *, velocity=np.inf, signal_to_noise=2.0, seed=0):
        time, middle = 0.004 * np.arange(50, 150), (line.source_x.values + line.receiver_x.values) / 2
        signal = 0
        for t0, size in ((0.28, 1), (0.37, -0.7), (0.47, 0.8)):
            arrival = np.hypot(t0 + 1e-5 * middle, line.offset.values / velocity) + np.asarray(late)
            square = (np.pi * 30 * (time - arrival[:, None])) ** 2
            signal = signal + size * (1 - 2 * square) * np.exp(-square)
        data = nsv.gathers(line, signal, interval=0.004, first_sample=0.2)
        noise = data.copy(data=np.random.default_rng(seed).normal(size=signal.shape))
        noise = nsv.processing.bandpass(noise, 10, 55).values
        return data + noise * (signal.std() / noise.std() / signal_to_noise).astype("f4")

    return make
