"""Maximising a likelihood by Fisher scoring, over stable models with variances that are not negative.

Noise and coefficients can stand in for each other, so the likelihood has long curved ridges, and general
optimisers crawl. Fisher's information gives their direction, the last few gradients correct it where the
model does not fit, and a step that leaves the ridge is brought back before it is judged.
"""

import math
from collections import deque
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy import linalg

from estimation.autoregression.coordinates import Coordinates, Known
from estimation.autoregression.model import Model, has_stationary_start
from estimation.core.arrays import Floats
from estimation.core.errors import InputError, NumericalError
from estimation.core.progress import Progress

SECANTS = 6
MOST_RETREATS = 12
STALL = 10  # steps without a gain, after which the search ends
NEAR_ENOUGH = 0.02  # of promised log-likelihood: the peak is then within a fifth of a standard error


class Likelihood(Protocol):
    def score(self, model: Model) -> tuple[float, Floats]: ...

    def information(self, model: Model) -> Floats: ...


@dataclass(frozen=True, eq=False)
class Optimum:
    model: Model
    log_likelihood: float
    converged: bool


@dataclass(frozen=True, eq=False)
class _Point:
    vector: Floats
    model: Model
    value: float
    gradient: Floats


def value_at(likelihood: Likelihood, model: Model) -> tuple[float, Floats] | None:
    """None for a model that is unstable, or at which the arithmetic fails."""
    if not has_stationary_start(model):
        return None
    try:
        with np.errstate(all="ignore"):
            value, gradient = likelihood.score(model)
    except (NumericalError, np.linalg.LinAlgError):
        return None
    return (value, gradient) if math.isfinite(value) and np.isfinite(gradient).all() else None


def maximise(
    likelihood: Likelihood, start: Model, known: Known, tolerance: float, most_steps: int, progress: Progress
) -> Optimum:
    """It has converged when a full step promises less log-likelihood than `tolerance`."""
    coordinates = Coordinates(start, known)
    share = 0.0

    def visit(vector: Floats) -> _Point | None:
        progress(share)
        try:
            model = coordinates.model(vector)
        except InputError:  # the step overflowed
            return None
        found = value_at(likelihood, model)
        return found and _Point(vector, model, found[0], coordinates.pulled_back(vector, found[1]))

    point = visit(coordinates.vector(start))
    if point is None:
        return Optimum(start, -math.inf, False)
    secants: deque[tuple[Floats, Floats]] = deque(maxlen=SECANTS)
    length, values = 1.0, []
    for step in range(most_steps):
        share = 1 - 0.9**step
        if coordinates.is_strained(point.vector):
            coordinates = Coordinates(point.model, known)
            secants.clear()
            if (moved := visit(coordinates.vector(point.model))) is None:
                break
            point = moved
        information = coordinates.pulled_back(point.vector, likelihood.information(point.model))
        quadratic = _Quadratic(_corrected(information, secants), coordinates.floors)
        direction, promise = quadratic.best_step(point)
        if promise < tolerance:
            return Optimum(point.model, point.value, True)
        values.append(point.value)
        if len(values) > STALL and point.value - values[-1 - STALL] < STALL * tolerance:
            return Optimum(point.model, point.value, promise < NEAR_ENOUGH)
        better, length = _search(visit, point, direction, quadratic, min(1.0, 4 * length))
        if better is not None:
            secants.append((better.vector - point.vector, point.gradient - better.gradient))
            point = better
        elif secants:
            secants.clear()
            length = 1.0
        else:
            return Optimum(point.model, point.value, promise < NEAR_ENOUGH)
    return Optimum(point.model, point.value, False)


def _corrected(information: Floats, secants: Iterable[tuple[Floats, Floats]]) -> Floats:
    """BFGS updates, with Powell's damping to keep the matrix positive."""
    for move, change in secants:
        expected = information @ move
        curvature, measured = move @ expected, move @ change
        if curvature > 0:
            weight = 1.0 if measured >= 0.2 * curvature else 0.8 * curvature / (curvature - measured)
            blend = weight * change + (1 - weight) * expected
            information += np.column_stack([blend / (move @ blend), -expected / curvature]) @ np.array(
                [blend, expected]
            )
    return information


class _Quadratic:
    """A local model of the likelihood, factorised. The bounded coordinates come last."""

    def __init__(self, curvature: Floats, floors: Floats) -> None:
        self.floors, self.free = floors, len(curvature) - len(floors)
        diagonal = np.abs(np.diag(curvature))
        self.scale = 1 / np.sqrt(np.where(diagonal > 0, diagonal, 1.0))
        scaled = curvature * self.scale * self.scale[:, None]
        for ridge in 10.0 ** np.arange(-13, 4, 2):
            np.fill_diagonal(scaled, 1 + ridge)
            self.root, failed = linalg.lapack.dpotrf(scaled, lower=True)
            if not failed:
                return
        raise NumericalError("the information matrix is not finite")

    def best_step(self, point: _Point) -> tuple[Floats, float]:
        """The step to the model's peak within the bounds, and the gain that it promises."""
        from scipy.optimize import nnls

        free = self.free
        pull = self._whitened(point.gradient)
        target = pull.copy()
        if len(self.floors):
            corner = self.root[free:, free:].T
            to_floors = corner @ ((self.floors - point.vector[free:]) / self.scale[free:])
            target[free:] = to_floors + corner @ nnls(corner, pull[free:] - to_floors, maxiter=100 * len(corner))[0]
        return self._step(target), float(pull @ target - 0.5 * target @ target)

    def back_to_ridge(self, point: _Point) -> Floats:
        """The best step that leaves the variances alone."""
        target = self._whitened(point.gradient)
        target[self.free :] = 0.0
        return self._step(target)

    def _whitened(self, gradient: Floats) -> Floats:
        return np.asarray(linalg.solve_triangular(self.root, gradient * self.scale, lower=True, check_finite=False))

    def _step(self, target: Floats) -> Floats:
        return np.asarray(self.scale * linalg.solve_triangular(self.root.T, target, check_finite=False))

    def within_bounds(self, vector: Floats, origin: Floats) -> Floats:
        """A step to a bound lands on it exactly, whatever the rounding."""
        tail = vector[self.free :]
        is_on_floor = tail - self.floors <= 1e-9 * (origin[self.free :] + self.scale[self.free :])
        return np.concatenate([vector[: self.free], np.where(is_on_floor, self.floors, tail)])


def _search(
    visit: Callable[[Floats], _Point | None], point: _Point, direction: Floats, quadratic: _Quadratic, length: float
) -> tuple[_Point | None, float]:
    """A better point along `direction`, and the share of the step that led there."""
    slope = float(point.gradient @ direction)
    for _ in range(MOST_RETREATS):
        trial = visit(quadratic.within_bounds(point.vector + length * direction, point.vector))
        if trial and len(quadratic.floors) and trial.value < point.value + 0.25 * length * slope:
            second = visit(trial.vector + quadratic.back_to_ridge(trial))
            trial = second if second and second.value > trial.value else trial
        if trial and trial.value > point.value + 0.01 * length * slope:
            return trial, length
        length /= 3
    return None, length
