"""The forecast and its backtest."""

from dataclasses import replace
from functools import partial

import numpy as np
import polars as pl

from estimation import nonlinear
from estimation.analyses.backtest import Forecaster, Prediction, naive_forecast, run_backtest, with_backtest
from estimation.analyses.bands import banded_line, with_edges
from estimation.analyses.charts import ahead_label, outlook_table
from estimation.analyses.nonlinear.fitting import fit_first
from estimation.analyses.nonlinear.inputs import NonlinearSettings, Prepared
from estimation.analyses.report import Columns, Report, as_table
from estimation.analyses.views import Line, LineChart
from estimation.analyses.wording import figure_with_band, some_names
from estimation.core.arrays import Floats
from estimation.core.errors import InputError, NumericalError
from estimation.core.expressions import wrapped
from estimation.core.progress import Progress
from estimation.core.wording import counted
from estimation.nonlinear.fitted import FittedFilter
from estimation.nonlinear.passes import States
from estimation.nonlinear.rows import Rows

MOST_CHARTS = 2


def banded_channels(data: Prepared, name: str, found: States | nonlinear.Forecast) -> Columns:
    """Angles are put in the same turn as the data's, which may run from 0."""
    columns: Columns = {}
    for j, (end, angle) in enumerate(zip(data.suffixes, data.structure.observed, strict=True)):
        values, turns = data.rows.observed[:, j], np.zeros(len(found.mean))
        if angle.period and np.nanmin(values) >= 0 and np.nanmax(values) > angle.period / 2:
            turns += angle.period * (found.mean[:, j] < 0)
        columns |= with_edges(name + end, *(edge[:, j] + turns for edge in (found.mean, found.lower, found.upper)))
    return columns


def with_forecast(report: Report, data: Prepared, fitted: nonlinear.Fit, place: int, progress: Progress) -> Report:
    """With its finding at `place`. A model that fails only in the future keeps its other results."""
    steps, selection = len(data.future), data.selection
    try:
        ahead = fitted._filter.forecast(data.future, progress)
    except NumericalError as error:
        warning = f"There is no forecast. After {counted(error.row or 1, 'step')}, {error.cause}."
        return replace(report, warnings=[*report.warnings, warning])
    axis = selection.future_axis(steps)
    if data.given_future and axis:
        axis = {"time": data.given_future.time}
    leading = {"steps_ahead": np.arange(1, steps + 1)} | axis
    forecast, states = as_table(leading | banded_channels(data, "forecast", ahead)), dict(leading)
    for i, name in enumerate(ahead.states.names):
        states |= with_edges(
            name, *(edge[:, i] for edge in (ahead.states.mean, ahead.states.lower, ahead.states.upper))
        )
    outlook = outlook_table(report.tables["signal"], forecast, "observed", "forecast")
    charts = [
        LineChart(
            name=f"forecast{end}",
            title=f"Forecast: {channel}" if end else "Forecast",
            caption="The last observations, and what should follow. The 95% band carries the error of the parameters.",
            table="outlook",
            x_label=ahead_label(selection),
            y_label=channel,
            lines=[
                Line(label="Observed", column=f"observed{end}", style="data"),
                banded_line("Forecast", f"forecast{end}"),
            ],
        )
        for channel, end in list(zip(data.channels, data.suffixes, strict=True))[:MOST_CHARTS]
    ]
    return replace(
        report,
        findings=[*report.findings[:place], *_findings(data, forecast), *report.findings[place:]],
        warnings=[*report.warnings, *_gap_warnings(data, ahead)],
        tables=report.tables | {"forecast": forecast, "forecast_states": as_table(states), "outlook": outlook},
        charts=[*report.charts, *charts],
    )


def _gap_warnings(data: Prepared, ahead: nonlinear.Forecast) -> list[str]:
    return [
        f"From step {gaps.argmax() + 1}, the forecast of “{name}” has gaps: line {one.statement.line} fails there."
        for (name, one), gaps in zip(data.equations.observations.items(), np.isnan(ahead.mean).T, strict=True)
        if gaps.any()
    ]


def _findings(data: Prepared, forecast: pl.DataFrame) -> list[str]:
    end, inputs = data.suffixes[0], data.equations.running_inputs()
    last = forecast.select(f"forecast{end}", f"forecast{end}_lower", f"forecast{end}_upper").to_numpy()[-1]
    if not np.isfinite(last).all():
        return []
    held = [name for name in inputs if not data.given_future or name in data.channels]
    assumed = f", if {some_names(held)} stay{'s' * (len(held) == 1)} as in the last row" if held else ""
    ahead = counted(forecast.height, "step")
    return [f"{ahead} ahead, “{data.channels[0]}” is forecast at {figure_with_band(*last)}{assumed}."]


def backtested(
    report: Report, data: Prepared, fitted: nonlinear.Fit, settings: NonlinearSettings, place: int, progress: Progress
) -> Report:
    if not (withheld := settings.withheld(len(data.rows))):
        return report
    observed, choice = data.rows.observed, replace(fitted._filter.choice, rival=None)
    periods = np.array([angle.period for angle in data.structure.observed])

    def turns_to(rows: slice, guess: Floats) -> Floats:
        """An angle is out by half a turn at most."""
        error = np.nan_to_num(observed[rows] - guess)
        return np.asarray(error - wrapped(error, periods))

    def predict(end: FittedFilter, rows: slice) -> Prediction:
        ahead = end.forecast(_blind(data, rows))
        return Prediction(*(edge + turns_to(rows, ahead.mean) for edge in (ahead.mean, ahead.lower, ahead.upper)))

    def rival(rows: slice) -> Floats:
        guess = naive_forecast(observed, 1, rows)
        return guess + turns_to(rows, guess)

    first_fit = partial(fit_first, data, settings, choice)
    forecaster = Forecaster(
        observed,
        lambda rows, stage: first_fit(rows, stage)._filter,
        lambda end, rows: end.extended(data.rows[rows])[0],
        predict,
        rival,
        "repeating the last value",
    )
    try:
        backtest = run_backtest(forecaster, withheld, settings.horizon, settings, progress)
    except (InputError, NumericalError) as error:
        return replace(report, warnings=[*report.warnings, f"There is no backtest. {error}"])
    return with_backtest(report, backtest, data.selection, data.channels[0], place)


def _blind(data: Prepared, rows: slice) -> Rows:
    """An observed column that is also an input is held at its last value, or the forecast would see it."""
    found = data.rows[rows].unobserved()
    for place, name in enumerate(data.equations.inputs, 2):
        if name in data.channels:
            found.known[:, place] = data.rows.known[rows.start - 1, place]
    return found
