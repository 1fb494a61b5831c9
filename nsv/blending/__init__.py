"""Blended acquisition: shots that overlap in time, and ways to separate them."""

from nsv.blending.denoising import denoise, suppress_bursts
from nsv.blending.domains import gather
from nsv.blending.firing import continuous, groups
from nsv.blending.radon_transforms import inverse_radon, radon, radon_operator
from nsv.blending.recording import blend, operator, pseudo_deblend
from nsv.blending.separation import deblend, signal_to_noise

__all__ = [
    "blend",
    "continuous",
    "deblend",
    "denoise",
    "gather",
    "groups",
    "inverse_radon",
    "operator",
    "pseudo_deblend",
    "radon",
    "radon_operator",
    "signal_to_noise",
    "suppress_bursts",
]
