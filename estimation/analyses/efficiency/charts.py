"""The charts and the listing of a market-efficiency report."""

from functools import partial

import polars as pl

from estimation.analyses.columns import band_of, chance_limits
from estimation.analyses.transforms import Transformed
from estimation.analyses.views import Chart, Level, Line, LineChart, Listing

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


def build_charts(data: Transformed, estimate: str, tables: dict[str, pl.DataFrame]) -> list[Chart]:
    unit = "%" if data.transform == "log-returns" else "data units"
    over_time = partial(LineChart, x_label=data.selection.axis_label, linked_axis="time")
    zero, other = [Level(value=0)], "smoothed" if estimate == "filtered" else "filtered"
    truth = [Line(label="True slope", column="true_slope", style="truth")] if "true_slope" in data.selection else []
    return [
        over_time(
            name="slope",
            title="The slope on the last return",
            caption=f"The {estimate} slope with its 95% band. The market is efficient while the band holds zero.",
            table="coefficients",
            y_label="Slope",
            lines=[
                Line(label="Slope", column="slope", band=band_of("slope")),
                *truth,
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
            y_label=f"Return ({unit})",
            lines=[Line(label="Returns", column="return", style="data"), Line(label="Volatility", column="volatility")],
        ),
        over_time(
            name="intercept",
            title="The intercept",
            caption="The expected return apart from the last one and the reward for risk, with its 95% band.",
            table="coefficients",
            y_label=f"Return ({unit})",
            lines=[Line(label="Intercept", column="intercept", band=band_of("intercept"))],
            levels=zero,
        ),
        over_time(
            name="residuals",
            title="Standardised residuals",
            caption="Each prediction's error over its expected size. Their spread should be even throughout.",
            table="volatility",
            y_label="Standard deviations",
            lines=[Line(label="Residual", column="standardised_residual")],
            diagnostic=True,
        ),
        LineChart(
            name="autocorrelation",
            title="Autocorrelation of the residuals",
            caption="Bars outside the limits show a pattern left in the returns, or in their squares.",
            table="autocorrelation",
            x_label="Lag (steps)",
            y_label="Autocorrelation",
            lines=[
                Line(label="Residuals", column="residuals", style="bars"),
                Line(label="Squared residuals", column="squared_residuals", style="bars"),
            ],
            levels=chance_limits(tables["volatility"].height),
            diagnostic=True,
        ),
    ]
