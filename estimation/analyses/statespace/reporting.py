"""A state-space fit in figures and in words."""

import math

import numpy as np
import polars as pl

from estimation.analyses.fits import FIT_GLOSSARY, fit_metrics, fit_parameters, fit_warnings
from estimation.analyses.report import Report
from estimation.analyses.statespace.charts import MOST_STATE_CHARTS, build_charts, build_listings
from estimation.analyses.statespace.fitting import Outcome, estimate
from estimation.analyses.statespace.inputs import Prepared
from estimation.analyses.statespace.settings import MODELS, StateSpaceSettings
from estimation.analyses.statespace.tables import LEAST_RESIDUALS, TESTS, build_tables, suffixes
from estimation.core.diagnostics import NORMAL_95, p_value_in_words
from estimation.core.errors import NumericalError
from estimation.core.progress import Progress, portion

NAME = "state-space"
WILD_RESIDUAL = 6

GLOSSARY = FIT_GLOSSARY | {
    "observation_variance": "Variance of the noise",
    "level_variance": "Variance of a step in the level",
    "slope_variance": "Variance of a step in the slope",
    "seasonal_variance": "Variance of a change in the season",
    "intercept_variance": "Variance of a step in the intercept",
    "innovation_variance": "Variance of a shock",
    "period": "Period (rows)",
    "ljung_box": "Ljung-Box statistic",
    "ljung_box_p_value": "Ljung-Box p-value",
    "skewness": "Skewness of the residuals",
    "kurtosis": "Kurtosis of the residuals",
    "jarque_bera": "Jarque-Bera statistic",
    "jarque_bera_p_value": "Jarque-Bera p-value",
    "variance_ratio": "Variance, last third over first",
    "variance_ratio_p_value": "p-value of that ratio",
    "state_rmse": "RMSE of the smoothed states",
    "filtered_state_rmse": "RMSE of the filtered states",
    "state_coverage": "Share of true states inside the band",
    "parameter_rmse": "RMSE of the parameters",
}
# Each test's p-value, its name, and what it says when it fails.
VERDICTS = (
    ("ljung_box_p_value", "Ljung-Box", "are correlated, so the model misses some pattern"),
    ("jarque_bera_p_value", "Jarque-Bera", "are not Gaussian, so prefer the robust errors"),
    ("variance_ratio_p_value", "F test", "change in variance, which the bands do not allow for"),
)

Metrics = dict[str, float | None]


def compute(data: Prepared, settings: StateSpaceSettings, seed: int, progress: Progress) -> Report:
    try:
        outcome = estimate(data, settings, portion(progress, 0.0, 0.95))
    except NumericalError as error:
        # The filter counts steps, and the user counts the rows of the file. The forecast has none.
        rows, step = data.selection.rows, error.row or 0
        raise NumericalError(error.cause, int(rows[step - 1]) if 0 < step <= len(rows) else None) from error
    tables = build_tables(data, outcome, settings)
    metrics = fit_metrics(outcome.fit) | ({"period": data.choice.period} if data.choice.period else {})
    metrics |= _residual_metrics(tables) | _errors_against_truth(data, outcome, tables)
    progress(1.0)
    return Report(
        analysis=NAME,
        findings=[
            _fit_finding(settings, outcome),
            *_state_findings(data, settings, outcome),
            *_forecast_findings(data, tables["forecast"]),
            *_residual_findings(metrics),
            *_truth_findings(metrics),
        ],
        warnings=[*data.selection.warnings, *fit_warnings(outcome.fit), *_warnings(data, outcome, tables)],
        parameters=fit_parameters(outcome.fit),
        metrics=metrics,
        tables=tables,
        charts=build_charts(data, outcome, tables),
        listings=build_listings(data, tables),
    )


def _residual_metrics(tables: dict[str, pl.DataFrame]) -> Metrics:
    """For several channels, only the least p-value of each test, times their number."""
    if (tests := tables.get("diagnostics")) is None:
        return {}
    if tests.height == 1:
        return dict(tests.select(TESTS).row(0, named=True))
    return dict(tests.select((pl.col("^.*_p_value$").min() * tests.height).clip(upper_bound=1)).row(0, named=True))


def _errors_against_truth(data: Prepared, outcome: Outcome, tables: dict[str, pl.DataFrame]) -> Metrics:
    metrics: Metrics = {}
    if known := [i for i, state in enumerate(data.choice.states) if state.name in data.truth]:
        truth = np.column_stack([data.truth[data.choice.states[i].name] for i in known])
        for name, states in (("filtered_state_rmse", outcome.filter.filtered), ("state_rmse", outcome.smoothed)):
            usable = np.isfinite(truth + states.variance[:, known])
            squares, variances = (states.mean[:, known] - truth)[usable] ** 2, states.variance[:, known][usable]
            metrics[name] = math.sqrt(squares.mean()) if usable.any() else None
        metrics["state_coverage"] = float((squares <= NORMAL_95**2 * variances).mean()) if usable.any() else None
    if "error" in tables["parameters"].columns:
        metrics["parameter_rmse"] = tables["parameters"].select((pl.col("error") ** 2).mean().sqrt()).item()
    return metrics


def _number(value: float, spread: float) -> str:
    """To about two digits of its uncertainty."""
    digits = math.ceil(math.log10(abs(value) / spread)) + 1 if spread > 0 and value else 5
    text = f"{value:,.0f}" if 100 <= abs(value) < 1e9 and spread >= 10 else f"{value:,.{min(max(digits, 3), 12)}g}"
    return text.replace("-", "−")


def _with_band(mean: float, lower: float, upper: float) -> str:
    middle, low, high = (_number(value, (upper - lower) / 2) for value in (mean, lower, upper))
    return f"{middle} (95% band {low} to {high})"


def _fit_finding(settings: StateSpaceSettings, outcome: Outcome) -> str:
    fit = outcome.fit
    title = f"ARMA({settings.ar_order}, {settings.ma_order})" if settings.model == "arma" else MODELS[settings.model]
    free = len(fit.estimates) - len(settings.fixed or {})
    how = f"{free} parameter{'s' * (free > 1)} fitted to" if free else "no parameter was fitted to the"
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
        last = _with_band(path[-1], path[-1] - reach, path[-1] + reach)
        if name == "seasonal":
            low, high = (_number(edge(path[-(data.choice.period or 1) :]), reach) for edge in (np.min, np.max))
            change = "is the same in every period" if is_constant else "changes over time"
            findings.append(f"The seasonal pattern {change}. In the last period it runs from {low} to {high}.")
        elif is_constant and not (name == "level" and "slope" in dict(shown).values()):
            findings.append(f"The {words} does not drift: it is {last} throughout.")
        else:
            findings.append(f"The {words} moves from {_number(path[0], reach)} at the start to {last} at the end.")
    return findings


def _forecast_findings(data: Prepared, forecast: pl.DataFrame) -> list[str]:
    kind = "original" if data.transform == "log" else "forecast"
    subject = {"difference": "The change in “{}”", "log-returns": "The return on “{}”"}.get(data.transform, "“{}”")
    findings = []
    for channel, end in list(zip(data.channels, suffixes(data), strict=True))[:2]:
        ends = forecast.select(f"{kind}{end}", f"{kind}{end}_lower", f"{kind}{end}_upper").to_numpy()[[0, -1]]
        if np.isfinite(ends).all():
            later = f", and {_with_band(*ends[1])} after {forecast.height:,} steps" if forecast.height > 1 else ""
            findings.append(
                f"{subject.format(channel)} is forecast at {_with_band(*ends[0])} for the next step{later}."
            )
    return findings


def _residual_findings(metrics: Metrics) -> list[str]:
    tested = [(p_value, test, words) for key, test, words in VERDICTS if (p_value := metrics.get(key)) is not None]
    failed = [f"The residuals {words} ({test}, {p_value_in_words(p)})." for p, test, words in tested if p < 0.05]
    if failed or len(tested) < len(VERDICTS):
        return failed
    return ["The residuals pass the tests for autocorrelation, normality and constant variance at the 5% level."]


def _truth_findings(metrics: Metrics) -> list[str]:
    if metrics.get("state_rmse") is None:
        return []
    return [
        f"Against the truth, the smoothed states are out by {metrics['state_rmse']:.3g} (root mean square), "
        f"and their bands hold {metrics['state_coverage']:.0%} of it."
    ]


def _warnings(data: Prepared, outcome: Outcome, tables: dict[str, pl.DataFrame]) -> list[str]:
    warnings = []
    states, sizes = data.choice.states, np.nan_to_num(np.abs(outcome.filter.residuals)).max(axis=1)
    if sizes.max() > WILD_RESIDUAL:
        warnings.append(
            f"The observation in {data.selection.place(int(sizes.argmax()))} is {sizes.max():.3g} standard deviations "
            "from its prediction. If it is a mistake, it distorts the fit."
        )
    unknown = np.isinf(outcome.smoothed.variance.max(axis=0))
    if names := [state.name for state, is_unknown in zip(states, unknown, strict=True) if is_unknown and state.shown]:
        warnings.append(f"The data leave these states unknown in some rows, which are empty: {', '.join(names)}.")
    if sum(state.shown for state in states) > MOST_STATE_CHARTS:
        warnings.append(f"Only the first {MOST_STATE_CHARTS} states have charts. The table “states” has them all.")
    if "diagnostics" not in tables:
        warnings.append(f"Fewer than {LEAST_RESIDUALS} residuals are too few to test.")
    return warnings
