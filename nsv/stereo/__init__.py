"""Stereotomography and depth migration."""

from nsv.stereo.inversion import tomography
from nsv.stereo.measurements import cdr_velocity, events
from nsv.stereo.scatterers import frechet, locate
from nsv.stereo.slopes import pick_events, slant_stack
from nsv.stereo.start import starting_model
