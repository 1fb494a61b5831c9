"""Trace processing: filters, gain, mutes, faulty channels, and the way from gathers to a stack."""

from nsv.processing.deconvolution import deconvolve
from nsv.processing.faults import trace_faults
from nsv.processing.filters import bandpass, mute, shift
from nsv.processing.gain import agc, normalize, time_gain
from nsv.processing.midpoints import bin_midpoints, stack
from nsv.processing.moveout import nmo, pick_velocities, semblance

__all__ = [
    "agc",
    "bandpass",
    "bin_midpoints",
    "deconvolve",
    "mute",
    "nmo",
    "normalize",
    "pick_velocities",
    "semblance",
    "shift",
    "stack",
    "time_gain",
    "trace_faults",
]
