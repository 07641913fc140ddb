"""Algebra on small dense matrices, in place, for use inside kernels."""

import math

from estimation.core.arrays import Floats
from estimation.core.compile import inlined

# A pivot this small beside its own diagonal entry is rounding error, whatever the units.
PIVOT_TOLERANCE = 1e-13


@inlined
def semidefinite_cholesky(size: int, matrix: Floats, root: Floats) -> None:
    """Fill `root` with the lower triangular L for which L Lᵀ = matrix.

    A direction without variance gets a column of zeros, so a singular matrix is no error.
    """
    for column in range(size):
        pivot = matrix[column, column]
        for k in range(column):
            pivot -= root[column, k] * root[column, k]
        length = 0.0
        scale = 0.0
        if pivot > PIVOT_TOLERANCE * abs(matrix[column, column]):
            length = math.sqrt(pivot)
            scale = 1.0 / length
        root[column, column] = length
        for row in range(column + 1, size):
            entry = matrix[row, column]
            for k in range(column):
                entry -= root[row, k] * root[column, k]
            root[row, column] = entry * scale
            root[column, row] = 0.0


@inlined
def cholesky_solve_rows(size: int, root: Floats, rows: Floats) -> None:
    """Replace the square matrix B in `rows` by a solution X of X L Lᵀ = B.

    Directions that `semidefinite_cholesky` found empty get zero.
    """
    for j in range(size):
        scale = 1.0 / root[j, j] if root[j, j] > 0.0 else 0.0
        for i in range(size):
            entry = rows[i, j]
            for k in range(j):
                entry -= root[j, k] * rows[i, k]
            rows[i, j] = entry * scale
    for j in range(size - 1, -1, -1):
        scale = 1.0 / root[j, j] if root[j, j] > 0.0 else 0.0
        for i in range(size):
            entry = rows[i, j]
            for k in range(j + 1, size):
                entry -= root[k, j] * rows[i, k]
            rows[i, j] = entry * scale


@inlined
def congruence(size: int, outer: Floats, inner: Floats, scratch: Floats) -> None:
    """Replace the symmetric `inner` by outer · inner · outerᵀ, exactly symmetric."""
    for i in range(size):
        for j in range(size):
            entry = 0.0
            for k in range(size):
                entry += outer[i, k] * inner[k, j]
            scratch[i, j] = entry
    for i in range(size):
        for j in range(i + 1):
            entry = 0.0
            for k in range(size):
                entry += scratch[i, k] * outer[j, k]
            inner[i, j] = entry
            inner[j, i] = entry
