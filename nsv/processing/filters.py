"""Frequency filters."""

import numpy as np
import xarray as xr

from nsv.core.errors import NsvError, require_positive
from nsv.core.gathers import check_gathers
from nsv.processing._traces import map_traces


def bandpass(
    gathers: xr.DataArray,
    low: float | None = None,
    high: float | None = None,
    *,
    causal: bool = False,
    order: int = 4,
) -> xr.DataArray:
    """Keep the frequencies between `low` and `high`, with a Butterworth filter.

    Parameters
    ----------
    gathers
        The traces.
    low, high
        Corner frequencies in Hz. Leave one out for a low-pass or a high-pass.
    causal
        By default the filter runs forwards and backwards. Peaks then stay where they are, but energy leaks
        ahead of an onset. A causal filter runs forwards only: nothing comes early, and peaks come late.
    order
        Of the filter in one pass.

    Examples
    --------
    >>> import nsv, numpy as np
    >>> hum = nsv.gathers(nsv.survey([0], [5]), [np.sin(0.1 * np.pi * np.arange(999))], interval=0.001)
    >>> float(nsv.processing.bandpass(hum, 150, 300).std()) < 0.01
    True
    """
    from scipy import signal

    data, interval = check_gathers(gathers)
    require_positive(low=low, high=high, order=order)
    corners = [corner for corner in (low, high) if corner is not None]
    if not corners:
        return data.copy()
    if corners[-1] >= 0.5 / interval * (1 - 1e-9) or (len(corners) == 2 and corners[0] >= corners[1]):
        raise NsvError(f"corners must rise and stay under {0.5 / interval:g} Hz (Nyquist), not {corners}")
    kind = "lowpass" if low is None else "highpass" if high is None else "bandpass"
    sections = signal.butter(order, np.squeeze(corners), kind, fs=1 / interval, output="sos")
    if causal:
        return map_traces(data, lambda x: signal.sosfilt(sections, x))
    pad = min(data.sizes["time"] - 1, round(2 / (corners[0] * interval)))
    return map_traces(data, lambda x: signal.sosfiltfilt(sections, x, padlen=pad))
