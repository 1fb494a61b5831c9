"""Picking with the U-Net, and training one on picked records."""

from collections.abc import Sequence

import numpy as np
import xarray as xr
from scipy.ndimage import gaussian_filter1d, median_filter
from scipy.special import softmax

from nsv.core.errors import NsvError, require_positive
from nsv.core.gathers import check_gathers
from nsv.core.picks import check_picks
from nsv.picking import network, training
from nsv.picking.network import LEAD, SAMPLES, Weights
from nsv.picking.shots import Shot, labelled, map_shots, matching

_PANEL = 64  # Traces that share one time window.
_MARGIN = 6  # Traces beyond a panel that the network also sees.
# Each panel is seen in windows of these lengths, relative to its last arrival. Every other one is mirrored.
_REACHES = (1.4, 1.9, 2.6)
# Below this probability for its best onset, a trace has no clear one.
SURE = 0.5


def unet(gathers: xr.DataArray, *, weights: Weights | None = None) -> xr.Dataset:
    """Pick with a U-Net that segments each record into before and after the first break.

    A first look finds how late the arrivals come. The record is then resampled to three windows that fit
    them, and the three distributions of each onset are averaged. The error is that average's width.

    Parameters
    ----------
    gathers
        The records.
    weights
        From `train`. By default, the network that ships with nsv, which has seen only generated records.

    References
    ----------
    Ronneberger, Fischer and Brox (2015), MICCAI, 234–241.

    Examples
    --------
    >>> import nsv
    >>> record, truth = nsv.picking.generate_record(3, traces=24)
    >>> float(abs(nsv.picking.unet(record).traveltime - truth.traveltime).median()) < 0.001
    True
    """
    found, flag = map_shots(gathers, lambda shot: onsets(shot, weights)[:, 0], 3, "segmenting")
    flag[found[:, 2] < SURE] = "weak"
    return labelled(gathers, found[:, 0], found[:, 1], flag)


def segment(gathers: xr.DataArray, *, max_time: float, weights: Weights | None = None) -> xr.DataArray:
    """The U-Net's mask: the probability that each of 256 times up to `max_time` (s) is after the first break.

    Examples
    --------
    >>> import nsv
    >>> record, truth = nsv.picking.generate_record(3, traces=24)
    >>> mask = nsv.picking.segment(record, max_time=2 * float(truth.traveltime.max()))
    >>> mask.shape, round(float(mask[0, -1]), 3)
    ((24, 256), 1.0)
    """
    require_positive(max_time=max_time)
    time = network.image_times(max_time)
    found, _ = map_shots(
        gathers, lambda shot: _look(shot, slice(None), time, weights).cumsum(axis=1), SAMPLES, "segmenting"
    )
    coords = {name: c.variable for name, c in gathers.coords.items() if c.dims == ("trace",)}
    coords["time"] = xr.Variable("time", time, {"units": "s"})
    return xr.DataArray(found, coords, ("trace", "time"), "after", gathers.attrs)


def train(
    gathers: xr.DataArray,
    picks: xr.Dataset,
    *,
    max_time: float | None = None,
    steps: int = 400,
    widths: Sequence[int] = (8, 12, 16),
    seed: int = 0,
) -> tuple[Weights, xr.DataArray]:
    """Train a U-Net from scratch on picked records. This alone needs JAX and optax.

    Parameters
    ----------
    gathers, picks
        The records, and trusted picks on the same traces. Invalid picks teach nothing.
    max_time
        The end in s of every image, for use with `segment`. By default each image gets a random window that
        fits its picks, for use with `unet` and `pick`.
    steps
        Each step learns from six panels of 24 traces, mirrored at random.
    widths
        Feature maps at each level, from the top down: one to four levels.
    seed
        Settles the first weights and the order of the panels.

    Returns
    -------
    weights : dict of numpy.ndarray
        ``numpy.savez(path, **weights)`` stores them.
    loss : xarray.DataArray
        Over ``step``.
    """
    require_positive(max_time=max_time, steps=steps)
    if not 1 <= len(widths) <= 4 or min(widths) < 1:
        raise NsvError(f"widths must be one to four numbers above zero, not {widths}")
    matching(check_gathers(gathers)[0], picks)
    checked = check_picks(picks)
    known = np.where(checked.valid, checked.traveltime, np.nan)
    shots: list[Shot] = []

    def keep(shot: Shot) -> np.ndarray:
        if np.isfinite(known[shot.rows]).any():
            shots.append(shot)
        return np.zeros((shot.rows.size, 1))

    map_shots(gathers, keep, 1, "reading")
    if not shots:
        raise NsvError("there is no valid pick on a live trace to learn from")
    shots.sort(key=lambda shot: shot.rows[0])

    def draw(rng: np.random.Generator) -> training.Example:
        shot = shots[rng.integers(len(shots))]
        first = rng.integers(max(shot.rows.size - training.TRACES, 0) + 1)
        part = np.minimum(first + np.arange(training.TRACES), shot.rows.size - 1)
        onset = known[shot.rows[part]]
        latest = np.nanmax(onset if np.isfinite(onset).any() else known[shot.rows])
        time = network.image_times(max_time or latest * 1.15 * 6 ** (rng.random() ** 2))
        index = np.nan_to_num(onset - time[0]) / (time[1] - time[0])
        return training.mirrored(rng, (_image(shot, part, time), index, np.isfinite(onset)))

    weights, history = training.fit(draw, steps, widths, seed)
    return weights, xr.DataArray(history, {"step": np.arange(steps) + 1}, name="loss")


def onsets(shot: Shot, weights: Weights | None) -> np.ndarray:
    """The two likeliest onsets of each trace: ``(trace, 2, 3)``, as time, width and probability."""
    count = shot.rows.size
    found = np.empty((count, 2, 3))
    for panel in np.array_split(np.arange(count), -(-count // _PANEL)):
        seen = slice(max(panel[0] - _MARGIN, 0), panel[-1] + 1 + _MARGIN)
        # Only loose soil near the source is slower than this first window allows for.
        end, shortest = min(shot.time[-1], 0.05 + shot.offset[seen].max() / 400), 32 * shot.interval
        for _ in range(4):
            time = network.image_times(end)
            rough = _peak(_look(shot, seen, time, weights), time)[:, 0]
            latest = max(median_filter(rough, 5, mode="mirror").max(), shortest)
            if latest > 0.9 * end and end < shot.time[-1]:
                end = min(3 * end, shot.time[-1])
            elif latest < 0.15 * end:
                end = 3 * latest
            else:
                break
        time = network.image_times(latest * _REACHES[1])
        step, mean = time[1] - time[0], np.zeros((rough.size, SAMPLES))
        for number, reach in enumerate(_REACHES):
            own, way = network.image_times(latest * reach), -1 if number % 2 else 1
            after = _look(shot, np.arange(count)[seen][::way], own, weights)[::way].cumsum(axis=1)
            edges = own + (own[1] - own[0]) / 2
            mean += np.diff([np.interp(time + step / 2, edges, row) for row in after], prepend=0)
        mean = mean[panel - seen.start] / len(_REACHES)
        found[panel, 0] = best = _peak(mean, time)
        found[panel, 1] = _peak(mean * (np.abs(time - best[:, :1]) > 2.5 * best[:, 1:2]), time)
    return found


def _peak(probability: np.ndarray, time: np.ndarray) -> np.ndarray:
    """The centre, width and mass of each row's main peak."""
    step = time[1] - time[0]
    centre = time[gaussian_filter1d(probability, 2.0, axis=1).argmax(axis=1)][:, None]
    width = np.full(centre.shape, 3 * step)
    for _ in range(3):
        near = probability * (np.abs(time - centre) <= np.clip(3 * width, 5 * step, 16 * step)) + 1e-20
        mass = near.sum(axis=1, keepdims=True)
        centre = (near * time).sum(axis=1, keepdims=True) / mass
        width = np.sqrt((near * (time - centre) ** 2).sum(axis=1, keepdims=True) / mass)
    return np.hstack([centre, width, mass])


def _image(shot: Shot, part: slice | np.ndarray, time: np.ndarray) -> np.ndarray:
    at = (time - shot.time[0]) / shot.interval
    recorded, ratio = (at > -1e-6) & (at <= shot.time.size - 1), at[1] - at[0]
    first = int(np.clip(at[0] - LEAD * ratio, 0, shot.time.size - 2))
    x = shot.samples[part, first : max(int(at[-1] + 2 * ratio) + 2, first + 2)]
    if ratio > 1:  # Against aliasing.
        x = gaussian_filter1d(x, 0.4 * np.sqrt(ratio**2 - 1), axis=1, mode="nearest")
    at = np.clip(at - first, 0, x.shape[1] - 1)
    below = np.minimum(at.astype(int), x.shape[1] - 2)
    resampled = x[:, below] + (at - below) * (x[:, below + 1] - x[:, below])
    return network.features(resampled, recorded, time, shot.offset[part])


def _look(shot: Shot, part: slice | np.ndarray, time: np.ndarray, weights: Weights | None) -> np.ndarray:
    """The distribution of each onset over `time`."""
    image = _image(shot, part, time)
    padded = np.pad(image, ((0, -len(image) % 4), (0, 0), (0, 0)), mode="edge")
    scores = network.logits(weights or network.shipped_weights(), padded[None])
    return softmax(scores[0, : len(image)].astype(float), axis=1)
