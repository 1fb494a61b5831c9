"""Traveltimes and rays."""

from nsv.traveltime.first_arrivals import eikonal, linearise, predict, ray_density, ray_matrix, rays
from nsv.traveltime.methods import METHODS, forward, timetable
from nsv.traveltime.reciprocity import reciprocal_ray
from nsv.traveltime.shooting import shoot, two_point
from nsv.traveltime.splines import Spline, smooth
from nsv.traveltime.wavefront import wavefronts

__all__ = [
    "METHODS",
    "Spline",
    "eikonal",
    "forward",
    "linearise",
    "predict",
    "ray_density",
    "ray_matrix",
    "rays",
    "reciprocal_ray",
    "shoot",
    "smooth",
    "timetable",
    "two_point",
    "wavefronts",
]
