"""A coordinated turn, predicted by linearising it or by sigma points.

The state is (x, y, vx, vy, ax, ay, ω). A turn's own entries are the position, the velocity and the rate ω,
anticlockwise in radians a second. Its acceleration is ω × v, which other modes inherit when they are mixed.
"""

import math

import numpy as np

from estimation.core import sigma_points
from estimation.core.arrays import Floats
from estimation.core.compile import inlined, kernel

X, Y, VX, VY, AX, AY, RATE = range(7)
TURN_SIZE = 7
POINTS = 2 * TURN_SIZE + 1
KAPPA = 1.0


@inlined
def _arc(angle: float) -> tuple[float, float, float, float]:
    """sin θ / θ and (1 − cos θ) / θ, then their derivatives."""
    if abs(angle) < 1e-3:
        square = angle * angle
        return 1 - square / 6, angle * (0.5 - square / 24), angle * (square / 30 - 1 / 3), 0.5 - square / 8
    sine, half = math.sin(angle), math.sin(angle / 2)
    ahead, aside = sine / angle, 2 * half * half / angle
    return ahead, aside, (math.cos(angle) - ahead) / angle, (sine - aside) / angle


@inlined
def _turn(seconds: float, points: Floats, j: int) -> None:
    """Move the state in column j along its circle."""
    vx, vy, rate = points[VX, j], points[VY, j], points[RATE, j]
    angle = rate * seconds
    ahead, aside, _, _ = _arc(angle)
    cosine, sine = 1 - angle * aside, angle * ahead
    points[X, j] += seconds * (ahead * vx - aside * vy)
    points[Y, j] += seconds * (aside * vx + ahead * vy)
    points[VX, j] = cosine * vx - sine * vy
    points[VY, j] = sine * vx + cosine * vy
    points[AX, j] = -rate * points[VY, j]
    points[AY, j] = rate * points[VX, j]


@inlined
def _fill_jacobian(seconds: float, mean: Floats, jacobian: Floats) -> None:
    vx, vy, rate = mean[VX], mean[VY], mean[RATE]
    angle = rate * seconds
    ahead, aside, ahead_slope, aside_slope = _arc(angle)
    cosine, sine = 1 - angle * aside, angle * ahead
    next_vx, next_vy = cosine * vx - sine * vy, sine * vx + cosine * vy
    for i in range(TURN_SIZE):
        for j in range(TURN_SIZE):
            jacobian[i, j] = 0.0
    jacobian[X, X] = jacobian[Y, Y] = jacobian[RATE, RATE] = 1.0
    jacobian[X, VX] = jacobian[Y, VY] = seconds * ahead
    jacobian[X, VY], jacobian[Y, VX] = -seconds * aside, seconds * aside
    jacobian[X, RATE] = seconds * seconds * (ahead_slope * vx - aside_slope * vy)
    jacobian[Y, RATE] = seconds * seconds * (aside_slope * vx + ahead_slope * vy)
    jacobian[VX, VX] = jacobian[VY, VY] = cosine
    jacobian[VX, VY], jacobian[VY, VX] = -sine, sine
    jacobian[VX, RATE], jacobian[VY, RATE] = -seconds * next_vy, seconds * next_vx
    for j in range(TURN_SIZE):
        jacobian[AX, j] = -rate * jacobian[VY, j]
        jacobian[AY, j] = rate * jacobian[VX, j]
    jacobian[AX, RATE] -= next_vy
    jacobian[AY, RATE] += next_vx


@inlined
def _times_transposed(left: Floats, right: Floats, product: Floats) -> None:
    for i in range(len(product)):
        for j in range(len(product)):
            entry = 0.0
            for k in range(len(product)):
                entry += left[i, k] * right[j, k]
            product[i, j] = entry


def new_turn_scratch() -> Floats:
    return np.empty((3, TURN_SIZE, POINTS))


@kernel
def predict_turn(
    is_unscented: bool, seconds: float, mean: Floats, covariance: Floats, cross: Floats, scratch: Floats
) -> None:
    """Advance the moments, without noise. `cross` gets the covariance of the old state (rows) with the new."""
    size = len(covariance)
    before, after, matrix = scratch[0], scratch[1], scratch[2]
    if is_unscented:
        sigma_points.draw(size, KAPPA, mean, covariance, matrix, after)
        for j in range(POINTS):
            for i in range(size):
                before[i, j] = after[i, j] - mean[i]
            _turn(seconds, after, j)
        sigma_points.centre(size, KAPPA, size, after, mean)
        sigma_points.covariance_of(size, KAPPA, size, after, covariance)
        for i in range(size):
            for j in range(size):
                cross[i, j] = sigma_points.covariance_between(size, KAPPA, before, i, after, j)
        return
    _fill_jacobian(seconds, mean, matrix)
    _times_transposed(covariance, matrix, cross)
    for i in range(size):
        after[i, 0] = mean[i]
        for j in range(size):
            before[i, j] = cross[j, i]
    _times_transposed(matrix, before, covariance)
    _turn(seconds, after, 0)
    for i in range(size):
        mean[i] = after[i, 0]
