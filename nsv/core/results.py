"""Results: a model, how well rays cover it, and how well it fits."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from nsv.core.errors import NsvError
from nsv.core.surveys import geometry
from nsv.core.version import __version__


def result(
    velocity: xr.DataArray,
    coverage: xr.DataArray,
    picks: xr.Dataset,
    predicted: np.ndarray,
    *,
    rms: Sequence[float],
    chi2: Sequence[float],
    settings: dict[str, Any],
) -> xr.Dataset:
    """Assemble what every inversion returns. Iteration 0 is the starting model.

    `picks` holds the errors that were used, and ``valid`` is true for the picks that were inverted.
    """
    survey = geometry(picks)
    variables = {
        "velocity": velocity.variable,
        "coverage": coverage.variable,
        "observed": picks.variables["traveltime"],
        "predicted": ("trace", predicted, {"units": "s"}),
        "error": picks.variables["error"],
        "valid": picks.variables["valid"],
        "rms": ("iteration", list(rms), {"units": "s"}),
        "chi2": ("iteration", list(chi2), {"units": "1"}),
    }
    coords = {**survey.variables, **velocity.coords.variables, "iteration": np.arange(len(rms))}
    return xr.Dataset(variables, coords, survey.attrs | settings | {"nsv_version": __version__})


def check_result(data: xr.Dataset) -> xr.Dataset:
    """Return `data` if it is the result of an inversion, or refuse it."""
    if not isinstance(data, xr.Dataset) or not {"velocity", "coverage", "observed", "predicted"} <= set(data):
        raise NsvError("expected the result of an inversion, such as nsv.refraction.tomography returns")
    return data
