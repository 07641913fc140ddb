"""Each compiled operation against its Python twin. These must pass before a cap on numba or llvmlite is raised."""

import numpy as np
import pytest
from numba.core.errors import TypingError

from estimation.core import lanes
from estimation.core.compile import kernel
from estimation.core.lanes import WIDTH, load, store

OPERATIONS = 18


def every_operation(matrix, start, factor, lane, out):
    lanes.short_loops()
    lanes.prefetch(matrix, 1)
    a, b = load(matrix, 0, start), load(matrix, 2, start)
    store(out, 0, start, a + b)
    store(out, 1, start, a - b)
    store(out, 2, start, a * b)
    store(out, 3, start, a / b)
    store(out, 4, start, a + factor)
    store(out, 5, start, a - factor)
    store(out, 6, start, a * factor)
    store(out, 7, start, a / factor)
    store(out, 8, start, factor + b)
    store(out, 9, start, factor - b)
    store(out, 10, start, factor * b)
    store(out, 11, start, factor / b)
    store(out, 12, start, lanes.splat(factor))
    store(out, 13, start, lanes.from_lane(a, lane))
    store(out, 14, start, lanes.with_lane(a, lane, factor))
    lanes.clear_row(out, 15)
    store(out, 16, start, lanes.multiply_add(factor, a, b))
    out[17, 0] = lanes.multiply_add(factor, matrix[0, start], matrix[2, start])


def products(left, right, target, add):
    lanes.multiply(len(left), len(right), left, right, target, add)
    lanes.add_row(0.5, right, 1, target, 0)


def copy_first(matrix, out):
    store(out, 0, 0, load(matrix, 0, 0))


COMPILED = {function: kernel(function) for function in (every_operation, products, copy_first)}


@pytest.mark.parametrize("is_view", [False, True])
@pytest.mark.parametrize("lane", range(-1, WIDTH + 2))
def test_compiled_operations_equal_their_twins(lane, is_view):
    generator = np.random.default_rng(lane + 1)
    matrix = generator.standard_normal((3, 4 * WIDTH)) * 10.0 ** generator.integers(-5, 5, (3, 4 * WIDTH))
    matrix[0, 3::11], matrix[2, 5::13] = np.nan, np.inf
    matrix = matrix[:, WIDTH:] if is_view else matrix
    start, factor = int(generator.integers(2 * WIDTH)), float(generator.normal())
    compiled, plain = np.ones((2, OPERATIONS, 3 * WIDTH))
    COMPILED[every_operation](matrix, start, factor, lane, compiled)
    every_operation(matrix, start, factor, lane, plain)
    np.testing.assert_array_equal(compiled[:16], plain[:16])
    np.testing.assert_allclose(compiled[16:], plain[16:], rtol=1e-13)  # one rounding, in place of two
    np.testing.assert_array_equal(compiled[17, 0], compiled[16, start])


@pytest.mark.parametrize("add", [False, True])
@pytest.mark.parametrize("shape", [(1, 2, 1), (3, 5, 8), (7, 9, 19)])
def test_products_equal_numpys(shape, add):
    rows, inner, columns = shape
    generator = np.random.default_rng(columns)
    left, right = generator.standard_normal((rows, inner)), lanes.zeros(inner, columns)
    right[:, :columns] = generator.standard_normal((inner, columns))
    expected = left @ right + add + 0.5 * np.outer(np.arange(rows) == 0, right[1])
    for function in (products, COMPILED[products]):
        target = np.ones(expected.shape)
        function(left, right, target, add)
        np.testing.assert_allclose(target, expected, atol=1e-13)


def test_zeros_are_padded_and_aligned():
    assert all(lanes.zeros(3, size).ctypes.data % (8 * WIDTH) == 0 for size in range(1, 20))
    assert lanes.zeros(2, 3, WIDTH + 1).shape == (2, 3, 2 * WIDTH)


SQUARE = np.ones((2 * WIDTH, 2 * WIDTH))


@pytest.mark.parametrize(
    "misread",
    [
        np.asfortranarray(SQUARE),
        np.asfortranarray(SQUARE)[:3],
        SQUARE[:, ::2],
        SQUARE[:, ::-1],
        SQUARE.astype(np.float32),
        SQUARE.astype(np.int64),
        SQUARE[None],
    ],
)
def test_an_array_that_would_be_misread_is_refused(misread):
    for arguments in ((misread, SQUARE.copy()), (SQUARE, misread)):
        with pytest.raises((TypingError, ValueError), match="rows are contiguous"):
            COMPILED[copy_first](*arguments)
