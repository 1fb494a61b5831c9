"""Answers for "Layered models"."""

import numpy as np

from nsv.labs.checks import Expected


def true_velocity() -> Expected:
    """The refractor under 600 m/s soil that seems 1,500 m/s down its dip and 4,000 m/s up it."""
    velocity = 600 / np.sin(np.arcsin(600 / np.array([1500, 4000])).mean())
    mean = (2750, "Average the angles, not the velocities.")
    harmonic = (2 / (1 / 1500 + 1 / 4000), "That is the harmonic mean; correct it for the dip.")
    return Expected(velocity, "m/s", tolerance=0.002, mistakes=(mean, harmonic))


def plus_depth() -> Expected:
    """Depths from the plus times of 500 m/s soil on 1,500 m/s rock."""
    depth, x = np.array([4.0, 6.0, 5.0]), np.array([30.0, 40.0, 50.0])
    vertical = np.sqrt(500.0**-2 - 1500.0**-2)
    forward, reverse = (run / 1500 + (depth + 5) * vertical for run in (x, 80 - x))
    twice = (2 * depth, "The plus time holds the delay twice.")
    return Expected(
        depth, "m", mistakes=(twice,), arguments=(forward, reverse, 80 / 1500 + 10 * vertical, 500, 1500)
    )


def thickest_hidden() -> Expected:
    """The thickest 1,200 m/s layer that stays hidden under 5 m at 500 m/s, on rock of 4,000 m/s."""
    s1, s2, s3 = 1 / np.array([500, 1200, 4000])
    crossover = 2 * 5 * np.sqrt(s1**2 - s2**2) / (s1 - s2)
    return Expected((crossover * (s1 - s3) / 2 - 5 * np.sqrt(s1**2 - s3**2)) / np.sqrt(s2**2 - s3**2), "m")
