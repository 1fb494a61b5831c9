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
from nsv.viz import misfit
from nsv.viz.sections import section
from nsv.viz.style import Figure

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
