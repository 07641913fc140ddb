import numpy as np
import pytest

from estimation.core import sigma_points


def transform(function, mean, covariance, kappa):
    size = len(mean)
    points = np.empty((size, 2 * size + 1))
    sigma_points.draw(size, kappa, mean, covariance, np.empty((size, size)), points)
    mapped = np.array(function(points))
    entries = len(mapped)
    new_mean, new_covariance = np.empty(entries), np.empty((entries, entries))
    sigma_points.centre(size, kappa, entries, mapped, new_mean)
    sigma_points.covariance_of(size, kappa, entries, mapped, new_covariance)
    sigma_points.centre(size, kappa, size, points, np.empty(size))
    cross = [
        [sigma_points.covariance_between(size, kappa, points, i, mapped, j) for j in range(entries)]
        for i in range(size)
    ]
    return new_mean, new_covariance, np.array(cross)


@pytest.mark.parametrize("kappa", [-1.0, 0.0, 2.0])
@pytest.mark.parametrize("rank", [0, 2, 4])
def test_a_linear_map_is_exact_even_for_a_singular_covariance(kappa, rank):
    generator = np.random.default_rng(rank)
    matrix, factor, mean = (generator.standard_normal(shape) for shape in ((3, 4), (4, rank), 4))
    covariance = factor @ factor.T
    new_mean, new_covariance, cross = transform(lambda points: matrix @ points, mean, covariance, kappa)
    np.testing.assert_allclose(new_mean, matrix @ mean, atol=1e-12)
    np.testing.assert_allclose(new_covariance, matrix @ covariance @ matrix.T, atol=1e-11)
    np.testing.assert_allclose(cross, covariance @ matrix.T, atol=1e-11)


def test_the_square_of_a_gaussian_gets_its_true_moments_when_kappa_is_two():
    mean, variance = 1.5, 0.49
    new_mean, new_covariance, _ = transform(np.square, np.array([mean]), np.array([[variance]]), 2.0)
    assert new_mean[0] == pytest.approx(mean**2 + variance)
    assert new_covariance[0, 0] == pytest.approx(4 * mean**2 * variance + 2 * variance**2)


def test_a_mean_far_from_the_origin_keeps_its_covariance():
    _, covariance, _ = transform(np.copy, np.full(2, 1e8), np.eye(2), 1.0)
    np.testing.assert_allclose(covariance, np.eye(2), atol=1e-7)
