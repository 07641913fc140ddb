"""The Rao-Blackwellised filter: a particle draws only its volatility, and carries a Kalman filter for the state.

After its mean and each axis's h, a particle's traits are the lower triangle of its covariance, and then the h of
its last rows, in a ring. Weighing those later is a fixed-lag smoother of the volatility.
"""

import math

import numpy as np

from estimation.core import elementary, resampling
from estimation.core.arrays import Floats
from estimation.core.compile import inlined, kernel
from estimation.core.draws import fill_normal
from estimation.core.elementary import LOG_TWO_PI
from estimation.tracking import clouds, motion
from estimation.tracking.clouds import Cloud, Trace
from estimation.tracking.gaussians import CONTINUES, Rows
from estimation.tracking.volatility_laws import GARCH, Law, advance_volatility


@inlined
def covariance_trait(size: int, i: int, j: int) -> int:
    """Where an entry of the covariance lies among the traits. That of (size, 0) is where the ring begins."""
    i, j = max(i, j), min(i, j)
    return size + size // 3 + i * (i + 1) // 2 + j


@inlined
def _blend(own: float, target: Floats, other: float, source: Floats) -> None:
    for particle in range(len(target)):
        target[particle] = own * target[particle] + other * source[particle]


@kernel
def _transform(size: int, i: int, own: float, j: int, other: float, traits: Floats) -> None:
    """Replace entry i of every Gaussian by own × entry i + other × entry j. Φ and turns are made of such steps."""
    _blend(own, traits[i], other, traits[j])
    variance, between = traits[covariance_trait(size, i, i)], traits[covariance_trait(size, i, j)]
    other_variance = traits[covariance_trait(size, j, j)]
    for particle in range(len(variance)):
        mixed = 2.0 * own * other * between[particle] + other * other * other_variance[particle]
        variance[particle] = own * own * variance[particle] + mixed
    for k in range(size):
        if k != i:
            _blend(own, traits[covariance_trait(size, i, k)], other, traits[covariance_trait(size, j, k)])


@inlined
def _predict(size: int, axis: int, seconds: float, column: Floats, noise: Floats, traits: Floats) -> None:
    axes = size // 3
    position, velocity, acceleration = axis, axes + axis, 2 * axes + axis
    _transform(size, position, 1.0, velocity, seconds, traits)
    _transform(size, position, 1.0, acceleration, column[0], traits)
    _transform(size, velocity, 1.0, acceleration, column[1], traits)
    _transform(size, acceleration, column[2], position, 0.0, traits)
    for i in range(3):
        for j in range(i + 1):
            entry = traits[covariance_trait(size, i * axes + axis, j * axes + axis)]
            _blend(1.0, entry, noise[i, j], traits[size + axis])


@inlined
def _slip(size: int, slip: Floats, traits: Floats) -> None:
    for i in range(2):
        for j in range(i + 1):
            entry, variance = traits[covariance_trait(size, i, j)], slip[i] * slip[j]
            for particle in range(len(entry)):
                entry[particle] += variance


@inlined
def _turn_position(size: int, cosine: float, sine: float, traits: Floats) -> None:
    """A rotation as three shears."""
    for shear in range(3):
        entry = shear % 2
        _transform(size, entry, 1.0, 1 - entry, -sine if entry else sine / (1.0 + cosine), traits)


@inlined
def _measure(size: int, entry: int, value: float, variance: float, cloud: Cloud, nis: Floats, volumes: Floats) -> None:
    """`gaussians.measure_entry` for every particle."""
    traits, scales, errors = cloud.traits, cloud.scratch[0], cloud.scratch[1]
    means, own_variance = traits[entry], traits[covariance_trait(size, entry, entry)]
    for particle in range(len(nis)):
        spread = own_variance[particle] + variance
        scales[particle] = 1.0 / spread
        errors[particle] = value - means[particle]
        volumes[particle] *= spread
    for particle in range(len(nis)):
        nis[particle] += errors[particle] * errors[particle] * scales[particle]
    for i in range(size):
        means, with_i = traits[i], traits[covariance_trait(size, entry, i)]
        for particle in range(len(nis)):
            means[particle] += with_i[particle] * scales[particle] * errors[particle]
        for j in range(i + 1):
            if entry != i and entry != j:
                target, with_j = traits[covariance_trait(size, i, j)], traits[covariance_trait(size, entry, j)]
                for particle in range(len(nis)):
                    target[particle] -= with_i[particle] * scales[particle] * with_j[particle]
    for i in range(size):
        with_i = traits[covariance_trait(size, entry, i)]
        for particle in range(len(nis)):
            with_i[particle] *= scales[particle] * variance


@kernel
def _update(size: int, rows: Rows, row: int, cloud: Cloud, trace: Trace) -> None:
    nis, volumes, log_weights = cloud.scratch[2], cloud.scratch[3], cloud.log_weights
    for particle in range(len(nis)):
        nis[particle], volumes[particle] = 0.0, 1.0
    cosine, sine = rows.directions[row, 0], rows.directions[row, 1]
    is_turned = size > 3 and sine != 0.0
    if is_turned:
        _turn_position(size, cosine, sine, cloud.traits)
    count = 0
    for channel in range(rows.values.shape[1]):
        if not math.isnan(rows.values[row, channel]):
            _measure(size, channel, rows.values[row, channel], rows.variances[row, channel], cloud, nis, volumes)
            count += 1
    if is_turned:
        _turn_position(size, cosine, -sine, cloud.traits)
    for particle in range(len(nis)):
        log_weights[particle] -= 0.5 * (nis[particle] + elementary.log(volumes[particle]))
    trace.log_likelihood[row] = resampling.normalise(log_weights, cloud.weights) - 0.5 * count * LOG_TWO_PI
    trace.nis[row] = clouds.expectation(cloud, nis)


@inlined
def _smooth_volatility(size: int, rows: Rows, row: int, cloud: Cloud, smoothed: Floats) -> None:
    """Put this row's h in the ring. Weigh the oldest there, or all of them at the end of a track."""
    axes, ring = size // 3, covariance_trait(size, size, 0)
    lags = (len(cloud.traits) - ring) // axes
    is_last = row + 1 == len(rows.openings) or rows.openings[row + 1] != CONTINUES
    for axis in range(axes):
        _blend(0.0, cloud.traits[ring + row % lags * axes + axis], 1.0, cloud.traits[size + axis])
        for earlier in range(row, row - lags, -1):
            if is_last or earlier == row - lags + 1:
                smoothed[earlier, axis] = clouds.expectation(cloud, cloud.traits[ring + earlier % lags * axes + axis])
            if rows.openings[earlier] != CONTINUES:
                break


@kernel
def filter_gaussian_particles(
    rows: Rows, law: Law, start: int, stop: int, rng: np.random.Generator, cloud: Cloud, trace: Trace, smoothed: Floats
) -> None:
    """Carry the cloud over rows of one track. An empty `smoothed` is not filled."""
    size = trace.means.shape[1]
    traits, shocks = cloud.traits, cloud.scratch[0]
    column, noise = np.empty(3), np.empty((3, 3))
    seconds = -1.0
    for row in range(start, stop):
        if rows.intervals[row] != seconds:
            seconds = rows.intervals[row]
            motion.singer_step(seconds, law.decay, column, noise)
        for axis in range(size // 3 if seconds > 0.0 else 0):
            if law.kind == GARCH:
                fill_normal(rng, shocks)
            advance_volatility(law, seconds, rng, shocks, traits[size + axis])
            _predict(size, axis, seconds, column, noise, traits)
        if len(rows.slips):
            _slip(size, rows.slips[row], traits)
        _update(size, rows, row, cloud, trace)
        clouds.record_moments(cloud, row, trace)
        for i in range(size):
            for j in range(i + 1):
                trace.covariances[row, i, j] += clouds.expectation(cloud, traits[covariance_trait(size, i, j)])
                trace.covariances[row, j, i] = trace.covariances[row, i, j]
        if len(smoothed):
            _smooth_volatility(size, rows, row, cloud, smoothed)
        if clouds.is_depleted(trace.effective_size[row], cloud):
            clouds.resample(cloud, rng.random())
