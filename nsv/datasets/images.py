"""A real CT slice."""

import xarray as xr

from nsv import ct


def ct_slice() -> xr.DataArray:
    """A slice through a human spine, 128 pixels square, as attenuation in 1/m. It ships with pydicom.

    Examples
    --------
    >>> import nsv
    >>> nsv.datasets.ct_slice().shape
    (128, 128)
    """
    import pydicom.examples

    image = ct.read_image(pydicom.examples.get_path("ct"))
    return image.assign_attrs(title="Spine", credit="CT_small.dcm, from the test files of pydicom (MIT)")
