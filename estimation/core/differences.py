"""The derivatives of a likelihood that has no exact score, by finite differences.

The parameters must be on a scale where 1 is a large change, as logarithms are.
"""

import math
from collections.abc import Callable
from functools import cached_property
from itertools import combinations

import numpy as np

from estimation.core.arrays import Floats
from estimation.core.errors import NumericalError

GRADIENT_STEP = 1e-4
CURVATURE_STEP = 5e-3


class RowScore:
    """The derivatives that follow from each row's gradient."""

    @cached_property
    def _row_gradients(self) -> Floats:
        """Parameters × rows."""
        raise NotImplementedError

    @cached_property
    def gradient(self) -> Floats:
        return np.asarray(self._row_gradients.sum(axis=1))

    @cached_property
    def outer_products(self) -> Floats:
        return self._row_gradients @ self._row_gradients.T


class NumericalScore(RowScore):
    """From the log-likelihood of each row. It costs one pass, and one more a parameter once a derivative is read.

    The information is the outer product of the rows' gradients (Berndt, Hall, Hall and Hausman), with `ridge` added to
    its diagonal, so that a step along a flat direction stays short. At an `upper` bound the differences look backward,
    since the likelihood may have a kink there.
    """

    def __init__(
        self,
        log_likelihoods: Callable[[Floats], Floats],
        point: Floats,
        ridge: float = 0.0,
        upper: Floats | float = math.inf,
    ) -> None:
        self._log_likelihoods, self._point, self._ridge, self._upper = log_likelihoods, point, ridge, upper
        self._rows = log_likelihoods(point)
        self.log_likelihood = float(self._rows.sum())
        if not math.isfinite(self.log_likelihood):
            raise NumericalError("the likelihood is not finite")

    @cached_property
    def _row_gradients(self) -> Floats:
        steps = np.where(self._point + GRADIENT_STEP > self._upper, -GRADIENT_STEP, GRADIENT_STEP)
        moved = np.array([self._log_likelihoods(point) for point in self._point + np.diag(steps)])
        return np.asarray((moved - self._rows) / steps[:, np.newaxis])

    @cached_property
    def information(self) -> Floats:
        return self.outer_products + self._ridge * np.eye(len(self._point))

    @cached_property
    def curvature(self) -> Floats:
        """Minus the Hessian, by central differences. For n parameters it costs n (n + 1) passes."""

        def fall(step: Floats) -> float:
            ahead, behind = (self._log_likelihoods(self._point + side) for side in (step, -step))
            return float((2 * self._rows - ahead - behind).sum()) / CURVATURE_STEP**2

        steps = CURVATURE_STEP * np.eye(len(self._point))
        curvature = np.diag([fall(step) for step in steps])
        for i, j in combinations(range(len(steps)), 2):
            curvature[i, j] = curvature[j, i] = (fall(steps[i] + steps[j]) - curvature[i, i] - curvature[j, j]) / 2
        return curvature
