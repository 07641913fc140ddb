"""Tables that tests and benchmarks share."""

import numpy as np
import polars as pl

from estimation import volatility


def many_prices(series, rows):
    """Daily GARCH prices of the tickers S0, S1, …, with one row for each ticker on each day."""
    coefficients = volatility.Coefficients(0.02, 0.08, 0.9)
    returns = np.column_stack([volatility.simulate(coefficients, rows, seed=seed).samples for seed in range(series)])
    return pl.DataFrame(
        {
            "date": np.repeat(np.busday_offset("2010-01-04", np.arange(rows)), series),
            "ticker": pl.Series([f"S{number}" for number in range(series)]).gather(np.tile(np.arange(series), rows)),
            "close": (50 * np.exp(np.cumsum(returns, axis=0) / 100)).ravel(),
        }
    )
