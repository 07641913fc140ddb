"""The periods in which the slope's band leaves out zero: their table, their listing and their sentences."""

from typing import Any

import numpy as np
import polars as pl

from estimation.analyses.report import Tables
from estimation.analyses.selection import Selection
from estimation.analyses.views import Listing
from estimation.core.arrays import Flags, Floats
from estimation.core.wording import counted, figure

PERIODS_IN_WORDS = 6
PERIODS = Listing(
    title="Periods with zero outside the band",
    caption="They say when the market was not efficient, but only if the overall test finds that it was not.",
    table="periods",
    columns={
        "start": "From",
        "end": "To",
        "rows": "Returns",
        "rows_outside": "With zero outside the band",
        "mean_slope": "Mean slope",
        "pattern": "Pattern",
    },
    when_empty="There were none: the band holds zero throughout.",
)


def period_table(selection: Selection, slope: Floats, is_outside: Flags, join: int) -> pl.DataFrame:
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


def period_findings(tables: Tables, kind: str, share: float, is_rejected: bool) -> list[str]:
    """The band is pointwise, and leaves out zero somewhere in nearly half of all efficient markets."""
    periods = tables["periods"]
    if not periods.height:
        alone = ", so no one period stands out" * is_rejected
        return [f"The {kind} slope's 95% band holds zero throughout{alone}."]
    percent, count = f"{share:.0%}" if share >= 0.01 else "under 1%", counted(periods.height, "period")
    findings = [f"The {kind} slope's 95% band leaves out zero for {percent} of the returns, in {count}."]
    if not is_rejected:
        return [f"{findings[0]} By the overall test, that could be chance."]
    if periods.height > PERIODS_IN_WORDS:
        findings[0] += f" The {PERIODS_IN_WORDS} longest follow, and the table has them all."
    longest = periods.sort("rows", descending=True, maintain_order=True).head(PERIODS_IN_WORDS).sort("start")
    findings += [_period(period, "time" in tables["coefficients"].columns) for period in longest.iter_rows(named=True)]
    return findings


def _period(period: dict[str, Any], has_time: bool) -> str:
    start, end = (f"{'' if has_time else 'row '}{period[edge]}" for edge in ("start", "end"))
    returns, slope = period["rows"], figure(period["mean_slope"], 2)
    when = f"From {start} to {end} ({returns:,} returns)" if returns > 1 else f"For one return, at {start},"
    habit = "continue" if period["mean_slope"] > 0 else "reverse"
    return f"{when} the market was not weak-form efficient: returns tended to {habit}, with a slope of about {slope}."
