import numpy as np
import pytest

from estimation.core.dense import cholesky_solve_rows, congruence, semidefinite_cholesky


def covariance(seed, size, rank):
    generator = np.random.default_rng(seed)
    factor = generator.standard_normal((size, rank)) * 10.0 ** generator.uniform(-6, 6, (size, 1))
    return factor @ factor.T


@pytest.mark.parametrize("seed", range(10))
def test_the_root_of_a_definite_matrix_is_lapacks(seed):
    matrix, root = covariance(seed, 5, 8), np.full((5, 5), np.nan)
    semidefinite_cholesky(5, matrix, root)
    np.testing.assert_allclose(root, np.linalg.cholesky(matrix), rtol=1e-9)


@pytest.mark.parametrize("rank", range(5))
def test_a_singular_matrix_has_a_root_in_any_units(rank):
    matrix, root = covariance(rank, 5, rank), np.empty((5, 5))
    semidefinite_cholesky(5, matrix, root)
    scale = np.sqrt(np.outer(np.diag(matrix), np.diag(matrix)))
    assert (np.abs(root @ root.T - matrix) <= 1e-9 * scale).all()


@pytest.mark.parametrize("rank", [2, 4])
def test_rows_in_the_range_of_the_matrix_are_solved(rank):
    generator = np.random.default_rng(rank)
    factor = generator.standard_normal((4, rank))
    matrix, root = factor @ factor.T, np.empty((4, 4))
    wanted = generator.standard_normal((4, 4)) @ matrix
    solution = wanted.copy()
    semidefinite_cholesky(4, matrix, root)
    cholesky_solve_rows(4, root, solution)
    np.testing.assert_allclose(solution @ matrix, wanted, atol=1e-9)


def test_congruence_is_the_matrix_product():
    outer, inner = np.random.default_rng(0).standard_normal((4, 4)), covariance(1, 4, 4)
    expected = outer @ inner @ outer.T
    congruence(4, outer, inner, np.empty((4, 4)))
    np.testing.assert_allclose(inner, expected, rtol=1e-10)
    assert (inner == inner.T).all()
