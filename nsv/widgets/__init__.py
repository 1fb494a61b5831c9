"""Captioned figures and explorers, in a live notebook and in the built book alike, and the pick editor."""

from nsv.widgets.controls import choice, slider
from nsv.widgets.editor import PickEditor
from nsv.widgets.explorers import explore, show

__all__ = ["PickEditor", "choice", "explore", "show", "slider"]
