"""The forecast: its tables, its chart and its sentence."""

import numpy as np
import polars as pl

from estimation import statespace
from estimation.analyses.bands import banded_line, with_edges
from estimation.analyses.charts import ahead_label, value_label
from estimation.analyses.errors import in_file_rows
from estimation.analyses.report import Columns, Metrics, as_table
from estimation.analyses.statespace.inputs import Prepared
from estimation.analyses.trust import Caveat
from estimation.analyses.views import Chart, Line, LineChart
from estimation.analyses.wording import figure_with_band, percent


def forecast_table(data: Prepared, fitted: statespace.Fit, coverage: float) -> pl.DataFrame:
    horizon = len(data.future_regressors)
    with in_file_rows(data.selection.rows):
        ahead = fitted.forecast(horizon, data.future_regressors, coverage=coverage)
    columns: Columns = {"steps_ahead": np.arange(1, horizon + 1)}
    columns |= data.selection.future_axis(horizon)
    is_known = np.isfinite(ahead.variance)
    for j, end in enumerate(data.suffixes):
        band = [np.where(is_known, values, np.nan)[:, j] for values in (ahead.mean, ahead.lower, ahead.upper)]
        columns |= with_edges(f"forecast{end}", *band)
        if _is_in_logs(data):
            columns |= with_edges(f"original{end}", *map(data.in_own_units, band))
    return as_table(columns)


def _is_in_logs(data: Prepared) -> bool:
    """The automatic model undoes them itself."""
    return data.transform == "log" and data.named is not None


def forecast_metrics(data: Prepared, forecast: pl.DataFrame) -> Metrics:
    """Of the first channel, in the data's own units where logarithms were taken."""
    observed = data.observations[:, 0]
    last = float(data.in_own_units(observed[np.isfinite(observed)][-1]))
    column = f"{'original' if _is_in_logs(data) else 'forecast'}{data.suffixes[0]}"
    return {"last_observation": last, "next_forecast": forecast[column][0]}


def forecast_warnings(data: Prepared, forecast: pl.DataFrame) -> list[str]:
    """Of counts, rainfall and the like, which a Gaussian band does not suit."""
    observed, lower = data.observations[:, 0], forecast[f"forecast{data.suffixes[0]}_lower"][0]
    if data.transform != "none" or lower is None or lower >= 0 or len(observed) < 20 or np.nanmin(observed) < 0:
        return []
    remedy = " Set transform to log to keep it positive." * bool(np.nanmin(observed) > 0)
    return [Caveat(f"“{data.channels[0]}” is never negative, but the forecast's band is, so it is only rough.{remedy}")]


def forecast_charts(data: Prepared, coverage: float) -> list[Chart]:
    if data.named is None:
        doubt = "allows for the doubt about the model and its parameters"
    else:
        doubt = f"takes the parameters as known{', but for the coefficients' * bool(data.regressors.size)}"
    transform = data.transform if data.transform != "log" or _is_in_logs(data) else "none"
    return [
        LineChart(
            name=f"forecast{end}",
            title=f"Forecast: {channel}" if end else "Forecast",
            caption=f"The last observations, and what should follow. The {percent(coverage)} band {doubt}.",
            table="outlook",
            x_label=ahead_label(data.selection),
            y_label=value_label(channel, transform),
            lines=[
                Line(label="Observed", column=f"observed{end}", style="data"),
                banded_line("Forecast", f"forecast{end}"),
            ],
        )
        for channel, end in zip(data.channels, data.suffixes, strict=True)
    ]


def forecast_findings(data: Prepared, forecast: pl.DataFrame, coverage: float) -> list[str]:
    kind = "original" if _is_in_logs(data) else "forecast"
    subject = {"difference": "The change in “{}”", "log-returns": "The return on “{}”"}.get(data.transform, "“{}”")
    findings, first, last = [], "for the next step", f"after {forecast.height:,} steps"
    if "time" in forecast.columns and (data.selection.has_dates or data.selection.calendar.noun == "year"):
        first, last = (f"for {forecast['time'][end]}" for end in (0, -1))
    for channel, end in list(zip(data.channels, data.suffixes, strict=True))[:2]:
        ends = forecast.select(f"{kind}{end}", f"{kind}{end}_lower", f"{kind}{end}_upper").to_numpy()[[0, -1]]
        if np.isfinite(ends).all():
            near, far = (figure_with_band(value, lower, upper, coverage) for value, lower, upper in ends)
            later = f", and {far} {last}" if forecast.height > 1 else ""
            findings.append(f"{subject.format(channel)} is forecast at {near} {first}{later}.")
    return findings
