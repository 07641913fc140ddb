"""Whether the market was efficient at all: the overall test, and the variance ratios beside it."""

from dataclasses import asdict

import polars as pl

from estimation.analyses.residuals import p_value_in_words
from estimation.analyses.trust import Comfort
from estimation.analyses.views import Listing
from estimation.core.arrays import Floats
from estimation.statespace.predictability import SlopeTest, variance_ratio

SIZE = 0.05
STEPS = (2, 4, 8, 16)
VARIANCE_RATIOS = Listing(
    title="Variance ratios",
    caption="A random walk has a ratio of 1. Above it moves continue, and below it they reverse. The test is robust.",
    table="variance_ratios",
    columns={"steps": "Returns summed", "ratio": "Ratio", "statistic": "z", "p_value": "p-value"},
)


def variance_ratio_table(returns: Floats) -> pl.DataFrame:
    usable = [steps for steps in STEPS if 8 * steps <= len(returns)]
    return pl.DataFrame([{"steps": steps, **asdict(variance_ratio(returns, steps))} for steps in usable])


def verdict(test: SlopeTest) -> str:
    evidence = f"overall test, {p_value_in_words(test.p_value)}"
    if test.p_value >= SIZE:
        return Comfort(
            f"The market looks weak-form efficient: the last return did not help to predict the next ({evidence})."
        )
    if test.constant_p_value < SIZE:
        habit = f"On the whole, returns tended to {'continue' if test.statistic > 0 else 'reverse'}."
    else:
        habit = "Returns could be predicted in some stretches, though not on average."
    return f"The market was not weak-form efficient ({evidence}). {habit}"


def variance_ratio_findings(ratios: pl.DataFrame, test: SlopeTest) -> list[str]:
    """Only where they add something, and with Bonferroni's correction."""
    steps, ratio, _, p_value = ratios.sort("p_value").row(0)
    if test.p_value < SIZE or (p_value := p_value * ratios.height) >= 0.2 * SIZE:
        return []
    found = f"Over {steps} returns the variance ratio is {ratio:.2f} ({p_value_in_words(p_value)})"
    return [f"{found}, which hints at a pattern that the last return alone does not show."]
