"""Linear solvers and regularisation. They know nothing of physics."""

from nsv.inversion.operators import dot_test, regularise, roughness
from nsv.inversion.solvers import art, cg, lsqr, sirt

__all__ = ["art", "cg", "dot_test", "lsqr", "regularise", "roughness", "sirt"]
