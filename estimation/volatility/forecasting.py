"""Forecasts of the variance, and what else the fits of every method share."""

from dataclasses import field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from estimation.core.arrays import Floats
from estimation.core.checks import as_floats, check_count
from estimation.core.errors import InputError
from estimation.core.frames import Labels
from estimation.core.likelihood import information_criterion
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
    times: Any = field(default=None, kw_only=True)  # of those steps, where the fit's samples had a regular index

    @property
    def mean(self) -> Floats:
        """The expected variance."""
        return self.variance


class VarianceFit:
    """The base of `QmleResult` and `FilterResult`."""

    coefficients: Coefficients
    next_variance: float
    squared_residuals: Floats
    log_likelihood: float
    _labels: Labels

    @property
    def parameter_count(self) -> int:
        raise NotImplementedError

    @property
    def observations(self) -> int:
        """The samples that have a value."""
        return int(np.count_nonzero(np.isfinite(self.squared_residuals)))

    @property
    def aic(self) -> float:
        return information_criterion("aic", self.log_likelihood, self.parameter_count, self.observations)

    @property
    def bic(self) -> float:
        return information_criterion("bic", self.log_likelihood, self.parameter_count, self.observations)

    def forecast(self, steps: int, *, seed: int = 0) -> Forecast:
        """The variance of the next samples, as `forecast_variance` gives it.

        Args:
            steps: How far ahead.
            seed: For the simulated paths behind the range.

        Returns:
            The expected variance as `mean`, the 95% range from `lower` to `upper`, and the steps' `times`.

        Example:
            >>> from estimation import volatility
            >>> returns = volatility.simulate(volatility.Coefficients(0.02, 0.08, 0.9), 1_000, seed=0).samples
            >>> volatility.fit_qmle(returns).forecast(5).mean.shape
            (5,)
        """
        check_count("steps", steps)
        residuals = self.squared_residuals
        found = forecast_variance(self.coefficients, self.next_variance, steps, squared_residuals=residuals, seed=seed)
        return replace(found, times=self._labels.future(steps))


def forecast_variance(
    coefficients: Coefficients, next_variance: float, horizon: int, *, squared_residuals: ArrayLike, seed: int
) -> Forecast:
    """Carry the variance forward from its value one step after the last sample.

    The expectation is exact. The range comes from paths whose shocks are drawn from the fit's own
    `squared_residuals`, so heavy tails widen it. It takes the coefficients as known.

    Args:
        coefficients: Those of the process.
        next_variance: The variance one step ahead, which the samples have already fixed.
        horizon: How many steps.
        squared_residuals: The squared standardised residuals to draw shocks from.
        seed: For those draws.

    Returns:
        The expected variance at each step, and the range of 95% of its outcomes.

    Example:
        >>> from estimation import volatility
        >>> coefficients = volatility.Coefficients(omega=0.5, alpha=0.3, beta=0.2)
        >>> volatility.forecast_variance(coefficients, 3.0, 3, squared_residuals=[0.5, 1.5], seed=0).mean.tolist()
        [3.0, 2.0, 1.5]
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
    growths = coefficients.alpha * shocks + coefficients.beta
    expected = np.full(horizon, next_variance, dtype=np.float64)
    for step in range(1, horizon):
        paths[step] = coefficients.omega + growths[generator.integers(len(shocks), size=PATHS)] * paths[step - 1]
        expected[step] = coefficients.omega + coefficients.persistence * expected[step - 1]
    lower, upper = np.array([_range(outcomes) for outcomes in paths]).T
    return Forecast(expected, lower, upper)


def _range(outcomes: Floats) -> tuple[float, float]:
    """The 2.5% and 97.5% quantiles, as np.quantile gives them. Only the tails are sorted, which is far quicker."""
    place = 0.025 * (len(outcomes) - 1)
    rank, sample = int(place), np.sort(outcomes[:200])
    low, high = np.sort(outcomes[outcomes <= sample[15]]), np.sort(outcomes[outcomes >= sample[-16]])[::-1]
    if min(len(low), len(high)) < rank + 2:
        high = (low := np.sort(outcomes))[::-1]
    lower, upper = (float(tail[rank] + (place - rank) * (tail[rank + 1] - tail[rank])) for tail in (low, high))
    return lower, upper
