"""Covariances as U D Uᵀ, and the modified weighted Gram-Schmidt step that updates them, for kernels.

U is lower triangular with ones on its diagonal. Every matrix here is stored transposed and padded, so
that one of its columns lies along the lanes: `unit[c, i]` is U[i, c].

A pre-array A says how some variables depend on independent ones, whose variances are the weights.
Eliminating its rows in turn gives A = R W, with R unit lower triangular and the rows of W independent.
Their variances are the pivots, and may be zero.

A column may instead be diffuse: its variance is κ · spread² with κ → ∞. That limit is taken exactly.
"""

import math
from typing import NamedTuple

import numpy as np

from estimation.core.arrays import Floats, Integers
from estimation.core.compile import inlined
from estimation.core.lanes import (
    WIDTH,
    clear_row,
    from_lane,
    load,
    multiply_add,
    padded,
    short_loops,
    splat,
    store,
    zeros,
)

# Each is relative to the quantity's own terms, so none depends on the units.
EMPTY_PIVOT = 1e-28  # a row that elimination has shrunk to its rounding error
EMPTY_VARIANCE = 1e-15  # the same for a covariance, which holds half the digits
INDEFINITE = 1e-8
CANCELLED = 1e-11  # a diffuse entry that should be zero
SETTLED = 1e-14


class PreArray(NamedTuple):
    entries: Floats  # columns × lanes: A, which becomes W
    weights: Floats  # by column; zero for a diffuse one
    spreads: Floats  # by column; zero unless it is diffuse
    factor: Floats  # rows × lanes: R
    pivots: Floats  # by row
    pivot_spreads: Floats  # by row; not zero where the row is diffuse
    absorbed: Integers  # by row: the column that a diffuse row took
    explained: Floats  # 1 × lanes: the variance that earlier rows took from each row


def new_pre_array(columns: int, rows: int, augmented: int = 0, tags: int = 0) -> PreArray:
    """After the rows come `augmented` ones, which are regressed on them, or `tags`, which only record rotations."""
    width = padded(rows) + padded(augmented)
    return PreArray(
        zeros(columns, width + padded(tags)),
        np.zeros(columns),
        np.zeros(columns),
        zeros(rows, width),
        np.zeros(rows),
        np.zeros(rows),
        np.zeros(rows, np.int64),
        zeros(1, width),
    )


@inlined
def has_widths(array: PreArray, entries: int, factor: int) -> bool:
    """Code that is compiled under this test knows the widths, and loses its loops over them."""
    return bool(array.entries.shape[1] == entries and array.factor.shape[1] == array.explained.shape[1] == factor)


@inlined
def factorise(size: int, covariance: Floats, unit: Floats, pivots: Floats) -> bool:
    """Fill U and D. Returns whether the covariance is semidefinite."""
    for j in range(size):
        for start in range(0, unit.shape[1], WIDTH):
            total = load(covariance, j, start)
            for k in range(j):
                total = multiply_add(-pivots[k] * unit[k, j], load(unit, k, start), total)
            store(unit, j, start, from_lane(total, j - start))
        pivot, variance = unit[j, j], covariance[j, j]
        if not pivot >= -INDEFINITE * variance:
            return False
        is_empty = pivot <= EMPTY_VARIANCE * variance
        for i in range(j + 1, size):
            if is_empty and unit[j, i] * unit[j, i] > INDEFINITE * variance * covariance[i, i]:
                return False
            unit[j, i] = 0.0 if is_empty else unit[j, i] / pivot
        unit[j, j] = 1.0
        pivots[j] = 0.0 if is_empty else pivot
    return True


@inlined
def solve(columns: int, size: int, unit: Floats, matrix: Floats) -> None:
    """Replace the first `columns` of a matrix B by U⁻¹ B."""
    for j in range(size - 1):
        for start in range(0 if matrix.shape[1] == WIDTH else (j + 1) & -WIDTH, matrix.shape[1], WIDTH):
            below = from_lane(load(unit, j, start), j + 1 - start)
            for c in range(columns):
                store(matrix, c, start, multiply_add(-matrix[c, j], below, load(matrix, c, start)))


@inlined
def times_unit(size: int, matrix: Floats, unit: Floats, target: Floats) -> None:
    """Write matrix · U into the first columns of `target`."""
    for start in range(0, matrix.shape[1], WIDTH):
        for c in range(size):
            total = load(matrix, c, start)
            for k in range(c + 1, size):
                total = multiply_add(unit[c, k], load(matrix, k, start), total)
            store(target, c, start, total)


@inlined
def skip(array: PreArray, row: int) -> None:
    """Let a row explain nothing."""
    clear_row(array.factor, row)
    array.factor[row, row] = 1.0
    array.pivots[row] = 0.0


@inlined
def _weigh(array: PreArray, row: int, columns: int) -> float:
    """Return a row's variance, and leave its covariances with the later rows in its place in `factor`."""
    entries, weights, width = array.entries, array.weights, array.factor.shape[1]
    pivot = 0.0
    for start in range(0 if width == WIDTH else row & -WIDTH, width, WIDTH):
        pivot, products = 0.0, splat(0.0)
        for c in range(columns):
            weighted = weights[c] * entries[c, row]
            pivot += weighted * entries[c, row]
            products = multiply_add(weighted, load(entries, c, start), products)
        store(array.factor, row, start, from_lane(products, row + 1 - start))
    return pivot


@inlined
def _take_and_weigh_next(array: PreArray, row: int, pivot: float, columns: int) -> float:
    """Make the later rows independent of one that is weighed. The same pass does `_weigh` for the next row.

    Each row waits for the division of the row before. That chain sets the pace, so it goes by no store.
    """
    entries, weights, factor, explained = array.entries, array.weights, array.factor, array.explained
    following, width, scale = row + 1, factor.shape[1], -1.0 / pivot
    rows_left = len(array.pivots) - following
    first = 0 if width == WIDTH else following & -WIDTH
    next_pivot = 0.0
    for start in range(first if rows_left else (following + WIDTH - 1) & -WIDTH, width, WIDTH):
        products = load(factor, row, start)
        losses, next_products = products * scale, splat(0.0)
        if start > first:
            for c in range(columns):
                column = multiply_add(entries[c, row], losses, load(entries, c, start))
                next_products = multiply_add(weights[c] * entries[c, following], column, next_products)
                store(entries, c, start, column)
        elif rows_left == 1:
            next_loss = factor[row, following] * scale
            for c in range(columns):
                entries[c, following] = next_entry = multiply_add(entries[c, row], next_loss, entries[c, following])
                next_pivot += weights[c] * next_entry * next_entry
        else:
            next_loss = factor[row, following] * scale
            for c in range(columns):
                next_entry = multiply_add(entries[c, row], next_loss, entries[c, following])
                column = multiply_add(entries[c, row], losses, load(entries, c, start))
                next_pivot = multiply_add(weights[c] * next_entry, next_entry, next_pivot)
                next_products = multiply_add(weights[c] * next_entry, column, next_products)
                store(entries, c, start, column)
        if rows_left:
            store(factor, following, start, from_lane(next_products, following + 1 - start))
        store(factor, row, start, 0.0 - losses)
        store(explained, 0, start, load(explained, 0, start) - losses * products)
    factor[row, row] = 1.0
    array.pivots[row] = pivot
    return next_pivot


@inlined
def eliminate(array: PreArray, first: int, last: int, reach: int, observed: Floats, is_diffuse: bool) -> None:
    """Eliminate the rows from `first` up to `last`. Row j is zero beyond its first `reach` + j columns.

    The array's first rows stand for the values in `observed`, and those that are NaN there are skipped.
    """
    short_loops()
    pivot, is_weighed = 0.0, False
    for row in range(max(first, 0), last):  # the compiler then looks for no negative index
        columns = min(reach + row, len(array.weights))
        if row < len(observed) and math.isnan(observed[row]):
            skip(array, row)
            is_weighed = False
        elif is_diffuse and _eliminate_diffuse(array, row, columns):
            is_weighed = False
        else:
            if not is_weighed:
                pivot = _weigh(array, row, columns)
            is_weighed = not pivot <= EMPTY_PIVOT * array.explained[0, row]
            if is_weighed:
                pivot = _take_and_weigh_next(array, row, pivot, min(columns + 1, len(array.weights)))
            else:
                skip(array, row)


@inlined
def exact_sum(total: float, magnitude: float) -> float:
    """Zero for a sum that is mere rounding beside its terms. Infinite variance would magnify that."""
    return total if abs(total) > CANCELLED * magnitude else 0.0


@inlined
def spread_diffuse(size: int, matrix: Floats, unit: Floats, array: PreArray) -> None:
    """After `times_unit`: scale the diffuse columns by their spreads, and clear what has cancelled."""
    short_loops()
    for c in range(size):
        if array.spreads[c] > 0.0:
            for i in range(matrix.shape[1]):
                magnitude = 0.0
                for k in range(c, size):
                    magnitude += abs(unit[c, k] * matrix[k, i])
                array.entries[c, i] = array.spreads[c] * exact_sum(array.entries[c, i], magnitude)


@inlined
def _eliminate_diffuse(array: PreArray, row: int, columns: int) -> bool:
    """Eliminate a row if its variance is infinite, and say whether it was.

    Givens rotations gather its diffuse part in one column, which it then takes from the other rows.
    """
    short_loops()
    entries, factor = array.entries, array.factor
    kept = -1
    for c in range(columns):
        if array.spreads[c] == 0.0 or entries[c, row] == 0.0:
            continue
        if kept < 0:
            kept = c
            continue
        length = math.hypot(entries[kept, row], entries[c, row])
        cosine, sine = entries[kept, row] / length, entries[c, row] / length
        for i in range(entries.shape[1]):
            one, other = entries[kept, i], entries[c, i]
            entries[kept, i] = exact_sum(cosine * one + sine * other, abs(cosine * one) + abs(sine * other))
            entries[c, i] = exact_sum(cosine * other - sine * one, abs(cosine * other) + abs(sine * one))
    if kept < 0:
        return False
    for i in range(factor.shape[1]):
        factor[row, i] = entries[kept, i] / entries[kept, row] if i > row else 0.0
    for c in range(columns):
        entry = entries[c, row]
        for i in range(row + 1, factor.shape[1]):
            entries[c, i] = 0.0 if c == kept else entries[c, i] - entry * factor[row, i]
    factor[row, row] = 1.0
    array.pivots[row] = 0.0
    array.pivot_spreads[row] = abs(entries[kept, row])
    array.absorbed[row] = kept
    array.spreads[kept] = 0.0
    return True


@inlined
def adopt(array: PreArray, first: int, size: int, unit: Floats, compare: bool) -> bool:
    """Take the rows from `first` on as the next U, and their pivots as the weights of the first columns.

    With `compare`, returns whether U and D are what they were, to rounding.
    """
    short_loops()
    is_same = compare
    for i in range(size):
        pivot = array.pivots[first + i]
        if is_same:
            change, variance = 0.0, pivot
            for c in range(i):
                entry = array.factor[first + c, first + i]
                change += (entry - unit[c, i]) * (entry - unit[c, i]) * array.weights[c]
                variance += entry * entry * array.weights[c]
            is_same = abs(pivot - array.weights[i]) <= SETTLED * pivot and change <= SETTLED * SETTLED * variance
        array.weights[i] = pivot
        array.spreads[i] = array.pivot_spreads[first + i]
        for c in range(i):
            unit[c, i] = array.factor[first + c, first + i]
    return is_same


@inlined
def any_diffuse(array: PreArray, columns: int) -> bool:
    short_loops()
    total = 0.0
    for c in range(columns):
        total += array.spreads[c]
    return total > 0.0
