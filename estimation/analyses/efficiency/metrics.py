"""The test for evolving efficiency in figures."""

from estimation import statespace
from estimation.analyses.bands import errors_in_column
from estimation.analyses.metrics import GARCH_GLOSSARY, SHARED_GLOSSARY, fit_metrics
from estimation.analyses.report import Metrics, Tables
from estimation.analyses.residuals import whiteness_of
from estimation.core.diagnostics import jarque_bera

GLOSSARY = {
    **SHARED_GLOSSARY,
    **GARCH_GLOSSARY,
    "alpha": "Weight of the last squared error",
    "delta": "Return for each unit of variance",
    "sigma_intercept": "Size of a step in the intercept",
    "sigma_slope": "Size of a step in the slope",
    "inefficient_share": "Share of rows not efficient",
    "inefficient_periods": "Periods of inefficiency",
    "last_slope": "Slope at the end",
    "squared_ljung_box_p_value": "Ljung-Box p-value of the squares",
    "slope_rmse": "RMSE of the slope",
    "slope_coverage": "Share of true slopes inside the band",
}


def build_metrics(result: statespace.EfficiencyResult, tables: Tables) -> Metrics:
    coefficients, values = tables["coefficients"], result.fit.values
    rows = coefficients.height
    return fit_metrics(result.fit) | {
        "evaluations": result.fit.evaluations,
        "observations": rows + 1,
        "persistence": values["alpha"] + values["beta"],
        "inefficient_share": coefficients["inefficient_slope"].count() / rows,
        "inefficient_periods": tables["periods"].height,
        "last_slope": coefficients["slope"][-1],
        "ljung_box_p_value": whiteness_of(tables, "residuals", rows, fitted=1).p_value,
        "squared_ljung_box_p_value": whiteness_of(tables, "squared_residuals", rows, fitted=2).p_value,
        "kurtosis": jarque_bera(result.residuals).kurtosis,
        **errors_in_column(coefficients, "slope"),
        **errors_in_column(tables["volatility"], "variance"),
    }
