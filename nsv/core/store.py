"""Storing labelled data as NetCDF, with a format version."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from nsv.core.errors import NsvError
from nsv.core.files import PathLike, replacing
from nsv.core.surveys import Labelled

FORMAT = 1
_UNNAMED = "nsv_values"


def save(data: Labelled, path: PathLike) -> None:
    """Store a survey, gathers, picks, a model or a result as NetCDF.

    The file is written under another name and then renamed, so a failure leaves an earlier file whole.

    Examples
    --------
    >>> import nsv, tempfile
    >>> line = nsv.survey([0], [5, 10])
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     nsv.save(line, f"{folder}/line.nc")
    ...     nsv.load(f"{folder}/line.nc").identical(line)
    True
    """
    if not isinstance(data, Labelled):
        raise NsvError(f"save takes an xarray object and then a path, not {type(data).__name__}")
    marks: dict[str, Any] = {"nsv_format": FORMAT}
    if isinstance(data, xr.DataArray):
        marks["nsv_array"] = _UNNAMED if data.name is None else str(data.name)
        data = data.rename(marks["nsv_array"]).to_dataset()
    stored = data.drop_encoding().copy()
    _recode(stored, _encode)
    with replacing(path) as temporary:
        stored.assign_attrs(marks).to_netcdf(temporary, engine="h5netcdf")


def load(path: PathLike, *, lazy: bool = False) -> Any:
    """Open what `save` stored, as the Dataset or DataArray that it was.

    Parameters
    ----------
    path
        The file.
    lazy
        If true, the values stay on disk as Dask arrays, and the file stays open.
    """
    if not Path(path).is_file():
        raise NsvError(f"{path}: no such file")
    try:
        data = xr.open_dataset(path, engine="h5netcdf", decode_timedelta=False, decode_times=False)
        if lazy:
            data = data.assign({name: v.variable.chunk("auto") for name, v in data.data_vars.items()})
        else:
            with data:
                data.load()
    except (OSError, ValueError, KeyError) as error:
        raise NsvError(f"{path}: not a NetCDF file from nsv.save, or a damaged one") from error
    version = data.attrs.pop("nsv_format", None)
    if not isinstance(version, int | np.integer):
        raise NsvError(f"{path}: not written by nsv.save; open it with xarray.open_dataset")
    if version > FORMAT:
        raise NsvError(f"{path}: stored in format {version}, and this nsv reads up to {FORMAT}; upgrade nsv")
    _recode(data, _decode)
    name = data.attrs.pop("nsv_array", None)
    if name is None:
        return data
    array = data[name]
    array.name = None if name == _UNNAMED else name
    return array


def _recode(data: xr.Dataset, change: Callable[[dict], dict]) -> None:
    data.attrs = change(data.attrs)
    for variable in data.variables.values():
        variable.attrs = change(variable.attrs)


def _encode(attrs: dict[Any, Any]) -> dict[str, Any]:
    """NetCDF has no None, booleans or dictionaries, and turns lists into arrays: those go into JSON."""
    plain = str | int | float | np.number | np.ndarray
    native = {k: v for k, v in attrs.items() if isinstance(v, plain) and not isinstance(v, bool)}
    rest = {k: v for k, v in attrs.items() if k not in native}
    try:
        return native | ({"nsv_json": json.dumps(rest, default=lambda v: v.tolist())} if rest else {})
    except (AttributeError, TypeError):
        raise NsvError(f"cannot store the attributes {list(rest)}; use numbers, text or lists") from None


def _decode(attrs: dict[Any, Any]) -> dict[str, Any]:
    decoded = {k: v.item() if isinstance(v, np.generic) else v for k, v in attrs.items() if k != "nsv_json"}
    return decoded | json.loads(attrs.get("nsv_json", "{}"))
