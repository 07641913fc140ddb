"""The charts of the variance, of the coefficients' paths and of the residuals."""

from functools import partial

from estimation.analyses.bands import banded_line, estimate_lines, truth_lines
from estimation.analyses.charts import ahead_label, time_charts, value_label
from estimation.analyses.report import Tables
from estimation.analyses.residuals import (
    autocorrelation_chart,
    chance_limits,
    residual_chart,
)
from estimation.analyses.views import Chart, Level, Line, LineChart
from estimation.analyses.volatility.inputs import Prepared
from estimation.analyses.volatility.models import VolatilitySettings


def variance_charts(
    data: Prepared, settings: VolatilitySettings, tables: Tables, long_run: float | None
) -> list[Chart]:
    in_percent = data.transform == "log-returns"
    variance_label = "Variance (%²)" if in_percent else "Variance (data units²)"
    long_run_levels = [Level(value=long_run, label="Unconditional variance")] if long_run else []
    over_time, coefficients = time_charts(data.selection), tables["coefficients"]
    if settings.method == "qmle":
        paths = "Fitted on all the data up to each point, with a 95% band. A path that keeps moving suggests drift."
    else:
        kind = "smoothed" if settings.smooth else "filtered"
        paths = f"The {kind} estimate, with a 95% band. A path that leaves its earlier band has drifted."
    charts: list[Chart] = [
        over_time(
            name="series",
            title="Samples and volatility",
            caption="Volatility is the square root of the variance. It should rise where the samples swing widely.",
            table="variance",
            y_label=f"Magnitude of {data.column}" if data.is_complex else value_label(data.column, data.transform),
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
            # The variance is too jagged for dashes to show.
            lines=[
                *truth_lines(tables["variance"], "True variance", "variance", "data"),
                banded_line("Variance", "variance"),
            ],
        ),
        over_time(
            name="coefficients",
            title="Reaction (alpha) and memory (beta)",
            caption=paths,
            table="coefficients",
            y_label="Coefficient",
            lines=[
                line
                for name in ("alpha", "beta", "gamma")
                if name in coefficients.columns
                for line in estimate_lines(coefficients, name.capitalize(), name)
            ],
        ),
        over_time(
            name="omega",
            title="The constant (omega)",
            caption=paths,
            table="coefficients",
            y_label="Omega" if data.request else variance_label.replace("Variance", "Omega"),
            lines=estimate_lines(coefficients, "Omega", "omega"),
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
            table="outlook",
            x_label=ahead_label(data.selection),
            y_label=variance_label,
            lines=[Line(label="Variance", column="past_variance", style="data"), banded_line("Forecast", "variance")],
            levels=long_run_levels,
        ),
    ]
    if coefficients.height == 1:  # a short series has one window, and so no path
        charts = [chart for chart in charts if chart.name not in ("coefficients", "omega")]
    return [*charts, *_diagnostics(data, settings, tables)]


def _diagnostics(data: Prepared, settings: VolatilitySettings, tables: Tables) -> list[Chart]:
    over_time = partial(time_charts(data.selection), diagnostic=True)
    charts: list[Chart] = [
        residual_chart(data.selection, "residuals", {"standardised_residual": "Residual"}),
        autocorrelation_chart(
            {"innovations": "Innovations", "squared_samples": "Squared samples"},
            tables["residuals"]["innovation"].count(),
            title="Autocorrelation by lag",
            caption="Squared samples are correlated if variance clusters. Innovations should stay within the limits.",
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
                levels=chance_limits(settings.window),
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
