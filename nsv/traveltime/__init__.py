"""Traveltimes and rays."""

from nsv.traveltime.first_arrivals import eikonal, linearise, predict, ray_density, ray_matrix, rays

__all__ = ["eikonal", "linearise", "predict", "ray_density", "ray_matrix", "rays"]
