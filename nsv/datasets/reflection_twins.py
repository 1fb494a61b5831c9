"""Twins of the two reflection lines in chapter 4 of Law's thesis, recorded with the wave solver."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import xarray as xr

from nsv import processing, waves
from nsv.core.errors import NsvError, NsvWarning, require_positive
from nsv.core.gathers import gathers
from nsv.core.running import thread_map
from nsv.core.surveys import survey
from nsv.datasets.synthetic import layered, synthetic_picks

_FREQUENCY, _INTERVAL = 25.0, 0.004


@dataclass(frozen=True)
class Twin:
    """A generated line, with the earth that it was recorded on."""

    model: xr.DataArray
    near_surface: xr.Dataset  # the weathering and the rock under it, as a layered model
    picks: xr.Dataset
    gathers: xr.DataArray


def hussar_line(*, scale: str = "lab", signal_to_noise: float = 2.0, seed: int = 0) -> Twin:
    """A twin of the Hussar line: 448 geophones 10 m apart, over 80 m of relief.

    Weathering of 900 m/s lies on rock of 2,900 m/s that holds four gently folded slow beds. The picks are
    eikonal times out to 3,000 m, with 2 ms of noise. The gathers hold the wave solver's reflections, from
    which the waves that never leave the near surface are subtracted. One simulation serves every seed.

    Parameters
    ----------
    scale
        ``"lab"`` has 75 shots with reflections out to 800 m, and takes about half a minute. ``"paper"`` has
        269 shots, and reflections out to 2,240 m.
    signal_to_noise
        The ratio of RMS amplitudes in the gathers, at the reflections' times. The noise has their band.
    seed
        For the noise on gathers and picks.

    Returns
    -------
    Twin
        With the attributes ``model``, ``near_surface`` (a layered model), ``picks`` and ``gathers``.
    """
    return add_noise(_hussar, scale, signal_to_noise, seed)


def weathering_pockets(*, scale: str = "lab", signal_to_noise: float = 2.0, seed: int = 0) -> Twin:
    """The thesis's six flat layers of 1,000 to 4,000 m/s, with pockets of weathering at 1,250 and 3,000 m.

    The arguments and the result are those of `hussar_line`. The geophones are 10 m apart for ``"lab"``, and
    5 m for ``"paper"``. The thesis gives neither the layers' depths nor the pockets' size.
    """
    return add_noise(_pockets, scale, signal_to_noise, seed)


def mispick(
    picks: xr.Dataset,
    *,
    error: float = 0.03,
    receivers: tuple[int, int] = (250, 300),
    later_than: float = 0.3,
    share: float = 2 / 3,
    seed: int = 0,
) -> xr.Dataset:
    """Add `error`, in s, to a random `share` of the picks `later_than` a time at a range of `receivers`.

    The defaults are the thesis's test. ``mispicked`` marks the picks that were changed.

    Examples
    --------
    >>> import nsv
    >>> picks = nsv.picks(nsv.survey([0], [500, 900]), [0.2, 0.4])
    >>> nsv.datasets.mispick(picks, receivers=(1, 2), share=1).traveltime.values.round(2)
    array([0.2 , 0.43])
    """
    drawn = np.random.default_rng(seed).random(picks.sizes["trace"]) < share
    hit = (picks.receiver >= receivers[0]) & (picks.receiver <= receivers[1]) & drawn
    hit &= picks.traveltime > later_than
    return picks.assign(traveltime=picks.traveltime.copy(data=picks.traveltime + error * hit), mispicked=hit)


def add_noise(build: Callable[[bool], Twin], scale: str, signal_to_noise: float, seed: int) -> Twin:
    """Build a twin at a scale, and put noise on its gathers and picks."""
    if scale not in ("lab", "paper"):
        raise NsvError(f'scale must be "lab" or "paper", not {scale!r}')
    require_positive(signal_to_noise=signal_to_noise)
    clean, random = build(scale == "paper"), np.random.default_rng(seed)
    white = clean.gathers.copy(data=random.standard_normal(clean.gathers.shape, np.float32))
    noise = processing.bandpass(white, 0.4 * _FREQUENCY, 1.8 * _FREQUENCY).values
    power = (clean.gathers.values**2).mean(axis=0)
    noise *= np.sqrt(power[power > 0.1 * power.max()].mean()) / noise.std() / signal_to_noise
    times = clean.picks.traveltime.values + random.normal(0, 0.002, clean.picks.sizes["trace"])
    picks = clean.picks.copy(data={"traveltime": times, "error": 0 * times + 0.002, "valid": times > 0})
    noisy = clean.gathers.copy(data=clean.gathers.values + noise)
    return Twin(clean.model.copy(), clean.near_surface.copy(deep=True), picks, noisy)


def hussar_earth() -> tuple[xr.DataArray, np.ndarray, list[int]]:
    """The Hussar twin's model, the thickness of its weathering, and its layers' velocities."""
    x = np.arange(-100.0, 4571, 5)
    relief = np.sin(x / 800 - 1.2) + 0.25 * np.sin(x / 210)
    ground = 900 + 80 * (relief - relief.min()) / np.ptp(relief)
    delay = 0.045 + 0.014 * np.sin(x / 310) + 0.008 * np.sin(x / 83 + 1)
    thickness = delay / np.sqrt(900.0**-2 - 2900.0**-2)
    fold = 10 * np.sin(x / 900 + 0.5) + 0.003 * x
    beds = [top + fold + side for top in (400, 510, 630, 740) for side in (0, 22)]
    speeds = [900, 2900, 2500, 2900, 2400, 3000, 2500, 3000, 2400, 3100]
    depth = np.arange(0.0, 801, 4)
    earth = layered(speeds, [980 - ground + thickness, *beds], x=x, depth=depth, surface=ground, datum=980)
    return earth.assign_attrs(title="Hussar twin"), thickness, speeds


@lru_cache(1)
def _hussar(paper: bool) -> Twin:
    earth, thickness, speeds = hussar_earth()
    shots = 10 * np.round(np.linspace(1, 445, 269 if paper else 75)) + 5
    reach, duration = (2240, 1.1) if paper else (800, 0.76)
    return shoot_line(earth, thickness, speeds, shots, 10.0 * np.arange(448), reach, duration, cover=180)


@lru_cache(1)
def _pockets(paper: bool) -> Twin:
    x = np.arange(-100.0, 4351, 5)
    thickness = 20 + 25 * np.exp(-(((x - [[1250], [3000]]) / 150) ** 2)).sum(axis=0)
    speeds = [1000, 2000, 2500, 3000, 3500, 4000]
    earth = layered(speeds, [thickness, 200, 310, 430, 560], x=x, depth=np.arange(0.0, 586, 4.5), surface=0)
    shots, receivers = np.arange(25.0, 4250, 20 if paper else 140), np.arange(0.0, 4251, 5 if paper else 10)
    earth.attrs["title"] = "Six-layer twin"
    return shoot_line(earth, thickness, speeds, shots, receivers, 500, 0.6, cover=80)


def shoot_line(
    earth: xr.DataArray,
    thickness: np.ndarray,
    speeds: list[int],
    shots: np.ndarray,
    receivers: np.ndarray,
    reach: float,
    duration: float,
    cover: float,
) -> Twin:
    """Shoot the line. `cover` is a depth below the weathering and above the first reflector."""
    line = survey(shots, receivers, surface=earth.surface, max_offset=reach).assign_attrs(earth.attrs)
    wavelet = waves.ricker(_FREQUENCY, peak=0.0)

    def shoot(shot: int) -> np.ndarray:
        spread = line.isel(trace=line.shot.values == shot)
        x = spread.source_x.values[0]
        window = earth.isel(x=slice(None, None, 2)).sel(x=slice(x - reach - 40, x + reach + 40))
        whole, shallow = (
            waves.Solver(part, spread, duration=duration, wavelet=wavelet, interval=_INTERVAL, step=step)
            for part in (window, window.sel(depth=slice(cover)))
        )
        return whole.record(shot) - shallow.record(shot)

    step = 0.65 * float(earth.depth[1]) / max(speeds)
    with warnings.catch_warnings():
        # Columns 10 m apart are too coarse only for waves that run along the weathering, which cancel.
        warnings.simplefilter("ignore", NsvWarning)
        samples = np.vstack(thread_map(shoot, np.unique(line.shot.values).tolist(), "Shots"))
    far = survey(shots, receivers, surface=earth.surface, max_offset=min(3000, 4 * reach))
    near_surface = xr.Dataset(
        {
            "velocity": (("layer", "x"), np.outer(speeds[:2], np.ones(thickness.size)), {"units": "m/s"}),
            "thickness": (("layer", "x"), [thickness, np.nan * thickness], {"units": "m"}),
        },
        {"layer": [1, 2], "x": earth.x.variable, "surface": earth.surface.variable},
    )
    picks = synthetic_picks(earth.sel(depth=slice(3 * cover)), far, noise=0)
    return Twin(earth, near_surface, picks, gathers(line, samples, interval=_INTERVAL))
