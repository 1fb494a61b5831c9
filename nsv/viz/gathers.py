"""Gathers as grey images, for panels that share one scale."""

from typing import Any

import holoviews as hv
import numpy as np
import xarray as xr

from nsv.viz import style
from nsv.viz.style import Figure

_LABELS = {
    "source_x": "Shot position (m)",
    "receiver_x": "Receiver position (m)",
    "offset": "Offset (m)",
    "cmp_x": "Midpoint (m)",
}
_ROWS = 600  # Samples of a trace that are drawn, at most.


def image(
    data: xr.DataArray,
    along: str | None = None,
    *,
    clip: float | None = None,
    label: str | None = None,
    title: str | None = None,
    **options: Any,
) -> Figure:
    """Draw traces side by side, black at the amplitude `clip`. Give compared panels the same `clip`.

    Parameters
    ----------
    data
        Anything over ``time`` and one more dimension.
    along
        An evenly spaced coordinate by which to sort and place the traces. By default they are counted.
    clip
        By default, the 99.5th percentile of the amplitudes.
    label, title
        Of the horizontal axis, and of the panel. Other arguments are HoloViews options.

    Examples
    --------
    >>> import nsv, numpy as np
    >>> traces = nsv.gathers(nsv.survey([0], [10, 20, 30]), np.eye(3), interval=0.004)
    >>> nsv.viz.gathers.image(traces, "offset").kdims[0].label
    'Offset (m)'
    """
    data = (data.sortby(along) if along else data).transpose("time", ...)
    data = data[:: -(-len(data) // _ROWS)]
    ends = data[along].values[[0, -1]] if along else (1, data.shape[1])
    across = hv.Dimension("x", label=label or _LABELS.get(along or "", along or "Trace"))
    samples = np.linspace(ends[0], ends[1], data.shape[1]), 1e3 * data.time.values, data.values
    picture = style.grey(samples, [across, hv.Dimension("time", label="Time (ms)")], clip)
    look: dict[str, Any] = {"invert_yaxis": True, "xticks": 4}
    return picture.opts(**style.frame(style.titled(data, title), **look | options))
