import numpy as np
import pytest
from statsmodels.tools.numdiff import approx_fprime

from estimation.volatility.estimator import Problem
from estimation.volatility.likelihood import BoxScore, Pass
from estimation.volatility.parameters import Model
from estimation.volatility.recursion import BLOCK
from estimation.volatility.series import Data


def check_derivatives(layout, series, theta):
    found = Pass(layout, series, theta)
    gradient = approx_fprime(theta, lambda at: Pass(layout, series, at).log_likelihood, 1e-6, centered=True)
    np.testing.assert_allclose(found.sums[-1], gradient, rtol=1e-6, atol=1e-5)
    hessian = approx_fprime(theta, lambda at: Pass(layout, series, at).sums[-1], 1e-8, centered=True)
    np.testing.assert_allclose(found.second_order()[0], hessian, rtol=1e-5, atol=1e-7 * np.abs(hessian).max())


@pytest.mark.parametrize("orders", [(1, 1), (2, 3), (3, 0)])
@pytest.mark.parametrize("distribution", ["normal", "t", "skew-t"])
@pytest.mark.parametrize("variance", ["garch", "gjr", "egarch"])
def test_the_gradient_and_the_hessian_equal_finite_differences(variance, distribution, orders):
    """With gaps, a mean and regressors, over blocks of which the last is shorter than the lags."""
    generator, length = np.random.default_rng(sum(orders)), 2 * BLOCK + 1 - max(orders)
    samples = np.where(generator.random(length) < 0.1, np.nan, generator.standard_t(5, length))
    model = Model(variance, distribution, *orders, True, 1, ("x",), ("v",))
    problem = Problem.of(model, Data(samples, *generator.standard_normal((2, length, 1))), {})
    box = problem.box
    theta = generator.uniform(0.03, 0.12, len(model.names))
    theta[box.betas[:1]] = 0.5
    check_derivatives(box.layout, problem.series, theta)

    point = box.start(0.1, 0.6, 0.3) + 0.01
    gradient = approx_fprime(point, lambda at: BoxScore(box, problem.series, 1, at).log_likelihood, 1e-6, centered=True)
    np.testing.assert_allclose(BoxScore(box, problem.series, 1, point).gradient, gradient, rtol=1e-6, atol=1e-5)


@pytest.mark.parametrize("is_complex", [False, True])
@pytest.mark.parametrize("shape", [(1_000,), (200, 5), (2, 500)])
def test_so_they_do_for_short_series_and_for_half_observed_complex_samples(shape, is_complex):
    generator = np.random.default_rng(0)
    parts = np.where(generator.random((2, *shape)) < 0.1, np.nan, generator.standard_normal((2, *shape)))
    samples = np.stack(parts, axis=-1).view(np.complex128)[..., 0] if is_complex else parts[0]
    problem = Problem.of(Model(), Data.of(samples), {})
    check_derivatives(problem.box.layout, problem.series, np.array([0.2, 0.3, 0.25, 0.4])[int(is_complex) :])
