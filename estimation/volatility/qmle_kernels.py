"""The GARCH recursion with its derivatives in θ = (μ, ω, α, β).

With e the energy of a sample and w the share of it that was observed (see `Observations`), the deviance
is Σ (w ln σ² + e / σ²). Before each series, σ² and e both equal the mean energy at the current μ, as in
the benchmark of Fiorentini, Calzolari and Panattoni.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from estimation.core import elementary
from estimation.core.arrays import Floats
from estimation.core.compile import inlined, kernel, relaxed

MU, OMEGA, ALPHA, BETA = range(4)

BLOCK = 256  # steps, whose states stay in the nearest cache

# σ², and its derivative in each parameter.
State = tuple[float, tuple[float, float, float, float]]
Theta = tuple[float, float, float, float]


class Series(NamedTuple):
    """Samples scaled to a mean energy of 1, and centred wherever μ is estimated."""

    samples: Floats  # a complex sample is given by its magnitude, with μ held at 0
    share: Floats
    segment_length: int  # the recursion starts afresh after this many steps


@inlined
def _opening(theta: Theta) -> State:
    mu, omega, alpha, beta = theta
    level = 1.0 + mu * mu
    return omega + (alpha + beta) * level, ((alpha + beta) * 2.0 * mu, 1.0, level, level)


@relaxed
def _advance(theta: Theta, state: State, residual: float, share: float) -> State:
    _, omega, alpha, beta = theta
    variance, slope = state
    energy = residual * residual
    carried = beta + alpha * (1.0 - share)
    return (omega + alpha * energy) + carried * variance, (
        carried * slope[MU] - 2.0 * alpha * residual,
        carried * slope[OMEGA] + 1.0,
        carried * slope[ALPHA] + (energy + (1.0 - share) * variance),
        carried * slope[BETA] + variance,
    )


@inlined
def _residual(series: Series, step: int, theta: Theta) -> float:
    return series.samples[step] - theta[MU] if series.share[step] > 0.0 else 0.0


@relaxed
def _score(state: State, residual: float, share: float) -> Theta:
    """The gradient of one step's deviance."""
    variance, slope = state
    precision = 1.0 / variance
    weight = (share - residual * residual * precision) * precision
    return (
        weight * slope[MU] - 2.0 * residual * precision,
        weight * slope[OMEGA],
        weight * slope[ALPHA],
        weight * slope[BETA],
    )


@relaxed
def _block_totals(series: Series, theta: Theta, first: int, last: int, states: Floats) -> tuple[float, Theta]:
    """The deviance and gradient of some steps. `states` has a row for σ², and then one for each derivative."""
    samples, shares = series.samples[first:last], series.share[first:last]
    deviance = by_mu = by_omega = by_alpha = by_beta = 0.0
    for i in range(len(samples)):
        sample, share, variance = samples[i], shares[i], states[0, i]
        residual = sample - theta[MU] if share > 0.0 else 0.0
        deviance += share * elementary.log(variance) + residual * residual * (1.0 / variance)
        score = _score((variance, (states[1, i], states[2, i], states[3, i], states[4, i])), residual, share)
        by_mu += score[MU]
        by_omega += score[OMEGA]
        by_alpha += score[ALPHA]
        by_beta += score[BETA]
    return deviance, (by_mu, by_omega, by_alpha, by_beta)


@kernel
def deviance_and_gradient(series: Series, theta: Theta) -> tuple[float, Theta]:
    """One pass. Only the recursion must go step by step, so the rest is done for a block at once, which vectorises."""
    steps = len(series.samples)
    states, gradient, deviance = np.empty((5, BLOCK)), np.zeros(4), 0.0
    state, steps_left = _opening(theta), 0
    for first in range(0, steps, BLOCK):
        last = min(first + BLOCK, steps)
        for i in range(last - first):
            if steps_left == 0:
                state, steps_left = _opening(theta), series.segment_length
            steps_left -= 1
            states[0, i], (states[1, i], states[2, i], states[3, i], states[4, i]) = state
            step: Any = np.uint64(first + i)  # unsigned, so that no negative index is looked for
            state = _advance(theta, state, _residual(series, step, theta), series.share[step])
        part, score = _block_totals(series, theta, first, last, states)
        deviance += part
        for index in range(4):
            gradient[index] += score[index]
    return deviance, (gradient[MU], gradient[OMEGA], gradient[ALPHA], gradient[BETA])


@kernel
def expected_hessian(series: Series, theta: Theta) -> Floats:
    """The Hessian that the deviance would have on average if θ were true. It is never indefinite."""
    steps = len(series.samples)
    hessian = np.zeros((4, 4))
    for first in range(0, steps, series.segment_length):
        state = _opening(theta)
        for step in range(first, min(first + series.segment_length, steps)):
            variance, slope = state
            weight = series.share[step] / (variance * variance)
            hessian[MU, MU] += 2.0 * weight * variance
            for i in range(4):
                for j in range(4):
                    hessian[i, j] += weight * slope[i] * slope[j]
            state = _advance(theta, state, _residual(series, step, theta), series.share[step])
    return hessian


@kernel
def hessian_and_score_products(series: Series, theta: Theta) -> tuple[Floats, Floats]:
    """The deviance's Hessian, and the summed outer products of its steps' gradients."""
    mu, _, alpha, beta = theta
    steps = len(series.samples)
    hessian = np.zeros((4, 4))
    products = np.zeros((4, 4))
    for first in range(0, steps, series.segment_length):
        state = _opening(theta)
        # The second derivatives of σ². It is linear in ω, so those in (ω, ω) and (ω, μ) are zero.
        mu_mu, mu_alpha, mu_beta = 2.0 * (alpha + beta), 2.0 * mu, 2.0 * mu
        omega_alpha = omega_beta = alpha_alpha = alpha_beta = beta_beta = 0.0
        for step in range(first, min(first + series.segment_length, steps)):
            share = series.share[step]
            residual = _residual(series, step, theta)
            variance, slope = state
            precision = 1.0 / variance
            ratio = residual * residual * precision
            by_curve = (share - ratio) * precision
            by_slopes = (2.0 * ratio - share) * precision * precision
            by_mu_and_slope = 2.0 * residual * precision * precision
            score = _score(state, residual, share)
            curve = (
                (mu_mu, 0.0, mu_alpha, mu_beta),
                (0.0, 0.0, omega_alpha, omega_beta),
                (mu_alpha, omega_alpha, alpha_alpha, alpha_beta),
                (mu_beta, omega_beta, alpha_beta, beta_beta),
            )
            hessian[MU, MU] += by_mu_and_slope * slope[MU] + 2.0 * share * precision
            for i in range(4):
                hessian[i, MU] += by_mu_and_slope * slope[i]
                for j in range(4):
                    if j <= i:
                        hessian[i, j] += by_curve * curve[i][j] + by_slopes * slope[i] * slope[j]
                        products[i, j] += score[i] * score[j]

            unseen = 1.0 - share
            carried = beta + alpha * unseen
            mu_mu = carried * mu_mu + 2.0 * alpha * share
            mu_alpha = carried * mu_alpha + unseen * slope[MU] - 2.0 * residual
            mu_beta = carried * mu_beta + slope[MU]
            omega_alpha = carried * omega_alpha + unseen * slope[OMEGA]
            omega_beta = carried * omega_beta + slope[OMEGA]
            alpha_alpha = carried * alpha_alpha + 2.0 * unseen * slope[ALPHA]
            alpha_beta = carried * alpha_beta + unseen * slope[BETA] + slope[ALPHA]
            beta_beta = carried * beta_beta + 2.0 * slope[BETA]
            state = _advance(theta, state, residual, share)
    for i in range(4):
        for j in range(i):
            hessian[j, i] = hessian[i, j]
            products[j, i] = products[i, j]
    return hessian, products


@kernel
def fill_paths(series: Series, theta: Theta, covariance: Floats, unit: float, paths: Floats) -> float:
    """Write three rows: σ² in `unit`, the error that `covariance` of θ gives it, and |z|².

    Returns σ² one step past the end.
    """
    steps = len(series.samples)
    state = _opening(theta)
    for first in range(0, steps, series.segment_length):
        state = _opening(theta)
        for step in range(first, min(first + series.segment_length, steps)):
            variance, slope = state
            spread = 0.0
            for i in range(4):
                row = 0.0
                for j in range(4):
                    row += covariance[i, j] * slope[j]
                spread += slope[i] * row
            residual = _residual(series, step, theta)
            paths[0, step] = unit * variance
            paths[1, step] = unit * math.sqrt(abs(spread))
            paths[2, step] = residual * residual / (series.share[step] * variance)
            state = _advance(theta, state, residual, series.share[step])
    return unit * state[0]
