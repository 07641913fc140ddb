"""Running the particle filters. Their memory is one cloud, however long the track."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from estimation.core.arrays import Flags, Floats, Integers
from estimation.core.dense import semidefinite_cholesky
from estimation.core.progress import Progress, portion
from estimation.tracking import imm, volatility_laws
from estimation.tracking.blackwell_kernels import covariance_trait, filter_gaussian_particles
from estimation.tracking.clouds import SCRATCH_ROWS, Cloud, Trace
from estimation.tracking.gaussians import CONTINUES, Rows
from estimation.tracking.methods import Values
from estimation.tracking.particle_kernels import filter_particles, trait_count
from estimation.tracking.settings import Method
from estimation.tracking.states import FilterRun, States
from estimation.tracking.volatility_laws import Law

SLICE_WORK = 500_000  # particles × rows
# With a NIS over this, no particle lies within 7 standard deviations of the measurement.
LOST_NIS = 50.0
SMOOTHING_LAG = 32  # rows


@dataclass(frozen=True, eq=False)
class Guide:
    """A Gaussian filter's pass. Particles drawn from a diffuse start would all miss, so they start from it."""

    estimate: FilterRun
    is_settling: Flags  # the first rows of each track, where the guide stands in for the particles


def build_law(method: Method, values: Values, usual_step: float) -> Law:
    by_option = {"garch": volatility_laws.GARCH, "heston": volatility_laws.HESTON, "jump": volatility_laws.JUMP}
    by_method = {"pf": volatility_laws.CONSTANT, "mmpf": volatility_laws.SWITCHING}
    omega, alpha, beta = (values.get(name, 0.0) for name in ("omega", "alpha", "beta"))
    return Law(
        kind=by_method.get(method.name, by_option[method.volatility]),
        decay=1 / values.get("time_constant", math.inf),
        usual_step=usual_step,
        level=values.get("process_noise", omega / (1 - beta)),
        peak=values.get("manoeuvre_noise", 0.0),
        start=values.get("manoeuvre_start", 0.0),
        end=values.get("manoeuvre_end", 0.0),
        omega=omega,
        alpha=alpha,
        beta=beta,
    )


def run_sampling(
    rows: Rows, law: Law, method: Method, guide: Guide | None, rng: np.random.Generator, progress: Progress
) -> FilterRun:
    """The filters that draw the state itself. Without a guide the start must be known."""
    length, size = len(rows.intervals), len(rows.start_variances)
    cloud, trace = _new_cloud(trait_count(size // 3), method.particle_count), _new_trace(length, size)
    restarted = np.zeros(length)
    most_nis = LOST_NIS if guide and method.recover else math.inf
    is_auxiliary = method.proposal == "auxiliary"

    def take_over(first: int, stop: int) -> None:
        """Let the guide speak for some rows, and draw the cloud from the last of them."""
        assert guide
        estimate, stretch = guide.estimate, slice(first, stop)
        trace.means[stretch] = estimate.filtered.means[stretch]
        trace.covariances[stretch] = estimate.filtered.covariances[stretch]
        _scatter(cloud, law, trace.means[stop - 1], trace.covariances[stop - 1], rng)

    for track, start, stop in _pieces(rows, method.particle_count, progress):
        row = start
        if guide and (settling := int(guide.is_settling[start:stop].sum())):
            row += settling
            take_over(start, row)
            trace.log_likelihood[start:row] = guide.estimate.log_likelihood[start:row]
            trace.nis[start:row] = guide.estimate.nis[start:row]
        elif track != CONTINUES:
            _scatter(cloud, law, rows.start_means[track], np.diag(rows.start_variances), rng)
        while (row := filter_particles(rows, law, is_auxiliary, row, stop, most_nis, rng, cloud, trace)) < stop:
            if guide:
                take_over(row, row + 1)
                trace.log_likelihood[row] = guide.estimate.log_likelihood[row] - LOST_NIS / 2
                restarted[row] = 1.0
            row += 1
    signals = {"effective_size": trace.effective_size, "restarted": restarted}
    if law.kind == volatility_laws.SWITCHING:
        signals["manoeuvre_probability"] = trace.manoeuvre_probability
    elif law.kind != volatility_laws.CONSTANT:
        signals["volatility"] = trace.volatility.mean(axis=1)
    return FilterRun(States(trace.means, trace.covariances), None, trace.log_likelihood, trace.nis, signals)


def run_blackwellised(
    rows: Rows,
    law: Law,
    particles: int,
    has_future: Flags | None,
    rng: np.random.Generator,
    progress: Progress,
) -> FilterRun:
    """Filter. If `has_future` is given, also run a Kalman smoother on the fixed-lag smoothed volatility."""
    length, size = len(rows.intervals), len(rows.start_variances)
    axes, smooths = size // 3, has_future is not None
    cloud = _new_cloud(covariance_trait(size, size, 0) + smooths * SMOOTHING_LAG * axes, particles)
    trace, lagged = _new_trace(length, size), np.empty((length * smooths, axes))
    for track, start, stop in _pieces(rows, 4 * particles, portion(progress, 0.0, 0.9)):
        if track != CONTINUES:
            _reset(cloud, law, size)
            cloud.traits[:size] = rows.start_means[track, :, np.newaxis]
            cloud.traits[[covariance_trait(size, i, i) for i in range(size)]] = rows.start_variances[:, np.newaxis]
        filter_gaussian_particles(rows, law, start, stop, rng, cloud, trace, lagged)
    smoothed = None
    if smooths:
        modes = imm.build_modes("kf-singer", {"process_noise": 1.0}, law.usual_step)
        modes = modes._replace(decay=law.decay, noise_scales=lagged)
        smoothed = imm.run_modes(rows, modes, has_future, portion(progress, 0.9, 1.0)).smoothed
    volatility = lagged if smooths else trace.volatility
    signals = {"effective_size": trace.effective_size, "volatility": volatility.mean(axis=1)}
    return FilterRun(States(trace.means, trace.covariances), smoothed, trace.log_likelihood, trace.nis, signals)


def _pieces(rows: Rows, particles: int, progress: Progress) -> Iterator[tuple[int, int, int]]:
    """Short ranges of rows within one track, each after its entry in `rows.openings`."""
    length = len(rows.intervals)
    cuts: Integers = np.arange(0, length, max(SLICE_WORK // particles, 1))
    edges = [*np.union1d(cuts, np.flatnonzero(rows.openings != CONTINUES)).tolist(), length]
    for start, stop in pairwise(edges):
        yield int(rows.openings[start]), start, stop
        progress(stop / length)


def _new_cloud(traits: int, particles: int) -> Cloud:
    ancestors = np.empty(particles, dtype=np.int64)
    scratch = np.empty((SCRATCH_ROWS, particles))
    return Cloud(np.empty((traits, particles)), np.empty(particles), np.empty(particles), ancestors, scratch)


def _new_trace(length: int, size: int) -> Trace:
    shapes = ((length, size), (length, size, size), (length, size // 3), length, length, length, length)
    return Trace._make(np.full(shape, np.nan) for shape in shapes)


def _reset(cloud: Cloud, law: Law, size: int) -> None:
    count = len(cloud.weights)
    cloud.traits.fill(0.0)
    cloud.traits[size : size + size // 3] = law.level
    cloud.weights.fill(1 / count)
    cloud.log_weights.fill(-math.log(count))


def _scatter(cloud: Cloud, law: Law, mean: Floats, covariance: Floats, rng: np.random.Generator) -> None:
    size, count = len(mean), len(cloud.weights)
    axes, root = size // 3, np.zeros((size, size))
    _reset(cloud, law, size)
    semidefinite_cholesky(size, covariance, root)
    cloud.traits[:size] = mean[:, np.newaxis] + root @ rng.standard_normal((size, count))
    cloud.traits[4 * axes : 5 * axes] = rng.standard_normal((axes, count))
    cloud.traits[5 * axes] = 1.0
    if law.kind == volatility_laws.SWITCHING:
        cloud.traits[5 * axes] = rng.random(count) < (law.start / (law.start + law.end) if law.end else 1.0)
