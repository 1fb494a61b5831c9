"""Statics: from a near-surface model, from reflections, and the feedback between the two."""

from nsv.statics.datum import elevation, weathering

__all__ = ["elevation", "weathering"]
