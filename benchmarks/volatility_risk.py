"""The 1% value at risk and the variance, one day ahead on withheld real returns: `auto` against arch's models."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from arch import arch_model
from arch.data import nasdaq, sp500, wti

from benchmarks.timing import verdict
from estimation.analyses import run
from estimation.core.arrays import Floats

LEVEL, HOLDOUT, REFIT_EVERY = 0.01, 0.5, 250
PEERS = {"arch's GJR-t": {"o": 1, "dist": "t"}, "arch's GARCH": {}}


def real_returns() -> dict[str, Floats]:
    prices = {"S&P 500": sp500.load()["Adj Close"], "NASDAQ": nasdaq.load()["Adj Close"], "WTI": wti.load().iloc[:, 0]}
    return {name: 100 * np.diff(np.log(series.dropna().to_numpy())) for name, series in prices.items()}


def main() -> None:
    compare(real_returns())


def compare(series: Mapping[str, Floats]) -> None:
    print(f"  the last {HOLDOUT:.0%} withheld, with a refit every {REFIT_EVERY} days: rate of hits, and QLIKE")
    days, figures = [], []
    for name, returns in series.items():
        settings = {"model": "auto", "holdout": HOLDOUT, "refit_every": REFIT_EVERY, "keep_bad_values": True}
        metrics: dict[str, Any] = run("volatility", {"returns": returns}, settings=settings).metrics
        days.append(metrics["holdout_rows"])
        figures.append(
            [(metrics["hit_rate"], metrics["qlike"]), *(_peer(returns, days[-1], m) for m in PEERS.values())]
        )
        _print(f"{name}, {days[-1]:,} days", np.array(figures[-1]))
    pooled = np.average(figures, axis=0, weights=days)
    _print(f"pooled, {sum(days):,} days", pooled)
    print(f"  hits on 0.8 to 1.3% of days: {verdict(0.008 <= pooled[0, 0] <= 0.013)}")
    print(f"  QLIKE no worse than GJR-t's: {verdict(pooled[0, 1] <= pooled[1, 1])}")


def _peer(returns: Floats, withheld: int, options: Mapping[str, Any]) -> tuple[float, float]:
    """With the same origins, and the same squares to forecast."""
    first, model = len(returns) - withheld, arch_model(returns, **options)
    centre, hits, forecasts = returns[:first].mean(), [], []
    for origin in range(first, len(returns), REFIT_EVERY):
        parameters, days = model.fit(disp="off", last_obs=origin).params, slice(origin, origin + REFIT_EVERY)
        volatilities = arch_model(returns, **options).fix(parameters).conditional_volatility[days]
        quantile = model.distribution.ppf(
            LEVEL, parameters.to_numpy()[len(parameters) - model.distribution.num_params :]
        )
        hits.append(returns[days] < parameters["mu"] + quantile * volatilities)
        forecasts.append(volatilities**2 + (parameters["mu"] - centre) ** 2)
    squares = np.maximum((returns[first:] - centre) ** 2, 1e-6 * returns[:first].var())
    ratios = squares / np.concatenate(forecasts)
    return float(np.concatenate(hits).mean()), float(np.mean(ratios - np.log(ratios) - 1))


def _print(title: str, figures: Floats) -> None:
    parts = (f"{name} {rate:.2%}, {qlike:.4f}" for name, (rate, qlike) in zip(("auto", *PEERS), figures, strict=True))
    print(f"    {title}: {'; '.join(parts)}")
