"""The unknowns of a tomogram: a mesh that follows the ground and coarsens with depth."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from nsv.core.models import Grid
from nsv.inversion import roughness

_GROWTH = 1.15  # of the distance between rows
_VERTICAL = 0.25  # Layering makes vertical change cheaper than horizontal, by this factor.


@dataclass(frozen=True)
class Cells:
    """A coarse mesh, and the linear interpolation from it to the grid on which rays are traced."""

    shape: tuple[int, ...]
    width: float  # between columns, in m
    heights: np.ndarray  # between rows, in m
    spread: sparse.csr_array  # grid nodes × mesh nodes, scaled by the cell weights; empty rows in the air

    @classmethod
    def under(cls, grid: Grid, width: float, weights: np.ndarray) -> "Cells":
        """A mesh whose columns are about `width` apart."""
        size = np.array(grid.velocity.shape)
        width = max(width, grid.spacing[1:].max())
        index = np.nonzero(np.nan_to_num(grid.velocity) * weights)
        below = np.maximum(grid.origin[0] + index[0] * grid.spacing[0] - grid.ground[index[1:]], 0)
        first = max(width / 3, grid.spacing[0])
        count = np.log1p(below.max() * (_GROWTH - 1) / first) / np.log(_GROWTH)
        heights = first * _GROWTH ** np.arange(int(count) + 1)
        rows = np.append(0, np.cumsum(heights))
        spans = np.ceil((size[1:] - 1) * grid.spacing[1:] / width).astype(int)
        shape = (rows.size, *map(int, spans + 1))

        at = [np.interp(below, rows, np.arange(rows.size))]
        at += [i * span / (n - 1) for i, span, n in zip(index[1:], spans, size[1:], strict=True)]
        nodes, shares = np.zeros((below.size, 1), dtype=np.int32), weights[index][:, None]
        for position, n in zip(at, shape, strict=True):
            low = np.minimum(position.astype(np.int32), n - 2)[:, None]
            fraction = position[:, None] - low
            nodes = np.hstack([nodes * n + low, nodes * n + low + 1])
            shares = np.hstack([shares * (1 - fraction), shares * fraction])
        owner = np.repeat(np.ravel_multi_index(index, grid.velocity.shape), nodes.shape[1]).astype(np.int32)
        spread = sparse.csr_array(
            (shares.ravel(), (owner, nodes.ravel())), shape=(size.prod(), np.prod(shape))
        )
        return cls(shape, width, heights, spread)

    def roughness(self) -> sparse.csr_array:
        """Differences weighted so that their squares sum to the integral of the squared gradient.

        The integral has no unit in 2-D, so one smoothing weight means the same on any mesh.
        """
        across = int(np.prod(self.shape[1:]))
        thickness = np.convolve(self.heights, [0.5, 0.5])
        weights = [np.repeat(_VERTICAL * np.sqrt(self.width / self.heights), across)]
        weights += [np.repeat(np.sqrt(thickness / self.width), across // n * (n - 1)) for n in self.shape[1:]]
        return sparse.csr_array(sparse.diags_array(np.concatenate(weights)) @ roughness(self.shape))
