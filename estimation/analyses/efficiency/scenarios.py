"""Simulated markets whose slope is known, and how a study judges a run."""

import math
from typing import Any

import numpy as np

from estimation import statespace
from estimation.analyses.bands import errors_in_column
from estimation.analyses.declaration import Scenario
from estimation.analyses.efficiency.inputs import MarketEfficiencySettings
from estimation.analyses.efficiency.report import GLOSSARY, coefficient_band, predicted_rows
from estimation.analyses.evaluation import Evaluation, Measure, error_curve
from estimation.analyses.report import as_table
from estimation.analyses.settings import length_setting
from estimation.analyses.transforms import Transformed
from estimation.core.progress import Progress
from estimation.core.settings import Settings, setting
from estimation.data import Dataset
from estimation.statespace.efficiency import LEAST_RETURNS

OMEGA, ALPHA, BETA, DELTA, INTERCEPT = 0.03, 0.08, 0.89, 0.02, 0.01


def _slope(default: float, when: str) -> Any:
    return setting(default, f"Slope {when}", "The weight of the last return. 0 is efficient.", ge=-0.9, le=0.9)


class MaturingMarketSettings(Settings):
    length: int = length_setting(2_500, "trading days", LEAST_RETURNS, 200_000)
    first_slope: float = _slope(0.35, "at first")
    last_slope: float = _slope(0.0, "from halfway")


def _simulate(settings: MaturingMarketSettings, seed: int) -> Dataset:
    days = np.arange(settings.length)
    slopes = np.interp(days / settings.length, [0.25, 0.5], [settings.first_slope, settings.last_slope])
    shocks = np.random.default_rng(seed).standard_normal(settings.length)
    returns, variances = np.empty((2, settings.length))
    last, variance = 0.0, OMEGA / (1 - ALPHA - BETA)
    for day, (slope, shock) in enumerate(zip(slopes.tolist(), shocks.tolist(), strict=True)):
        error = math.sqrt(variance) * shock
        last = INTERCEPT + slope * last + DELTA * variance + error
        returns[day], variances[day] = last, variance
        variance = OMEGA + ALPHA * error**2 + BETA * variance
    dates = np.busday_offset(np.datetime64("2000-01-03"), days)
    return Dataset.from_columns({"date": dates, "return": returns, "true_slope": slopes, "true_variance": variances})


SCENARIOS = (
    Scenario(
        "maturing-market",
        "A market that matures",
        "Ten years of daily returns. At first each one helps to predict the next, and by halfway it no longer does.",
        MaturingMarketSettings,
        _simulate,
    ),
)


def evaluate(
    data: Transformed,
    result: statespace.EfficiencyResult,
    settings: MarketEfficiencySettings,
    scenario: Dataset,
    progress: Progress,
) -> Evaluation:
    selection = predicted_rows(data)
    estimates = coefficient_band(result, settings.estimate, "slope") | {"variance": result.variance}
    table = as_table({"row": selection.rows, **estimates, **selection.given("true_slope", "true_variance")})
    errors = errors_in_column(table, "slope") | errors_in_column(table, "variance")
    measures = [
        *(Measure(name, f"Error in the {name}", "error", errors[f"{name}_rmse"]) for name in ("slope", "variance")),
        Measure("slope_coverage", GLOSSARY["slope_coverage"], "figure", errors["slope_coverage"]),
    ]
    return Evaluation(measures, [error_curve(table, "slope")], lost=not result.converged)
