"""The tables of a volatility report."""

import numpy as np

from estimation.analyses.report import Tables
from estimation.analyses.residuals import autocorrelation_columns
from estimation.analyses.tables import Columns, as_tables, with_band, with_edges
from estimation.analyses.volatility.fitting import Outcome
from estimation.analyses.volatility.inputs import Prepared
from estimation.analyses.volatility.settings import VolatilitySettings
from estimation.core.arrays import Floats
from estimation.core.diagnostics import moving_autocorrelation
from estimation.volatility import forecast_variance


def build_tables(data: Prepared, outcome: Outcome, settings: VolatilitySettings, seed: int) -> Tables:
    energy = outcome.squared_residuals * outcome.predicted_variance
    # Dividing by the prediction gives the innovations one variance, which a test of correlation needs.
    innovations = outcome.squared_residuals - 1
    residuals = np.sqrt(outcome.squared_residuals)
    if not data.is_complex:
        np.copysign(residuals, data.samples.real - outcome.mean.real, out=residuals)
    forecast = forecast_variance(
        outcome.coefficients,
        outcome.next_variance,
        settings.horizon,
        squared_residuals=outcome.squared_residuals,
        seed=seed,
    )
    tables: dict[str, Columns] = {
        "variance": _variance_columns(data, outcome, energy),
        "coefficients": _coefficient_columns(data, outcome),
        "residuals": {
            **data.selection.axis(),
            "standardised_residual": residuals,
            "innovation": energy - outcome.predicted_variance,
            "moving_autocorrelation": moving_autocorrelation(innovations, settings.window),
        },
        "autocorrelation": autocorrelation_columns({"squared_samples": energy, "innovations": innovations}),
        "forecast": {
            "steps_ahead": np.arange(1, settings.horizon + 1),
            **with_edges("variance", forecast.variance, forecast.lower, forecast.upper),
            "volatility": np.sqrt(forecast.variance),
        },
    }
    return as_tables(tables)


def _variance_columns(data: Prepared, outcome: Outcome, energy: Floats) -> Columns:
    columns: Columns = data.selection.axis()
    if data.is_complex:
        columns |= {"i": data.samples.real, "q": data.samples.imag, "magnitude": np.sqrt(energy)}
    else:
        columns["sample"] = data.samples
    columns |= with_band("variance", outcome.variance.value, outcome.variance.std_error, least=0.0)
    columns["volatility"] = np.sqrt(outcome.variance.value)
    if outcome.filtered_variance is not None:
        columns |= {"filtered_variance": outcome.filtered_variance, "predicted_variance": outcome.predicted_variance}
    columns |= {
        "running_sample_variance": _running_mean(energy),
        "running_variance": _running_mean(outcome.variance.value),
    }
    if "true_variance" in data.selection:
        truth = data.selection.values("true_variance")
        with np.errstate(divide="ignore", invalid="ignore"):
            error = np.where(truth > 0, 100 * (outcome.variance.value / truth - 1), np.nan)
        columns |= {"true_variance": truth, "variance_error_percent": error}
    return columns


def _coefficient_columns(data: Prepared, outcome: Outcome) -> Columns:
    selection = data.selection if outcome.path_steps is None else data.selection.take(outcome.path_steps)
    columns: Columns = selection.axis()
    for name, band in outcome.paths.items():
        columns |= with_band(name, band.value, band.std_error, 0.0, np.inf if name == "omega" else 1.0)
        columns |= selection.given(f"true_{name}")
    return columns


def _running_mean(values: Floats) -> Floats:
    """The paper's equation 22."""
    gaps = np.isnan(values)
    totals = np.cumsum(np.where(gaps, 0.0, values) if gaps.any() else values)
    with np.errstate(invalid="ignore"):
        totals /= np.cumsum(~gaps) if gaps.any() else np.arange(1.0, len(values) + 1)
    return totals
