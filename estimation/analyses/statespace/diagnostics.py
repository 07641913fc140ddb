"""Whether the residuals bear the model out: the tests, their charts and their verdicts."""

from collections.abc import Sequence
from dataclasses import astuple

import numpy as np
import polars as pl
from scipy import special

from estimation.analyses.report import Columns, Metrics, Tables, as_tables
from estimation.analyses.residuals import (
    SHOWN_LAGS,
    TESTED_LAGS,
    autocorrelation_chart,
    autocorrelation_columns,
    p_value_in_words,
    residual_chart,
)
from estimation.analyses.statespace.components import LONGEST_BY_ROWS
from estimation.analyses.statespace.inputs import Prepared
from estimation.analyses.statespace.settings import StateSpaceSettings
from estimation.analyses.trust import Comfort, Doubt
from estimation.analyses.views import Chart, Line, LineChart, Listing
from estimation.core.arrays import Floats
from estimation.core.diagnostics import jarque_bera, ljung_box, variance_change
from estimation.core.wording import figure, listed

LEAST_RESIDUALS = 12
QUANTILES = 200
WILD_RESIDUAL = 6
DRIFT = 4  # standard errors of the mean residual
TESTS = (
    *("ljung_box", "ljung_box_p_value"),
    *("skewness", "kurtosis", "jarque_bera", "jarque_bera_p_value"),
    *("variance_ratio", "variance_ratio_p_value"),
)
# Each test's p-value, its name, and what it says when it fails.
VERDICTS = (
    ("ljung_box_p_value", "Ljung-Box", "are correlated, so the model misses some pattern"),
    ("jarque_bera_p_value", "Jarque-Bera", "are not Gaussian, so bands and plain standard errors are only approximate"),
    ("variance_ratio_p_value", "F test", "change in variance, which the bands do not allow for"),
)


def _labels(data: Prepared) -> dict[str, str]:
    """Each column of residuals, with its channel."""
    return {f"residual{end}": channel for end, channel in zip(data.suffixes, data.channels, strict=True)}


def residual_tables(data: Prepared, standardised: Floats, periods: Sequence[float], fitted: int) -> Tables:
    """`fitted` is the number of ARMA coefficients."""
    residuals = dict(zip(_labels(data), standardised.T, strict=True))
    tables = {"residuals": data.selection.axis() | residuals}
    if np.isfinite(standardised).sum(axis=0).min() >= LEAST_RESIDUALS:
        tables |= _tests(data, residuals, periods, fitted)
    return as_tables(tables)


def _tests(data: Prepared, residuals: dict[str, Floats], periods: Sequence[float], fitted: int) -> dict[str, Columns]:
    present = {name: values[~np.isnan(values)] for name, values in residuals.items()}
    fewest = min(map(len, present.values()))
    tested = min(max(TESTED_LAGS + fitted, 2 * round(min([*periods, 0][0], LONGEST_BY_ROWS))), fewest // 3)
    lags = min(max(SHOWN_LAGS, tested), fewest // 3)
    correlations = autocorrelation_columns(residuals, lags)
    figures = []
    for name, values in present.items():
        whiteness = ljung_box(correlations[name][:tested], len(values), min(fitted, tested - 1))
        others = *astuple(jarque_bera(values)), *astuple(variance_change(values))
        figures.append([whiteness.statistic, whiteness.p_value, *others])
    points = min(QUANTILES, fewest)
    shares = (np.arange(points) + 0.5) / points
    normal = special.ndtri(shares)
    return {
        "autocorrelation": correlations,
        "quantiles": {"normal": normal, "expected": normal}
        | {name: np.quantile(values, shares, method="hazen") for name, values in present.items()},
        "diagnostics": {"channel": data.channels, **dict(zip(TESTS, np.array(figures).T, strict=True))},
    }


def residual_metrics(tables: Tables) -> Metrics:
    """For several channels, each test's smallest p-value with a Bonferroni correction."""
    if (tests := tables.get("diagnostics")) is None:
        return {}
    if tests.height == 1:
        return dict(tests.select(TESTS).row(0, named=True))
    return dict(tests.select((pl.col("^.*_p_value$").min() * tests.height).clip(upper_bound=1)).row(0, named=True))


def residual_charts(data: Prepared, tables: Tables) -> list[Chart]:
    labels = _labels(data)
    residuals = residual_chart(data.selection, "residuals", labels)
    if "diagnostics" not in tables:
        return [residuals]
    return [
        residuals,
        autocorrelation_chart(labels, min(tables["residuals"][column].count() for column in labels)),
        LineChart(
            name="quantiles",
            title="Residuals against the normal distribution",
            caption="Gaussian residuals follow the line. Heavy tails bend away from it at both ends.",
            table="quantiles",
            x_label="Normal quantile (standard deviations)",
            y_label="Residual quantile (standard deviations)",
            lines=[
                Line(label="Normal", column="expected", style="data"),
                *(Line(label=label, column=column, style="points") for column, label in labels.items()),
            ],
            diagnostic=True,
        ),
    ]


def residual_listings(data: Prepared, tables: Tables) -> list[Listing]:
    if "diagnostics" not in tables or len(data.channels) == 1:
        return []
    headings = {
        "channel": "Channel",
        "ljung_box_p_value": "No autocorrelation (p)",
        "jarque_bera_p_value": "Normality (p)",
        "variance_ratio_p_value": "Constant variance (p)",
    }
    caption = "A p-value below 0.05 speaks against the model."
    return [Listing(title="Tests of the residuals", caption=caption, table="diagnostics", columns=headings)]


def residual_findings(metrics: Metrics) -> list[str]:
    tested = [(p_value, test, words) for key, test, words in VERDICTS if (p_value := metrics.get(key)) is not None]
    failed = [f"The residuals {words} ({test}, {p_value_in_words(p)})." for p, test, words in tested if p < 0.05]
    if failed or len(tested) < len(VERDICTS):
        return failed
    return [
        Comfort("The residuals pass the tests for autocorrelation, normality and constant variance at the 5% level.")
    ]


def missed_patterns(
    data: Prepared, settings: StateSpaceSettings, periods: Sequence[float], residuals: Floats
) -> list[str]:
    """A season or a trend that is plain in the data, and that the model has no part for."""
    doubts: list[str] = []
    errors = residuals[np.isfinite(residuals)]
    if periods and settings.model in ("local-level", "local-linear-trend") and not data.regressors.size:
        found = f"The series repeats every {listed([figure(period, 6) for period in periods])} rows"
        doubts.append(Doubt(f"{found}, which this model ignores. The models auto and structural would follow that."))
    is_flat = settings.model == "local-level" or (settings.model == "structural" and not settings.slope)
    if (
        is_flat
        and not settings.damped
        and len(errors) >= LEAST_RESIDUALS
        and abs(errors.mean()) * np.sqrt(len(errors)) > DRIFT * errors.std()
    ):
        trend = f"keeps {'rising' if errors.mean() > 0 else 'falling'}, by about {_pace(data)}"
        doubts.append(Doubt(f"The series {trend}, and this model's forecast does not. A model with a slope would."))
    return doubts


def _pace(data: Prepared) -> str:
    """From the first observation to the last."""
    values = data.observations[:, 0]
    present = np.flatnonzero(np.isfinite(values))
    first, last, steps = values[present[0]], values[present[-1]], present[-1] - present[0]
    noun = data.selection.calendar.noun
    if data.transform == "none" and min(first, last) > 0:
        return f"{figure(100 * abs((last / first) ** (1 / steps) - 1), 2)}% each {noun}"
    return f"{figure(abs(last - first) / steps, 2)} each {noun}"
