"""The charts and the listing of a market-efficiency report."""

from estimation.analyses.bands import banded_line, estimate_lines
from estimation.analyses.charts import time_charts, value_label
from estimation.analyses.report import Tables
from estimation.analyses.residuals import autocorrelation_chart, residual_chart
from estimation.analyses.transforms import Transformed
from estimation.analyses.views import Chart, Level, Line, Listing

PERIODS = Listing(
    title="Periods of inefficiency",
    caption="Where the slope's 95% band leaves out zero.",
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


def build_charts(data: Transformed, estimate: str, tables: Tables) -> list[Chart]:
    over_time, returns = time_charts(data.selection), value_label(data.selection.name("series"), data.transform)
    zero, other = [Level(value=0)], "smoothed" if estimate == "filtered" else "filtered"
    return [
        over_time(
            name="slope",
            title="The slope on the last return",
            caption=f"The {estimate} slope with its 95% band. The market is efficient while the band holds zero.",
            table="coefficients",
            y_label="Weight of the last return",
            lines=[
                *estimate_lines(tables["coefficients"], "Slope", "slope"),
                Line(label="Not efficient", column="inefficient_slope"),
                Line(label=f"Slope, {other}", column=f"{other}_slope", style="data"),
            ],
            levels=zero,
        ),
        over_time(
            name="volatility",
            title="Returns and volatility",
            caption="Volatility is each return's predicted standard deviation. Stormy days count less for the slope.",
            table="volatility",
            y_label=returns,
            lines=[Line(label="Returns", column="return", style="data"), Line(label="Volatility", column="volatility")],
        ),
        over_time(
            name="intercept",
            title="The intercept",
            caption="The expected return apart from the last one and the reward for risk, with its 95% band.",
            table="coefficients",
            y_label=returns,
            lines=[banded_line("Intercept", "intercept")],
            levels=zero,
        ),
        residual_chart(data.selection, "volatility", {"standardised_residual": "Residual"}),
        autocorrelation_chart(
            {"residuals": "Residuals", "squared_residuals": "Squared residuals"},
            tables["volatility"].height,
            caption="Bars outside the limits show a pattern left in the returns, or in their squares.",
        ),
    ]
