"""The log-likelihood of a variance recursion, with its first and second derivatives by θ.

A step adds ln f(z) − ½ ln σ², for the density f of the shocks. The normal's constant is left out.
"""

import math
from typing import NamedTuple

import numpy as np

from estimation.core import elementary
from estimation.core.arrays import Floats
from estimation.core.compile import inlined, kernel, relaxed
from estimation.volatility.recursion import (
    BLOCK,
    DERIVATIVES,
    NEWS_BY_RESIDUAL,
    NEWS_BY_STATE,
    PRECISION,
    RESIDUAL,
    SHARE,
    STATE,
    TO_LOG,
    Layout,
    Series,
    any_of,
    copy,
    dynamic_count,
    fill,
    lag_count,
    move_on,
    new_rows,
    row_count,
    set_to,
    weights_at,
)

# The rows of a block's terms: each step's log-likelihood differentiated by these, and then scratch.
BY_STATE, BY_RESIDUAL, BY_RESIDUAL_TWICE, BY_SHAPE, WEIGHT, SCORES = 0, 1, 2, 3, 5, 6


class Density(NamedTuple):
    """Hansen's skewed t: ln f = constant − (ν + 1) / 2 · ln(1 + y² / (ν − 2)), with y = (b z + a) / (1 ± skew).

    Each triple is a value, and its derivatives by ν and by the skew.
    """

    nu: float
    skew: float
    a: tuple[float, float, float]
    b: tuple[float, float, float]
    constant: tuple[float, float, float]


@relaxed
def _dot(left: Floats, right: Floats) -> float:
    total = 0.0
    for i in range(len(left)):
        total += left[i] * right[i]
    return total


@relaxed
def _weighted_dot(weights: Floats, left: Floats, right: Floats) -> float:
    total = 0.0
    for i in range(len(weights)):
        total += weights[i] * left[i] * right[i]
    return total


@kernel
def _add_products(weights: Floats, rows: Floats, column: int, sums: Floats) -> None:
    """Add each step's weighted outer product of the rows, which are read from this column on."""
    _add_pairs(weights, rows, column, sums)


@relaxed
def _add_pairs(weights: Floats, rows: Floats, column: int, sums: Floats) -> None:
    for a in range(len(rows)):
        for b in range(0, a + 1, 2):  # in pairs, which share their loads
            c, first, second = min(b + 1, a), 0.0, 0.0
            own, left, right = rows[a, column:], rows[b, column:], rows[c, column:]
            for i in range(len(weights)):
                weighted = weights[i] * own[i]
                first += weighted * left[i]
                second += weighted * right[i]
            first, second = sums[a, b] + first, sums[a, c] + second
            sums[a, b] = sums[b, a] = first
            sums[a, c] = sums[c, a] = second


@relaxed
def _sum_of_logs(shares: Floats, variances: Floats) -> float:
    total = 0.0
    for i in range(len(shares)):
        total += shares[i] * elementary.log(variances[i])
    return total


@relaxed
def _normal(length: int, lags: int, block: Floats, terms: Floats) -> float:
    residuals, shares = block[RESIDUAL, lags:], block[SHARE, lags:]
    precisions, to_log = block[PRECISION, lags:], block[TO_LOG, lags:]
    by_state, by_residual, twice, total = terms[BY_STATE], terms[BY_RESIDUAL], terms[BY_RESIDUAL_TWICE], 0.0
    for i in range(length):
        residual, precision = residuals[i], precisions[i]
        square = residual * residual * precision
        total += square
        by_state[i], by_residual[i], twice[i] = (
            0.5 * (square - shares[i]) * to_log[i],
            -residual * precision,
            -precision,
        )
    return -0.5 * total


@relaxed
def _skewed_t(density: Density, length: int, lags: int, block: Floats, terms: Floats) -> float:
    nu, skew, a, b, constant = density
    residuals, shares = block[RESIDUAL, lags:], block[SHARE, lags:]
    precisions, to_log = block[PRECISION, lags:], block[TO_LOG, lags:]
    by_state, by_residual, twice = terms[BY_STATE], terms[BY_RESIDUAL], terms[BY_RESIDUAL_TWICE]
    by_inverse_nu, by_skew = terms[BY_SHAPE], terms[BY_SHAPE + 1]
    left, right, narrowing, total = 1.0 / (1.0 - skew), 1.0 / (1.0 + skew), 1.0 / (nu - 2.0), 0.0
    for i in range(length):
        share, root = shares[i], math.sqrt(precisions[i])
        z = residuals[i] * root
        side = left if b[0] * z + a[0] < 0.0 else right
        y = (b[0] * z + a[0]) * side
        ratio = y * y * narrowing
        logarithm, damping = elementary.log(1.0 + ratio), 1.0 / (1.0 + ratio)
        pull = -share * (nu + 1.0) * narrowing * damping * side
        by_z = pull * y * b[0]
        total += share * (constant[0] - 0.5 * (nu + 1.0) * logarithm)
        by_state[i], by_residual[i] = -0.5 * (share + z * by_z) * to_log[i], by_z * root
        twice[i] = pull * (1.0 - ratio) * damping * side * (b[0] * root) ** 2
        with_y_held = share * (constant[1] - 0.5 * logarithm + 0.5 * (nu + 1.0) * narrowing * ratio * damping)
        by_inverse_nu[i] = -nu * nu * (with_y_held + pull * y * (b[1] * z + a[1]))
        by_skew[i] = share * constant[2] + pull * y * (b[2] * z + a[2] - abs(y))
    return total


@kernel
def _add_terms(layout: Layout, density: Density, length: int, block: Floats, terms: Floats) -> float:
    """Write the terms, and return Σ ln f(z)."""
    lags = lag_count(layout)
    return _skewed_t(density, length, lags, block, terms) if layout.shapes else _normal(length, lags, block, terms)


@kernel
def _add_outer_products(layout: Layout, length: int, block: Floats, terms: Floats, sums: Floats) -> None:
    """Of the steps' gradients."""
    _write_scores(layout, length, block, terms)
    _add_products(terms[WEIGHT, :length], terms[SCORES:], 0, sums)


@inlined
def _write_scores(layout: Layout, length: int, block: Floats, terms: Floats) -> None:
    lags, size = lag_count(layout), dynamic_count(layout)
    by_state, by_residual = terms[BY_STATE], terms[BY_RESIDUAL]
    for a in range(size):
        scores, derivatives = terms[SCORES + a], block[DERIVATIVES + a, lags:]
        for i in range(length):
            scores[i] = by_state[i] * derivatives[i]
    for a in range(layout.means):
        scores, regressor = terms[SCORES + a], block[DERIVATIVES + size + a, lags:]
        for i in range(length):
            scores[i] -= by_residual[i] * regressor[i]
    for a in range(layout.shapes):
        copy(terms[BY_SHAPE + a], terms[SCORES + size + a, :length])
    set_to(1.0, terms[WEIGHT, :length])


@kernel
def first_order(
    layout: Layout, series: Series, theta: Floats, density: Density, sums: Floats, openings: Floats
) -> float:
    """Add the information to `sums`, and the gradient to their last row. Returns the log-likelihood.

    The information is Fisher's for the normal, and else the outer products of the steps' gradients.
    `openings` gets each block's first columns, from which it can be filled again.
    """
    block, terms = new_rows(row_count(layout), lag_count(layout)), new_rows(SCORES + len(theta), 0)
    return _forwards(layout, series, theta, density, sums, openings, block, terms)


@inlined
def _forwards(
    layout: Layout,
    series: Series,
    theta: Floats,
    density: Density,
    sums: Floats,
    openings: Floats,
    block: Floats,
    terms: Floats,
) -> float:
    lags, size, total = lag_count(layout), dynamic_count(layout), 0.0
    gradient, regressors = sums[len(theta)], block[DERIVATIVES + size : DERIVATIVES + size + layout.means]
    for number in range(len(openings)):
        for row in range(len(block)):
            copy(block[row], openings[number, row])
        length = fill(layout, series, theta, number * BLOCK, block)
        shares, states = block[SHARE, lags : lags + length], block[STATE, lags:]
        total += _add_terms(layout, density, length, block, terms)
        total -= 0.5 * (_dot(shares, states) if layout.is_log else _sum_of_logs(shares, states))
        for a in range(size):
            gradient[a] += _dot(terms[BY_STATE, :length], block[DERIVATIVES + a, lags:])
        for a in range(layout.means):
            gradient[a] -= _dot(terms[BY_RESIDUAL, :length], regressors[a, lags:])
        for a in range(layout.shapes):
            gradient[size + a] += _dot(shares, terms[BY_SHAPE + a])
        if layout.shapes:
            _add_outer_products(layout, length, block, terms, sums)
        else:
            weights, to_log = terms[WEIGHT, :length], block[TO_LOG, lags:]
            for i in range(length):
                weights[i] = 0.5 * shares[i] * to_log[i] * to_log[i]
            _add_products(weights, block[DERIVATIVES : DERIVATIVES + size], lags, sums)
            _add_products(block[PRECISION, lags : lags + length], regressors, lags, sums)
        move_on(length, lags, block)
    return total


@relaxed
def _carry_back(length: int, lags: int, carried: Floats, adjoint: Floats) -> None:
    """The adjoint is the whole log-likelihood's derivative by each state. The first columns gain this block's part."""
    later = adjoint[lags + length - 1]
    for t in range(lags + length - 1, lags - 1, -1):
        for lag in range(1, lags):
            adjoint[t - 1 - lag] += carried[lag, t] * later
        adjoint[t - 1] = later = adjoint[t - 1] + carried[0, t] * later


@relaxed
def _own_bends(is_log: bool, length: int, lags: int, block: Floats, terms: Floats, bends: Floats) -> None:
    """Each step's own log-likelihood differentiated twice by h, by h and ε, and twice by ε."""
    for row in range(3):
        set_to(0.0, bends[row, :lags])
    residuals, to_log = block[RESIDUAL, lags:], block[TO_LOG, lags:]
    by_state, by_residual, twice = terms[BY_STATE], terms[BY_RESIDUAL], terms[BY_RESIDUAL_TWICE]
    states, mixed = bends[0, lags:], bends[1, lags:]
    for i in range(length):
        both = -0.5 * (by_residual[i] + residuals[i] * twice[i]) * to_log[i]
        states[i], mixed[i] = (-0.5 * residuals[i] * both - (0.0 if is_log else by_state[i])) * to_log[i], both
    copy(twice, bends[2, lags : lags + length])


@relaxed
def _add_bends_of_news(
    is_log: bool, alpha: float, gamma: float, past: int, adjoint: Floats, block: Floats, bends: Floats
) -> None:
    if is_log:
        for row in range(2):
            source = NEWS_BY_RESIDUAL if row else NEWS_BY_STATE
            sizes, signs, target = block[source, past:], block[source + 1, past:], bends[row, past:]
            for i in range(len(adjoint)):
                target[i] -= 0.5 * adjoint[i] * (alpha * sizes[i] + gamma * signs[i])
    else:
        residuals, target = block[RESIDUAL, past:], bends[2, past:]
        for i in range(len(adjoint)):
            target[i] += 2.0 * adjoint[i] * (alpha + gamma if residuals[i] < 0.0 else alpha)


@inlined
def _add_lags(layout: Layout, theta: Floats, adjoint: Floats, block: Floats, bends: Floats, crosses: Floats) -> None:
    """What the recursion itself adds: the bends of the news, and each weight times what it multiplies."""
    lags, size = lag_count(layout), dynamic_count(layout)
    for lag in range(lags):
        alpha, gamma, _ = weights_at(layout, theta, lag)
        past, own = lags - 1 - lag, layout.means + 1 + lag
        _add_bends_of_news(layout.is_log, alpha, gamma, past, adjoint, block, bends)
        for news in range((lag < layout.alphas) + (lag < layout.gammas)):
            row = crosses[own + news * layout.alphas]
            for a in range(size):
                row[a] += _weighted_dot(adjoint, block[NEWS_BY_STATE + news, past:], block[DERIVATIVES + a, past:])
            for a in range(layout.means):
                regressor = block[DERIVATIVES + size + a, past:]
                row[a] -= _weighted_dot(adjoint, block[NEWS_BY_RESIDUAL + news, past:], regressor)
        for a in range(size if lag < layout.betas else 0):
            crosses[own + layout.alphas + layout.gammas, a] += _dot(adjoint, block[DERIVATIVES + a, past:])


@kernel
def second_order(
    layout: Layout, series: Series, theta: Floats, density: Density, openings: Floats, sums: Floats
) -> float:
    """Add to three matrices: the outer products of the steps' gradients, S and C. Returns the start's adjoint.

    The Hessian is S + C + Cᵀ, and that adjoint times the start's own Hessian. The rows of the shapes are left out.
    """
    lags, size, of_start = lag_count(layout), dynamic_count(layout), 0.0
    block, terms = new_rows(row_count(layout), lags), new_rows(SCORES + len(theta), 0)
    adjoint, bends, later = np.empty(lags + BLOCK), new_rows(3, lags), np.zeros(lags)
    derivatives = block[DERIVATIVES : DERIVATIVES + size]
    regressors = block[DERIVATIVES + size : DERIVATIVES + size + layout.means]
    for number in range(len(openings) - 1, -1, -1):
        for row in range(len(block)):
            copy(openings[number, row], block[row, :lags])
        length = fill(layout, series, theta, number * BLOCK, block)
        end, is_before = lags + length, series.is_before[number * BLOCK : number * BLOCK + length]
        _add_terms(layout, density, length, block, terms)
        _add_outer_products(layout, length, block, terms, sums[0])

        set_to(0.0, adjoint[:lags])
        copy(terms[BY_STATE], adjoint[lags:end])
        for lag in range(lags):
            adjoint[length + lag] += later[lag]
        _carry_back(length, lags, block[DERIVATIVES + size + layout.means :], adjoint)
        copy(adjoint, later)
        for i in range(length if any_of(is_before) else 0):
            if is_before[i]:
                of_start, adjoint[lags + i] = of_start + adjoint[lags + i], 0.0

        _own_bends(layout.is_log, length, lags, block, terms, bends)
        _add_lags(layout, theta, adjoint[lags:end], block, bends, sums[2])
        _add_products(bends[0, :end], derivatives, 0, sums[1])
        _add_products(bends[2, :end], regressors, 0, sums[1])
        for j in range(layout.means):
            for a in range(size):
                sums[2, j, a] -= _weighted_dot(bends[1, :end], regressors[j], derivatives[a])
    return of_start
