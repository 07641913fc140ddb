"""An autoregression in words."""

import math

import numpy as np
import polars as pl

from estimation.analyses.autoregression.charts import build_charts
from estimation.analyses.autoregression.inputs import Prepared
from estimation.analyses.autoregression.listings import build_listings
from estimation.analyses.autoregression.metrics import Metrics, build_metrics, build_parameters
from estimation.analyses.autoregression.outcome import Outcome, root_mean_square, work_out
from estimation.analyses.autoregression.settings import METHODS, AutoregressionSettings
from estimation.analyses.autoregression.tables import build_tables
from estimation.analyses.report import Report
from estimation.autoregression import Fit, methods
from estimation.core.diagnostics import p_value_in_words
from estimation.core.errors import NumericalError
from estimation.core.progress import Progress, portion
from estimation.data.raw import some

NAME = "autoregression"
WILD_RESIDUAL = 10
LOST_LOCK = 1.5
RINGING = 0.3  # a pole with a damping ratio below this shows as a rhythm
WEAK_INFLUENCE = 0.02

Tables = dict[str, pl.DataFrame]


def compute(data: Prepared, settings: AutoregressionSettings, seed: int, progress: Progress) -> Report:
    try:
        outcome = work_out(data, settings, portion(progress, 0.0, 0.95))
    except NumericalError as error:
        # The estimators count samples, and the user counts the rows of the file.
        rows = data.channels.selection.rows
        raise NumericalError(error.cause, error.row and int(rows[min(error.row, len(rows)) - 1])) from error
    tables = build_tables(data, outcome)
    metrics = build_metrics(data, outcome, tables)
    progress(1.0)
    findings = [
        _method(data, settings, outcome),
        _rhythm(data, tables),
        _noise(data, outcome.fit, tables),
        _influence(data, tables),
        _whiteness(metrics),
        *_errors(metrics),
    ]
    return Report(
        analysis=NAME,
        findings=[finding for finding in findings if finding],
        warnings=[*data.selection.warnings, *outcome.fit.warnings, *_warnings(data, settings, outcome)],
        parameters=build_parameters(data, outcome.fit),
        metrics=metrics,
        tables=tables,
        charts=build_charts(data, outcome, tables),
        listings=build_listings(data, outcome.fit, tables),
    )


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
        f"The most lasting rhythm is at {pole['frequency']:.3g} {clock.frequency_unit} (a period of "
        f"{pole['period']:.3g} {clock.time_unit}), with a damping ratio of {pole['damping_ratio']:.2g}."
    )


def _noise(data: Prepared, fit: Fit, tables: Tables) -> str:
    if fit.method in methods.IGNORING_NOISE:
        return "This method takes the samples as free of noise. If they are not, its poles are too damped."
    quiet = [f"“{name}”" for name, noise in zip(data.names, fit.model.noise_variances, strict=True) if noise == 0]
    was = "was assumed" if data.request.known.noise is not None else "was found"
    noisy = tables["channels"].drop_nulls("snr_db").sort("snr_db")
    if len(quiet) == len(data.names):
        return f"No white noise {was} in any channel, so the recovered signal is the samples themselves."
    if noisy.is_empty():
        return ""
    ratios = [f"{row['snr_db']:.1f} dB in “{row['channel']}”" for row in noisy.iter_rows(named=True)]
    levels = f"runs from {ratios[0]} to {ratios[-1]}" if len(ratios) > 1 else f"is {ratios[0]}"
    return f"The signal-to-noise ratio {levels}." + (f" No white noise {was} in {some(quiet)}." if quiet else "")


def _influence(data: Prepared, tables: Tables) -> str:
    if "connections" not in tables:
        return ""
    link = tables["connections"].row(0, named=True)
    if not (link["mean_directed_coherence"] or 0) > WEAK_INFLUENCE:
        return "No channel's past says much about another channel."
    peak, lowest = link["peak_frequency"], tables["spectra"]["frequency"][0]
    where = "at the lowest frequencies" if peak == lowest else f"near {peak:.3g} {data.clock.frequency_unit}"
    return (
        f"The strongest influence is of “{link['from']}” on “{link['to']}”. Its partial directed coherence peaks at "
        f"{link['peak_directed_coherence']:.2f}, {where}."
    )


def _whiteness(metrics: Metrics) -> str:
    p_value = metrics["portmanteau_p_value"]
    if p_value is None or not math.isfinite(p_value):
        return ""
    test = f"portmanteau {p_value_in_words(p_value)}"
    if p_value >= 0.05:
        return f"The residuals look white ({test}): the model has caught the correlation."
    return f"The residuals are still correlated ({test}): the model misses some structure."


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
        findings.append(
            f"Against the truth, the recovered signal is out by {error:.3g} and the noisy samples by "
            f"{metrics['observed_rmse']:.3g} (root mean square)."
        )
    return findings


def _warnings(data: Prepared, settings: AutoregressionSettings, outcome: Outcome) -> list[str]:
    fit, model, warnings = outcome.fit, outcome.fit.model, []
    if not model.is_stable:
        warnings.append(
            f"The fit is unstable: a pole has modulus {abs(model.poles[0]):.5g}. Its forecast grows without bound, and "
            "its spectra describe no steady process. Take out any trend, or use ml, which is always stable."
        )
    if len(outcome.forecast.mean) < settings.horizon:
        warnings.append(f"The forecast ends after {len(outcome.forecast.mean):,} steps, before it overflows.")
    if not fit.converged:
        warnings.append("The fit did not converge. The estimates are the best that were found.")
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
    if loud := [
        f"“{name}”" for name, share in zip(data.names, model.noise_variances / scale**2, strict=True) if share >= 1
    ]:
        warnings.append(f"The noise variance is above the whole variance of {some(loud)}, which leaves no signal.")
    sizes = np.nan_to_num(np.abs(outcome.residuals))
    sizes[: outcome.startup] = 0.0
    step, channel = (int(place) for place in np.unravel_index(np.argmax(sizes), sizes.shape))
    if sizes[step, channel] > WILD_RESIDUAL:
        warnings.append(
            f"“{data.names[channel]}” is {sizes[step, channel]:.3g} standard deviations from its prediction in "
            f"{data.selection.place(step)}. Artefacts of that size distort the fit."
        )
    return warnings
