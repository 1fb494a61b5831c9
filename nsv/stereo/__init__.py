"""Stereotomography and depth migration: from the slopes of reflections to a velocity model and an image."""

from nsv.stereo.datum import redatum
from nsv.stereo.horizons import track_horizons
from nsv.stereo.inversion import tomography
from nsv.stereo.layers import fit_layers
from nsv.stereo.measurements import cdr_velocity, events
from nsv.stereo.migration import migrate, residual_moveout
from nsv.stereo.scatterers import frechet, locate
from nsv.stereo.slopes import pick_events, slant_stack
from nsv.stereo.start import starting_model
from nsv.stereo.wells import well_tie

__all__ = [
    "cdr_velocity",
    "events",
    "fit_layers",
    "frechet",
    "locate",
    "migrate",
    "pick_events",
    "redatum",
    "residual_moveout",
    "slant_stack",
    "starting_model",
    "tomography",
    "track_horizons",
    "well_tie",
]
