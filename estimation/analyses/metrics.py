"""Parameters and metrics that several analyses report."""

import math

import numpy as np
import polars as pl

from estimation import statespace
from estimation.analyses.report import Metrics
from estimation.analyses.tables import band_of
from estimation.core.arrays import Floats

# Each analysis adds its own titles to these.
SHARED_GLOSSARY = {
    "observations": "Observations",
    "log_likelihood": "Log-likelihood",
    "aic": "AIC",
    "bic": "BIC",
    "converged": "Converged",
    "evaluations": "Passes over the data",
    "ljung_box": "Ljung-Box statistic",
    "ljung_box_p_value": "Ljung-Box p-value",
    "kurtosis": "Kurtosis of the residuals",
    "variance_rmse": "RMSE of the variance",
}
GARCH_GLOSSARY = {
    "omega": "Constant in the variance",
    "alpha": "Weight of the last squared sample",
    "beta": "Weight of the last variance",
    "persistence": "Persistence (alpha + beta)",
}


def fit_metrics(fit: statespace.Fit) -> Metrics:
    names = ("observations", "log_likelihood", "aic", "bic", "converged", "evaluations")
    return {name: getattr(fit, name) for name in names}


def likelihood_metrics(log_likelihood: float, estimated: int, observations: int) -> Metrics:
    return {
        "log_likelihood": log_likelihood,
        "aic": 2 * estimated - 2 * log_likelihood,
        "bic": estimated * math.log(observations) - 2 * log_likelihood,
    }


def mean_of_known(values: Floats) -> float | None:
    known = values[~np.isnan(values)]
    return float(known.mean()) if len(known) else None


def root_mean_square(errors: Floats, axis: int | None = None) -> Floats:
    """Over what is present. It is NaN where nothing is."""
    with np.errstate(invalid="ignore", over="ignore"):
        if errors.size and not np.isnan(errors).any():  # several times quicker
            return np.asarray(np.sqrt(np.mean(errors**2, axis)))
        return np.asarray(np.sqrt(np.nansum(errors**2, axis) / (~np.isnan(errors)).sum(axis)))


def errors_in_column(table: pl.DataFrame, name: str) -> Metrics:
    """NAME_rmse if the table has the column's truth, and NAME_coverage if it has its band too."""
    if f"true_{name}" not in table.columns:
        return {}
    truth = pl.col(f"true_{name}")
    errors = {f"{name}_rmse": ((pl.col(name) - truth) ** 2).mean().sqrt()}
    if band_of(name)[0] in table.columns:
        errors[f"{name}_coverage"] = truth.is_between(*band_of(name)).mean()
    return table.select(**errors).row(0, named=True)
