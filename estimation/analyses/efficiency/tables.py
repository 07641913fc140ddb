"""The tables of a market-efficiency report. They have a row for each return but the first."""

import numpy as np
import polars as pl

from estimation import statespace
from estimation.analyses.bands import state_with_band
from estimation.analyses.efficiency.settings import MarketEfficiencySettings
from estimation.analyses.report import Columns, Tables, as_tables
from estimation.analyses.residuals import autocorrelation_columns
from estimation.analyses.selection import Selection
from estimation.core.arrays import Flags, Floats

# The filter's first bands are so wide that they would flatten the chart, and rest on a handful of returns.
SETTLING = 20


def build_tables(
    selection: Selection, returns: Floats, result: statespace.EfficiencyResult, settings: MarketEfficiencySettings
) -> Tables:
    is_settling = np.arange(len(result.variance))[:, None] < SETTLING
    variances = {
        "filtered": np.where(is_settling, np.inf, result.filtered.variance),
        "smoothed": result.smoothed.variance,
    }
    paths = {
        kind: state_with_band("slope", states.mean[:, 1], variances[kind][:, 1])
        | state_with_band("intercept", states.mean[:, 0], variances[kind][:, 0])
        for kind, states in (("filtered", result.filtered), ("smoothed", result.smoothed))
    }
    chosen = paths.pop(settings.estimate)
    ((other, unchosen),) = paths.items()
    is_outside = (chosen["slope_lower"] > 0) | (chosen["slope_upper"] < 0)
    tables: dict[str, Columns] = {
        "coefficients": {
            **selection.axis(),
            **chosen,
            "inefficient_slope": np.where(is_outside, chosen["slope"], np.nan),
            **{f"{other}_{name}": values for name, values in unchosen.items()},
            **selection.given("true_slope"),
        },
        "volatility": {
            **selection.axis(),
            "return": returns,
            "variance": result.variance,
            "volatility": np.sqrt(result.variance),
            "standardised_residual": result.residuals,
            **selection.given("true_variance"),
        },
        "autocorrelation": autocorrelation_columns(
            {"residuals": result.residuals, "squared_residuals": result.residuals**2}
        ),
    }
    return {"periods": _periods(selection, chosen["slope"], is_outside, settings.join), **as_tables(tables)}


def _periods(selection: Selection, slope: Floats, is_outside: Flags, join: int) -> pl.DataFrame:
    """A period has one sign, and no break longer than `join` rows."""
    outside = np.flatnonzero(is_outside)
    breaks = np.flatnonzero((np.diff(outside) > join + 1) | (np.diff(np.sign(slope[outside])) != 0)) + 1
    groups = np.split(outside, breaks) if len(outside) else []
    first, last = (np.array([group[end] for group in groups], np.int64) for end in (0, -1))
    means = np.array([slope[group].mean() for group in groups], np.float64)
    axis = next(iter(selection.axis().values()))
    return pl.DataFrame(
        {
            "start": axis.gather(first),
            "end": axis.gather(last),
            "rows": last - first + 1,
            "rows_outside": np.array([len(group) for group in groups], np.int64),
            "mean_slope": means,
            "pattern": pl.Series(["momentum" if mean > 0 else "reversal" for mean in means], dtype=pl.String),
        }
    )
