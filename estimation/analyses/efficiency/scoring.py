"""The drifting slope against the truth, for a study."""

from estimation.analyses.efficiency.metrics import GLOSSARY
from estimation.analyses.evaluation import Evaluation, Measure, error_curve
from estimation.analyses.report import Report
from estimation.data import Dataset


def score(report: Report, data: Dataset) -> Evaluation:
    metrics = report.metrics
    measures = [
        *(Measure(name, f"Error in the {name}", "error", metrics[f"{name}_rmse"]) for name in ("slope", "variance")),
        Measure("slope_coverage", GLOSSARY["slope_coverage"], "figure", metrics["slope_coverage"]),
    ]
    return Evaluation(measures, [error_curve(report.tables["coefficients"], "slope")], lost=not metrics["converged"])
