"""Answers for "Travel-time fields"."""

import numpy as np

import nsv
from nsv.labs.checks import Expected


def correction() -> Expected:
    """The correction in ms of shot A, where A − B is 6 ms, A − C is 9 ms and B − C is 0, with a mean of 0."""
    pairs = np.array([[1.0, -1, 0], [1, 0, -1], [0, 1, -1]])
    value = nsv.inversion.cg(pairs, [-6.0, -9.0, 0.0])[0]
    mistakes = (
        (-value, "A is late, so its picks must lose time."),
        (-7.5, "B and C move too: the mean is zero."),
    )
    return Expected(value, "ms", mistakes=mistakes)


def thickness() -> Expected:
    """The second layer's thickness in m, for 667, 1,500 and 2,000 m/s and intercepts of 80 and 140 ms."""
    slowness = 1 / np.array([667, 1500, 2000])
    delays = 2 * np.sqrt(np.maximum(slowness[:2] ** 2 - slowness[1:, None] ** 2, 0))
    mistakes = (
        (0.14 / delays[1, 1], "Take off the time spent in the first layer."),
        (
            0.06 / delays[1, 1],
            "The deeper wave crosses the first layer more steeply, and is delayed more by it.",
        ),
    )
    return Expected(np.linalg.solve(delays, [0.08, 0.14])[1], "m", mistakes=mistakes)


def outliers() -> Expected:
    """Which residuals lie beyond three robust standard deviations."""
    random = np.random.default_rng(0)
    residual = np.where(np.arange(100) % 6, random.normal(0, 0.002, 100), random.uniform(0.012, 0.04, 100))
    robust = abs(residual) > 3 * 1.4826 * np.median(abs(residual))
    hint = (1.0 * (abs(residual) > 3 * residual.std()), "The outliers inflate a plain standard deviation.")
    return Expected(1.0 * robust, "", mistakes=(hint,), arguments=(residual,))
