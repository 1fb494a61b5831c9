"""Inversion with the wave equation."""
