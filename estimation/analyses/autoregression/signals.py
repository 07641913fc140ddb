"""The recovered signal, and each channel's noise."""

import numpy as np

from estimation.analyses.autoregression.channels import numbered
from estimation.analyses.autoregression.forecasts import Holdout
from estimation.analyses.autoregression.inputs import Prepared
from estimation.analyses.autoregression.residuals import Whiteness
from estimation.analyses.autoregression.trials import TRIAL
from estimation.analyses.charts import time_charts
from estimation.analyses.report import Columns, Metrics, Tables
from estimation.analyses.views import Chart, Line, Listing
from estimation.analyses.wording import out_by, some_names
from estimation.autoregression import Fit, Model, Recovery, methods
from estimation.core.arrays import Floats
from estimation.core.diagnostics import NORMAL_95, root_mean_square
from estimation.core.wording import figure

MOST_SIGNALS = 8


def signal_table(data: Prepared, recovery: Recovery, residuals: Floats) -> Columns:
    reach = NORMAL_95 * np.sqrt(recovery.signal_variance)
    trials = {TRIAL: data.selection.frame[data.selection.name(TRIAL)]} if TRIAL in data.selection else {}
    return (
        data.selection.axis()
        | trials
        | numbered(
            observed=data.samples,
            signal=recovery.signal,
            lower=recovery.signal - reach,
            upper=recovery.signal + reach,
            prediction=recovery.prediction,
            residual=residuals,
            true_signal=data.truth.signals,
        )
    )


def signal_charts(data: Prepared, fit: Fit) -> list[Chart]:
    charts: list[Chart] = []
    source = "the samples up to each row" if fit.online else "all the samples"
    for number, name in data.channels.first(MOST_SIGNALS):
        lines = [Line(label="Samples", column=f"observed_{number}", style="data")]
        if fit.model.noise_variances[number - 1] > 0 or _has_gaps(data, number):
            title, caption = "Noisy and recovered", f"The signal without its noise, from {source}, with a 95% band."
            lines.append(
                Line(label="Recovered", column=f"signal_{number}", band=(f"lower_{number}", f"upper_{number}"))
            )
        else:
            title = "Samples and predictions of"
            caption = "The model gives this channel no noise to take out. The closer the lines, the more it foresees."
            lines.append(Line(label="Predicted one step ahead", column=f"prediction_{number}"))
        if data.truth.signals is not None:
            lines.append(Line(label="True signal", column=f"true_signal_{number}", style="truth"))
        charts.append(
            time_charts(data.selection)(
                name=f"signal-{number}",
                title=f"{title} {name}",
                caption=caption,
                table="signals",
                y_label=data.channels.value_label(number),
                lines=lines,
            )
        )
    return charts


def _has_gaps(data: Prepared, number: int) -> bool:
    return int(np.isnan(data.samples[:, number - 1]).sum()) > len(data.request.data.cuts)


def signal_errors(data: Prepared, fit: Fit, recovery: Recovery) -> Metrics:
    truth = data.truth
    metrics: Metrics = {}
    if truth.signals is not None:
        errors = recovery.signal - truth.signals
        metrics["observed_rmse"] = float(root_mean_square(data.samples - truth.signals))
        metrics["signal_rmse"] = float(root_mean_square(errors))
        if (fit.model.noise_variances.any() or fit._noisy is not None) and (known := ~np.isnan(errors)).any():
            metrics["signal_coverage"] = float((errors**2 <= NORMAL_95**2 * recovery.signal_variance)[known].mean())
    return metrics


def signal_error_finding(metrics: Metrics) -> str:
    if (error := metrics.get("signal_rmse")) is None:
        return ""
    accuracy = out_by("the recovered signal is", figure(error))
    return f"{accuracy}, and the noisy samples by {figure(metrics['observed_rmse'] or 0.0)}."


def channel_table(
    data: Prepared, fit: Fit, recovery: Recovery, whiteness: Whiteness, holdout: Holdout | None
) -> Columns:
    model, variance = fit.model, data.request.data.scale**2
    noise = model.noise_variances
    has_ratio = (noise > 0) & (noise < variance)
    columns: Columns = {
        "number": np.arange(1, model.channels + 1),
        "channel": data.names,
        "transform": data.channels.transforms,
        "mean": model.mean,
        "variance": variance,
        "drive_variance": np.diag(model.drive_covariance),
        "noise_variance": noise,
        "noise_variance_std_error": fit.std_errors.noise_variances,
        "snr_db": 10 * np.log10((variance - noise) / np.where(has_ratio, noise, np.nan)),
        "prediction_rmse": root_mean_square((data.samples - recovery.prediction)[model.order :], axis=0),
        "ljung_box_p_value": whiteness.p_values,
    }
    if holdout:
        columns["holdout_rmse"] = holdout.rmse(holdout.prediction)
        columns["least_squares_holdout_rmse"] = holdout.rmse(holdout.least_squares)
    if data.truth.signals is not None:
        columns["observed_rmse"] = root_mean_square(data.samples - data.truth.signals, axis=0)
        columns["signal_rmse"] = root_mean_square(recovery.signal - data.truth.signals, axis=0)
    if data.truth.noise_variances is not None:
        columns["true_noise_variance"] = data.truth.noise_variances
    return columns


def channel_listing(fit: Fit, tables: Tables) -> Listing:
    noise = {"noise_variance": "Noise variance", "true_noise_variance": "True noise variance", "snr_db": "SNR (dB)"}
    channel_headings = {
        "number": "Number",
        "channel": "Channel",
        "mean": "Mean",
        "variance": "Variance",
        **({} if fit.method in methods.IGNORING_NOISE else noise),
        "prediction_rmse": "Prediction error",
        "holdout_rmse": "When withheld",
        "least_squares_holdout_rmse": "By least squares",
        "ljung_box_p_value": "Whiteness (p)",
    }
    return Listing(
        title="Channels",
        caption="A small p-value means that the channel's residuals are still correlated.",
        table="channels",
        columns={name: title for name, title in channel_headings.items() if name in tables["channels"].columns},
    )


def noise_finding(data: Prepared, fit: Fit, tables: Tables) -> str:
    if fit._noisy is not None and not fit._noisy.any():
        return "No white noise could be told from the drive, so the model has none, and the signal is the samples."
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
    if fit._noisy is not None:
        was = "could be told from the drive"
    return f"The signal-to-noise ratio {levels}." + (f" No white noise {was} in {some_names(quiet)}." if quiet else "")


def noise_warnings(data: Prepared, model: Model) -> list[str]:
    shares = model.noise_variances / data.request.data.scale**2
    if loud := [name for name, share in zip(data.names, shares, strict=True) if share >= 1]:
        return [f"The noise variance is above the whole variance of {some_names(loud)}, which leaves no signal."]
    return []


def noise_errors(data: Prepared, model: Model) -> Metrics:
    if (truth := data.truth.noise_variances) is None or not (truth > 0).all():
        return {}
    return {"noise_relative_rmse": float(root_mean_square(model.noise_variances / truth - 1))}
