"""Inversion with the wave equation: of traveltimes (WT) and of waveforms, beside ray tomography (RT)."""

from nsv.waveform.full_waveform import fwi

__all__ = ["fwi"]
