"""What holds for every method, and what `fit` chooses or refuses."""

from typing import get_args

import numpy as np
import pytest

from estimation import InputError
from estimation.autoregression import Model, Tuning, fit, methods, simulate
from estimation.autoregression.exact import as_state_space
from estimation.autoregression.settings import MethodName
from estimation.statespace import filter_states
from tests.estimation.autoregression.references import FADING, PAPER, random_model

METHODS = get_args(MethodName)
SAMPLES = simulate(PAPER, 400, seed=0).samples
FIRST, SECOND = SAMPLES.T
TWO_PEAKS = Model(-np.convolve([1, -1.6, 0.9], [1, 0.5, 0.85])[1:, None, None], 1.0, 2.0)


@pytest.mark.parametrize("method", METHODS)
def test_other_units_and_origins_give_the_same_answer(method):
    scale, origin = np.array([1e-6, 1e6]), np.array([1.0, -1e9])
    plain, moved = fit(SAMPLES, method, order=2), fit(SAMPLES * scale + origin, method, order=2)
    ratios = scale[:, None] / scale
    np.testing.assert_allclose(moved.model.coefficients / ratios, plain.model.coefficients, atol=1e-5)
    np.testing.assert_allclose(moved.model.noise_variances / scale**2, plain.model.noise_variances, atol=1e-5)
    np.testing.assert_allclose(moved.std_errors.coefficients / ratios, plain.std_errors.coefficients, atol=1e-5)


@pytest.mark.parametrize("method", METHODS)
def test_gaps_are_handled_or_refused_by_name(method):
    samples = simulate(PAPER, 1_500, seed=0).samples
    whole = fit(samples, method, order=2).model.coefficients
    samples[[0, 100, 101, 700], 1] = np.nan
    if method in methods.REFUSING_GAPS:
        with pytest.raises(InputError, match=f"{method} cannot work with gaps, and there are gaps in “breath”"):
            fit(samples, method, names=["heart", "breath"])
    else:
        np.testing.assert_allclose(fit(samples, method, order=2).model.coefficients, whole, atol=0.05)


def test_dense_gaps_still_give_the_order_and_the_noise():
    samples = simulate(FADING, 1_000, seed=0).samples
    samples[np.random.default_rng(0).random(samples.shape) < 0.3] = np.nan
    found = fit(samples)
    assert (found.method, found.model.order) == ("ml", 2)
    np.testing.assert_allclose(found.model.noise_variances, 0.1, rtol=0.25)
    assert "straight lines" in fit(samples, "whittle", order=2).warnings[0]


@pytest.mark.parametrize("model", [PAPER, FADING, TWO_PEAKS], ids=["paper", "fading", "two peaks"])
def test_allowing_for_noise_finds_the_true_order_where_least_squares_overshoots(model):
    samples = simulate(model, 20_000, seed=0).samples
    assert fit(samples, "whittle").model.order == model.order < fit(samples, "least-squares").model.order


def test_the_default_suits_the_size():
    assert fit(SAMPLES).method == "ml"
    assert fit(simulate(PAPER, 500_000, seed=0).samples, order=2).method == "whittle"
    assert methods.suited_to(methods.Size(6_000, 16, 5)) == "dual-kalman"
    assert fit(SAMPLES, tuning=Tuning(forgetting=0.99)).method == "dual-kalman"


def test_on_sixteen_channels_the_dual_filter_gains_most_of_what_the_true_model_would():
    model = random_model(16, 5, seed=0, noise=1.0)
    run = simulate(model, 6_000, seed=0)
    assert fit(run.samples, order=5).method == "least-squares"  # which explains these samples as well
    found = fit(run.samples, "dual-kalman", order=5)
    best = filter_states(as_state_space(model), run.samples, covariances=False).filtered.signal
    ours, least, noise = (np.std((x - run.signal)[1_000:]) for x in (found.online.signal, best, run.samples))
    assert noise - ours > 0.6 * (noise - least) > 0.1


def test_the_default_goes_without_noise_on_an_explosive_or_a_short_clean_series():
    growing = 1.02 ** np.arange(400) + FIRST
    short = simulate(Model(PAPER.coefficients), 60, seed=2).samples
    for samples, reason in ((growing, "without bound"), (short, "few rows")):
        found = fit(samples)
        assert found.method == "least-squares"
        assert reason in found.warnings[0]
    assert fit(growing, "ml").model.is_stable
    assert fit(simulate(FADING, 200, seed=0).samples).method == "ml"


@pytest.mark.parametrize(
    ("columns", "options", "field", "message"),
    [
        ([FIRST, SECOND, FIRST], {}, "samples", "“c” duplicates “a”"),
        ([FIRST, 3 - 1e6 * FIRST, SECOND], {}, "samples", "“b” duplicates “a”"),
        ([FIRST, SECOND, FIRST - SECOND], {}, "samples", "“c” is a weighted sum of “a” and “b”"),
        ([0 * FIRST, SECOND, 0 * FIRST + 0.1], {}, "samples", "constant .* “a” and “c”"),
        ([FIRST, np.roll(FIRST, 1)], {}, "samples", "“b” follows exactly"),
        ([FIRST, np.arange(400.0)], {"order": 3}, "order", "“b” follows exactly .* order below 2"),
        ([FIRST, SECOND * np.nan], {}, "samples", "0 values in “b”"),
        ([FIRST, SECOND * 1e200], {}, "samples", "“b” are too large"),
        ([FIRST, np.where(SECOND > 3, np.inf, SECOND)], {}, "samples", "infinite in row"),
        ([FIRST[:40], SECOND[:40]], {"order": 13}, "order", "Order 13 .* needs 43 rows, and there are 40.* is 12"),
        ([FIRST, SECOND], {"order": 0}, "order", "order must be greater than or equal to 1"),
        ([FIRST, SECOND], {"method": "dual-kalmann"}, "method", "Did you mean “dual-kalman”"),
        ([np.tile(FIRST, 200)], {"method": "joint-ukf", "order": 390}, "order", "too large for the method joint-ukf"),
        ([FIRST, SECOND], {"noise_variances": [1, 2, 3]}, "noise_variances", "each of 2 channels"),
        ([FIRST, SECOND], {"noise_variances": -1}, "noise_variances", "negative"),
        ([FIRST, SECOND], {"drive_covariance": [[1, 2], [2, 1]]}, "drive_covariance", "semidefinite"),
    ],
)
def test_what_cannot_be_fitted_is_refused_by_name(columns, options, field, message):
    with pytest.raises(InputError, match=message) as refusal:
        fit(np.column_stack(columns), names=list("abc")[: len(columns)], **options)
    assert list(refusal.value.problems) == [field]


@pytest.mark.parametrize("method", ["auto", "dual-hinf", "least-squares", "hasan"])
def test_progress_rises_and_can_stop_the_work(method):
    shares = []
    fit(SAMPLES, method, windows=3, progress=shares.append)
    assert shares == sorted(shares)
    assert 0 <= shares[0] < shares[-1] <= 1

    def stop(share):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        fit(SAMPLES, method, progress=stop)
