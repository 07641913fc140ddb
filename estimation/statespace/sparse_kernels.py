"""The likelihood of one series under constant matrices, with its exact score, at the cost of their nonzero entries.

With M = (Z; T), a row's value and the next state have the covariance M P Mᵀ + Σ. Its first column, g, holds the
innovation's variance F and gives the gain k = g / F. For n states and a sparse M that costs n², and a UD step n³.

From a diffuse or stationary start and without gaps, each P knows one more row than the last, so they differ by
−w wᵀ / F. The Chandrasekhar recursions (Morf, Sidhu and Kailath, 1974) then need no P, and a step costs n:

    u = M w        g ← g − u u₀ / F        w ← u − k u₀, without its first entry

Every number here is a row of lanes: its value, its derivative by each parameter, and last that by the diffuse states'
variance κ. For P that one is the P∞ of Durbin and Koopman. A matrix is stored as its entries, row after row.
"""

import math
from typing import NamedTuple

import numpy as np

from estimation.core.arrays import Floats, Integers
from estimation.core.compile import inlined, kernel
from estimation.core.lanes import WIDTH, add_row, from_lane, load, multiply_add, short_loops, splat, store, zeros

RESOLVED = 1e-11  # of the largest F∞ so far: what rounding leaves of one that is zero
NO_CHANGE = 1e-13  # of the largest variance in P
SETTLED, SETTLED_SLOPE = 1e-14, 1e-12

# The rows of `Work.scalars`, and the entries of `Work.totals`.
PRECISION, EARLIER_VARIANCE, INNOVATION, FACTOR, ROW_SCORE = range(5)
DEVIANCE, VALUES, DIFFUSE_STATES, LARGEST_SPREAD, STILL_ROWS, HAS_CHANGE = range(6)


class Sparse(NamedTuple):
    """The entries of a matrix that are not zero, or have a derivative that is not."""

    rows: Integers
    columns: Integers
    entries: Floats


class Work(NamedTuple):
    noise: Floats  # outputs × outputs: Σ
    covariance: Floats  # states × states: P
    half: Floats  # outputs × states: M P
    joint: Floats  # outputs × outputs, below the diagonal and on it
    point: Floats  # the state's mean, the regressors and 1
    change: Floats  # w
    cross: Floats  # g
    gain: Floats  # k
    image: Floats  # M times a vector
    scalars: Floats
    sums: Floats  # the gradient, the information's rows, and those of the outer products, from lane 1 on
    totals: Floats


def new_work(states: int, regressors: int, parameters: int) -> Work:
    outputs = states + 1
    matrices = outputs * outputs, states * states, outputs * states, outputs * outputs
    vectors = states + regressors + 1, states, outputs, outputs, outputs, ROW_SCORE + 1, 1 + 2 * parameters
    return Work._make([*(zeros(size, parameters + 2) for size in (*matrices, *vectors)), np.zeros(HAS_CHANGE + 1)])


@inlined
def _add_product(
    sign: float, factors: Floats, place: int, source: Floats, first: int, step: int, target: Floats, at: int, count: int
) -> None:
    """Add one of the `factors` times some of the `source`, by the product rule, to the `target` from `at` on."""
    for start in range(0, target.shape[1], WIDTH):
        value, slopes = sign * factors[place, 0], from_lane(load(factors, place, start), 1 - start) * sign
        for i in range(count):
            row = max(first + i * step, 0)  # the compiler then looks for no negative index
            total = multiply_add(value, load(source, row, start), load(target, at + i, start))
            store(target, at + i, start, multiply_add(source[row, 0], slopes, total))


@inlined
def _copy(source: Floats, first: int, step: int, target: Floats, at: int, count: int) -> None:
    for start in range(0, target.shape[1], WIDTH):
        for i in range(count):
            store(target, at + i, start, load(source, first + i * step, start))


@inlined
def _clear(target: Floats, at: int, count: int) -> None:
    for start in range(0, target.shape[1], WIDTH):
        for i in range(count):
            store(target, at + i, start, splat(0.0))


@inlined
def _set_function(value: float, slope: float, source: Floats, row: int, target: Floats, at: int) -> None:
    """Of a number in `source`, by the chain rule."""
    for start in range(0, target.shape[1], WIDTH):
        store(target, at, start, load(source, row, start) * slope)
    target[at, 0] = value


@inlined
def _times_vector(matrix: Sparse, vector: Floats, image: Floats) -> None:
    _clear(image, 0, len(image))
    for start in range(0, image.shape[1], WIDTH):
        for e in range(len(matrix.rows)):
            row, column = matrix.rows[e], max(matrix.columns[e], 0)
            term = from_lane(load(matrix.entries, e, start), 1 - start) * vector[column, 0]
            term = multiply_add(matrix.entries[e, 0], load(vector, column, start), term)
            store(image, row, start, load(image, row, start) + term)


@inlined
def _predict_covariance(matrix: Sparse, work: Work) -> None:
    states, outputs, entries = len(work.change), len(work.cross), matrix.entries
    for row in range(outputs):
        _copy(work.noise, row * outputs, 1, work.joint, row * outputs, row + 1)
    _clear(work.half, 0, len(work.half))
    for e in range(len(entries)):
        row, column = matrix.rows[e], matrix.columns[e]
        _add_product(1.0, entries, e, work.covariance, column * states, 1, work.half, row * states, states)
    for e in range(len(entries)):
        row, column = matrix.rows[e], matrix.columns[e]
        _add_product(1.0, entries, e, work.half, column, states, work.joint, row * outputs, row + 1)
    _copy(work.joint, 0, outputs, work.cross, 0, outputs)


@inlined
def _update_covariance(is_diffuse: bool, work: Work) -> None:
    """Subtract k gᵀ. A diffuse row has the gain of P∞, which is not g / F, so (g − F k) kᵀ goes as well."""
    states, outputs = len(work.change), len(work.cross)
    if is_diffuse:
        _copy(work.cross, 0, 1, work.image, 0, outputs)
        _add_product(-1.0, work.cross, 0, work.gain, 0, 1, work.image, 0, outputs)
    for row in range(1, outputs):
        _add_product(-1.0, work.gain, row, work.cross, 1, 1, work.joint, row * outputs + 1, row)
        if is_diffuse:
            _add_product(-1.0, work.image, row, work.gain, 1, 1, work.joint, row * outputs + 1, row)
    for row in range(1, outputs):
        _copy(work.joint, row * outputs + 1, 1, work.covariance, (row - 1) * states, row)
        _copy(work.joint, (row + 1) * outputs + row, outputs, work.covariance, (row - 1) * states + row, states - row)


@inlined
def _find_change(earlier: Floats, work: Work) -> None:
    """w, from the largest column of the `earlier` P less the present one."""
    short_loops()
    states, column, fall, largest = len(work.change), 0, 0.0, 0.0
    for i in range(states):
        place = i * (states + 1)
        largest = max(largest, earlier[place, 0])
        if earlier[place, 0] - work.covariance[place, 0] > fall:
            column, fall = i, earlier[place, 0] - work.covariance[place, 0]
    _clear(work.change, 0, states)
    if fall > NO_CHANGE * largest:
        for place in range(column * states, (column + 1) * states):
            add_row(-1.0, work.covariance, place, earlier, place)
        _clear(work.image, 0, 1)
        _add_product(1.0, work.scalars, PRECISION, earlier, column * (states + 1), 1, work.image, 0, 1)
        root = 1.0 / math.sqrt(work.image[0, 0])
        _set_function(root, -0.5 * root * root * root, work.image, 0, work.scalars, FACTOR)
        _add_product(1.0, work.scalars, FACTOR, earlier, column * states, 1, work.change, 0, states)


@inlined
def _step_change(matrix: Sparse, work: Work) -> None:
    """The Chandrasekhar recursions, with the last row's gain and precision."""
    states = len(work.change)
    _times_vector(matrix, work.change, work.image)
    _clear(work.scalars, FACTOR, 1)
    _add_product(1.0, work.image, 0, work.scalars, PRECISION, 1, work.scalars, FACTOR, 1)
    _add_product(-1.0, work.scalars, FACTOR, work.image, 0, 1, work.cross, 0, states + 1)
    _copy(work.image, 1, 1, work.change, 0, states)
    _add_product(-1.0, work.image, 0, work.gain, 1, 1, work.change, 0, states)


@inlined
def _is_still(parameters: int, work: Work) -> bool:
    """Whether F is what it was. A derivative is measured against its parameter's information in a row."""
    short_loops()
    earlier, precision = work.scalars[EARLIER_VARIANCE], work.scalars[PRECISION, 0]
    if abs(work.cross[0, 0] - earlier[0]) * precision > SETTLED:
        return False
    for a in range(1, 1 + parameters):
        moved = (work.cross[0, a] - earlier[a]) * precision
        if moved * moved * work.totals[VALUES] > SETTLED_SLOPE * SETTLED_SLOPE * work.sums[a, a]:
            return False
    return True


@inlined
def _add_score(parameters: int, work: Work) -> None:
    """∂ ln L = ½ (v² / F − 1) ∂F / F − v ∂v / F, for the innovation v."""
    scalars, cross, sums = work.scalars, work.cross, work.sums
    innovation, precision = scalars[INNOVATION, 0], scalars[PRECISION, 0]
    square = innovation * innovation * precision
    work.totals[DEVIANCE] += math.log(cross[0, 0]) + square
    for start in range(0, sums.shape[1], WIDTH):
        of_variance, of_innovation = load(cross, 0, start) * precision, load(scalars, INNOVATION, start)
        terms = of_variance * (0.5 * (square - 1.0)) - of_innovation * (innovation * precision)
        store(scalars, ROW_SCORE, start, terms)
        store(sums, 0, start, load(sums, 0, start) + terms)
        for a in range(1, 1 + parameters):
            total = multiply_add(0.5 * precision * cross[0, a], of_variance, load(sums, a, start))
            store(sums, a, start, multiply_add(precision * scalars[INNOVATION, a], of_innovation, total))
    for a in range(1, 1 + parameters):
        add_row(scalars[ROW_SCORE, a], scalars, ROW_SCORE, sums, parameters + a)


@kernel
def run(observations: Floats, regressors: Floats, is_complete: bool, matrix: Sparse, whole: Sparse, work: Work) -> None:
    """Filter some more rows. A failure leaves NaN in the totals.

    `is_complete` says that no row of the series is a gap. `whole` is M with the regressions and intercepts beside it.
    """
    short_loops()
    totals, cross, scalars = work.totals, work.cross, work.scalars
    states, parameters = len(work.change), len(work.sums) // 2
    for step in range(len(observations)):
        observed = observations[step, 0]
        is_gap, is_diffuse = math.isnan(observed), False
        # A change can take as many rows as there are states to show in F. After that the gain has settled.
        if is_gap or totals[STILL_ROWS] <= states:
            _copy(cross, 0, 1, scalars, EARLIER_VARIANCE, 1)
            if totals[HAS_CHANGE]:
                _step_change(matrix, work)
            else:
                _predict_covariance(matrix, work)
            variance, spread = cross[0, 0], cross[0, 1 + parameters]
            is_plain = not (is_gap or totals[DIFFUSE_STATES] > 0)
            is_diffuse = not (is_gap or is_plain) and spread > RESOLVED * totals[LARGEST_SPREAD]
            _clear(work.gain, 0, states + 1)
            if is_diffuse:
                for i in range(states + 1):
                    work.gain[i, 0] = cross[i, 1 + parameters] / spread
                totals[DIFFUSE_STATES] -= 1
                totals[DEVIANCE] += math.log(spread)
                totals[LARGEST_SPREAD] = max(totals[LARGEST_SPREAD], spread)
            elif not is_gap:
                _set_function(1.0 / variance, -1.0 / (variance * variance), cross, 0, scalars, PRECISION)
                _add_product(1.0, scalars, PRECISION, cross, 0, 1, work.gain, 0, states + 1)
            totals[STILL_ROWS] = totals[STILL_ROWS] + 1 if is_plain and _is_still(parameters, work) else 0
            if not totals[HAS_CHANGE]:
                totals[HAS_CHANGE] = is_complete and is_plain
                _copy(work.covariance, 0, 1, work.half, 0, states * states if totals[HAS_CHANGE] else 0)
                _update_covariance(is_diffuse, work)
                if totals[HAS_CHANGE]:
                    _find_change(work.half, work)

        for column in range(regressors.shape[1]):
            work.point[states + column, 0] = regressors[step, column]
        _times_vector(whole, work.point, work.image)
        _copy(work.image, 1, 1, work.point, 0, states)
        if not is_gap:
            _set_function(observed - work.image[0, 0], -1.0, work.image, 0, scalars, INNOVATION)
            _add_product(1.0, scalars, INNOVATION, work.gain, 1, 1, work.point, 0, states)
            totals[VALUES] += 1
            if not is_diffuse:
                _add_score(parameters, work)
