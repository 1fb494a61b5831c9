"""The optimiser: preconditioned Polak-Ribière conjugate gradients, on the logarithm of velocity."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter

# The largest change of log velocity in the first trial step, and in any step.
_FIRST_STEP, _LONGEST_STEP = 0.04, 0.4


@dataclass(frozen=True)
class Point:
    """What a method knows of one model. Arrays on the grid are zero in the air."""

    cost: np.ndarray  # of each trace
    weight: np.ndarray  # of each trace
    residual: np.ndarray  # of each trace, for the record
    gradient: np.ndarray  # of `value`, by log velocity
    sensitivity: np.ndarray  # an estimate of the Hessian's diagonal
    probe: Callable[[np.ndarray], float]  # a cheap estimate of `value` at other velocities

    @property
    def value(self) -> float:
        """The misfit."""
        return float(self.weight @ self.cost)


@dataclass(frozen=True)
class Course:
    """All that one iteration hands to the next."""

    velocity: np.ndarray
    direction: np.ndarray
    gradient: np.ndarray  # at the last model
    norm: float  # of that gradient, through the preconditioner; 0 starts afresh
    stride: float  # the largest change of log velocity in the last step

    @classmethod
    def starting(cls, velocity: np.ndarray) -> "Course":
        """A course with no history."""
        return cls(velocity, np.zeros(velocity.shape), np.zeros(velocity.shape), 0.0, _FIRST_STEP)


@dataclass(frozen=True)
class Descent:
    """The settings of a descent."""

    evaluate: Callable[[np.ndarray], Point]
    radii: np.ndarray  # rows of smoothing radii, in nodes along depth and x, the finest first
    bounds: tuple[float, float]
    free: np.ndarray  # where the model may change
    floor: float  # Where the sensitivity is under this share of its mean, the gradient is raised no further.

    def step(self, course: Course, point: Point) -> tuple[Course, Point] | None:
        """The next model and its point, or None if no step lowers the misfit."""
        velocity, (low, high) = course.velocity, self.bounds
        pinned = np.where(point.gradient > 0, velocity <= low, velocity >= high)
        gradient = point.gradient * ~pinned
        steepest = -self.precondition(gradient, point.sensitivity) * ~pinned
        beta = max(np.vdot(course.gradient - gradient, steepest) / course.norm, 0.0) if course.norm else 0.0
        direction = steepest + beta * course.direction * ~pinned
        if np.vdot(gradient, direction) >= 0:
            direction = steepest
        if not direction.any():
            return None
        unit = direction / abs(direction).max()

        def moved(stride: float) -> np.ndarray:
            return np.where(self.free, (velocity * np.exp(stride * unit)).clip(low, high), velocity)

        slope, trial = float(np.vdot(gradient, unit)), course.stride
        stride = _vertex(slope, trial, point.probe(moved(trial)) - point.value)
        stride = min(max(stride, 0.01 * trial), 8 * trial, _LONGEST_STEP)
        for _ in range(3):
            reached = self.evaluate(moved(stride))
            rise = point.weight @ reached.cost - point.value  # Losing weight is no way to fit better.
            if rise < 0:
                norm = -float(np.vdot(gradient, steepest))
                return Course(moved(stride), direction, gradient, norm, stride), reached
            stride = max(_vertex(slope, stride, rise), 0.2 * stride)
        return None

    def precondition(self, gradient: np.ndarray, sensitivity: np.ndarray) -> np.ndarray:
        """Even out the sensitivity, and smooth. The operator is symmetric and positive."""
        level = gaussian_filter(sensitivity, 2 * self.radii[0], mode="nearest")
        scale = self.free / np.sqrt(level + self.floor * np.average(level, weights=level**0.25))
        smoothed = (gaussian_filter(scale * gradient, radii) for radii in self.radii)
        return scale * sum(smoothed)


def _vertex(slope: float, trial: float, rise: float) -> float:
    """The lowest point of the parabola that leaves 0 with `slope`, and has risen by `rise` at `trial`."""
    curvature = (rise - slope * trial) / trial**2
    return -slope / (2 * curvature) if curvature > 0 else np.inf
