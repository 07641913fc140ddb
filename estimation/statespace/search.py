"""The climb to a peak of the likelihood, within bounds.

Far from the peak the steps are Fisher scoring, so the parameters' units do not matter. Near it BFGS
corrects the information towards the true curvature.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from estimation.core.arrays import Floats
from estimation.core.errors import InputError, NumericalError
from estimation.statespace.passes import Score
from estimation.statespace.search_kernels import bounded_step, learn_curvature

# A "gain" is the gradient times the step: the squared distance to the peak, in standard errors.
ARRIVED = 1e-9
NEAR = 2.0
MOST_EVALUATIONS = 400
SCORING_STEPS = 12
RIDGE = 1e-11
# Rounding error may make a better point look this much less likely.
MOST_NOISE = 1.0


class Position(NamedTuple):
    point: Floats
    score: Score


@dataclass(frozen=True, eq=False)
class Problem:
    """`evaluate` raises InputError or NumericalError where the model is not valid."""

    evaluate: Callable[[Floats], Score]
    lower: Floats
    upper: Floats
    has_information: bool = True  # if not, `Score.information` is only a guess at the diagonal

    def visit(self, point: Floats) -> Position | None:
        point = np.minimum(np.maximum(point, self.lower), self.upper)
        try:
            return Position(point, self.evaluate(point))
        except (InputError, NumericalError):
            return None

    def on_bounds(self, point: Floats) -> np.ndarray:
        return np.asarray((point <= self.lower) | (point >= self.upper))

    def step(self, here: Position, curvature: Floats, damping: float = 0.0) -> Floats:
        """To the peak of the quadratic model."""
        step = np.empty(len(here.point))
        curvature, gradient = np.ascontiguousarray(curvature), np.ascontiguousarray(here.score.gradient)
        bounded_step(curvature, gradient, self.lower - here.point, self.upper - here.point, RIDGE + damping, step)
        return step

    def gain(self, here: Position) -> float:
        return float(here.score.gradient @ self.step(here, here.score.information))


def climb(problem: Problem, here: Position) -> Position:
    curvature, damping, reach, steps = here.score.information, 0.0, 1.0, 0
    for _ in range(MOST_EVALUATIONS):
        step = reach * problem.step(here, curvature, damping)
        gain = float(here.score.gradient @ step)
        if not math.isfinite(gain):
            break
        if gain < ARRIVED:
            if reach < 1:
                break
            if not damping:
                return here
            damping = 0.0
            continue
        there, height = problem.visit(here.point + step), here.score.log_likelihood
        if there is None or there.score.log_likelihood - height < 1e-4 * gain - 1e-13 * abs(height):
            reach, damping = 0.4 * reach, min(max(10 * damping, 1e-4), 1.0)
            if reach < 0.01:
                curvature = here.score.information
            continue
        steps += 1
        is_far = problem.has_information and gain > NEAR and steps < SCORING_STEPS
        if is_far or (problem.has_information and gain > NEAR and steps % 3 == 0):
            curvature = there.score.information
        if not is_far:
            curvature = curvature.copy()
            learn_curvature(curvature, there.point - here.point, here.score.gradient - there.score.gradient)
        here, reach, damping = there, 1.0, damping / 10 if damping > 1e-6 else 0.0
    return _follow_score(problem, here) if problem.has_information else here


def _follow_score(problem: Problem, here: Position) -> Position:
    """Steps judged by the score alone. In an ill-conditioned model it has far less noise than the likelihood."""
    floor, gain = here.score.log_likelihood - MOST_NOISE, problem.gain(here)
    for _ in range(20 if math.isfinite(gain) else 0):
        step = problem.step(here, here.score.information)
        for reach in (1.0, 0.5, 0.25, 0.75, 0.1):
            there = problem.visit(here.point + reach * step)
            if there and there.score.log_likelihood > floor and (left := problem.gain(there)) < 0.8 * gain:
                here, gain = there, left
                break
        else:
            break
        if gain < ARRIVED:
            break
    return here
