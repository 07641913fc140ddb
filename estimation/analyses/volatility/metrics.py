"""A volatility fit in figures."""

import math

import numpy as np

from estimation.analyses.metrics import GARCH_GLOSSARY, SHARED_GLOSSARY, errors_in_column, root_mean_square
from estimation.analyses.report import Metrics, Tables
from estimation.analyses.residuals import whiteness_of
from estimation.analyses.volatility.fitting import COEFFICIENTS, Outcome

# From here on the filters and QMLE are on their bound, and omega / (1 − persistence) means nothing.
INTEGRATED = 0.999 - 1e-9

GLOSSARY = {
    **SHARED_GLOSSARY,
    **GARCH_GLOSSARY,
    "mu": "Mean",
    "process_noise": "Process noise",
    "dispersion": "Assumed variance of squared residuals",
    "half_life": "Half-life of a shock (steps)",
    "unconditional_variance": "Unconditional variance",
    "next_variance": "Variance of the next step",
    "variance_relative_rmse": "Relative RMSE of the variance",
    "variance_coverage": "Share of true variances inside the band",
    **{f"{name}_error": f"Final error in {name}" for name in COEFFICIENTS},
}


def build_metrics(outcome: Outcome, tables: Tables) -> Metrics:
    observations = tables["residuals"]["innovation"].count()
    whiteness = whiteness_of(tables, "innovations", observations, fitted=2)
    persistence = outcome.coefficients.persistence
    settles = persistence < INTEGRATED
    return {
        "observations": observations,
        **outcome.metrics,
        "persistence": persistence,
        "half_life": math.log(0.5) / math.log(persistence) if settles and persistence > 0 else None,
        "unconditional_variance": outcome.coefficients.unconditional_variance if settles else None,
        "next_variance": outcome.next_variance,
        "ljung_box": whiteness.statistic,
        "ljung_box_p_value": whiteness.p_value,
        **_errors_against_truth(outcome, tables),
    }


def _errors_against_truth(outcome: Outcome, tables: Tables) -> Metrics:
    if metrics := errors_in_column(tables["variance"], "variance"):
        percent = root_mean_square(tables["variance"]["variance_error_percent"].to_numpy())
        metrics["variance_relative_rmse"] = None if np.isnan(percent) else float(percent) / 100
    last = tables["coefficients"].row(-1, named=True)
    for name in COEFFICIENTS:
        if last.get(f"true_{name}") is not None:
            metrics[f"{name}_error"] = outcome.parameters[name].value - last[f"true_{name}"]
    return metrics
