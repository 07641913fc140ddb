"""The report of a fit, put together from its topics."""

from dataclasses import replace

import numpy as np

from estimation.analyses.autoregression import coefficients, forecasts, links, residuals, signals, spectra
from estimation.analyses.autoregression.inputs import AutoregressionSettings, Prepared
from estimation.analyses.backtest import BACKTEST_GLOSSARY
from estimation.analyses.bad_values import with_bad_values
from estimation.analyses.errors import in_file_rows
from estimation.analyses.metrics import SHARED_GLOSSARY, fit_metrics
from estimation.analyses.report import Metrics, Report, as_tables
from estimation.analyses.residuals import whiteness_findings
from estimation.analyses.trust import Caveat, Doubt
from estimation.analyses.wording import NOT_CONVERGED
from estimation.autoregression import Fit, Forecast, methods
from estimation.autoregression.batch import with_windows
from estimation.autoregression.fitting import UNSTABLE
from estimation.autoregression.granger import signal_doubt
from estimation.autoregression.recovery import recover_trials
from estimation.autoregression.request import checked_request
from estimation.autoregression.results import forgets, work_out_likelihood
from estimation.autoregression.settings import METHODS
from estimation.core.progress import Progress, portion
from estimation.core.wording import figure

NAME = "autoregression"

GLOSSARY = SHARED_GLOSSARY | {
    "order": "Order",
    "stable": "Stable",
    "largest_modulus": "Largest modulus of a pole",
    "rhythm_frequency": "Frequency of the most lasting rhythm",
    "snr_db": "Median SNR of the noisy channels (dB)",
    "links": "Significant links",
    "portmanteau": "Portmanteau statistic",
    "portmanteau_p_value": "Portmanteau p-value",
    **BACKTEST_GLOSSARY,
    "holdout_ratio": "Withheld prediction error, over least squares'",
    "observed_rmse": "RMSE of the noisy samples",
    "signal_rmse": "RMSE of the recovered signal",
    "signal_coverage": "Share of the true signal inside the band",
    "coefficient_rmse": "Final RMSE of the coefficients",
    "tracking_rmse": "RMSE of the coefficients over time",
    "noise_relative_rmse": "Relative RMSE of the noise variances",
    **{
        f"pole_{number}_{part}_error": f"Error in the {part} of pole {number}"
        for number in range(1, spectra.NAMED_POLES + 1)
        for part in ("modulus", "angle")
    },
}


def describe(data: Prepared, fit: Fit, settings: AutoregressionSettings, seed: int, progress: Progress) -> Report:
    model = fit.model
    with in_file_rows(data.channels.selection.rows):
        fit = with_windows(fit, settings.windows, portion(progress, 0.0, 0.3))
        recovery = fit.online or recover_trials(
            model, data.samples, data.request.data.cuts, portion(progress, 0.3, 0.5)
        )
        recovery = replace(recovery, signal_variance=recovery.signal_variance + signal_doubt(fit))
        work_out_likelihood(fit, portion(progress, 0.5, 0.6))
        forecast = forecasts.finite_forecast(data, model, settings.horizon, portion(progress, 0.6, 0.65))
        holdout = forecasts.predict_withheld(data, settings, model, portion(progress, 0.65, 0.75))
        tested = links.find_links(data, fit, settings, portion(progress, 0.75, 0.9))
        responses = links.response_tables(fit, tested, len(forecast.mean), portion(progress, 0.9, 0.95))
    by_frequency = spectra.spectra_of(model)
    errors = residuals.residuals_of(data.samples, fit, recovery)
    whiteness = errors.whiteness

    tables = as_tables(
        {
            "signals": signals.signal_table(data, recovery, errors.values),
            "channels": signals.channel_table(data, fit, recovery, whiteness, holdout),
            "coefficients": coefficients.coefficient_table(data, fit),
            "matrices": coefficients.matrix_table(data, model),
            **spectra.spectral_tables(data, model, by_frequency),
            **links.pair_tables(data, fit, by_frequency, tested),
            **responses,
            "autocorrelation": residuals.autocorrelation_table(whiteness),
            **({"convergence": coefficients.convergence_table(data, fit.path)} if fit.path else {}),
            **({"orders": coefficients.order_table(fit.orders)} if fit.orders else {}),
            **({"holdout": forecasts.holdout_table(data, holdout)} if holdout else {}),
        }
    )
    tables |= forecasts.forecast_tables(data, forecast)
    ratios = tables["channels"]["snr_db"].drop_nulls().to_numpy()
    rhythm = spectra.main_rhythm(tables)
    metrics: Metrics = {
        "observations": fit.observations,
        "order": model.order,
        **fit_metrics(fit),
        "stable": model.is_stable,
        "largest_modulus": float(abs(model.poles[0])),
        "rhythm_frequency": rhythm["frequency"] if rhythm else None,
        "snr_db": float(np.median(ratios)) if len(ratios) else None,
        "links": int(tested.significant.sum()) if tested.tests else None,
        "portmanteau": whiteness.joint.statistic,
        "portmanteau_p_value": whiteness.joint.p_value,
        **(forecasts.holdout_metrics(holdout, tables) if holdout else {}),
        **signals.signal_errors(data, fit, recovery),
        **coefficients.coefficient_errors(data, fit),
        **spectra.pole_errors(tables),
        **signals.noise_errors(data, model),
    }
    of_rhythm = [spectra.rhythm_finding(data, rhythm)]
    if rhythm and _is_highest_tried(fit) and whiteness.joint.p_value < 0.001:
        of_rhythm[0] += (
            f" Order {model.order} may be too low for this data, so check that against the measured spectrum."
        )
    of_links = links.link_findings(data, tables, tested, whiteness.joint.p_value)
    # A recording is asked for its rhythms, and other series, such as an economy's, for what drives what.
    links_lead = bool(of_links and tested.tests) and not (rhythm and data.channels.is_recording)
    findings = [
        *(of_links + of_rhythm if links_lead else of_rhythm + of_links),
        signals.noise_finding(data, fit, tables),
        _method_finding(data, fit, settings),
        *whiteness_findings("residuals", "portmanteau", whiteness.joint.p_value, "correlation"),
        forecasts.holdout_finding(metrics),
        signals.signal_error_finding(metrics),
    ]
    findings[0] += " The model changes over time, and the findings describe it at the end." * forgets(fit)
    first_signal, *signal_charts = signals.signal_charts(data, fit)
    first_spectra, *spectrum_charts = spectra.spectrum_charts(data)
    link_charts = links.link_charts(data, tables)
    report = Report(
        analysis=NAME,
        findings=[finding for finding in findings if finding],
        warnings=[
            *data.selection.warnings,
            *_fit_warnings(data, fit, forecast, settings),
            *residuals.filter_warnings(fit, errors),
            *signals.noise_warnings(data, model),
            *links.link_warnings(fit, tested),
            *residuals.outlier_warnings(data, errors),
        ],
        parameters=fit.estimates,
        metrics=metrics,
        tables=tables,
        charts=[
            *([*link_charts, first_spectra] if links_lead else [first_spectra, *link_charts]),
            first_signal,
            *signal_charts,
            *coefficients.convergence_charts(data, fit, tables),
            spectra.pole_chart(data, tables),
            *spectrum_charts,
            *links.coherence_charts(data, tables),
            *links.response_charts(data, tables, tested),
            *forecasts.forecast_charts(data, tables),
            *residuals.residual_charts(data, whiteness),
            spectra.measured_spectrum_chart(data),
            *coefficients.order_charts(data, tables),
        ],
        listings=[
            *links.link_listings(data, tables, tested),
            signals.channel_listing(fit, tables),
            coefficients.matrix_listing(data),
            spectra.pole_listing(data),
        ],
    )
    report = forecasts.backtested(report, data, settings, model, len(forecast.mean), portion(progress, 0.95, 1.0))
    return with_bad_values(report, data.selection)


def _is_highest_tried(fit: Fit) -> bool:
    return bool(fit.orders and fit.model.order == len(fit.orders.without_noise))


def _method_finding(data: Prepared, fit: Fit, settings: AutoregressionSettings) -> str:
    channels = f"{len(data.names)} channels" if len(data.names) > 1 else "one channel"
    order = f"order {fit.model.order}" + (f", chosen by {settings.criterion.upper()}" if fit.orders else "")
    if fit.orders and fit._noisy is not None:
        criteria = fit.orders.with_noise if fit.method != "least-squares" else fit.orders.without_noise
        if criteria is not None and (least := int(np.nanargmin(criteria)) + 1) < fit.model.order:
            order = f"order {fit.model.order}. {settings.criterion.upper()} chose {least}, but more lags matter"
    if _is_highest_tried(fit):
        order = f"order {fit.model.order}, the highest that was tried"
    if data.request.data.cuts:
        channels += f" in {len(data.request.data.cuts) + 1:,} trials"
    return f"{METHODS[fit.method]} fitted {channels} with a model of {order}."


def _fit_warnings(data: Prepared, fit: Fit, forecast: Forecast, settings: AutoregressionSettings) -> list[str]:
    model, warnings = fit.model, list(fit.warnings)
    pole = model.poles[0]
    frequency = abs(np.angle(pole)) / (2 * np.pi)
    # Over all the rows, a tone makes many cycles and hardly grows.
    if not model.is_stable and frequency * fit.observations > 10 and (abs(pole) - 1) * fit.observations < 1:
        tone = f"{figure(frequency * data.clock.rate)} {data.clock.frequency_unit}"
        warnings = [warning for warning in warnings if warning != UNSTABLE]
        warnings.append(
            Doubt(
                f"There is a pure tone at {tone}, which never fades, so the fit is on the edge of being unstable. "
                "A tone that several channels share shows as links. If it is interference, take it out first."
            )
        )
    elif not model.is_stable:
        warnings.append(
            Doubt(
                f"The fit is unstable: a pole has modulus {abs(model.poles[0]):.5g}. Its forecast grows without "
                "bound, and its spectra describe no steady process. Take out any trend, or use ml, which is always "
                "stable."
            )
        )
    if len(forecast.mean) < settings.horizon:
        warnings.append(f"The forecast ends after {len(forecast.mean):,} steps, before it overflows.")
    if not fit.converged:
        warnings.append(NOT_CONVERGED)
    if _is_highest_tried(fit):
        doubled = settings.model_copy(update={"max_order": 2 * model.order})
        possible = checked_request(data.request.data, doubled, None, None).max_order
        remedy = (
            f"Set max_order to {possible} to try more" if possible > model.order else "To try another, give the order"
        )
        warnings.append(Caveat(f"Order {model.order} is the highest that was tried. {remedy}."))
    if fit.method in methods.LIKELIHOODS and np.isnan(fit.std_errors.coefficients).any():
        warnings.append("The samples do not pin down some coefficients, so those have no standard error.")
    scale = data.request.data.scale
    if (
        fit.method in methods.LIKELIHOODS
        and np.linalg.eigvalsh(model.drive_covariance / np.outer(scale, scale))[0] < 1e-12
    ):
        warnings.append(
            Doubt(
                "The drive is on its bound: some mix of the channels has none. The samples hardly tell drive from "
                "noise, and the standard errors, which hold that bound fixed, are too small."
            )
        )
    return warnings
