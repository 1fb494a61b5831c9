"""The wave solver: 2-D acoustic finite differences, with their exact adjoint."""

from nsv.waves.modelling import simulate, snapshots
from nsv.waves.solver import Solver
from nsv.waves.wavelets import line_source, ricker

__all__ = ["Solver", "line_source", "ricker", "simulate", "snapshots"]
