"""The pick editor: one shot at a time, picked with the mouse."""

import html
from collections.abc import Callable
from typing import Any

import numpy as np
import panel as pn
import xarray as xr
from bokeh import events, models
from bokeh.plotting import figure

from nsv.core.errors import NsvError
from nsv.core.files import PathLike
from nsv.picking import Edits, reciprocal_times
from nsv.processing import bandpass, normalize
from nsv.viz.backend import building_book
from nsv.viz.picking import record
from nsv.widgets.explorers import show

_ROWS = 500  # Samples of each trace that are sent to the browser, at most.
_MARKS = {
    "next shots": {"marker": "dash", "size": 9, "color": "#009e73", "line_width": 2},
    "reciprocal": {"marker": "diamond", "size": 11, "line_color": "#0072b2", "fill_color": None},
    "picks": {"marker": "circle", "size": 7, "color": "#d55e00"},
    "rejected": {"marker": "x", "size": 9, "color": "#cc79a7", "line_width": 2},
}


class PickEditor:
    """Check and correct picks in a notebook. Display it, then click or drag across the record.

    A click picks one trace. A drag picks every trace that it crosses, along a straight line. In the Reject
    mode the same gestures reject. The wheel zooms. The next shots' picks are drawn at the same offsets.

    Parameters
    ----------
    gathers
        The records.
    picks
        Where to start. By default, with none.
    path
        A ``.nc``, ``.csv`` or ``.sgt`` file, which is saved after every change. If it exists, the editor
        resumes from it.

    Examples
    --------
    >>> import nsv
    >>> record, truth = nsv.picking.generate_record(3, traces=24)
    >>> nsv.widgets.PickEditor(record, truth).picks.sizes["trace"]
    24
    """

    def __init__(
        self, gathers: xr.DataArray, picks: xr.Dataset | None = None, *, path: PathLike | None = None
    ) -> None:
        self._edits = Edits(gathers, picks, path)
        start, time = self.picks, self._edits.gathers.time.values
        self._shots = np.unique(start.shot).tolist()
        latest = start.traveltime.where(start.valid).max().fillna(time[-1] / 4)
        end = float(min(1.6 * latest, time[-1]))
        widgets, wide = pn.widgets, {"width": 110}
        self._controls = {
            "shot": widgets.Select(name="Shot", options=self._shots, width=80),
            "gain": widgets.FloatSlider(name="Gain (dB)", start=0, end=48, step=3, value=12, width=150),
            "low": widgets.FloatInput(name="Low cut (Hz)", value=0, start=0, step=5, **wide),
            "high": widgets.FloatInput(name="High cut (Hz)", value=0, start=0, step=25, **wide),
            "end": widgets.FloatInput(name="Show to (ms)", value=round(1000 * end, 1), step=10, **wide),
            "style": widgets.RadioButtonGroup(options=["Wiggle", "Image"]),
        }
        for control in self._controls.values():
            control.param.watch(lambda _: self._attempt(self._draw_record), "value")
        self._mode = widgets.RadioButtonGroup(options=["Pick", "Reject"])
        self._status = pn.pane.HTML(css_classes=["nsv-status"])
        actions = {"Previous": lambda: self._step(-1), "Next": lambda: self._step(1), "Undo": self._undo}
        buttons = [
            widgets.Button(name=name, on_click=lambda _, action=action: self._attempt(action))
            for name, action in actions.items()
        ]
        self._figure = self._build_figure()
        *settings, style = self._controls.values()
        self._view = pn.Column(
            pn.Row(*settings), pn.Row(*buttons, style, self._mode), pn.pane.Bokeh(self._figure), self._status
        )
        self._window: tuple | None = None
        self._draw_record()
        if self._edits.resumed:
            self._say(f"Resumed from {path}.")

    @property
    def picks(self) -> xr.Dataset:
        """The picks as they now stand."""
        return self._edits.picks

    def _ipython_display_(self) -> None:
        from IPython.display import display

        if not building_book():
            display(self._view)
            return
        shot = self._controls["shot"].value
        caption = "In a running notebook the pick editor appears here. This page shows only its first shot."
        show(record(self._edits.gathers, {"picks": self.picks}, shot=shot), caption)

    def _build_figure(self) -> Any:
        plot = figure(
            width=760,
            height=460,
            x_range=(0, 1),
            y_range=(1, 0),
            tools="wheel_zoom,reset,save",
            active_scroll="wheel_zoom",
            x_axis_label="trace, in order of receiver number",
            y_axis_label="time (ms)",
            name="nsv-editor",
        )
        plot.grid.visible = False
        source = models.ColumnDataSource
        self._sources = {name: source({"x": [], "y": []}) for name in (*_MARKS, "wiggle", "lobes")}
        self._sources["image"] = source({"image": [], "y": [], "dw": [], "dh": []})
        grey = models.LinearColorMapper(palette="Greys256", low=-1, high=1)
        plot.image("image", x=0.5, y="y", dw="dw", dh="dh", source=self._sources["image"], color_mapper=grey)
        plot.patches("x", "y", source=self._sources["lobes"], color="#444444", line_color=None, alpha=0.6)
        plot.multi_line("x", "y", source=self._sources["wiggle"], color="black", line_width=0.7)
        for name, style in _MARKS.items():
            plot.scatter("x", "y", source=self._sources[name], legend_label=name, **style)
        plot.legend.update(orientation="horizontal", click_policy="hide", border_line_color=None)
        plot.add_layout(plot.legend[0], "above")

        # The browser draws the stroke and sends it whole, so a slow kernel cannot lose half of a gesture.
        rubber, self._gesture = source({"x": [], "y": []}), source({"x": [], "y": []})
        plot.line("x", "y", source=rubber, color="#d55e00", line_width=2)
        scripts = {
            events.Tap: "gesture.data = {x: [x, x], y: [y, y], at: [Date.now(), 0]}",
            events.PanStart: "rubber.data = {x: [x, x], y: [y, y]}",
            events.Pan: "rubber.data = {x: [rubber.data.x[0], x], y: [rubber.data.y[0], y]}",
            events.PanEnd: "gesture.data = {x: [rubber.data.x[0], x], y: [rubber.data.y[0], y], "
            "at: [Date.now(), 0]}; rubber.data = {x: [], y: []}",
        }
        # A drag that starts after a pause comes as a long press.
        scripts |= {events.Press: scripts[events.PanStart], events.PressUp: scripts[events.PanEnd]}
        rubber.syncable = False
        plot.line("x", "y", source=self._gesture, visible=False)
        for event, script in scripts.items():
            code = f"const {{x, y}} = cb_obj; {script}"
            plot.js_on_event(
                event, models.CustomJS(args={"rubber": rubber, "gesture": self._gesture}, code=code)
            )
        self._gesture.on_change("data", lambda attr, old, new: self._attempt(lambda: self._stroke(new)))
        return plot

    def _attempt(self, action: Callable[[], None]) -> None:
        """Errors in callbacks would go to a log that nobody reads."""
        try:
            action()
        except NsvError as error:
            self._say(str(error))
        pn.io.push_notebook(self._view)  # Changes to Bokeh's own models do not reach the browser unasked.

    def _say(self, text: str) -> None:
        self._status.object = html.escape(text)

    def _step(self, by: int) -> None:
        at = self._shots.index(self._controls["shot"].value) + by
        self._controls["shot"].value = self._shots[min(max(at, 0), len(self._shots) - 1)]

    def _undo(self) -> None:
        if self._edits.undo():
            self._draw_picks("Undone. ")
        else:
            self._say("Nothing to undo.")

    def _stroke(self, stroke: dict[str, Any]) -> None:
        x, y = np.array(stroke["x"], float), np.array(stroke["y"], float)
        if not np.isfinite([x, y]).all():
            return
        crossed = np.arange(max(round(x.min()), 1), min(round(x.max()), self._rows.size) + 1)
        if not crossed.size:
            return
        rows = self._rows[crossed - 1]
        if self._mode.value == "Reject":
            self._edits.reject(rows)
        else:
            self._edits.move(rows, np.interp(crossed, np.sort(x), y[np.argsort(x)]) / 1000)
        self._draw_picks("" if self._edits.path is None else f"Saved to {self._edits.path}. ")

    def _draw_record(self) -> None:
        value = {name: control.value for name, control in self._controls.items()}
        picks = self.picks
        rows = np.flatnonzero(picks.shot.values == value["shot"])
        self._rows = rows = rows[np.argsort(picks.receiver.values[rows], kind="stable")]
        self._draw_picks()
        traces = self._edits.gathers[rows].compute()
        traces = traces.assign_coords(time=traces.time - float(picks.shot_delay[rows[0]]))
        traces = bandpass(
            traces - traces.mean("time"), value["low"] or None, value["high"] or None, causal=True
        )
        end = (value["end"] or 0) / 1000
        traces = traces.sel(time=slice(-0.1 * end, end))
        if traces.sizes["time"] < 2:
            raise NsvError("There are no samples before that time: show more of the record.")
        traces = normalize(traces)[:, :: -(-traces.sizes["time"] // _ROWS)]
        samples = np.clip(traces.values * np.float32(10 ** (value["gain"] / 20)), -1, 1)
        time, wiggle = (1000 * traces.time.values).astype(np.float32), value["style"] == "Wiggle"
        lines = list(enumerate(0.6 * samples, 1)) if wiggle else []
        self._sources["wiggle"].data = {"x": [k + trace for k, trace in lines], "y": [time] * len(lines)}
        self._sources["lobes"].data = {
            "x": [k + np.pad(trace.clip(0), 1) for k, trace in lines],
            "y": [np.pad(time, 1, mode="edge")] * len(lines),
        }
        step = float(time[1] - time[0])
        image = {"image": samples.T.copy(), "y": time[0] - step / 2, "dw": rows.size, "dh": step * time.size}
        self._sources["image"].data = {name: [] if wiggle else [part] for name, part in image.items()}
        if self._window != (window := (value["shot"], end)):  # Gain and filters keep the zoom.
            self._window = window
            self._figure.x_range.update(start=0, end=rows.size + 1, reset_start=0, reset_end=rows.size + 1)
            top, bottom = float(time[0]), float(time[-1])
            self._figure.y_range.update(start=bottom, end=top, reset_start=bottom, reset_end=top)

    def _draw_picks(self, news: str = "") -> None:
        picks, rows = self.picks, self._rows
        time, valid, place = picks.traveltime.values, picks.valid.values, np.arange(rows.size) + 1.0
        at = self._shots.index(self._controls["shot"].value)
        beside = [shot for shot in self._shots[max(at - 1, 0) : at + 2] if shot != self._shots[at]]
        marks = {
            "picks": [np.where(valid, time, np.nan)[rows]],
            "rejected": [np.where(valid, np.nan, time)[rows]],
            "reciprocal": [reciprocal_times(picks).values[rows]],
            "next shots": [_at_offsets(picks, rows, valid & (picks.shot.values == shot)) for shot in beside],
        }
        for name, curves in marks.items():
            x, y = np.tile(place, len(curves)), 1000 * np.ravel(curves)
            self._sources[name].data = {"x": x[np.isfinite(y)], "y": y[np.isfinite(y)]}
        self._say(f"{news}Shot {self._shots[at]}: {valid[rows].sum()} of {rows.size} traces picked.")


def _at_offsets(picks: xr.Dataset, rows: np.ndarray, other: np.ndarray) -> np.ndarray:
    """The times of the `other` traces, interpolated at the signed offsets of `rows`."""
    east, north = (picks[f"receiver_{c}"].values - picks[f"source_{c}"].values for c in "xy")
    offset = np.copysign(picks.offset.values, east if np.ptp(east) >= np.ptp(north) else north)
    if not other.any():
        return np.full(rows.size, np.nan)
    order = np.flatnonzero(other)[np.argsort(offset[other])]
    return np.interp(offset[rows], offset[order], picks.traveltime.values[order], np.nan, np.nan)
