from datetime import date

import numpy as np
import pytest

from estimation import InputError
from estimation.analyses import run, simulate
from estimation.data import Dataset

MARKET = simulate("maturing-market")


def analyse(values, **settings):
    return run("market-efficiency", Dataset.from_columns({"price": values}), settings=settings)


@pytest.mark.parametrize("estimate", ["filtered", "smoothed"])
def test_the_inefficient_years_are_found_and_put_in_words(estimate):
    report = run("market-efficiency", MARKET, settings={"estimate": estimate})
    period = report.tables["periods"].row(0, named=True)
    assert period["start"] < date(2000, 6, 1)
    assert date(2003, 1, 1) < period["end"] < date(2005, 6, 1)
    assert f"From {period['start']} to {period['end']}" in report.findings[1]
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
    assert "From row" in from_prices.findings[1]


def test_gaps_and_stale_prices_are_left_out_and_bad_series_refused():
    returns = MARKET.values("return").copy()
    returns[100:150], returns[700] = 0, np.nan
    assert analyse(returns).metrics["observations"] == len(returns) - 51
    with pytest.raises(InputError, match="gives 20 returns"):
        analyse(returns[:20])
    with pytest.raises(InputError, match="constant"):
        analyse(1.01 ** np.arange(200))
