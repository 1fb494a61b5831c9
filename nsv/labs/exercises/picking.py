"""Answers for the chapters on picking and on your own survey."""

import numpy as np
import xarray as xr

from nsv.labs.checks import Expected


def pixel_accuracy() -> Expected:
    """The mean pick error that 96.8 % of pixels allows, in a window of 1 s."""
    samples = (0.032 * 256, "That is in samples of the resized image; each is 1000/256 ms long.")
    return Expected(32.0, "ms", mistakes=(samples,))


def sta_lta() -> Expected:
    """The ratio at the last sample: mean energy of the last 5 samples, over that of the 40 before them."""
    trace = np.random.default_rng(0).normal(size=60) * np.r_[np.ones(55), np.full(5, 6.0)]
    short, long = trace[-5:] ** 2, trace[-45:-5] ** 2
    mistakes = (
        (short.sum() / long.sum(), "Divide each sum by the length of its window."),
        (short.mean() / np.mean(trace[-40:] ** 2), "The long window ends where the short one begins."),
    )
    return Expected(short.mean() / long.mean(), "", mistakes=mistakes, arguments=(trace, 5, 40))


def late_lobe() -> Expected:
    """How much deeper 2,000 m/s seems under 500 m/s if head waves are picked half a 50 Hz period late."""
    per_second = 1 / (2 * np.sqrt(1 / 500**2 - 1 / 2000**2))
    return Expected(
        0.01 * per_second, "m", mistakes=((2.5, "The rays are not vertical: use the critical angle."),)
    )


def picked_share(picks: xr.Dataset) -> Expected:
    """The percentage of traces with a valid pick."""
    share = float(picks.valid.mean())
    return Expected(100 * share, "%", 0.002, mistakes=((share, "That is the fraction; give a percentage."),))


def surface_velocity(picks: xr.Dataset) -> Expected:
    """The median of offset over time, for the twentieth of the valid picks that lie nearest the source."""
    valid = picks.isel(trace=picks.valid.values)
    near = valid.offset <= valid.offset.quantile(0.05)
    return Expected(float((valid.offset / valid.traveltime)[near].median()), "m/s", 0.05)


def worst_shot(result: xr.Dataset) -> Expected:
    """The shot with the largest RMS residual."""
    squares = ((result.observed - result.predicted) ** 2)[result.valid.values]
    return Expected(squares.groupby("shot").mean().idxmax().item(), "", tolerance=0.0)
