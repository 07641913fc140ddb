"""The GARCH(1,1) recursion with its derivatives in θ = (μ, ω, α, β).

    σ²(t+1) = ω + α e(t) + (β + α (1 − w(t))) σ²(t)

e is the energy of a sample, and w the share of it that was observed: the rest enters by its expectation. Before each
series, σ² and e both equal the mean energy at the current μ, as in the benchmark of Fiorentini, Calzolari and
Panattoni.
"""

import math

import numpy as np

from estimation.core.arrays import Floats
from estimation.core.compile import kernel, relaxed
from estimation.core.likelihood import break_stick
from estimation.volatility.likelihood import MU, Recursion

OMEGA, ALPHA, BETA = 1, 2, 3
LEAST_OMEGA = 1e-12
MOST_PERSISTENCE = 1 - 1e-6

# The second derivatives of σ² that are not zero. It is linear in ω, so those in (ω, ω) and (ω, μ) are.
CURVES = ((MU, MU), (ALPHA, MU), (BETA, MU), (ALPHA, OMEGA), (BETA, OMEGA), (ALPHA, ALPHA), (BETA, ALPHA), (BETA, BETA))
Curves = tuple[float, float, float, float, float, float, float, float]


@relaxed
def _recur(
    samples: Floats, share: Floats, first: int, segment_length: int, theta: Floats, state: Floats, states: Floats
) -> None:
    mu, omega, alpha, beta = theta[MU], theta[OMEGA], theta[ALPHA], theta[BETA]
    variance, by_mu, by_omega, by_alpha, by_beta = state[0], state[1], state[2], state[3], state[4]
    restart = -first % segment_length
    for i in range(len(samples)):
        if i == restart:
            level, restart = 1.0 + mu * mu, i + segment_length
            variance, by_mu = omega + (alpha + beta) * level, (alpha + beta) * 2.0 * mu
            by_omega, by_alpha, by_beta = 1.0, level, level
        states[0, i], states[1, i], states[2, i] = variance, by_mu, by_omega
        states[3, i], states[4, i] = by_alpha, by_beta
        residual, unseen = samples[i] - mu if share[i] > 0.0 else 0.0, 1.0 - share[i]
        energy, carried = residual * residual, beta + alpha * unseen
        by_mu = carried * by_mu - 2.0 * alpha * residual
        by_omega = carried * by_omega + 1.0
        by_alpha = carried * by_alpha + (energy + unseen * variance)
        by_beta = carried * by_beta + variance
        variance = (omega + alpha * energy) + carried * variance
    state[0], state[1], state[2], state[3], state[4] = variance, by_mu, by_omega, by_alpha, by_beta


@kernel
def _fill(
    samples: Floats, share: Floats, first: int, segment_length: int, theta: Floats, state: Floats, states: Floats
) -> None:
    _recur(samples, share, first, segment_length, theta, state, states)


@relaxed
def _recur_twice(
    samples: Floats,
    share: Floats,
    restart: int,
    every: int,
    theta: Floats,
    curve: Curves,
    states: Floats,
    weights: Floats,
) -> tuple[Curves, Curves]:
    """From the second derivatives before a block, those after it, and their weighted sums over it."""
    mu, alpha, beta = theta[MU], theta[ALPHA], theta[BETA]
    sums = (0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
    for i in range(len(samples)):
        if i == restart:
            curve, restart = (2.0 * (alpha + beta), 2.0 * mu, 2.0 * mu, 0.0, 0.0, 0.0, 0.0, 0.0), i + every
        sums = _scaled_sum(weights[i], curve, sums)
        by_mu, by_omega, by_alpha, by_beta = states[1, i], states[2, i], states[3, i], states[4, i]
        residual, unseen = samples[i] - mu if share[i] > 0.0 else 0.0, 1.0 - share[i]
        news = (
            2.0 * alpha * share[i],
            unseen * by_mu - 2.0 * residual,
            by_mu,
            unseen * by_omega,
            by_omega,
            2.0 * unseen * by_alpha,
            unseen * by_beta + by_alpha,
            2.0 * by_beta,
        )
        curve = _scaled_sum(beta + alpha * unseen, curve, news)
    return curve, sums


@relaxed
def _scaled_sum(k: float, x: Curves, y: Curves) -> Curves:
    """k x + y. Tuples stay in registers, as arrays do not."""
    first = (k * x[0] + y[0], k * x[1] + y[1], k * x[2] + y[2], k * x[3] + y[3])
    return (*first, k * x[4] + y[4], k * x[5] + y[5], k * x[6] + y[6], k * x[7] + y[7])


@kernel
def _add_curvature(
    samples: Floats,
    share: Floats,
    first: int,
    segment_length: int,
    theta: Floats,
    state: Floats,
    states: Floats,
    weights: Floats,
    hessian: Floats,
) -> None:
    last = state.ravel()
    curve = (last[0], last[1], last[2], last[3], last[4], last[5], last[6], last[7])
    curve, sums = _recur_twice(samples, share, -first % segment_length, segment_length, theta, curve, states, weights)
    for place, (a, b) in enumerate(CURVES):
        last[place] = curve[place]
        hessian[a, b] = hessian[b, a] = hessian[a, b] + sums[place]


def _parameters(point: Floats) -> tuple[Floats, Floats]:
    return break_stick(point, (ALPHA, BETA), MOST_PERSISTENCE)


def point_of(alpha: float, beta: float) -> Floats:
    """The point of the search that has these coefficients, and the samples' own mean and variance."""
    left = MOST_PERSISTENCE - alpha
    return np.array([0.0, 1 - alpha - beta, alpha, beta / left if left > 0 else 0.0])


GARCH = Recursion(_fill, _parameters, (LEAST_OMEGA, 0, 0), (math.inf, MOST_PERSISTENCE, 1), _add_curvature)
