"""Whether a point is a peak of the likelihood, and how well it fixes each parameter.

These words mean the same in every family:

    converged        the likelihood bends down in every direction that the data identify, and its peak within the
                     bounds is nearer than a tenth of a standard error
    on a bound       the parameter equals a bound. It is held there for the errors of the others
    not identified   the parameter moves along a direction in which the information is flat
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from estimation.core.arrays import Flags, Floats
from estimation.core.estimates import Estimate
from estimation.core.likelihood import Likelihood, Position

CONVERGED = 0.01  # the squared distance to the peak, in standard errors
FLAT = 1e-10  # an eigenvalue of the information, with its diagonal scaled to 1
DIFFERENCE = 1e-3  # in standard errors

# Why an estimate has no standard error.
HELD = "it was held fixed"
ON_BOUND = "it is on a bound"
NOT_IDENTIFIED = "the data do not identify it"
NO_PEAK = "the likelihood has no peak here"


@dataclass(frozen=True, eq=False)
class Peak:
    position: Position
    converged: bool
    covariance: Floats  # zero for a parameter on a bound
    robust_covariance: Floats  # the sandwich form
    notes: Sequence[str | None]

    @property
    def point(self) -> Floats:
        return self.position.point

    @property
    def log_likelihood(self) -> float:
        return self.position.score.log_likelihood

    def estimate(self, value: float, slopes: Floats, note: str | None) -> Estimate:
        """Of a function of the parameters that has these derivatives."""
        if note:
            return Estimate(float(value), note=note)
        errors = (math.sqrt(max(float(slopes @ c @ slopes), 0.0)) for c in (self.covariance, self.robust_covariance))
        return Estimate(float(value), next(errors), next(errors))


def assess(likelihood: Likelihood, here: Position, sizes: Floats) -> Peak:
    """`sizes` are the parameters' usual magnitudes, or 0 where that is not known."""
    score, on_bounds = here.score, likelihood.on_bounds(here.point)
    diagonal = score.information.diagonal()
    axes, is_unknown = _identified_axes(score.information, on_bounds)

    if likelihood.curvature:
        curvature = axes.T @ likelihood.curvature(here) @ axes
    else:
        curvature = _curvature_by_differences(likelihood, here, axes, sizes)
    bends, turn = np.linalg.eigh(curvature)
    is_peak = bool((bends > 0).all())
    root = axes @ turn / np.sqrt(bends) if is_peak else axes
    covariance = root @ root.T
    could_leave = on_bounds & (diagonal > 0) & (likelihood.lower < likelihood.upper)
    inward = np.where(here.point <= likelihood.lower, score.gradient, -score.gradient) * could_leave
    leaving = np.maximum(inward, 0.0) ** 2 / np.where(diagonal > 0, diagonal, 1.0)
    converged = is_peak and score.gradient @ covariance @ score.gradient + leaving.sum() < CONVERGED
    notes = [
        ON_BOUND if is_bound else NOT_IDENTIFIED if unknown else None if is_peak else NO_PEAK
        for is_bound, unknown in zip(on_bounds, is_unknown, strict=True)
    ]
    return Peak(here, bool(converged), covariance, covariance @ score.outer_products @ covariance, notes)


def fisher_errors(information: Floats, on_bounds: Flags, slopes: Floats) -> Floats:
    """Standard errors from the information alone, for a model too large to have its curvature measured.

    They are those of functions of the parameters, each with its derivatives in a row of `slopes`. One that is not
    identified, or that the bounds hold still, gets NaN.
    """
    axes, is_unknown = _identified_axes(information, on_bounds, slopes)
    return np.where(is_unknown, np.nan, np.linalg.norm(slopes @ axes, axis=1))


def _identified_axes(information: Floats, on_bounds: Flags, slopes: Floats | None = None) -> tuple[Floats, Flags]:
    """Axes along which the information is the identity, and which parameters, or functions, they do not fix."""
    diagonal = information.diagonal()
    is_free = ~on_bounds & (diagonal > 0)
    scale = np.sqrt(diagonal[is_free])
    strengths, directions = np.linalg.eigh(information[is_free][:, is_free] / scale / scale[:, None])
    is_flat = strengths < FLAT
    axes = np.zeros((len(diagonal), int((~is_flat).sum())))
    axes[is_free] = directions[:, ~is_flat] / np.sqrt(strengths[~is_flat]) / scale[:, None]
    moves = (np.eye(len(diagonal)) if slopes is None else slopes)[:, is_free] / scale
    return axes, ((moves @ directions[:, is_flat]) ** 2).sum(axis=1) >= 1e-4 * (moves**2).sum(axis=1)


def _curvature_by_differences(likelihood: Likelihood, here: Position, axes: Floats, sizes: Floats) -> Floats:
    """Minus the Hessian along the axes, from the exact gradient.

    Where rounding error or the edge of the valid models spoils the differences, the information stands in.
    """
    sizes = np.maximum(sizes, np.abs(here.point))
    room = np.minimum(here.point - likelihood.lower, likelihood.upper - here.point)
    room = np.minimum(0.5 * room, np.where(sizes > 0, DIFFERENCE * sizes, np.inf))
    ahead, behind = np.zeros((2, axes.shape[1], axes.shape[1]))
    lengths = 1.0 / (np.abs(axes) / np.where(room > 0, room, np.inf)[:, None]).max(axis=0, initial=1 / DIFFERENCE)
    for place, (axis, length) in enumerate(zip(axes.T, lengths.tolist(), strict=True)):
        for target, signed in ((ahead, length), (behind, -length)):
            if (there := likelihood.visit(here.point + signed * axis)) is None:
                return np.eye(len(ahead))
            target[place] = (here.score.gradient - there.score.gradient) @ axes / signed
    both = ahead + behind
    curvature = 0.25 * (both + both.T)
    scale = np.sqrt(np.maximum(np.abs(curvature.diagonal()), 1.0))
    is_smooth = (np.abs(ahead - behind) < 0.1 * scale * scale[:, None]).all()
    return curvature if is_smooth else np.eye(len(ahead))
