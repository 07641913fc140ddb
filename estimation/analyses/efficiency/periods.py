"""The periods in which the slope's band leaves out zero."""

from typing import Any

import numpy as np
import polars as pl

from estimation.analyses.selection import Selection
from estimation.core.arrays import Floats


def find_periods(selection: Selection, slope: Floats, is_outside: np.ndarray, join: int) -> pl.DataFrame:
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


def in_words(period: dict[str, Any], has_time: bool) -> str:
    start, end = (f"{'' if has_time else 'row '}{period[edge]}" for edge in ("start", "end"))
    when = (
        f"From {start} to {end} ({period['rows']:,} returns)" if period["rows"] > 1 else f"For one return, at {start},"
    )
    habit = "continue" if period["mean_slope"] > 0 else "reverse"
    slope = f"{period['mean_slope']:.2g}".replace("-", "−")
    return f"{when} the market was not weak-form efficient: returns tended to {habit}, with a slope of about {slope}."
