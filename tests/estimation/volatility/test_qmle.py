import numpy as np
import pytest
from arch import arch_model
from arch.data import sp500
from scipy import optimize, stats
from statsmodels.tools.numdiff import approx_fprime, approx_hess3

from estimation import InputError
from estimation.volatility import Coefficients, fit_qmle, qmle_search, simulate
from estimation.volatility import qmle_kernels as kernels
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


@pytest.mark.parametrize("seed", range(8))
def test_the_derivatives_equal_finite_differences(seed):
    generator = np.random.default_rng(seed)
    share = generator.choice([0.0, 1.0], 200, p=[0.1, 0.9])
    # Only complex samples can be half observed, and they have no mu.
    if is_complex := seed % 2:
        share[::7] = 0.5
    series = kernels.Series(generator.standard_normal(200) * share, share, int(generator.integers(5, 300)))
    theta = np.array([0.0 if is_complex else 0.2, *generator.uniform(0.05, 0.45, 3)])
    free = slice(is_complex, None)

    def evaluate(values):
        return kernels.deviance_and_gradient(series, tuple(values))

    gradient = approx_fprime(theta, lambda values: evaluate(values)[0], centered=True)
    np.testing.assert_allclose(evaluate(theta)[1], gradient, rtol=1e-6)
    hessian = approx_fprime(theta, lambda values: np.array(evaluate(values)[1]), centered=True)
    ours = kernels.hessian_and_score_products(series, tuple(theta))[0]
    np.testing.assert_allclose(ours[free, free], hessian[free, free], rtol=1e-6)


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
    series = kernels.Series(samples / np.sqrt(np.mean(samples**2)), np.ones(150), 150)

    def deviance(point):
        omega, persistence, split = point
        return kernels.deviance_and_gradient(series, (0.0, omega, persistence * split, persistence * (1 - split)))[0]

    found = result.coefficients
    ours = kernels.deviance_and_gradient(series, (0.0, found.omega / np.mean(samples**2), found.alpha, found.beta))[0]
    best = optimize.differential_evolution(deviance, [(1e-6, 3), (0, 0.9999), (0, 1)], rng=seed, tol=1e-6)
    # A peak with alpha = 0 is traded for the constant variance, at a stated price.
    assert ours < best.fun + (6 if best.x[1] * best.x[2] < 1e-3 else 1e-3)


def test_a_fit_that_stops_short_says_so(monkeypatch):
    monkeypatch.setattr(qmle_search.Search, "_descend", lambda self, start, scaled_by: qmle_search.STARTS[-1])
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
