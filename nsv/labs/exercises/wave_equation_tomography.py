"""Answers for "Waves against rays"."""

import numpy as np

from nsv.labs.checks import Expected


def fresnel_width() -> Expected:
    """The full width in m of the first Fresnel zone, midway along 200 m at 2,000 m/s and 50 Hz."""
    width = 2 * np.sqrt((100 + 40 / 4) ** 2 - 100**2)
    return Expected(width, "m", 0.03, ((width / 2, "That is the radius; give the full width."),))


def step() -> Expected:
    """The lowest point of the parabola through three misfits."""
    steps, misfits = np.array([0, 0.5, 1]), np.array([10.0, 6.0, 7.0])
    curvature, slope, _ = np.polyfit(steps, misfits, 2)
    hint = (0.5, "That is the best of the three trials; the parabola dips lower between them.")
    return Expected(-slope / (2 * curvature), "", 0.01, (hint,), (steps, misfits))


def adjoint_source() -> Expected:
    """The derivative of half the squared lag by each sample, for a pulse that is 4 ms late."""
    pulse = np.exp(-(((np.arange(200) - 100) / 15) ** 2))
    rate = np.gradient(pulse, 0.001)
    source = -0.004 * rate / (rate**2).sum()
    hint = (-0.004 * rate, "Divide by the energy of the derivative: a louder trace is no later.")
    return Expected(source, "", 0.02, (hint,), (pulse, 0.004, 0.001))
