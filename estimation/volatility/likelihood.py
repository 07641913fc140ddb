"""The likelihood of a model, as the shared search sees it."""

import math
from functools import cached_property

import numpy as np

from estimation.core.arrays import Floats
from estimation.core.errors import NumericalError
from estimation.core.likelihood import Likelihood, Position
from estimation.core.progress import PassCounter
from estimation.volatility.distributions import NORMAL, SkewedT
from estimation.volatility.likelihood_kernels import first_order, second_order
from estimation.volatility.parameters import Box
from estimation.volatility.recursion import BLOCK, Layout, Series, lag_count, row_count

SHAPE_STEP = 1e-5


def law_of(layout: Layout, theta: Floats) -> SkewedT:
    if not layout.shapes:
        return NORMAL
    return SkewedT(1 / float(theta[-layout.shapes]), float(theta[-1]) if layout.shapes == 2 else 0.0)


class Pass:
    """The log-likelihood at θ, but for the normal's constant, and its derivatives by θ."""

    def __init__(self, layout: Layout, series: Series, theta: Floats) -> None:
        self.arguments = layout, series, theta, law_of(layout, theta).density
        self.sums = np.zeros((len(theta) + 1, len(theta)))  # the information, and then the gradient
        self.openings = np.empty((-(-len(series.samples) // BLOCK), row_count(layout), lag_count(layout)))
        self.log_likelihood = first_order(*self.arguments, self.sums, self.openings)

    def second_order(self) -> tuple[Floats, Floats]:
        """The Hessian, and the summed outer products of the steps' gradients."""
        layout, series, theta, _ = self.arguments
        sums = np.zeros((3, len(theta), len(theta)))
        of_start = second_order(*self.arguments, self.openings, sums)
        hessian, means = sums[1] + sums[2] + sums[2].T, theta[: layout.means]
        # The start is 1 + |means|², or the logarithm of that.
        bend, level = np.eye(layout.means), 1 + means @ means
        if layout.is_log:
            bend = (bend - 2 * np.outer(means, means) / level) / level
        hessian[: layout.means, : layout.means] += 2 * of_start * bend
        # The likelihood is smooth in the shapes, so differences of the exact gradient serve for them.
        for place in range(len(theta) - layout.shapes, len(theta)):
            step = SHAPE_STEP * np.eye(len(theta))[place]
            ahead, behind = (Pass(layout, series, theta + signed).sums[-1] for signed in (step, -step))
            hessian[place] = hessian[:, place] = (ahead - behind) / (2 * SHAPE_STEP)
        return hessian, sums[0]


class BoxScore:
    """The same at a point of the box. `parts` is how many real numbers make one sample."""

    def __init__(self, box: Box, series: Series, parts: int, point: Floats) -> None:
        theta, self.jacobian = box.parameters(point)
        self.parts, self.found = parts, Pass(box.layout, series, theta)
        self.log_likelihood, sums = parts * self.found.log_likelihood, self.found.sums
        # A flickering EGARCH can have a finite likelihood whose derivatives overflow.
        if not math.isfinite(self.log_likelihood) or (box.layout.is_log and not np.abs(sums).max() < 1e100):
            raise NumericalError("the variance overflowed")
        sums = (sums if parts == 1 else parts * sums).dot(self.jacobian)
        self.gradient, self.information = sums[-1], self.jacobian.T.dot(sums[:-1])

    @property
    def outer_products(self) -> Floats:
        return self.second_order[1]

    @cached_property
    def second_order(self) -> tuple[Floats, Floats]:
        """Minus the Hessian, and the outer products.

        The box's own curvature is left out, since it multiplies a gradient that is zero at a peak.
        """
        hessian, products = (self.jacobian.T @ matrix @ self.jacobian for matrix in self.found.second_order())
        return -self.parts * hessian, self.parts**2 * products


def likelihood_over(box: Box, series: Series, parts: int, passes: PassCounter, tolerance: float) -> Likelihood:
    def score(point: Floats) -> BoxScore:
        passes.next()(1.0)
        return BoxScore(box, series, parts, point)

    def curvature(position: Position) -> Floats:
        assert isinstance(position.score, BoxScore)
        return position.score.second_order[0]

    return Likelihood(score, box.lower, box.upper, curvature=curvature, tolerance=tolerance)
