"""Answers for "Stereotomography"."""

import numpy as np
import xarray as xr

import nsv
from nsv.labs.checks import Expected


def _event() -> xr.Dataset:
    return nsv.stereo.events(nsv.survey([0], [1000]), 0.8, -1e-4, 3e-4)


def velocity() -> Expected:
    """The uniform velocity of an event at 0.8 s and 1,000 m, with slopes of −0.1 and 0.3 ms/m."""
    flat = (1000 / (0.8 * 2e-4)) ** 0.5, "That is the stacking velocity, which dip makes too high."
    return Expected(nsv.stereo.cdr_velocity(_event()).item(), "m/s", 0.005, (flat,))


def dip() -> Expected:
    """The dip of that event's reflector, positive down towards +x."""
    earth = nsv.model(np.asarray(velocity().value), x=range(-500, 1501, 50), depth=range(0, 1201, 50))
    value = nsv.stereo.locate(_event(), earth).dip.item()
    mistakes = (-value, "Time grows towards +x, so the reflector deepens."), (2 * value, "Halve the sum.")
    return Expected(value, "degrees", mistakes=mistakes)


def semblance() -> Expected:
    """The semblance of a window of traces."""
    window = np.sin(np.arange(12)) + np.random.default_rng(0).normal(0, 0.6, (9, 12))
    value = 1 - window.var(axis=0).sum() / (window**2).mean(axis=0).sum()
    return Expected(
        value, "", mistakes=((9 * value, "Divide by the number of traces."),), arguments=(window,)
    )
