"""What the kernels of the particle filters share. Particles lie along the last axis, so that loops vectorise."""

import math
from typing import NamedTuple

from estimation.core import resampling
from estimation.core.arrays import Floats, Integers
from estimation.core.compile import inlined, kernel
from estimation.core.resampling import dot


class Cloud(NamedTuple):
    """`traits` has a row for everything that a particle inherits. It opens with the state, then each axis's h."""

    traits: Floats
    log_weights: Floats
    weights: Floats
    ancestors: Integers
    scratch: Floats  # SCRATCH_ROWS × particles


SCRATCH_ROWS = 9


class Trace(NamedTuple):
    """What is kept of the cloud at each row."""

    means: Floats
    covariances: Floats
    volatility: Floats  # rows × axes
    manoeuvre_probability: Floats
    effective_size: Floats
    log_likelihood: Floats
    nis: Floats


@kernel
def expectation(cloud: Cloud, values: Floats) -> float:
    return dot(cloud.weights, values)


@kernel
def record_moments(cloud: Cloud, row: int, trace: Trace) -> None:
    """The weighted moments of the particles' states, their mean h and their effective size."""
    size = trace.means.shape[1]
    weights, weighted = cloud.weights, cloud.scratch[size]
    for i in range(size):
        values, deviations = cloud.traits[i], cloud.scratch[i]
        trace.means[row, i] = mean = dot(weights, values)
        for particle in range(len(weights)):
            deviations[particle] = values[particle] - mean
            weighted[particle] = weights[particle] * deviations[particle]
        for j in range(i + 1):
            trace.covariances[row, i, j] = trace.covariances[row, j, i] = dot(weighted, cloud.scratch[j])
    for axis in range(size // 3):
        trace.volatility[row, axis] = dot(weights, cloud.traits[size + axis])
    trace.effective_size[row] = resampling.effective_size(weights)


@inlined
def is_depleted(effective_size: float, cloud: Cloud) -> bool:
    return effective_size < 0.5 * len(cloud.weights)


@kernel
def resample(cloud: Cloud, uniform: float) -> None:
    count = len(cloud.weights)
    resampling.systematic_ancestors(cloud.weights, uniform, cloud.ancestors)
    for trait in range(len(cloud.traits)):
        resampling.gather(cloud.ancestors, cloud.traits[trait], cloud.scratch[0])
    log_weight = -math.log(count)
    for particle in range(count):
        cloud.weights[particle] = 1.0 / count
        cloud.log_weights[particle] = log_weight
