"""The test for evolving efficiency in words."""

from typing import Any

from estimation import statespace
from estimation.analyses.efficiency.settings import MarketEfficiencySettings
from estimation.analyses.report import Metrics, Tables
from estimation.analyses.residuals import p_value_in_words, wild_warnings
from estimation.analyses.selection import Selection
from estimation.analyses.wording import figure_with_band, fit_warnings, out_by
from estimation.core.wording import counted, figure

PERIODS_IN_WORDS = 6
WILD_RESIDUAL = 15

ENOUGH_RETURNS = 500


def build_findings(
    fit: statespace.Fit, settings: MarketEfficiencySettings, tables: Tables, metrics: Metrics
) -> list[str]:
    findings = _periods(tables, settings.estimate, metrics["inefficient_share"] or 0.0)
    last = tables["coefficients"].row(-1, named=True)
    ending = figure_with_band(last["slope"], last["slope_lower"], last["slope_upper"])
    verdict = "efficient" if last["inefficient_slope"] is None else "not efficient"
    drift = "" if fit.values["sigma_slope"] else " The fit found no drift in it."
    findings.append(f"At the end the slope is {ending}, so the market is {verdict}.{drift}")
    delta = fit.estimates["delta"]
    if delta.robust_std_error:
        size = f"delta = {figure(delta.value, 2)} ± {figure(delta.robust_std_error, 2)}"
        link = "did not clearly depend on" if abs(delta.value) < 2 * delta.robust_std_error else "moved with"
        findings.append(f"The expected return {link} the variance ({size}).")
    if (error := metrics.get("slope_rmse")) is not None:
        findings.append(out_by("the slope is", figure(error, 2)) + ".")
    return findings


def _periods(tables: Tables, kind: str, share: float) -> list[str]:
    periods = tables["periods"]
    if not periods.height:
        return [f"The market was weak-form efficient throughout: the {kind} slope's 95% band holds zero."]
    percent, count = f"{share:.0%}" if share >= 0.01 else "under 1%", counted(periods.height, "period")
    findings = [f"The {kind} slope differs from zero at 95% for {percent} of the returns, in {count}."]
    if periods.height > PERIODS_IN_WORDS:
        findings[0] += f" The {PERIODS_IN_WORDS} longest follow, and the table has them all."
    longest = periods.sort("rows", descending=True, maintain_order=True).head(PERIODS_IN_WORDS).sort("start")
    findings += [_period(period, "time" in tables["coefficients"].columns) for period in longest.iter_rows(named=True)]
    if share <= 0.05:
        findings.append("A 95% band leaves out the truth for 5% of the time, so this much could be chance.")
    return findings


def _period(period: dict[str, Any], has_time: bool) -> str:
    start, end = (f"{'' if has_time else 'row '}{period[edge]}" for edge in ("start", "end"))
    returns, slope = period["rows"], figure(period["mean_slope"], 2)
    when = f"From {start} to {end} ({returns:,} returns)" if returns > 1 else f"For one return, at {start},"
    habit = "continue" if period["mean_slope"] > 0 else "reverse"
    return f"{when} the market was not weak-form efficient: returns tended to {habit}, with a slope of about {slope}."


def build_warnings(selection: Selection, result: statespace.EfficiencyResult, metrics: Metrics) -> list[str]:
    warnings = fit_warnings(result.fit.estimates, result.fit.converged)
    if (returns := metrics["observations"] or 0) < ENOUGH_RETURNS:
        warnings.append(f"{returns} returns say little about a drifting slope. Thousands are usual.")
    if (p_value := metrics["ljung_box_p_value"]) is not None and p_value < 0.01:
        test = p_value_in_words(p_value)
        warnings.append(f"The residuals are still correlated (Ljung-Box, {test}). The test sees only the last return.")
    return warnings + wild_warnings(selection, result.residuals, ["The return"], WILD_RESIDUAL)
