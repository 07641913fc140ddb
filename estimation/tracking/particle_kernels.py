"""Bootstrap and auxiliary particle filters on Singer's model with a volatility that moves.

After the state and each axis's h, a particle's traits are each axis's last ε, and 1 while it may accelerate.
"""

import math

import numpy as np

from estimation.core import resampling
from estimation.core.arrays import Floats
from estimation.core.compile import inlined, kernel
from estimation.core.dense import semidefinite_cholesky
from estimation.core.draws import fill_normal
from estimation.core.elementary import LOG_TWO_PI
from estimation.tracking import clouds, motion
from estimation.tracking.clouds import Cloud, Trace
from estimation.tracking.gaussians import Rows
from estimation.tracking.volatility_laws import SWITCHING, Law, advance_volatility


def trait_count(axes: int) -> int:
    return 5 * axes + 1


@inlined
def _switch_modes(axes: int, law: Law, seconds: float, rng: np.random.Generator, traits: Floats) -> None:
    started, ended = motion.switching_chances(law.start, law.end, seconds / law.usual_step)
    accelerates = traits[5 * axes]
    for i in range(len(accelerates)):
        if rng.random() < (ended if accelerates[i] else started):
            accelerates[i] = 1.0 - accelerates[i]
        for axis in range(axes):
            traits[3 * axes + axis, i] = law.peak if accelerates[i] else law.level


@inlined
def _drift(axes: int, axis: int, seconds: float, column: Floats, traits: Floats) -> None:
    """Multiply by Φ. A particle in steady motion loses its acceleration first."""
    position, velocity, acceleration = traits[axis], traits[axes + axis], traits[2 * axes + axis]
    accelerates = traits[5 * axes]
    to_position, to_velocity, kept = column[0], column[1], column[2]
    for i in range(len(position)):
        held = accelerates[i] * acceleration[i]
        position[i] += seconds * velocity[i] + to_position * held
        velocity[i] += to_velocity * held
        acceleration[i] = kept * held


@inlined
def _diffuse(axes: int, axis: int, roots: Floats, rng: np.random.Generator, cloud: Cloud) -> None:
    """Add the noise √h L z. `roots` holds L for steady motion, then for acceleration."""
    traits, draws = cloud.traits, cloud.scratch
    levels, shocks, accelerates = traits[3 * axes + axis], traits[4 * axes + axis], traits[5 * axes]
    first, second, third, scales = draws[0], draws[1], draws[2], draws[3]
    for i in range(len(levels)):
        scales[i] = math.sqrt(levels[i])
    for entry in range(3):
        fill_normal(rng, draws[entry])
    for entry in range(3):
        values, steady, singer = traits[entry * axes + axis], roots[0, entry], roots[1, entry]
        s0, s1, a0, a1, a2 = steady[0], steady[1], singer[0], singer[1], singer[2]
        for i in range(len(levels)):
            if_steady, if_not = s0 * first[i] + s1 * second[i], a0 * first[i] + a1 * second[i] + a2 * third[i]
            values[i] += scales[i] * (if_not if accelerates[i] else if_steady)
    a0, a1, a2 = roots[1, 2, 0], roots[1, 2, 1], roots[1, 2, 2]
    unit = 1.0 / math.sqrt(a0 * a0 + a1 * a1 + a2 * a2)
    for i in range(len(levels)):
        shocks[i] = unit * (a0 * first[i] + a1 * second[i] + a2 * third[i])


@inlined
def _slip(slip: Floats, rng: np.random.Generator, cloud: Cloud) -> None:
    draws = cloud.scratch[0]
    fill_normal(rng, draws)
    for axis in range(2):
        position, length = cloud.traits[axis], slip[axis]
        for i in range(len(draws)):
            position[i] += length * draws[i]


@kernel
def _distances(rows: Rows, row: int, widening: Floats, traits: Floats, distances: Floats) -> float:
    """Each particle's squared distance from the measurements, in units of their noise.

    `widening` is added to the variance of positions, and of velocities. Returns the log density at the peak.
    """
    axes = rows.values.shape[1] // 2
    cosine, sine = rows.directions[row, 0], rows.directions[row, 1]
    for i in range(len(distances)):
        distances[i] = 0.0
    peak = 0.0
    for channel in range(2 * axes):
        value, variance = rows.values[row, channel], rows.variances[row, channel] + widening[channel // axes]
        if math.isnan(value):
            continue
        own, other, own_share, other_share = traits[channel], traits[channel], 1.0, 0.0
        if axes == 2 and channel < 2:
            other, own_share, other_share = traits[1 - channel], cosine, sine if channel == 0 else -sine
        precision = 1.0 / variance
        for i in range(len(distances)):
            error = value - own_share * own[i] - other_share * other[i]
            distances[i] += precision * error * error
        peak -= 0.5 * (math.log(variance) + LOG_TWO_PI)
    return peak


@kernel
def _reweigh(cloud: Cloud, factor: float, distances: Floats) -> float:
    log_weights = cloud.log_weights
    for i in range(len(distances)):
        log_weights[i] += factor * distances[i]
    return resampling.normalise(log_weights, cloud.weights)


@inlined
def _auxiliary_resample(rows: Rows, row: int, noises: Floats, uniform: float, widening: Floats, cloud: Cloud) -> float:
    """The auxiliary filter's first stage: resample the drifted particles by how near the measurements they lie.

    Returns this stage's part of the row's log-likelihood.
    """
    axes = rows.values.shape[1] // 2
    # Without the noise still to come, the second stage would divide by a density narrower than the true one.
    level = clouds.expectation(cloud, cloud.traits[3 * axes])
    widening[0], widening[1] = level * noises[1, 0, 0], level * noises[1, 1, 1]
    if len(rows.slips):
        widening[0] += rows.slips[row, 0] ** 2 + rows.slips[row, 1] ** 2
    distances = cloud.scratch[1]
    _distances(rows, row, widening, cloud.traits, distances)
    widening[0] = widening[1] = 0.0
    log_total = _reweigh(cloud, -0.5, distances)
    if clouds.is_depleted(resampling.effective_size(cloud.weights), cloud):
        clouds.resample(cloud, uniform)
        resampling.gather(cloud.ancestors, distances, cloud.scratch[0])
    return log_total + _reweigh(cloud, 0.5, distances)


@kernel
def filter_particles(
    rows: Rows,
    law: Law,
    is_auxiliary: bool,
    start: int,
    stop: int,
    most_nis: float,
    rng: np.random.Generator,
    cloud: Cloud,
    trace: Trace,
) -> int:
    """Carry the cloud over rows of one track. Returns `stop`, or the first row whose NIS is over `most_nis`."""
    axes = rows.values.shape[1] // 2
    traits, distances = cloud.traits, cloud.scratch[clouds.SCRATCH_ROWS - 1]
    column, noises, roots, widening = np.empty(3), np.empty((2, 3, 3)), np.empty((2, 3, 3)), np.empty(2)
    widening[0] = widening[1] = 0.0
    seconds = -1.0
    for row in range(start, stop):
        if rows.intervals[row] != seconds:
            seconds = rows.intervals[row]
            for kind in range(motion.STEADY, motion.SINGER + 1):  # Singer's last, since its column is the one kept
                motion.linear_step(kind, seconds, law.decay, column, noises[kind])
                semidefinite_cholesky(3, noises[kind], roots[kind])
        log_likelihood = 0.0
        if seconds > 0.0:
            if law.kind == SWITCHING:
                _switch_modes(axes, law, seconds, rng, traits)
            for axis in range(axes):
                advance_volatility(law, seconds, rng, traits[4 * axes + axis], traits[3 * axes + axis])
                _drift(axes, axis, seconds, column, traits)
            if is_auxiliary:
                log_likelihood = _auxiliary_resample(rows, row, noises, rng.random(), widening, cloud)
            for axis in range(axes):
                _diffuse(axes, axis, roots, rng, cloud)
            if len(rows.slips):
                _slip(rows.slips[row], rng, cloud)
        log_likelihood += _distances(rows, row, widening, traits, distances)
        trace.log_likelihood[row] = log_likelihood + _reweigh(cloud, -0.5, distances)
        trace.nis[row] = clouds.expectation(cloud, distances)
        trace.manoeuvre_probability[row] = clouds.expectation(cloud, traits[5 * axes])
        clouds.record_moments(cloud, row, trace)
        if not trace.nis[row] <= most_nis:
            return row
        if not is_auxiliary and clouds.is_depleted(trace.effective_size[row], cloud):
            clouds.resample(cloud, rng.random())
    return stop
