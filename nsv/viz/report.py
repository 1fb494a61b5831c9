"""A result on one web page that needs no network."""

from collections.abc import Sequence
from html import escape
from importlib.resources import files

import holoviews as hv
import numpy as np
import xarray as xr
from bokeh.embed import components

from nsv import refraction
from nsv.core.picks import picks
from nsv.viz import misfit, ttf
from nsv.viz.sections import section
from nsv.viz.style import DENSITY, Figure

_PAGE = """<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width">
<title>{title}</title><link rel="icon" href="data:,">
<style>body {{ font: 15px/1.5 system-ui, sans-serif; max-width: 60em; margin: 2em auto; padding: 0 1em }}
th {{ text-align: left; padding-right: 2em }} figure {{ margin: 2em 0 }} figcaption {{ color: #444 }}</style>
<script>{bokeh}</script></head><body><h1>{title}</h1><table>{facts}</table>{notes}{figures}{script}</body></html>
"""


def summary(result: xr.Dataset) -> dict[str, str]:
    """The facts that a reader of a tomogram asks for first."""
    used = result.valid.values
    covered = result.velocity.where(result.coverage > 0)
    method, smoothing = result.attrs["method"], result.attrs["smoothing"]
    return {
        "Picks inverted": f"{used.sum():,} of {used.size:,}, from {np.unique(result.shot[used]).size} shots",
        "Outliers, given little weight": f"{int(result.outlier.sum()):,}",
        "RMS misfit": f"{1e3 * result.rms[-1]:.2f} ms, from {1e3 * result.rms[0]:.2f} ms at the start",
        "Chi-squared": f"{result.chi2[-1]:.2f}, for errors near {1e3 * result.error[used].median():.2f} ms",
        "Velocity where rays pass": f"{covered.min():,.0f} to {covered.max():,.0f} m/s",
        "Depth of investigation": f"{refraction.depth_of_investigation(result).max():.1f} m at most",
        "Method": f"{method}, {result.sizes['iteration'] - 1} iterations, smoothing {smoothing:.3g}",
        "Made by": f"nsv {result.attrs['nsv_version']}",
    }


def report(result: xr.Dataset, notes: Sequence[str] = (), extra: Sequence[tuple[Figure, str]] = ()) -> str:
    """The page's HTML. `notes` are warnings to list, and `extra` holds more figures with their captions."""
    views = _of_volume(result) if "y" in result.dims else _of_line(result)
    views += extra
    script, divs = components([hv.render(figure) for figure, _ in views])
    items = "".join(f"<li>{escape(note)}</li>" for note in notes)
    facts = summary(result) | ({"Data": result.attrs["credit"]} if "credit" in result.attrs else {})
    return _PAGE.format(
        title=escape(str(result.attrs.get("title", "Refraction tomogram"))),
        bokeh=files("bokeh").joinpath("server/static/js/bokeh.min.js").read_text(encoding="utf-8"),
        facts="".join(
            f"<tr><th>{escape(name)}</th><td>{escape(text)}</td></tr>" for name, text in facts.items()
        ),
        notes=f"<h2>Warnings</h2><ul>{items}</ul>" if notes else "",
        figures="".join(
            f"<figure>{div}<figcaption>{escape(caption)}</figcaption></figure>"
            for div, (_, caption) in zip(divs, views, strict=True)
        ),
        script=script,
    )


def _of_volume(result: xr.Dataset) -> list[tuple[Figure, str]]:
    faded = "Faded cells have no rays: do not interpret them."
    rays = result.coverage.sum("depth")
    views = [(ttf.layout(result, title=""), "The shots in blue, and the receivers in grey.")]
    views += [(ttf.depth_slice(result, depth), f"Velocity. {faded}") for depth in ttf.slice_depths(result)]
    views += [
        (ttf.section(result, **{dim: rays.sum(other).idxmax().item()}), f"The best covered section. {faded}")
        for dim, other in ("yx", "xy")
    ]
    residual = refraction.residuals(result)
    by_shot = residual.reset_coords(["source_x", "source_y"]).groupby("shot").median()
    bias = by_shot.residual.assign_coords(x=by_shot.source_x, y=by_shot.source_y).assign_attrs(units="s")
    limit = max(1e3 * float(abs(bias).max()), 0.01)
    return [
        *views,
        (ttf.plan(rays, "Rays per cell, summed down", cmap=DENSITY, title=""), "Ray coverage."),
        (
            ttf.plan(bias, "Residual (ms)", clim=(-limit, limit), extent=result, title=""),
            "Each shot's median residual. One that stands out is mistimed: see nsv.ttf.shot_corrections.",
        ),
        (
            ttf.histogram({"residuals": residual}, "Residual (ms)", limit=4e3 * result.rms[-1].item() or 1.0),
            "Observed less predicted times.",
        ),
        (misfit.convergence(result), "The misfit of each iteration; 0 is the starting model."),
    ]


def _of_line(result: xr.Dataset) -> list[tuple[Figure, str]]:
    views = [
        (
            section(result, elevation=True, height=340),
            "Velocity. Faded cells have no rays: do not interpret them.",
        ),
        (
            section(result, "coverage", elevation=True),
            "Ray coverage. Stars are shots and triangles receivers.",
        ),
        (misfit.traveltimes(result, height=360), "The picks and the times that the section predicts."),
        (misfit.residuals(result), "Residuals. A stripe is a mistimed shot, and a diagonal a bad receiver."),
        (misfit.convergence(result), "The misfit of each iteration; 0 is the starting model."),
    ]
    pairs = refraction.reciprocity(picks(result, result.observed, result.error, result.valid))
    if pairs.sizes["trace"]:
        rms = 1e3 * np.sqrt((pairs.mismatch**2).mean())
        views.append((misfit.reciprocity(pairs), f"Reciprocal times differ by {rms:.2f} ms RMS."))
    return views
