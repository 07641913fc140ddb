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
    plus_multiple,
    plus_product,
    plus_turned,
    power,
    scaled,
    store_pair,
    zero,
)


class Model(NamedTuple):
    evolutions: Floats  # √ρ F, for each shift that occurs
    spans: Integers  # shifts × rows × 2: the columns between which a row of F is not zero. Most hold one entry
    waveform: Complexes  # reversed: one row of P
    noise: float


class Draws(NamedTuple):
    """√2 times Bartlett's factor of each filter's Wishart matrix, and a number for its resampling."""

    below: Floats  # filters × entries below the diagonal, by rows × complex lanes
    diagonal: Floats  # filters × columns × lanes
    uniforms: Floats


class Step(NamedTuple):
    """For each filter."""

    evolution: Integers  # which of the model's
    spread: Floats  # by cell: √(q / ν), for a Q of mean diag(q) and ν degrees of freedom
    observed: Complexes
    predicted: Complexes  # written: the mean C before this dwell was seen
    effective: Floats  # written: how many equal particles the weights are worth


class Room(NamedTuple):
    half_done: Floats  # F Σ, then P Σ, then a row of the factor of C; for one lane of particles
    seen: Floats  # C, with zᴴ as one more row; for one lane
    mean: Floats  # the weighted C, summed over the lanes so far
    weights: Floats  # one row
    pivots: Floats  # samples × particles: their product is det C
    misfits: Floats  # one row: zᴴ C⁻¹ z
    spare: Floats  # two rows


def new_room(cells: int, width: int, particles: int) -> Room:
    matrices = (zeros(rows, 2 * WIDTH) for rows in (cells * cells, (width + 1) * width, width * width))
    return Room(*matrices, *(zeros(rows, particles) for rows in (1, width, 1, 2)))


@inlined
def _evolve(evolution: Floats, spans: Integers, start: int, covariance: Floats, half_done: Floats) -> None:
    """The lower triangle of F Σ Fᵀ."""
    cells = len(evolution)
    for i in range(cells):
        for j in range(cells):
            total = zero()
            for k in range(spans[i, 0], spans[i, 1]):
                total = plus_multiple(total, evolution[i, k], load_pair(covariance, k * cells + j, start))
            store_pair(half_done, i * cells + j, 0, total)
    for j in range(cells):
        for i in range(j, cells):
            total = zero()
            for k in range(spans[j, 0], spans[j, 1]):
                total = plus_multiple(total, evolution[j, k], load_pair(half_done, i * cells + k, 0))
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
def _observe(model: Model, start: int, covariance: Floats, room: Room) -> None:
    """The lower triangle of C, which is also added to the mean. P is a band."""
    waveform, width, cells = model.waveform, len(room.pivots), model.evolutions.shape[1]
    weights = load(room.weights, 0, start)
    for i in range(width):
        for j in range(i + len(waveform)):
            total = zero()
            for lag in range(len(waveform)):
                total = plus_turned(total, waveform[lag], load_pair(covariance, (i + lag) * cells + j, start))
            store_pair(room.half_done, j, 0, total)
        for j in range(i + 1):
            total = splat(model.noise if j == i else 0.0), splat(0.0)
            for lag in range(len(waveform)):
                total = plus_turned(total, waveform[lag].conjugate(), load_pair(room.half_done, j + lag, 0))
            store_pair(room.seen, i * width + j, 0, total)
            so_far = load_pair(room.mean, i * width + j, 0) if start else zero()
            store_pair(room.mean, i * width + j, 0, plus_multiple(so_far, 1.0, scaled(weights, total)))


@inlined
def _factorise(observed: Complexes, noise: float, start: int, room: Room) -> None:
    """Turn C into the L D of C = L D Lᴴ. With zᴴ as one more row, that row ends as the innovations."""
    seen, pivots, width = room.seen, room.pivots, len(observed)
    misfit = splat(0.0)
    for j in range(width):
        store_pair(seen, width * width + j, 0, (splat(observed[j].real), splat(-observed[j].imag)))
        for k in range(j):
            store_pair(room.half_done, k, 0, scaled(-1.0 / load(pivots, k, start), load_pair(seen, j * width + k, 0)))
        for i in range(j, width + 1):
            total = load_pair(seen, i * width + j, 0)
            for k in range(j):
                total = plus_product(total, load_pair(seen, i * width + k, 0), load_pair(room.half_done, k, 0))
            store_pair(seen, i * width + j, 0, total)
        for lane in range(WIDTH):
            pivots[j, start + lane] = max(seen[j * width + j, lane], noise)  # it is below the noise only by rounding
        misfit = misfit + power(load_pair(seen, width * width + j, 0)) / load(pivots, j, start)
    store(room.misfits, 0, start, misfit)


@kernel
def _predict(model: Model, step: Step, draws: Draws, f: int, covariance: Floats, room: Room) -> None:
    """Move the particles of filter `f` on, and leave in `room` what their likelihoods need."""
    shift, width = step.evolution[f], len(room.pivots)
    for start in range(0, room.weights.shape[1], WIDTH):
        _evolve(model.evolutions[shift], model.spans[shift], start, covariance, room.half_done)
        _add_wishart(step.spread[f], draws.below[f], draws.diagonal[f], start, covariance)
        _observe(model, start, covariance, room)
        _factorise(step.observed[f], model.noise, start, room)
    for i in range(width):
        for j in range(i + 1):
            entry = 0j
            for lane in range(WIDTH):
                entry += complex(room.mean[i * width + j, lane], room.mean[i * width + j, WIDTH + lane])
            step.predicted[f, i, j] = entry
            step.predicted[f, j, i] = entry.conjugate() if j < i else entry.real


@kernel
def _inherit(cells: int, ancestors: Integers, covariance: Floats, spare: Floats) -> None:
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
def advance(model: Model, step: Step, draws: Draws, covariances: Floats, log_weights: Floats, room: Room) -> None:
    """Predict, weigh and resample each filter. `log_weights` is filters × particles, and is kept normalised."""
    filters, particles = log_weights.shape
    weights, ancestors = room.weights[0, :particles], np.empty(particles, np.int64)
    for f in range(filters):
        covariance, logs = covariances[f], log_weights[f]
        for n in range(particles):
            weights[n] = elementary.exp(logs[n])
        _predict(model, step, draws, f, covariance, room)
        for n in range(particles):
            logs[n] -= room.misfits[0, n]
        for j in range(len(room.pivots)):
            for n in range(particles):
                logs[n] -= elementary.log(room.pivots[j, n])
        normalise(logs, weights)
        step.effective[f] = effective_size(weights)
        if step.effective[f] < 0.5 * particles:
            systematic_ancestors(weights, draws.uniforms[f], ancestors)
            _inherit(step.spread.shape[1], ancestors, covariance, room.spare)
            for n in range(particles):
                logs[n] = -math.log(particles)
