"""The forecast: its tables, its chart and its sentence."""

import math

import numpy as np
import polars as pl

from estimation import statespace
from estimation.analyses.bands import banded_line, state_with_band
from estimation.analyses.charts import ahead_label, value_label
from estimation.analyses.errors import in_file_rows
from estimation.analyses.report import Columns, Metrics, as_table
from estimation.analyses.statespace.inputs import Prepared
from estimation.analyses.trust import Caveat
from estimation.analyses.views import Chart, Line, LineChart
from estimation.analyses.wording import figure_with_band


def forecast_table(data: Prepared, fitted: statespace.Fit) -> pl.DataFrame:
    horizon = len(data.future_regressors)
    with in_file_rows(data.selection.rows):
        ahead = fitted.forecast(horizon, data.future_regressors)
    columns: Columns = {"steps_ahead": np.arange(1, horizon + 1)}
    columns |= data.selection.future_axis(horizon)
    for j, end in enumerate(data.suffixes):
        band = state_with_band(f"forecast{end}", ahead.mean[:, j], ahead.variance[:, j])
        columns |= band
        if data.transform == "log":
            with np.errstate(over="ignore"):
                columns |= {name.replace("forecast", "original"): np.exp(values) for name, values in band.items()}
    return as_table(columns)


def forecast_metrics(data: Prepared, forecast: pl.DataFrame) -> Metrics:
    """Of the first channel, in the data's own units where logarithms were taken."""
    observed = data.observations[:, 0]
    last, is_log = float(observed[np.isfinite(observed)][-1]), data.transform == "log"
    column = f"{'original' if is_log else 'forecast'}{data.suffixes[0]}"
    return {"last_observation": math.exp(last) if is_log else last, "next_forecast": forecast[column][0]}


def forecast_warnings(data: Prepared, forecast: pl.DataFrame) -> list[str]:
    """Of counts, rainfall and the like, which a Gaussian band does not suit."""
    observed, lower = data.observations[:, 0], forecast[f"forecast{data.suffixes[0]}_lower"][0]
    if data.transform != "none" or lower is None or lower >= 0 or len(observed) < 20 or np.nanmin(observed) < 0:
        return []
    remedy = " Set transform to log to keep it positive." * bool(np.nanmin(observed) > 0)
    return [Caveat(f"“{data.channels[0]}” is never negative, but the forecast's band is, so it is only rough.{remedy}")]


def forecast_charts(data: Prepared) -> list[Chart]:
    return [
        LineChart(
            name=f"forecast{end}",
            title=f"Forecast: {channel}" if end else "Forecast",
            caption="The last observations, and what should follow. The 95% band takes the parameters as known.",
            table="outlook",
            x_label=ahead_label(data.selection),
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
    findings, first, last = [], "for the next step", f"after {forecast.height:,} steps"
    if "time" in forecast.columns and (data.selection.has_dates or data.selection.calendar.noun == "year"):
        first, last = (f"for {forecast['time'][end]}" for end in (0, -1))
    for channel, end in list(zip(data.channels, data.suffixes, strict=True))[:2]:
        ends = forecast.select(f"{kind}{end}", f"{kind}{end}_lower", f"{kind}{end}_upper").to_numpy()[[0, -1]]
        if np.isfinite(ends).all():
            later = f", and {figure_with_band(*ends[1])} {last}" if forecast.height > 1 else ""
            findings.append(f"{subject.format(channel)} is forecast at {figure_with_band(*ends[0])} {first}{later}.")
    return findings
