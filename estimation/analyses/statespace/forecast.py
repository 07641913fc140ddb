"""The forecast: its tables, its chart and its sentence."""

import numpy as np
import polars as pl

from estimation import statespace
from estimation.analyses.bands import banded_line, state_with_band
from estimation.analyses.charts import ahead_label, value_label
from estimation.analyses.errors import in_file_rows
from estimation.analyses.report import Columns, Tables, as_table
from estimation.analyses.statespace.inputs import Prepared
from estimation.analyses.views import Chart, Line, LineChart
from estimation.analyses.wording import figure_with_band


def forecast_table(data: Prepared, fitted: statespace.Fit) -> pl.DataFrame:
    horizon = len(data.future_regressors)
    with in_file_rows(data.selection.rows):
        ahead = fitted.forecast(horizon, data.future_regressors)
    columns: Columns = {"steps_ahead": np.arange(1, horizon + 1)}
    if (times := data.selection.future_times(horizon)) is not None:
        columns["time"] = times
    for j, end in enumerate(data.suffixes):
        band = state_with_band(f"forecast{end}", ahead.mean[:, j], ahead.variance[:, j])
        columns |= band
        if data.transform == "log":
            with np.errstate(over="ignore"):
                columns |= {name.replace("forecast", "original"): np.exp(values) for name, values in band.items()}
    return as_table(columns)


def outlook_table(signal: pl.DataFrame, forecast: pl.DataFrame) -> pl.DataFrame:
    """The last observations and then the forecast, against time where that can be continued."""
    past = signal.tail(max(60, 3 * forecast.height))
    past = past.with_columns(steps_ahead=np.arange(1 - past.height, 1))
    axis = "time" if "time" in forecast.columns else "steps_ahead"
    parts = past.select(axis, "^observed.*$"), forecast.select(axis, "^forecast.*$")
    return pl.concat(parts, how="diagonal_relaxed")


def forecast_charts(data: Prepared, tables: Tables) -> list[Chart]:
    return [
        LineChart(
            name=f"forecast{end}",
            title=f"Forecast: {channel}" if end else "Forecast",
            caption="The last observations, and what should follow. The 95% band takes the parameters as known.",
            table="outlook",
            x_label=data.selection.axis_label if "time" in tables["forecast"] else ahead_label(data.selection),
            y_label=value_label(channel, data.transform),
            lines=[
                Line(label="Observed", column=f"observed{end}", style="data"),
                banded_line("Forecast", f"forecast{end}"),
            ],
        )
        for channel, end in zip(data.channels, data.suffixes, strict=True)
    ]


def forecast_findings(data: Prepared, forecast: pl.DataFrame) -> list[str]:
    kind = "original" if data.transform == "log" else "forecast"
    subject = {"difference": "The change in “{}”", "log-returns": "The return on “{}”"}.get(data.transform, "“{}”")
    findings = []
    for channel, end in list(zip(data.channels, data.suffixes, strict=True))[:2]:
        ends = forecast.select(f"{kind}{end}", f"{kind}{end}_lower", f"{kind}{end}_upper").to_numpy()[[0, -1]]
        if np.isfinite(ends).all():
            later = f", and {figure_with_band(*ends[1])} after {forecast.height:,} steps" if forecast.height > 1 else ""
            findings.append(
                f"{subject.format(channel)} is forecast at {figure_with_band(*ends[0])} for the next step{later}."
            )
    return findings
