"""A state-space fit in words."""

import math

import numpy as np
import polars as pl

from estimation.analyses.report import Metrics, Tables
from estimation.analyses.residuals import p_value_in_words, wild_warnings
from estimation.analyses.statespace.charts import MOST_STATE_CHARTS
from estimation.analyses.statespace.choice import repeating_period
from estimation.analyses.statespace.fitting import Outcome
from estimation.analyses.statespace.inputs import Prepared
from estimation.analyses.statespace.settings import MODELS, MOST_PERIOD, StateSpaceSettings
from estimation.analyses.statespace.tables import LEAST_RESIDUALS, suffixes
from estimation.analyses.wording import figure_with_band, figure_within, fit_warnings, out_by
from estimation.core.diagnostics import NORMAL_95
from estimation.core.wording import counted, figure

WILD_RESIDUAL = 6

# Each test's p-value, its name, and what it says when it fails.
VERDICTS = (
    ("ljung_box_p_value", "Ljung-Box", "are correlated, so the model misses some pattern"),
    ("jarque_bera_p_value", "Jarque-Bera", "are not Gaussian, so prefer the robust errors"),
    ("variance_ratio_p_value", "F test", "change in variance, which the bands do not allow for"),
)


def build_findings(
    data: Prepared, outcome: Outcome, settings: StateSpaceSettings, tables: Tables, metrics: Metrics
) -> list[str]:
    findings = [
        _fit_finding(settings, outcome),
        *_state_findings(data, settings, outcome),
        *_forecast_findings(data, tables["forecast"]),
        *_residual_findings(metrics),
        *_missed_season(data, settings),
    ]
    if (error := metrics.get("state_rmse")) is not None:
        accuracy = out_by("the smoothed states are", figure(error))
        findings.append(f"{accuracy}, and their bands hold {metrics['state_coverage']:.0%} of it.")
    return findings


def _fit_finding(settings: StateSpaceSettings, outcome: Outcome) -> str:
    fit = outcome.fit
    title = f"ARMA({settings.ar_order}, {settings.ma_order})" if settings.model == "arma" else MODELS[settings.model]
    free = len(fit.estimates) - len(settings.fixed or {})
    how = f"{counted(free, 'parameter')} fitted to" if free else "no parameter was fitted to the"
    likelihood = f"{fit.log_likelihood:,.2f}".replace("-", "−")
    ending = "" if fit.converged else " The search did not converge."
    return f"{title}: {how} {fit.observations:,} rows, with log-likelihood {likelihood}.{ending}"


def _state_findings(data: Prepared, settings: StateSpaceSettings, outcome: Outcome) -> list[str]:
    findings = []
    shown = [(i, state.name) for i, state in enumerate(data.choice.states) if state.shown]
    for i, name in shown[:4] if settings.model not in ("arma", "pairwise", "custom") else []:
        path, reach = outcome.smoothed.mean[:, i], NORMAL_95 * math.sqrt(outcome.smoothed.variance[-1, i])
        if not math.isfinite(reach):
            continue
        is_constant, words = outcome.fit.values[f"{name}_variance"] == 0, name.replace("_", " ")
        last = figure_with_band(path[-1], path[-1] - reach, path[-1] + reach)
        if name == "seasonal":
            low, high = (figure_within(edge(path[-(data.choice.period or 1) :]), reach) for edge in (np.min, np.max))
            change = "is the same in every period" if is_constant else "changes over time"
            findings.append(f"The seasonal pattern {change}. In the last period it runs from {low} to {high}.")
        elif is_constant and not (name == "level" and "slope" in dict(shown).values()):
            findings.append(f"The {words} does not drift: it is {last} throughout.")
        else:
            findings.append(
                f"The {words} moves from {figure_within(path[0], reach)} at the start to {last} at the end."
            )
    return findings


def _forecast_findings(data: Prepared, forecast: pl.DataFrame) -> list[str]:
    kind = "original" if data.transform == "log" else "forecast"
    subject = {"difference": "The change in “{}”", "log-returns": "The return on “{}”"}.get(data.transform, "“{}”")
    findings = []
    for channel, end in list(zip(data.channels, suffixes(data), strict=True))[:2]:
        ends = forecast.select(f"{kind}{end}", f"{kind}{end}_lower", f"{kind}{end}_upper").to_numpy()[[0, -1]]
        if np.isfinite(ends).all():
            later = f", and {figure_with_band(*ends[1])} after {forecast.height:,} steps" if forecast.height > 1 else ""
            findings.append(
                f"{subject.format(channel)} is forecast at {figure_with_band(*ends[0])} for the next step{later}."
            )
    return findings


def _residual_findings(metrics: Metrics) -> list[str]:
    tested = [(p_value, test, words) for key, test, words in VERDICTS if (p_value := metrics.get(key)) is not None]
    failed = [f"The residuals {words} ({test}, {p_value_in_words(p)})." for p, test, words in tested if p < 0.05]
    if failed or len(tested) < len(VERDICTS):
        return failed
    return ["The residuals pass the tests for autocorrelation, normality and constant variance at the 5% level."]


def _missed_season(data: Prepared, settings: StateSpaceSettings) -> list[str]:
    if settings.model not in ("local-level", "local-linear-trend"):
        return []
    period = repeating_period(data.observations[:, 0], MOST_PERIOD)
    return [f"The series repeats every {period} rows. The structural model would follow that season."] if period else []


def build_warnings(data: Prepared, outcome: Outcome, tables: Tables) -> list[str]:
    states, residuals = data.choice.states, outcome.filter.residuals
    warnings = fit_warnings(outcome.fit.estimates, outcome.fit.converged)
    warnings += wild_warnings(data.selection, residuals, [f"“{name}”" for name in data.channels], WILD_RESIDUAL)
    unknown = np.isinf(outcome.smoothed.variance.max(axis=0))
    if names := [state.name for state, is_unknown in zip(states, unknown, strict=True) if is_unknown and state.shown]:
        warnings.append(f"The data leave these states unknown in some rows, which are empty: {', '.join(names)}.")
    if sum(state.shown for state in states) > MOST_STATE_CHARTS:
        warnings.append(f"Only the first {MOST_STATE_CHARTS} states have charts. The table “states” has them all.")
    if "diagnostics" not in tables:
        warnings.append(f"Fewer than {LEAST_RESIDUALS} residuals are too few to test.")
    return warnings
