"""What is shown and said of a model's standardised residuals."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from estimation.analyses.charts import time_charts
from estimation.analyses.report import Columns, Tables
from estimation.analyses.selection import Selection
from estimation.analyses.trust import Caveat, Comfort, Doubt
from estimation.analyses.views import Level, Line, LineChart
from estimation.core.arrays import Floats
from estimation.core.diagnostics import NORMAL_95, WhitenessTest, autocorrelation, ljung_box
from estimation.core.wording import figure

SHOWN_LAGS = 30
TESTED_LAGS = 10
TELLING_SHARE = 0.1  # of the squares of all the residuals: one that has more sways the fit
LEAST_TELLING = 8  # standard deviations


def autocorrelation_columns(series: Mapping[str, Floats], lags: int | None = None) -> Columns:
    """The table “autocorrelation”, with a column for each series."""
    lags = lags or min(SHOWN_LAGS, len(next(iter(series.values()))) // 4)
    return {"lag": np.arange(1, lags + 1)} | {name: autocorrelation(values, lags) for name, values in series.items()}


def whiteness_of(tables: Tables, column: str, observations: int, fitted: int) -> WhitenessTest:
    """Test a column of that table."""
    return ljung_box(tables["autocorrelation"][column].to_numpy()[:TESTED_LAGS], observations, fitted)


def residual_chart(selection: Selection, table: str, labels: Mapping[str, str]) -> LineChart:
    """`labels` has one for each column that is drawn."""
    return time_charts(selection)(
        name="residuals",
        title="Standardised residuals",
        caption="Each prediction's error over its expected size. Their spread should be even, and mostly within 2.",
        table=table,
        y_label="Standard deviations",
        lines=[Line(label=label, column=column) for column, label in labels.items()],
        diagnostic=True,
    )


def autocorrelation_chart(
    labels: Mapping[str, str],
    observations: int,
    title: str = "Autocorrelation of the residuals",
    caption: str = "If the model has caught the pattern, about 19 bars in 20 stay within the limits.",
) -> LineChart:
    return LineChart(
        name="autocorrelation",
        title=title,
        caption=caption,
        table="autocorrelation",
        x_label="Lag (steps)",
        y_label="Autocorrelation",
        lines=[Line(label=label, column=column, style="bars") for column, label in labels.items()],
        levels=chance_limits(observations),
        diagnostic=True,
    )


def chance_limits(observations: int) -> list[Level]:
    """For the autocorrelations of white noise."""
    limit = NORMAL_95 / math.sqrt(max(observations, 1))
    return [Level(value=limit, label="95% limits of chance"), Level(value=-limit)]


def p_value_in_words(p_value: float) -> str:
    return "p < 0.001" if p_value < 0.001 else "p > 0.99" if p_value > 0.99 else f"p = {p_value:.2g}"


def whiteness_findings(subject: str, test: str, p_value: float | None, pattern: str) -> list[str]:
    if p_value is None or not math.isfinite(p_value):
        return []
    evidence = f"{test} {p_value_in_words(p_value)}"
    if p_value >= 0.05:
        return [Comfort(f"The {subject} look white ({evidence}): the model has caught the {pattern}.")]
    return [f"The {subject} are still correlated ({evidence}): the model misses some structure."]


def wild_warnings(selection: Selection, residuals: Floats, subjects: Sequence[str], limit: float) -> list[str]:
    """Of the largest residual, if it is beyond the limit. `subjects` say what each column of them belongs to."""
    sizes = np.fmax(np.abs(residuals), 0.0).ravel()
    step, column = divmod(int(sizes.argmax()), len(subjects))
    size = sizes.max()
    is_telling = size**2 > TELLING_SHARE * np.count_nonzero(~np.isnan(residuals)) / len(subjects)
    if size <= (min(limit, LEAST_TELLING) if is_telling else limit):
        return []
    found = f"{subjects[column]} in {selection.place(step)} is {figure(size)} standard deviations from its prediction."
    if is_telling:
        return [Doubt(f"{found} It was kept, and sways the whole fit.")]
    return [Caveat(f"{found} If it is a mistake, it distorts the fit.")]
