"""A state-space fit against the truth, for a study."""

from estimation.analyses.report import Report
from estimation.analyses.scoring import Measure, Score, error_curve
from estimation.core.settings import Settings
from estimation.data import Dataset

MOST_STATE_CURVES = 4


def score(report: Report, data: Dataset, scenario_settings: Settings) -> Score:
    truth, states = data.frame.row(-1, named=True), report.tables["states"]
    estimates = [
        Measure(name, name, "estimate", estimate.value, truth[f"true_{name}"], estimate.std_error)
        for name, estimate in report.parameters.items()
        if f"true_{name}" in truth
    ]
    overall = [
        Measure("parameters", "Error in the parameters", "error", report.metrics.get("parameter_rmse")),
        Measure("states", "Error in the smoothed states", "error", report.metrics.get("state_rmse")),
    ]
    known = [name.removeprefix("true_") for name in states.columns if name.startswith("true_")]
    return Score(
        [*estimates, overall[1]] if len(estimates) == 1 else [*overall, *estimates],
        [error_curve(states, name) for name in known[:MOST_STATE_CURVES]],
        lost=not report.metrics["converged"],
    )
