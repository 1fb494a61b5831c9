import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator

import nsv
from nsv.inversion import art, cg, dot_test, lsqr, regularise, roughness, sirt

RANDOM = np.random.default_rng(0)
MATRIX = RANDOM.random((40, 12)) * (RANDOM.random((40, 12)) < 0.4)
TRUTH = RANDOM.normal(size=12)
NOISY = MATRIX @ TRUTH + RANDOM.normal(0, 0.1, 40)
FORMS = [np.asarray, sparse.csr_array, sparse.coo_matrix, aslinearoperator]


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(("solver", "iterations"), [(art, 60), (sirt, 1500), (cg, 30), (lsqr, 30)])
def test_consistent_systems(solver, iterations, form):
    assert solver(form(MATRIX), MATRIX @ TRUTH, iterations=iterations) == pytest.approx(TRUTH, abs=1e-5)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("solver", [cg, lsqr])
def test_regularised_least_squares_matches_the_normal_equations(solver, form):
    rough = 0.7 * roughness((3, 4), [1, 2])
    normal = MATRIX.T @ MATRIX + 0.3**2 * np.eye(12) + (rough.T @ rough).toarray()
    system = regularise(form(MATRIX), NOISY, damping=0.3, smoothing=rough)
    assert solver(*system) == pytest.approx(np.linalg.solve(normal, MATRIX.T @ NOISY), abs=1e-6)
    assert dot_test(system[0]) < 1e-12


def test_sirt_converges_on_an_operator_with_negative_entries():
    stacked, data = regularise(aslinearoperator(MATRIX), NOISY, smoothing=3 * roughness((12,)))
    assert sirt(stacked, data, iterations=2000) == pytest.approx(cg(stacked, data), abs=1e-5)


def test_sirt_by_hits_is_the_thesis_formula():
    expected = [
        np.mean([row[j] * d / (row @ row) for row, d in zip(MATRIX, NOISY, strict=True) if row[j]])
        for j in range(12)
    ]
    assert sirt(MATRIX, NOISY, iterations=1, weighting="hits") == pytest.approx(expected)


def test_roughness_takes_differences_along_each_axis():
    grid = RANDOM.normal(size=(3, 4, 5))
    for order in (1, 2):
        expected = np.concatenate(
            [w * np.diff(grid, order, axis).ravel() for axis, w in enumerate([1, 2, 3])]
        )
        assert roughness(grid.shape, [1, 2, 3], order) @ grid.ravel() == pytest.approx(expected)


def test_the_dot_test_catches_a_wrong_adjoint():
    assert dot_test(LinearOperator(MATRIX.shape, MATRIX.__matmul__, lambda y: 1.1 * MATRIX.T @ y)) > 0.05


def test_callbacks_see_every_iteration_and_the_start_is_kept():
    start, seen = np.ones(12), []
    found = art(MATRIX, NOISY, iterations=3, start=start, callback=seen.append)
    assert len(seen) == 3 and (seen[-1] == found).all() and (seen[0] != found).any() and (start == 1).all()


@pytest.mark.parametrize(("data", "cause"), [(NOISY[1:], "does not fit"), (NOISY * np.nan, "NaN")])
def test_bad_data(data, cause):
    with pytest.raises(nsv.NsvError, match=cause):
        cg(MATRIX, data)
