"""The Kalman filter of one series in its reduced form, for trying many models on it.

Each structural or ARIMA model is a sum of components that are stationary after one differencing δ(B). The gains then
follow from the autocovariances alone, by the Chandrasekhar recursions (Morf, Sidhu and Kailath, 1974). A step costs r
operations for r states, where the UD filter's costs r³. A gap leaves an excess covariance, which costs r² a step
until it has died away. The results are the UD filter's, given the first rows that the differencing uses up.

A polynomial is held as 1, c₁, c₂, … The states are in observer form: the first is the prediction, and the others shift
up to it. Variances are in units of the first component's, which is concentrated out, as are the regressors'
coefficients.
"""

import math
from typing import NamedTuple

import numpy as np

from estimation.core.arrays import Floats, Integers
from estimation.core.compile import inlined, kernel, relaxed
from estimation.core.lanes import short_loops

AR, MA = 0, 1
STEP = 1e-5  # of the finite differences
NEGLIGIBLE = 1e-12
COLLINEAR = 1e-9


class Recipe(NamedTuple):
    """A point holds the logarithm of each later component's variance, and then each coefficient's artanh."""

    differencing: Floats
    # Components × (states + 1): the autocovariances of each one's differences, before its factors.
    autocovariances: Floats
    # A row a factor: its component, AR or MA, its lag, its place in the point, and its order, which is 1 or 2.
    factors: Integers


class Pass(NamedTuple):
    errors: Floats  # of each row's prediction. In a gap, minus the prediction
    variances: Floats  # of those. In a gap they carry the coefficients' error. NaN in the first rows
    moments: Floats  # of the whitened columns, swept: minus the coefficients' covariance, and the coefficients last
    gains: Floats  # rows × states, or no rows
    recursion: Floats  # φ(B) δ(B)


@inlined
def _multiply(values: Floats, lag: int, first: float, second: float) -> None:
    """By 1 + first B^lag + second B^(2 lag), as far as there is room."""
    short_loops()
    for i in range(len(values) - 1, lag - 1, -1):
        values[i] += first * values[i - lag] + (second * values[i - 2 * lag] if i >= 2 * lag else 0.0)


@inlined
def _reflect(polynomial: Floats, order: int, reflection: float, scale: float) -> None:
    short_loops()
    for i in range(1, order // 2 + 1):
        low, high = polynomial[i], polynomial[order - i]
        polynomial[i], polynomial[order - i] = scale * (low + reflection * high), scale * (high + reflection * low)


@inlined
def _autoregressive_covariances(polynomial: Floats, degree: int, covariances: Floats) -> None:
    """For a unit drive, by Levinson's recursion run down and then up again."""
    short_loops()
    error = 1.0
    for order in range(degree, 0, -1):
        left = 1.0 - polynomial[order] ** 2
        error /= left
        _reflect(polynomial, order, -polynomial[order], 1.0 / left)
    covariances[0] = error
    for lag in range(1, len(covariances)):
        total = polynomial[lag] * error if lag <= degree else 0.0
        for i in range(1, min(lag, degree + 1)):
            total += polynomial[i] * covariances[lag - i]
        covariances[lag] = -total if abs(total) > 1e-100 else 0.0
        if lag <= degree:
            error *= 1.0 - polynomial[lag] ** 2
            _reflect(polynomial, lag, polynomial[lag], 1.0)


@kernel
def _reduce(recipe: Recipe, point: Floats, stationary: Floats, total: Floats) -> None:
    """Fill φ(B), the product of all the AR factors, and the autocovariances of the differenced series."""
    short_loops()
    states = len(total) - 1
    work = np.empty((3, 2 * states + 1))
    two_sided, own, covariances = work[0], work[1, : states + 1], work[2]
    stationary[0] = 1.0
    for component in range(len(recipe.autocovariances)):
        for lag in range(states + 1):
            two_sided[states + lag] = two_sided[states - lag] = recipe.autocovariances[component, lag]
            own[lag] = 0.0
        own[0], degree = 1.0, 0
        for owner, side, lag, place, order in recipe.factors:
            if owner == component:
                # These are partial autocorrelations, so any point gives a stable and invertible model.
                second = math.tanh(point[place + 1]) if order == 2 else 0.0
                first = math.tanh(point[place]) * (1.0 - second)
                if side == AR:
                    _multiply(own, lag, -first, -second)
                    _multiply(stationary, lag, -first, -second)
                    degree += lag * order
                else:
                    _multiply(two_sided, lag, -first, -second)
                    _multiply(two_sided[::-1], lag, -first, -second)
        _autoregressive_covariances(own, degree, covariances)
        variance = math.exp(point[component - 1]) if component else 1.0
        for lag in range(states + 1):
            if not degree:
                total[lag] += variance * two_sided[states + lag]
            elif two_sided[states + lag] != 0.0:
                weight = variance * two_sided[states + lag] * (1.0 if lag else 0.5)
                for j in range(states + 1):
                    total[j] += weight * (covariances[j + lag] + covariances[abs(j - lag)])


@inlined
def _convolve(polynomial: Floats, values: Floats, target: Floats) -> None:
    """Add their product, as far as there is room."""
    short_loops()
    for lag in range(min(len(polynomial), len(target))):
        if polynomial[lag] != 0.0:
            for i in range(min(len(values), len(target) - lag)):
                target[lag + i] += polynomial[lag] * values[i]


@inlined
def _advance_excess(excess: Floats, recursion: Floats, gain: Floats, variance: float, work: Floats) -> bool:
    """D ← T D Tᵀ + F k kᵀ − F′ k′ k′ᵀ, where k and F would hold without gaps, and k′ is in `gain`.

    Only the upper triangle is kept. `work` has F k and F′ k′ in its first rows. Returns whether any excess is left.
    """
    states, largest = len(gain), 0.0
    for i in range(states):
        work[2, i] = excess[0, i + 1] - 0.5 * recursion[i + 1] * excess[0, 0]
    for i in range(states):
        row, below, tail = excess[i, i:], excess[i + 1, i + 1 :], recursion[i + 1 :]
        plain, actual, edge = work[0, i:], work[1, i:], work[2, i:]
        by_edge, by_tail, added, removed = tail[0], edge[0], plain[0] / variance, gain[i]
        for j in range(states - i):
            row[j] = below[j] - by_edge * edge[j] - by_tail * tail[j] + added * plain[j] - removed * actual[j]
        largest = max(largest, row[0])
    return largest > NEGLIGIBLE * variance


@inlined
def _step(later: Floats, tail: Floats, first: float, gain: Floats, error: float) -> None:
    """Move the states on a row. They are a window that slides along an array, and `later` is where it comes to lie."""
    for i in range(len(gain)):
        later[i] += gain[i] * error - tail[i] * first


@inlined
def _step_covariance(change: Floats, cross: Floats, tail: Floats, first: float, reflection: float) -> None:
    """Chandrasekhar's recursion. `change` slides as the states do."""
    for i in range(len(cross)):
        moved, before = change[i] - tail[i] * first, cross[i]
        change[i], cross[i] = moved - reflection * before, before - reflection * moved


@kernel
def whiten(recipe: Recipe, point: Floats, columns: Floats, errors: Floats, found: Pass) -> None:
    """Each column's errors of prediction. The series is the last column, and its gaps are those of all."""
    states, used, series = recipe.autocovariances.shape[1] - 1, len(recipe.differencing) - 1, columns[-1]
    work, sliding = np.zeros((9, states + 1)), np.zeros((len(columns) + 1, len(series) + states + 1))
    plain, actual, stationary, covariances, start = work[0], work[1], work[3], work[4], work[5]
    cross, gain, offset, change = work[6, :states], work[7, :states], work[8], sliding[-1]
    recursion, excess = found.recursion, np.zeros((1, 1))
    _reduce(recipe, point, stationary, covariances)
    recursion[:] = 0.0
    _convolve(stationary, recipe.differencing, recursion)
    _convolve(stationary, covariances[1:], cross)
    for i in range(states):
        change[used + i], offset[i] = cross[i], stationary[i + 1] - recursion[i + 1]
    for column in range(len(columns)):
        for i in range(used):
            start[i] = 0.0
            for lag in range(i + 1, used + 1):
                start[i] -= recipe.differencing[lag] * columns[column, used + i - lag]
        _convolve(stationary, start[:used], sliding[column, used : used + states])

    variance, is_settled, has_excess = covariances[0], False, False
    for row in range(used, len(series)):
        is_gap, whole = math.isnan(series[row]), variance + excess[0, 0]
        if is_gap or has_excess:
            if not has_excess:
                excess = np.zeros((states + 1, states + 1))
            for i in range(states):
                plain[i] = cross[i] + variance * offset[i]
                actual[i] = 0.0 if is_gap else plain[i] + excess[0, i + 1] - recursion[i + 1] * excess[0, 0]
                gain[i] = actual[i] / whole
            # States further back than there are rows left never come to the front.
            has_excess = _advance_excess(excess, recursion, gain[: len(series) - row], variance, work)
            excess[0, 0] *= has_excess
        else:
            precision = 1.0 / variance
            for i in range(states):
                gain[i] = cross[i] * precision + offset[i]
        for column in range(len(columns)):
            predicted, value = sliding[column, row], columns[column, row]
            errors[column, row] = (0.0 if math.isnan(value) else value) - predicted
            _step(sliding[column, row + 1 :], recursion[1:], predicted, gain, errors[column, row])
        found.variances[row] = whole
        for i in range(states if len(found.gains) else 0):
            found.gains[row, i] = gain[i]
        if not is_settled:
            reflection = change[row] / variance
            _step_covariance(change[row + 1 :], cross, stationary[1:], change[row], reflection)
            variance *= 1.0 - reflection * reflection
            if row % 16 == 0:
                is_settled = True
                for i in range(states):
                    is_settled &= abs(change[row + 1 + i]) < NEGLIGIBLE * variance


@inlined
def _sweep(moments: Floats, sizes: Floats) -> tuple[float, int]:
    """Regress the last column on the others. Returns their log-determinant and rank. A redundant one gets 0."""
    short_loops()
    log_determinant, rank, size = 0.0, 0, len(moments)
    for k in range(size - 1):
        pivot = moments[k, k]
        is_usable = pivot > COLLINEAR * sizes[k] + NEGLIGIBLE
        inverse = 1.0 / pivot if is_usable else 0.0
        if is_usable:
            log_determinant, rank = log_determinant + math.log(pivot), rank + 1
        for i in range(size):
            for j in range(size):
                if i != k and j != k:
                    moments[i, j] -= moments[i, k] * moments[k, j] * inverse
        for i in range(size):
            moments[i, k] = moments[k, i] = moments[i, k] * inverse
        moments[k, k] = -inverse
    return log_determinant, rank


@kernel
def run(recipe: Recipe, point: Floats, columns: Floats, found: Pass) -> tuple[float, int]:
    """Filter the series, which is the last of the columns and has no gap in its first rows.

    Returns the log-determinant in the restricted likelihood, and the degrees of freedom that are left.
    """
    used, last, series = len(recipe.differencing) - 1, len(columns) - 1, columns[-1]
    errors, weights, sizes = np.empty(columns.shape), np.zeros(len(series)), np.empty(len(columns))
    whiten(recipe, point, columns, errors, found)
    moments, variances = found.moments, found.variances
    log_determinant, product, count = 0.0, 1.0, 0
    for row in range(used, len(series)):
        if not math.isnan(series[row]):
            weights[row], count = 1.0 / variances[row], count + 1
            product *= variances[row] if variances[row] > 0.0 else math.nan
            if product > 1e100:
                log_determinant, product = log_determinant + math.log(product), 1.0
    for a in range(last + 1):
        for b in range(a + 1):
            moments[a, b] = moments[b, a] = _weighted_dot(weights[used:], errors[a, used:], errors[b, used:])
        sizes[a] = moments[a, a]
    of_regressors, rank = _sweep(moments, sizes)
    for row in range(used):
        found.errors[row] = variances[row] = math.nan
    for row in range(used, len(series)):
        error = errors[last, row]
        for a in range(last):
            error -= moments[a, last] * errors[a, row]
            for b in range(last if weights[row] == 0.0 else 0):
                variances[row] -= moments[a, b] * errors[a, row] * errors[b, row]
        found.errors[row] = error
    return log_determinant + math.log(product) + of_regressors, count - rank


@kernel
def score(recipe: Recipe, point: Floats, columns: Floats, found: Pass, gradient: Floats, information: Floats) -> float:
    """The restricted log-likelihood but for a constant, with its derivatives by finite differences.

    Scaled by the determinant it is a sum of squares (Ansley, 1979), which gives the information as Gauss and Newton do.
    """
    size, used, series = len(point), len(recipe.differencing) - 1, columns[-1]
    scaled, moved = np.zeros((size + 1, len(series))), np.empty(size)
    ones, free = np.ones(len(series)), 1
    for place in range(size + 1):
        for i in range(size):
            moved[i] = point[i] + (STEP if i == place else 0.0)
        log_determinant, free = run(recipe, moved, columns, found)
        factor = math.exp(log_determinant / max(free, 1))
        for row in range(used, len(series)):
            if not math.isnan(series[row]):
                scaled[place, row] = found.errors[row] * math.sqrt(factor / found.variances[row])
    squares = _weighted_dot(ones, scaled[size], scaled[size]) + NEGLIGIBLE
    for a in range(size):
        for row in range(len(series)):
            scaled[a, row] = (scaled[a, row] - scaled[size, row]) / STEP
        gradient[a] = -free / squares * _weighted_dot(ones, scaled[a], scaled[size])
        for b in range(a + 1):
            information[a, b] = information[b, a] = free / squares * _weighted_dot(ones, scaled[a], scaled[b])
    return -0.5 * free * math.log(squares)


@relaxed
def _weighted_dot(weights: Floats, left: Floats, right: Floats) -> float:
    total = 0.0
    for i in range(len(weights)):
        total += weights[i] * left[i] * right[i]
    return total


@kernel
def auxiliary_residuals(found: Pass, series: Floats, used: int, outliers: Floats, shifts: Floats) -> None:
    """The smoothed disturbances of the observation and of the level, each over its standard deviation.

    They are the t statistics of an outlier in each row and of a shift from it on (de Jong and Penzer, 1998), once
    divided by the scale. r is the weighted sum of the later errors, and N its variance.
    """
    states = found.gains.shape[1]
    work, spread = np.zeros((6, states)), np.zeros((states, states))
    slope, step, column, product, ones, tail = work[0], work[1], work[2], work[3], work[4], found.recursion[1:]
    for i in range(states):
        step[i], ones[i] = found.recursion[i] + (step[i - 1] if i else 0.0), 1.0
    for row in range(len(series) - 1, used - 1, -1):
        gain, precision = found.gains[row], 0.0 if math.isnan(series[row]) else 1.0 / found.variances[row]
        scaled = found.errors[row] * precision
        if precision:
            variance = precision + _quadratic(spread, gain, ones, product)
            outliers[row] = (scaled - _weighted_dot(ones, gain, slope)) / math.sqrt(variance)
        for i in range(states):
            column[i] = -tail[i] - gain[i]
        first, corner = scaled + _weighted_dot(ones, column, slope), _quadratic(spread, column, ones, product)
        for i in range(states - 1, 0, -1):
            slope[i] = slope[i - 1]
            for j in range(1, states):
                spread[i, j] = spread[i - 1, j - 1]
        for i in range(1, states):
            spread[0, i] = spread[i, 0] = product[i - 1]
        slope[0], spread[0, 0] = first, corner + precision
        if precision:
            shifts[row] = _weighted_dot(ones, step, slope) / math.sqrt(_quadratic(spread, step, ones, product))


@kernel
def errors_ahead(found: Pass, origin: int, errors: Floats) -> None:
    """Turn the one-step errors of the rows from an origin on into those of the forecast that was made there."""
    missed = np.zeros(len(errors) + len(found.recursion))
    for step in range(len(errors)):
        _step(missed[step + 1 :], found.recursion[1:], missed[step], found.gains[origin + step], errors[step])
        errors[step] += missed[step]


@inlined
def _quadratic(matrix: Floats, vector: Floats, ones: Floats, product: Floats) -> float:
    """It leaves the matrix times the vector in `product`."""
    for i in range(len(vector)):
        product[i] = _weighted_dot(ones, matrix[i], vector)
    return _weighted_dot(ones, product, vector)
