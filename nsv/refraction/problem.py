"""What both tomographic methods work on: the data, the forward model and a robust misfit."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from nsv.refraction.cells import Cells
from nsv.refraction.quality import MEDIAN_TO_SIGMA

# A pick loses half its weight when its residual is this many times the typical one.
OUTLIER = 6.0


@dataclass(frozen=True)
class State:
    """A model with its times and rays."""

    velocity: np.ndarray
    times: np.ndarray
    lengths: sparse.csr_array
    smoothing: float = np.nan
    roughness: float = 0.0


@dataclass(frozen=True)
class Problem:
    """The picks to fit, as arrays, and the model to change."""

    observed: np.ndarray
    error: np.ndarray
    weights: np.ndarray
    start: np.ndarray
    bounds: tuple[float, float]
    cells: Cells
    forward: Callable[[np.ndarray], tuple[np.ndarray, sparse.csr_array]]
    robust: bool

    def normalised(self, state: State) -> np.ndarray:
        """The residuals in standard errors."""
        return (self.observed - state.times) / self.error

    def limit(self, state: State) -> float:
        """The normalised residual at which a pick loses half its weight."""
        typical = MEDIAN_TO_SIGMA * np.median(abs(self.normalised(state)))
        # The grid's own error sets a floor, or exact data would make outliers of the picks it fits worst.
        floor = 0.005 * np.median(self.observed / self.error)
        return OUTLIER * max(typical, floor) if self.robust else 1e6 * max(typical, floor)

    def misfit(self, state: State, limit: float) -> float:
        """Cauchy's misfit: the sum of squares for small residuals, and only logarithmic past `limit`."""
        return float(limit**2 * self.weights @ np.log1p((self.normalised(state) / limit) ** 2))

    def trust(self, state: State, limit: float) -> np.ndarray:
        """The weights with which least squares has the gradient of `misfit`."""
        return self.weights / (1 + (self.normalised(state) / limit) ** 2)
