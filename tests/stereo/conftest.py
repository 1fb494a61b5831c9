import numpy as np
import pytest

import nsv


class Mirror:
    """A plane reflector under a uniform earth, in closed form."""

    def __init__(self, depth=500.0, dip=10.0, velocity=2000.0):
        self.depth, self.dip, self.velocity = depth, np.radians(dip), velocity

    def time(self, source, receiver, source_depth=0.0, receiver_depth=0.0):
        sine, cosine = np.sin(self.dip), np.cos(self.dip)
        normal = (self.depth - source_depth) * cosine + source * sine
        image = source - 2 * normal * sine, source_depth + 2 * normal * cosine
        return np.hypot(receiver - image[0], receiver_depth - image[1]) / self.velocity

    def events(self, line, tilt=0.0):
        """The exact events, for stations at the elevation `tilt` times x."""
        s, r = line.source_x.values, line.receiver_x.values

        def time(s, r):
            return self.time(s, r, -tilt * s, -tilt * r)

        slopes = time(s + 0.5, r) - time(s - 0.5, r), time(s, r + 0.5) - time(s, r - 0.5)
        return nsv.stereo.events(line, time(s, r), *slopes, source_tilt=tilt, receiver_tilt=tilt)

    def below(self, x):
        return self.depth + np.tan(self.dip) * x


def record(line, *arrivals, noise=0.0, duration=1.2):
    """25 Hz Rickers at (times, amplitude). `noise` is a share of a unit wavelet's RMS over a period."""
    time = np.arange(0, duration, 0.004)
    samples = np.zeros((line.sizes["trace"], time.size))
    for times, amplitude in arrivals:
        square = (np.pi * 25 * (time - np.asarray(times)[:, None])) ** 2
        samples += amplitude * (1 - 2 * square) * np.exp(-square)
    white = nsv.gathers(line, np.random.default_rng(0).normal(size=samples.shape), interval=0.004)
    band = nsv.processing.bandpass(white, 10, 45)
    return white.copy(data=(samples + 0.54 * noise * band.values / band.values.std()).astype(np.float32))


@pytest.fixture(scope="session")
def mirror():
    return Mirror


@pytest.fixture(scope="session")
def recorder():
    return record


@pytest.fixture(scope="session")
def line():
    return nsv.survey(np.arange(0.0, 1501, 30), np.arange(0.0, 1501, 15), max_offset=900)


@pytest.fixture(scope="session")
def wedge():
    return nsv.datasets.four_layer_wedge()


@pytest.fixture(scope="session")
def wedge_events(wedge):
    return nsv.stereo.pick_events(wedge.gathers)


@pytest.fixture(scope="session")
def wedge_result(wedge_events):
    return nsv.stereo.tomography(wedge_events)
