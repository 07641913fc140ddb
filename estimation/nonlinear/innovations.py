"""A Gaussian filter's likelihood for the shared search, from differences of its innovations v and deviations s.

With e = v / s, a value's score is (e² − 1) ∂log s − e ∂v / s, and its information (∂v / s)² + 2 (∂log s)². Without
noise in the states, the search's steps are then those of Gauss and Newton.
"""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from estimation.core.arrays import Floats
from estimation.core.differences import RowScore
from estimation.core.errors import NumericalError
from estimation.core.likelihood import Likelihood
from estimation.nonlinear.passes import Pass

# A difference should move a typical residual by this much, whatever the parameter's unit. Less would drown in the
# integrator's error.
CHANGE, LEEWAY = 1e-5, 30.0
LONGEST_STEP = 1e-3  # as a share of the parameter
TOLERANCE = 1e-6


def likelihood_of(run: Callable[[Floats], Pass], start: Floats, lower: Floats, upper: Floats) -> Likelihood:
    steps = 1e-6 * np.where(start != 0, np.abs(start), 1.0)
    return Likelihood(lambda point: _Score(run, point, start, upper, steps), lower, upper, tolerance=TOLERANCE)


class _Score(RowScore):
    """It costs one pass, and one more a parameter once a derivative is read. It adjusts `steps` for later ones."""

    def __init__(
        self, run: Callable[[Floats], Pass], point: Floats, start: Floats, upper: Floats, steps: Floats
    ) -> None:
        self._run, self._point, self._start, self._upper, self._steps = run, point, start, upper, steps
        self._here = run(point)
        self.log_likelihood = self._here.log_likelihood
        if not math.isfinite(self.log_likelihood):
            raise NumericalError("the data is too far from the model's starting values to have a likelihood")

    def _changes(self, place: int, step: float) -> Floats:
        """Of v / s and of log s, for a unit of the parameter. They are zero if the model fails on both sides."""
        here = self._here
        for signed in (-step,) if self._point[place] + step > self._upper[place] else (step, -step):
            point = self._point.copy()
            point[place] += signed
            try:
                there = self._run(point)
            except NumericalError:
                continue
            assert there.deviations is not None
            assert here.deviations is not None
            ratio = there.deviations / here.deviations
            found = np.array([there.residuals * ratio - here.residuals, np.log(ratio)]) / signed
            return np.where(np.isfinite(found), found, 0.0)
        return np.zeros((2, *here.residuals.shape))

    def _calibrated(self, place: int) -> Floats:
        longest = LONGEST_STEP * max(abs(self._point[place]), abs(self._start[place])) or math.inf
        for _ in range(4):
            step = self._steps[place] = max(self._steps[place], 1e-13 * abs(self._point[place]))
            found = self._changes(place, step)
            change = step * math.sqrt(np.vdot(found, found) / found[0].size)
            self._steps[place] = min(step * min(CHANGE / (change + 1e-300), 1e4), longest)
            if 1 / LEEWAY < self._steps[place] / step < LEEWAY:
                break
        return found

    @cached_property
    def _slopes(self) -> Floats:
        """2 × parameters × rows × channels."""
        return np.stack([self._calibrated(place) for place in range(len(self._point))], axis=1)

    @cached_property
    def _row_gradients(self) -> Floats:
        residuals = np.nan_to_num(self._here.residuals)
        return np.asarray((self._slopes[1] * (residuals**2 - 1) - self._slopes[0] * residuals).sum(axis=2))

    @cached_property
    def information(self) -> Floats:
        means, spreads = self._slopes.reshape(2, len(self._point), -1)
        return np.asarray(means @ means.T + 2 * spreads @ spreads.T)
