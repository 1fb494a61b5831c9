"""Locating a peak between samples."""

import numpy as np


def parabola_vertex(
    left: np.ndarray, top: np.ndarray, right: np.ndarray, least_curvature: float = 1e-20
) -> np.ndarray:
    """How many samples after `top` the parabola through three values peaks. A flat top gives 0.

    Examples
    --------
    >>> parabola_vertex(*-((np.array([[-1.0], [0.0], [1.0]]) - 0.25) ** 2))
    array([0.25])
    """
    return (right - left) / (2 * np.maximum(2 * top - left - right, least_curvature))
