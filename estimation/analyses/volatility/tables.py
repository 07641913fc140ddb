"""The tables of a volatility report."""

from typing import Any

import numpy as np
import polars as pl

from estimation.analyses.volatility.fitting import Band, Fit
from estimation.analyses.volatility.inputs import Prepared, VolatilitySettings
from estimation.core.arrays import Floats
from estimation.core.diagnostics import NORMAL_95, autocorrelation, moving_autocorrelation
from estimation.volatility import forecast_variance

MOST_LAGS = 30


def build_tables(data: Prepared, fit: Fit, settings: VolatilitySettings, seed: int) -> dict[str, pl.DataFrame]:
    energy = fit.squared_residuals * fit.predicted_variance
    # Dividing by the prediction gives the innovations one variance, which a test of correlation needs.
    innovations = fit.squared_residuals - 1
    residuals = np.sqrt(fit.squared_residuals)
    if not data.is_complex:
        np.copysign(residuals, data.samples.real - fit.mean.real, out=residuals)
    lags = min(MOST_LAGS, len(energy) // 4)
    forecast = forecast_variance(
        fit.coefficients, fit.next_variance, settings.horizon, squared_residuals=fit.squared_residuals, seed=seed
    )
    tables: dict[str, dict[str, Any]] = {
        "variance": _variance_columns(data, fit, energy),
        "coefficients": _coefficient_columns(data, fit),
        "residuals": {
            **data.selection.axis(),
            "standardised_residual": residuals,
            "innovation": energy - fit.predicted_variance,
            "moving_autocorrelation": moving_autocorrelation(innovations, settings.window),
        },
        "autocorrelation": {
            "lag": np.arange(1, lags + 1),
            "squared_samples": autocorrelation(energy, lags),
            "innovations": autocorrelation(innovations, lags),
        },
        "forecast": {
            "steps_ahead": np.arange(1, settings.horizon + 1),
            "variance": forecast.variance,
            "variance_lower": forecast.lower,
            "variance_upper": forecast.upper,
            "volatility": np.sqrt(forecast.variance),
        },
    }
    return {name: pl.DataFrame(columns, nan_to_null=True) for name, columns in tables.items()}


def _variance_columns(data: Prepared, fit: Fit, energy: Floats) -> dict[str, Any]:
    columns: dict[str, Any] = data.selection.axis()
    if data.is_complex:
        columns |= {"i": data.samples.real, "q": data.samples.imag, "magnitude": np.sqrt(energy)}
    else:
        columns["sample"] = data.samples
    columns |= _with_band("variance", fit.variance, most=np.inf)
    columns["volatility"] = np.sqrt(fit.variance.value)
    if fit.filtered_variance is not None:
        columns |= {"filtered_variance": fit.filtered_variance, "predicted_variance": fit.predicted_variance}
    columns |= {"running_sample_variance": _running_mean(energy), "running_variance": _running_mean(fit.variance.value)}
    if "true_variance" in data.selection:
        truth = data.selection.values("true_variance")
        with np.errstate(divide="ignore", invalid="ignore"):
            error = np.where(truth > 0, 100 * (fit.variance.value / truth - 1), np.nan)
        columns |= {"true_variance": truth, "variance_error_percent": error}
    return columns


def _coefficient_columns(data: Prepared, fit: Fit) -> dict[str, Any]:
    selection = data.selection if fit.path_steps is None else data.selection.take(fit.path_steps)
    columns: dict[str, Any] = selection.axis()
    for name, band in fit.paths.items():
        columns |= _with_band(name, band, most=np.inf if name == "omega" else 1.0)
        if f"true_{name}" in selection:
            columns[f"true_{name}"] = selection.values(f"true_{name}")
    return columns


def _with_band(name: str, band: Band, most: float) -> dict[str, Floats]:
    reach = NORMAL_95 * band.std_error
    lower, upper = band.value - reach, np.add(band.value, reach, out=reach)
    return {
        name: band.value,
        f"{name}_lower": lower.clip(0.0, None, lower),
        f"{name}_upper": upper.clip(None, most, upper),
    }


def _running_mean(values: Floats) -> Floats:
    """The paper's equation 22."""
    gaps = np.isnan(values)
    totals = np.cumsum(np.where(gaps, 0.0, values) if gaps.any() else values)
    with np.errstate(invalid="ignore"):
        totals /= np.cumsum(~gaps) if gaps.any() else np.arange(1.0, len(values) + 1)
    return totals
