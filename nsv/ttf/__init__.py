"""Travel-time fields: quality control, layered models and statics for 3-D surveys of any size."""

from nsv.ttf.datum import statics
from nsv.ttf.depths import invert
from nsv.ttf.faults import check_geometry, repair
from nsv.ttf.guide import guided_picks
from nsv.ttf.layers import head_waves, layered_model
from nsv.ttf.resolution import checkerboard, spike
from nsv.ttf.start import starting_model
from nsv.ttf.terms import decompose
from nsv.ttf.timing import reciprocal_times, retime, shot_corrections
from nsv.ttf.views import field, view

__all__ = [
    "check_geometry",
    "checkerboard",
    "decompose",
    "field",
    "guided_picks",
    "head_waves",
    "invert",
    "layered_model",
    "reciprocal_times",
    "repair",
    "retime",
    "shot_corrections",
    "spike",
    "starting_model",
    "statics",
    "view",
]
