"""The tables of a state-space report. With several channels, each one's columns end in _1, _2, …"""

from dataclasses import astuple
from typing import Any

import numpy as np
import polars as pl
from scipy import special

from estimation.analyses.columns import with_band
from estimation.analyses.statespace.fitting import Outcome
from estimation.analyses.statespace.inputs import Prepared
from estimation.analyses.statespace.settings import StateSpaceSettings
from estimation.core.arrays import Floats
from estimation.core.diagnostics import autocorrelation, jarque_bera, ljung_box, variance_change

LEAST_RESIDUALS = 12
WHITENESS_LAGS = 10
SHOWN_LAGS = 30
QUANTILES = 200
TESTS = (
    *("ljung_box", "ljung_box_p_value"),
    *("skewness", "kurtosis", "jarque_bera", "jarque_bera_p_value"),
    *("variance_ratio", "variance_ratio_p_value"),
)

Columns = dict[str, Any]


def suffixes(data: Prepared) -> list[str]:
    return [f"_{place + 1}" if len(data.channels) > 1 else "" for place in range(len(data.channels))]


def build_tables(data: Prepared, outcome: Outcome, settings: StateSpaceSettings) -> dict[str, pl.DataFrame]:
    residuals = dict(zip(suffixes(data), outcome.filter.residuals.T, strict=True))
    forecast = _forecast(data, outcome, settings.horizon)
    tables = {
        "signal": _signal(data, outcome),
        "states": _states(data, outcome),
        "forecast": forecast,
        "residuals": data.selection.axis() | {f"residual{end}": values for end, values in residuals.items()},
    }
    if min(np.isfinite(values).sum() for values in residuals.values()) >= LEAST_RESIDUALS:
        tables |= _diagnostics(data, settings, residuals)
    frames = {name: pl.DataFrame(columns, nan_to_null=True) for name, columns in tables.items()}
    return frames | {
        "outlook": _outlook(frames["signal"], frames["forecast"]),
        "parameters": _parameters(data, outcome),
    }


def _signal(data: Prepared, outcome: Outcome) -> Columns:
    columns: Columns = data.selection.axis()
    predicted, smoothed = outcome.filter.predicted, outcome.smoothed
    for j, end in enumerate(suffixes(data)):
        columns[f"observed{end}"] = data.observations[:, j]
        columns |= with_band(f"signal{end}", smoothed.signal[:, j], smoothed.signal_variance[:, j])
        variance = predicted.signal_variance[:, j] + outcome.noise_variance[..., j]
        columns |= with_band(f"predicted{end}", predicted.signal[:, j], variance)
    return columns


def _states(data: Prepared, outcome: Outcome) -> Columns:
    columns: Columns = data.selection.axis()
    for i, state in enumerate(data.choice.states):
        if state.shown:
            for name, found in ((state.name, outcome.smoothed), (f"{state.name}_filtered", outcome.filter.filtered)):
                columns |= with_band(name, found.mean[:, i], found.variance[:, i])
            if state.name in data.truth:
                columns[f"true_{state.name}"] = data.truth[state.name]
    return columns


def _forecast(data: Prepared, outcome: Outcome, horizon: int) -> Columns:
    columns: Columns = {"steps_ahead": np.arange(1, horizon + 1)}
    if data.spacing:
        columns["time"] = data.spacing.after(data.selection.axis()["time"], horizon)
    for j, end in enumerate(suffixes(data)):
        band = with_band(f"forecast{end}", outcome.forecast.mean[:, j], outcome.forecast.variance[:, j])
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
    present = {end: values[~np.isnan(values)] for end, values in residuals.items()}
    fewest = min(map(len, present.values()))
    fitted = settings.ar_order + settings.ma_order if settings.model == "arma" else 0
    tested = min(max(WHITENESS_LAGS + fitted, 2 * (data.choice.period or 0)), fewest // 3)
    lags = min(max(SHOWN_LAGS, tested), fewest // 3)
    correlations = {end: autocorrelation(values, lags) for end, values in residuals.items()}
    figures = []
    for end, values in present.items():
        whiteness = ljung_box(correlations[end][:tested], len(values), min(fitted, tested - 1))
        others = *astuple(jarque_bera(values)), *astuple(variance_change(values))
        figures.append([whiteness.statistic, whiteness.p_value, *others])
    points = min(QUANTILES, fewest)
    shares = (np.arange(points) + 0.5) / points
    normal = special.ndtri(shares)
    return {
        "autocorrelation": {"lag": np.arange(1, lags + 1)} | {f"residual{end}": c for end, c in correlations.items()},
        "quantiles": {"normal": normal, "expected": normal}
        | {f"residual{end}": np.quantile(values, shares, method="hazen") for end, values in present.items()},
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
