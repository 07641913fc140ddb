"""One dwell of the multiple particle filter. Each filter holds the covariance Σ of one Doppler bin in one gate:

    Σ ← ρ F Σ Fᴴ + Q,    Q ~ complex Wishart        log weight += −ln det C − zᴴ C⁻¹ z,    C = P Σ Pᴴ + σ² I

Entry (i, j) of a matrix with n columns is row i n + j of its array, and the particles lie along that row as complex
lanes. One lane of them goes through all the algebra while it is in the cache. Those that pad the last have no weight.
"""

import math
from typing import NamedTuple

import numpy as np

from estimation.core import elementary
from estimation.core.arrays import Complexes, Floats, Integers
from estimation.core.compile import inlined, kernel
from estimation.core.lanes import WIDTH, load, splat, store, zeros
from estimation.core.resampling import effective_size, normalise, systematic_ancestors
from estimation.detection.complex_lanes import (
    load_pair,
    plus_complex_multiple,
    plus_multiple,
    plus_product,
    power,
    scaled,
    store_pair,
    zero,
)


class ParticleModel(NamedTuple):
    evolutions: Floats  # √ρ F, for each shift that occurs
    spans: Integers  # shifts × rows × 2: the columns between which a row of F is not zero. Most hold one entry
    waveform: Complexes  # reversed: one row of P
    noise: float


class Draws(NamedTuple):
    """√2 times Bartlett's factor of each filter's Wishart matrix, and a number for its resampling."""

    below: Floats  # filters × entries below the diagonal, by rows × complex lanes
    diagonal: Floats  # filters × columns × lanes
    uniforms: Floats


class DwellArrays(NamedTuple):
    """What one dwell gives to each filter, and what it gets back."""

    evolution: Integers  # which of the model's
    spread: Floats  # by cell: √(q / ν), for a Q of mean diag(q) and ν degrees of freedom
    observed: Complexes
    predicted: Complexes  # written: the mean C before this dwell was seen
    effective: Floats  # written: how many equal particles the weights are worth


class Scratch(NamedTuple):
    product: Floats  # F Σ, then P Σ, then a row of the factor of C; for one lane of particles
    system: Floats  # C, with zᴴ as one more row; for one lane
    mean: Floats  # the weighted C, summed over the lanes so far
    weights: Floats  # one row
    pivots: Floats  # samples × particles: their product is det C
    distances: Floats  # one row: Mahalanobis's, zᴴ C⁻¹ z
    spare: Floats  # two rows


def new_scratch(cells: int, width: int, particles: int) -> Scratch:
    matrices = (zeros(rows, 2 * WIDTH) for rows in (cells * cells, (width + 1) * width, width * width))
    return Scratch(*matrices, *(zeros(rows, particles) for rows in (1, width, 1, 2)))


@inlined
def _evolve(evolution: Floats, spans: Integers, start: int, covariance: Floats, product: Floats) -> None:
    """The lower triangle of F Σ Fᵀ."""
    cells = len(evolution)
    for i in range(cells):
        for j in range(cells):
            total = zero()
            for k in range(spans[i, 0], spans[i, 1]):
                total = plus_multiple(total, evolution[i, k], load_pair(covariance, k * cells + j, start))
            store_pair(product, i * cells + j, 0, total)
    for j in range(cells):
        for i in range(j, cells):
            total = zero()
            for k in range(spans[j, 0], spans[j, 1]):
                total = plus_multiple(total, evolution[j, k], load_pair(product, i * cells + k, 0))
            store_pair(covariance, i * cells + j, start, total)


@inlined
def _add_wishart(spread: Floats, below: Floats, diagonal: Floats, start: int, covariance: Floats) -> None:
    """Add L Lᴴ to the lower triangle, and mirror it. So each particle stays Hermitian and semidefinite."""
    cells, rank = len(spread), len(diagonal)
    row_i = 0
    for i in range(cells):
        row_j = 0
        for j in range(i + 1):
            total = zero()
            for k in range(min(j, rank)):
                total = plus_product(total, load_pair(below, row_i + k, start), load_pair(below, row_j + k, start))
            if j < rank:
                last = load(diagonal, j, start)
                real, imaginary = load_pair(below, row_i + j, start) if j < i else (last, splat(0.0))
                total = total[0] + real * last, total[1] + imaginary * last
            real, imaginary = plus_multiple(
                load_pair(covariance, i * cells + j, start), 0.5 * spread[i] * spread[j], total
            )
            store_pair(covariance, i * cells + j, start, (real, imaginary))
            store_pair(covariance, j * cells + i, start, (real, 0.0 - imaginary if j < i else splat(0.0)))
            row_j += min(j, rank)
        row_i += min(i, rank)


@inlined
def _observe(model: ParticleModel, start: int, covariance: Floats, scratch: Scratch) -> None:
    """The lower triangle of C, which is also added to the mean. P is a band."""
    waveform, width, cells = model.waveform, len(scratch.pivots), model.evolutions.shape[1]
    weights = load(scratch.weights, 0, start)
    for i in range(width):
        for j in range(i + len(waveform)):
            total = zero()
            for lag in range(len(waveform)):
                total = plus_complex_multiple(total, waveform[lag], load_pair(covariance, (i + lag) * cells + j, start))
            store_pair(scratch.product, j, 0, total)
        for j in range(i + 1):
            total = splat(model.noise if j == i else 0.0), splat(0.0)
            for lag in range(len(waveform)):
                total = plus_complex_multiple(total, waveform[lag].conjugate(), load_pair(scratch.product, j + lag, 0))
            store_pair(scratch.system, i * width + j, 0, total)
            so_far = load_pair(scratch.mean, i * width + j, 0) if start else zero()
            store_pair(scratch.mean, i * width + j, 0, plus_multiple(so_far, 1.0, scaled(weights, total)))


@inlined
def _factorise(observed: Complexes, noise: float, start: int, scratch: Scratch) -> None:
    """Turn C into the L D of C = L D Lᴴ. With zᴴ as one more row, that row ends as the innovations."""
    system, pivots, width = scratch.system, scratch.pivots, len(observed)
    distance = splat(0.0)
    for j in range(width):
        store_pair(system, width * width + j, 0, (splat(observed[j].real), splat(-observed[j].imag)))
        for k in range(j):
            store_pair(
                scratch.product, k, 0, scaled(-1.0 / load(pivots, k, start), load_pair(system, j * width + k, 0))
            )
        for i in range(j, width + 1):
            total = load_pair(system, i * width + j, 0)
            for k in range(j):
                total = plus_product(total, load_pair(system, i * width + k, 0), load_pair(scratch.product, k, 0))
            store_pair(system, i * width + j, 0, total)
        for lane in range(WIDTH):
            pivots[j, start + lane] = max(system[j * width + j, lane], noise)  # it is below the noise only by rounding
        distance = distance + power(load_pair(system, width * width + j, 0)) / load(pivots, j, start)
    store(scratch.distances, 0, start, distance)


@kernel
def _predict(
    model: ParticleModel, dwell: DwellArrays, draws: Draws, f: int, covariance: Floats, scratch: Scratch
) -> None:
    """Move the particles of filter `f` on, and leave in `scratch` what their likelihoods need."""
    shift, width = dwell.evolution[f], len(scratch.pivots)
    for start in range(0, scratch.weights.shape[1], WIDTH):
        _evolve(model.evolutions[shift], model.spans[shift], start, covariance, scratch.product)
        _add_wishart(dwell.spread[f], draws.below[f], draws.diagonal[f], start, covariance)
        _observe(model, start, covariance, scratch)
        _factorise(dwell.observed[f], model.noise, start, scratch)
    for i in range(width):
        for j in range(i + 1):
            entry = 0j
            for lane in range(WIDTH):
                entry += complex(scratch.mean[i * width + j, lane], scratch.mean[i * width + j, WIDTH + lane])
            dwell.predicted[f, i, j] = entry
            dwell.predicted[f, j, i] = entry.conjugate() if j < i else entry.real


@kernel
def _resample(cells: int, ancestors: Integers, covariance: Floats, spare: Floats) -> None:
    """Give each particle its ancestor's matrix. Picking entries is slow, so the upper triangle is mirrored."""
    half = covariance.shape[1] >> 1
    for i in range(cells):
        for j in range(i + 1):
            row, mirror = i * cells + j, j * cells + i
            for n in range(len(ancestors)):
                source = np.uint64(ancestors[n])  # unsigned, so that no negative index is looked for
                spare[0, n], spare[1, n] = covariance[row, source], covariance[row, np.uint64(half) + source]
            for start in range(0, half, WIDTH):
                real, imaginary = load(spare, 0, start), load(spare, 1, start)
                store_pair(covariance, mirror, start, (real, 0.0 - imaginary))
                store_pair(covariance, row, start, (real, imaginary))


@kernel
def advance(
    model: ParticleModel, dwell: DwellArrays, draws: Draws, covariances: Floats, log_weights: Floats, scratch: Scratch
) -> None:
    """Predict, weigh and resample each filter. `log_weights` is filters × particles, and is kept normalised."""
    filters, particles = log_weights.shape
    weights, ancestors = scratch.weights[0, :particles], np.empty(particles, np.int64)
    for f in range(filters):
        covariance, logs = covariances[f], log_weights[f]
        for n in range(particles):
            weights[n] = elementary.exp(logs[n])
        _predict(model, dwell, draws, f, covariance, scratch)
        for n in range(particles):
            logs[n] -= scratch.distances[0, n]
        for j in range(len(scratch.pivots)):
            for n in range(particles):
                logs[n] -= elementary.log(scratch.pivots[j, n])
        normalise(logs, weights)
        dwell.effective[f] = effective_size(weights)
        if dwell.effective[f] < 0.5 * particles:
            systematic_ancestors(weights, draws.uniforms[f], ancestors)
            _resample(dwell.spread.shape[1], ancestors, covariance, scratch.spare)
            for n in range(particles):
                logs[n] = -math.log(particles)
