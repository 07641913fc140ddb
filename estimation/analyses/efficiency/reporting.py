"""The test for evolving efficiency in tables, figures and words."""

from typing import Any

import numpy as np
import polars as pl

from estimation import statespace
from estimation.analyses.columns import with_band
from estimation.analyses.efficiency.charts import PERIODS, build_charts
from estimation.analyses.efficiency.inputs import MarketEfficiencySettings
from estimation.analyses.efficiency.periods import find_periods, in_words
from estimation.analyses.fits import FIT_GLOSSARY, fit_metrics, fit_parameters, fit_warnings
from estimation.analyses.report import Report
from estimation.analyses.selection import Selection
from estimation.analyses.transforms import Transformed
from estimation.core.diagnostics import autocorrelation, jarque_bera, ljung_box, p_value_in_words
from estimation.core.progress import Progress, portion

NAME = "market-efficiency"
MOST_LAGS = 30
WHITENESS_LAGS = 10
PERIODS_IN_WORDS = 6
WILD_RESIDUAL = 15
# The filter's first bands are so wide that they would flatten the chart, and rest on a handful of returns.
SETTLING = 20

GLOSSARY = FIT_GLOSSARY | {
    "omega": "Constant in the variance",
    "alpha": "Weight of the last squared error",
    "beta": "Weight of the last variance",
    "delta": "Return for each unit of variance",
    "sigma_intercept": "Size of a step in the intercept",
    "sigma_slope": "Size of a step in the slope",
    "persistence": "Persistence (alpha + beta)",
    "inefficient_share": "Share of rows not efficient",
    "inefficient_periods": "Periods of inefficiency",
    "last_slope": "Slope at the end",
    "ljung_box_p_value": "Ljung-Box p-value",
    "squared_ljung_box_p_value": "Ljung-Box p-value of the squares",
    "kurtosis": "Kurtosis of the residuals",
    "slope_rmse": "RMSE of the slope",
    "slope_coverage": "Share of true slopes inside the band",
    "variance_rmse": "RMSE of the variance",
}

Metrics = dict[str, Any]


def compute(data: Transformed, settings: MarketEfficiencySettings, seed: int, progress: Progress) -> Report:
    result = statespace.fit_efficiency(
        data.values,
        intercept_spread=settings.intercept_spread,
        slope_spread=settings.slope_spread,
        progress=portion(progress, 0.0, 0.95),
    )
    selection = data.selection.take(np.arange(1, len(data.values)))
    tables = _tables(selection, data, result, settings)
    metrics = _metrics(result, tables) | {"observations": len(data.values)}
    progress(1.0)
    return Report(
        analysis=NAME,
        findings=_findings(selection, settings, result, tables, metrics),
        warnings=[*selection.warnings, *fit_warnings(result.fit), *_warnings(selection, result, metrics)],
        parameters=fit_parameters(result.fit),
        metrics=metrics,
        tables=tables,
        charts=build_charts(data, settings.estimate, tables),
        listings=[PERIODS],
    )


def warm_up() -> None:
    statespace.fit_efficiency(np.random.default_rng(0).standard_normal(60))


def _tables(
    selection: Selection, data: Transformed, result: statespace.EfficiencyResult, settings: MarketEfficiencySettings
) -> dict[str, pl.DataFrame]:
    is_settling = np.arange(len(result.variance))[:, None] < SETTLING
    variances = {
        "filtered": np.where(is_settling, np.inf, result.filtered.variance),
        "smoothed": result.smoothed.variance,
    }
    paths = {
        kind: with_band("slope", states.mean[:, 1], variances[kind][:, 1])
        | with_band("intercept", states.mean[:, 0], variances[kind][:, 0])
        for kind, states in (("filtered", result.filtered), ("smoothed", result.smoothed))
    }
    chosen = paths.pop(settings.estimate)
    ((other, unchosen),) = paths.items()
    is_outside = (chosen["slope_lower"] > 0) | (chosen["slope_upper"] < 0)

    def truth(name: str) -> dict[str, Any]:
        return {name: selection.values(name)} if name in selection else {}

    lags = min(MOST_LAGS, len(result.residuals) // 4)
    tables: dict[str, dict[str, Any]] = {
        "coefficients": {
            **selection.axis(),
            **chosen,
            "inefficient_slope": np.where(is_outside, chosen["slope"], np.nan),
            **{f"{other}_{name}": values for name, values in unchosen.items()},
            **truth("true_slope"),
        },
        "volatility": {
            **selection.axis(),
            "return": data.values[1:],
            "variance": result.variance,
            "volatility": np.sqrt(result.variance),
            "standardised_residual": result.residuals,
            **truth("true_variance"),
        },
        "autocorrelation": {
            "lag": np.arange(1, lags + 1),
            "residuals": autocorrelation(result.residuals, lags),
            "squared_residuals": autocorrelation(result.residuals**2, lags),
        },
    }
    frames = {name: pl.DataFrame(columns, nan_to_null=True) for name, columns in tables.items()}
    return {"periods": find_periods(selection, chosen["slope"], is_outside, settings.join), **frames}


def _metrics(result: statespace.EfficiencyResult, tables: dict[str, pl.DataFrame]) -> Metrics:
    coefficients, correlations = tables["coefficients"], tables["autocorrelation"].head(WHITENESS_LAGS)
    values, rows = result.fit.values, coefficients.height
    metrics: Metrics = fit_metrics(result.fit) | {
        "persistence": values["alpha"] + values["beta"],
        "inefficient_share": coefficients["inefficient_slope"].count() / rows,
        "inefficient_periods": tables["periods"].height,
        "last_slope": coefficients["slope"][-1],
        "ljung_box_p_value": ljung_box(correlations["residuals"].to_numpy(), rows, fitted=1).p_value,
        "squared_ljung_box_p_value": ljung_box(correlations["squared_residuals"].to_numpy(), rows, fitted=2).p_value,
        "kurtosis": jarque_bera(result.residuals).kurtosis,
    }
    for name, table in (("slope", coefficients), ("variance", tables["volatility"])):
        if f"true_{name}" in table.columns:
            metrics[f"{name}_rmse"] = table.select(((pl.col(name) - pl.col(f"true_{name}")) ** 2).mean().sqrt()).item()
    if "true_slope" in coefficients.columns:
        is_inside = pl.col("true_slope").is_between("slope_lower", "slope_upper")
        metrics["slope_coverage"] = coefficients.select(is_inside.mean()).item()
    return metrics


def _findings(
    selection: Selection,
    settings: MarketEfficiencySettings,
    result: statespace.EfficiencyResult,
    tables: dict[str, pl.DataFrame],
    metrics: Metrics,
) -> list[str]:
    periods, share = tables["periods"], metrics["inefficient_share"]
    if periods.height:
        percent = f"{share:.0%}" if share >= 0.01 else "under 1%"
        count = f"{periods.height:,} period{'s' * (periods.height > 1)}"
        findings = [f"The {settings.estimate} slope differs from zero at 95% for {percent} of the returns, in {count}."]
        if periods.height > PERIODS_IN_WORDS:
            findings[0] += f" The {PERIODS_IN_WORDS} longest follow, and the table has them all."
        longest = periods.sort("rows", descending=True, maintain_order=True).head(PERIODS_IN_WORDS).sort("start")
        findings += [in_words(period, "time" in selection) for period in longest.iter_rows(named=True)]
        if share <= 0.05:
            findings.append("A 95% band leaves out the truth for 5% of the time, so this much could be chance.")
    else:
        findings = [
            f"The market was weak-form efficient throughout: the {settings.estimate} slope's 95% band holds zero."
        ]
    last = tables["coefficients"].row(-1, named=True)
    ending = f"{last['slope']:.2g} (95% band {last['slope_lower']:.2g} to {last['slope_upper']:.2g})".replace("-", "−")
    verdict = "efficient" if last["inefficient_slope"] is None else "not efficient"
    drift = "" if result.fit.values["sigma_slope"] else " The fit found no drift in it."
    findings.append(f"At the end the slope is {ending}, so the market is {verdict}.{drift}")
    delta = result.fit.estimates["delta"]
    if delta.robust_std_error:
        size = f"delta = {delta.value:.2g} ± {delta.robust_std_error:.2g}".replace("-", "−")
        link = "did not clearly depend on" if abs(delta.value) < 2 * delta.robust_std_error else "moved with"
        findings.append(f"The expected return {link} the variance ({size}).")
    if metrics.get("slope_rmse") is not None:
        findings.append(f"Against the truth, the slope is out by {metrics['slope_rmse']:.2g} (root mean square).")
    return findings


def _warnings(selection: Selection, result: statespace.EfficiencyResult, metrics: Metrics) -> list[str]:
    warnings = []
    if metrics["observations"] < 500:
        warnings.append(f"{metrics['observations']} returns say little about a drifting slope. Thousands are usual.")
    if (p_value := metrics["ljung_box_p_value"]) < 0.01:
        test = p_value_in_words(p_value)
        warnings.append(f"The residuals are still correlated (Ljung-Box, {test}). The test sees only the last return.")
    if (size := np.abs(result.residuals)).max() > WILD_RESIDUAL:
        warnings.append(
            f"The return in {selection.place(int(size.argmax()))} is {size.max():.3g} times its predicted volatility. "
            "If it is a mistake, it distorts the whole fit."
        )
    return warnings
