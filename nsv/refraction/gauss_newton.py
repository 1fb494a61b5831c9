"""Regularised Gauss-Newton tomography, with the smoothing chosen by cross-validation."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse
from scipy.special import expit, logit

from nsv.inversion import cg
from nsv.refraction.problem import Problem, State

_COOLING = 2.0  # The smoothing weight falls by this factor at each iteration.
_CAUTION = 1.4  # Counts each fitted degree of freedom extra, against overfitting (Kim and Gu, 2004).
_GAIN = 0.03  # An iteration that gains less than this share is not worth another.


def gauss_newton(problem: Problem, first: State, smoothing: float | None) -> Iterator[State]:
    """Yield better and better models, and stop at convergence.

    The objective is ``misfit + smoothing² × roughness``. Its weight starts high and cools, so that rays
    settle on the large structure first. Without a given `smoothing`, cooling stops when generalised
    cross-validation no longer expects a better prediction of unseen picks. That test does not depend on
    the overall size of the stated errors, which is seldom right.
    """
    search = _Search(problem, first)
    weight = max(search.balance(), smoothing or 0.0)
    probe = np.random.default_rng(0).choice([-1.0, 1.0], problem.observed.size)
    cooling, freedom = weight != smoothing, 0.0
    while True:
        before = search.state
        gain = search.step(weight)
        if search.state is not before:
            yield search.state
        if not cooling:
            if gain < _GAIN / 3:
                return
        elif smoothing is not None:
            weight = max(weight / _COOLING**2, smoothing)
            cooling = weight > smoothing
        else:
            previous, freedom = freedom, search.freedom(weight, probe)
            limit = problem.limit(search.state)
            scores = [
                problem.misfit(state, limit) / max(1 - _CAUTION * fitted / probe.size, 1e-3) ** 2
                for state, fitted in ((before, previous), (search.state, freedom))
            ]
            # Early on, a step can gain little only because the model is still held too stiffly.
            stiff = freedom < min(0.02 * probe.size, 20) and weight > 1e-3 * search.balance()
            cooling = stiff or scores[1] < (1 - _GAIN) * scores[0]
            if cooling:
                weight /= _COOLING
            elif scores[1] > scores[0]:
                weight *= _COOLING


class _Search:
    """The current model, and the linear algebra around it.

    The unknown is a change in ``q``, the logit of where log velocity lies between the bounds. Any ``q`` is
    within them. It is scaled so that, midway between the bounds, it changes as log velocity does.
    """

    def __init__(self, problem: Problem, state: State) -> None:
        self.problem, self.state = problem, state
        self.floor, self.span = np.log(problem.bounds[0]), np.log(problem.bounds[1] / problem.bounds[0])
        self.base = logit((np.log(problem.start.ravel()) - self.floor) / self.span)
        self.rough = problem.cells.roughness()
        self.stiffness = self.rough.power(2).sum(axis=0)
        self.change = np.zeros(self.rough.shape[1])
        self._linearise()

    def balance(self) -> float:
        """The weight at which roughness counts about as much as the data, for features a few cells wide."""
        return 2 * float(np.sqrt(self.sensitivity.sum() / self.stiffness.sum()))

    def step(self, weight: float) -> float:
        """Take one step, shortened until it helps, and return the share of the objective that it removed."""
        data = np.sqrt(self.trust) * self.problem.normalised(self.state)
        update = self._solve(weight, data, -weight * (self.rough @ self.change))
        update /= max(1.0, np.abs(update).max() / 0.7)  # Rays move, so trust no more than a doubling.
        objective = self._objective(self.state, weight)
        for length in (1.0, 0.4, 0.1):
            change = self.change + length * update
            trial = self._state(change, weight)
            gain = 1 - self._objective(trial, weight) / objective
            if gain > 0:
                self.change, self.state = change, trial
                self._linearise()
                return gain
        return 0.0

    def freedom(self, weight: float, probe: np.ndarray) -> float:
        """The degrees of freedom that the model spends on the data: how much of random signs it would fit."""
        return float(probe @ (self.jacobian @ self._solve(weight, probe, np.zeros(self.rough.shape[0]))))

    def _state(self, change: np.ndarray, weight: float) -> State:
        share = expit(self.base + 4 / self.span * (self.problem.cells.spread @ change))
        velocity = np.exp(self.floor + self.span * share).reshape(self.problem.start.shape)
        return State(
            velocity, *self.problem.forward(velocity), weight, float(np.sum((self.rough @ change) ** 2))
        )

    def _objective(self, state: State, weight: float) -> float:
        return self.problem.misfit(state, self.limit) + weight**2 * state.roughness + 1e-300

    def _linearise(self) -> None:
        self.limit = self.problem.limit(self.state)
        self.trust = self.problem.trust(self.state, self.limit)
        velocity = self.state.velocity.ravel()
        share = (np.log(velocity) - self.floor) / self.span
        slope = np.nan_to_num(-4 * share * (1 - share) / velocity)  # of slowness against the unknown
        self.jacobian = self.state.lengths @ _scale_rows(self.problem.cells.spread, slope)
        self.jacobian = _scale_rows(self.jacobian, np.sqrt(self.trust) / self.problem.error)
        self.sensitivity = np.bincount(self.jacobian.indices, self.jacobian.data**2, self.change.size)

    def _solve(self, weight: float, data: np.ndarray, penalty: np.ndarray) -> np.ndarray:
        system = sparse.vstack([self.jacobian, weight * self.rough], format="csr")
        scale = 1 / np.sqrt(self.sensitivity + weight**2 * self.stiffness)  # Equal columns converge faster.
        system.data *= scale[system.indices]
        return scale * cg(system, np.concatenate([data, penalty]), iterations=200, tolerance=0.01)


def _scale_rows(matrix: sparse.csr_array, factors: np.ndarray) -> sparse.csr_array:
    entries = matrix.data * np.repeat(factors, np.diff(matrix.indptr))
    return sparse.csr_array((entries, matrix.indices, matrix.indptr), shape=matrix.shape)
