"""The smoother of the multiple model filter. With one mode it is the Rauch-Tung-Striebel smoother.

It follows Barber's expectation correction (JMLR 7, 2006). Each mode i of a row is carried to each mode j of the
next, and corrected by the smoothed state there. The future speaks of i only through that state. So the state is
drawn as sigma points, and each point is shared among the modes i by how well they predict it.

Modes with little noise would run their motion backwards from the next row and ignore the filter, so that every
approximation accumulated. Where the smoothed modes disagree, the prediction is therefore widened by as much.
"""

import math
from typing import NamedTuple

import numpy as np

from estimation.core import sigma_points
from estimation.core.arrays import Flags, Floats
from estimation.core.compile import inlined, kernel
from estimation.core.dense import cholesky_solve_rows, congruence, semidefinite_cholesky
from estimation.tracking import gaussians, motion
from estimation.tracking.gaussians import Rows
from estimation.tracking.imm_kernels import LEAST_PROBABILITY, Bank, Interval, Modes, fill_interval, new_bank, predict
from estimation.tracking.turning import AX, AY

KAPPA = 1.0
# A point stands for a region. Taken as a mere point, rounding errors would decide which mode gets it.
BLUR = 0.003


class Workspace(NamedTuple):
    pairs: Bank  # by i, then j
    predicted: Bank  # by i. Its probabilities are not used
    gains: Floats  # by i
    points: Floats
    shares: Floats  # i × points
    root: Floats
    vector: Floats
    slack: Floats
    blur: Floats


def new_workspace(count: int, size: int) -> Workspace:
    pairs = Bank(np.empty((count, count, size)), np.empty((count, count, size, size)), np.empty((count, count)))
    points = 2 * size + 1
    arrays = (
        np.empty(shape)
        for shape in ((count, size, size), (size, points), (count, points), (size, size), size, size, size)
    )
    return Workspace(pairs, new_bank(count, size), *arrays)


@inlined
def _log_density(size: int, mean: Floats, root: Floats, points: Floats, whitened: Floats, densities: Floats) -> None:
    """Add each point's log density, up to a constant. Directions without variance do not count."""
    volume = 1.0
    for i in range(size):
        if root[i, i] > 0.0:
            volume *= root[i, i]
    peak = -math.log(volume)
    for point in range(len(densities)):
        distance = 0.0
        for i in range(size):
            entry = points[i, point] - mean[i]
            for k in range(i):
                entry -= root[i, k] * whitened[k]
            whitened[i] = entry / root[i, i] if root[i, i] > 0.0 else 0.0
            distance += whitened[i] * whitened[i]
        densities[point] += peak - 0.5 * distance


@inlined
def _share_points(size: int, shares: Floats) -> None:
    """Turn log densities into each mode's part of each point's weight."""
    count, points = shares.shape
    for point in range(points):
        best = -math.inf
        for i in range(count):
            best = max(best, shares[i, point])
        total = 0.0
        for i in range(count):
            shares[i, point] = max(math.exp(shares[i, point] - best), LEAST_PROBABILITY)
            total += shares[i, point]
        for i in range(count):
            shares[i, point] *= (KAPPA if point == 0 else 0.5) / (size + KAPPA) / total


@inlined
def _weighted_moments(size: int, weights: Floats, points: Floats, mean: Floats, covariance: Floats) -> float:
    """Returns the sum of the weights."""
    total = 0.0
    for point in range(len(weights)):
        total += weights[point]
    for i in range(size):
        entry = 0.0
        for point in range(len(weights)):
            entry += weights[point] * (points[i, point] - points[i, 0])
        mean[i] = points[i, 0] + entry / total
        for j in range(i + 1):
            entry = 0.0
            for point in range(len(weights)):
                entry += weights[point] * (points[i, point] - mean[i]) * (points[j, point] - mean[j])
            covariance[i, j] = covariance[j, i] = entry / total
    return total


@inlined
def _set_widenings(probabilities: Floats, means: Floats, covariances: Floats, work: Workspace) -> None:
    """From the next row: each entry's variance between the modes' means, and a share of its whole variance."""
    for k in range(len(work.slack)):
        between = within = 0.0
        for i in range(len(probabilities)):
            within += probabilities[i] * covariances[i, k, k]
            for j in range(i):
                between += probabilities[i] * probabilities[j] * (means[i, k] - means[j, k]) ** 2
        work.slack[k], work.blur[k] = between, BLUR * (between + within)


@inlined
def _look_ahead(
    size: int, rows: Rows, row: int, modes: Modes, i: int, j: int, interval: Interval, now: Bank, work: Workspace
) -> None:
    """Predict mode i of a row by the motion of mode j. Keep the smoother's gain, and weigh the points."""
    mean, covariance, gain = work.predicted.means[i], work.predicted.covariances[i], work.gains[i]
    gaussians.copy_gaussian(size, now.means[i], now.covariances[i], mean, covariance)
    predict(size, rows, row + 1, modes, j, interval, work.predicted, i)
    for k in range(size):
        covariance[k, k] += work.slack[k]
    if modes.kinds[j] >= motion.EXTENDED_TURN:  # its acceleration only repeats its velocity and its rate
        for k in range(size):
            covariance[AX, k] = covariance[k, AX] = covariance[AY, k] = covariance[k, AY] = 0.0
    semidefinite_cholesky(size, covariance, work.root)
    blurred = work.pairs.covariances[i, j]  # free until the pair is corrected
    for a in range(size):
        for b in range(size):
            gain[a, b] = interval.cross[a, b]
            blurred[a, b] = covariance[a, b]
        blurred[a, a] += work.blur[a] if covariance[a, a] > 0.0 else 0.0
    cholesky_solve_rows(size, work.root, gain)
    semidefinite_cholesky(size, blurred, work.root)
    prior = math.log(max(now.probabilities[i] * interval.switching[i, j], LEAST_PROBABILITY**2))
    for point in range(2 * size + 1):
        work.shares[i, point] = prior
    _log_density(size, mean, work.root, work.points, work.vector, work.shares[i])


@inlined
def _correct(size: int, i: int, j: int, now: Bank, work: Workspace) -> float:
    """The Rauch-Tung-Striebel step for a pair of modes. Returns the probability of i, given j."""
    mean, covariance, gain = work.pairs.means[i, j], work.pairs.covariances[i, j], work.gains[i]
    probability = _weighted_moments(size, work.shares[i], work.points, work.vector, covariance)
    for a in range(size):
        mean[a] = now.means[i, a]
        for b in range(size):
            mean[a] += gain[a, b] * (work.vector[b] - work.predicted.means[i, b])
            covariance[a, b] -= work.predicted.covariances[i, a, b]
    congruence(size, gain, covariance, work.root)
    for a in range(size):
        for b in range(size):
            covariance[a, b] += now.covariances[i, a, b]
    return probability


@inlined
def _smooth_row(rows: Rows, row: int, modes: Modes, interval: Interval, history: Bank, work: Workspace) -> None:
    now = Bank(history.means[row], history.covariances[row], history.probabilities[row])
    count, size = now.means.shape
    pairs = work.pairs
    _set_widenings(history.probabilities[row + 1], history.means[row + 1], history.covariances[row + 1], work)
    for j in range(count):
        sigma_points.draw(
            size, KAPPA, history.means[row + 1, j], history.covariances[row + 1, j], work.root, work.points
        )
        for i in range(count):
            _look_ahead(size, rows, row, modes, i, j, interval, now, work)
        _share_points(size, work.shares)
        for i in range(count):
            pairs.probabilities[i, j] = history.probabilities[row + 1, j] * _correct(size, i, j, now, work)
    for i in range(count):
        total = 0.0
        for j in range(count):
            total += pairs.probabilities[i, j]
        for j in range(count):
            pairs.probabilities[i, j] /= total
        now.probabilities[i] = max(total, LEAST_PROBABILITY)
        weights = pairs.probabilities[i]
        gaussians.merge(size, weights, pairs.means[i], pairs.covariances[i], now.means[i], now.covariances[i])


@kernel
def smooth_rows(
    rows: Rows,
    has_future: Flags,
    modes: Modes,
    start: int,
    stop: int,
    interval: Interval,
    history: Bank,
    work: Workspace,
) -> None:
    """Replace the filtered rows from `stop` − 1 down to `start`, where their track is measured again later."""
    seconds = -1.0
    for row in range(stop - 1, start - 1, -1):
        if has_future[row]:
            if rows.intervals[row + 1] != seconds:
                seconds = rows.intervals[row + 1]
                fill_interval(modes, seconds, interval)
            _smooth_row(rows, row, modes, interval, history, work)
