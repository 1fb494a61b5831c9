"""Captioned figures and explorers, in a live notebook and in the built book alike."""

from nsv.widgets.controls import choice, slider
from nsv.widgets.explorers import explore, show

__all__ = ["choice", "explore", "show", "slider"]
