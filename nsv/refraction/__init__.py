"""Refraction: closed forms, turning-ray tomography, and how far to trust a tomogram."""

from nsv.refraction.appraisal import bootstrap, checkerboard, depth_of_investigation, l_curve
from nsv.refraction.closed_forms import gradient_times, layer_times
from nsv.refraction.driver import tomography
from nsv.refraction.quality import estimate_errors, reciprocity, residuals
from nsv.refraction.start import starting_model

__all__ = [
    "bootstrap",
    "checkerboard",
    "depth_of_investigation",
    "estimate_errors",
    "gradient_times",
    "l_curve",
    "layer_times",
    "reciprocity",
    "residuals",
    "starting_model",
    "tomography",
]
