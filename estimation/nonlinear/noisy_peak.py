"""The peak of a particle filter's likelihood.

Even with common random numbers that likelihood is rough, since resampling jumps. Small differences would measure the
roughness, so they are taken about a standard error apart, along the axes of the information. The shared search climbs
on those to within a standard error or two. Its last steps and its test of convergence are too fine for the noise, so
Newton's steps end the climb here, and the noise that is left is added to the errors.

Bounded parameters are searched as logarithms or logits, so that wide differences stay inside their bounds.
"""

import math
from collections.abc import Callable
from functools import cached_property
from itertools import combinations

import numpy as np
from scipy import special

from estimation.core.arrays import Floats
from estimation.core.errors import NumericalError
from estimation.core.likelihood import Likelihood, Position, Score
from estimation.core.search import NEAR, climb, inside
from estimation.core.uncertainty import CONVERGED, NOT_IDENTIFIED, ON_BOUND, Peak

# The width of the differences, in standard errors, by the number of uncertain states. One alone can be sorted.
RADII = (0.05, 0.7, 1.5)
NEWTON_STEPS = 6
LONGEST_STEP = 3.0  # standard errors
CLOSE_ENOUGH = 0.25  # a squared distance in standard errors, for a likelihood that has noise
MEASURABLE = 0.25  # the most noise in a second difference, as a share of it. With more, the rows' gradients stand in
JUMP = 1.0  # in one row's log-likelihood
UNKNOWN = 5.0  # a standard error of so many times a parameter's scale says nothing


class _Scales:
    """From the parameters to values without bounds, for which `usual` is a large change, and back."""

    def __init__(self, start: Floats, lower: Floats, upper: Floats) -> None:
        self.lower, self.upper = lower, upper
        self.kinds = [np.isfinite(upper - lower), np.isfinite(lower), np.isfinite(upper)]
        self.usual = np.where(np.any(self.kinds, axis=0) | (start == 0), 1.0, np.abs(start))

    def free(self, point: Floats) -> Floats:
        point = np.array([inside(*values) for values in zip(point, self.lower, self.upper, strict=True)])
        above, below = np.log(point - self.lower), np.log(self.upper - point)
        return np.select(self.kinds, [above - below, above, -below], point)

    def own(self, free: Floats) -> Floats:
        between = self.lower + (self.upper - self.lower) * special.expit(free)
        return np.select(self.kinds, [between, self.lower + np.exp(free), self.upper - np.exp(-free)], free)

    def slopes(self, point: Floats) -> Floats:
        above, below = point - self.lower, self.upper - point
        return np.select(self.kinds, [above * below / (above + below), above, below], 1.0)


class _Surveyor:
    def __init__(self, log_likelihoods: Callable[[Floats], Floats], scales: _Scales, radius: float) -> None:
        self.log_likelihoods, self.scales, self.radius = log_likelihoods, scales, radius
        self.axes = np.diag(0.1 * radius * scales.usual)  # each column is one difference
        self.ridge = np.diag((radius / scales.usual) ** 2)  # which keeps those within the usual change

    def rows(self, free: Floats) -> Floats:
        return self.log_likelihoods(self.scales.own(free))


class _Survey:
    """The likelihood at a point, and its derivatives from the points around it."""

    def __init__(self, surveyor: _Surveyor, point: Floats) -> None:
        self._surveyor, self.point, self._rows = surveyor, point, surveyor.rows(point)
        self.log_likelihood = float(self._rows.sum())

    def _across(self, step: Floats) -> Floats:
        """Each row's first and second difference. Where the model fails, shorter ones are scaled up."""
        for share in (1.0, 0.3, 0.1, 0.01):
            try:
                ahead, behind = (self._surveyor.rows(self.point + sign * share * step) for sign in (1, -1))
            except NumericalError:
                continue
            return np.array([(ahead - behind) / (2 * share), (ahead + behind - 2 * self._rows) / share**2])
        return np.zeros((2, len(self._rows)))

    @cached_property
    def _measured(self) -> tuple[Floats, Floats, Floats, Floats]:
        """The axes, the first and second differences along them, and the outer products without their noise."""
        surveyor = self._surveyor
        for _ in range(4):
            axes = surveyor.axes
            first, second = np.stack([self._across(axis) for axis in axes.T], axis=1)
            if surveyor.radius > RADII[0]:
                # A row whose particles collapsed on one side has a jump there, so the other side gives its slope.
                first = np.where(
                    np.abs(second) > JUMP, np.sign(first) * np.maximum(np.abs(first) - np.abs(second) / 2, 0), first
                )
            strengths, turn = np.linalg.eigh(first @ first.T)
            # Noise of variance σ² in each value puts σ² / 2 into a first difference's square, and 6 σ² into a second's.
            strengths = np.maximum(
                strengths - (second**2 * (np.abs(second) <= JUMP)).sum(axis=1).mean() / 12,
                0.2 * np.maximum(strengths, 0),
            )
            root = np.linalg.solve(axes.T, turn * np.sqrt(strengths))
            surveyor.axes = surveyor.radius * _inverse_root(root @ root.T + surveyor.ridge)
            changes = np.linalg.svd(np.linalg.solve(axes, surveyor.axes), compute_uv=False)
            if changes.min() > 0.4 and changes.max() < 4:
                break
        return axes, first, second, root @ root.T

    @cached_property
    def gradient(self) -> Floats:
        axes, first, _, _ = self._measured
        return np.linalg.solve(axes.T, first.sum(axis=1))

    @property
    def outer_products(self) -> Floats:
        return self._measured[3]

    @property
    def information(self) -> Floats:
        return self.outer_products + self._surveyor.ridge

    @property
    def roughness(self) -> float:
        """The standard deviation of the noise in the log-likelihood."""
        return math.sqrt((self._measured[2] ** 2).sum(axis=1).mean() / 6)

    def curvature(self) -> Floats:
        """Minus the Hessian, or the outer products where that cannot be measured or shows no peak."""
        axes, _, second, outer = self._measured
        if self.roughness * math.sqrt(6) > MEASURABLE * self._surveyor.radius**2 and self._surveyor.radius > RADII[0]:
            return outer
        falls = np.diag(-second.sum(axis=1))
        for i, j in combinations(range(len(falls)), 2):
            between = -self._across((axes[:, i] + axes[:, j]) / math.sqrt(2))[1].sum()
            falls[i, j] = falls[j, i] = between - (falls[i, i] + falls[j, j]) / 2
        inverse = np.linalg.inv(axes)
        return inverse.T @ falls @ inverse if np.linalg.eigvalsh(falls).min() >= 0 else outer


def _inverse_root(matrix: Floats) -> Floats:
    scale = np.sqrt(matrix.diagonal())
    strengths, turn = np.linalg.eigh(matrix / scale / scale[:, None])
    return np.asarray(turn / np.sqrt(np.maximum(strengths, 1e-12)) / scale[:, None])


@np.errstate(over="ignore", invalid="ignore", divide="ignore")  # infinite bounds are worked out, and then not chosen
def noisy_peak(
    log_likelihoods: Callable[[Floats], Floats], start: Floats, lower: Floats, upper: Floats, uncertain: int
) -> Peak:
    """From each row's log-likelihood. `uncertain` counts the states that are drawn."""
    scales = _Scales(start, lower, upper)
    surveyor = _Surveyor(log_likelihoods, scales, RADII[min(uncertain, 2)])
    everywhere = np.full(len(start), math.inf)
    likelihood = Likelihood(lambda point: _Survey(surveyor, point), -everywhere, everywhere, tolerance=NEAR)
    here = climb(likelihood, likelihood.at(scales.free(start))).score
    assert isinstance(here, _Survey)

    for _ in range(NEWTON_STEPS * (1 if uncertain else 4)):
        curvature, outer, roughness = here.curvature(), here.outer_products, here.roughness
        scatter = 0.5 * (roughness / surveyor.radius) ** 2 if uncertain else 0.0  # of a step, in standard errors
        step = np.linalg.solve(curvature + surveyor.ridge, here.gradient)
        gain = float(here.gradient @ step)
        converged = gain < (CLOSE_ENOUGH + 3 * len(start) * scatter if uncertain else CONVERGED)
        for share in min(LONGEST_STEP / math.sqrt(gain + 1e-300), 1.0) * np.array([1.0, 0.3, 0.1]):
            there = likelihood.visit(here.point + share * step)
            if there and there.score.log_likelihood > here.log_likelihood - 3 * roughness:
                assert isinstance(there.score, _Survey)
                here = there.score
                break
        if converged:
            break

    point, height, weak = scales.own(here.point), here.log_likelihood, np.diag((2 * UNKNOWN * scales.usual) ** -2.0)
    vagueness = np.linalg.norm(_inverse_root(curvature + weak), axis=1) / scales.usual
    notes: list[str | None] = [NOT_IDENTIFIED if error > UNKNOWN else None for error in vagueness]
    for place in np.flatnonzero((vagueness > 1) & np.any(scales.kinds, axis=0) & (outer.diagonal() > 0)):
        moved = point.copy()
        moved[place] = min(lower[place], upper[place], key=lambda bound: abs(bound - point[place]))
        try:
            if (found := float(log_likelihoods(moved).sum())) >= height - roughness:
                point, height, notes[place] = moved, found, ON_BOUND
        except NumericalError:
            continue
    is_free = np.array([note != ON_BOUND for note in notes])
    inverse, slopes = np.zeros_like(curvature), scales.slopes(point)
    inverse[np.ix_(is_free, is_free)] = np.linalg.inv((curvature + weak)[np.ix_(is_free, is_free)])
    covariance, robust = (
        (one + scatter * inverse) * slopes * slopes[:, None] for one in (inverse, inverse @ outer @ inverse)
    )
    return Peak(
        Position(point, Score(height, np.zeros(len(point)), curvature, outer)), converged, covariance, robust, notes
    )
