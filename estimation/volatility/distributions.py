"""The laws of the shocks z: normal, Student's t, Hansen's skewed t, and a fit's own residuals."""

import functools
import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from estimation.core.arrays import Floats
from estimation.volatility.likelihood_kernels import Density

NODES = 257  # exact quantiles, between which many are interpolated


@dataclass(frozen=True)
class SkewedT:
    """Hansen (1994), with mean 0 and variance 1. Without skew it is Student's t, and with infinite nu the normal."""

    nu: float = math.inf
    skew: float = 0.0

    @functools.cached_property
    def density(self) -> Density:
        nu, skew = self.nu, self.skew
        if nu == math.inf:
            return Density(nu, 0.0, (0.0, 0.0, 0.0), (1.0, 0.0, 0.0), (0.0, 0.0, 0.0))
        log_c = math.lgamma((nu + 1) / 2) - math.lgamma(nu / 2) - 0.5 * math.log(math.pi * (nu - 2))
        log_c_by_nu = 0.5 * float(special.digamma((nu + 1) / 2) - special.digamma(nu / 2) - 1 / (nu - 2))
        a_by_skew = 4 * math.exp(log_c) * (nu - 2) / (nu - 1)
        a = a_by_skew * skew
        a_by_nu, b = a * (log_c_by_nu + 1 / (nu - 2) - 1 / (nu - 1)), math.sqrt(1 + 3 * skew**2 - a**2)
        b_by_nu, b_by_skew = -a * a_by_nu / b, (3 * skew - a * a_by_skew) / b
        # The likelihood leaves out the normal's constant, which is put back later for every distribution.
        constant = math.log(b) + log_c + 0.5 * math.log(2 * math.pi), log_c_by_nu + b_by_nu / b, b_by_skew / b
        return Density(nu, skew, (a, a_by_nu, a_by_skew), (b, b_by_nu, b_by_skew), constant)

    def quantiles(self, levels: Floats) -> Floats:
        if self.nu == math.inf:
            return np.asarray(special.ndtri(levels))
        left = (1 - self.skew) / 2
        width = np.where(levels < left, 1 - self.skew, 1 + self.skew)
        return self._of_t(width * special.stdtrit(self.nu, 0.5 + (levels - left) / width))

    def tail(self, level: float) -> tuple[float, float]:
        """The quantile, and the mean below it."""
        quantile = float(self.quantiles(np.array([level]))[0])
        if self.nu == math.inf:
            return quantile, -math.exp(-0.5 * quantile**2) / math.sqrt(2 * math.pi) / level
        _, skew, (a, _, _), (b, _, _), _ = self.density
        y = b * quantile + a
        below = (1 - skew) ** 2 * self._moment(min(y, 0) / (1 - skew))
        above = (1 + skew) ** 2 * (self._moment(max(y, 0) / (1 + skew)) - self._moment(0))
        return quantile, ((below + above) / level - a) / b

    @functools.cached_property
    def fall_share(self) -> float:
        """Of the variance, what lies below 0: E[z²; z < 0]."""
        if not self.skew:
            return 0.5
        if self.skew < 0:
            return 1 - SkewedT(self.nu, -self.skew).fall_share
        nu, skew, (a, _, _), (b, _, _), _ = self.density

        def up_to(x: float, width: float) -> float:
            """∫ (y − a)² over y = width · t, for the t with variance 1 up to x."""
            mass = special.stdtr(nu, x / math.sqrt(1 - 2 / nu))
            square = (nu - 1) * special.stdtr(nu - 2, x) - (nu - 2) * mass
            return float(width * (width**2 * square - 2 * a * width * self._moment(x) + a * a * mass))

        return (up_to(0, 1 - skew) + up_to(a / (1 + skew), 1 + skew) - up_to(0, 1 + skew)) / b**2

    def _moment(self, x: float) -> float:
        """∫ t f(t) up to x, for the t with variance 1."""
        return float(-0.25 * self.density.a[2] * (1 + x * x / (self.nu - 2)) ** ((1 - self.nu) / 2))

    def strata(self, count: int) -> Floats:
        """A shock from the middle of each of so many equally likely ranges."""
        scores = _normal_strata(count)
        if self.nu == math.inf:
            return scores
        nodes = np.linspace(scores[0], scores[-1], NODES)
        return np.sinh(np.interp(scores, nodes, np.arcsinh(self.quantiles(special.ndtr(nodes)))))

    def draw(self, generator: np.random.Generator, count: int) -> Floats:
        if self.nu == math.inf:
            return generator.standard_normal(count)
        sides = np.where(generator.random(count) < (1 - self.skew) / 2, self.skew - 1, self.skew + 1)
        return self._of_t(sides * np.abs(generator.standard_t(self.nu, count)))

    def _of_t(self, stretched: Floats) -> Floats:
        return (stretched * math.sqrt(1 - 2 / self.nu) - self.density.a[0]) / self.density.b[0]


NORMAL = SkewedT()


class Historical:
    """The standardised residuals themselves, for filtered historical simulation."""

    def __init__(self, residuals: Floats) -> None:
        self.shocks = np.sort(residuals[np.isfinite(residuals)])

    def tail(self, level: float) -> tuple[float, float]:
        """The quantile, and the mean below it. A new shock falls below the k-th of n with probability k / (n + 1)."""
        quantile = float(np.quantile(self.shocks, level, method="weibull"))
        return quantile, float(self.shocks[self.shocks <= quantile].mean())

    def strata(self, count: int) -> Floats:
        return np.asarray(self.shocks[((np.arange(count) + 0.5) * (len(self.shocks) / count)).astype(int)])


@functools.lru_cache(maxsize=4)
def _normal_strata(count: int) -> Floats:
    return np.asarray(special.ndtri((np.arange(count) + 0.5) / count))
