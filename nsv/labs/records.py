"""What a chapter records as it runs: key numbers, verdicts on the papers' claims, and whose data it shows."""

from html import escape
from typing import Any

import numpy as np
import xarray as xr

NOT_RUN = "not run on the real data"
CLAIM = "claim: "


def record(**numbers: Any) -> None:
    """Store a chapter's key numbers in the executed notebook, by name, for its regression tests."""
    for name, value in numbers.items():
        _glue(name, np.asarray(value).tolist())


def claim(
    text: str, *, where: str, published: Any, ours: Any, data: str | xr.Dataset | xr.DataArray, holds: Any
) -> None:
    """Enter a paper's claim in the ledger, and show the verdict.

    Parameters
    ----------
    text
        The claim, in our words, with the unit of the values.
    where
        The paper and the place in it.
    published, ours
        The two values: numbers, or short text.
    data
        What ours was measured on: its name, or the labelled data. A stand-in gives no verdict.
    holds
        The comparison that decides, computed from `ours`.
    """
    stand_in = not isinstance(data, str) and "stand_in" in data.attrs
    name = data if isinstance(data, str) else data.attrs.get("title", "synthetic")
    row = {
        "claim": text,
        "where": where,
        "published": np.asarray(published).tolist(),
        "ours": np.asarray(ours).tolist(),
        "data": f"{name}: {NOT_RUN}" if stand_in else name,
        "holds": None if stand_in else bool(holds),
    }
    _glue(CLAIM + text, row)
    values = f"Published: {shown(row['published'])}. Ours: {shown(row['ours'])} ({row['data']})."
    _box(f"Ledger: {verdict(row)}.", f"{text} ({where}). {values}", "#0072B2")


def credit(data: xr.Dataset | xr.DataArray) -> None:
    """Show whose field data these are, or warn that they are a generated stand-in."""
    if "stand_in" in data.attrs:
        text = (
            "The field data are not on this machine and could not be downloaded, so this part runs on "
            "generated data. Its numbers and figures say nothing about the real site. With a network, run "
            "“nsv data --fetch” and then this chapter again."
        )
        _box(f"{data.attrs['title']}.", text, "#D55E00")
    else:
        _box(f"Data: {data.attrs['title']}.", f"From {data.attrs['credit']}.", "#009E73")


def verdict(row: dict[str, Any]) -> str:
    """A ledger row's verdict in words."""
    return {True: "holds", False: "does not hold", None: NOT_RUN}[row["holds"]]


def shown(value: Any) -> str:
    """A ledger value with no more digits than it deserves."""
    if isinstance(value, list):
        return ", ".join(map(shown, value))
    if isinstance(value, float):
        return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"
    return str(value)


def _glue(name: str, value: Any) -> None:
    """Write a scrap as ``scrapbook.glue`` would, without the seconds that importing it takes."""
    from IPython.display import display

    scrap = {"name": name, "data": value, "encoder": "json", "version": 1}
    about = {"scrapbook": {"name": name, "data": True, "display": False}}
    display({"application/scrapbook.scrap.json+json": scrap}, metadata=about, raw=True)


def _box(lead: str, text: str, colour: str) -> None:
    from IPython.display import HTML, display

    look = f"border-left: 4px solid {colour}; background: {colour}14; padding: 0.5em 1em; margin: 0.5em 0"
    display(HTML(f'<div class="nsv-box" style="{look}"><b>{escape(lead)}</b> {escape(text)}</div>'))
