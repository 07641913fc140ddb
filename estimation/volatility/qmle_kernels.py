"""The GARCH recursion with its derivatives in θ = (μ, ω, α, β).

With e the energy of a sample and w the share of it that was observed (see `Observations`), the deviance
is Σ (w ln σ² + e / σ²). Before each series, σ² and e both equal the mean energy at the current μ, as in
the benchmark of Fiorentini, Calzolari and Panattoni.
"""

import math
from typing import NamedTuple

import numpy as np

from estimation.core.arrays import Floats
from estimation.core.compile import inlined, kernel

MU, OMEGA, ALPHA, BETA = range(4)

# A logarithm costs more than the rest of a step, so one is taken for the product of this many variances.
# Each lies between 1e-12 and the number of samples, so the product stays in range.
LOGARITHM_BLOCK = 16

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


@inlined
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


@inlined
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


@kernel
def deviance_and_gradient(series: Series, theta: Theta) -> tuple[float, Theta]:
    """The deviance and its gradient in one pass."""
    steps = len(series.samples)
    deviance = by_mu = by_omega = by_alpha = by_beta = 0.0
    for first in range(0, steps, series.segment_length):
        last = min(first + series.segment_length, steps)
        state = _opening(theta)
        for block in range(first, last, LOGARITHM_BLOCK):
            whole = halves = 1.0
            for step in range(np.uint64(block), np.uint64(min(block + LOGARITHM_BLOCK, last))):
                share = series.share[step]
                residual = _residual(series, step, theta)
                if share == 1.0:
                    whole *= state[0]
                elif share > 0.0:
                    halves *= state[0]
                deviance += residual * residual * (1.0 / state[0])
                score = _score(state, residual, share)
                by_mu += score[MU]
                by_omega += score[OMEGA]
                by_alpha += score[ALPHA]
                by_beta += score[BETA]
                state = _advance(theta, state, residual, share)
            deviance += math.log(whole * math.sqrt(halves))
    return deviance, (by_mu, by_omega, by_alpha, by_beta)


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
