"""The search's own arithmetic. In NumPy it would cost more than a pass over a short series."""

import math

import numpy as np

from estimation.core.arrays import Floats
from estimation.core.compile import inlined, kernel
from estimation.core.lanes import short_loops


@inlined
def _solve_free(curvature: Floats, damping: float, is_free: Floats, work: Floats, move: Floats) -> None:
    """Replace the right-hand side in `move` by the solution for the free parameters, and zero for the rest."""
    short_loops()
    size = len(move)
    for i in range(size):
        move[i] *= is_free[i]
        for j in range(size):
            work[i, j] = curvature[i, j] * is_free[i] * is_free[j]
        work[i, i] = curvature[i, i] * (1.0 + damping) if is_free[i] else 1.0
    for j in range(size):
        # Rounding must not take a pivot below what the damping alone gives.
        work[j, j] = max(work[j, j], damping * curvature[j, j])
        for i in range(j + 1, size):
            ratio = work[i, j] / work[j, j]
            move[i] -= ratio * move[j]
            for k in range(j + 1, size):
                work[i, k] -= ratio * work[j, k]
    for j in range(size - 1, -1, -1):
        for k in range(j + 1, size):
            move[j] -= work[j, k] * move[k]
        move[j] /= work[j, j]


@kernel
def bounded_step(curvature: Floats, gradient: Floats, down: Floats, up: Floats, damping: float, step: Floats) -> None:
    """Fill `step`, between `down` and `up`. A parameter that meets its limit stays there while the rest go on."""
    short_loops()
    size = len(step)
    work = np.empty((size + 2, size))
    is_free, move = work[size], work[size + 1]
    for i in range(size):
        is_free[i] = 1.0 if curvature[i, i] > 0.0 else 0.0
        step[i] = 0.0
    for _ in range(size):
        for i in range(size):
            move[i] = gradient[i] - damping * curvature[i, i] * step[i]
            for j in range(size):
                move[i] -= curvature[i, j] * step[j]
        _solve_free(curvature, damping, is_free, work, move)
        share, blocked, blocked_at = 1.0, -1, 0.0
        for i in range(size):
            limit = up[i] if move[i] > 0.0 else down[i]
            # From over a standard error away, go only most of the way: the peak may be just short of the bound.
            # From nearer, go a little too far, so that clipping lands exactly on it.
            limit *= 0.9 if abs(limit) * math.sqrt(curvature[i, i]) > 1.0 else 1.0 + 1e-14
            if move[i] != 0.0 and (limit - step[i]) / move[i] < share:
                share, blocked, blocked_at = (limit - step[i]) / move[i], i, limit
        for i in range(size):
            step[i] += share * move[i]
        if blocked < 0:
            return
        step[blocked], is_free[blocked] = blocked_at, 0.0


@kernel
def bfgs_update(curvature: Floats, step: Floats, change: Floats) -> None:
    """The BFGS update in place, with Powell's damping to keep it positive definite. Overwrites `change`."""
    short_loops()
    size, assumed, found = len(step), 0.0, 0.0
    expected = np.empty(size)
    for i in range(size):
        expected[i] = 0.0
        for j in range(size):
            expected[i] += curvature[i, j] * step[j]
        assumed += step[i] * expected[i]
        found += step[i] * change[i]
    if not assumed > 0.0:
        return
    if found < 0.2 * assumed:
        share, found = 0.8 * assumed / (assumed - found), 0.2 * assumed
        for i in range(size):
            change[i] = share * change[i] + (1.0 - share) * expected[i]
    for i in range(size):
        gained, lost = change[i] / found, expected[i] / assumed
        for j in range(size):
            curvature[i, j] += gained * change[j] - lost * expected[j]
