"""The forecast, and the predictions of withheld rows beside those of least squares and a naive rival."""

from dataclasses import dataclass
from functools import partial

import numpy as np
import polars as pl

from estimation import autoregression
from estimation.analyses.autoregression.channels import numbered
from estimation.analyses.autoregression.inputs import AutoregressionSettings, Prepared
from estimation.analyses.autoregression.trials import cuts_in
from estimation.analyses.backtest import Forecaster, Prediction, naive_forecast, run_backtest, with_backtest
from estimation.analyses.charts import ahead_label
from estimation.analyses.report import Columns, Metrics, Report, Tables, as_table
from estimation.analyses.views import Chart, Line, LineChart
from estimation.autoregression import Forecast, Model
from estimation.autoregression.fitting import fit_request
from estimation.autoregression.recovery import recover_trials
from estimation.autoregression.request import checked_request
from estimation.autoregression.samples import standardise
from estimation.core.arrays import Floats
from estimation.core.diagnostics import root_mean_square
from estimation.core.errors import InputError, NumericalError
from estimation.core.progress import Progress, portion

LEAD_IN = 2_000  # rows that are filtered before the withheld ones
BACKTEST_LEAD_IN = 300  # the same, before each origin
MOST_FORECASTS = 4


def finite_forecast(data: Prepared, model: Model, horizon: int, progress: Progress) -> Forecast:
    """From the last trial. An explosive model's forecast ends before it would overflow."""
    samples = data.channels.samples[data.channels.trials[-1]]
    growth = np.log10(max(abs(model.poles[0]), 1.001))
    return autoregression.forecast(model, samples, int(np.clip(30 / growth, 1, horizon)), progress=progress)


def forecast_tables(data: Prepared, forecast: Forecast) -> Tables:
    """The last samples stand before the forecast, at steps up to 0. The charts' copy is led by the time, if any."""
    mean, selection = forecast.mean, data.channels.selection
    recent = data.channels.samples[-2 * len(mean) :]
    before = np.full_like(recent, np.nan)
    columns = {"steps_ahead": np.arange(1 - len(recent), len(mean) + 1)} | numbered(
        observed=np.vstack([recent, np.full_like(mean, np.nan)]),
        forecast=np.vstack([before, mean]),
        lower=np.vstack([before, forecast.lower]),
        upper=np.vstack([before, forecast.upper]),
    )
    if not (future := selection.future_axis(len(mean))):
        return {"forecast": as_table(columns)}
    times = selection.time.tail(len(recent)).cast(future["time"].dtype).append(future["time"])
    return {"forecast": as_table(columns | {"time": times}), "outlook": as_table({"time": times} | columns)}


def forecast_charts(data: Prepared, tables: Tables) -> list[Chart]:
    return [
        LineChart(
            name=f"forecast-{number}",
            title=f"Forecast of {name}",
            caption="The 95% band includes the noise, and takes the model as known.",
            table="outlook" if "outlook" in tables else "forecast",
            x_label=ahead_label(data.selection),
            y_label=data.channels.value_label(number),
            linked_axis="ahead",
            lines=[
                Line(label="Samples", column=f"observed_{number}", style="data"),
                Line(label="Forecast", column=f"forecast_{number}", band=(f"lower_{number}", f"upper_{number}")),
            ],
        )
        for number, name in data.channels.first(MOST_FORECASTS)
    ]


@dataclass(frozen=True, eq=False)
class Holdout:
    """One-step predictions of the withheld rows, by models that were not refitted to them."""

    samples: Floats
    prediction: Floats
    least_squares: Floats  # NaN where gaps leave least squares nothing to fit

    def rmse(self, prediction: Floats) -> Floats:
        return root_mean_square(self.samples - prediction, axis=0)


def predict_withheld(
    data: Prepared, settings: AutoregressionSettings, model: Model, progress: Progress
) -> Holdout | None:
    samples, fitted = data.channels.samples, len(data.samples)
    if fitted == len(samples):
        return None
    first = max(fitted - LEAD_IN, 0)
    recent, withheld = samples[first:], samples[fitted:]
    cuts = [cut - first for cut in cuts_in(data.channels.selection) if cut >= first]
    ours = recover_trials(model, recent, cuts, portion(progress, 0.0, 0.4)).prediction[-len(withheld) :]
    try:
        plain = autoregression.fit(
            data.samples,
            "least-squares",
            order=settings.order,
            max_order=settings.max_order,
            criterion=settings.criterion,
            remove_mean=settings.remove_mean,
            progress=portion(progress, 0.4, 0.7),
        ).model
    except (InputError, NumericalError):
        return Holdout(withheld, ours, np.full_like(ours, np.nan))
    theirs = recover_trials(plain, recent, cuts, portion(progress, 0.7, 1.0)).prediction
    return Holdout(withheld, ours, theirs[-len(withheld) :])


def holdout_table(data: Prepared, holdout: Holdout) -> Columns:
    withheld = data.channels.selection.take(np.arange(len(data.samples), len(data.channels.samples)))
    return withheld.axis() | numbered(
        observed=holdout.samples, prediction=holdout.prediction, least_squares=holdout.least_squares
    )


def holdout_metrics(holdout: Holdout, tables: Tables) -> Metrics:
    ratio = (pl.col("holdout_rmse") / pl.col("least_squares_holdout_rmse")).mean()
    return {"holdout_rows": len(holdout.samples), "holdout_ratio": tables["channels"].select(ratio).item()}


def holdout_finding(metrics: Metrics) -> str:
    if (ratio := metrics.get("holdout_ratio")) is None:
        return ""
    margin = abs(ratio - 1)
    verdict = f"{margin:.1%} {'worse' if ratio > 1 else 'better'} than" if margin >= 5e-4 else "as good as"
    return f"On the {metrics['holdout_rows']:,} withheld rows, predictions are {verdict} least squares'."


def backtested(
    report: Report, data: Prepared, settings: AutoregressionSettings, model: Model, steps: int, progress: Progress
) -> Report:
    """The report with a backtest, if rows were withheld. A forecast cannot run from one trial into the next."""
    samples, fitted = data.channels.samples, len(data.samples)
    if fitted == len(samples) or len(data.channels.trials) > 1:
        return report

    def fit(rows: int, stage: Progress) -> Model:
        if rows == fitted:
            return model
        longer = standardise(samples[:rows], settings.remove_mean, data.channels.names)
        return fit_request(
            checked_request(longer, settings, settings.noise_variances, settings.drive_covariance), stage
        ).model

    def predict(known: Model, rows: slice) -> Prediction:
        past = samples[max(rows.start - BACKTEST_LEAD_IN - known.order, 0) : rows.start]
        if np.isnan(past).all():
            return Prediction(*np.full((3, *samples[rows].shape), np.nan))
        ahead = autoregression.forecast(known, past, rows.stop - rows.start)
        return Prediction(ahead.mean, ahead.lower, ahead.upper)

    # A model keeps no state: each forecast filters the rows before it.
    rival = partial(naive_forecast, samples, 1)
    forecaster = Forecaster(samples, fit, lambda known, rows: known, predict, rival, "repeating the last value")
    backtest = run_backtest(forecaster, len(samples) - fitted, steps, settings, progress)
    return with_backtest(report, backtest, data.channels.selection, data.channels.value_label(1), len(report.findings))
