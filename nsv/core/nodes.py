"""Node models, as in Zelt and Smith's Rayinvr: rows of depths and velocities along each boundary."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from nsv.core.errors import NsvError

# The rows of each layer: its top boundary, and its velocities along its top and along its base.
KINDS = ("depth", "upper", "lower")


def node_model(rows: Sequence[tuple]) -> xr.Dataset:
    """Label rows of ``(x, values, flags)`` in m and m/s: three for each layer, and then the model's base."""
    columns = [np.broadcast_arrays(*row, r) for r, row in enumerate(rows)]
    x, value, flag, r = (np.concatenate(column) for column in zip(*columns, strict=True))
    return xr.Dataset(
        {"value": ("node", value.astype(float)), "flag": ("node", flag.astype(int))},
        {
            "node_layer": ("node", r // 3 + 1),
            "node_kind": ("node", np.array(KINDS)[r % 3]),
            "node_x": ("node", x.astype(float), {"units": "m"}),
        },
    )


def node_rows(nodes: xr.Dataset) -> list[np.ndarray]:
    """The indices of each row's nodes, in the order of `node_model`. A model that is unfit is refused."""
    names = {"value", "flag", "node_layer", "node_kind", "node_x"}
    if not isinstance(nodes, xr.Dataset) or not names <= set(nodes.variables):
        raise NsvError("expected a node model; see nsv.refraction.to_nodes and nsv.io.read_rayinvr_model")
    layer, kind, x, value = (nodes[name].values for name in ("node_layer", "node_kind", "node_x", "value"))
    count = 3 * max(layer.max(initial=0) - 1, 1) + 1
    rows = [np.flatnonzero((layer == r // 3 + 1) & (kind == KINDS[r % 3])) for r in range(count)]
    for r, row in enumerate(rows):
        name = f"the {KINDS[r % 3]} nodes of layer {r // 3 + 1}"
        if not row.size or not np.isfinite([x[row], value[row]]).all() or (np.diff(x[row]) <= 0).any():
            raise NsvError(f"{name} must be there, with finite values and rising x")
        if r % 3 and (value[row] <= 0).any() and (r == 1 or value[row].any()):
            raise NsvError(f"{name} need velocities above zero, or else all 0 to repeat the row above")
    if not np.array_equal(np.concatenate(rows), np.arange(x.size)):
        raise NsvError(
            "the nodes must run by layer, then depth, upper and lower, and end with the base's depth"
        )
    return rows
