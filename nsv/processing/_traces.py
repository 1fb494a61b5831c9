"""Applying a function to every trace of gathers that may be lazy."""

from collections.abc import Callable

import numpy as np
import xarray as xr


def map_traces(data: xr.DataArray, function: Callable[[np.ndarray], np.ndarray]) -> xr.DataArray:
    """Apply `function` to blocks of whole traces of checked gathers. Lazy gathers stay lazy."""

    def block(samples: np.ndarray) -> np.ndarray:
        return function(samples).astype(np.float32)

    if data.chunks is None:
        return data.copy(data=block(data.values))
    whole = data.data.rechunk({1: -1})
    return data.copy(data=whole.map_blocks(block, meta=np.empty((0, 0), np.float32)))
