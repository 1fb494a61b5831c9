"""Vertical times through the two kinds of model, layered and gridded."""

from dataclasses import dataclass

import numpy as np
import xarray as xr
from scipy.integrate import cumulative_trapezoid

from nsv.core.errors import NsvError
from nsv.core.models import Grid

Model = xr.DataArray | xr.Dataset
Base = float | xr.DataArray | None


def is_layered(model: Model) -> bool:
    """Whether this is a layered model, and not a grid or the result of a tomography."""
    return isinstance(model, xr.Dataset) and "thickness" in model


def grid_of(model: Model) -> Grid:
    """The grid of a model or of a result."""
    if isinstance(model, xr.Dataset):
        if "velocity" not in model:
            raise NsvError("statics need a velocity model, or the result of an inversion; invert picks first")
        model = model.velocity
    return Grid.of(model)


@dataclass(frozen=True)
class Layers:
    """A checked layered model as arrays over ``(layer, x)``. The half-space has no row in `thickness`."""

    x: np.ndarray
    ground: np.ndarray
    velocity: np.ndarray
    thickness: np.ndarray

    @classmethod
    def of(cls, model: Model) -> "Layers":
        """Check a layered model, or refuse it."""
        if not all(name in model.coords for name in ("layer", "x")) or "velocity" not in model:
            raise NsvError("a layered model needs velocity and thickness over layer and x")
        model = model.sortby("x")
        velocity, thickness = (
            v.transpose("layer", "x").values for v in xr.broadcast(model["velocity"], model["thickness"])
        )
        ground = np.broadcast_to(model.coords.get("surface", 0.0), model.x.shape)
        if len(velocity) < 2 or not ((velocity > 0).all() and (thickness[:-1] >= 0).all()):
            raise NsvError("statics need two layers or more, with velocities above zero and no gaps")
        return cls(model.x.values, ground, velocity, thickness[:-1])

    def delay(self, x: np.ndarray, height: np.ndarray, replacement: float, base: Base) -> np.ndarray:
        """How much longer, in s, the way from each station to the base takes than at `replacement`."""
        margin = 0.02 * np.ptp(self.x) + 1e-6
        off = (x < self.x[0] - margin) | (x > self.x[-1] + margin)
        if self.x.size > 1 and off.any():
            raise NsvError(
                f"a station at x = {x[off][0]:g} m is outside the model "
                f"({self.x[0]:g} to {self.x[-1]:g} m); extend the model"
            )
        velocity, thickness, (ground,) = (
            np.array([np.interp(x, self.x, row) for row in rows])
            for rows in (self.velocity, self.thickness, [self.ground])
        )
        bottoms = ground - thickness.cumsum(axis=0)
        above = height - ground
        if (above > np.maximum(thickness.sum(axis=0).mean(), 1.0)).any():
            raise NsvError(
                f"a station at x = {x[above.argmax()]:g} m is {above.max():.3g} m above the model's ground; "
                "give the stations their elevations, for example nsv.survey(..., surface=model.surface)"
            )
        floor = bottoms[-1] if base is None else np.interp(x, self.x, _level(base, self.x, self.ground))
        edges = np.minimum(np.maximum([height, *bottoms, floor], floor), height)
        return ((1 / velocity - 1 / replacement) * -np.diff(edges, axis=0)).sum(axis=0)


def base_depth(grid: Grid, replacement: float, base: Base) -> np.ndarray:
    """The intermediate datum as a depth below the grid's datum, in m, for each column."""
    if base is not None:
        x = grid.model.x.values
        depth = grid.datum - _level(base, x, grid.datum - grid.ground)
        bottom = grid.model.depth.values[-1]
        if depth.max() > bottom + 1e-6:
            raise NsvError(f"base is below the model, which ends at {grid.datum - bottom:g} m; raise it")
        return np.broadcast_to(depth, grid.ground.shape)
    slowness = 1 / grid.filled()
    wanted = np.maximum(1 / replacement, slowness.min(axis=0)) * (1 + 1e-9)
    node = (slowness <= wanted).argmax(axis=0)[None]
    over, under = (np.take_along_axis(slowness, k, axis=0)[0] for k in (np.maximum(node - 1, 0), node))
    index = node[0] - (wanted - under) / np.where(over > under, over - under, np.inf)
    return np.maximum(grid.origin[0] + grid.spacing[0] * index, grid.ground)


def integral(grid: Grid, values: np.ndarray, floor: np.ndarray) -> np.ndarray:
    """The integral of `values` from each node down to the depth `floor`; negative below it."""
    running = cumulative_trapezoid(values, dx=grid.spacing[0], axis=0, initial=0)
    return at_depth(grid, running, floor) - running


def at_depth(grid: Grid, values: np.ndarray, depth: np.ndarray) -> np.ndarray:
    """Interpolate each column of `values` at its own depth, or depths along a first axis."""
    index = ((depth - grid.origin[0]) / grid.spacing[0]).clip(0, len(values) - 1)
    index = index.reshape(-1, *values.shape[1:])
    low = np.minimum(index.astype(int), len(values) - 2)
    over, under = (np.take_along_axis(values, k, axis=0) for k in (low, low + 1))
    return (over + (index - low) * (under - over)).reshape(np.shape(depth))


def _level(base: float | xr.DataArray, x: np.ndarray, ground: np.ndarray) -> np.ndarray:
    if isinstance(base, xr.DataArray) and base.ndim:
        if base.dims != ("x",):
            raise NsvError("base must be one elevation, or a DataArray of elevations over x")
        level = np.interp(x, base.sortby("x").x.values, base.sortby("x").values)
    else:
        level = np.full(x.size, float(base))
    if not np.isfinite(level).all() or (level >= ground).all():
        raise NsvError(f"base is an elevation, and must lie below the ground (up to {ground.max():g} m)")
    return level
