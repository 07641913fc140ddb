"""The charts of a volatility report."""

import math
from functools import partial

import polars as pl

from estimation.analyses.views import Chart, Level, Line, LineChart
from estimation.analyses.volatility.inputs import Prepared, VolatilitySettings
from estimation.core.diagnostics import NORMAL_95


def build_charts(
    data: Prepared, settings: VolatilitySettings, tables: dict[str, pl.DataFrame], long_run: float | None
) -> list[Chart]:
    in_percent = data.transform == "log-returns"
    variance_label = "Variance (%²)" if in_percent else "Variance (data units²)"
    long_run_levels = [Level(value=long_run, label="Unconditional variance")] if long_run else []
    over_time = partial(LineChart, x_label=data.selection.axis_label, linked_axis="time")

    def estimate(table: str, column: str, label: str) -> list[Line]:
        lines = [Line(label=label, column=column, band=(f"{column}_lower", f"{column}_upper"))]
        truth = Line(label=f"True {column}", column=f"true_{column}", style="truth")
        if truth.column not in tables[table].columns:
            return lines
        # The variance is too jagged for dashes to show.
        return [truth.model_copy(update={"style": "data"}), *lines] if column == "variance" else [*lines, truth]

    if settings.method == "qmle":
        paths = "Fitted on all the data up to each point, with a 95% band. A path that keeps moving suggests drift."
    else:
        paths = f"The {'smoothed' if settings.smooth else 'filtered'} estimate at each step, with a 95% band."
    charts: list[Chart] = [
        over_time(
            name="series",
            title="Samples and volatility",
            caption="Volatility is the square root of the variance. It should rise where the samples swing widely.",
            table="variance",
            y_label="Return (%)" if in_percent else "Magnitude (data units)" if data.is_complex else "Data units",
            lines=[
                Line(label="Samples", column="magnitude" if data.is_complex else "sample", style="data"),
                Line(label="Volatility", column="volatility"),
            ],
        ),
        over_time(
            name="variance",
            title="Conditional variance",
            caption="The variance of each sample given the past. The 95% band shows how well it is known.",
            table="variance",
            y_label=variance_label,
            lines=estimate("variance", "variance", "Variance"),
        ),
        over_time(
            name="coefficients",
            title="Reaction (alpha) and memory (beta)",
            caption=paths,
            table="coefficients",
            y_label="Coefficient",
            lines=[*estimate("coefficients", "alpha", "Alpha"), *estimate("coefficients", "beta", "Beta")],
        ),
        over_time(
            name="omega",
            title="The constant (omega)",
            caption=paths,
            table="coefficients",
            y_label=variance_label.replace("Variance", "Omega"),
            lines=estimate("coefficients", "omega", "Omega"),
        ),
        over_time(
            name="unconditional",
            title="Unconditional variance",
            caption="Averages from the start to each point. If the model fits, they settle on one level.",
            table="variance",
            y_label=variance_label,
            lines=[
                Line(label="Mean estimated variance", column="running_variance"),
                Line(label="Mean squared sample", column="running_sample_variance"),
            ],
            levels=long_run_levels,
        ),
        LineChart(
            name="forecast",
            title="Variance forecast",
            caption="The expected variance. The band holds 95% of simulated futures, given the coefficients.",
            table="forecast",
            x_label="Steps ahead",
            y_label=variance_label,
            lines=estimate("forecast", "variance", "Forecast"),
            levels=long_run_levels,
        ),
    ]
    return [*charts, *_diagnostics(data, settings, tables)]


def _diagnostics(data: Prepared, settings: VolatilitySettings, tables: dict[str, pl.DataFrame]) -> list[Chart]:
    over_time = partial(LineChart, x_label=data.selection.axis_label, linked_axis="time", diagnostic=True)
    charts: list[Chart] = [
        over_time(
            name="residuals",
            title="Standardised residuals",
            caption="Each sample over its predicted volatility. Their spread should be even throughout.",
            table="residuals",
            y_label="Standard deviations",
            lines=[Line(label="Residual", column="standardised_residual")],
        ),
        LineChart(
            name="autocorrelation",
            title="Autocorrelation by lag",
            caption="Squared samples are correlated if variance clusters. Innovations should stay within the limits.",
            table="autocorrelation",
            x_label="Lag (steps)",
            y_label="Autocorrelation",
            lines=[
                Line(label="Innovations", column="innovations", style="bars"),
                Line(label="Squared samples", column="squared_samples", style="bars"),
            ],
            levels=_chance_limits(tables["residuals"]["innovation"].count()),
            diagnostic=True,
        ),
    ]
    if len(data.samples) > settings.window:
        charts.append(
            over_time(
                name="moving-autocorrelation",
                title="Innovation autocorrelation over time",
                caption=f"Lag 1, over the last {settings.window:,} steps. Staying outside the limits shows a misfit.",
                table="residuals",
                y_label="Autocorrelation",
                lines=[Line(label="Innovations", column="moving_autocorrelation")],
                levels=_chance_limits(settings.window),
            )
        )
    if "true_variance" in data.selection:
        charts.append(
            over_time(
                name="variance-error",
                title="Error in the variance",
                caption="The estimate against the truth. Above zero, the variance was overestimated.",
                table="variance",
                y_label="Error (%)",
                lines=[Line(label="Error", column="variance_error_percent")],
            )
        )
    return charts


def _chance_limits(observations: int) -> list[Level]:
    limit = NORMAL_95 / math.sqrt(observations)
    return [Level(value=limit, label="95% limits of chance"), Level(value=-limit)]
