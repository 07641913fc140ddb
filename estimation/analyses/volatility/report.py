"""A volatility fit in tables, figures and words."""

import math
from dataclasses import replace

import numpy as np
import polars as pl

from estimation import volatility
from estimation.analyses.backtest import BACKTEST_GLOSSARY, with_backtest
from estimation.analyses.bad_values import with_bad_values
from estimation.analyses.bands import errors_in_column, with_band, with_edges
from estimation.analyses.charts import outlook_table
from estimation.analyses.metrics import GARCH_GLOSSARY, SHARED_GLOSSARY, fit_metrics
from estimation.analyses.report import Columns, Metrics, Report, Tables, as_table, as_tables
from estimation.analyses.residuals import (
    autocorrelation_columns,
    whiteness_findings,
    whiteness_of,
    wild_warnings,
)
from estimation.analyses.trust import Caveat, Comfort, Doubt
from estimation.analyses.volatility.backtests import run_tests
from estimation.analyses.volatility.charts import variance_charts
from estimation.analyses.volatility.fitting import COEFFICIENTS, Fit, Paths, paths_of
from estimation.analyses.volatility.inputs import ENOUGH_SAMPLES, Prepared
from estimation.analyses.volatility.models import VolatilitySettings
from estimation.analyses.volatility.returns import HEAVY_NU, RETURNS_GLOSSARY, as_returns
from estimation.analyses.volatility.risk import RISK_GLOSSARY, with_risk
from estimation.analyses.wording import fit_warnings, offset_removed, out_by
from estimation.core.arrays import Floats
from estimation.core.diagnostics import autocorrelation, moving_autocorrelation, root_mean_square
from estimation.core.errors import InputError, NumericalError
from estimation.core.estimates import Estimate
from estimation.core.progress import Progress, portion
from estimation.core.time_axis import Calendar
from estimation.core.uncertainty import HELD
from estimation.core.wording import counted, figure
from estimation.volatility.fits import future_of
from estimation.volatility.settings import METHODS

NAME = "volatility"
WILD_RESIDUAL = 15
MOST_FITTED_LAGS = 6  # which leaves the shortest series' Ljung-Box test a degree of freedom
# From here on the filters and QMLE are on their bound, and omega / (1 − persistence) means nothing.
INTEGRATED = 0.999 - 1e-9

GLOSSARY = {
    **SHARED_GLOSSARY,
    **GARCH_GLOSSARY,
    **RETURNS_GLOSSARY,
    **RISK_GLOSSARY,
    **BACKTEST_GLOSSARY,
    "alpha": "Reaction to the last shock",
    "persistence": "Persistence",
    "mu": "Mean",
    "process_noise": "Process noise",
    "dispersion": "Assumed variance of squared residuals",
    "half_life": "Half-life of a shock (steps)",
    "unconditional_variance": "Unconditional variance",
    "next_variance": "Variance of the next step",
    "next_volatility": "Volatility of the next step",
    "variance_relative_rmse": "Relative RMSE of the variance",
    "variance_coverage": "Share of true variances inside the band",
    **{f"{name}_error": f"Final error in {name}" for name in COEFFICIENTS},
}


def describe(data: Prepared, fit: Fit, settings: VolatilitySettings, seed: int, progress: Progress) -> Report:
    paths = paths_of(data, fit, settings, portion(progress, 0.0, 0.2 if data.backtest else 1.0))
    tables = build_tables(data, fit, paths, settings) | {"forecast": _forecast_table(data, fit, settings.horizon, seed)}
    past = as_table(data.selection.axis() | {"past_variance": paths.variance.value})
    tables["outlook"] = outlook_table(past, tables["forecast"], "past_variance", "variance")
    metrics = build_metrics(data, fit, tables)
    long_run = _long_run(metrics)
    report = Report(
        analysis=NAME,
        findings=_findings(data, fit, paths, settings, metrics),
        warnings=[*data.selection.warnings, *_warnings(data, fit, paths, settings, metrics)],
        parameters=dict(fit.estimates),
        metrics=metrics,
        tables=tables,
        charts=variance_charts(data, settings, tables, long_run),
    )
    if data.is_about_risk:
        report = as_returns(report, data, fit, long_run)
    tests = None
    if data.backtest:
        try:
            tests = run_tests(data, settings, data.backtest, seed, portion(progress, 0.2, 1.0))
        except (InputError, NumericalError) as error:
            failure = Caveat(f"The backtest failed, so the model is untested. {error}")
            report = replace(report, warnings=[*report.warnings, failure])
    if tests:
        label = f"Squared {'magnitude' if data.is_complex else 'sample'} ({data.unit or 'data units'}²)"
        report = with_backtest(report, tests.forecasts, data.selection, label, len(report.findings))
    if data.has_risk:
        report = with_risk(report, data, fit, settings, tests.risk if tests else None, seed)
    return with_bad_values(report, data.selection)


def is_egarch(fit: Fit) -> bool:
    """Its coefficients have the names of GARCH's, and another meaning."""
    return isinstance(fit, volatility.FitResult) and fit.model == "egarch"


def _weights(fit: Fit, *kinds: str) -> list[Estimate]:
    return [found for name, found in fit.estimates.items() if name.rstrip("0123456789") in kinds]


def _reacts(fit: Fit) -> bool:
    return any(found.value for found in _weights(fit, "alpha", "gamma"))


def build_tables(data: Prepared, fit: Fit, paths: Paths, settings: VolatilitySettings) -> Tables:
    """All but the forecast, which a study does not need."""
    energy = fit.squared_residuals * paths.predicted_variance
    # Dividing by the prediction gives the innovations one variance, which a test of correlation needs.
    innovations = fit.squared_residuals - 1
    residuals = np.sqrt(fit.squared_residuals)
    if not data.is_complex:
        np.copysign(residuals, data.samples.real - fit.mean.real, out=residuals)
    tables: dict[str, Columns] = {
        "variance": _variance_columns(data, fit, paths, energy),
        "coefficients": _coefficient_columns(data, paths, is_egarch(fit)),
        "residuals": {
            **data.selection.axis(),
            "standardised_residual": residuals,
            "innovation": energy - paths.predicted_variance,
            "moving_autocorrelation": moving_autocorrelation(innovations, settings.window),
        },
        "autocorrelation": autocorrelation_columns({"squared_samples": energy, "innovations": innovations}),
    }
    return as_tables(tables)


def _forecast_table(data: Prepared, fit: Fit, horizon: int, seed: int) -> pl.DataFrame:
    forecast = fit.forecast(horizon, seed=seed, **data.regressors_ahead)
    band = with_edges("variance", forecast.mean, forecast.lower, forecast.upper)
    steps = {"steps_ahead": np.arange(1, horizon + 1), **band, "volatility": np.sqrt(forecast.mean)}
    return as_table(steps | data.selection.future_axis(horizon))


def _long_run(metrics: Metrics) -> float | None:
    """The unconditional variance, unless omega is so near its bound that the ratio means nothing."""
    variance = metrics["unconditional_variance"]
    return variance if variance and variance > 1e-3 * (metrics["next_variance"] or 0) else None


def _variance_columns(data: Prepared, fit: Fit, paths: Paths, energy: Floats) -> Columns:
    columns: Columns = data.selection.axis()
    if data.is_complex:
        columns |= {"i": data.samples.real, "q": data.samples.imag, "magnitude": np.sqrt(energy)}
    else:
        columns["sample"] = data.samples
    columns |= with_band("variance", paths.variance.value, paths.variance.std_error, least=0.0)
    columns["volatility"] = np.sqrt(paths.variance.value)
    if isinstance(fit, volatility.FilterResult):
        columns |= {"filtered_variance": fit.filtered.variance, "predicted_variance": paths.predicted_variance}
    columns |= {
        "running_sample_variance": _running_mean(energy),
        "running_variance": _running_mean(paths.variance.value),
    }
    if "true_variance" in data.selection:
        truth = data.selection.values("true_variance")
        with np.errstate(divide="ignore", invalid="ignore"):
            error = np.where(truth > 0, 100 * (paths.variance.value / truth - 1), np.nan)
        columns |= {"true_variance": truth, "variance_error_percent": error}
    return columns


def _coefficient_columns(data: Prepared, paths: Paths, is_log: bool) -> Columns:
    selection = data.selection if paths.positions is None else data.selection.take(paths.positions)
    columns: Columns = selection.axis()
    for name, band in paths.coefficients.items():
        is_free = is_log or name == "gamma" or (name == "omega" and "variance_regressors" in data.selection)
        bounds = (-np.inf, np.inf) if is_free else (0.0, np.inf if name == "omega" else 1.0)
        columns |= with_band(name, band.value, band.std_error, *bounds)
        columns |= {} if is_log else selection.given(f"true_{name}")
    return columns


def _running_mean(values: Floats) -> Floats:
    """The paper's equation 22."""
    gaps = np.isnan(values)
    totals = np.cumsum(np.where(gaps, 0.0, values) if gaps.any() else values)
    with np.errstate(invalid="ignore"):
        totals /= np.cumsum(~gaps) if gaps.any() else np.arange(1.0, len(values) + 1)
    return totals


def build_metrics(data: Prepared, fit: Fit, tables: Tables) -> Metrics:
    fitted = sum(found.note != HELD for found in _weights(fit, "alpha", "beta"))
    whiteness = whiteness_of(tables, "innovations", fit.observations, fitted=min(fitted, MOST_FITTED_LAGS))
    own = fit if isinstance(fit, volatility.FitResult) else fit.coefficients
    persistence, next_variance = own.persistence, future_of(fit, 1, *data.ahead[:1].columns).next_variance
    settles = persistence < INTEGRATED
    of_a_filter = ("observations", "log_likelihood", "process_noise", "dispersion")
    is_filter = isinstance(fit, volatility.FilterResult)
    return {
        **({name: getattr(fit, name) for name in of_a_filter} if is_filter else fit_metrics(fit)),
        "persistence": persistence,
        "half_life": math.log(0.5) / math.log(persistence) if settles and persistence > 0 else None,
        "unconditional_variance": own.unconditional_variance if settles else None,
        "next_variance": next_variance,
        "next_volatility": math.sqrt(next_variance),
        "ljung_box": whiteness.statistic,
        "ljung_box_p_value": whiteness.p_value,
        **_errors_against_truth(fit, tables),
    }


def _errors_against_truth(fit: Fit, tables: Tables) -> Metrics:
    if metrics := errors_in_column(tables["variance"], "variance"):
        percent = root_mean_square(tables["variance"]["variance_error_percent"].to_numpy())
        metrics["variance_relative_rmse"] = None if np.isnan(percent) else float(percent) / 100
    last = tables["coefficients"].row(-1, named=True)
    for name in COEFFICIENTS:
        if last.get(f"true_{name}") is not None:
            metrics[f"{name}_error"] = fit.estimates[name].value - last[f"true_{name}"]
    return metrics


def _findings(data: Prepared, fit: Fit, paths: Paths, settings: VolatilitySettings, metrics: Metrics) -> list[str]:
    calendar = data.selection.calendar
    findings = [
        _outlook(data, fit, paths, metrics),
        _persistence(fit, metrics, calendar),
    ]
    if settings.method != "qmle" and settings.process_noise is None:
        findings.append(
            f"The coefficients drift: the likelihood chose a process noise of {figure(noise, 2)} a step."
            if (noise := metrics["process_noise"])
            else Comfort("The coefficients look constant: the likelihood chose no process noise.")
        )
    p_value = metrics["ljung_box_p_value"]
    findings += whiteness_findings("squared standardised residuals", "Ljung-Box", p_value, "clustering")
    if (error := metrics.get("variance_relative_rmse")) is not None:
        findings.append(out_by("the variance is", f"{error:.1%}") + ".")
    return findings


def _persistence(fit: Fit, metrics: Metrics, calendar: Calendar) -> str:
    if not _reacts(fit):
        return Comfort("The variance does not react to large samples (alpha is 0), so there is no sign of clustering.")
    is_plain = len(_weights(fit, "alpha", "gamma", "beta")) == 2 and "beta" in fit.estimates
    name = "alpha + beta" if is_plain else "persistence"
    if not (half_life := metrics["half_life"]):
        if not metrics["persistence"]:
            return f"A shock to the variance is gone as soon as it has been felt ({name} is 0)."
        return f"Shocks to the variance do not fade ({name} is about 1), so it has no long-run level."
    fades = f"about {counted(round(half_life), calendar.noun)}" if half_life > 0.7 else f"less than a {calendar.noun}"
    return f"A shock to the variance halves in {fades} ({name} = {metrics['persistence']:.3f})."


def _outlook(data: Prepared, fit: Fit, paths: Paths, metrics: Metrics) -> str:
    unit, long_run, next_variance = data.unit, _long_run(metrics), metrics["next_variance"] or 0.0

    def in_words(variance: float) -> str:
        annual = f" ({figure(math.sqrt(variance * data.in_a_year))}{unit} annualised)" if data.in_a_year else ""
        return f"{figure(math.sqrt(variance))}{unit}{annual}"

    comparison = f", against {in_words(long_run)} in the long run" if long_run else ""
    outlook = f"The next {data.selection.calendar.noun}'s volatility is {in_words(next_variance)}{comparison}."
    if not _reacts(fit):
        return outlook
    peak = int(np.argmax(paths.variance.value))
    if next_variance >= paths.variance.value[peak]:
        return f"{outlook} That is higher than at any time in the data."
    highest = figure(math.sqrt(paths.variance.value[peak]))
    return f"{outlook} It peaked at {highest}{unit} in {data.selection.place(peak)}."


def _warnings(data: Prepared, fit: Fit, paths: Paths, settings: VolatilitySettings, metrics: Metrics) -> list[str]:
    warnings = fit_warnings(fit.estimates, fit.converged)
    observations = fit.observations
    if observations < ENOUGH_SAMPLES:
        warnings.append(
            Doubt(f"{observations} samples say little about GARCH coefficients. Several hundred are usual.")
        )
    elif settings.method != "qmle" and observations < 2_000:
        warnings.append(
            Caveat(
                f"After {observations:,} samples a filter still leans on its first guess. {METHODS['qmle']} does not."
            )
        )
    if (metrics.get("dispersion") or 0) > (1 if data.is_complex else 2):
        warnings.append("The tails are heavier than Gaussian, so the filter used the measured spread of the residuals.")
    warnings += _wild_sample(data, fit)
    correlation = float(autocorrelation(data.samples.real - fit.mean.real, 1)[0])
    if abs(correlation) > max(0.3, 4 / math.sqrt(len(data.samples))):
        warnings.append(
            Doubt(
                f"Neighbouring samples are correlated ({figure(correlation, 2)}), which GARCH does not model. "
                f"Samples further apart suit it better: try every n-th row{', or ar_order' * data.is_about_risk}."
            )
        )
    if isinstance(fit.mean, complex) and abs(fit.mean) ** 2 > 0.01 * np.median(paths.predicted_variance):
        warnings.append(f"{offset_removed(fit.mean)}.")
    return warnings


def _wild_sample(data: Prepared, fit: Fit) -> list[str]:
    sizes = np.sqrt(fit.squared_residuals)
    if "nu" not in fit.estimates or fit.estimates["nu"].value > HEAVY_NU:
        return wild_warnings(data.selection, sizes, ["The sample"], WILD_RESIDUAL)
    # Heavy tails take a crash in their stride, so it does not sway the estimates.
    if (size := sizes[step := int(np.nanargmax(sizes))]) <= WILD_RESIDUAL:
        return []
    found = f"The sample in {data.selection.place(step)} is {figure(size)} standard deviations from its prediction."
    return [Caveat(f"{found} If it is a mistake, the volatility after it is too high.")]
