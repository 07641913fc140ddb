"""Random numbers in bulk, for use inside kernels."""

import math

import numpy as np

from estimation.core import elementary
from estimation.core.arrays import Floats
from estimation.core.compile import kernel


@kernel
def fill_normal(rng: np.random.Generator, draws: Floats) -> None:
    """Standard normal draws, by Box and Muller's transform. Unlike NumPy's ziggurat, it vectorises."""
    pairs = len(draws) // 2
    for i in range(2 * pairs):
        draws[i] = rng.random()
    left, right = draws[:pairs], draws[pairs:]
    # In one loop, the chain of dependent steps would be too long for the processor to overlap.
    for i in range(pairs):
        left[i] = math.sqrt(-2.0 * elementary.log(1.0 - left[i]))
    for i in range(pairs):
        cosine, sine = elementary.on_circle(right[i])
        left[i], right[i] = left[i] * cosine, left[i] * sine
    if len(draws) % 2:
        draws[-1] = rng.standard_normal()
