"""A likelihood as the shared search sees it, and the criteria that compare fitted models.

A family supplies its log-likelihood with the gradient, and bounds for the parameters. `search.maximise` finds the
peak, and `uncertainty.Peak` says whether it converged and gives the standard errors.
"""

import functools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple, Protocol

import numpy as np

from estimation.core.arrays import Flags, Floats
from estimation.core.errors import InputError, NumericalError
from estimation.core.results import result
from estimation.core.search_kernels import bounded_step

Criterion = Literal["bic", "hqic", "aic"]

RIDGE = 1e-11  # keeps a step finite along a flat direction


class Derivatives(Protocol):
    """What a `Score` holds. The matrices are seldom read, so a family may work them out on demand."""

    @property
    def log_likelihood(self) -> float: ...
    @property
    def gradient(self) -> Floats: ...
    @property
    def information(self) -> Floats: ...
    @property
    def outer_products(self) -> Floats: ...


@result
class Score:
    """A log-likelihood with its derivatives by each parameter."""

    log_likelihood: float
    gradient: Floats
    information: Floats  # Fisher's, from the derivatives of the innovations and of their variances
    outer_products: Floats  # the sum over the rows of each one's gradient with itself


class Position(NamedTuple):
    point: Floats
    score: Derivatives


@dataclass(frozen=True, eq=False)
class Likelihood:
    """`score` raises InputError or NumericalError where the model is not valid. Equal bounds hold a parameter."""

    score: Callable[[Floats], Derivatives]
    lower: Floats
    upper: Floats
    has_information: bool = True  # if not, the score's information is only a guess at the diagonal
    # Minus the Hessian. Without it, differences of the gradient serve, at two passes a parameter.
    curvature: Callable[[Position], Floats] | None = None
    # The search stops at this squared distance from the peak, in standard errors.
    tolerance: float = 1e-9

    def at(self, point: Floats) -> Position:
        return Position(point, self.score(point))

    def visit(self, point: Floats) -> Position | None:
        """At the nearest point within the bounds, unless the model is not valid there."""
        try:
            return self.at(np.minimum(np.maximum(point, self.lower), self.upper))
        except (InputError, NumericalError):
            return None

    def on_bounds(self, point: Floats) -> Flags:
        return np.asarray((point <= self.lower) | (point >= self.upper))

    def step(self, here: Position, curvature: Floats, damping: float = 0.0) -> Floats:
        """To the peak of the quadratic model, within the bounds."""
        step = np.empty(len(here.point))
        curvature, gradient = np.ascontiguousarray(curvature), np.ascontiguousarray(here.score.gradient)
        bounded_step(curvature, gradient, self.lower - here.point, self.upper - here.point, RIDGE + damping, step)
        return step


def penalty(criterion: Criterion, observations: float) -> float:
    """What a criterion charges for one parameter, on the scale of twice the log-likelihood."""
    if criterion == "aic":
        return 2.0
    return math.log(observations) if criterion == "bic" else 2 * math.log(math.log(observations))


def information_criterion(criterion: Criterion, log_likelihood: float, parameters: int, observations: float) -> float:
    """Lower is better."""
    return parameters * penalty(criterion, observations) - 2 * log_likelihood


def break_stick(point: Floats, weights: Sequence[int], total: float) -> tuple[Floats, Floats]:
    """The parameters, and their Jacobian, where those at `weights` may add up to `total` at most.

    The search knows plain bounds alone. So it holds the first weight as it is, from 0 to `total`, and each later one
    as its share, from 0 to 1, of what the earlier ones leave.
    """
    parameters, jacobian = point.copy(), _identity(len(point)).copy()
    left, left_slopes = total - point[weights[0]], -jacobian[weights[0]]
    for place in weights[1:]:
        parameters[place] = point[place] * left
        jacobian[place] = point[place] * left_slopes
        jacobian[place, place] = left
        left, left_slopes = left - parameters[place], left_slopes - jacobian[place]
    return parameters, jacobian


_identity = functools.cache(np.eye)  # making one takes a tenth of a pass over a short series
