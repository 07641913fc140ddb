"""The report of the automatic model: the combined forecast, the candidates and the series' parts."""

import numpy as np
import polars as pl
from scipy import special

from estimation import statespace
from estimation.analyses.bad_values import with_bad_values
from estimation.analyses.bands import banded_line, with_edges
from estimation.analyses.charts import outlook_table, time_charts, value_label
from estimation.analyses.metrics import fit_metrics
from estimation.analyses.report import Columns, Report, Tables, as_table
from estimation.analyses.residuals import p_value_in_words, wild_warnings
from estimation.analyses.selection import Selection
from estimation.analyses.statespace import diagnostics
from estimation.analyses.statespace.backtesting import backtested
from estimation.analyses.statespace.breaks import break_findings, break_listings, break_table
from estimation.analyses.statespace.components import season_name
from estimation.analyses.statespace.forecast import forecast_charts, forecast_findings, forecast_metrics, forecast_table
from estimation.analyses.statespace.inputs import Prepared
from estimation.analyses.statespace.named_model import MOST_NUMBERS, expression_names
from estimation.analyses.statespace.settings import NAME, StateSpaceSettings
from estimation.analyses.trust import Caveat, Doubt
from estimation.analyses.views import Chart, Level, Line, Listing
from estimation.analyses.wording import figure_with_band, figure_within, fit_warnings, lowered, percent
from estimation.core.arrays import Floats
from estimation.core.diagnostics import NORMAL_95
from estimation.core.progress import Progress, portion
from estimation.core.wording import figure, listed
from estimation.statespace.automatic.candidates import Candidate
from estimation.statespace.automatic.choice import Choice, shows_parts
from estimation.statespace.automatic.parts import Parts, parts_of

CANDIDATES = Listing(
    title="The candidates",
    caption="Each was fitted on its own. A lower AICc is better, and the weight is its share of the forecast.",
    table="candidates",
    columns={"model": "Model", "parameters": "Parameters", "aicc_excess": "AICc above the best", "weight": "Weight"},
    folded=True,
)


def describe_automatic(
    data: Prepared, fit: statespace.AutoFit, settings: StateSpaceSettings, progress: Progress
) -> Report:
    assert fit._choice is not None
    choice, best = fit._choice, fit._choice.candidates[0]
    structural = next(candidate for candidate in choice.candidates if shows_parts(candidate.form))
    observed = data.in_own_units(data.observations[:, 0])
    first = max(len(observed) - MOST_NUMBERS // (structural.reduced.states**2 + 100), 0)
    parts = parts_of(structural, observed, data.regressors, first, portion(progress, 0.0, 0.2))
    residuals = np.append(np.full(best.sample.first_row, np.nan), best.residuals)[:, None]

    tables = {
        "forecast": forecast_table(data, fit, settings.coverage),
        "parts": as_table(
            _rows_from(data.selection, first).axis() | _part_columns(observed[first:], parts, settings.coverage)
        ),
        "candidates": _candidate_table(choice, settings.horizon),
        "breaks": break_table(data.selection, structural),
        **diagnostics.residual_tables(data, residuals, fit.periods, len(best.point)),
    }
    tables["outlook"] = outlook_table(tables["parts"], tables["forecast"], "observed", "forecast")
    metrics = fit_metrics(fit) | {"evaluations": fit.evaluations, "candidates": len(choice.candidates)}
    metrics["observations"] = int(np.isfinite(best.sample.values).sum())
    metrics |= {"period": fit.periods[0]} if fit.periods else {}
    metrics |= {"in_logarithms": best.sample.in_logs} | diagnostics.residual_metrics(tables)
    metrics |= forecast_metrics(data, tables["forecast"])
    report = Report(
        analysis=NAME,
        findings=[
            *forecast_findings(data, tables["forecast"], settings.coverage),
            _trend_finding(tables["parts"]),
            *_season_findings(data, choice, parts, tables["parts"]),
            *_regression_findings(data, fit, best),
            *break_findings(tables["breaks"], is_allowed_for=True),
            _choice_finding(tables["candidates"]),
            *diagnostics.residual_findings(metrics),
        ],
        warnings=[
            *data.selection.warnings,
            *_warnings(data, fit, best, tables, first),
            *wild_warnings(data.selection, residuals, [f"“{data.channels[0]}”"], diagnostics.WILD_RESIDUAL),
        ],
        parameters=dict(fit.estimates),
        metrics=metrics,
        tables=tables,
        charts=[
            *forecast_charts(data, settings.coverage),
            *_part_charts(data, structural, parts, settings.coverage),
            *diagnostics.residual_charts(data, tables),
        ],
        listings=[*break_listings(tables["breaks"]), CANDIDATES],
    )
    return backtested(
        with_bad_values(report, data.selection), data, settings, fit.periods, 1, portion(progress, 0.3, 1.0)
    )


def _rows_from(selection: Selection, first: int) -> Selection:
    return selection.take(np.arange(first, len(selection.rows))) if first else selection


def _part_columns(observed: Floats, parts: Parts, coverage: float) -> Columns:
    """In the data's own units, in which they add up to the observations also where the model is in logarithms."""
    own = parts.sample.in_own_units
    reach = special.ndtri(0.5 + coverage / 2) * np.sqrt(
        np.where(np.isfinite(parts.trend_variance), parts.trend_variance, np.nan)
    )
    columns = {"observed": observed} | with_edges(
        "trend", own(parts.trend), own(parts.trend - reach), own(parts.trend + reach)
    )
    added = {"regression": parts.regression} if len(parts.sample.regressors) else {}
    added |= {season_name(period, list(parts.seasons)): season for period, season in parts.seasons.items()}
    total = parts.trend
    for name, part in added.items():
        columns[name], total = own(total + part) - own(total), total + part
    seasonal = sum((columns[name] for name in added if name != "regression"), np.zeros(len(observed)))
    return columns | {
        "seasonal": seasonal,
        "signal": own(total),
        "adjusted": observed - seasonal,
        "rest": observed - own(total),
    }


def _candidate_table(choice: Choice, horizon: int) -> pl.DataFrame:
    steps = np.minimum(np.arange(horizon), choice.weights.shape[1] - 1)
    return as_table(
        {
            "model": [candidate.title for candidate in choice.candidates],
            "in_logarithms": [candidate.sample.in_logs for candidate in choice.candidates],
            "parameters": np.round([candidate.parameters for candidate in choice.candidates], 1),
            "aicc": choice.aicc,
            "aicc_excess": choice.aicc - choice.aicc[0],
            "weight": choice.weights[:, steps].mean(axis=1),
        }
    )


def _trend_finding(table: pl.DataFrame) -> str:
    trend = table["trend"].to_numpy()
    first, last = (figure_within(trend[end], 0.1 * float(np.ptp(trend))) for end in (0, -1))
    reach = table.select((pl.col("trend_upper") - pl.col("trend")).median()).item() or 0.0
    if np.ptp(trend) <= max(2 * reach, 1e-12 * abs(trend[-1])):
        return f"The trend is flat within its band, at about {figure_within(trend[-1], reach)}."
    return f"The trend moves from {first} at the start to {last} at the end."


def _season_findings(data: Prepared, choice: Choice, parts: Parts, table: pl.DataFrame) -> list[str]:
    if not choice.seasons:
        tested = [figure(period, 6) for period in data.seasons if 1 < period <= (len(data.observations) + 2) / 2]
        return [f"The test found no season of {listed(tested, 'or')} rows."] if tested else []
    found = listed([f"{figure(one.period, 6)} rows ({p_value_in_words(one.p_value)})" for one in choice.seasons])
    last = table["seasonal"].tail(round(choice.seasons[-1].period)).to_numpy()
    reach = f"In the last period, that adds from {figure(last.min())} to {figure(last.max())}"
    return [f"The series repeats every {found}. {reach}{', in proportion to the trend' * parts.sample.in_logs}."]


def _regression_findings(data: Prepared, fit: statespace.AutoFit, best: Candidate) -> list[str]:
    findings, columns = [], list(data.selection.inputs.get("regressors", []))
    for column, name in list(zip(columns, expression_names(columns), strict=True))[:3]:
        if error := (found := fit.estimates[f"{name}_coefficient"]).std_error:
            band = found.value + NORMAL_95 * error * np.array([0, -1, 1])
            to = " to the logarithm, in which 0.01 is about 1%" * best.sample.in_logs
            findings.append(f"One unit more of “{column}” adds {figure_with_band(*band)}{to}.")
    return findings


def _choice_finding(candidates: pl.DataFrame) -> str:
    used, best = candidates.filter(pl.col("weight") > 0).height, lowered(candidates["model"][0])
    if used == 1:
        return f"Of {candidates.height} candidate models, one stands out: {best}."
    return f"The forecast combines {used} of {candidates.height} candidate models. This one fits best: {best}."


def _warnings(data: Prepared, fit: statespace.AutoFit, best: Candidate, tables: Tables, first: int) -> list[str]:
    warnings = fit_warnings(fit.estimates, fit.converged)
    rows, forecast = len(data.observations), tables["forecast"]
    if best.sample.first_row:
        warnings.append(
            f"The models were chosen on the last {rows - best.sample.first_row:,} rows, and forecast from those."
        )
    if first:
        warnings.append(f"The parts cover the last {rows - first:,} rows, which are as many as fit in memory.")
    never_negative = f"“{data.channels[0]}” is never negative, so the forecast"
    if (forecast["forecast"] == 0).any() and data.observations[-1, 0] > 0:
        remedy = "If it can be negative, set transform to none."
        warnings.append(Caveat(f"{never_negative} stops at 0, though the models carry it lower. {remedy}"))
    elif (forecast["forecast_lower"] == 0).any():
        warnings.append(f"{never_negative}'s band stops at 0.")
    if kinds := [one.kind for one in best.effects.breaks if one.row == rows - 1]:
        found = f"The last value is far from its prediction, and was taken for {'an' if kinds[0] == 'outlier' else 'a'}"
        warnings.append(Doubt(f"{found} {kinds[0]}. Only later rows can tell whether the change will last."))
    if forecast.height > rows:
        warnings.append(Caveat(f"The forecast runs {forecast.height:,} steps, which is longer than the series."))
    if too_long := [period for period in data.seasons[:1] if period > (rows + 2) / 2]:
        warnings.append(
            Caveat(f"{rows} rows are too few to show a season of {figure(too_long[0], 6)}, so none was used.")
        )
    return warnings


def _part_charts(data: Prepared, structural: Candidate, parts: Parts, coverage: float) -> list[Chart]:
    y_label = value_label(data.channels[0], "none" if data.transform == "log" else data.transform)

    def chart(name: str, title: str, caption: str, *lines: Line, is_part: bool = True) -> Chart:
        levels = [Level(value=0)] * is_part
        over_time = time_charts(data.selection)
        return over_time(
            name=name, title=title, caption=caption, table="parts", y_label=y_label, lines=lines, levels=levels
        )

    observed = Line(label="Observed", column="observed", style="data")
    source = f"The parts are those of the best model that has any: {lowered(structural.title)}."
    charts = [
        chart(
            "trend",
            "Observations and trend",
            f"The band is {percent(coverage)}. {source}",
            observed,
            banded_line("Trend", "trend"),
            is_part=False,
        )
    ]
    periods = list(parts.seasons)
    if periods:
        lines = [Line(label=f"Every {figure(one, 6)} rows", column=season_name(one, periods)) for one in periods]
        adjusted = Line(label="Adjusted", column="adjusted")
        charts += [
            chart("seasonal", "The season", "What the season adds to the trend.", *lines),
            chart(
                "adjusted",
                "Seasonally adjusted",
                "The observations, less the season.",
                observed,
                adjusted,
                is_part=False,
            ),
        ]
    if len(parts.sample.regressors):
        line = Line(label="Regression", column="regression")
        charts.append(
            chart("regression", "The regressors' effect", "What they add, against their average values.", line)
        )
    return [
        *charts,
        chart("rest", "The rest", "What the other parts leave, outliers included.", Line(label="Rest", column="rest")),
    ]
