"""Random numbers in bulk, for use inside kernels."""

import math

import numpy as np

from estimation.core import elementary
from estimation.core.arrays import Floats
from estimation.core.compile import inlined, kernel


@inlined
def normal_from_uniform(pairs: int, draws: Floats) -> None:
    """Box and Muller's transform of so many pairs of draws in [0, 1). Unlike NumPy's ziggurat, it vectorises."""
    left, right = draws[:pairs], draws[pairs:]
    # In one loop, the chain of dependent steps would be too long for the processor to overlap.
    for i in range(pairs):
        left[i] = math.sqrt(-2.0 * elementary.log(1.0 - left[i]))
    for i in range(pairs):
        cosine, sine = elementary.on_circle(right[i])
        left[i], right[i] = left[i] * cosine, left[i] * sine


@kernel
def fill_normal(rng: np.random.Generator, draws: Floats) -> None:
    pairs = len(draws) // 2
    for i in range(2 * pairs):
        draws[i] = rng.random()
    normal_from_uniform(pairs, draws)
    if len(draws) % 2:
        draws[-1] = rng.standard_normal()
