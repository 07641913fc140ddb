"""The report of a state-space fit: the signal, the states and their errors against the truth."""

import math
import re
from dataclasses import replace

import numpy as np
import polars as pl
from scipy import special

from estimation import statespace
from estimation.analyses.backtest import BACKTEST_GLOSSARY
from estimation.analyses.bad_values import with_bad_values
from estimation.analyses.bands import banded_line, state_with_band, truth_lines
from estimation.analyses.charts import outlook_table, time_charts, value_label
from estimation.analyses.metrics import SHARED_GLOSSARY, fit_metrics
from estimation.analyses.report import Columns, Metrics, Report, Tables, as_tables
from estimation.analyses.residuals import wild_warnings
from estimation.analyses.statespace import diagnostics
from estimation.analyses.statespace.automatic_report import describe_automatic
from estimation.analyses.statespace.backtesting import backtested
from estimation.analyses.statespace.breaks import break_findings, break_listings, break_table
from estimation.analyses.statespace.components import season_name
from estimation.analyses.statespace.fitting import Paths, find_paths, search_for
from estimation.analyses.statespace.forecast import (
    forecast_charts,
    forecast_findings,
    forecast_metrics,
    forecast_table,
    forecast_warnings,
)
from estimation.analyses.statespace.inputs import Prepared
from estimation.analyses.statespace.settings import MODELS, NAME, STRUCTURAL, StateSpaceSettings
from estimation.analyses.views import Chart, Line, Listing
from estimation.analyses.wording import figure_with_band, figure_within, fit_warnings, out_by, percent
from estimation.core.diagnostics import NORMAL_95
from estimation.core.errors import InputError, NumericalError
from estimation.core.progress import Progress, portion
from estimation.core.wording import counted, figure
from estimation.statespace.automatic.search import Survey, survey

MOST_STATE_CHARTS = 12
LEAST_SURVEYED = 16  # values
PLAIN_SEASON = 1e-3  # a p-value. A weaker season does not undermine a model that lacks it
# The states of the built-in models that are in the unit of the observations.
STATE_LABELS = {
    "level": "{}",
    "intercept": "{}",
    "slope": "{}, change a step",
    "seasonal": "{}, seasonal effect",
    "cycle": "{}, cycle",
    "error": "{}, lasting error",
    "deviation": "{}, less its mean",
}
GLOSSARY = (
    SHARED_GLOSSARY
    | BACKTEST_GLOSSARY
    | {
        "observation_variance": "Variance of the noise",
        "level_variance": "Variance of a step in the level",
        "slope_variance": "Variance of a step in the slope",
        "seasonal_variance": "Variance of a change in the season",
        "intercept_variance": "Variance of a step in the intercept",
        "innovation_variance": "Variance of a shock",
        "error_variance": "Variance of a shock to the errors",
        "cycle_variance": "Variance of a shock to the cycle",
        "cycle_period": "Period of the cycle (rows)",
        "cycle_damping": "Share of the cycle that lasts a step",
        "damping": "Share of the slope that lasts a step",
        "drift": "Slope (change a step)",
        "candidates": "Candidate models",
        "in_logarithms": "The best model is in logarithms",
        "last_observation": "Last observation",
        "next_forecast": "Forecast of the next step",
        "period": "Period (rows)",
        "skewness": "Skewness of the residuals",
        "jarque_bera": "Jarque-Bera statistic",
        "jarque_bera_p_value": "Jarque-Bera p-value",
        "variance_ratio": "Variance, last third over first",
        "variance_ratio_p_value": "p-value of that ratio",
        "state_rmse": "RMSE of the smoothed states",
        "filtered_state_rmse": "RMSE of the filtered states",
        "state_coverage": "Share of true states inside the band",
        "parameter_rmse": "RMSE of the parameters",
    }
)


def describe(
    data: Prepared, fit: statespace.Fit, settings: StateSpaceSettings, seed: int, progress: Progress
) -> Report:
    if isinstance(fit, statespace.AutoFit):
        return describe_automatic(data, fit, settings, progress)
    share, coverage, periods = 0.3 if settings.holdout else 0.9, settings.coverage, data.choice.periods
    paths = find_paths(data, fit, settings.method, portion(progress, 0.0, 0.8 * share))
    found = _surveyed(data, settings, portion(progress, 0.8 * share, share))
    seasons = tuple(one.period for one in found.seasons if one.p_value < PLAIN_SEASON) if found else ()
    tables = as_tables({"signal": _signal(data, paths, coverage), "states": _states(data, paths, coverage)})
    tables["forecast"] = forecast_table(data, fit, coverage)
    coefficients = sum(bool(re.fullmatch(r"(seasonal_)?(ar|ma)\d+", name)) for name in fit.estimates)
    tables |= diagnostics.residual_tables(
        data, paths.filter.residuals, periods, coefficients * (settings.model != "custom")
    )
    tables |= {"breaks": break_table(data.selection, found.pilot)} if found else {}
    tables |= {
        "outlook": outlook_table(tables["signal"], tables["forecast"], "observed", "forecast"),
        "parameters": parameter_table(data, fit),
    }

    metrics = fit_metrics(fit) | {"evaluations": fit.evaluations}
    metrics |= {"period": periods[0]} if periods else {}
    metrics |= diagnostics.residual_metrics(tables) | errors_against_truth(data, paths, tables["parameters"])
    metrics |= forecast_metrics(data, tables["forecast"])
    opening = [
        *_state_findings(data, settings, fit, paths.smoothed),
        *forecast_findings(data, tables["forecast"], coverage),
    ]
    leading_charts = [_signal_charts(data, paths, coverage), forecast_charts(data, coverage)]
    if settings.model in ("arma", "arima"):  # they have no hidden parts to show, so the forecast is the answer
        leading_charts.reverse()
    report = Report(
        analysis=NAME,
        findings=[
            *opening,
            *(break_findings(tables["breaks"], is_allowed_for=False) if found else []),
            _fit_finding(data, settings, fit),
            *diagnostics.residual_findings(metrics),
            *_truth_findings(metrics),
        ],
        warnings=[
            *data.selection.warnings,
            *diagnostics.missed_patterns(data, settings, seasons, paths.filter.residuals),
            *_warnings(data, fit, paths, tables),
        ],
        parameters=dict(fit.estimates),
        metrics=metrics,
        tables=tables,
        charts=[
            *leading_charts[0],
            *leading_charts[1],
            *_state_charts(data, settings, tables),
            *diagnostics.residual_charts(data, tables),
        ],
        listings=[
            *(break_listings(tables["breaks"]) if found else []),
            *_truth_listings(tables["parameters"]),
            *diagnostics.residual_listings(data, tables),
        ],
    )
    report = with_bad_values(report, data.selection)
    return backtested(report, data, settings, periods or seasons, len(opening), portion(progress, share, 1.0))


def _surveyed(data: Prepared, settings: StateSpaceSettings, progress: Progress) -> Survey | None:
    """The automatic model's seasons and breaks, since a model that lacks a season would see false breaks."""
    if settings.model not in (*STRUCTURAL, "arima") or np.isfinite(data.observations).sum() < LEAST_SURVEYED:
        return None
    try:
        return survey(replace(search_for(data, settings, len(data.observations)), may_break=True), progress)
    except (InputError, NumericalError):
        return None


def _fit_finding(data: Prepared, settings: StateSpaceSettings, fit: statespace.Fit) -> str:
    title = f"ARMA({settings.ar_order}, {settings.ma_order})" if settings.model == "arma" else MODELS[settings.model]
    title = data.choice.orders.title if data.choice.orders else title
    free = len(fit.estimates) - len(settings.fixed or {})
    how = f"{counted(free, 'parameter')} fitted to" if free else "no parameter was fitted to the"
    likelihood = f"{fit.log_likelihood:,.2f}".replace("-", "−")
    ending = "" if fit.converged else " The search did not converge."
    return f"{title}: {how} {fit.observations:,} rows, with log-likelihood {likelihood}.{ending}"


def _warnings(data: Prepared, fit: statespace.Fit, paths: Paths, tables: Tables) -> list[str]:
    states, residuals = data.choice.states, paths.filter.residuals
    warnings = fit_warnings(fit.estimates, fit.converged) + forecast_warnings(data, tables["forecast"])
    warnings += wild_warnings(
        data.selection, residuals, [f"“{name}”" for name in data.channels], diagnostics.WILD_RESIDUAL
    )
    unknown = np.isinf(paths.smoothed.variance.max(axis=0))
    if names := [state.name for state, is_unknown in zip(states, unknown, strict=True) if is_unknown and state.shown]:
        warnings.append(f"The data leave these states unknown in some rows, which are empty: {', '.join(names)}.")
    if sum(state.shown for state in states) > MOST_STATE_CHARTS:
        warnings.append(f"Only the first {MOST_STATE_CHARTS} states have charts. The table “states” has them all.")
    if "diagnostics" not in tables:
        warnings.append(f"Fewer than {diagnostics.LEAST_RESIDUALS} residuals are too few to test.")
    return warnings


def _signal(data: Prepared, paths: Paths, coverage: float) -> Columns:
    columns: Columns = data.selection.axis()
    predicted, smoothed = paths.filter.predicted, paths.smoothed
    for j, end in enumerate(data.suffixes):
        columns[f"observed{end}"] = data.observations[:, j]
        columns |= state_with_band(f"signal{end}", smoothed.signal[:, j], smoothed.signal_variance[:, j], coverage)
        variance = predicted.signal_variance[:, j] + paths.noise_variance[..., j]
        columns |= state_with_band(f"predicted{end}", predicted.signal[:, j], variance, coverage)
    return columns


def _signal_charts(data: Prepared, paths: Paths, coverage: float) -> list[Chart]:
    over_time = time_charts(data.selection)
    signals: list[Chart] = []
    for j, (channel, end) in enumerate(zip(data.channels, data.suffixes, strict=True)):
        y_label, of = value_label(channel, data.transform), f": {channel}" if end else ""
        observed = Line(label="Observed", column=f"observed{end}", style="data")
        # Without noise, the signal is the data itself.
        if np.any(paths.noise_variance[..., j]):
            title, column, label = "Observations and signal", f"signal{end}", "Signal"
            caption = (
                f"The signal is the series without its noise, given all the data. Its band is {percent(coverage)}."
            )
        else:
            title, column, label = "Observations and predictions", f"predicted{end}", "Predicted"
            caption = f"Each value as predicted from those before it. The band should hold {percent(coverage)} of them."
        lines = [observed, banded_line(label, column)]
        signals.append(
            over_time(
                name=f"signal{end}", title=title + of, caption=caption, table="signal", y_label=y_label, lines=lines
            )
        )
    return signals


def _states(data: Prepared, paths: Paths, coverage: float) -> Columns:
    columns: Columns = data.selection.axis()
    for i, state in enumerate(data.choice.states):
        if state.shown:
            for name, found in ((state.name, paths.smoothed), (f"{state.name}_filtered", paths.filter.filtered)):
                columns |= state_with_band(name, found.mean[:, i], found.variance[:, i], coverage)
            if state.name in data.truth:
                columns[f"true_{state.name}"] = data.truth[state.name]
    return columns


def _state_charts(data: Prepared, settings: StateSpaceSettings, tables: Tables) -> list[Chart]:
    over_time = time_charts(data.selection)
    labels, band = {} if settings.model == "custom" else STATE_LABELS, percent(settings.coverage)
    return [
        over_time(
            name=f"state-{place + 1}",
            title=f"State: {name}",
            caption=f"Smoothed from all the data, with a {band} band, and filtered from the rows up to each point.",
            table="states",
            y_label=labels.get(re.sub(r"(?<=^seasonal)_.*", "", name), name).format(
                value_label(data.channels[0], data.transform)
            ),
            lines=[
                Line(label="Filtered", column=f"{name}_filtered", style="data"),
                banded_line("Smoothed", name),
                *truth_lines(tables["states"], "Truth", name),
            ],
        )
        for place, name in enumerate([state.name for state in data.choice.states if state.shown][:MOST_STATE_CHARTS])
    ]


def _state_findings(
    data: Prepared, settings: StateSpaceSettings, fit: statespace.Fit, smoothed: statespace.States
) -> list[str]:
    findings = []
    shown = [(i, state.name) for i, state in enumerate(data.choice.states) if state.shown]
    first, sigmas = int(np.isfinite(data.observations).any(axis=1).argmax()), special.ndtri(0.5 + settings.coverage / 2)
    seasons = {season_name(period, data.choice.periods): period for period in data.choice.periods}
    for i, name in shown[:6] if settings.model in (*STRUCTURAL, "regression") else []:
        path, reach = smoothed.mean[first:, i], sigmas * math.sqrt(smoothed.variance[-1, i])
        if not math.isfinite(reach) or name == "error":
            continue
        is_constant, words = fit.values[f"{name}_variance"] == 0, name.replace("_", " ")
        words += " (in logarithms)" * (data.transform == "log")
        # Where the observations have no noise, the level is known exactly.
        reach *= reach > max(1e-6 * np.ptp(path), 1e-9 * abs(path[-1]))
        last = (
            figure_with_band(path[-1], path[-1] - reach, path[-1] + reach, settings.coverage)
            if reach
            else figure_within(path[-1], 0)
        )
        if name in seasons:
            low, high = (figure_within(edge(path[-round(seasons[name]) :]), reach) for edge in (np.min, np.max))
            change = "is the same in every period" if is_constant else "changes over time"
            pattern = f"The seasonal pattern{f' of {figure(seasons[name], 6)} rows' * (len(seasons) > 1)}"
            findings.append(f"{pattern} {change}. In the last period it runs from {low} to {high}.")
        elif name == "cycle":
            period, size = figure(fit.values["cycle_period"]), figure(float(path.std()))
            found = f"The cycle lasts about {period} rows, and has a standard deviation of {size}."
            findings.append("The fit found no cycle." if is_constant else found)
        elif is_constant and not (name == "level" and "slope" in dict(shown).values()):
            findings.append(f"The {words} does not drift: it is {last} throughout.")
        else:
            findings.append(
                f"The {words} moves from {figure_within(path[0], reach)} at the start to {last} at the end."
            )
    return findings


def parameter_table(data: Prepared, fit: statespace.Fit) -> pl.DataFrame:
    schema = {"name": pl.String} | dict.fromkeys(("value", "std_error", "robust_std_error", "true_value"), pl.Float64)
    rows = [
        (name, e.value, e.std_error, e.robust_std_error, np.nanmedian(data.truth[name]) if name in data.truth else None)
        for name, e in fit.estimates.items()
    ]
    table = pl.DataFrame(rows, schema=schema, orient="row")
    if table["true_value"].count():
        return table.with_columns(error=pl.col("value") - pl.col("true_value"))
    return table.drop("true_value")


def errors_against_truth(data: Prepared, paths: Paths, parameters: pl.DataFrame) -> Metrics:
    metrics: Metrics = {}
    if known := [i for i, state in enumerate(data.choice.states) if state.name in data.truth]:
        truth = np.column_stack([data.truth[data.choice.states[i].name] for i in known])
        for name, states in (("filtered_state_rmse", paths.filter.filtered), ("state_rmse", paths.smoothed)):
            usable = np.isfinite(truth + states.variance[:, known])
            squares, variances = (states.mean[:, known] - truth)[usable] ** 2, states.variance[:, known][usable]
            metrics[name] = math.sqrt(squares.mean()) if usable.any() else None
        metrics["state_coverage"] = float((squares <= NORMAL_95**2 * variances).mean()) if usable.any() else None
    if "error" in parameters.columns:
        metrics["parameter_rmse"] = parameters.select((pl.col("error") ** 2).mean().sqrt()).item()
    return metrics


def _truth_listings(parameters: pl.DataFrame) -> list[Listing]:
    if "error" not in parameters.columns:
        return []
    headings = {
        "name": "Parameter",
        "value": "Estimate",
        "true_value": "Truth",
        "error": "Error",
        "std_error": "Std. error",
    }
    caption = "Most errors should be within two standard errors."
    return [Listing(title="Against the truth", caption=caption, table="parameters", columns=headings)]


def _truth_findings(metrics: Metrics) -> list[str]:
    if (error := metrics.get("state_rmse")) is None:
        return []
    accuracy = out_by("the smoothed states are", figure(error))
    return [f"{accuracy}, and their bands hold {metrics['state_coverage']:.0%} of it."]
