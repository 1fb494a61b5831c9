"""The three lines in chapter 6 of Law's thesis, recorded with the wave solver."""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
import xarray as xr
from scipy.signal import lfilter

from nsv import processing, waves
from nsv.core.errors import NsvError, require_positive
from nsv.core.gathers import gathers
from nsv.core.running import thread_map
from nsv.core.surveys import inherited, survey
from nsv.datasets.marmousi_model import marmousi
from nsv.datasets.reflection_twins import Twin, add_noise, shoot_line
from nsv.datasets.synthetic import layered


@dataclass(frozen=True)
class Line:
    """Generated gathers, with the earth that they were recorded on."""

    model: xr.DataArray
    gathers: xr.DataArray


def four_layer_wedge(*, scale: str = "lab", signal_to_noise: float = 4.0, seed: int = 0) -> Line:
    """Four uniform layers of 2,000 to 3,200 m/s, the second of which thins along a line 3 km long.

    The source is a 25 Hz Ricker wavelet with its onset at time 0, heard every 15 m out to 1,200 m on both
    sides. The gathers hold every wave, the direct one too. The thesis gives no velocities or depths.

    Parameters
    ----------
    scale
        ``"lab"`` has 50 shots, and ``"paper"`` 200.
    signal_to_noise
        The ratio of RMS amplitudes after the direct wave has passed. The noise has the wavelet's band.
    seed
        For the noise.

    Returns
    -------
    Line
        With the attributes ``model`` and ``gathers``. The model's coordinate ``thinning`` is the depth of the
        wedge's base; the other two interfaces are flat, at 300 and 950 m.
    """
    return _with_noise(_wedge(_is_paper(scale)), 25.0, signal_to_noise, seed)


def marmousi_line(
    *, scale: str = "lab", signal_to_noise: float = 8.0, seed: int = 0, stand_in: bool = False
) -> Line:
    """A streamer of 96 channels 25 m apart, towed over 6.5 km of the Marmousi model.

    The model has 261 × 96 nodes at 25 m, and the waves are computed on a finer grid. The source is a 14 Hz
    Ricker wavelet with its onset at time 0. ``"lab"`` shoots every 50 m, and ``"paper"`` every 25 m.
    `stand_in` is passed to `marmousi`; the rest is as for `four_layer_wedge`.
    """
    return _with_noise(_marmousi(_is_paper(scale), stand_in), 14.0, signal_to_noise, seed)


def hussar_well_line(*, scale: str = "lab", signal_to_noise: float = 2.0, seed: int = 0) -> Twin:
    """A deeper twin of the Hussar line than `hussar_line`, over beds that get faster with depth.

    A column of ``model`` serves as a well's sonic log. The source rings, with an echo every 60 ms, for
    deconvolution to remove. ``"lab"`` has 56 shots and ``"paper"`` 112, with reflections out to 1,100 m.
    The rest is as for `hussar_line`.
    """
    return add_noise(_hussar, scale, signal_to_noise, seed)


def _is_paper(scale: str) -> bool:
    if scale not in ("lab", "paper"):
        raise NsvError(f'scale must be "lab" or "paper", not {scale!r}')
    return scale == "paper"


@lru_cache(1)
def _wedge(paper: bool) -> Line:
    x = np.arange(0.0, 3007, 9)
    base = 700 - 0.11 * x
    earth = layered([2000, 2400, 2800, 3200], [300, base, 950], x=x, depth=np.arange(0.0, 1027, 9))
    earth = earth.assign_coords(thinning=("x", base, {"units": "m"})).assign_attrs(title="Four-layer wedge")
    shots = np.arange(15.0, 3001, 15) if paper else np.arange(30.0, 3000, 60)
    line = survey(shots, np.arange(0.0, 3001, 15), max_offset=1200)
    return Line(earth, _shoot(earth, line, margin=200, frequency=25.0, duration=1.1, interval=0.004))


@lru_cache(1)
def _marmousi(paper: bool, stand_in: bool) -> Line:
    whole = marmousi(stand_in=stand_in)

    def gridded(step: float) -> xr.DataArray:
        nodes = {"x": 2500 + np.arange(0, 6501, step), "depth": np.arange(0, 2376, step)}
        return whole.copy(data=1 / whole.values).interp(nodes).pipe(lambda s: s.copy(data=1 / s.values))

    earth, stations = gridded(25.0), 2500 + 25.0 * np.arange(261)
    line = survey(stations[: 11 : -1 if paper else -2][::-1], stations, max_offset=2400)
    line = line.isel(trace=(line.receiver_x < line.source_x).values)
    recorded = _shoot(gridded(12.5), line, margin=500, frequency=14.0, duration=2.6, interval=0.008)
    return Line(earth, recorded)


@lru_cache(1)
def _hussar(paper: bool) -> Twin:
    x, depth = np.arange(-100.0, 4571, 5), np.arange(0.0, 1101, 5)
    ground = 940 + 32 * np.sin(x / 800 - 1.2) + 8 * np.sin(x / 210)
    thickness = 42 + 13 * np.sin(x / 310) + 7 * np.sin(x / 83 + 1)
    fold = 15 * np.sin(x / 900 + 0.5) + 0.008 * x
    tops = [top + fold for top in (330, 450, 560, 690, 800, 930, 1030)]
    speeds = [900, 2700, 3050, 2800, 3350, 3700, 3400, 3950, 4300]
    earth = layered(speeds, [980 - ground + thickness, *tops], x=x, depth=depth, surface=ground, datum=980)
    earth.attrs["title"] = "Hussar twin with a well"
    shots = np.arange(15.0, 4470, 40 if paper else 80)
    twin = shoot_line(earth, thickness, speeds, shots, 10.0 * np.arange(448), 1100, 0.92, cover=180)
    echoes = np.r_[1, np.zeros(14), 0.5]
    ringing = lfilter([1], echoes, twin.gathers.values).astype(np.float32)
    return replace(twin, gathers=twin.gathers.copy(data=ringing))


def _shoot(earth: xr.DataArray, line: xr.Dataset, margin: float, **options: float) -> xr.DataArray:
    """Record each shot on the part of the earth that lies within `margin` of its spread."""

    def one(shot: int) -> np.ndarray:
        spread = line.isel(trace=line.shot.values == shot)
        stations = np.r_[spread.source_x.values, spread.receiver_x.values]
        part = earth.sel(x=slice(stations.min() - margin, stations.max() + margin))
        return waves.Solver(part, spread, **options).record(shot)  # type: ignore[arg-type]

    samples = np.vstack(thread_map(one, np.unique(line.shot.values).tolist(), "Shots"))
    return gathers(line.assign_attrs(inherited(earth)), samples, interval=options["interval"])


def _with_noise(clean: Line, frequency: float, signal_to_noise: float, seed: int) -> Line:
    require_positive(signal_to_noise=signal_to_noise)
    data = clean.gathers
    white = np.random.default_rng(seed).standard_normal(data.shape, np.float32)
    noise = processing.bandpass(data.copy(data=white), 0.4 * frequency, 1.8 * frequency).values
    late = data.time.values > data.offset.values[:, None] / float(clean.model.min()) + 3 / frequency
    noise *= data.values[late].std() / noise.std() / signal_to_noise
    return Line(clean.model.copy(), data.copy(data=data.values + noise))
