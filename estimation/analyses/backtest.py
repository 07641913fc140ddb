"""Forecasts of withheld rows from rolling origins, beside those of a naive rival.

An origin is the number of rows that a forecast has seen. The loop needs only what every fit of a series offers:
`extend` to move it on, and `forecast`.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from estimation.analyses.bands import banded_line, with_edges
from estimation.analyses.charts import time_charts
from estimation.analyses.report import Columns, Metrics, Report, as_tables
from estimation.analyses.selection import Selection
from estimation.analyses.trust import Caveat
from estimation.analyses.views import Chart, Line, LineChart, Listing
from estimation.analyses.wording import capitalised, percent
from estimation.core.arrays import Floats, Integers
from estimation.core.errors import InputError
from estimation.core.progress import Progress, portion
from estimation.core.settings import Settings, setting
from estimation.core.wording import counted, figure

Fit = TypeVar("Fit")

SECTION = "Backtest"
MOST_FITS = 50
# Forecasts from neighbouring origins share their errors, so smaller shortfalls than these are often chance.
CLEARLY_WORSE, CLEARLY_NARROW = 1.25, 0.25

BACKTEST_GLOSSARY = {
    "holdout_rows": "Withheld rows",
    "backtest_origins": "Origins of the backtest",
    "backtest_loss": "Error on the withheld rows",
    "backtest_rival_loss": "The naive rival's error",
    "backtest_ratio": "Error over the naive rival's",
    "backtest_coverage": "Share of withheld values inside the band",
}


class BacktestSettings(Settings):
    holdout: float = setting(
        0.0,
        "Share to withhold",
        "0.2 predicts the last fifth of the rows from a fit that has not seen them, beside a naive rival.",
        section=SECTION,
        ge=0,
        le=0.5,
    )
    origins: int = setting(
        20,
        "Origins",
        "How many forecasts are made, from rows spread evenly over the withheld ones.",
        section=SECTION,
        ge=1,
        le=1_000,
    )
    refit_every: int | None = setting(
        None,
        "Refit every",
        f"Fit again at this interval, up to {MOST_FITS} times. Left empty, the first fit's parameters are held.",
        unit="rows",
        section=SECTION,
        ge=1,
        le=10**9,
    )

    def withheld(self, rows: int) -> int:
        """How many of the last rows."""
        count = max(round(self.holdout * rows), self.holdout > 0)
        if self.refit_every and count > MOST_FITS * self.refit_every:
            least = -(-count // MOST_FITS)
            message = f"{count:,} rows are withheld, and up to {MOST_FITS} fits are made. Give {least:,} or more."
            raise InputError(message, "settings.refit_every")
        return count


class Prediction(NamedTuple):
    """Steps × channels."""

    mean: Floats
    lower: Floats
    upper: Floats


@dataclass(frozen=True)
class Loss:
    """How far forecasts are from what was observed, entry by entry."""

    title: str
    of: Callable[[Floats, Floats], Floats]


ABSOLUTE_ERROR = Loss("mean absolute error", lambda observed, forecast: np.abs(observed - forecast))


@dataclass(frozen=True, eq=False)
class Forecaster(Generic[Fit]):
    """A way to forecast one series, and its rival."""

    observed: Floats  # rows × channels, in the unit of the forecasts
    fit: Callable[[int, Progress], Fit]  # to the rows before an origin
    extend: Callable[[Fit, slice], Fit]
    predict: Callable[[Fit, slice], Prediction]  # the rows that follow the fit's
    rival: Callable[[slice], Floats]  # the same rows, from those before them
    rival_title: str  # such as "repeating the last value"
    loss: Loss = ABSOLUTE_ERROR
    coverage: float = 0.95


@dataclass(frozen=True, eq=False)
class Backtest:
    """The arrays are origins × steps × channels, with NaN past the last row."""

    forecaster: Forecaster[Any]
    origins: Integers
    observed: Floats
    prediction: Prediction
    rival: Floats

    def means(self, axis: int | tuple[int, ...]) -> dict[str, Floats]:
        """Over the values that were observed, and that both have a forecast of."""
        observed, (mean, lower, upper), loss = self.observed, self.prediction, self.forecaster.loss.of
        is_judged = np.isfinite(observed + mean + self.rival)
        with np.errstate(invalid="ignore", divide="ignore", over="ignore"):
            each = {
                "loss": loss(observed, mean),
                "rival_loss": loss(observed, self.rival),
                "rmse": (observed - mean) ** 2,
                "rival_rmse": (observed - self.rival) ** 2,
                "coverage": (lower <= observed) & (observed <= upper),
            }
            counts = is_judged.sum(axis)
            means = {name: np.where(is_judged, values, 0.0).sum(axis) / counts for name, values in each.items()}
        return {"forecasts": counts} | {name: np.sqrt(one) if "rmse" in name else one for name, one in means.items()}


def rolling_fits(
    forecaster: Forecaster[Fit], origins: Sequence[int], refit_every: int | None, progress: Progress
) -> Iterator[tuple[int, Fit]]:
    """At each origin, a fit that has seen the rows before it and no others."""
    fits = 1 + (origins[-1] - origins[0]) // refit_every if refit_every else 1
    fitted_at = seen = origins[0]
    fit = forecaster.fit(seen, portion(progress, 0.0, 1 / fits))
    for origin in origins:
        if refit_every and (done := (origin - origins[0]) // refit_every) * refit_every + origins[0] > fitted_at:
            fitted_at = seen = origins[0] + done * refit_every
            fit = forecaster.fit(seen, portion(progress, done / fits, (done + 1) / fits))
        if origin > seen:
            fit, seen = forecaster.extend(fit, slice(seen, origin)), origin
        yield origin, fit


def run_backtest(
    forecaster: Forecaster[Any], withheld: int, horizon: int, settings: BacktestSettings, progress: Progress
) -> Backtest:
    rows, channels = forecaster.observed.shape
    origins = np.unique(rows - withheld + np.arange(settings.origins) * withheld // settings.origins)
    steps = min(horizon, withheld)
    observed, mean, lower, upper, rival = np.full((5, len(origins), steps, channels), np.nan)
    for place, (origin, fit) in enumerate(rolling_fits(forecaster, origins.tolist(), settings.refit_every, progress)):
        ahead = slice(origin, min(origin + steps, rows))
        own = place, slice(ahead.stop - origin)
        observed[own], rival[own] = forecaster.observed[ahead], forecaster.rival(ahead)
        mean[own], lower[own], upper[own] = forecaster.predict(fit, ahead)
    return Backtest(forecaster, origins, observed, Prediction(mean, lower, upper), rival)


def naive_forecast(observed: Floats, period: int, ahead: slice) -> Floats:
    """The last value at the same place in the period. Where that place has none, the last value of all."""
    channels, past = observed.shape[1], observed[max(ahead.start - 1_000 - 3 * period, 0) : ahead.start]
    cycles = np.vstack([np.full((-len(past) % period, channels), np.nan), past]).reshape(-1, period, channels)

    def latest(values: Floats) -> Floats:
        return np.asarray(np.take_along_axis(values[::-1], np.isfinite(values[::-1]).argmax(axis=0)[None], 0)[0])

    pattern = latest(cycles)
    return np.resize(np.where(np.isnan(pattern), latest(past), pattern), (ahead.stop - ahead.start, channels))


def with_backtest(report: Report, backtest: Backtest, selection: Selection, y_label: str, place: int) -> Report:
    """With its tables, metrics and charts, and its finding at `place` among the others.

    `selection` has a row for each observed one. The table “backtest” has every channel, and the charts the first.
    """
    overall = backtest.means((0, 1))
    if not (judged := overall["forecasts"] > 0).any():
        return replace(report, warnings=[*report.warnings, "The withheld rows have no value to test a forecast on."])
    with np.errstate(invalid="ignore", divide="ignore"):
        # Two forecasts that are both exact but for rounding are equally good.
        are_exact = overall["rmse"] + overall["rival_rmse"] <= 1e-9 * np.fmax.reduce(np.abs(backtest.observed), (0, 1))
        ratio = float(np.where(are_exact, 1.0, overall["loss"] / overall["rival_loss"])[judged].mean())
    metrics: Metrics = {
        "holdout_rows": len(backtest.forecaster.observed) - int(backtest.origins[0]),
        "backtest_origins": len(backtest.origins),
        **{f"backtest_{name}": float(overall[name][0]) for name in ("loss", "rival_loss") if len(judged) == 1},
        "backtest_ratio": ratio,
        "backtest_coverage": float(overall["coverage"][judged].mean()),
    }
    tables = as_tables({"backtest": _by_horizon(backtest), "withheld": _from_the_first_origin(backtest, selection)})
    findings, warnings = _verdict(backtest, metrics)
    return replace(
        report,
        findings=[*report.findings[:place], findings, *report.findings[place:]],
        warnings=[*report.warnings, *warnings],
        metrics=report.metrics | metrics,
        tables=report.tables | tables,
        charts=[*report.charts, *_charts(backtest, selection, y_label)],
        listings=[*report.listings, _listing(backtest)],
    )


def _by_horizon(backtest: Backtest) -> Columns:
    """With several channels, the columns of all but the first end in _2, _3, …"""
    means, (_, steps, channels) = backtest.means(0), backtest.observed.shape
    ends = ["", *(f"_{channel + 1}" for channel in range(1, channels))]
    columns = {name + end: values[:, j] for j, end in enumerate(ends) for name, values in means.items()}
    return {"steps_ahead": np.arange(1, steps + 1)} | columns


def _from_the_first_origin(backtest: Backtest, selection: Selection) -> Columns:
    origin, steps = int(backtest.origins[0]), backtest.observed.shape[1]
    rows = np.arange(max(origin - max(2 * steps, 24), 0), origin + steps)

    def ahead(values: Floats) -> Floats:
        return np.append(np.full(len(rows) - steps, np.nan), values[0, :, 0])

    observed = {"observed": backtest.forecaster.observed[rows, 0]}
    forecasts = with_edges("forecast", *map(ahead, backtest.prediction)) | {"rival": ahead(backtest.rival)}
    return selection.take(rows).axis() | observed | forecasts


def _verdict(backtest: Backtest, metrics: Metrics) -> tuple[str, list[str]]:
    forecaster, steps = backtest.forecaster, backtest.observed.shape[1]
    ratio, coverage = metrics["backtest_ratio"] or 0.0, metrics["backtest_coverage"] or 0.0
    if not np.isfinite(ratio):
        margin = f"while {forecaster.rival_title} had none"
    elif abs(ratio - 1) < 0.005:
        margin = f"the same as that of {forecaster.rival_title}"
    else:
        size = f"{abs(ratio - 1):.0%} {'below' if ratio < 1 else 'above'}" if ratio < 2 else f"{figure(ratio, 2)} times"
        margin = f"{size} that of {forecaster.rival_title}"
    loss = metrics.get("backtest_loss")
    error = f"a {forecaster.loss.title}{f' of {figure(loss)},' if loss is not None else ''} {margin}"
    finding = (
        f"With the last {counted(int(metrics['holdout_rows'] or 0), 'row')} withheld, forecasts up to "
        f"{counted(steps, 'step')} ahead had {error}. "
        f"Their {percent(forecaster.coverage)} bands held {coverage:.0%} of the values."
    )
    warnings: list[str] = []
    if ratio > CLEARLY_WORSE:
        warnings.append(Caveat(f"On the withheld rows, {forecaster.rival_title} did clearly better than the model."))
    if coverage < forecaster.coverage - CLEARLY_NARROW:
        warnings.append(Caveat("On the withheld rows the bands were too narrow, so the forecast's may be too."))
    return finding, warnings


def _charts(backtest: Backtest, selection: Selection, y_label: str) -> list[Chart]:
    rival, loss = capitalised(backtest.forecaster.rival_title), capitalised(backtest.forecaster.loss.title)
    withheld = time_charts(selection)(
        name="withheld",
        title="Forecast of the withheld rows",
        caption="Made from the rows before it alone. The observations should mostly stay in its band.",
        table="withheld",
        y_label=y_label,
        lines=[
            Line(label="Observed", column="observed", style="data"),
            banded_line("Forecast", "forecast"),
            Line(label=rival, column="rival"),
        ],
        linked_axis=None,
        diagnostic=True,
    )
    by_horizon = LineChart(
        name="backtest",
        title="Error by how far ahead",
        caption=f"From {counted(len(backtest.origins), 'origin')} in the withheld rows. Lower is better.",
        table="backtest",
        x_label="Steps ahead",
        y_label=loss,
        lines=[Line(label="The model", column="loss"), Line(label=rival, column="rival_loss")],
        diagnostic=True,
    )
    return [withheld, by_horizon] if backtest.observed.shape[1] > 1 else [withheld]


def _listing(backtest: Backtest) -> Listing:
    forecaster = backtest.forecaster
    return Listing(
        title="Backtest",
        caption=f"Forecasts of the withheld rows. The rival is {forecaster.rival_title}.",
        table="backtest",
        columns={
            "steps_ahead": "Steps ahead",
            "forecasts": "Forecasts",
            "loss": capitalised(forecaster.loss.title),
            "rival_loss": "The rival's",
            "coverage": f"Share in the {percent(forecaster.coverage)} band",
        },
        folded=True,
    )
