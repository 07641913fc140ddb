"""The report of a state-space fit: the signal, the states and their errors against the truth."""

import math

import numpy as np
import polars as pl

from estimation import statespace
from estimation.analyses.bad_values import with_bad_values
from estimation.analyses.bands import banded_line, state_with_band, truth_lines
from estimation.analyses.charts import outlook_table, time_charts, value_label
from estimation.analyses.metrics import SHARED_GLOSSARY, fit_metrics
from estimation.analyses.report import Columns, Metrics, Report, Tables, as_tables
from estimation.analyses.residuals import wild_warnings
from estimation.analyses.statespace import diagnostics
from estimation.analyses.statespace.fitting import Paths, find_paths
from estimation.analyses.statespace.forecast import (
    forecast_charts,
    forecast_findings,
    forecast_metrics,
    forecast_table,
    forecast_warnings,
)
from estimation.analyses.statespace.inputs import MODELS, Prepared, StateSpaceSettings
from estimation.analyses.views import Chart, Line, Listing
from estimation.analyses.wording import figure_with_band, figure_within, fit_warnings, out_by
from estimation.core.diagnostics import NORMAL_95
from estimation.core.progress import Progress, portion
from estimation.core.wording import counted, figure

NAME = "state-space"

MOST_STATE_CHARTS = 12
WILD_RESIDUAL = 6
# The states of the built-in models that are in the unit of the observations.
STATE_LABELS = {
    "level": "{}",
    "intercept": "{}",
    "slope": "{}, change a step",
    "seasonal": "{}, seasonal effect",
    "deviation": "{}, less its mean",
}
GLOSSARY = SHARED_GLOSSARY | {
    "observation_variance": "Variance of the noise",
    "level_variance": "Variance of a step in the level",
    "slope_variance": "Variance of a step in the slope",
    "seasonal_variance": "Variance of a change in the season",
    "intercept_variance": "Variance of a step in the intercept",
    "innovation_variance": "Variance of a shock",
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


def describe(
    data: Prepared, fit: statespace.Fit, settings: StateSpaceSettings, seed: int, progress: Progress
) -> Report:
    paths = find_paths(data, fit, settings.method, portion(progress, 0.0, 0.8))
    tables = as_tables({"signal": _signal(data, paths), "states": _states(data, paths)})
    tables["forecast"] = forecast_table(data, fit)
    tables |= diagnostics.residual_tables(data, settings, paths.filter.residuals)
    tables |= {
        "outlook": outlook_table(tables["signal"], tables["forecast"], "observed", "forecast"),
        "parameters": parameter_table(data, fit),
    }

    metrics = fit_metrics(fit) | {"evaluations": fit.evaluations}
    metrics |= {"period": data.choice.period} if data.choice.period else {}
    metrics |= diagnostics.residual_metrics(tables) | errors_against_truth(data, paths, tables["parameters"])
    metrics |= forecast_metrics(data, tables["forecast"])
    report = Report(
        analysis=NAME,
        findings=[
            _fit_finding(settings, fit),
            *_state_findings(data, settings, fit, paths.smoothed),
            *forecast_findings(data, tables["forecast"]),
            *diagnostics.residual_findings(metrics),
            *_truth_findings(metrics),
        ],
        warnings=[
            *data.selection.warnings,
            *diagnostics.missed_patterns(data, settings, paths.filter.residuals),
            *_warnings(data, fit, paths, tables),
        ],
        parameters=dict(fit.estimates),
        metrics=metrics,
        tables=tables,
        charts=[
            *_signal_charts(data, paths),
            *forecast_charts(data),
            *_state_charts(data, settings, tables),
            *diagnostics.residual_charts(data, tables),
        ],
        listings=[*_truth_listings(tables["parameters"]), *diagnostics.residual_listings(data, tables)],
    )
    return with_bad_values(report, data.selection)


def _fit_finding(settings: StateSpaceSettings, fit: statespace.Fit) -> str:
    title = f"ARMA({settings.ar_order}, {settings.ma_order})" if settings.model == "arma" else MODELS[settings.model]
    free = len(fit.estimates) - len(settings.fixed or {})
    how = f"{counted(free, 'parameter')} fitted to" if free else "no parameter was fitted to the"
    likelihood = f"{fit.log_likelihood:,.2f}".replace("-", "−")
    ending = "" if fit.converged else " The search did not converge."
    return f"{title}: {how} {fit.observations:,} rows, with log-likelihood {likelihood}.{ending}"


def _warnings(data: Prepared, fit: statespace.Fit, paths: Paths, tables: Tables) -> list[str]:
    states, residuals = data.choice.states, paths.filter.residuals
    warnings = fit_warnings(fit.estimates, fit.converged) + forecast_warnings(data, tables["forecast"])
    warnings += wild_warnings(data.selection, residuals, [f"“{name}”" for name in data.channels], WILD_RESIDUAL)
    unknown = np.isinf(paths.smoothed.variance.max(axis=0))
    if names := [state.name for state, is_unknown in zip(states, unknown, strict=True) if is_unknown and state.shown]:
        warnings.append(f"The data leave these states unknown in some rows, which are empty: {', '.join(names)}.")
    if sum(state.shown for state in states) > MOST_STATE_CHARTS:
        warnings.append(f"Only the first {MOST_STATE_CHARTS} states have charts. The table “states” has them all.")
    if "diagnostics" not in tables:
        warnings.append(f"Fewer than {diagnostics.LEAST_RESIDUALS} residuals are too few to test.")
    return warnings


def _signal(data: Prepared, paths: Paths) -> Columns:
    columns: Columns = data.selection.axis()
    predicted, smoothed = paths.filter.predicted, paths.smoothed
    for j, end in enumerate(data.suffixes):
        columns[f"observed{end}"] = data.observations[:, j]
        columns |= state_with_band(f"signal{end}", smoothed.signal[:, j], smoothed.signal_variance[:, j])
        variance = predicted.signal_variance[:, j] + paths.noise_variance[..., j]
        columns |= state_with_band(f"predicted{end}", predicted.signal[:, j], variance)
    return columns


def _signal_charts(data: Prepared, paths: Paths) -> list[Chart]:
    over_time = time_charts(data.selection)
    signals: list[Chart] = []
    for j, (channel, end) in enumerate(zip(data.channels, data.suffixes, strict=True)):
        y_label, of = value_label(channel, data.transform), f": {channel}" if end else ""
        observed = Line(label="Observed", column=f"observed{end}", style="data")
        # Without noise, the signal is the data itself.
        if np.any(paths.noise_variance[..., j]):
            title, column, label = "Observations and signal", f"signal{end}", "Signal"
            caption = "The signal is the series without its noise, given all the data. Its band is 95%."
        else:
            title, column, label = "Observations and predictions", f"predicted{end}", "Predicted"
            caption = "Each value as predicted from those before it. The band should hold 95% of them."
        lines = [observed, banded_line(label, column)]
        signals.append(
            over_time(
                name=f"signal{end}", title=title + of, caption=caption, table="signal", y_label=y_label, lines=lines
            )
        )
    return signals


def _states(data: Prepared, paths: Paths) -> Columns:
    columns: Columns = data.selection.axis()
    for i, state in enumerate(data.choice.states):
        if state.shown:
            for name, found in ((state.name, paths.smoothed), (f"{state.name}_filtered", paths.filter.filtered)):
                columns |= state_with_band(name, found.mean[:, i], found.variance[:, i])
            if state.name in data.truth:
                columns[f"true_{state.name}"] = data.truth[state.name]
    return columns


def _state_charts(data: Prepared, settings: StateSpaceSettings, tables: Tables) -> list[Chart]:
    over_time = time_charts(data.selection)
    labels = {} if settings.model == "custom" else STATE_LABELS
    return [
        over_time(
            name=f"state-{place + 1}",
            title=f"State: {name}",
            caption="Smoothed from all the data, with a 95% band, and filtered from the rows up to each point.",
            table="states",
            y_label=labels.get(name, name).format(value_label(data.channels[0], data.transform)),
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
    for i, name in shown[:4] if settings.model not in ("arma", "pairwise", "custom") else []:
        path, reach = smoothed.mean[:, i], NORMAL_95 * math.sqrt(smoothed.variance[-1, i])
        if not math.isfinite(reach):
            continue
        is_constant, words = fit.values[f"{name}_variance"] == 0, name.replace("_", " ")
        words += " (in logarithms)" * (data.transform == "log")
        # Where the observations have no noise, the level is known exactly.
        reach *= reach > 1e-6 * np.ptp(path)
        last = figure_with_band(path[-1], path[-1] - reach, path[-1] + reach) if reach else figure_within(path[-1], 0)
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
