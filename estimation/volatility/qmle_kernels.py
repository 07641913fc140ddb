"""The GARCH recursion with its derivatives in θ = (μ, ω, α, β).

With e the energy of a sample and w the share of it that was observed (see `Observations`), the deviance
is Σ (w ln σ² + e / σ²). Before each series, σ² and e both equal the mean energy at the current μ, as in
the benchmark of Fiorentini, Calzolari and Panattoni.

Only the recursion must go step by step. It fills a block of states, and the rest is done for the block at once,
which vectorises.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from estimation.core import elementary
from estimation.core.arrays import Floats
from estimation.core.compile import inlined, kernel, relaxed

MU, OMEGA, ALPHA, BETA = range(4)

BLOCK = 256  # steps, whose states stay in the nearest cache

# The second derivatives of σ² that are not zero. It is linear in ω, so those in (ω, ω) and (ω, μ) are.
CURVES = ((MU, MU), (ALPHA, MU), (BETA, MU), (ALPHA, OMEGA), (BETA, OMEGA), (ALPHA, ALPHA), (BETA, ALPHA), (BETA, BETA))

# σ², and its derivative in each parameter.
State = tuple[float, tuple[float, float, float, float]]
Theta = tuple[float, float, float, float]
Curves = tuple[float, float, float, float, float, float, float, float]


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
    deviation = series.samples[step] - theta[MU]
    return deviation if series.share[step] > 0.0 else 0.0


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


@inlined
def _fill_block(series: Series, theta: Theta, first: int, state: State, states: Floats) -> State:
    """Write a row of σ², and one for each derivative, from the step `first` on. Returns the state that follows."""
    steps_left = -first % series.segment_length
    for i in range(min(BLOCK, len(series.samples) - first)):
        if steps_left == 0:
            state, steps_left = _opening(theta), series.segment_length
        steps_left -= 1
        states[0, i], (states[1, i], states[2, i], states[3, i], states[4, i]) = state
        step: Any = np.uint64(first + i)  # unsigned, so that no negative index is looked for
        state = _advance(theta, state, _residual(series, step, theta), series.share[step])
    return state


@kernel
def _block(series: Series, first: int) -> Series:
    return Series(series.samples[first : first + BLOCK], series.share[first : first + BLOCK], series.segment_length)


@inlined
def _state(states: Floats, i: int) -> State:
    return states[0, i], (states[1, i], states[2, i], states[3, i], states[4, i])


@relaxed
def _block_totals(block: Series, theta: Theta, states: Floats) -> tuple[float, Theta]:
    deviance = by_mu = by_omega = by_alpha = by_beta = 0.0
    for i in range(len(block.samples)):
        residual, share, variance = _residual(block, i, theta), block.share[i], states[0, i]
        deviance += share * elementary.log(variance) + residual * residual * (1.0 / variance)
        score = _score(_state(states, i), residual, share)
        by_mu += score[MU]
        by_omega += score[OMEGA]
        by_alpha += score[ALPHA]
        by_beta += score[BETA]
    return deviance, (by_mu, by_omega, by_alpha, by_beta)


@kernel
def deviance_and_gradient(series: Series, theta: Theta) -> tuple[float, Theta]:
    states, gradient, deviance = np.empty((5, BLOCK)), np.zeros(4), 0.0
    state = _opening(theta)
    for first in range(0, len(series.samples), BLOCK):
        state = _fill_block(series, theta, first, state, states)
        part, score = _block_totals(_block(series, first), theta, states)
        deviance += part
        for index in range(4):
            gradient[index] += score[index]
    return deviance, (gradient[MU], gradient[OMEGA], gradient[ALPHA], gradient[BETA])


@relaxed
def _dot(length: int, left: Floats, right: Floats) -> float:
    total = 0.0
    for i in range(length):
        total += left[i] * right[i]
    return total


@relaxed
def _add_products(length: int, weights: Floats, rows: Floats, sums: Floats) -> None:
    """Add each step's weighted outer product of the four rows."""
    for a in range(4):
        for b in range(a + 1):
            total = 0.0
            for i in range(length):
                total += weights[i] * rows[a, i] * rows[b, i]
            sums[a, b] = sums[b, a] = sums[a, b] + total


@kernel
def expected_hessian(series: Series, theta: Theta) -> Floats:
    """The Hessian that the deviance would have on average if θ were true. It is never indefinite."""
    states, weights, hessian = np.empty((5, BLOCK)), np.empty(BLOCK), np.zeros((4, 4))
    state = _opening(theta)
    for first in range(0, len(series.samples), BLOCK):
        state = _fill_block(series, theta, first, state, states)
        shares = _block(series, first).share
        for i in range(len(shares)):
            weights[i] = shares[i] / (states[0, i] * states[0, i])
        hessian[MU, MU] += 2.0 * _dot(len(shares), weights, states[0])
        _add_products(len(shares), weights, states[1:], hessian)
    return hessian


@relaxed
def _fill_curves(block: Series, theta: Theta, first: int, states: Floats, curve: Curves, curves: Floats) -> Curves:
    """As `_fill_block`, for the second derivatives."""
    mu, _, alpha, beta = theta
    steps_left = -first % block.segment_length
    for i in range(len(block.samples)):
        if steps_left == 0:
            curve = (2.0 * (alpha + beta), 2.0 * mu, 2.0 * mu, 0.0, 0.0, 0.0, 0.0, 0.0)
            steps_left = block.segment_length
        steps_left -= 1
        for place in range(len(CURVES)):
            curves[place, i] = curve[place]
        share, slope = block.share[i], _state(states, i)[1]
        unseen = 1.0 - share
        carried = beta + alpha * unseen
        curve = (
            carried * curve[0] + 2.0 * alpha * share,
            carried * curve[1] + (unseen * slope[MU] - 2.0 * _residual(block, i, theta)),
            carried * curve[2] + slope[MU],
            carried * curve[3] + unseen * slope[OMEGA],
            carried * curve[4] + slope[OMEGA],
            carried * curve[5] + 2.0 * unseen * slope[ALPHA],
            carried * curve[6] + (unseen * slope[BETA] + slope[ALPHA]),
            carried * curve[7] + 2.0 * slope[BETA],
        )
    return curve


@relaxed
def _fill_weights(block: Series, theta: Theta, states: Floats, weights: Floats) -> float:
    """Write a step's deviance differentiated by σ², twice by σ², and by σ² and μ; then its gradient.

    Returns the sum of its second derivatives by μ alone.
    """
    by_mu = 0.0
    for i in range(len(block.samples)):
        residual, share, precision = _residual(block, i, theta), block.share[i], 1.0 / states[0, i]
        ratio = residual * residual * precision
        weights[3, i], weights[4, i], weights[5, i], weights[6, i] = _score(_state(states, i), residual, share)
        weights[0, i] = (share - ratio) * precision
        weights[1, i] = (2.0 * ratio - share) * precision * precision
        weights[2, i] = 2.0 * residual * precision * precision
        by_mu += 2.0 * share * precision
    return by_mu


@kernel
def hessian_and_score_products(series: Series, theta: Theta) -> tuple[Floats, Floats]:
    """The deviance's Hessian, and the summed outer products of its steps' gradients."""
    states, curves, weights = np.empty((5, BLOCK)), np.empty((len(CURVES), BLOCK)), np.empty((7, BLOCK))
    hessian, products, ones = np.zeros((4, 4)), np.zeros((4, 4)), np.ones(BLOCK)
    state, curve = _opening(theta), (0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
    for first in range(0, len(series.samples), BLOCK):
        block = _block(series, first)
        length = len(block.samples)
        state = _fill_block(series, theta, first, state, states)
        curve = _fill_curves(block, theta, first, states, curve, curves)
        hessian[MU, MU] += _fill_weights(block, theta, states, weights)
        for place, (a, b) in enumerate(CURVES):
            hessian[a, b] += _dot(length, weights[0], curves[place])
        for a in range(4):
            hessian[a, MU] += (2.0 if a == MU else 1.0) * _dot(length, weights[2], states[1 + a])
        _add_products(length, weights[1], states[1:], hessian)  # which also mirrors the terms above
        _add_products(length, ones, weights[3:], products)
    return hessian, products


@kernel
def fill_paths(series: Series, theta: Theta, covariance: Floats, unit: float, paths: Floats) -> float:
    """Write three rows: σ² in `unit`, the error that `covariance` of θ gives it, and |z|².

    Returns σ² one step past the end.
    """
    states, state = np.empty((5, BLOCK)), _opening(theta)
    for first in range(0, len(series.samples), BLOCK):
        state = _fill_block(series, theta, first, state, states)
        block, variances, errors, squares = _block(series, first), paths[0, first:], paths[1, first:], paths[2, first:]
        for i in range(len(block.samples)):
            variances[i] = unit * states[0, i]
            squares[i] = _residual(block, i, theta) ** 2 / (block.share[i] * states[0, i])
        for i in range(len(block.samples)):
            spread = 0.0
            for a in range(4):
                for b in range(4):
                    spread += states[1 + a, i] * covariance[a, b] * states[1 + b, i]
            errors[i] = unit * math.sqrt(abs(spread))
    return unit * state[0]
