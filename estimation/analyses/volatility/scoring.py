"""A volatility fit against the truth, for a study."""

import polars as pl

from estimation.analyses.report import Report
from estimation.analyses.scoring import Curve, Measure, Score, curve_rows, error_curve, parameter_measures
from estimation.analyses.volatility.fitting import COEFFICIENTS
from estimation.data import Dataset

LOST_ERROR = 1.0  # the variance is out by its own size


def score(report: Report, data: Dataset) -> Score:
    error, p_value = report.metrics.get("variance_relative_rmse"), report.metrics["ljung_box_p_value"]
    measures = [
        Measure("variance", "Relative error of the variance", "error", error),
        *parameter_measures(report, data),
    ]
    rejected = None if p_value is None else p_value < 0.05
    measures.append(Measure("whiteness_rejected", "Whiteness of the innovations rejected at 5%", "event", rejected))
    curves = [
        *_error_curves(report.tables["variance"], "variance"),
        *(curve for name in COEFFICIENTS for curve in _error_curves(report.tables["coefficients"], name)),
        _innovation_curve(report.tables["residuals"]),
    ]
    return Score(measures, curves, lost=error is not None and error > LOST_ERROR)


def _error_curves(table: pl.DataFrame, name: str) -> list[Curve]:
    if f"true_{name}" not in table.columns:
        return []
    kept = table[curve_rows(table.height)]
    rows, errors = kept["row"].to_numpy(), (kept[name] - kept[f"true_{name}"]).to_numpy()
    bias = Curve(
        f"{name}-bias", f"Bias of {name}", "Without bias, the band holds zero.", "Row", "Mean error", rows, errors
    )
    return [error_curve(table, name), bias]


def _innovation_curve(table: pl.DataFrame) -> Curve:
    table = table[curve_rows(table.height)]
    return Curve(
        name="innovation-autocorrelation",
        title="Autocorrelation of the innovations",
        caption="At lag one, over a moving window. It stays near zero where the model holds.",
        x_label="Row",
        y_label="Correlation",
        x=table["row"].to_numpy(),
        values=table["moving_autocorrelation"].to_numpy(),
    )
