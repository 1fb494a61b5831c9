"""Starting HoloViews, so that figures draw in a notebook with no network."""

import base64
import os
import sys
from typing import Any

import holoviews as hv
import holoviews.plotting.bokeh
from bokeh.models import ImportedStyleSheet
from panel.io.resources import CDN_DIST, DIST_DIR
from panel.viewable import Viewable


def building_book() -> bool:
    """Whether this kernel is executing a chapter for the built book, whose pages will have no kernel."""
    return "NSV_BOOK" in os.environ


def start() -> None:
    """Choose Bokeh. In a live notebook, also send the browser its scripts from this machine."""
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    if hasattr(shell, "kernel") and not building_book():
        hv.extension("bokeh", inline=True, logo=False)
        Viewable._preprocessing_hooks.append(_embed_styles)
    else:
        hv.Store.set_current_backend("bokeh")


def _embed_styles(viewable: Any, root: Any, *_: Any, **__: Any) -> None:
    """Panel, which shows HoloViews figures, fetches its style sheets from the web even when inlined."""
    for sheet in root.select({"type": ImportedStyleSheet}):
        if sheet.url.startswith(CDN_DIST):
            css = (DIST_DIR / sheet.url.removeprefix(CDN_DIST).partition("?")[0]).read_bytes()
            sheet.url = f"data:text/css;base64,{base64.b64encode(css).decode()}"
