"""Refraction: closed forms, layered models, turning-ray tomography, and how far to trust a tomogram."""

from nsv.refraction.appraisal import bootstrap, checkerboard, depth_of_investigation, l_curve
from nsv.refraction.closed_forms import gradient_times, layer_times
from nsv.refraction.driver import tomography
from nsv.refraction.layers.gli import gli
from nsv.refraction.layers.model import layered_model, to_grid
from nsv.refraction.quality import estimate_errors, reciprocity, residuals
from nsv.refraction.start import starting_model

__all__ = [
    "bootstrap",
    "checkerboard",
    "depth_of_investigation",
    "estimate_errors",
    "gli",
    "gradient_times",
    "l_curve",
    "layer_times",
    "layered_model",
    "reciprocity",
    "residuals",
    "starting_model",
    "to_grid",
    "tomography",
]
