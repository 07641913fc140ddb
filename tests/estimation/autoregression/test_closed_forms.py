import numpy as np
import pytest
from statsmodels.datasets import macrodata
from statsmodels.regression.linear_model import OLS, burg, yule_walker
from statsmodels.tsa.api import VAR

from estimation.autoregression import Model, fit, simulate
from estimation.autoregression.model import companion, stationary_covariance
from estimation.autoregression.moments import YuleWalker, noise_by_extra_lags, noise_by_hasan
from estimation.autoregression.regression import lag_products
from estimation.core.progress import ignore_progress
from tests.estimation.autoregression.references import FADING, PAPER, random_model

LEVELS = macrodata.load_pandas().data[["realgdp", "realcons", "realinv", "cpi", "unemp"]].to_numpy()


def true_autocovariances(model, lags):
    state, top = stationary_covariance(model), slice(model.channels)
    found = np.array([(np.linalg.matrix_power(companion(model), lag) @ state)[top, top] for lag in range(lags + 1)])
    found[0] += np.diag(model.noise_variances)
    return found


@pytest.mark.parametrize(
    ("samples", "order"),
    [
        (simulate(PAPER, 300, seed=0).samples, 2),
        (simulate(random_model(16, 3, 0), 999, seed=0).samples, 3),
        (LEVELS, 6),
    ],
    ids=["paper", "16 channels", "trending levels"],
)
def test_least_squares_is_statsmodels_var(samples, order):
    peer = VAR(samples - samples.mean(axis=0)).fit(order, trend="n")
    found = fit(samples, "least-squares", order=order)
    np.testing.assert_allclose(found.model.coefficients, peer.coefs, rtol=0, atol=1e-8)
    np.testing.assert_allclose(found.model.drive_covariance, peer.sigma_u, rtol=1e-8)
    np.testing.assert_allclose(np.vstack(found.std_errors.coefficients.swapaxes(1, 2)), peer.stderr, rtol=1e-6)


@pytest.mark.parametrize("criterion", ["aic", "hqic", "bic"])
def test_the_criteria_are_statsmodels(criterion):
    samples = simulate(PAPER, 2_000, seed=3).samples
    peer = np.array(VAR(samples - samples.mean(axis=0)).select_order(12, trend="n").ics[criterion])
    found = fit(samples, "least-squares", max_order=12, criterion=criterion)
    np.testing.assert_allclose(found.orders.without_noise, 1_988 * (peer - peer.min()), atol=1e-6)
    assert found.model.order == np.argmin(peer) + 1


def test_least_squares_skips_the_windows_with_a_gap():
    samples = simulate(PAPER, 400, seed=0).samples
    samples[[0, 50, 51, 399], 0] = samples[200] = np.nan
    peer = OLS(samples[2:, 1], np.hstack([samples[1:-1], samples[:-2]]) + 0 * samples[2:, :1], missing="drop").fit()
    found = fit(samples, "least-squares", order=2, remove_mean=False)
    np.testing.assert_allclose(found.model.coefficients[:, 1].ravel(), peer.params, atol=1e-10)


def test_for_one_channel_yule_walker_and_nuttall_strand_are_statsmodels_and_burgs():
    samples = simulate(random_model(1, 4, seed=1), 200, seed=0).samples.ravel()
    weights, deviation = yule_walker(samples, 4, method="mle", result_object=False)
    found = fit(samples, "yule-walker", order=4).model
    np.testing.assert_allclose(found.coefficients.ravel(), weights, atol=1e-10)
    assert found.drive_covariance[0, 0] == pytest.approx(deviation**2)
    lattice = fit(samples, "nuttall-strand", order=4).model
    np.testing.assert_allclose(lattice.coefficients.ravel(), burg(samples, 4)[0], atol=1e-10)


@pytest.mark.parametrize("method", ["yule-walker", "nuttall-strand"])
def test_on_a_long_series_they_agree_with_least_squares_and_on_a_trend_they_stay_stable(method):
    samples = simulate(random_model(3, 4, seed=2, noise=0), 20_000, seed=0).samples
    found, plain = (fit(samples, name, order=4).model for name in (method, "least-squares"))
    np.testing.assert_allclose(found.coefficients, plain.coefficients, atol=2e-3)
    np.testing.assert_allclose(found.drive_covariance, plain.drive_covariance, atol=5e-3)
    assert fit(LEVELS[:160], method, order=2).model.is_stable
    assert not fit(LEVELS[:160], "least-squares", order=2).model.is_stable


@pytest.mark.parametrize("model", [PAPER, FADING], ids=["paper", "fading"])
def test_true_correlations_give_the_true_noise_and_model(model):
    equations = YuleWalker(true_autocovariances(model, 6), 2)
    found = equations.model(model.noise_variances)
    np.testing.assert_allclose(found.coefficients, model.coefficients, atol=1e-9)
    np.testing.assert_allclose(found.drive_covariance, model.drive_covariance, atol=1e-9)
    for estimator in (noise_by_extra_lags, noise_by_hasan):
        np.testing.assert_allclose(estimator(equations, ignore_progress)[0], model.noise_variances, rtol=1e-4)


@pytest.mark.parametrize(
    "options", [{"method": "hasan"}, {"method": "hasan", "extra_lags": 4}, {"method": "compensated-yule-walker"}]
)
def test_compensation_removes_the_bias_of_noise(options):
    found = fit(simulate(PAPER, 100_000, seed=0).samples, order=2, **options).model
    np.testing.assert_allclose(found.coefficients, PAPER.coefficients, atol=0.06)
    np.testing.assert_allclose(found.noise_variances, PAPER.noise_variances, rtol=0.1)


def test_taking_out_too_much_noise_is_flagged():
    samples = simulate(Model([[[0.9]]], 1.0, 1.0), 2_000, seed=0).samples
    found = fit(samples, "compensated-yule-walker", order=1, noise_variances=3)
    assert "more than the correlations leave room for" in found.warnings[0]
    assert not found.model.is_stable


@pytest.mark.parametrize(("rows", "channels", "lags"), [(2_003, 2, 3), (2_003, 3, 17), (40, 2, 5)])
def test_lag_products_are_cross_correlations(rows, channels, lags):
    earlier, later = np.random.default_rng(0).standard_normal((2, rows, channels))
    expected = [[np.correlate(x, y, "full")[rows - 1 : rows + lags] for y in earlier.T] for x in later.T]
    np.testing.assert_allclose(lag_products(earlier, lags, later), np.moveaxis(expected, 2, 0), atol=1e-10)
