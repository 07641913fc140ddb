"""An autoregression's parameters and metrics."""

import math
from itertools import combinations_with_replacement

import numpy as np
import polars as pl

from estimation.analyses.autoregression.fitting import Outcome
from estimation.analyses.autoregression.inputs import Prepared
from estimation.analyses.autoregression.tables import at_order, coefficient_name
from estimation.analyses.metrics import SHARED_GLOSSARY
from estimation.analyses.report import Metrics, Tables
from estimation.autoregression import Fit, methods
from estimation.core.diagnostics import NORMAL_95, root_mean_square
from estimation.core.estimates import Estimate
from estimation.core.likelihood import information_criterion

NAMED_POLES = 4

GLOSSARY = SHARED_GLOSSARY | {
    "order": "Order",
    "stable": "Stable",
    "largest_modulus": "Largest modulus of a pole",
    "snr_db": "Median SNR of the noisy channels (dB)",
    "portmanteau": "Portmanteau statistic",
    "portmanteau_p_value": "Portmanteau p-value",
    "holdout_rows": "Withheld rows",
    "holdout_ratio": "Withheld prediction error, over least squares'",
    "observed_rmse": "RMSE of the noisy samples",
    "signal_rmse": "RMSE of the recovered signal",
    "signal_coverage": "Share of the true signal inside the band",
    "coefficient_rmse": "Final RMSE of the coefficients",
    "tracking_rmse": "RMSE of the coefficients over time",
    "noise_relative_rmse": "Relative RMSE of the noise variances",
    **{
        f"pole_{number}_{part}_error": f"Error in the {part} of pole {number}"
        for number in range(1, NAMED_POLES + 1)
        for part in ("modulus", "angle")
    },
}


def build_parameters(data: Prepared, fit: Fit) -> dict[str, Estimate]:
    model, errors, known = fit.model, fit.std_errors, data.request.known
    is_likelihood = fit.method in methods.LIKELIHOODS
    is_adapted = fit.path is not None and fit.path.noise_variances is not None

    def parameter(value: float, error: float, is_given: bool = False, is_bounded: bool = False) -> Estimate:
        if math.isfinite(error):
            return Estimate(float(value), float(error))
        if is_given and not is_adapted:
            return Estimate(float(value), note="given")
        if is_likelihood:
            return Estimate(float(value), note="on its bound" if is_bounded else "not identified")
        return Estimate(float(value), note="none from this method")

    parameters = {
        coefficient_name(*place): parameter(value, float(errors.coefficients[place]))
        for place, value in np.ndenumerate(model.coefficients)
    }
    if fit.method not in methods.IGNORING_NOISE:
        for i, value in enumerate(model.noise_variances):
            error = errors.noise_variances[i]
            parameters[f"noise_variance[{i + 1}]"] = parameter(value, error, known.noise is not None, value == 0)
    for i, j in combinations_with_replacement(range(model.channels), 2):
        value, error = model.drive_covariance[i, j], errors.drive_covariance[i, j]
        is_empty = model.drive_covariance[i, i] < 1e-12 * data.request.data.scale[i] ** 2
        parameters[f"drive_covariance[{i + 1},{j + 1}]"] = parameter(value, error, known.drive is not None, is_empty)
    return parameters


def build_metrics(data: Prepared, outcome: Outcome, tables: Tables) -> Metrics:
    fit, model, channels, known = outcome.fit, outcome.fit.model, tables["channels"], data.request.known
    observations = int((~np.isnan(data.samples)).any(axis=1).sum())
    estimated = model.coefficients.size + model.channels * (model.channels + 1) // 2 * (known.drive is None)
    estimated += model.channels * (known.noise is None and fit.method not in methods.IGNORING_NOISE)
    ratios = channels["snr_db"].drop_nulls().to_numpy()
    metrics: Metrics = {
        "observations": observations,
        "order": model.order,
        "log_likelihood": outcome.log_likelihood,
        "aic": information_criterion("aic", outcome.log_likelihood, estimated, observations),
        "bic": information_criterion("bic", outcome.log_likelihood, estimated, observations),
        "converged": fit.converged,
        "stable": model.is_stable,
        "largest_modulus": float(abs(model.poles[0])),
        "snr_db": float(np.median(ratios)) if len(ratios) else None,
        "portmanteau": outcome.whiteness.joint.statistic,
        "portmanteau_p_value": outcome.whiteness.joint.p_value,
    }
    if outcome.holdout:
        metrics["holdout_rows"] = len(outcome.holdout.samples)
        metrics["holdout_ratio"] = channels.select(
            (pl.col("holdout_rmse") / pl.col("least_squares_holdout_rmse")).mean()
        ).item()
    return metrics | _errors_against_truth(data, outcome, tables)


def _errors_against_truth(data: Prepared, outcome: Outcome, tables: Tables) -> Metrics:
    truth, fit, recovery = data.truth, outcome.fit, outcome.recovery
    metrics: Metrics = {}
    if truth.signals is not None:
        errors = recovery.signal - truth.signals
        metrics["observed_rmse"] = float(root_mean_square(data.samples - truth.signals))
        metrics["signal_rmse"] = float(root_mean_square(errors))
        if fit.model.noise_variances.any() and (known := ~np.isnan(errors)).any():
            metrics["signal_coverage"] = float((errors**2 <= NORMAL_95**2 * recovery.signal_variance)[known].mean())
    if truth.coefficients is not None:
        order = max(fit.model.order, truth.coefficients.shape[1])
        final = at_order(fit.model.coefficients, order)
        metrics["coefficient_rmse"] = float(root_mean_square(final - at_order(truth.coefficients[-1], order)))
        # A filter is judged along its path, and any other method by its one estimate.
        path = fit.path if fit.online else None
        over_time = truth.coefficients[path.steps if path else slice(None, None, len(truth.coefficients) // 2000 + 1)]
        estimates = at_order(path.coefficients, order) if path else final
        metrics["tracking_rmse"] = float(root_mean_square(estimates - at_order(over_time, order)))
        for row in tables["true_poles"].head(NAMED_POLES).iter_rows(named=True):
            metrics |= {f"pole_{row['pole']}_{name}": row[name] for name in ("modulus_error", "angle_error")}
    if truth.noise_variances is not None and (truth.noise_variances > 0).all():
        metrics["noise_relative_rmse"] = float(root_mean_square(fit.model.noise_variances / truth.noise_variances - 1))
    return metrics
