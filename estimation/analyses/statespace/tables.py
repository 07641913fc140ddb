"""The tables of a state-space report. With several channels, each one's columns end in _1, _2, …"""

from dataclasses import astuple

import numpy as np
import polars as pl
from scipy import special

from estimation.analyses.bands import state_with_band
from estimation.analyses.report import Columns, Tables, as_tables
from estimation.analyses.residuals import SHOWN_LAGS, TESTED_LAGS, autocorrelation_columns
from estimation.analyses.statespace.fitting import Outcome
from estimation.analyses.statespace.inputs import Prepared
from estimation.analyses.statespace.settings import StateSpaceSettings
from estimation.core.arrays import Floats
from estimation.core.diagnostics import jarque_bera, ljung_box, variance_change

LEAST_RESIDUALS = 12
QUANTILES = 200
TESTS = (
    *("ljung_box", "ljung_box_p_value"),
    *("skewness", "kurtosis", "jarque_bera", "jarque_bera_p_value"),
    *("variance_ratio", "variance_ratio_p_value"),
)


def suffixes(data: Prepared) -> list[str]:
    return [f"_{place + 1}" if len(data.channels) > 1 else "" for place in range(len(data.channels))]


def residual_labels(data: Prepared) -> dict[str, str]:
    """Each column of residuals, with its channel."""
    return {f"residual{end}": channel for end, channel in zip(suffixes(data), data.channels, strict=True)}


def build_tables(data: Prepared, outcome: Outcome, settings: StateSpaceSettings) -> Tables:
    residuals = dict(zip(residual_labels(data), outcome.filter.residuals.T, strict=True))
    forecast = _forecast(data, outcome, settings.horizon)
    tables = {
        "signal": _signal(data, outcome),
        "states": _states(data, outcome),
        "forecast": forecast,
        "residuals": data.selection.axis() | residuals,
    }
    if min(np.isfinite(values).sum() for values in residuals.values()) >= LEAST_RESIDUALS:
        tables |= _diagnostics(data, settings, residuals)
    frames = as_tables(tables)
    return frames | {
        "outlook": _outlook(frames["signal"], frames["forecast"]),
        "parameters": _parameters(data, outcome),
    }


def _signal(data: Prepared, outcome: Outcome) -> Columns:
    columns: Columns = data.selection.axis()
    predicted, smoothed = outcome.filter.predicted, outcome.smoothed
    for j, end in enumerate(suffixes(data)):
        columns[f"observed{end}"] = data.observations[:, j]
        columns |= state_with_band(f"signal{end}", smoothed.signal[:, j], smoothed.signal_variance[:, j])
        variance = predicted.signal_variance[:, j] + outcome.noise_variance[..., j]
        columns |= state_with_band(f"predicted{end}", predicted.signal[:, j], variance)
    return columns


def _states(data: Prepared, outcome: Outcome) -> Columns:
    columns: Columns = data.selection.axis()
    for i, state in enumerate(data.choice.states):
        if state.shown:
            for name, found in ((state.name, outcome.smoothed), (f"{state.name}_filtered", outcome.filter.filtered)):
                columns |= state_with_band(name, found.mean[:, i], found.variance[:, i])
            if state.name in data.truth:
                columns[f"true_{state.name}"] = data.truth[state.name]
    return columns


def _forecast(data: Prepared, outcome: Outcome, horizon: int) -> Columns:
    columns: Columns = {"steps_ahead": np.arange(1, horizon + 1)}
    if (times := data.selection.future_times(horizon)) is not None:
        columns["time"] = times
    for j, end in enumerate(suffixes(data)):
        band = state_with_band(f"forecast{end}", outcome.forecast.mean[:, j], outcome.forecast.variance[:, j])
        columns |= band
        if data.transform == "log":
            with np.errstate(over="ignore"):
                columns |= {name.replace("forecast", "original"): np.exp(values) for name, values in band.items()}
    return columns


def _outlook(signal: pl.DataFrame, forecast: pl.DataFrame) -> pl.DataFrame:
    """The last observations and then the forecast, against time where that can be continued."""
    past = signal.tail(max(60, 3 * forecast.height))
    past = past.with_columns(steps_ahead=np.arange(1 - past.height, 1))
    axis = "time" if "time" in forecast.columns else "steps_ahead"
    parts = past.select(axis, "^observed.*$"), forecast.select(axis, "^forecast.*$")
    return pl.concat(parts, how="diagonal_relaxed")


def _diagnostics(data: Prepared, settings: StateSpaceSettings, residuals: dict[str, Floats]) -> dict[str, Columns]:
    present = {name: values[~np.isnan(values)] for name, values in residuals.items()}
    fewest = min(map(len, present.values()))
    fitted = settings.ar_order + settings.ma_order if settings.model == "arma" else 0
    tested = min(max(TESTED_LAGS + fitted, 2 * (data.choice.period or 0)), fewest // 3)
    lags = min(max(SHOWN_LAGS, tested), fewest // 3)
    correlations = autocorrelation_columns(residuals, lags)
    figures = []
    for name, values in present.items():
        whiteness = ljung_box(correlations[name][:tested], len(values), min(fitted, tested - 1))
        others = *astuple(jarque_bera(values)), *astuple(variance_change(values))
        figures.append([whiteness.statistic, whiteness.p_value, *others])
    points = min(QUANTILES, fewest)
    shares = (np.arange(points) + 0.5) / points
    normal = special.ndtri(shares)
    return {
        "autocorrelation": correlations,
        "quantiles": {"normal": normal, "expected": normal}
        | {name: np.quantile(values, shares, method="hazen") for name, values in present.items()},
        "diagnostics": {"channel": data.channels, **dict(zip(TESTS, np.array(figures).T, strict=True))},
    }


def _parameters(data: Prepared, outcome: Outcome) -> pl.DataFrame:
    schema = {"name": pl.String} | dict.fromkeys(("value", "std_error", "robust_std_error", "true_value"), pl.Float64)
    rows = [
        (name, e.value, e.std_error, e.robust_std_error, np.nanmedian(data.truth[name]) if name in data.truth else None)
        for name, e in outcome.fit.estimates.items()
    ]
    table = pl.DataFrame(rows, schema=schema, orient="row")
    if table["true_value"].count():
        return table.with_columns(error=pl.col("value") - pl.col("true_value"))
    return table.drop("true_value")
