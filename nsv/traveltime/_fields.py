"""Time fields on a grid with topography: the step between labelled data and the kernels."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
from scipy import ndimage, sparse

from nsv.core.models import Grid
from nsv.core.running import thread_map
from nsv.core.surveys import Labelled
from nsv.traveltime import _descent
from nsv.traveltime._marching import march

Out = TypeVar("Out")


@dataclass(frozen=True)
class Field:
    """The factored time field of one source, on the part of the grid that its rays can reach."""

    tau: np.ndarray
    source: np.ndarray  # fractional indices within the part
    corner: np.ndarray  # the part's first node within the grid
    spacing: tuple[float, ...]
    ground: np.ndarray  # fractional depth index of the ground
    top: np.ndarray
    whole: tuple[int, ...]  # the grid's shape

    def times(self, points: np.ndarray) -> np.ndarray:
        """The time at each point, given as fractional indices of the grid."""
        return _descent.times_at(
            self.tau.ravel(), self.tau.shape, self.spacing, self.source, points - self.corner
        )

    def paths(self, points: np.ndarray) -> list[np.ndarray]:
        """The ray from the source to each point, as fractional indices of the grid."""
        vertices, starts = self._descend(points)
        return [path[::-1] for path in np.split(vertices + self.corner, starts[1:-1])]

    def linearised(self, points: np.ndarray) -> tuple[np.ndarray, ...]:
        """Times at `points`; the lengths that their rays give to nodes; the nodes; and each ray's count."""
        rays = self._descend(points)
        entries, nodes, rows = _descent.lengths(*rays, self.tau.shape, self.spacing, self.top.ravel())
        if self.tau.shape != self.whole:
            within = np.array(np.unravel_index(nodes, self.tau.shape)) + self.corner[:, None]
            nodes = np.ravel_multi_index(tuple(within), self.whole).astype(np.int32)
        return self.times(points), entries, nodes, np.diff(rows)

    def _descend(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return _descent.descend(
            self.tau.ravel(),
            self.tau.shape,
            self.spacing,
            self.ground.ravel(),
            self.source,
            points - self.corner,
        )


class Solver:
    """The eikonal solver for one grid's shape and ground, and any velocities on it.

    A staircase of rock nodes would slow a wave that runs along a slope. So the solver also opens a thin band
    of air, with the slowness of the rock below. Over a hollow that band would be a short cut, by its height
    times the angle through which the ground turns; its slowness rises there by just enough to cancel that.
    """

    def __init__(self, grid: Grid) -> None:
        self.grid = grid
        self.ground = ((grid.ground - grid.origin[0]) / grid.spacing[0]).clip(0, grid.velocity.shape[0] - 1)
        row = np.arange(grid.velocity.shape[0]).reshape(-1, *[1] * grid.ground.ndim)
        is_open = row >= np.floor(ndimage.minimum_filter(self.ground, size=3, mode="nearest")) - 1
        height = np.maximum(self.ground - row, 0) * grid.spacing[0]
        curvature = np.zeros(grid.ground.shape)
        for axis, h in enumerate(grid.spacing[1:]):
            dip = np.arctan(np.diff(grid.ground, axis=axis) / h)
            inner = (slice(None),) * axis + (slice(1, -1),)
            curvature[inner] = np.maximum(curvature[inner], -np.diff(dip, axis=axis) / h)
        self._factor = is_open * (1 + height * curvature)
        self._donor = np.maximum(row, grid.top)

    def slowness(self, velocity: np.ndarray) -> np.ndarray:
        """The slowness that the kernel sees: 0 in closed air."""
        return self._factor / np.take_along_axis(velocity, self._donor, axis=0)

    def field(self, slowness: np.ndarray, source: np.ndarray, points: np.ndarray | None = None) -> Field:
        """Solve from `source`, everywhere or only as far as rays to `points` could stray."""
        shape, spacing = np.array(slowness.shape), self.grid.spacing
        low, high = np.zeros_like(shape), shape.copy()
        if points is not None:
            ends = np.vstack([points, source])
            margin = max(shape[0] * spacing[0], np.abs((ends - source) * spacing).max() / 2) / spacing + 2
            low[1:] = np.maximum(ends.min(axis=0) - margin, 0)[1:]
            high[1:] = np.minimum(ends.max(axis=0) + margin + 1, shape)[1:]
        part = tuple(map(slice, low, high))
        tau = np.ascontiguousarray(march(slowness[part], spacing, source - low))
        ground, top = self.ground[part[1:]], self.grid.top[part[1:]]
        return Field(tau, source - low, low, tuple(spacing), ground, top, slowness.shape)


class Shots:
    """A survey located on a grid, with its traces grouped by source position."""

    def __init__(self, grid: Grid, survey: Labelled) -> None:
        self.solver = Solver(grid)
        sources, self.receivers = grid.stations(survey)
        self.sources, group = np.unique(sources, axis=0, return_inverse=True)
        order = np.argsort(group.ravel(), kind="stable")
        self.traces = np.split(order, np.cumsum(np.bincount(group.ravel()))[:-1])
        self.restore = np.argsort(order)  # Takes results from source order back to trace order.
        self._in_order = bool((order == np.arange(order.size)).all())

    def each(self, velocity: np.ndarray, read: Callable[[Field, np.ndarray], Out]) -> list[Out]:
        """Solve each source in a thread, and keep only what `read` takes from its field at its receivers."""
        slowness = self.solver.slowness(velocity)

        def solve(k: int) -> Out:
            points = self.receivers[self.traces[k]]
            return read(self.solver.field(slowness, self.sources[k], points), points)

        return thread_map(solve, range(len(self.sources)), "Traveltimes")

    def assemble(self, found: list[tuple[np.ndarray, ...]]) -> tuple[np.ndarray, sparse.csr_array]:
        """Join each source's `Field.linearised` into the times and the ray matrix, in trace order."""
        times, entries, nodes, counts = map(np.concatenate, zip(*found, strict=True))
        rows = np.append(0, np.cumsum(counts)).astype(np.int32 if entries.size < 2**31 else np.int64)
        lengths = sparse.csr_array((entries, nodes, rows), shape=(times.size, self.solver.grid.velocity.size))
        return times[self.restore], lengths if self._in_order else lengths[self.restore]
