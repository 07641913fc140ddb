"""The variance recursions. `effect` is each model's one step, and serves the fit, simulations and forecasts.

The state h is the variance σ², or for EGARCH its logarithm. With ε the residual and z = ε / σ:

    h(t) = ω + δ·v(t) + Σ over the lags i of (α_i A(t−i) + γ_i G(t−i) + β_i h(t−i))

    GARCH and GJR    A = ε²                G = ε² where ε < 0, and else 0
    EGARCH           A = |z| − √(2/π)      G = z

A and G are the news. What was not observed enters by its expectation under a symmetric law: h and h / 2, or 0.
The steps before a series are such gaps, with σ² at the mean squared residual. That is the start of Fiorentini,
Calzolari and Panattoni.

Only h and its derivatives must go step by step. The rest is done on a block of steps at once, which vectorises.
"""

import math
from typing import NamedTuple

import numpy as np

from estimation.core import elementary
from estimation.core.arrays import Flags, Floats
from estimation.core.compile import inlined, kernel, relaxed

BLOCK = 384  # steps, whose rows stay in the cache
MEAN_SIZE = math.sqrt(2 / math.pi)  # of a normal shock. As in arch, it serves every distribution
LOG_REACH = 40.0  # EGARCH's state stays within this of the samples' own, so that nothing overflows

# The rows of a block. Its first columns are the last steps of the block before, one for each lag.
RESIDUAL, SHARE, STATE, PRECISION = range(4)
TO_LOG = 4  # the derivative of ln σ² by h
NEWS, NEWS_BY_STATE, NEWS_BY_RESIDUAL = 5, 7, 9  # each is a row for A, and then one for G
DERIVATIVES = 11  # of h by each parameter. Then come the mean's regressors, and the derivative of h by each earlier h


class Layout(NamedTuple):
    """How many parameters of each kind θ has, in its order. ω stands after the mean's."""

    is_log: bool
    means: int
    alphas: int
    gammas: int
    betas: int
    drivers: int  # the regressors of the variance
    shapes: int  # 1 / ν, and the skew


class Series(NamedTuple):
    """Residuals of least squares with a mean energy of 1, and orthonormal regressors. Both are 0 in the gaps."""

    samples: Floats  # a complex sample is given by its magnitude
    share: Floats  # of each sample that was observed
    is_before: Flags  # the steps that stand before each series, one at least for each lag
    regressors: Floats  # a row each
    drivers: Floats


@relaxed
def effect(
    is_log: bool, alpha: float, gamma: float, beta: float, residual: float, share: float, state: float, known: float
) -> float:
    """What is `known` of a later state, plus what one step adds to it."""
    if is_log:
        reaction = alpha * abs(residual) + gamma * residual
        return known - alpha * share * MEAN_SIZE + beta * state + reaction * elementary.exp(-0.5 * state)
    reaction = alpha + gamma if residual < 0.0 else alpha
    return known + reaction * residual * residual + (beta + (alpha + 0.5 * gamma) * (1.0 - share)) * state


@inlined
def _bounded(is_log: bool, state: float) -> float:
    return min(max(state, -LOG_REACH), LOG_REACH) if is_log else state


@inlined
def lag_count(layout: Layout) -> int:
    return max(layout.alphas, layout.betas)


@inlined
def dynamic_count(layout: Layout) -> int:
    """The parameters that h depends on: all but the distribution's."""
    return layout.means + 1 + layout.alphas + layout.gammas + layout.betas + layout.drivers


@inlined
def row_count(layout: Layout) -> int:
    return DERIVATIVES + dynamic_count(layout) + layout.means + lag_count(layout)


@inlined
def weights_at(layout: Layout, theta: Floats, lag: int) -> tuple[float, float, float]:
    """α, γ and β of a lag, counted from 0."""
    place = layout.means + 1 + lag
    return (
        theta[place] if lag < layout.alphas else 0.0,
        theta[place + layout.alphas] if lag < layout.gammas else 0.0,
        theta[place + layout.alphas + layout.gammas] if lag < layout.betas else 0.0,
    )


@kernel
def new_rows(count: int, lags: int) -> Floats:
    """Zeros for a block and its lags. Each row's first step opens a cache line, so no vector straddles two."""
    width = BLOCK + 8 * (lags // 8 + 1)
    memory = np.zeros(count * width + 8)
    first = -(np.int64(memory.ctypes.data) // 8 + lags) % 8
    return memory[first : first + count * width].reshape(count, width)


@inlined
def copy(source: Floats, target: Floats) -> None:
    for i in range(len(target)):
        target[i] = source[i]


@inlined
def set_to(value: float, target: Floats) -> None:
    for i in range(len(target)):
        target[i] = value


@relaxed
def add_scaled(factor: float, source: Floats, target: Floats) -> None:
    for i in range(len(target)):
        target[i] += factor * source[i]


@relaxed
def _recur(is_log: bool, layout: Layout, theta: Floats, start: float, is_before: Flags, block: Floats) -> None:
    """The row of the states comes holding each step's intercept."""
    lags = lag_count(layout)
    alpha, gamma, beta = weights_at(layout, theta, 0)
    residuals, shares, states = block[RESIDUAL, lags - 1 :], block[SHARE, lags - 1 :], block[STATE, lags:]
    state = block[STATE, lags - 1]
    for i in range(len(is_before)):
        if is_before[i]:
            states[i] = state = start
            continue
        known = states[i]
        for lag in range(1, lags):
            a, g, b = weights_at(layout, theta, lag)
            past = lags + i - 1 - lag
            known = effect(is_log, a, g, b, block[RESIDUAL, past], block[SHARE, past], block[STATE, past], known)
        states[i] = state = _bounded(is_log, effect(is_log, alpha, gamma, beta, residuals[i], shares[i], state, known))


@relaxed
def _news(layout: Layout, length: int, block: Floats) -> None:
    lags = lag_count(layout)
    residuals, shares, states = block[RESIDUAL, lags:], block[SHARE, lags:], block[STATE, lags:]
    precisions, to_log = block[PRECISION, lags:], block[TO_LOG, lags:]
    sizes, signs = block[NEWS, lags:], block[NEWS + 1, lags:]
    sizes_by_state, signs_by_state = block[NEWS_BY_STATE, lags:], block[NEWS_BY_STATE + 1, lags:]
    sizes_by_residual, signs_by_residual = block[NEWS_BY_RESIDUAL, lags:], block[NEWS_BY_RESIDUAL + 1, lags:]
    if layout.is_log:
        for i in range(length):
            root = elementary.exp(-0.5 * states[i])
            precisions[i], to_log[i], signs_by_residual[i] = root * root, 1.0, root
        for i in range(length):
            shock = residuals[i] * signs_by_residual[i]
            sizes[i], signs[i] = abs(shock) - shares[i] * MEAN_SIZE, shock
        for i in range(length):
            sizes_by_state[i], signs_by_state[i] = -0.5 * abs(signs[i]), -0.5 * signs[i]
            sizes_by_residual[i] = math.copysign(signs_by_residual[i], signs[i])
        return
    for i in range(length):
        residual, unseen = residuals[i], 1.0 - shares[i]
        precisions[i] = to_log[i] = 1.0 / states[i]
        sizes[i], sizes_by_state[i], sizes_by_residual[i] = residual**2 + unseen * states[i], unseen, 2.0 * residual
    for i in range(length if layout.gammas else 0):
        fall, unseen = residuals[i] if residuals[i] < 0.0 else 0.0, 0.5 * (1.0 - shares[i])
        signs[i], signs_by_state[i], signs_by_residual[i] = fall**2 + unseen * states[i], unseen, 2.0 * fall


@relaxed
def _direct_derivatives(layout: Layout, theta: Floats, length: int, block: Floats) -> None:
    """Of h with the earlier states held, and by each of those."""
    lags, means = lag_count(layout), layout.means
    regressors = DERIVATIVES + dynamic_count(layout)
    for lag in range(lags):
        alpha, gamma, beta = weights_at(layout, theta, lag)
        past, own = lags - 1 - lag, DERIVATIVES + means + 1 + lag
        if lag < layout.alphas:
            copy(block[NEWS, past:], block[own, lags : lags + length])
        if lag < layout.gammas:
            copy(block[NEWS + 1, past:], block[own + layout.alphas, lags : lags + length])
        if lag < layout.betas:
            copy(block[STATE, past:], block[own + layout.alphas + layout.gammas, lags : lags + length])
        sizes, signs = block[NEWS_BY_STATE, past:], block[NEWS_BY_STATE + 1, past:]
        carried = block[regressors + means + lag, lags:]
        for i in range(length):
            carried[i] = beta + alpha * sizes[i] + gamma * signs[i]
        sizes, signs = block[NEWS_BY_RESIDUAL, past:], block[NEWS_BY_RESIDUAL + 1, past:]
        for j in range(means):
            regressor, target = block[regressors + j, past:], block[DERIVATIVES + j, lags:]
            for i in range(length):
                target[i] = (target[i] if lag else 0.0) - (alpha * sizes[i] + gamma * signs[i]) * regressor[i]


@relaxed
def _carry_derivatives(length: int, lags: int, carried: Floats, rows: Floats) -> None:
    if lags > 1:
        for t in range(lags, lags + length):
            for a in range(len(rows)):
                for lag in range(lags):
                    rows[a, t] += carried[lag, t] * rows[a, t - 1 - lag]
        return
    last, factors = len(rows) - 1, carried[0, 1:]
    for a in range(0, len(rows), 4):  # four at a time, so that none waits for its own last step
        b, c, d = min(a + 1, last), min(a + 2, last), min(a + 3, last)
        first, second, third, fourth = rows[a, 1:], rows[b, 1:], rows[c, 1:], rows[d, 1:]
        w, x, y, z = rows[a, 0], rows[b, 0], rows[c, 0], rows[d, 0]
        for i in range(length):
            k = factors[i]
            w, x, y, z = first[i] + k * w, second[i] + k * x, third[i] + k * y, fourth[i] + k * z
            first[i], second[i], third[i], fourth[i] = w, x, y, z


@kernel
def fill(layout: Layout, series: Series, theta: Floats, first: int, block: Floats) -> int:
    """The block that starts at the step `first`. Returns its length."""
    return _fill(layout, series, theta, first, block)  # a helper counts no references to its many slices


@inlined
def _fill(layout: Layout, series: Series, theta: Floats, first: int, block: Floats) -> int:
    lags, means, size = lag_count(layout), layout.means, dynamic_count(layout)
    length = min(BLOCK, len(series.samples) - first)
    end, regressors = lags + length, DERIVATIVES + size
    copy(series.samples[first:], block[RESIDUAL, lags:end])
    copy(series.share[first:], block[SHARE, lags:end])
    level = 1.0
    for j in range(means):
        level += theta[j] ** 2
        copy(series.regressors[j, first:], block[regressors + j, lags:end])
        add_scaled(-theta[j], series.regressors[j, first:], block[RESIDUAL, lags:end])

    intercepts, by_omega = block[STATE, lags:end], block[DERIVATIVES + means, lags:end]
    set_to(theta[means], intercepts)
    set_to(1.0, by_omega)
    for j in range(layout.drivers):
        add_scaled(theta[size - layout.drivers + j], series.drivers[j, first:], intercepts)
    for i in range(length if layout.drivers else 0):
        if intercepts[i] < 0.0 and not layout.is_log:  # a regressor has left the range that was fitted
            intercepts[i] = by_omega[i] = 0.0
        for j in range(layout.drivers):
            block[regressors - layout.drivers + j, lags + i] = by_omega[i] * series.drivers[j, first + i]

    is_before = series.is_before[first : first + length]
    if layout.is_log:
        _recur(True, layout, theta, math.log(level), is_before, block)
    else:
        _recur(False, layout, theta, level, is_before, block)
    _news(layout, length, block)
    _direct_derivatives(layout, theta, length, block)
    for i in range(length if any_of(is_before) else 0):
        if is_before[i]:
            for a in range(size):
                block[DERIVATIVES + a, lags + i] = 2.0 * theta[a] / (level if layout.is_log else 1.0) * (a < means)
            for lag in range(lags):
                block[regressors + means + lag, lags + i] = 0.0
    _carry_derivatives(length, lags, block[regressors + means :], block[DERIVATIVES:regressors])
    return length


@inlined
def any_of(flags: Flags) -> bool:
    found = False
    for i in range(len(flags)):
        found |= flags[i]
    return found


@inlined
def move_on(length: int, lags: int, block: Floats) -> None:
    for row in range(len(block)):
        for lag in range(lags):
            block[row, lag] = block[row, length + lag]


@relaxed
def _errors(is_log: bool, covariance: Floats, lags: int, block: Floats, variances: Floats, errors: Floats) -> None:
    set_to(0.0, errors)
    for a in range(len(covariance)):
        for b in range(a + 1):
            weight = covariance[a, b] * (1.0 if a == b else 2.0)
            left, right = block[DERIVATIVES + a, lags:], block[DERIVATIVES + b, lags:]
            for i in range(len(errors)):
                errors[i] += weight * left[i] * right[i]
    for i in range(len(errors)):
        errors[i] = math.sqrt(abs(errors[i])) * (variances[i] if is_log else 1.0)


@kernel
def trace(layout: Layout, series: Series, theta: Floats, covariance: Floats, paths: Floats, due: Floats) -> None:
    """Write three rows: σ², its error under this covariance of θ, and z, which is NaN in the gaps.

    `due` gets what the series adds to the states of the steps after it.
    """
    lags = lag_count(layout)
    block = new_rows(row_count(layout), lags)
    for first in range(0, len(series.samples), BLOCK):
        length = fill(layout, series, theta, first, block)
        variances, shocks = paths[0, first : first + length], paths[2, first:]
        residuals, shares, precisions = block[RESIDUAL, lags:], block[SHARE, lags:], block[PRECISION, lags:]
        copy(block[STATE, lags:], variances)
        for i in range(length if layout.is_log else 0):
            variances[i] = 1.0 / precisions[i]
        for i in range(length):
            shocks[i] = residuals[i] / math.sqrt(shares[i] * variances[i])
        _errors(layout.is_log, covariance, lags, block, variances, paths[1, first : first + length])
        move_on(length, lags, block)
    for ahead in range(lags):
        due[ahead] = 0.0
        for lag in range(ahead, lags):
            a, g, b = weights_at(layout, theta, lag)
            past = lags - 1 - lag + ahead
            residual, share, state = block[RESIDUAL, past], block[SHARE, past], block[STATE, past]
            due[ahead] = effect(layout.is_log, a, g, b, residual, share, state, due[ahead])


@relaxed
def _step(
    is_log: bool, weights: Floats, intercept: float, shocks: Floats, share: float, due: Floats, variances: Floats
) -> None:
    """The last row of `due` is scratch, for the step's own states."""
    lags = len(weights)
    states, first = due[lags], due[0]
    for path in range(len(shocks)):
        states[path] = state = _bounded(is_log, intercept + first[path])
        variances[path] = elementary.exp(state) if is_log else state
    for lag in range(lags):
        alpha, gamma, beta, now, later = weights[lag, 0], weights[lag, 1], weights[lag, 2], due[lag], due[lag + 1]
        for path in range(len(shocks)):
            residual, known = math.sqrt(variances[path]) * shocks[path], later[path] if lag + 1 < lags else 0.0
            now[path] = effect(is_log, alpha, gamma, beta, residual, share, states[path], known)


@kernel
def advance(
    is_log: bool, weights: Floats, intercepts: Floats, shocks: Floats, share: float, due: Floats, variances: Floats
) -> None:
    """Run paths forward under these shocks z, which like the variances are steps × paths.

    `weights` has α, γ and β in a row for each lag. `due` has a row for each lag and one more, and is carried on.
    With a `share` of 0 and shocks of 0, the steps are gaps.
    """
    for step in range(len(shocks)):
        if is_log:
            _step(True, weights, intercepts[step], shocks[step], share, due, variances[step])
        else:
            _step(False, weights, intercepts[step], shocks[step], share, due, variances[step])
