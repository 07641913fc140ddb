"""Complex arithmetic on lanes. A matrix row holds real parts in its first half, and imaginary ones in its second."""

from estimation.core.arrays import Floats
from estimation.core.compile import inlined
from estimation.core.lanes import Lanes, load, multiply_add, splat, store

Pair = tuple[Lanes, Lanes]


@inlined
def zero() -> Pair:
    return splat(0.0), splat(0.0)


@inlined
def load_pair(matrix: Floats, row: int, start: int) -> Pair:
    return load(matrix, row, start), load(matrix, row, (matrix.shape[1] >> 1) + start)


@inlined
def store_pair(matrix: Floats, row: int, start: int, pair: Pair) -> None:
    store(matrix, row, start, pair[0])
    store(matrix, row, (matrix.shape[1] >> 1) + start, pair[1])


@inlined
def scaled(factor: float | Lanes, pair: Pair) -> Pair:
    return pair[0] * factor, pair[1] * factor


@inlined
def plus_multiple(total: Pair, factor: float, pair: Pair) -> Pair:
    return multiply_add(factor, pair[0], total[0]), multiply_add(factor, pair[1], total[1])


@inlined
def plus_complex_multiple(total: Pair, factor: complex, pair: Pair) -> Pair:
    """total + factor · pair. The product comes first, so that a sum waits for one addition a term."""
    real = multiply_add(-factor.imag, pair[1], factor.real * pair[0])
    imaginary = multiply_add(factor.imag, pair[0], factor.real * pair[1])
    return total[0] + real, total[1] + imaginary


@inlined
def plus_product(total: Pair, left: Pair, right: Pair) -> Pair:
    """total + left · conj(right)."""
    return total[0] + (left[0] * right[0] + left[1] * right[1]), total[1] + (left[1] * right[0] - left[0] * right[1])


@inlined
def power(pair: Pair) -> Lanes:
    return pair[0] * pair[0] + pair[1] * pair[1]
