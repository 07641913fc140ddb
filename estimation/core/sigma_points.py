"""The unscented and cubature transforms, in pieces that a kernel puts around its own model.

For a state of N entries there are 2N + 1 points, one a column:

    χ₀ = x̂,    χᵢ = x̂ ± √(N + κ) Lᵢ,    with L Lᵀ = P
    w₀ = κ / (N + κ),    wᵢ = 1 / (2 (N + κ))

κ = 0 gives the centre no weight, which is the cubature rule. A kernel calls `draw`, maps each column
through its model, then calls `centre` and `covariance_of`.
"""

import math

from estimation.core.arrays import Floats
from estimation.core.compile import inlined
from estimation.core.dense import semidefinite_cholesky


@inlined
def draw(size: int, kappa: float, mean: Floats, covariance: Floats, root: Floats, points: Floats) -> None:
    """Fill `points` (size × 2 size + 1). `root` is scratch. The covariance may be singular."""
    semidefinite_cholesky(size, covariance, root)
    spread = math.sqrt(size + kappa)
    for i in range(size):
        points[i, 0] = mean[i]
        for j in range(size):
            offset = spread * root[i, j]
            points[i, 1 + j] = mean[i] + offset
            points[i, 1 + size + j] = mean[i] - offset


@inlined
def centre(size: int, kappa: float, entries: int, points: Floats, mean: Floats) -> None:
    """Write the weighted mean of points with `entries` rows, and subtract it from them."""
    weight = 0.5 / (size + kappa)
    for i in range(entries):
        # Summing offsets from the first point loses no digits far from the origin.
        total = 0.0
        for j in range(size):
            total += (points[i, 1 + j] - points[i, 0]) + (points[i, 1 + size + j] - points[i, 0])
        average = points[i, 0] + weight * total
        mean[i] = average
        for j in range(2 * size + 1):
            points[i, j] -= average


@inlined
def covariance_between(size: int, kappa: float, left: Floats, row: int, right: Floats, column: int) -> float:
    """The covariance of one row of centred points with one row of another set."""
    total: float = 2.0 * kappa * left[row, 0] * right[column, 0]
    for j in range(size):
        total += left[row, 1 + j] * right[column, 1 + j] + left[row, 1 + size + j] * right[column, 1 + size + j]
    return total * (0.5 / (size + kappa))


@inlined
def covariance_of(size: int, kappa: float, entries: int, points: Floats, covariance: Floats) -> None:
    """Write the covariance of centred points with `entries` rows, exactly symmetric."""
    for i in range(entries):
        for j in range(i + 1):
            entry = covariance_between(size, kappa, points, i, points, j)
            covariance[i, j] = entry
            covariance[j, i] = entry
