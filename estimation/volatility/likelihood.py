"""The Gaussian quasi-likelihood of any variance recursion.

With e the energy of a sample and w the share of it that was observed (see `Observations`), the deviance is
Σ (w ln σ² + e / σ²). Its parameters θ are μ, and then the recursion's own.

A model supplies a `Recursion`, as `garch.py` does. Only that must go step by step. It fills a block with σ² and its
derivatives, and the rest is done here for the whole block at once, which vectorises.
"""

import math
import sys
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from estimation.core import elementary
from estimation.core.arrays import Floats
from estimation.core.compile import kernel, relaxed
from estimation.core.errors import NumericalError
from estimation.core.likelihood import Likelihood, Position
from estimation.core.progress import PassCounter

MU = 0
BLOCK = 4_000  # steps, whose states stay in the cache
ONE_SERIES = sys.maxsize  # as a segment length


@dataclass(frozen=True, eq=False)
class Series:
    """Samples scaled to a mean energy of 1, and centred wherever μ is estimated."""

    samples: Floats  # a complex sample is given by its magnitude, with μ held at 0
    share: Floats
    parts: int = 1  # how many real numbers make one sample
    segment_length: int = ONE_SERIES  # the recursion starts afresh after this many steps


@dataclass(frozen=True, eq=False)
class Recursion:
    """A model of the variance.

    `fill(samples, share, first, segment_length, theta, state, states)` is a kernel for the block that starts at the
    step `first`. It writes σ² into the first row of `states`, and its derivative by each of θ into a further row.
    `state` is such a column, which it carries from block to block.

    The search moves in a box, from `lower` to `upper`. `parameters` turns a point of it into θ, and gives the Jacobian.
    """

    fill: Callable[[Floats, Floats, int, int, Floats, Floats, Floats], None]
    parameters: Callable[[Floats], tuple[Floats, Floats]]
    lower: Sequence[float]
    upper: Sequence[float]
    # A kernel like `fill`, that takes weights and a matrix too, and adds to it the weighted second derivatives of σ².
    # It only saves time: without it the Hessian comes from differences of the gradient.
    add_curvature: Callable[[Floats, Floats, int, int, Floats, Floats, Floats, Floats, Floats], None] | None = None


def blocks(
    recursion: Recursion, series: Series, theta: Floats, state: Floats, steps_before: int = 0
) -> Iterator[tuple[int, Floats, Floats, Floats]]:
    """Each block's first step, samples, shares and states. Afterwards `state` is that of the step past the end."""
    states = np.empty((len(state), min(BLOCK, len(series.samples))))
    for first in range(0, len(series.samples), BLOCK):
        samples, share = series.samples[first : first + BLOCK], series.share[first : first + BLOCK]
        recursion.fill(samples, share, steps_before + first, series.segment_length, theta, state, states)
        yield first, samples, share, states


def quasi_likelihood(recursion: Recursion, series: Series, estimate_mean: bool, passes: PassCounter) -> Likelihood:
    """Over the recursion's box, and but for a constant."""

    def score(point: Floats) -> QuasiScore:
        passes.next()(1.0)
        return QuasiScore(recursion, series, point)

    def curvature(position: Position) -> Floats:
        assert isinstance(position.score, QuasiScore)
        return position.score.second_order[0]

    reach = math.inf if estimate_mean else 0.0
    lower, upper = np.array([-reach, *recursion.lower]), np.array([reach, *recursion.upper])
    return Likelihood(score, lower, upper, curvature=curvature if recursion.add_curvature else None)


class QuasiScore:
    """The log-likelihood and its derivatives at a point of the box."""

    def __init__(self, recursion: Recursion, series: Series, point: Floats) -> None:
        self.recursion, self.series = recursion, series
        self.theta, self.jacobian = recursion.parameters(point)
        size, deviance = len(point), 0.0
        sums = np.zeros((size + 1, size))
        for _, samples, share, states in blocks(recursion, series, self.theta, np.empty(size + 1)):
            deviance += _add_first_order(samples, share, self.theta[MU], states, sums)
        if not math.isfinite(deviance):
            raise NumericalError("the variance overflowed")
        self.factor = 0.5 * series.parts  # from the deviance to minus the log-likelihood
        self.log_likelihood = -self.factor * deviance
        sums = self.factor * sums @ self.jacobian
        self.gradient, self.information = -sums[size], self.jacobian.T @ sums[:size]

    @property
    def outer_products(self) -> Floats:
        return self.second_order[1]

    @cached_property
    def second_order(self) -> tuple[Floats, Floats]:
        """Minus the Hessian, and the summed outer products of the steps' gradients.

        The box's own curvature is left out, since it multiplies a gradient that is zero at a peak.
        """
        size, series, theta = len(self.theta), self.series, self.theta
        hessian, products, curves = np.zeros((3, size, size))
        weights = np.empty(BLOCK)
        for first, samples, share, states in blocks(self.recursion, series, theta, np.empty(size + 1)):
            _add_second_order(samples, share, theta[MU], states, weights, hessian, products)
            if add := self.recursion.add_curvature:
                add(samples, share, first, series.segment_length, theta, curves, states, weights, hessian)
        hessian, products = (self.jacobian.T @ matrix @ self.jacobian for matrix in (hessian, products))
        return self.factor * hessian, self.factor**2 * products


@relaxed
def _dot(length: int, left: Floats, right: Floats) -> float:
    total = 0.0
    for i in range(length):
        total += left[i] * right[i]
    return total


@relaxed
def _add_products(length: int, weights: Floats, rows: Floats, sums: Floats) -> None:
    """Add each step's weighted outer product of the rows. The upper triangle becomes the mirror of the lower."""
    for a in range(len(rows)):
        for b in range(0, a + 1, 2):  # in pairs, which share their loads
            c, first, second = min(b + 1, a), 0.0, 0.0
            for i in range(length):
                weighted = weights[i] * rows[a, i]
                first += weighted * rows[b, i]
                second += weighted * rows[c, i]
            first, second = sums[a, b] + first, sums[a, c] + second
            sums[a, b] = sums[b, a] = first
            sums[a, c] = sums[c, a] = second


@relaxed
def _first_order_weights(
    samples: Floats, share: Floats, mu: float, variances: Floats, slopes: Floats, curvatures: Floats
) -> tuple[float, float, float]:
    """Write each step's deviance differentiated by σ², and what it is expected to be when differentiated twice.

    Returns the deviance, and the same two derivatives by μ alone.
    """
    deviance = by_mu = by_mu_twice = 0.0
    for i in range(len(samples)):
        residual, precision = samples[i] - mu if share[i] > 0.0 else 0.0, 1.0 / variances[i]
        ratio = residual * residual * precision
        deviance += share[i] * elementary.log(variances[i]) + ratio
        by_mu -= 2.0 * residual * precision
        by_mu_twice += 2.0 * share[i] * precision
        slopes[i], curvatures[i] = (share[i] - ratio) * precision, share[i] * precision * precision
    return deviance, by_mu, by_mu_twice


@kernel
def _add_first_order(samples: Floats, share: Floats, mu: float, states: Floats, sums: Floats) -> float:
    """Add the deviance's expected Hessian to `sums`, and its gradient to their last row. Returns the deviance."""
    length, size = len(samples), len(states) - 1
    slopes, curvatures = np.empty(length), np.empty(length)
    deviance, by_mu, by_mu_twice = _first_order_weights(samples, share, mu, states[0], slopes, curvatures)
    sums[size, MU] += by_mu
    sums[MU, MU] += by_mu_twice
    for a in range(size):
        sums[size, a] += _dot(length, slopes, states[1 + a])
    _add_products(length, curvatures, states[1:], sums)
    return deviance


@relaxed
def _second_order_weights(
    samples: Floats, share: Floats, mu: float, variances: Floats, slopes: Floats, work: Floats
) -> float:
    """Write each step's deviance differentiated by σ², and into `work` twice by σ², by σ² and μ, and by μ.

    Returns the sum of its second derivatives by μ alone.
    """
    by_mu_twice = 0.0
    for i in range(len(samples)):
        residual, precision = samples[i] - mu if share[i] > 0.0 else 0.0, 1.0 / variances[i]
        ratio = residual * residual * precision
        slopes[i] = (share[i] - ratio) * precision
        work[0, i] = (2.0 * ratio - share[i]) * precision * precision
        work[1, i] = 2.0 * residual * precision * precision
        work[2, i] = -2.0 * residual * precision
        by_mu_twice += 2.0 * share[i] * precision
    return by_mu_twice


@kernel
def _add_second_order(
    samples: Floats, share: Floats, mu: float, states: Floats, slopes: Floats, hessian: Floats, products: Floats
) -> None:
    """All of the deviance's Hessian but the second derivatives of σ², whose weights it leaves in `slopes`."""
    length, size = len(samples), len(states) - 1
    work, gradients = np.empty((3, length)), np.empty((size, length))
    hessian[MU, MU] += _second_order_weights(samples, share, mu, states[0], slopes, work)
    for a in range(size):
        hessian[a, MU] += (2.0 if a == MU else 1.0) * _dot(length, work[1], states[1 + a])
        for i in range(length):
            gradients[a, i] = slopes[i] * states[1 + a, i] + (work[2, i] if a == MU else 0.0)
    _add_products(length, work[0], states[1:], hessian)
    _add_products(length, np.ones(length), gradients, products)


@kernel
def fill_paths(
    samples: Floats,
    share: Floats,
    mu: float,
    states: Floats,
    covariance: Floats,
    unit: float,
    first: int,
    paths: Floats,
) -> None:
    """Write three rows from the column `first` on: σ² in `unit`, its error under this covariance of θ, and |z|²."""
    length = len(samples)
    variances, errors, squares = paths[0, first:], paths[1, first:], paths[2, first:]
    for i in range(length):
        residual = samples[i] - mu if share[i] > 0.0 else 0.0
        variances[i], errors[i], squares[i] = unit * states[0, i], 0.0, residual**2 / (share[i] * states[0, i])
    for a in range(len(covariance)):
        for b in range(a + 1):
            weight = covariance[a, b] * (1.0 if a == b else 2.0)
            for i in range(length):
                errors[i] += weight * states[1 + a, i] * states[1 + b, i]
    for i in range(length):
        errors[i] = unit * math.sqrt(abs(errors[i]))
