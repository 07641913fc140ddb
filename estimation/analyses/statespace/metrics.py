"""A state-space fit in figures."""

import math

import numpy as np
import polars as pl

from estimation.analyses.metrics import SHARED_GLOSSARY, fit_metrics
from estimation.analyses.report import Metrics, Tables
from estimation.analyses.statespace.fitting import Outcome
from estimation.analyses.statespace.inputs import Prepared
from estimation.analyses.statespace.tables import TESTS
from estimation.core.diagnostics import NORMAL_95

GLOSSARY = SHARED_GLOSSARY | {
    "observation_variance": "Variance of the noise",
    "level_variance": "Variance of a step in the level",
    "slope_variance": "Variance of a step in the slope",
    "seasonal_variance": "Variance of a change in the season",
    "intercept_variance": "Variance of a step in the intercept",
    "innovation_variance": "Variance of a shock",
    "period": "Period (rows)",
    "skewness": "Skewness of the residuals",
    "jarque_bera": "Jarque-Bera statistic",
    "jarque_bera_p_value": "Jarque-Bera p-value",
    "variance_ratio": "Variance, last third over first",
    "variance_ratio_p_value": "p-value of that ratio",
    "state_rmse": "RMSE of the smoothed states",
    "filtered_state_rmse": "RMSE of the filtered states",
    "state_coverage": "Share of true states inside the band",
    "parameter_rmse": "RMSE of the parameters",
}


def build_metrics(data: Prepared, outcome: Outcome, tables: Tables) -> Metrics:
    metrics = fit_metrics(outcome.fit) | {"evaluations": outcome.fit.evaluations}
    metrics |= {"period": data.choice.period} if data.choice.period else {}
    return metrics | _residual_metrics(tables) | _errors_against_truth(data, outcome, tables)


def _residual_metrics(tables: Tables) -> Metrics:
    """For several channels, only the least p-value of each test, times their number."""
    if (tests := tables.get("diagnostics")) is None:
        return {}
    if tests.height == 1:
        return dict(tests.select(TESTS).row(0, named=True))
    return dict(tests.select((pl.col("^.*_p_value$").min() * tests.height).clip(upper_bound=1)).row(0, named=True))


def _errors_against_truth(data: Prepared, outcome: Outcome, tables: Tables) -> Metrics:
    metrics: Metrics = {}
    if known := [i for i, state in enumerate(data.choice.states) if state.name in data.truth]:
        truth = np.column_stack([data.truth[data.choice.states[i].name] for i in known])
        for name, states in (("filtered_state_rmse", outcome.filter.filtered), ("state_rmse", outcome.smoothed)):
            usable = np.isfinite(truth + states.variance[:, known])
            squares, variances = (states.mean[:, known] - truth)[usable] ** 2, states.variance[:, known][usable]
            metrics[name] = math.sqrt(squares.mean()) if usable.any() else None
        metrics["state_coverage"] = float((squares <= NORMAL_95**2 * variances).mean()) if usable.any() else None
    if "error" in tables["parameters"].columns:
        metrics["parameter_rmse"] = tables["parameters"].select((pl.col("error") ** 2).mean().sqrt()).item()
    return metrics
