import numpy as np
import pandas as pd
import polars as pl
import pytest
from arch import arch_model
from arch.data import sp500
from scipy import optimize, stats
from statsmodels.tools.numdiff import approx_fprime, approx_hess3

from estimation import InputError
from estimation.core import search
from estimation.core.progress import PassCounter, ignore_progress
from estimation.volatility import Coefficients, fit_qmle, peaks, simulate
from estimation.volatility.estimator import Problem
from estimation.volatility.likelihood import Pass, likelihood_over
from estimation.volatility.parameters import Model
from estimation.volatility.series import Data
from tests.estimation.volatility.references import plain_log_likelihood

DAILY = Coefficients(0.02, 0.08, 0.9)
PAPER = Coefficients(0.5, 0.3, 0.2)


def field(result, name):
    return np.array([getattr(estimate, name) for estimate in result.estimates.values()], dtype=float)


def test_real_returns_give_what_arch_gives():
    returns = 100 * np.diff(np.log(sp500.load()["Adj Close"].to_numpy()))
    ours = fit_qmle(returns)
    options = {"disp": "off", "backcast": np.mean((returns - ours.mean) ** 2), "tol": 1e-12}
    classic, robust = (arch_model(returns).fit(cov_type=kind, **options) for kind in ("classic", "robust"))
    assert ours.converged
    assert ours.log_likelihood == pytest.approx(classic.loglikelihood, abs=1e-4)
    np.testing.assert_allclose(field(ours, "value"), classic.params, rtol=3e-4)
    np.testing.assert_allclose(field(ours, "std_error"), classic.std_err, rtol=3e-3)
    np.testing.assert_allclose(field(ours, "robust_std_error"), robust.std_err, rtol=3e-3)
    np.testing.assert_allclose(ours.variance, classic.conditional_volatility**2, rtol=1e-3)
    assert ours.next_variance == pytest.approx(classic.forecast(horizon=1).variance.iloc[-1, 0], rel=1e-3)


@pytest.mark.parametrize("shape", [(600,), (20, 30)])
def test_with_gaps_and_short_series_the_fit_is_the_peak_of_a_plain_likelihood(shape):
    samples = simulate(Coefficients(0.3, 0.3, 0.4), 600, seed=3).samples + 0.7
    samples[[0, 1, 50, 51, 52, 599]] = np.nan
    result = fit_qmle(samples.reshape(shape))

    def terms(theta):
        return np.nan_to_num(plain_log_likelihood(np.atleast_2d(samples.reshape(shape)), *theta))

    found = field(result, "value")
    assert result.log_likelihood == pytest.approx(terms(found).sum(), rel=1e-12)
    scores = approx_fprime(found, terms, centered=True)
    np.testing.assert_allclose(scores.sum(axis=0), 0, atol=1e-4)
    inverse = np.linalg.inv(-approx_hess3(found, lambda theta: terms(theta).sum()))
    np.testing.assert_allclose(field(result, "std_error"), np.sqrt(np.diag(inverse)), rtol=1e-4)
    sandwich = inverse @ scores.T @ scores @ inverse
    np.testing.assert_allclose(field(result, "robust_std_error"), np.sqrt(np.diag(sandwich)), rtol=1e-4)
    assert result.variance.shape == shape


def test_the_likelihood_of_complex_samples_counts_each_part_that_was_observed():
    samples = simulate(PAPER, 500, seed=1, complex_samples=True).samples
    samples.real[10] = samples.imag[20] = np.nan
    result = fit_qmle(samples, remove_mean=False)
    densities = stats.norm.logpdf([samples.real, samples.imag], scale=np.sqrt(result.variance / 2))
    assert result.log_likelihood == pytest.approx(np.nansum(densities))


def test_errors_on_the_papers_process_reach_the_cramer_rao_bound():
    result = fit_qmle(simulate(PAPER, 20_000, seed=0, complex_samples=True).samples)
    np.testing.assert_allclose(field(result, "std_error"), [0.019, 0.010, 0.022], rtol=0.1)


def test_intervals_on_a_thousand_daily_returns_hold_the_truth():
    runs = [simulate(DAILY, 1_000, seed=seed) for seed in range(100)]
    fits = [fit_qmle(run.samples) for run in runs]
    assert np.sqrt(np.mean([(fit.coefficients.beta - DAILY.beta) ** 2 for fit in fits])) < 0.04
    inside = [
        np.mean(np.abs(fit.variance - run.variance) < 1.96 * fit.variance_std_error)
        for fit, run in zip(fits, runs, strict=True)
    ]
    assert 0.88 < np.mean(inside) < 0.99


@pytest.mark.parametrize(("scale", "offset"), [(1e-6, 0), (1e6, 0), (1, 1e6)])
def test_other_units_give_the_same_answer(scale, offset):
    samples = simulate(DAILY, 2_000, seed=2).samples
    plain, moved = fit_qmle(samples), fit_qmle(samples * scale + offset)
    factors = np.array([scale, scale**2, 1, 1])
    np.testing.assert_allclose((field(moved, "value") - [offset, 0, 0, 0]) / factors, field(plain, "value"), rtol=1e-6)
    np.testing.assert_allclose(field(moved, "std_error") / factors, field(plain, "std_error"), rtol=1e-5)


def test_white_noise_has_no_errors_for_what_it_cannot_identify():
    samples = np.tile([1.0, -0.1, 0.3, -2.0, 0.05], 80)
    result = fit_qmle(samples)
    assert result.coefficients.omega == pytest.approx(samples.var())
    assert result.estimates["mu"].std_error == pytest.approx(samples.std() / np.sqrt(len(samples)))
    assert (result.estimates["alpha"].std_error, result.estimates["alpha"].note) == (None, "on its bound of 0")
    assert result.estimates["beta"].std_error is None
    assert "not identified" in result.estimates["beta"].note


def test_a_growing_variance_ends_on_the_bound_and_says_so():
    result = fit_qmle(np.random.default_rng(0).standard_normal(1_000) * 1.004 ** np.arange(1_000))
    assert result.coefficients.persistence == pytest.approx(1, abs=1e-5)
    assert result.estimates["beta"].note == "alpha + beta is on its bound of 1"


@pytest.mark.parametrize("seed", range(12))
def test_no_other_optimiser_finds_a_higher_peak_on_short_heavy_tailed_series(seed):
    samples = simulate(Coefficients(0.2, 0.25, 0.55), 150, seed=seed).samples ** 3
    result = fit_qmle(samples, remove_mean=False)
    problem = Problem.of(Model(has_mean=False), Data.of(samples), {})

    def deviance_at(*theta):
        return -2 * Pass(problem.box.layout, problem.series, np.array(theta)).log_likelihood

    def deviance(point):
        omega, persistence, split = point
        return deviance_at(omega, persistence * split, persistence * (1 - split))

    found = result.coefficients
    ours = deviance_at(found.omega / np.mean(samples**2), found.alpha, found.beta)
    best = optimize.differential_evolution(deviance, [(1e-6, 3), (0, 0.9999), (0, 1)], rng=seed, tol=1e-6)
    # A peak with alpha = 0 is traded for the constant variance, at a stated price.
    assert ours < best.fun + (6 if best.x[1] * best.x[2] < 1e-3 else 1e-3)


def test_a_wild_sample_that_leaves_a_lesser_peak_near_the_first_start_is_seen_through():
    higher = 0
    for seed in range(25):
        samples = simulate(DAILY, 500, seed=seed).samples
        samples[250] = 15
        problem = Problem.of(Model(), Data.of(samples), {})
        likelihood = likelihood_over(problem.box, problem.series, 1, PassCounter(ignore_progress), 1e-9)
        starts = [problem.box.start(*start) for start in (*peaks.STARTS, *peaks.EDGE_STARTS)]
        first, best = (search.maximise(likelihood, some) for some in (starts[:1], starts))
        found = peaks.find_peak(problem.box, problem.series, 1, PassCounter(ignore_progress))
        assert found.log_likelihood > best.log_likelihood - (3 if found.point[2] == 0 else 1e-4)
        higher += found.log_likelihood > first.log_likelihood + 0.1
    assert higher >= 3


def test_a_fit_that_stops_short_says_so(monkeypatch):
    for module in (search, peaks):
        monkeypatch.setattr(module, "climb", lambda likelihood, here, known=None: here)
    assert not fit_qmle(simulate(DAILY, 3_000, seed=0).samples).converged


@pytest.mark.parametrize(
    ("samples", "cause"),
    [
        (np.ones(100), "same value"),
        (np.arange(10.0), "at least 30"),
        (np.full(100, np.nan), "0 samples"),
        ([*range(50), np.inf], "Sample 51 is infinite"),
        (["a"] * 50, "not text"),
        (np.arange(100.0).reshape(-1, 2), "Each row"),
        (pd.DataFrame(np.eye(100, 5), columns=list("abcde")), "5 columns \\(“a”, “b”, “c” and 2 more"),
        (pl.DataFrame(np.eye(100, 2), schema=["a", "b"]), "Give one column"),
    ],
)
def test_unusable_samples_are_refused(samples, cause):
    with pytest.raises(InputError, match=cause):
        fit_qmle(samples)


def test_the_callers_array_is_left_alone():
    samples = simulate(DAILY, 200, seed=0).samples + 5
    before = samples.copy()
    fit_qmle(samples)
    assert (samples == before).all()


def test_an_extended_fit_forecasts_what_arch_does_with_the_parameters_fixed():
    returns = 100 * np.log(sp500.load()["Adj Close"]).diff().dropna()
    fit = fit_qmle(returns[:4_500])
    longer = fit.extend(returns[4_500:])
    peer = arch_model(returns).fix(field(fit, "value"))
    np.testing.assert_allclose(longer.variance[1_000:], peer.conditional_volatility[1_000:] ** 2, rtol=1e-9)
    np.testing.assert_allclose(longer.forecast(10).mean, peer.forecast(horizon=10).variance.iloc[-1], rtol=1e-9)
    added = stats.norm.logpdf(returns[4_500:], fit.mean, peer.conditional_volatility[4_500:]).sum()
    assert longer.log_likelihood == pytest.approx(fit.log_likelihood + added, rel=1e-12)
    assert (longer.aic, longer.bic) == pytest.approx(
        np.array([8, 4 * np.log(len(returns))]) - 2 * longer.log_likelihood
    )


def test_short_series_are_extended_by_more_short_series():
    samples = simulate(PAPER, 900, seed=0, complex_samples=True).samples.reshape(-1, 30)
    fit = fit_qmle(samples)
    np.testing.assert_allclose(fit.extend(samples[:3]).variance[-3:], fit.variance[:3], rtol=1e-12)
    np.testing.assert_allclose(fit.extend(samples[0]).variance[-1], fit.variance[0], rtol=1e-12)
    with pytest.raises(InputError, match="series of 30"):
        fit.extend(samples[0, :20])
    with pytest.raises(InputError, match="must be complex"):
        fit.extend(samples.real)
