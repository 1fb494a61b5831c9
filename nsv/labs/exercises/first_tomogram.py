"""Answers for "A first tomogram"."""

import numpy as np
import xarray as xr
from scipy.optimize import brentq

from nsv import inversion, refraction
from nsv.labs.checks import Expected


def crossover_depth() -> Expected:
    """The depth at which 600 m/s over 1,800 m/s gives a crossover at 12.2 m."""

    def lead(depth: float) -> float:
        times = refraction.layer_times([600, 1800], [depth], 12.2).values[:, 0]
        return times[0] - times[1]

    inverted = (6.1 * np.sqrt(2), "The ratio under the root is upside down.")
    return Expected(brentq(lead, 0.1, 6), "m", mistakes=(inverted,))


def turning_depth() -> Expected:
    """How deep the ray to 120 m turns in 500 m/s plus 40 m/s per m."""
    radius = np.hypot(60, 500 / 40)
    return Expected(
        radius - 500 / 40, "m", mistakes=((radius, "That is the radius; the centre is not at the surface."),)
    )


def sirt_step() -> Expected:
    """One update of SIRT on a small system."""
    lengths = np.array([[2.0, 1.0, 0.0], [0.0, 1.5, 3.0], [1.0, 1.0, 1.0], [0.0, 2.0, 0.0]])
    residuals = np.array([1.0, -2.0, 0.5, 1.0]) * 1e-3
    summed = lengths.T @ (residuals / (lengths**2).sum(axis=1))
    return Expected(
        inversion.sirt(lengths, residuals, iterations=1, weighting="hits"),
        "s/m",
        mistakes=((summed, "The corrections are summed; SIRT averages them over the rays in each cell."),),
        arguments=(lengths, residuals),
    )


def late_shot(picks: xr.Dataset) -> Expected:
    """The number of the shot whose times exceed their reciprocals most."""
    bias = refraction.reciprocity(picks).mismatch.groupby("shot").median()
    return Expected(bias.idxmax().item(), "", tolerance=0.0)
