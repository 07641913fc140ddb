import numba
import numpy as np
import pytest
from scipy import stats

from estimation.core import elementary
from estimation.core.draws import fill_normal


@numba.njit
def compiled(values):
    results = np.empty((4, len(values)))
    for i, value in enumerate(values):
        results[0, i], results[1, i] = elementary.exp(value), elementary.log(value)
        results[2, i], results[3, i] = elementary.on_circle(value)
    return results


def test_exp_agrees_with_the_c_library():
    values = np.r_[np.random.default_rng(0).uniform(-708, 709, 100_000), -708, 709, 0]
    np.testing.assert_allclose(compiled(values)[0], np.exp(values), rtol=1e-15)


def test_log_agrees_with_the_c_library_even_near_one():
    rng = np.random.default_rng(0)
    values = np.r_[10 ** rng.uniform(-307, 308, 50_000), rng.uniform(0.5, 2, 50_000), 1 + np.arange(-9, 9) * 1e-15]
    np.testing.assert_allclose(compiled(values)[1], np.log(values), rtol=1e-15)


def test_the_ends_of_the_ranges():
    exponentials, logarithms, *_ = compiled(np.array([np.nan, -np.inf, -1e300, -709.0, np.inf]))
    np.testing.assert_array_equal(exponentials[:4], [np.nan, 0, 0, 0])
    np.testing.assert_array_equal(logarithms[[0, 4]], [np.nan, np.inf])


def test_points_on_the_circle_in_every_quarter():
    turns = np.r_[np.random.default_rng(0).uniform(-1, 1, 100_000), np.arange(9) / 8]
    cosines, sines = compiled(turns)[2:]
    np.testing.assert_allclose(cosines + 1j * sines, np.exp(2j * np.pi * turns), atol=3e-15, rtol=0)


@pytest.mark.parametrize("count", [1, 2, 7])
def test_every_place_gets_an_independent_standard_normal(count):
    rng, draws = np.random.default_rng(count), np.full((5_000, count), np.nan)
    for row in draws:
        fill_normal(rng, row)
    assert min(stats.kstest(column, "norm").pvalue for column in draws.T) > 0.001
    for values in (draws, (draws**2 - 1) / np.sqrt(2)):
        np.testing.assert_allclose(values.T @ values / len(values), np.eye(count), atol=0.15)


def test_the_tails_are_as_heavy_as_they_should_be():
    draws = np.empty(2_000_000)
    fill_normal(np.random.default_rng(0), draws)
    edges = np.array([-np.inf, -4, -3, -2, -1, 0, 1, 2, 3, 4, np.inf])
    assert stats.chisquare(np.histogram(draws, edges)[0], len(draws) * np.diff(stats.norm.cdf(edges))).pvalue > 0.001
