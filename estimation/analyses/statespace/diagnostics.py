"""Whether the residuals bear the model out: the tests, their charts and their verdicts."""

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
from estimation.analyses.statespace.inputs import MOST_PERIOD, Prepared, StateSpaceSettings, repeating_period
from estimation.analyses.views import Chart, Line, LineChart, Listing
from estimation.core.arrays import Floats
from estimation.core.diagnostics import jarque_bera, ljung_box, variance_change

LEAST_RESIDUALS = 12
QUANTILES = 200
TESTS = (
    *("ljung_box", "ljung_box_p_value"),
    *("skewness", "kurtosis", "jarque_bera", "jarque_bera_p_value"),
    *("variance_ratio", "variance_ratio_p_value"),
)
# Each test's p-value, its name, and what it says when it fails.
VERDICTS = (
    ("ljung_box_p_value", "Ljung-Box", "are correlated, so the model misses some pattern"),
    ("jarque_bera_p_value", "Jarque-Bera", "are not Gaussian, so prefer the robust errors"),
    ("variance_ratio_p_value", "F test", "change in variance, which the bands do not allow for"),
)


def _labels(data: Prepared) -> dict[str, str]:
    """Each column of residuals, with its channel."""
    return {f"residual{end}": channel for end, channel in zip(data.suffixes, data.channels, strict=True)}


def residual_tables(data: Prepared, settings: StateSpaceSettings, standardised: Floats) -> Tables:
    residuals = dict(zip(_labels(data), standardised.T, strict=True))
    tables = {"residuals": data.selection.axis() | residuals}
    if np.isfinite(standardised).sum(axis=0).min() >= LEAST_RESIDUALS:
        tables |= _tests(data, settings, residuals)
    return as_tables(tables)


def _tests(data: Prepared, settings: StateSpaceSettings, residuals: dict[str, Floats]) -> dict[str, Columns]:
    present = {name: values[~np.isnan(values)] for name, values in residuals.items()}
    fewest = min(map(len, present.values()))
    fitted = settings.ar_order + settings.ma_order if settings.model == "arma" else 0
    tested = min(max(TESTED_LAGS + fitted, 2 * (data.choice.period or 0)), fewest // 3)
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
    return ["The residuals pass the tests for autocorrelation, normality and constant variance at the 5% level."]


def missed_season(data: Prepared, settings: StateSpaceSettings) -> list[str]:
    if settings.model not in ("local-level", "local-linear-trend"):
        return []
    period = repeating_period(data.observations[:, 0], MOST_PERIOD)
    return [f"The series repeats every {period} rows. The structural model would follow that season."] if period else []
