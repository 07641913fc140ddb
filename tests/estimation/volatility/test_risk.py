import numpy as np
import pytest
from arch.univariate import SkewStudent
from scipy import integrate, stats
from statsmodels.api import OLS

from estimation.volatility import Coefficients, filter_variance, fit, simulate
from estimation.volatility.distributions import SkewedT
from estimation.volatility.risk import coverage, diebold_mariano

INDEX = {"mu": 0.03, "omega": 0.02, "alpha": 0.03, "gamma": 0.14, "beta": 0.88, "nu": 6.0, "skew": -0.2}


@pytest.mark.parametrize("level", [0.001, 0.05, 0.45])
@pytest.mark.parametrize(("nu", "skew"), [(3.0, 0.0), (6.0, -0.3), (40.0, 0.5)])
def test_the_skewed_ts_quantile_is_archs_and_its_shortfall_the_mean_of_those_below(nu, skew, level):
    def peer(share):
        return SkewStudent().ppf(share, [nu, skew])

    expected = peer(level), integrate.quad(lambda root: 2 * root * peer(level * root**2), 0, 1, epsabs=1e-5)[0]
    assert SkewedT(nu, skew).tail(level) == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("shape", [(2.5, -0.3), (7.0, 0.6), (100.0, -0.1)])
def test_the_share_of_the_variance_below_zero_is_archs(shape):
    assert SkewedT(*shape).fall_share == pytest.approx(SkewStudent().partial_moment(2, 0.0, shape))


def test_draws_and_strata_follow_the_skewed_t():
    law, levels = SkewedT(4.0, -0.3), (np.arange(20_000) + 0.5) / 20_000
    np.testing.assert_allclose(law.strata(20_000), SkewStudent().ppf(levels, [4.0, -0.3]), rtol=1e-3, atol=1e-3)
    assert (
        stats.kstest(law.draw(np.random.default_rng(0), 20_000), lambda z: SkewStudent().cdf(z, [4.0, -0.3])).pvalue
        > 0.01
    )


@pytest.mark.parametrize(("distribution", "method"), [("skew-t", "distribution"), ("normal", "historical")])
def test_the_limit_is_crossed_as_often_as_it_says_and_by_as_much(distribution, method):
    returns = simulate(INDEX, 60_000, seed=0, model="gjr").samples
    risk = fit(returns, "gjr", distribution).risk(0.975, method)
    hits = returns < -risk.value_at_risk
    assert hits.mean() == pytest.approx(0.025, abs=0.002)
    assert np.mean(-returns[hits] / risk.expected_shortfall[hits]) == pytest.approx(1, abs=0.03)


def test_a_filters_limit_uses_only_earlier_samples():
    found = filter_variance(simulate(Coefficients(0.02, 0.08, 0.9), 500, seed=0).samples)
    expected = stats.norm.isf(0.01) * np.sqrt(found.predicted_variance) - found.mean
    np.testing.assert_allclose(found.risk().value_at_risk, expected)


def test_under_a_constant_variance_the_total_of_an_autoregression_is_normal():
    returns = np.random.default_rng(0).standard_normal(200)
    held = {"mu": 0.1, "ar1": 0.5, "omega": 4.0, "alpha": 0.0, "beta": 0.0}
    ahead = fit(returns, ar_order=1, fixed=held).forecast_risk(10)
    decays = 0.5 ** np.arange(1, 11)
    mean, spread = (0.2 + decays * (returns[-1] - 0.2)).cumsum(), 2 * np.sqrt(((2 * (1 - decays)) ** 2).cumsum())
    np.testing.assert_allclose(ahead.total_value_at_risk, 2.3263 * spread - mean, rtol=0.04)
    np.testing.assert_allclose(ahead.total_expected_shortfall, 2.6652 * spread - mean, rtol=0.04)
    assert ahead.value_at_risk[0] == pytest.approx(2 * stats.norm.isf(0.01) - mean[0])


def test_ten_days_of_gjr_are_those_of_a_plain_simulation():
    found = fit(simulate(INDEX, 500, seed=0, model="gjr").samples, "gjr", "skew-t", fixed=INDEX)
    variances, totals = np.full(100_000, found.next_variance), 0.0
    for shocks in SkewedT(6.0, -0.2).draw(np.random.default_rng(0), 1_000_000).reshape(10, -1):
        residuals = np.sqrt(variances) * shocks
        variances, totals = (
            0.02 + (0.03 + 0.14 * (shocks < 0)) * residuals**2 + 0.88 * variances,
            totals + residuals + 0.03,
        )
    ahead, limit = found.forecast_risk(10), np.quantile(totals, 0.01)
    assert ahead.total_value_at_risk[-1] == pytest.approx(-limit, rel=0.05)
    assert ahead.total_expected_shortfall[-1] == pytest.approx(-totals[totals < limit].mean(), rel=0.06)
    assert ahead.value_at_risk[-1] == pytest.approx(-np.quantile(residuals + 0.03, 0.01), rel=0.05)


def test_diebold_and_marianos_test_is_a_regression_on_a_constant():
    differences = np.convolve(np.random.default_rng(0).standard_normal(601), [1, 0.6], "valid") + 0.1
    peer = OLS(differences, np.ones(600)).fit(cov_type="HAC", cov_kwds={"maxlags": 8})
    assert diebold_mariano(differences) == pytest.approx(peer.pvalues[0])


def test_the_tests_of_coverage_are_likelihood_ratios():
    hits = np.zeros(500)
    hits[[10, 11, 12, 100, 200, 201, 300, 400, 450]] = 1
    found = coverage(np.append(np.nan, hits), 0.01)
    of_rate = stats.power_divergence([9, 491], [5, 495], lambda_="log-likelihood")
    of_order = stats.chi2_contingency([[484, 6], [6, 3]], correction=False, lambda_="log-likelihood")
    both = stats.chi2.sf(of_rate.statistic + of_order.statistic, 2)
    assert found == pytest.approx((500, 9, of_rate.pvalue, of_order.pvalue, both))
    assert coverage(np.zeros(100), 0.01)[2:4] == pytest.approx((stats.chi2.sf(-200 * np.log(0.99), 1), 1))
