import numpy as np
import pytest
from scipy import stats
from statsmodels.tsa.statespace.sarimax import SARIMAX
from statsmodels.tsa.statespace.varmax import VARMAX

from estimation.autoregression import Model, fit, forecast, log_likelihood, recover, recovery, simulate
from estimation.autoregression.coordinates import Coordinates, Known
from estimation.autoregression.exact import ExactLikelihood
from estimation.autoregression.model import matched_poles, side_by_side
from estimation.autoregression.moments import YuleWalker
from estimation.autoregression.pilot import whittle_likelihood
from estimation.autoregression.ridge_search import climb_ridge
from estimation.autoregression.whittle import WhittleLikelihood, asymptotic_information, grid
from estimation.core.progress import ignore_progress
from estimation.core.uncertainty import fisher_errors
from tests.estimation.autoregression.references import FADING, PAPER, random_model


def with_gaps(samples, share):
    return np.where(np.random.default_rng(0).random(samples.shape) < share, np.nan, samples)


def varmax(model, samples):
    """statsmodels' form of the model, and its parameters."""
    root = np.linalg.cholesky(model.drive_covariance)[np.tril_indices(model.channels)]
    parameters = np.concatenate([side_by_side(model.coefficients).ravel(), root, model.noise_variances])
    peer = VARMAX(samples - model.mean, order=(model.order, 0), trend="n", measurement_error=True, tolerance=0)
    return peer, parameters


def test_likelihood_signal_predictions_and_forecast_are_statsmodels():
    shape = random_model(3, 2, seed=0)
    model = Model(shape.coefficients, shape.drive_covariance, [0.5, 0.0, 2.0], mean=[5, -300, 0])
    samples = with_gaps(simulate(model, 120, seed=0).samples, 0.1)
    peer, parameters = varmax(model, samples)
    expected = peer.smooth(parameters, cov_type="none")
    assert log_likelihood(model, samples) == pytest.approx(expected.llf, abs=1e-7)
    found = recover(model, samples)
    np.testing.assert_allclose(found.signal - model.mean, expected.smoothed_state[:3].T, atol=1e-8)
    np.testing.assert_allclose(found.signal_variance, np.diagonal(expected.smoothed_state_cov)[:, :3], atol=1e-8)
    np.testing.assert_allclose(found.prediction - model.mean, expected.forecasts.T, atol=1e-8)
    np.testing.assert_allclose(found.prediction_variance, np.diagonal(expected.forecasts_error_cov), atol=1e-8)
    ahead, peers = forecast(model, samples, 5), expected.get_forecast(5)
    np.testing.assert_allclose(ahead.mean - model.mean, peers.predicted_mean, atol=1e-8)
    np.testing.assert_allclose(ahead.variance, peers.se_mean**2, atol=1e-8)


def test_without_noise_the_short_cut_predicts_as_the_filter_does():
    samples = simulate(PAPER, 50, seed=0).samples
    direct, filtered = (recover(Model(PAPER.coefficients, 2.0, noise, 1.0), samples) for noise in (0.0, 1e-14))
    for name, values in vars(direct).items():
        np.testing.assert_allclose(values[2:], getattr(filtered, name)[2:], atol=1e-9)


def test_smoothing_in_blocks_changes_nothing(monkeypatch):
    samples = with_gaps(simulate(FADING, 3_500, seed=0).samples, 0.01)
    whole = recover(FADING, samples)
    monkeypatch.setattr(recovery, "BLOCK_VALUES", 1)
    for name, values in vars(recover(FADING, samples)).items():
        np.testing.assert_allclose(values, getattr(whole, name), atol=1e-10)


@pytest.mark.parametrize("kind", ["exact", "whittle"])
@pytest.mark.parametrize(
    "known", [Known(), Known(noise=np.full(3, 0.4)), Known(drive=np.eye(3))], ids=["none", "b", "u"]
)
def test_the_gradient_is_that_of_finite_differences(kind, known):
    samples = with_gaps(simulate(random_model(3, 2, seed=1), 80, seed=0).samples, 0.1)
    summary = random_model(3, 5, seed=2)
    likelihood = ExactLikelihood(samples, ignore_progress) if kind == "exact" else WhittleLikelihood(summary, 80)
    shape = random_model(3, 2, seed=3)
    model = known.imposed_on(Model(shape.coefficients, shape.drive_covariance + np.diag([0, 5, 2]), 0.5))
    coordinates = Coordinates(model, known)
    vector = coordinates.vector(model)
    np.testing.assert_allclose(coordinates.model(vector).drive_covariance, model.drive_covariance, atol=1e-10)

    def value(shift):
        return likelihood.score(coordinates.model(vector + shift))[0]

    differences = [(value(step) - value(-step)) / 2e-6 for step in 1e-6 * np.eye(len(vector))]
    np.testing.assert_allclose(coordinates.pulled_back(vector, likelihood.score(model)[1]), differences, atol=1e-4)


def test_the_asymptotic_information_is_the_curvature_of_whittles_likelihood_and_the_filters_in_the_long_run():
    model = random_model(2, 3, seed=4, noise=0)
    likelihood, coordinates = WhittleLikelihood(model, 1.0), Coordinates(model, Known(noise=np.zeros(2)))
    vector = coordinates.vector(model)

    def slope(shift):
        return coordinates.pulled_back(vector + shift, likelihood.score(coordinates.model(vector + shift))[1])

    curvature = [(slope(-step) - slope(step)) / 2e-6 for step in 1e-6 * np.eye(len(vector))]
    np.testing.assert_allclose(coordinates.pulled_back(vector, likelihood.information(model)), curvature, atol=1e-6)

    noisy = random_model(2, 3, seed=4)
    exact = ExactLikelihood(simulate(noisy, 40_000, seed=0).samples, ignore_progress, np.inf).information(noisy)
    scale = np.sqrt(np.outer(np.diag(exact), np.diag(exact)))
    np.testing.assert_allclose(
        asymptotic_information(noisy, 40_000, grid(noisy, 1e9)) / scale, exact / scale, atol=0.04
    )


@pytest.mark.parametrize("gaps", [0.0, 0.2])
def test_ml_is_a_peak_of_statsmodels_likelihood_with_its_standard_errors(gaps):
    samples = with_gaps(simulate(FADING, 300, seed=1).samples, gaps)
    found = fit(samples, "ml", order=2)
    peer, parameters = varmax(found.model, samples)
    expected = peer.smooth(parameters, cov_type="oim")
    gradient = peer.score(parameters)
    assert found.converged
    assert gradient @ expected.cov_params() @ gradient < 1e-3
    np.testing.assert_allclose(side_by_side(found.std_errors.coefficients).ravel(), expected.bse[:8], rtol=0.02)
    if not gaps:  # statsmodels' errors of the variances come out smaller where values are missing
        np.testing.assert_allclose(found.std_errors.noise_variances, expected.bse[-2:], rtol=0.02)


def test_ml_of_one_channel_is_statsmodels_own_fit():
    samples = simulate(Model([[[1.5]], [[-0.8]]], 1.0, 2.0), 400, seed=0).samples.ravel()
    peer = SARIMAX(samples, order=(2, 0, 0), measurement_error=True).fit(disp=False, maxiter=200)
    found = fit(samples, "ml", order=2, remove_mean=False).model
    ours = [*found.coefficients.ravel(), found.noise_variances[0], found.drive_covariance[0, 0]]
    np.testing.assert_allclose(ours, peer.params, atol=2e-3)


def test_the_maximum_of_whittles_likelihood_is_a_fixed_point_of_em():
    samples = simulate(PAPER, 3_000, seed=0).samples
    likelihood = whittle_likelihood(samples, 2, ignore_progress)
    best = climb_ridge(likelihood, PAPER, Known(), 1e-10, 100, ignore_progress).model
    autocovariances, noise = likelihood.expectations(best)
    np.testing.assert_allclose(noise, best.noise_variances, rtol=1e-5)
    np.testing.assert_allclose(
        YuleWalker(autocovariances, 2).model(0 * noise).coefficients, best.coefficients, atol=5e-3
    )


def test_whittles_fit_lies_close_to_the_exact_one():
    samples = simulate(random_model(3, 2, seed=5), 5_000, seed=0).samples
    exact, approximate = (fit(samples, method, order=2) for method in ("ml", "whittle"))
    assert (
        np.abs((approximate.model.coefficients - exact.model.coefficients) / exact.std_errors.coefficients).max() < 0.3
    )
    np.testing.assert_allclose(approximate.std_errors.coefficients, exact.std_errors.coefficients, rtol=0.1)


def test_on_fading_channels_ml_is_accurate_and_its_errors_are_honest():
    fits = [fit(simulate(FADING, 300, seed=seed).samples, "ml", order=2) for seed in range(15)]
    errors = [abs(matched_poles(found.model.poles, FADING.poles)[0]) - abs(FADING.poles[0]) for found in fits]
    assert np.mean(np.square(errors)) < 0.46e-3 / 3
    ratios = [(found.model.coefficients - FADING.coefficients) / found.std_errors.coefficients for found in fits]
    assert stats.median_abs_deviation(np.ravel(ratios), scale="normal") == pytest.approx(1, abs=0.3)
    assert all(found.converged and found.model.is_stable for found in fits)


def test_noise_on_its_bound_is_zero_and_has_no_standard_error():
    # Averaging neighbours leaves less power at the top of the band than any white noise would allow.
    white = np.random.default_rng(0).normal(size=1_001)
    found = fit(white[1:] + white[:-1], "ml", order=1)
    assert found.converged
    assert found.model.noise_variances[0] == 0
    assert np.isnan(found.std_errors.noise_variances[0])
    assert np.isfinite(found.std_errors.coefficients).all()


def test_a_rank_one_drive_is_reached():
    model = Model(PAPER.coefficients, [[1e-4, 1e-2], [1e-2, 1.0]], 0.3)
    samples = simulate(model, 1_000, seed=2).samples
    found = fit(samples, "ml", order=2, remove_mean=False)
    assert found.converged
    assert 0 < log_likelihood(found.model, samples) - log_likelihood(model, samples) < 20


@pytest.mark.parametrize("method", ["ml", "whittle"])
def test_the_path_on_growing_windows_is_near_a_fresh_fit(method):
    samples = simulate(PAPER, 4_000, seed=0).samples
    found = fit(samples, method, order=2, remove_mean=False, windows=4)
    variances = {"noise_variances": found.model.noise_variances, "drive_covariance": found.model.drive_covariance}
    fresh = fit(samples[: found.path.steps[-2] + 1], method, order=2, remove_mean=False, **variances)
    assert np.abs(fresh.model.coefficients - found.model.coefficients).max() > 0.015
    np.testing.assert_allclose(found.path.coefficients[-2], fresh.model.coefficients, atol=0.005)


def test_errors_from_the_information_hold_bounds_and_leave_out_what_is_not_identified():
    # The first two parameters count only by their sum, and the last is on a bound.
    design = np.array([[1.0, 1.0, 0.0, 0.0], [1.0, 1.0, 2.0, 1.0], [0.0, 0.0, 1.0, 3.0]])
    slopes = np.vstack([np.eye(4), [1.0, 1.0, 0.0, 0.0]])
    errors = fisher_errors(design.T @ design, np.arange(4) == 3, slopes)
    of_sum, of_third = np.sqrt(np.diag(np.linalg.inv(design[:, 1:3].T @ design[:, 1:3])))
    np.testing.assert_allclose(errors, [np.nan, np.nan, of_third, np.nan, of_sum])
