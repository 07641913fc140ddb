import numpy as np
import pytest
from scipy import stats

from estimation import InputError
from estimation.core.diagnostics import autocorrelation
from estimation.volatility import Coefficients, forecast_variance, forecasting, simulate


@pytest.mark.parametrize("complex_samples", [False, True])
def test_the_moments_are_those_of_garch(complex_samples):
    omega, alpha, beta = 0.6, 0.1, 0.6
    energy = (
        np.abs(simulate(Coefficients(omega, alpha, beta), 400_000, seed=0, complex_samples=complex_samples).samples)
        ** 2
    )
    assert energy.mean() == pytest.approx(omega / (1 - alpha - beta), rel=0.01)
    bollerslev = alpha * (1 - alpha * beta - beta**2) / (1 - 2 * alpha * beta - beta**2)
    np.testing.assert_allclose(autocorrelation(energy, 2), [bollerslev, bollerslev * (alpha + beta)], atol=0.007)


def test_the_recursion_follows_a_change_and_the_seed():
    arguments = {"changes": {50: Coefficients(2, 0.1, 0.1)}, "length": 100, "coefficients": Coefficients(1, 0.2, 0.3)}
    run = simulate(seed=1, **arguments)
    assert (run.omega[49], run.omega[50]) == (1, 2)
    expected = run.omega[1:] + run.alpha[1:] * run.samples[:-1] ** 2 + run.beta[1:] * run.variance[:-1]
    np.testing.assert_allclose(run.variance[1:], expected)
    assert (simulate(seed=1, **arguments).samples == run.samples).all()
    assert (simulate(seed=2, **arguments).samples != run.samples).all()


@pytest.mark.parametrize("values", [(0, 0.1, 0.1), (1, -0.1, 0.1), (1, 0.5, 0.5), (1, np.nan, 0)])
def test_invalid_coefficients_are_refused(values):
    with pytest.raises(InputError):
        Coefficients(*values)


def test_the_forecast_decays_geometrically_with_chi_squared_limits_at_two_steps():
    shocks = np.random.default_rng(0).standard_normal(100_000) ** 2
    forecast = forecast_variance(Coefficients(0.1, 0.2, 0.7), 3.0, 30, squared_residuals=shocks, seed=0)
    np.testing.assert_allclose(forecast.variance, 1 + 2 * 0.9 ** np.arange(30))
    limits = 0.1 + 3 * (0.7 + 0.2 * stats.chi2(1).ppf([0.025, 0.975]))
    np.testing.assert_allclose([forecast.lower[1], forecast.upper[1]], limits, rtol=0.05)


@pytest.mark.parametrize("order", [np.asarray, np.sort, np.round])
def test_a_forecasts_range_is_numpys_quantiles(order):
    outcomes = order(np.random.default_rng(0).standard_normal(4_000))
    assert forecasting._range(outcomes) == pytest.approx(np.quantile(outcomes, [0.025, 0.975]), rel=1e-12)
