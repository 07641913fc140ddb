"""The measurement update that the Kalman and H∞ filters share, for the signal and for the coefficients.

With X = H P, S = X Hᵀ and C = S + R, both have the form

    K = Xᵀ G,    P⁺ = P − Xᵀ W X

and Kalman's has G = W = C⁻¹. The paper's H∞ filter inverts matrices as large as P, and R. With B = I − C⁻¹S,
E = S B (what Kalman's update leaves of S) and T = (γ² I − E)⁻¹, it is the same as

    G = C⁻¹ + B T (I − Bᵀ),    W = C⁻¹ − B T Bᵀ,    γ² = ζ λmax(E)

where every inverse is channels × channels, and R may be singular.
"""

import math
from typing import NamedTuple

import numpy as np

from estimation.core.arrays import Floats
from estimation.core.compile import inlined
from estimation.core.dense import cholesky_solve_rows, semidefinite_cholesky
from estimation.core.lanes import clear_row, multiply, padded, short_loops

MOST_SWEEPS = 30
# E below this share of S is the rounding of a measurement without noise.
EXACT_MEASUREMENT = 1e-12


class Update(NamedTuple):
    """Rows are padded to whole lanes. The caller fills the first four."""

    cross: Floats  # X
    spread: Floats  # S
    noise: Floats  # R
    innovation: Floats  # one row
    gain: Floats  # G
    shrink: Floats  # −W
    pull: Floats  # one row: G times the innovation
    change: Floats  # one row: K times the innovation
    weighted: Floats  # −W X
    scratch: Floats  # five square matrices


def new_update(measured: int, size: int) -> Update:
    wide, square = (measured, padded(size)), (measured, padded(measured))
    shapes = (wide, square, square, (1, square[1]), square, square, (1, square[1]), (1, wide[1]), wide, (5, *square))
    return Update(*(np.zeros(shape) for shape in shapes))


@inlined
def leave_out_gaps(sample: Floats, update: Update) -> None:
    """A channel with no variance at all gets no weight."""
    short_loops()
    for i in range(len(sample)):
        if math.isnan(sample[i]):
            update.innovation[0, i] = 0.0
            for k in range(len(sample)):
                update.spread[i, k] = update.spread[k, i] = 0.0
                update.noise[i, k] = update.noise[k, i] = 0.0


@inlined
def correct(update: Update, zeta: float, covariance: Floats) -> None:
    """Update the covariance, and leave the estimate's change in `update.change`. An infinite ζ is Kalman's."""
    short_loops()
    measured, total = len(update.gain), update.scratch[0]
    for i in range(measured):
        for k in range(measured):
            total[i, k] = update.spread[i, k] + update.noise[i, k]
    _invert(total, update.scratch[1], update.gain)
    for i in range(measured):
        for k in range(measured):
            update.shrink[i, k] = -update.gain[i, k]
    if zeta < math.inf:
        _allow_for_worst_case(update, zeta)
    for i in range(measured):
        pull = 0.0
        for k in range(measured):
            pull += update.gain[i, k] * update.innovation[0, k]
        update.pull[0, i] = pull
    multiply(1, measured, update.pull, update.cross, update.change, False)
    multiply(measured, measured, update.shrink, update.cross, update.weighted, False)
    multiply(len(covariance), measured, update.cross.T, update.weighted, covariance, True)


@inlined
def _invert(matrix: Floats, root: Floats, inverse: Floats) -> None:
    short_loops()
    size = len(matrix)
    semidefinite_cholesky(size, matrix, root)
    for i in range(size):
        clear_row(inverse, i)
        inverse[i, i] = 1.0
    cholesky_solve_rows(size, root, inverse)


@inlined
def _allow_for_worst_case(update: Update, zeta: float) -> None:
    """Turn Kalman's G and W into those of the H∞ filter."""
    short_loops()
    size, scratch = len(update.gain), update.scratch
    kept, left, work, inverse, product = scratch[0], scratch[1], scratch[2], scratch[3], scratch[4]
    multiply(size, size, update.gain, update.noise, kept, False)  # B = C⁻¹R, with nothing in a gap's row
    multiply(size, size, update.spread, kept, left, False)
    for i in range(size):
        for k in range(size):
            work[i, k] = 0.5 * (left[i, k] + left[k, i])
    diagonalise(work, product)
    largest, whole = 0.0, 0.0
    for i in range(size):
        largest = max(largest, work[i, i])
        whole = max(whole, update.spread[i, i])
    if not largest > EXACT_MEASUREMENT * whole:
        return
    for i in range(size):
        for k in range(size):
            left[i, k] = -left[i, k]
        left[i, i] += zeta * largest
    _invert(left, work, inverse)
    multiply(size, size, kept, inverse, product, False)
    for i in range(size):
        for k in range(size):
            both = 0.0
            for j in range(size):
                both += product[i, j] * kept[k, j]
            update.shrink[i, k] += both
            update.gain[i, k] += product[i, k] - both


@inlined
def diagonalise(matrix: Floats, vectors: Floats) -> None:
    """Jacobi's rotations leave a symmetric matrix's eigenvalues on its diagonal, and fill `vectors` by rows."""
    short_loops()
    size = len(matrix)
    for i in range(size):
        clear_row(vectors, i)
        vectors[i, i] = 1.0
    for _ in range(MOST_SWEEPS):
        is_diagonal = True
        for i in range(size):
            for k in range(i):
                off, first, second = matrix[i, k], matrix[i, i], matrix[k, k]
                if not abs(off) > 1e-13 * (abs(first) + abs(second)):
                    continue
                is_diagonal = False
                ratio = 0.5 * (second - first) / off
                tangent = math.copysign(1.0, ratio) / (abs(ratio) + math.sqrt(1.0 + ratio * ratio))
                cosine = 1.0 / math.sqrt(1.0 + tangent * tangent)
                sine = tangent * cosine
                for j in range(size):
                    a, b = matrix[i, j], matrix[k, j]
                    matrix[i, j] = matrix[j, i] = cosine * a - sine * b
                    matrix[k, j] = matrix[j, k] = sine * a + cosine * b
                    a, b = vectors[i, j], vectors[k, j]
                    vectors[i, j], vectors[k, j] = cosine * a - sine * b, sine * a + cosine * b
                matrix[i, i], matrix[k, k] = first - tangent * off, second + tangent * off
                matrix[i, k] = matrix[k, i] = 0.0
        if is_diagonal:
            return


@inlined
def symmetrise(covariance: Floats) -> None:
    """Forgetting would make the rounding errors between the two halves grow."""
    short_loops()
    for i in range(len(covariance)):
        for k in range(i):
            covariance[i, k] = covariance[k, i] = 0.5 * (covariance[i, k] + covariance[k, i])
