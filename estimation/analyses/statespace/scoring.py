"""A state-space fit against the truth, for a study."""

from estimation.analyses.evaluation import Evaluation, Measure, error_curve, parameter_measures
from estimation.analyses.report import Report
from estimation.data import Dataset

MOST_STATE_CURVES = 4


def score(report: Report, data: Dataset) -> Evaluation:
    estimates, states = parameter_measures(report.parameters, data), report.tables["states"]
    overall = [
        Measure("parameters", "Error in the parameters", "error", report.metrics.get("parameter_rmse")),
        Measure("states", "Error in the smoothed states", "error", report.metrics.get("state_rmse")),
    ]
    known = [name.removeprefix("true_") for name in states.columns if name.startswith("true_")]
    return Evaluation(
        [*estimates, overall[1]] if len(estimates) == 1 else [*overall, *estimates],
        [error_curve(states, name) for name in known[:MOST_STATE_CURVES]],
        lost=not report.metrics["converged"],
    )
