from datetime import date

import numpy as np
import pytest
from arch.unitroot import VarianceRatio

from estimation import InputError
from estimation.analyses import run, simulate
from estimation.data import Dataset
from estimation.statespace.predictability import slope_test

MARKET = simulate("maturing-market")


def analyse(values, **settings):
    return run("market-efficiency", Dataset.from_columns({"price": values}), settings=settings)


@pytest.mark.parametrize("estimate", ["filtered", "smoothed"])
def test_the_inefficient_years_are_found_and_put_in_words(estimate):
    report = run("market-efficiency", MARKET, settings={"estimate": estimate})
    period = report.tables["periods"].row(0, named=True)
    assert period["start"] < date(2000, 6, 1)
    assert date(2003, 1, 1) < period["end"] < date(2005, 6, 1)
    assert f"From {period['start']} to {period['end']}" in report.findings[2]
    assert report.findings[0].startswith("The market was not weak-form efficient (overall test, p < 0.001)")
    assert report.metrics["slope_coverage"] > 0.8
    for name, truth in {"omega": 0.03, "alpha": 0.08, "beta": 0.89, "delta": 0.02}.items():
        assert abs(report.parameters[name].value - truth) < 3 * report.parameters[name].std_error


def test_efficient_markets_are_seldom_accused():
    markets = (simulate("maturing-market", settings={"first_slope": 0}, seed=seed) for seed in range(20))
    metrics = [run("market-efficiency", market).metrics for market in markets]
    assert all(figures["converged"] for figures in metrics)
    assert np.mean([figures["inefficient_share"] for figures in metrics]) < 0.08


def test_prices_give_what_their_returns_give():
    returns = MARKET.values("return")
    from_prices, from_returns = analyse(np.exp(np.cumsum(np.append(0, returns)) / 100)), analyse(returns)
    assert from_prices.metrics == pytest.approx(
        from_returns.metrics | {"evaluations": from_prices.metrics["evaluations"]}, rel=1e-4
    )
    assert "From row" in from_prices.findings[2]


def test_gaps_and_stale_prices_are_left_out_and_bad_series_refused():
    returns = MARKET.values("return").copy()
    returns[100:150], returns[700] = 0, np.nan
    assert analyse(returns).metrics["observations"] == len(returns) - 51
    with pytest.raises(InputError, match="gives 20 returns"):
        analyse(returns[:20])
    with pytest.raises(InputError, match="constant"):
        analyse(1.01 ** np.arange(200))


def garch_returns(runs, rows, slope=0.0):
    """With Student's t of 5 degrees of freedom, and the variance of each return but the first."""
    shocks = np.random.default_rng(0).standard_t(5, (rows, runs)) * 0.6**0.5
    returns, variances = np.zeros((rows, runs)), np.ones((rows + 1, runs))
    for row in range(rows):
        error = np.sqrt(variances[row]) * shocks[row]
        returns[row], variances[row + 1] = (
            np.take(slope, row, mode="clip") * returns[row - 1] + error,
            0.02 + 0.08 * error**2 + 0.9 * variances[row],
        )
    return zip(0.03 + returns.T, variances[1:-1].T, strict=True)


def test_the_overall_test_has_its_size_even_with_the_wrong_variances():
    markets = list(garch_returns(1_000, 1_000))
    assert 0.03 <= np.mean([slope_test(*market).p_value < 0.05 for market in markets]) <= 0.07
    assert 0.03 <= np.mean([slope_test(returns, np.ones(999)).p_value < 0.05 for returns, _ in markets]) <= 0.07


@pytest.mark.parametrize("slope", [0.08, np.repeat([0.12, -0.12], 1_250)], ids=["constant", "changing"])
def test_the_overall_test_finds_a_small_slope(slope):
    assert np.mean([slope_test(*market).p_value < 0.05 for market in garch_returns(200, 2_500, slope)]) >= 0.8


def test_a_band_that_leaves_zero_by_chance_is_no_accusation():
    reports = (analyse(returns) for returns, _ in garch_returns(20, 1_500))
    report = next(
        one for one in reports if one.metrics["inefficient_periods"] and one.metrics["efficiency_p_value"] > 0.05
    )
    assert "could be chance" in " ".join(report.findings)
    assert "not weak-form efficient" not in " ".join(report.findings)


def test_variance_ratios_equal_archs():
    returns = MARKET.values("return")
    for steps, *figures in analyse(returns).tables["variance_ratios"].rows():
        peer = VarianceRatio(np.cumsum(np.append(0, returns)), steps)
        assert figures == pytest.approx([peer.vr, peer.stat, peer.pvalue], abs=1e-9)
