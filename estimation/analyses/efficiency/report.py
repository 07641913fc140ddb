"""The report of the test for evolving efficiency. Its tables have a row for each return but the first."""

import numpy as np

from estimation import statespace
from estimation.analyses.bad_values import with_bad_values
from estimation.analyses.bands import banded_line, errors_in_column, estimate_lines, state_with_band
from estimation.analyses.charts import time_charts, value_label
from estimation.analyses.efficiency.inputs import MarketEfficiencySettings
from estimation.analyses.efficiency.periods import PERIODS, period_findings, period_table
from estimation.analyses.efficiency.verdict import (
    SIZE,
    VARIANCE_RATIOS,
    variance_ratio_findings,
    variance_ratio_table,
    verdict,
)
from estimation.analyses.metrics import GARCH_GLOSSARY, SHARED_GLOSSARY, fit_metrics
from estimation.analyses.report import Columns, Metrics, Report, Tables, as_tables
from estimation.analyses.residuals import (
    autocorrelation_chart,
    autocorrelation_columns,
    p_value_in_words,
    residual_chart,
    whiteness_of,
    wild_warnings,
)
from estimation.analyses.selection import Selection
from estimation.analyses.transforms import Transformed
from estimation.analyses.trust import Caveat, Doubt
from estimation.analyses.views import Chart, Level, Line
from estimation.analyses.wording import figure_with_band, fit_warnings, out_by
from estimation.core.arrays import Floats
from estimation.core.diagnostics import jarque_bera
from estimation.core.progress import Progress
from estimation.core.wording import figure
from estimation.statespace import EfficiencyResult
from estimation.statespace.predictability import SlopeTest, slope_test

NAME = "market-efficiency"

ENOUGH_RETURNS = 500
WILD_RESIDUAL = 15
# The filter's first bands are so wide that they would flatten the chart, and rest on a handful of returns.
SETTLING = 20
GLOSSARY = {
    **SHARED_GLOSSARY,
    **GARCH_GLOSSARY,
    "alpha": "Weight of the last squared error",
    "delta": "Return for each unit of variance",
    "sigma_intercept": "Size of a step in the intercept",
    "sigma_slope": "Size of a step in the slope",
    "efficiency_p_value": "p-value of the overall test",
    "inefficient_share": "Share of rows with zero outside the band",
    "inefficient_periods": "Periods with zero outside the band",
    "last_slope": "Slope at the end",
    "squared_ljung_box_p_value": "Ljung-Box p-value of the squares",
    "slope_rmse": "RMSE of the slope",
    "slope_coverage": "Share of true slopes inside the band",
}


def describe(
    data: Transformed, result: EfficiencyResult, settings: MarketEfficiencySettings, seed: int, progress: Progress
) -> Report:
    selection = predicted_rows(data)
    tables = _tables(selection, data.values[1:], result, settings)
    tables["variance_ratios"] = variance_ratio_table(data.values)
    test = slope_test(data.values, result.variance)
    metrics = {"efficiency_p_value": test.p_value} | _metrics(result, tables)
    report = Report(
        analysis=NAME,
        findings=_findings(result.fit, test, settings, tables, metrics),
        warnings=[*selection.warnings, *_warnings(selection, result, metrics)],
        parameters=dict(result.estimates),
        metrics=metrics,
        tables=tables,
        charts=_charts(data, settings.estimate, tables),
        listings=[PERIODS, VARIANCE_RATIOS],
    )
    return with_bad_values(report, selection)


def predicted_rows(data: Transformed) -> Selection:
    """The first return only predicts the second."""
    return data.selection.take(np.arange(1, len(data.values)))


def _tables(
    selection: Selection, returns: Floats, result: statespace.EfficiencyResult, settings: MarketEfficiencySettings
) -> Tables:
    other = "smoothed" if settings.estimate == "filtered" else "filtered"
    chosen, unchosen = (
        coefficient_band(result, kind, "slope") | coefficient_band(result, kind, "intercept")
        for kind in (settings.estimate, other)
    )
    is_outside = (chosen["slope_lower"] > 0) | (chosen["slope_upper"] < 0)
    tables: dict[str, Columns] = {
        "coefficients": {
            **selection.axis(),
            **chosen,
            "inefficient_slope": np.where(is_outside, chosen["slope"], np.nan),
            **{f"{other}_{name}": values for name, values in unchosen.items()},
            **selection.given("true_slope"),
        },
        "volatility": {
            **selection.axis(),
            "return": returns,
            "variance": result.variance,
            "volatility": np.sqrt(result.variance),
            "standardised_residual": result.residuals,
            **selection.given("true_variance"),
        },
        "autocorrelation": autocorrelation_columns(
            {"residuals": result.residuals, "squared_residuals": result.residuals**2}
        ),
    }
    return {"periods": period_table(selection, chosen["slope"], is_outside, settings.join), **as_tables(tables)}


def coefficient_band(result: statespace.EfficiencyResult, kind: str, name: str) -> dict[str, Floats]:
    """The "filtered" or "smoothed" path of the "intercept" or the "slope"."""
    states, place = result.filtered if kind == "filtered" else result.smoothed, ("intercept", "slope").index(name)
    is_settling = np.arange(len(states.mean)) < (SETTLING if kind == "filtered" else 0)
    return state_with_band(name, states.mean[:, place], np.where(is_settling, np.inf, states.variance[:, place]))


def _metrics(result: statespace.EfficiencyResult, tables: Tables) -> Metrics:
    coefficients, values = tables["coefficients"], result.fit.values
    rows = coefficients.height
    return fit_metrics(result) | {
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


def _findings(
    fit: statespace.Fit, test: SlopeTest, settings: MarketEfficiencySettings, tables: Tables, metrics: Metrics
) -> list[str]:
    is_rejected, last = test.p_value < SIZE, tables["coefficients"].row(-1, named=True)
    findings = [
        verdict(test),
        *period_findings(tables, settings.estimate, metrics["inefficient_share"] or 0.0, is_rejected),
        *variance_ratio_findings(tables["variance_ratios"], test),
    ]
    ending = f"At the end the slope is {figure_with_band(last['slope'], last['slope_lower'], last['slope_upper'])}"
    if is_rejected:
        ending += (
            ", so no inefficiency shows now"
            if last["inefficient_slope"] is None
            else ", so the market is not efficient now"
        )
    findings.append(f"{ending}.{'' if fit.values['sigma_slope'] else ' The fit found no drift in it.'}")
    delta = fit.estimates["delta"]
    if delta.robust_std_error:
        size = f"delta = {figure(delta.value, 2)} ± {figure(delta.robust_std_error, 2)}"
        link = "did not clearly depend on" if abs(delta.value) < 2 * delta.robust_std_error else "moved with"
        findings.append(f"The expected return {link} the variance ({size}).")
    if (error := metrics.get("slope_rmse")) is not None:
        findings.append(out_by("the slope is", figure(error, 2)) + ".")
    return findings


def _warnings(selection: Selection, result: statespace.EfficiencyResult, metrics: Metrics) -> list[str]:
    warnings = fit_warnings(result.estimates, result.converged)
    if (returns := metrics["observations"] or 0) < ENOUGH_RETURNS:
        warnings.append(Doubt(f"{returns} returns say little about a drifting slope. Thousands are usual."))
    if (p_value := metrics["ljung_box_p_value"]) is not None and p_value < 0.01:
        test = p_value_in_words(p_value)
        warnings.append(
            Caveat(f"The residuals are still correlated (Ljung-Box, {test}). The test sees only the last return.")
        )
    return warnings + wild_warnings(selection, result.residuals, ["The return"], WILD_RESIDUAL)


def _charts(data: Transformed, estimate: str, tables: Tables) -> list[Chart]:
    over_time, returns = time_charts(data.selection), value_label(data.selection.name("series"), data.transform)
    zero, other = [Level(value=0)], "smoothed" if estimate == "filtered" else "filtered"
    return [
        over_time(
            name="slope",
            title="The slope on the last return",
            caption=f"The {estimate} slope with its 95% band. It leaves zero now and then by chance alone.",
            table="coefficients",
            y_label="Weight of the last return",
            lines=[
                *estimate_lines(tables["coefficients"], "Slope", "slope"),
                Line(label="Zero is outside the band", column="inefficient_slope"),
                Line(label=f"Slope, {other}", column=f"{other}_slope", style="data"),
            ],
            levels=zero,
        ),
        over_time(
            name="volatility",
            title="Returns and volatility",
            caption="Volatility is each return's predicted standard deviation. Stormy days count less for the slope.",
            table="volatility",
            y_label=returns,
            lines=[Line(label="Returns", column="return", style="data"), Line(label="Volatility", column="volatility")],
        ),
        over_time(
            name="intercept",
            title="The intercept",
            caption="The expected return apart from the last one and the reward for risk, with its 95% band.",
            table="coefficients",
            y_label=returns,
            lines=[banded_line("Intercept", "intercept")],
            levels=zero,
        ),
        residual_chart(data.selection, "volatility", {"standardised_residual": "Residual"}),
        autocorrelation_chart(
            {"residuals": "Residuals", "squared_residuals": "Squared residuals"},
            tables["volatility"].height,
            caption="Bars outside the limits show a pattern left in the returns, or in their squares.",
        ),
    ]
