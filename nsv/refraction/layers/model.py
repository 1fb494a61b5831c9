"""Layered models: a velocity and a thickness for each layer at each place."""

from dataclasses import dataclass

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike
from scipy import sparse

from nsv.core.errors import NsvError, require_positive
from nsv.core.limits import check_size
from nsv.core.models import model
from nsv.core.surveys import inherited


def layered_model(
    velocity: ArrayLike, thickness: ArrayLike, *, x: ArrayLike, surface: ArrayLike = 0.0
) -> xr.Dataset:
    """Label a stack of layers. Values vary linearly between the nodes, and are constant beyond them.

    Parameters
    ----------
    velocity
        For each layer from the top, one value or one per node, in m/s.
    thickness
        The same for each layer but the last, measured vertically in m.
    x
        Two or more rising node positions, in m.
    surface
        Ground elevation at the nodes, in m.

    Returns
    -------
    xarray.Dataset
        ``velocity`` and ``thickness`` over ``(layer, x)``. The last layer's thickness is NaN.

    Examples
    --------
    >>> import nsv
    >>> nsv.refraction.layered_model([500, 2000], [[4, 8]], x=[0, 100]).thickness.values
    array([[ 4.,  8.],
           [nan, nan]])
    """
    nodes = np.array(x, dtype=float)
    try:
        v, h = (
            np.array([np.broadcast_to(row, nodes.shape) for row in rows], dtype=float).reshape(-1, nodes.size)
            for rows in (_rows(velocity), _rows(thickness))
        )
        ground = np.array(np.broadcast_to(surface, nodes.shape), dtype=float)
    except (TypeError, ValueError):
        raise NsvError(
            f"the surface and each layer need one number, or one for each of {nodes.size} nodes"
        ) from None
    if len(h) != len(v) - 1:
        raise NsvError(f"{len(v)} layers need {len(v) - 1} thicknesses, not {len(h)}")
    labelled = Stack(nodes, ground, v, h).label()
    Stack.of(labelled)
    return labelled


def _rows(values: ArrayLike) -> list:
    return list(values) if isinstance(values, list | tuple) else list(np.atleast_1d(values))


@dataclass(frozen=True)
class Stack:
    """A checked layered model as plain arrays. `thickness` has no row for the half-space."""

    x: np.ndarray
    surface: np.ndarray
    velocity: np.ndarray
    thickness: np.ndarray

    @classmethod
    def of(cls, layers: xr.Dataset) -> "Stack":
        """Check a layered model, or refuse it with the reason."""
        names = ("velocity", "thickness")
        if not isinstance(layers, xr.Dataset) or any(
            name not in layers or set(layers[name].dims) != {"layer", "x"} for name in names
        ):
            raise NsvError(
                "a layered model is a Dataset with velocity and thickness over (layer, x); "
                "see nsv.refraction.layered_model"
            )
        x = layers.x.values.astype(float)
        v, h = (layers[name].transpose("layer", "x").values.astype(float) for name in names)
        surface = np.zeros(x.size) + np.asarray(layers.get("surface", 0.0))
        if x.size < 2 or not (np.diff(x) > 0).all() or not np.isfinite([x, surface]).all():
            raise NsvError("a layered model needs two or more nodes, with rising x and finite elevations")
        for values, good, rule in (
            (v, v > 0, "velocities must be finite and above zero"),
            (h, h[:-1] >= 0, "thicknesses must be finite, and zero or more"),
        ):
            for layer, node in np.argwhere(~good | np.isinf(values[: len(good)]))[:1]:
                raise NsvError(
                    f"layer {layer + 1} holds {values[layer, node]:g} at x = {x[node]:g} m: {rule}"
                )
        return cls(x, surface, v, h[:-1])

    def label(self) -> xr.Dataset:
        """The model as a Dataset."""
        thickness = np.vstack([self.thickness, np.full(self.x.size, np.nan)])
        return xr.Dataset(
            {
                "velocity": (("layer", "x"), self.velocity, {"units": "m/s"}),
                "thickness": (("layer", "x"), thickness, {"units": "m"}),
            },
            {
                "layer": np.arange(len(self.velocity)) + 1,
                "x": ("x", self.x, {"units": "m"}),
                "surface": ("x", self.surface, {"units": "m"}),
            },
        )

    def at(self, x: np.ndarray) -> "Stack":
        """The model at other places."""
        blend = interpolation(self.x, x).T
        return Stack(x, self.surface @ blend, self.velocity @ blend, self.thickness @ blend)

    def tops(self) -> np.ndarray:
        """The elevation of each layer's top, in m."""
        return self.surface - np.vstack([0 * self.x, self.thickness.cumsum(axis=0)])


def interpolation(nodes: np.ndarray, x: np.ndarray) -> sparse.csr_array:
    """The matrix that interpolates values at `nodes` linearly to `x`, and holds them beyond the ends."""
    place = np.interp(x, nodes, np.arange(nodes.size))
    left = place.astype(int)
    columns = np.column_stack([left, np.minimum(left + 1, nodes.size - 1)]).ravel()
    shares = np.column_stack([1 - (place - left), place - left]).ravel()
    return sparse.csr_array((shares, (np.arange(columns.size) // 2, columns)), shape=(len(x), nodes.size))


def provenance(data: xr.Dataset) -> dict:
    """The attributes that a model takes from the data it was made from."""
    return inherited(data) | ({"line": data.attrs["line"]} if "line" in data.attrs else {})


def to_grid(layers: xr.Dataset, *, spacing: float | None = None, depth: float | None = None) -> xr.DataArray:
    """Turn a layered model into a gridded one.

    A node near a boundary takes the mean slowness of its cell, so vertical times are kept.

    Parameters
    ----------
    layers
        A layered model, such as `layered_model` and `gli` return.
    spacing
        The distance between nodes in m, on both axes. By default, about 1/60 of `depth`.
    depth
        How far the grid reaches below the highest ground, which is its datum, in m. By default, one and
        a half times the depth of the deepest boundary.

    Examples
    --------
    >>> import nsv
    >>> layers = nsv.refraction.layered_model([500, 2000], [2], x=[0, 100])
    >>> nsv.refraction.to_grid(layers, spacing=1).sel(x=50).values
    array([ 500.,  500.,  800., 2000.])
    """
    require_positive(spacing=spacing, depth=depth)
    stack = Stack.of(layers)
    datum, length = stack.surface.max(), np.ptp(stack.x)
    depth = depth or 1.5 * (datum - stack.tops().min()) or length / 10
    spacing = spacing or max(depth / 60, length / 2000)
    check_size(length * depth / spacing**2, "grid nodes", "the model", "use a wider spacing")
    x, z = (spacing * np.arange(np.ceil(span / spacing - 1e-9) + 1) for span in (length, depth))
    stack = stack.at(x + stack.x[0])
    tops = datum - stack.tops()
    bases = np.vstack([tops[1:], np.full(x.size, np.inf)])
    rock, time = np.zeros((2, z.size, x.size))
    for top, base, velocity in zip(tops, bases, stack.velocity, strict=True):
        share = (z[:, None] + spacing / 2).clip(top, base) - (z[:, None] - spacing / 2).clip(top, base)
        rock, time = rock + share, time + share / velocity
    values = np.divide(rock, time, out=np.full(rock.shape, np.nan), where=rock > 0)
    grid = model(values, x=stack.x, depth=z, surface=stack.surface, datum=datum)
    return grid.assign_attrs(provenance(layers))
