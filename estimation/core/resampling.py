"""The weights of a particle filter, and systematic resampling, for use inside kernels.

Weights are carried as logarithms, so that one wild sample cannot turn them all to zero. After adding each
particle's log-likelihood a kernel calls `normalise`, and when `effective_size` has fallen too low it calls
`systematic_ancestors`, then `gather` for each row of its state.
"""

import math

import numpy as np

from estimation.core import elementary
from estimation.core.arrays import Floats, Integers
from estimation.core.compile import inlined, relaxed


@relaxed
def dot(left: Floats, right: Floats) -> float:
    total = 0.0
    for i in range(len(left)):
        total += left[i] * right[i]
    return total


@relaxed
def _total(values: Floats) -> float:
    total = 0.0
    for i in range(len(values)):
        total += values[i]
    return total


@inlined
def normalise(log_weights: Floats, weights: Floats) -> float:
    """Make the weights sum to one, in both forms, and return the logarithm of their former sum.

    If they summed to one before a sample's log-likelihoods were added, that is the sample's log-likelihood.
    It is not finite when a weight is NaN or none is above zero, and the weights are then of no use.
    """
    count = len(log_weights)
    largest = -math.inf
    for i in range(count):
        largest = max(largest, log_weights[i])
    for i in range(count):
        weights[i] = elementary.exp(log_weights[i] - largest)
    total = _total(weights)
    log_total = largest + math.log(total)
    scale = 1.0 / total
    for i in range(count):
        weights[i] *= scale
        log_weights[i] -= log_total
    return log_total


@inlined
def effective_size(weights: Floats) -> float:
    """1 / Σ w²: how many equal particles these normalised weights are worth."""
    return 1.0 / dot(weights, weights)


@inlined
def systematic_ancestors(weights: Floats, uniform: float, ancestors: Integers) -> None:
    """Fill `ancestors`, in rising order, from normalised weights and one uniform draw in [0, 1).

    Of N places, a particle of weight w gets N w, rounded up or down. One of weight zero gets none.
    """
    # Rounding can leave the running total just short of one, so the search needs an end of its own.
    last = len(weights) - 1
    while last > 0 and not weights[last] > 0.0:
        last -= 1
    # A search for each place would mispredict a branch at most of them. Instead each particle marks its first
    # place, where the next overwrites it if it has no other, and the marks are then carried forward.
    places = len(ancestors)
    for place in range(places):
        ancestors[place] = 0
    covered = 0.0
    for source in range(last):
        covered += weights[source]
        first = np.ceil(covered * places - uniform)
        if not 0.0 <= first < places:
            break
        ancestors[int(first)] = source + 1
    latest = 0
    for place in range(places):
        ancestors[place] = latest = max(latest, ancestors[place])


@inlined
def gather(ancestors: Integers, values: Floats, scratch: Floats) -> None:
    """Replace each particle's entry in `values` by its ancestor's."""
    for i in range(len(ancestors)):
        scratch[i] = values[np.uint64(ancestors[i])]  # unsigned, so that no negative index is looked for
    for i in range(len(ancestors)):
        values[i] = scratch[i]
