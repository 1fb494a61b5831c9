"""Events on gathers and in the earth, slant stacks, and depth images."""

from typing import Any

import holoviews as hv
import numpy as np
import xarray as xr

from nsv.core.errors import NsvError
from nsv.viz import style
from nsv.viz.sections import section
from nsv.viz.style import Figure

_TIME, _DEPTH = hv.Dimension("time", label="Time (ms)"), hv.Dimension("z", label="Depth (m)")
_MARK = "#FF6E3A"
_MOST_BARS = 1500


def gather(
    gathers: xr.DataArray,
    shot: int,
    events: xr.Dataset | None = None,
    *,
    title: str | None = None,
    **options: Any,
) -> Figure:
    """Draw one shot in grey, with each of its events as a short line at its time and receiver slope.

    Other arguments are HoloViews options.

    Examples
    --------
    >>> import nsv, numpy as np
    >>> traces = nsv.gathers(nsv.survey([0], [10, 20, 30]), np.eye(3), interval=0.004)
    >>> len(nsv.viz.stereo.gather(traces, 1))
    1
    """
    one = gathers.isel(trace=gathers.shot.values == shot).sortby("receiver_x").transpose("time", "trace")
    if one.sizes["trace"] < 2:
        raise NsvError(f"shot {shot} needs two traces or more to be drawn")
    x = np.linspace(one.receiver_x[0].item(), one.receiver_x[-1].item(), one.sizes["trace"])
    nearest = np.abs(one.receiver_x.values - x[:, None]).argmin(axis=1)
    axes, time = [hv.Dimension("x", label="Receiver (m)"), _TIME], 1e3 * one.time.values
    layers = [style.grey((x, time, one.values[:, nearest]), axes, None, 93)]
    if events is not None:
        own = events.isel(trace=events.shot.values == shot)
        reach, peak = np.ptp(x) / 90 * np.array([-1, 1]), own.traveltime.values + own.attrs.get("delay", 0)
        ends = own.receiver_x.values[:, None] + reach, peak[:, None] + np.outer(own.receiver_slope, reach)
        layers.append(hv.Curve(style.joined(ends[0], 1e3 * ends[1]), *axes).opts(color=_MARK, line_width=2.5))
    look: dict[str, Any] = {
        "invert_yaxis": True,
        "height": 320,
        "xlim": (x[0], x[-1]),
        "ylim": (time[0], time[-1]),
    }
    return hv.Overlay(layers).opts(
        **style.frame(style.titled(gathers, title, f"shot {shot}"), **look | options)
    )


def slant_stacks(panel: xr.DataArray, events: xr.Dataset) -> Figure:
    """Draw both panels from `nsv.stereo.slant_stack`, and ring the events of their trace."""
    axes, figures = [hv.Dimension("slope", label="Slope (ms/m)"), _TIME], []
    for name, slope in (("shot", events.receiver_slope), ("receiver", events.source_slope)):
        values = panel.sel(gather=name).transpose("time", "slope").values.astype(np.float32)
        picture = hv.Image(
            (1e3 * panel.slope.values, 1e3 * panel.time.values, values), axes, "semblance", rtol=0.01
        )
        picture.opts(cmap=style.DENSITY, clim=(0, 1), colorbar=name == "receiver", clabel="Semblance")
        rings = hv.Points((1e3 * slope.values, 1e3 * events.traveltime.values), axes)
        rings.opts(size=14, fill_alpha=0, line_color=style.COLOURS[5], line_width=2.5)
        title = style.titled(panel, f"Common-{name} gather")
        figures.append((picture * rings).opts(**style.frame(title, invert_yaxis=True)))
    return style.panels(*figures, columns=2)


def dip_bars(model: xr.Dataset | xr.DataArray, located: xr.Dataset, **options: Any) -> Figure:
    """Draw a model or a result, and each located event as a piece of reflector at its scatter point.

    Of a great many events, an even share is drawn. Other arguments are those of `nsv.viz.section`.
    """
    if "dip" not in located:
        raise NsvError("dip bars need scatter points, from nsv.stereo.locate or nsv.stereo.tomography")
    some = located.isel(trace=slice(None, None, -(-located.sizes["trace"] // _MOST_BARS)))
    reach, dip = np.ptp(model.x.values) / 220 * np.array([-1, 1]), np.radians(some.dip.values)
    x = some.scatter_x.values[:, None] + np.outer(np.cos(dip), reach)
    depth = some.scatter_depth.values[:, None] + np.outer(np.sin(dip), reach)
    # A result would have every station of every event marked.
    under = section(
        model.drop_dims("trace", errors="ignore") if isinstance(model, xr.Dataset) else model, **options
    )
    bars = hv.Curve(style.joined(x, depth), *under.get(0).kdims).opts(color=_MARK, line_width=1.3)
    return (under * bars).opts(**under.opts.get("plot").kwargs)


def image(images: xr.DataArray, *, title: str | None = None, **options: Any) -> Figure:
    """Draw the sum of the image gathers from `nsv.stereo.migrate`. Other arguments are HoloViews options."""
    total = images.sum("offset").transpose("depth", "x")
    axes = [hv.Dimension("x", label="Distance (m)"), _DEPTH]
    look: dict[str, Any] = {"invert_yaxis": True, "height": 260}
    picture = style.grey((total.x.values, total.depth.values, total.values), axes, None, 99)
    return picture.opts(**style.frame(style.titled(images, title), **look | options))


def image_gathers(images: xr.DataArray, *, title: str | None = None, **options: Any) -> Figure:
    """Draw a few image gathers side by side, with offset growing to the right in each."""
    values = np.pad(images.transpose("depth", "x", "offset").values, ((0, 0), (0, 0), (0, 1)))
    count, width = values.shape[1:]
    axes = [hv.Dimension("gather", label="Distance (m), and offset within each gather"), _DEPTH]
    picture = style.grey(
        (np.arange(count * width), images.depth.values, values.reshape(len(values), -1)), axes, None, 99
    )
    borders = style.joined(width * np.arange(1, count + 1)[:, None] - 1, images.depth.values[[0, -1]])
    look: dict[str, Any] = {
        "invert_yaxis": True,
        "height": 260,
        "xticks": [(width * (k + 0.5) - 1, f"{x:.0f}") for k, x in enumerate(images.x.values)],
        "xlim": (-0.5, count * width - 1.5),
        "ylim": tuple(images.depth.values[[0, -1]]),
    }
    figure = picture * hv.Curve(borders, *axes).opts(color="white", line_width=5)
    return figure.opts(**style.frame(style.titled(images, title), **look | options))
