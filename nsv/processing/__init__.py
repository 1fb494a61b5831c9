"""Trace processing: filters, gain and the search for faulty channels."""

from nsv.processing.faults import trace_faults
from nsv.processing.filters import bandpass
from nsv.processing.gain import agc, normalize

__all__ = ["agc", "bandpass", "normalize", "trace_faults"]
