"""A volatility fit in figures and in words."""

import math

import numpy as np
import polars as pl

from estimation.analyses.report import Report
from estimation.analyses.volatility import fitting
from estimation.analyses.volatility.charts import build_charts
from estimation.analyses.volatility.inputs import METHODS, Prepared, VolatilitySettings
from estimation.analyses.volatility.tables import build_tables
from estimation.core.diagnostics import autocorrelation, ljung_box
from estimation.core.errors import NumericalError
from estimation.core.progress import Progress, portion

NAME = "volatility"
WHITENESS_LAGS = 10
WILD_RESIDUAL = 15
# From here on the filters and QMLE are on their bound, and omega / (1 − persistence) means nothing.
INTEGRATED = 0.999 - 1e-9

GLOSSARY = {
    "mu": "Mean",
    "omega": "Constant in the variance",
    "alpha": "Weight of the last squared sample",
    "beta": "Weight of the last variance",
    "observations": "Observations",
    "log_likelihood": "Log-likelihood",
    "aic": "AIC",
    "bic": "BIC",
    "converged": "Converged",
    "process_noise": "Process noise",
    "dispersion": "Assumed variance of squared residuals",
    "persistence": "Persistence (alpha + beta)",
    "half_life": "Half-life of a shock (steps)",
    "unconditional_variance": "Unconditional variance",
    "next_variance": "Variance of the next step",
    "ljung_box": "Ljung-Box statistic",
    "ljung_box_p_value": "Ljung-Box p-value",
    "variance_rmse": "RMSE of the variance",
    "variance_relative_rmse": "Relative RMSE of the variance",
    "variance_coverage": "Share of true variances inside the band",
    "omega_error": "Final error in omega",
    "alpha_error": "Final error in alpha",
    "beta_error": "Final error in beta",
}

Metrics = dict[str, float | None]


def compute(data: Prepared, settings: VolatilitySettings, seed: int, progress: Progress) -> Report:
    try:
        fit = fitting.fit(data.samples, settings, portion(progress, 0.0, 0.9))
    except NumericalError as error:
        # The estimators count samples, and the user counts the rows of the file.
        raise NumericalError(error.cause, error.row and int(data.selection.rows[error.row - 1])) from error
    tables = build_tables(data, fit, settings, seed)
    metrics = _metrics(fit, tables) | _errors_against_truth(fit, tables)
    progress(1.0)
    return Report(
        analysis=NAME,
        findings=_findings(data, settings, fit, metrics),
        warnings=[*data.selection.warnings, *_fit_warnings(settings, fit), *_data_warnings(data, fit)],
        parameters=fit.parameters,
        metrics=metrics,
        tables=tables,
        charts=build_charts(data, settings, tables, metrics["unconditional_variance"]),
    )


def _metrics(fit: fitting.Fit, tables: dict[str, pl.DataFrame]) -> Metrics:
    observations = int(np.isfinite(fit.squared_residuals).sum())
    correlations = tables["autocorrelation"]["innovations"].to_numpy()[:WHITENESS_LAGS]
    whiteness = ljung_box(correlations, observations, fitted=2)
    persistence = fit.coefficients.persistence
    settles = persistence < INTEGRATED
    return {
        "observations": observations,
        **fit.metrics,
        "persistence": persistence,
        "half_life": math.log(0.5) / math.log(persistence) if settles and persistence > 0 else None,
        "unconditional_variance": fit.coefficients.unconditional_variance if settles else None,
        "next_variance": fit.next_variance,
        "ljung_box": whiteness.statistic,
        "ljung_box_p_value": whiteness.p_value,
    }


def _errors_against_truth(fit: fitting.Fit, tables: dict[str, pl.DataFrame]) -> Metrics:
    metrics: Metrics = {}
    if "true_variance" in tables["variance"].columns:
        truth = pl.col("true_variance")
        metrics |= (
            tables["variance"]
            .select(
                variance_rmse=((pl.col("variance") - truth) ** 2).mean().sqrt(),
                variance_relative_rmse=(pl.col("variance_error_percent") ** 2).mean().sqrt() / 100,
                variance_coverage=truth.is_between("variance_lower", "variance_upper").mean(),
            )
            .row(0, named=True)
        )
    last = tables["coefficients"].row(-1, named=True)
    for name in fitting.COEFFICIENTS:
        if last.get(f"true_{name}") is not None:
            metrics[f"{name}_error"] = fit.parameters[name].value - last[f"true_{name}"]
    return metrics


def _findings(data: Prepared, settings: VolatilitySettings, fit: fitting.Fit, metrics: Metrics) -> list[str]:
    unit = "%" if data.transform == "log-returns" else ""
    coefficients = fit.coefficients
    findings = []
    if coefficients.alpha == 0:
        findings.append("The variance does not react to large samples (alpha is 0), so there is no sign of clustering.")
    elif half_life := metrics["half_life"]:
        fades = (
            f"about {half_life:.0f} steps"
            if half_life >= 1.5
            else "about a step"
            if half_life > 0.7
            else "less than a step"
        )
        findings.append(f"A shock to the variance halves in {fades} (alpha + beta = {coefficients.persistence:.3f}).")
    else:
        findings.append("Shocks to the variance do not fade (alpha + beta is about 1), so it has no long-run level.")

    long_run = metrics["unconditional_variance"]
    comparison = f", against {math.sqrt(long_run):.3g}{unit} in the long run" if long_run else ""
    peak = int(np.argmax(fit.variance.value))
    outlook = f"The next step's volatility is {math.sqrt(fit.next_variance):.3g}{unit}{comparison}."
    if coefficients.alpha > 0:
        outlook += f" It peaked at {math.sqrt(fit.variance.value[peak]):.3g}{unit} in {data.selection.place(peak)}."
    findings.append(outlook)

    if settings.method != "qmle" and settings.process_noise is None:
        noise = fit.metrics["process_noise"]
        findings.append(
            f"The coefficients drift: the likelihood chose a process noise of {noise:.2g} a step."
            if noise
            else "The coefficients look constant: the likelihood chose no process noise."
        )
    p_value = metrics["ljung_box_p_value"]
    if p_value is not None and math.isfinite(p_value):
        test = "Ljung-Box p < 0.001" if p_value < 0.001 else f"Ljung-Box p = {p_value:.2g}"
        findings.append(
            f"The squared standardised residuals look white ({test}): the model has caught the clustering."
            if p_value >= 0.05
            else f"The squared standardised residuals are still correlated ({test}): the model misses some structure."
        )
    if (error := metrics.get("variance_relative_rmse")) is not None:
        findings.append(f"Against the truth, the variance is out by {error:.1%} (root mean square).")
    return findings


def _fit_warnings(settings: VolatilitySettings, fit: fitting.Fit) -> list[str]:
    warnings = [f"{name} has no standard error: {p.note}." for name, p in fit.parameters.items() if p.note]
    if not fit.metrics.get("converged", True):
        warnings.append("The fit did not converge from any start. The estimates are the best that were found.")
    observations = int(np.isfinite(fit.squared_residuals).sum())
    if observations < 250:
        warnings.append(f"{observations} samples say little about GARCH coefficients. Several hundred are usual.")
    elif settings.method != "qmle" and observations < 2_000:
        warnings.append(
            f"After {observations:,} samples a filter still leans on its first guess. {METHODS['qmle']} does not."
        )
    if fit.metrics.get("dispersion", 0) > (1 if isinstance(fit.mean, complex) else 2):
        warnings.append("The tails are heavier than Gaussian, so the filter used the measured spread of the residuals.")
    return warnings


def _data_warnings(data: Prepared, fit: fitting.Fit) -> list[str]:
    warnings = []
    wildest = int(np.nanargmax(fit.squared_residuals))
    size = math.sqrt(fit.squared_residuals[wildest])
    if size > WILD_RESIDUAL:
        warnings.append(
            f"The sample in {data.selection.place(wildest)} is {size:.3g} times its predicted volatility. "
            "If it is a mistake, it distorts the whole fit."
        )
    correlation = float(autocorrelation(data.samples.real, 1)[0])
    if abs(correlation) > max(0.3, 4 / math.sqrt(len(data.samples))):
        warnings.append(
            f"Neighbouring samples are correlated ({correlation:.2f}), which GARCH does not model. "
            "Samples further apart suit it better: try every n-th row."
        )
    if isinstance(fit.mean, complex) and abs(fit.mean) ** 2 > 0.01 * np.median(fit.predicted_variance):
        warnings.append(f"An offset of {fit.mean.real:.4g} in I and {fit.mean.imag:.4g} in Q was removed.")
    return warnings
