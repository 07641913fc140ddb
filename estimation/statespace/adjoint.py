"""The derivative of the log-likelihood by every entry of the matrices, in one pass backwards.

ρ is the derivative by the outputs' prediction, and N its variance. With F = (Z; T), r = Fᵀρ:

    ∂/∂F = Σ ρ (a + P r)ᵀ − N F P        ∂/∂Σ = ½ Σ ρ ρᵀ − N

No noise covariance is inverted, so these hold for singular ones. This kernel finds ρ, the smoothed
state a + P r and the sums with N. The sums of outer products are left to matrix multiplication.
"""

from typing import NamedTuple

from estimation.core.arrays import Floats
from estimation.core.compile import inlined, kernel
from estimation.core.lanes import add_row, clear_row, multiply, short_loops, zeros
from estimation.statespace.ud_filter import Record

SETTLED = 1e-14


class Adjoint(NamedTuple):
    slope: Floats  # 1 × states: r
    curvature: Floats  # states × states: Fᵀ N F
    variance: Floats  # outputs × outputs: N
    covariance: Floats  # states × states: P
    weighted: Floats  # states × outputs: Fᵀ N
    correction: Floats  # states × outputs: P Fᵀ N
    scratch: Floats  # states × states
    variance_total: Floats
    correction_total: Floats


def new_adjoint(states: int, channels: int) -> Adjoint:
    outputs = states + channels
    square, wide, whole = (states, states), (states, outputs), (outputs, outputs)
    shapes = ((1, states), square, whole, square, wide, wide, square, whole, wide)
    return Adjoint(*(zeros(rows, columns) for rows, columns in shapes))


@inlined
def _step_variance(matrix: Floats, transposed: Floats, gains: Floats, work: Adjoint) -> bool:
    """N for this row, and the curvature for the row before. Returns whether that has settled."""
    short_loops()
    variance, states, (channels, outputs) = work.variance, len(work.curvature), gains.shape
    for i in range(outputs):
        clear_row(variance, i)
    for i in range(states):
        for k in range(states):
            variance[channels + i, channels + k] = work.curvature[i, k]
    for j in range(channels - 1, -1, -1):
        if gains[j, j] > 0.0:
            for i in range(j + 1, outputs):
                add_row(-gains[j, i], variance, i, variance, j)
            variance[j, j] = 1.0 / gains[j, j]
            for i in range(j + 1, outputs):
                variance[j, j] -= gains[j, i] * variance[j, i]
                variance[i, j] = variance[j, i]
    multiply(states, outputs, matrix, variance, work.weighted, False)
    multiply(states, states, work.covariance, work.weighted, work.correction, False)
    multiply(states, outputs, work.weighted, transposed, work.scratch, False)
    is_same = True
    for i in range(states):
        for k in range(i + 1):
            entry = 0.5 * (work.scratch[i, k] + work.scratch[k, i])
            change = entry - work.curvature[i, k]
            is_same &= change * change <= SETTLED * SETTLED * work.scratch[i, i] * work.scratch[k, k]
            work.curvature[i, k] = entry
            work.curvature[k, i] = entry
    return is_same


@inlined
def _add_totals(rows: int, work: Adjoint) -> None:
    short_loops()
    for i in range(len(work.variance)):
        add_row(float(rows), work.variance, i, work.variance_total, i)
    for i in range(len(work.correction)):
        add_row(float(rows), work.correction, i, work.correction_total, i)


@kernel
def run(matrix: Floats, transposed: Floats, record: Record, work: Adjoint, slopes: Floats, smoothed: Floats) -> None:
    """Fill each row's ρ into `slopes`, and its smoothed state. `transposed` is F with the states along the lanes."""
    short_loops()
    states, (_, channels, outputs) = len(work.curvature), record.gains.shape
    slot, is_steady, repeats = -1, False, 0
    for step in range(len(slopes) - 1, -1, -1):
        gains = record.gains[record.slots[step]]
        if record.slots[step] != slot:
            slot, is_steady = record.slots[step], False
            kept = record.factors[slot]
            for c in range(states):
                for i in range(states):
                    work.scratch[c, i] = kept[states, c] * kept[c, i]
            multiply(states, states, kept.T, work.scratch, work.covariance, False)
        if not is_steady:
            _add_totals(repeats, work)
            is_steady, repeats = _step_variance(matrix, transposed, gains, work), 0
        repeats += 1

        for i in range(states):
            slopes[step, channels + i] = work.slope[0, i]
        for j in range(channels - 1, -1, -1):
            total = record.innovations[step, j] / gains[j, j] if gains[j, j] > 0.0 else 0.0
            for i in range(j + 1, outputs):
                total -= gains[j, i] * slopes[step, i]
            slopes[step, j] = total
        multiply(1, outputs, slopes[step:], transposed, work.slope, False)
        multiply(1, states, work.slope, work.covariance, work.scratch, False)
        for i in range(states):
            smoothed[step, i] = record.predicted[step, channels + i] + work.scratch[0, i]
    _add_totals(repeats, work)
