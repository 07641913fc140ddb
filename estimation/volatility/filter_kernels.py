"""The second-order EKF, the UKF, the CKF and their smoothers on the state x = (σ², ω, α, β).

With e the energy of a sample and w the share of it that was observed (see `Observations`):

    σ²(t+1) = ω + α e(t) + (β + α (1 − w(t))) σ²(t)     what was not observed enters by its expectation
    e(t)    = w(t) σ²(t) + noise of variance γ w(t) σ⁴(t)

Variances are in units of the starting variance. The measurement is linear in the state, so the three
filters share one update and differ in the prediction alone.
"""

import math
from typing import NamedTuple

import numpy as np

from estimation.core import sigma_points
from estimation.core.arrays import Floats
from estimation.core.compile import inlined, kernel
from estimation.core.dense import cholesky_solve_rows, congruence, semidefinite_cholesky

VARIANCE, OMEGA, ALPHA, BETA = range(4)
SIZE = 4
POINTS = 2 * SIZE + 1
PACKED = SIZE * (SIZE + 1) // 2

LEAST_OMEGA = 1e-4
MOST_PERSISTENCE = 0.999
MOST_COEFFICIENT_VARIANCE = 1 / 12  # that of a coefficient known only to lie between 0 and 1
MOST_RELATIVE_VARIANCE = 9.0  # of σ², over its square
MOST_WITHHELD = 4  # samples in a row: a target is no longer than this, and a lasting rise must be followed
NO_FAILURE = -1


class Problem(NamedTuple):
    """The data and the tuning of one filter."""

    energy: Floats
    share: Floats
    uses_sigma_points: bool
    kappa: float
    process_variance: float  # q², for each entry of the state
    dispersion: float  # γ, the variance of |z|²
    gate: float = math.inf  # energy over this many predicted variances is an outlier, and is overwritten


@inlined
def _withhold(problem: Problem, step: int, variance: float) -> None:
    """Turn an outlier into a gap. After a run of gaps it gets its expected energy, given that it passed the gate."""
    seen = 0.0
    for earlier in range(max(step - MOST_WITHHELD, 0), step):
        seen += problem.share[earlier]
    if seen > 0.0:
        problem.energy[step] = 0.0
        problem.share[step] = 0.0
    else:
        problem.energy[step] = (problem.gate + 1.0) * variance


@inlined
def _constrain(mean: Floats) -> None:
    """Move the estimate to the nearest valid coefficients. The covariance is left as it is."""
    alpha = max(mean[ALPHA], 0.0)
    beta = max(mean[BETA], 0.0)
    excess = alpha + beta - MOST_PERSISTENCE
    if excess > 0.0:
        alpha = min(max(alpha - 0.5 * excess, 0.0), MOST_PERSISTENCE)
        beta = MOST_PERSISTENCE - alpha
    mean[ALPHA] = alpha
    mean[BETA] = beta
    mean[OMEGA] = max(mean[OMEGA], LEAST_OMEGA)
    mean[VARIANCE] = max(mean[VARIANCE], mean[OMEGA])


@inlined
def _limit_uncertainty(index: int, most: float, covariance: Floats) -> None:
    """Shrink one entry's variance to `most`, keeping its correlations.

    A Gaussian gives weight to explosive coefficients. Where the data says little (in a long gap, or under
    a large process noise) that weight feeds back through the second-order terms until they overflow.
    """
    if covariance[index, index] > most:
        shrink = math.sqrt(most / covariance[index, index])
        for i in range(SIZE):
            covariance[i, index] *= shrink
            covariance[index, i] *= shrink


@inlined
def _covariance_with_next(energy: float, unseen: float, mean: Floats, covariance: Floats, row: int) -> float:
    """One entry of P fᵀ, where f is the gradient of the next variance.

    The transition is quadratic and sigma points are symmetric, so they give exactly this value too.
    """
    return float(
        covariance[row, VARIANCE] * (mean[BETA] + unseen * mean[ALPHA])
        + covariance[row, OMEGA]
        + covariance[row, ALPHA] * (energy + unseen * mean[VARIANCE])
        + covariance[row, BETA] * mean[VARIANCE]
    )


@inlined
def _predict_by_expansion(energy: float, unseen: float, mean: Floats, covariance: Floats) -> None:
    """Steps 2 and 3 of the paper's Table 1. The one product is σ² b, with b = β + α (1 − w)."""
    carried = mean[BETA] + unseen * mean[ALPHA]
    filled = energy + unseen * mean[VARIANCE]
    with_variance = _covariance_with_next(energy, unseen, mean, covariance, VARIANCE)
    with_omega = _covariance_with_next(energy, unseen, mean, covariance, OMEGA)
    with_alpha = _covariance_with_next(energy, unseen, mean, covariance, ALPHA)
    with_beta = _covariance_with_next(energy, unseen, mean, covariance, BETA)
    first_order = carried * with_variance + with_omega + filled * with_alpha + mean[VARIANCE] * with_beta

    product_covariance = covariance[VARIANCE, BETA] + unseen * covariance[VARIANCE, ALPHA]
    carried_variance = covariance[BETA, BETA] + unseen * (
        2.0 * covariance[ALPHA, BETA] + unseen * covariance[ALPHA, ALPHA]
    )
    second_order = covariance[VARIANCE, VARIANCE] * carried_variance + product_covariance**2

    mean[VARIANCE] = mean[OMEGA] + mean[ALPHA] * energy + carried * mean[VARIANCE] + product_covariance
    covariance[VARIANCE, VARIANCE] = first_order + second_order
    covariance[VARIANCE, OMEGA] = covariance[OMEGA, VARIANCE] = with_omega
    covariance[VARIANCE, ALPHA] = covariance[ALPHA, VARIANCE] = with_alpha
    covariance[VARIANCE, BETA] = covariance[BETA, VARIANCE] = with_beta


@inlined
def _predict_by_points(
    energy: float, unseen: float, kappa: float, mean: Floats, covariance: Floats, root: Floats, points: Floats
) -> None:
    sigma_points.draw(SIZE, kappa, mean, covariance, root, points)
    for j in range(POINTS):
        carried = points[BETA, j] + unseen * points[ALPHA, j]
        points[VARIANCE, j] = points[OMEGA, j] + points[ALPHA, j] * energy + carried * points[VARIANCE, j]
    sigma_points.centre(SIZE, kappa, SIZE, points, mean)
    sigma_points.covariance_of(SIZE, kappa, SIZE, points, covariance)


@inlined
def _predict(problem: Problem, step: int, mean: Floats, covariance: Floats, root: Floats, points: Floats) -> None:
    """From the estimate at `step` to the prediction for the next."""
    energy = problem.energy[step]
    unseen = 1.0 - problem.share[step]
    unseen_noise = unseen * problem.dispersion * (mean[ALPHA] * mean[VARIANCE]) ** 2
    # The largest variance that valid coefficients could give. The second-order term may not pass it.
    ceiling = mean[OMEGA] + mean[ALPHA] * energy + (MOST_PERSISTENCE - mean[ALPHA] * (1.0 - unseen)) * mean[VARIANCE]
    if problem.uses_sigma_points:
        _predict_by_points(energy, unseen, problem.kappa, mean, covariance, root, points)
    else:
        _predict_by_expansion(energy, unseen, mean, covariance)
    covariance[VARIANCE, VARIANCE] += unseen_noise
    for i in range(SIZE):
        covariance[i, i] += problem.process_variance
    mean[VARIANCE] = max(min(mean[VARIANCE], ceiling), mean[OMEGA])


@inlined
def _update(energy: float, share: float, dispersion: float, mean: Floats, covariance: Floats) -> None:
    """The noise is scaled by the predicted variance. The paper's step 5 has the last filtered one."""
    uncertainty = covariance[VARIANCE, VARIANCE]
    precision = 1.0 / (share * uncertainty + dispersion * (mean[VARIANCE] ** 2 + uncertainty))
    innovation = energy - share * mean[VARIANCE]
    with_variance = (covariance[0, 0], covariance[0, 1], covariance[0, 2], covariance[0, 3])
    for i in range(SIZE):
        gain = with_variance[i] * precision
        mean[i] += gain * innovation
        for j in range(i + 1):
            covariance[i, j] = covariance[j, i] = covariance[i, j] - share * gain * with_variance[j]


@inlined
def _is_finite(mean: Floats, covariance: Floats) -> bool:
    total = 0.0
    for i in range(SIZE):
        total += mean[i] + covariance[i, i]
    return math.isfinite(total)


@inlined
def _record(step: int, mean: Floats, covariance: Floats, means: Floats, std_errors: Floats) -> None:
    for i in range(SIZE):
        means[i, step] = mean[i]
        std_errors[i, step] = math.sqrt(max(covariance[i, i], 0.0))


class History(NamedTuple):
    """Where a filter writes each step. Arrays without steps are left unwritten."""

    means: Floats  # SIZE × steps
    std_errors: Floats  # SIZE × steps
    covariances: Floats  # steps × PACKED, the lower triangle by rows


@kernel
def filter_steps(
    problem: Problem, start: int, stop: int, mean: Floats, covariance: Floats, predicted: Floats, history: History
) -> int:
    """Filter a slice. `mean` and `covariance` hold the prediction for `start`, and then that for `stop`.

    Returns the step at which the state stopped being finite, or NO_FAILURE.
    """
    root = np.empty((SIZE, SIZE))
    points = np.empty((SIZE, POINTS))
    for step in range(start, stop):
        predicted[step] = mean[VARIANCE]
        if problem.energy[step] > problem.gate * mean[VARIANCE]:
            _withhold(problem, step, mean[VARIANCE])
        if problem.share[step] > 0.0:
            _update(problem.energy[step], problem.share[step], problem.dispersion, mean, covariance)
            _constrain(mean)
        _limit_uncertainty(VARIANCE, MOST_RELATIVE_VARIANCE * mean[VARIANCE] ** 2, covariance)
        _limit_uncertainty(ALPHA, MOST_COEFFICIENT_VARIANCE, covariance)
        _limit_uncertainty(BETA, MOST_COEFFICIENT_VARIANCE, covariance)
        if history.means.size:
            _record(step, mean, covariance, history.means, history.std_errors)
        if history.covariances.size:
            for i in range(SIZE):
                for j in range(i + 1):
                    history.covariances[step, i * (i + 1) // 2 + j] = covariance[i, j]
        _predict(problem, step, mean, covariance, root, points)
        if not _is_finite(mean, covariance):
            return step
    return NO_FAILURE


@kernel
def smooth_steps(
    problem: Problem, start: int, stop: int, mean: Floats, covariance: Floats, filtered: History, smoothed: History
) -> int:
    """The paper's Table 3 (Rauch-Tung-Striebel) from `stop` − 1 down to `start`.

    `mean` and `covariance` hold the smoothed estimate at `stop`, and then that at `start`. At the end of
    the series they start as the filter's last prediction, which leaves its last estimate unchanged.
    """
    root = np.empty((SIZE, SIZE))
    points = np.empty((SIZE, POINTS))
    gain = np.empty((SIZE, SIZE))
    ahead = np.empty(SIZE)
    ahead_covariance = np.empty((SIZE, SIZE))
    for step in range(stop - 1, start - 1, -1):
        for i in range(SIZE):
            ahead[i] = filtered.means[i, step]
            for j in range(i + 1):
                entry = filtered.covariances[step, i * (i + 1) // 2 + j]
                ahead_covariance[i, j] = ahead_covariance[j, i] = gain[i, j] = gain[j, i] = entry
        unseen = 1.0 - problem.share[step]
        for i in range(SIZE):
            gain[i, VARIANCE] = _covariance_with_next(problem.energy[step], unseen, ahead, ahead_covariance, i)

        # Predicting again costs less than storing every prediction.
        _predict(problem, step, ahead, ahead_covariance, root, points)
        semidefinite_cholesky(SIZE, ahead_covariance, root)
        cholesky_solve_rows(SIZE, root, gain)

        for i in range(SIZE):
            ahead[i] = mean[i] - ahead[i]
            for j in range(SIZE):
                covariance[i, j] -= ahead_covariance[i, j]
        congruence(SIZE, gain, covariance, root)
        for i in range(SIZE):
            mean[i] = filtered.means[i, step]
            for j in range(SIZE):
                mean[i] += gain[i, j] * ahead[j]
            for j in range(i + 1):
                covariance[i, j] += filtered.covariances[step, i * (i + 1) // 2 + j]
                covariance[j, i] = covariance[i, j]
        if not _is_finite(mean, covariance):
            return step

        # Only the output is clipped, so that the recursion stays the linear one.
        for i in range(SIZE):
            ahead[i] = mean[i]
        _constrain(ahead)
        _record(step, ahead, covariance, smoothed.means, smoothed.std_errors)
    return NO_FAILURE
