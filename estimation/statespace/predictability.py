"""Tests of whether returns can be predicted from earlier ones, which keep their size under GARCH and heavy tails."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import fft, special

from estimation.core.arrays import Floats

SWINGS = 8  # cosines, over which a slope may change
CONSTANT_SHARE = 0.7  # of the false alarms: the rest go to a slope that changes
MOST_LAST_RETURN = 3.0  # standard deviations


@dataclass(frozen=True)
class SlopeTest:
    """Of the hypothesis that the slope on the last return is zero throughout."""

    statistic: float  # for a constant slope. It is normal, and has the slope's sign
    constant_p_value: float
    changing_p_value: float

    @property
    def p_value(self) -> float:
        """Of both together. They are independent, so Šidák's rule holds, here with unequal shares."""
        shares = (self.constant_p_value, CONSTANT_SHARE), (self.changing_p_value, 1 - CONSTANT_SHARE)
        return min(-math.expm1(math.log1p(-p_value) / share) if p_value < 1 else 1.0 for p_value, share in shares)


@dataclass(frozen=True)
class VarianceRatio:
    """The variance of returns summed over some steps, over that many times the variance of one."""

    ratio: float
    statistic: float
    p_value: float


def slope_test(returns: Floats, variance: Floats) -> SlopeTest:
    """A score test. `variance` is that of each return but the first, as predicted from those before it.

    In an efficient market each product of a return with the last one has a mean of zero given the past. Sums of the
    products are divided by their own spread, so the variances need not be right: they only add power.
    """
    deviations = np.sqrt(variance)
    mean = float(np.average(returns[1:], weights=1 / variance))
    now, last = (returns[1:] - mean) / deviations, (returns[:-1] - mean) / deviations
    # Any function of the past will do as the predictor, and a capped one keeps a crash from deciding the test.
    last = np.clip(last, -MOST_LAST_RETURN, MOST_LAST_RETURN)
    products = now * (last - last.mean())
    # Neyman's smooth test, on stretches that each hold an equal share of the products' variance.
    spread = np.cumsum(products**2)
    stretches = np.minimum((spread - 0.5 * products**2) / spread[-1] * 16 * SWINGS, 16 * SWINGS - 1).astype(np.int64)
    sums = fft.dct(np.bincount(stretches, products, 16 * SWINGS), norm="ortho") * math.sqrt(16 * SWINGS / spread[-1])
    changing = float(special.chdtrc(SWINGS, (sums[1 : 1 + SWINGS] ** 2).sum()))
    return SlopeTest(float(sums[0]), float(2 * special.ndtr(-abs(sums[0]))), changing)


def variance_ratio(returns: Floats, steps: int) -> VarianceRatio:
    """Lo and MacKinlay's test (1988), with overlapping sums, their correction of the bias and their robust error."""
    count, deviations = len(returns), returns - returns.mean()
    squares, totals = deviations**2, np.cumsum(np.append(0.0, deviations))
    summed = ((totals[steps:] - totals[:-steps]) ** 2).sum() / (steps * (count - steps + 1) * (1 - steps / count))
    ratio = float(summed / (squares.sum() / (count - 1)))
    shares = squares / squares.sum()
    spread = sum((2 * (1 - lag / steps)) ** 2 * float(shares[lag:] @ shares[:-lag]) for lag in range(1, steps))
    statistic = (ratio - 1) / math.sqrt(spread) if spread else 0.0
    return VarianceRatio(ratio, statistic, float(2 * special.ndtr(-abs(statistic))))
