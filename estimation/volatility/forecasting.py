"""Forecasts of the variance."""

import numpy as np
from numpy.typing import ArrayLike

from estimation.core.arrays import Floats
from estimation.core.checks import as_floats, check_count
from estimation.core.errors import InputError
from estimation.core.results import result
from estimation.core.settings import check_seed
from estimation.volatility.model import Coefficients

PATHS = 4_000


@result
class Forecast:
    """The expected variance 1, 2, ... steps ahead, and the range that holds 95% of its outcomes."""

    variance: Floats
    lower: Floats
    upper: Floats


def forecast_variance(
    coefficients: Coefficients, next_variance: float, horizon: int, *, squared_residuals: ArrayLike, seed: int
) -> Forecast:
    """Carry the variance forward from its value one step after the last sample.

    The expectation is exact. The range comes from paths whose shocks are drawn from the fit's own
    `squared_residuals`, so heavy tails widen it. It takes the coefficients as known.
    """
    check_count("horizon", horizon)
    check_seed(seed)
    if not next_variance > 0:
        raise InputError(f"The next variance must be positive, not {next_variance:g}.", "next_variance")
    shocks = as_floats("squared_residuals", squared_residuals)
    shocks = shocks[np.isfinite(shocks)]
    if not shocks.sum() > 0:
        raise InputError("There are no residuals to draw shocks from.", "squared_residuals")
    shocks /= shocks.mean()

    generator = np.random.default_rng(seed)
    paths = np.full((horizon, PATHS), next_variance, dtype=np.float64)
    expected = np.full(horizon, next_variance, dtype=np.float64)
    for step in range(1, horizon):
        growth = coefficients.alpha * generator.choice(shocks, PATHS) + coefficients.beta
        paths[step] = coefficients.omega + growth * paths[step - 1]
        expected[step] = coefficients.omega + coefficients.persistence * expected[step - 1]
    lower, upper = np.quantile(paths, [0.025, 0.975], axis=1)
    return Forecast(expected, lower, upper)
