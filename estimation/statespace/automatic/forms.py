"""The forms of model that the reduced filter takes, each with a weak prior on its parameters.

Maximum likelihood on a short series puts variances on zero and roots on the unit circle, and then forecasts with false
confidence. The priors are Gaussian in the coordinates of `reduced_form.Recipe`, and a few dozen rows outweigh them.
"""

import functools
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from estimation.core.arrays import Floats
from estimation.core.wording import listed
from estimation.statespace.automatic.reduced_form import AR, MA, Recipe

Slope = Literal["none", "fixed", "damped", "drifting"]

SLOPES = {"fixed": "a fixed slope", "damped": "a damped slope", "drifting": "a drifting slope"}
DIFFERENCE = np.array([1.0, -1.0])
LOG_VARIANCE_REACH, ARTANH_REACH = 20.0, 5.0  # beyond these the recursions lose their precision


class Prior(NamedTuple):
    name: str
    mean: float
    deviation: float


class Factor(NamedTuple):
    """Of one component's AR or MA polynomial, with one or two coefficients."""

    component: int
    side: int
    lag: int
    priors: list[Prior]


class Reduced(NamedTuple):
    recipe: Recipe
    names: list[str]  # of the scale, and then of each place in a point
    mean: Floats
    precision: Floats
    reach: Floats

    @property
    def states(self) -> int:
        return int(self.recipe.autocovariances.shape[1]) - 1

    @property
    def rows_used(self) -> int:
        """By the differencing, before the first prediction."""
        return len(self.recipe.differencing) - 1

    def values(self, point: Floats, scale: float) -> dict[str, float]:
        """The parameters as they are usually written. `scale` is the first component's variance."""
        variances = len(self.recipe.autocovariances) - 1
        values = np.concatenate([scale * np.exp(point[:variances]), np.tanh(point[variances:])])
        for _, side, _, place, order in self.recipe.factors:
            values[place] *= 1 - values[place + 1] if order == 2 else 1
            values[place : place + order] *= -1 if side == MA else 1
        return dict(zip(self.names, [scale, *values.tolist()], strict=True))


@dataclass(frozen=True)
class Structural:
    """A level that wanders, and noise. Each place in the season is a random walk of its own."""

    slope: Slope = "none"
    period: int = 1
    errors: int = 0  # the order of an autoregression that takes the noise's place

    has_mean = False

    @property
    def title(self) -> str:
        season, errors = (
            f"a season of {self.period}" * (self.period > 1),
            f"AR({self.errors}) errors" * (self.errors > 0),
        )
        return listed(list(filter(None, ["Level", SLOPES.get(self.slope), season, errors])))

    @property
    def has_drift(self) -> bool:
        return self.slope == "fixed"

    def reduced(self) -> Reduced:
        once, total = DIFFERENCE if self.slope == "drifting" else np.ones(1), np.ones(self.period)
        differencing = np.convolve(np.convolve(once, total), DIFFERENCE)
        others = {Prior("level_variance", -0.5, 2.5): np.convolve(once, total)}
        if self.slope in ("damped", "drifting"):
            others[Prior("slope_variance", -3.0 if self.slope == "damped" else -5.0, 2.5)] = total
        if self.period > 1:
            others[Prior("seasonal_variance", -3.0, 2.0)] = once
        factors = [
            Factor(2, AR, 1, [Prior("damping", 1.5, 0.5)] * (self.slope == "damped")),
            Factor(0, AR, 1, [Prior("ar1", 0.5, 0.7), Prior("ar2", 0.0, 0.5)][: self.errors]),
        ]
        scale = "error_variance" if self.errors else "observation_variance"
        return _reduced(differencing, scale, differencing, others, factors)


@dataclass(frozen=True)
class Arima:
    """The orders are p, d and q, and at most 2. A `shorter` season gets AR and MA factors of its own."""

    order: tuple[int, int, int]
    seasonal: tuple[int, int, int] = (0, 0, 0)
    period: int = 1
    has_drift: bool = False
    shorter: int = 0

    @property
    def title(self) -> str:
        plain, seasonal = (f"({','.join(map(str, orders))})" for orders in (self.order, self.seasonal))
        seasons = f"(1,0,1)[{self.shorter}]" * bool(self.shorter) + f"{seasonal}[{self.period}]" * any(self.seasonal)
        return f"ARIMA{plain}{seasons}{' with drift' * self.has_drift}"

    @property
    def has_mean(self) -> bool:
        return not self.order[1] + self.seasonal[1]

    def reduced(self) -> Reduced:
        def factor(side: int, lag: int, name: str, order: int, mean: float, deviation: float) -> Factor:
            return Factor(0, side, lag, [Prior(f"{name}1", mean, deviation), Prior(f"{name}2", 0.0, 0.5)][:order])

        factors = [
            factor(AR, 1, "ar", self.order[0], 0.3, 0.8),
            factor(MA, 1, "ma", self.order[2], 0.3, 0.8),
            factor(AR, self.period, "seasonal_ar", self.seasonal[0], 1.3, 0.6),
            factor(MA, self.period, "seasonal_ma", self.seasonal[2], 0.9, 0.5),
            factor(AR, self.shorter, "shorter_seasonal_ar", bool(self.shorter), 0.5, 0.7),
            factor(MA, self.shorter, "shorter_seasonal_ma", bool(self.shorter), 0.3, 0.7),
        ]
        differencing = differencing_of(self.order[1], self.seasonal[1], self.period)
        return _reduced(differencing, "innovation_variance", np.ones(1), {}, factors)


Form = Structural | Arima


@functools.lru_cache(maxsize=512)
def reduced_form_of(form: Form) -> Reduced:
    return form.reduced()


def differencing_of(differences: int, seasonal_differences: int, period: int) -> Floats:
    """(1 − B)^d (1 − B^s)^D."""
    seasonal = np.concatenate([[1.0], np.zeros(period - 1), [-1.0]])
    return functools.reduce(np.convolve, [DIFFERENCE] * differences + [seasonal] * seasonal_differences, np.ones(1))


def _reduced(
    differencing: Floats, scale: str, first: Floats, others: dict[Prior, Floats], factors: list[Factor]
) -> Reduced:
    """`first` and `others` have the polynomials that take each component's drive to its differences."""
    numerators, priors, rows = [first, *others.values()], list(others), []
    degrees = np.zeros((len(numerators), 2), np.int64)
    for factor in factors:
        if factor.priors:
            rows.append((factor.component, factor.side, factor.lag, len(priors), len(factor.priors)))
            priors += factor.priors
            degrees[factor.component, factor.side] += factor.lag * len(factor.priors)
    lengths = np.array([len(numerator) - 1 for numerator in numerators])
    states = degrees[:, AR].sum() + max(len(differencing) - 1, (lengths + degrees[:, MA] - degrees[:, AR]).max())
    autocovariances = np.zeros((len(numerators), max(states, 1) + 1))
    for row, numerator in zip(autocovariances, numerators, strict=True):
        row[: len(numerator)] = np.correlate(numerator, numerator, "full")[len(numerator) - 1 :]
    return Reduced(
        Recipe(differencing, autocovariances, np.array(rows, np.int64).reshape(-1, 5)),
        [scale, *(prior.name for prior in priors)],
        np.array([prior.mean for prior in priors]),
        np.array([prior.deviation for prior in priors]) ** -2.0,
        np.where(np.arange(len(priors)) < len(others), LOG_VARIANCE_REACH, ARTANH_REACH),
    )
