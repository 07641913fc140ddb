"""An autoregression in words."""

import numpy as np
import polars as pl

from estimation.analyses.autoregression.fitting import Outcome
from estimation.analyses.autoregression.inputs import Prepared
from estimation.analyses.autoregression.settings import METHODS, AutoregressionSettings
from estimation.analyses.report import Metrics, Tables
from estimation.analyses.residuals import whiteness_findings, wild_warnings
from estimation.analyses.wording import NOT_CONVERGED, out_by, some_names
from estimation.autoregression import Fit, methods
from estimation.core.diagnostics import root_mean_square
from estimation.core.wording import figure

WILD_RESIDUAL = 10
LOST_LOCK = 1.5
RINGING = 0.3  # a pole with a damping ratio below this shows as a rhythm
WEAK_INFLUENCE = 0.02


def build_findings(
    data: Prepared, outcome: Outcome, settings: AutoregressionSettings, tables: Tables, metrics: Metrics
) -> list[str]:
    findings = [
        _method(data, settings, outcome),
        _rhythm(data, tables),
        _noise(data, outcome.fit, tables),
        _influence(data, tables),
        *whiteness_findings("residuals", "portmanteau", metrics["portmanteau_p_value"], "correlation"),
        *_errors(metrics),
    ]
    return [finding for finding in findings if finding]


def _method(data: Prepared, settings: AutoregressionSettings, outcome: Outcome) -> str:
    fit = outcome.fit
    channels = f"{len(data.names)} channels" if len(data.names) > 1 else "one channel"
    order = f"order {fit.model.order}" + (f", chosen by {settings.criterion.upper()}" if fit.orders else "")
    drift = " It changes over time, and what follows describes it at the end." if outcome.drifts else ""
    return f"{METHODS[fit.method]} fitted {channels} with a model of {order}.{drift}"


def _rhythm(data: Prepared, tables: Tables) -> str:
    ringing = tables["poles"].filter(pl.col("imaginary") > 0, pl.col("damping_ratio") < RINGING)
    if ringing.is_empty():
        return "No pole rings, so the signal has no marked rhythm."
    pole, clock = ringing.row(0, named=True), data.clock
    return (
        f"The most lasting rhythm is at {figure(pole['frequency'])} {clock.frequency_unit} (a period of "
        f"{figure(pole['period'])} {clock.time_unit}), with a damping ratio of {pole['damping_ratio']:.2g}."
    )


def _noise(data: Prepared, fit: Fit, tables: Tables) -> str:
    if fit.method in methods.IGNORING_NOISE:
        return "This method takes the samples as free of noise. If they are not, its poles are too damped."
    quiet = [name for name, noise in zip(data.names, fit.model.noise_variances, strict=True) if noise == 0]
    was = "was assumed" if data.request.known.noise is not None else "was found"
    noisy = tables["channels"].drop_nulls("snr_db").sort("snr_db")
    if len(quiet) == len(data.names):
        return f"No white noise {was} in any channel, so the recovered signal is the samples themselves."
    if noisy.is_empty():
        return ""
    ratios = [f"{figure(round(row['snr_db'], 1))} dB in “{row['channel']}”" for row in noisy.iter_rows(named=True)]
    levels = f"runs from {ratios[0]} to {ratios[-1]}" if len(ratios) > 1 else f"is {ratios[0]}"
    return f"The signal-to-noise ratio {levels}." + (f" No white noise {was} in {some_names(quiet)}." if quiet else "")


def _influence(data: Prepared, tables: Tables) -> str:
    if "connections" not in tables:
        return ""
    link = tables["connections"].row(0, named=True)
    if not (link["mean_directed_coherence"] or 0) > WEAK_INFLUENCE:
        return "No channel's past says much about another channel."
    peak, lowest = link["peak_frequency"], tables["spectra"]["frequency"][0]
    where = "at the lowest frequencies" if peak == lowest else f"near {figure(peak)} {data.clock.frequency_unit}"
    return (
        f"The strongest influence is of “{link['from']}” on “{link['to']}”. Its partial directed coherence peaks at "
        f"{link['peak_directed_coherence']:.2f}, {where}."
    )


def _errors(metrics: Metrics) -> list[str]:
    findings = []
    if (ratio := metrics.get("holdout_ratio")) is not None:
        verdict = (
            f"{abs(ratio - 1):.1%} {'worse' if ratio > 1 else 'better'} than"
            if abs(ratio - 1) >= 5e-4
            else "as good as"
        )
        findings.append(f"On the {metrics['holdout_rows']:,} withheld rows, predictions are {verdict} least squares'.")
    if (error := metrics.get("signal_rmse")) is not None:
        accuracy = out_by("the recovered signal is", figure(error))
        findings.append(f"{accuracy}, and the noisy samples by {figure(metrics['observed_rmse'] or 0.0)}.")
    return findings


def build_warnings(data: Prepared, outcome: Outcome, settings: AutoregressionSettings) -> list[str]:
    fit, model, warnings = outcome.fit, outcome.fit.model, list(outcome.fit.warnings)
    if not model.is_stable:
        warnings.append(
            f"The fit is unstable: a pole has modulus {abs(model.poles[0]):.5g}. Its forecast grows without bound, and "
            "its spectra describe no steady process. Take out any trend, or use ml, which is always stable."
        )
    if len(outcome.forecast.mean) < settings.horizon:
        warnings.append(f"The forecast ends after {len(outcome.forecast.mean):,} steps, before it overflows.")
    if not fit.converged:
        warnings.append(NOT_CONVERGED)
    if fit.orders and model.order == len(fit.orders.without_noise):
        warnings.append(
            f"Order {model.order} is the highest that was tried. Give the order, or raise max_order if the rows allow."
        )
    if fit.method in methods.LIKELIHOODS and np.isnan(fit.std_errors.coefficients).any():
        warnings.append("The samples do not pin down some coefficients, so those have no standard error.")
    scale = data.request.data.scale
    if (
        fit.method in methods.LIKELIHOODS
        and np.linalg.eigvalsh(model.drive_covariance / np.outer(scale, scale))[0] < 1e-12
    ):
        warnings.append(
            "The drive is on its bound: some mix of the channels has none. The samples hardly tell drive from noise, "
            "and the standard errors, which hold that bound fixed, are too small."
        )
    late = outcome.residuals[len(outcome.residuals) // 2 :]
    if fit.online and fit.method not in methods.SERIAL and (excess := root_mean_square(late)) > LOST_LOCK:
        warnings.append(
            f"The filter's late errors are {excess:.2g} times what it expects, so its estimates are doubtful. "
            "It may not have locked on, or the signal may have changed. Try ml, or forgetting."
        )
    if fit.method in methods.SERIAL:
        warnings.append("Serial filters learn the coefficients from the noisy samples, so noise biases them.")
    if loud := [name for name, share in zip(data.names, model.noise_variances / scale**2, strict=True) if share >= 1]:
        warnings.append(
            f"The noise variance is above the whole variance of {some_names(loud)}, which leaves no signal."
        )
    residuals = outcome.residuals.copy()
    residuals[: outcome.startup] = 0.0
    return warnings + wild_warnings(data.selection, residuals, [f"“{name}”" for name in data.names], WILD_RESIDUAL)
