"""One dwell of the multiple particle filter. Each filter holds the covariance Σ of one Doppler bin in one gate:

    Σ ← ρ F Σ Fᴴ + Q,    Q ~ complex Wishart        log weight += −ln det C − zᴴ C⁻¹ z,    C = P Σ Pᴴ + σ² I

A matrix is stored as rows × columns × (real, imaginary) × particles. With the particles innermost, each scalar
step of the algebra is one vectorised loop over all of them.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from estimation.core.arrays import Floats, Integers
from estimation.core.compile import inlined, kernel
from estimation.core.resampling import effective_size, gather, normalise, systematic_ancestors


class Model(NamedTuple):
    evolutions: Floats  # √ρ F, for each shift that occurs
    waveform: NDArray[np.complex128]  # reversed: one row of P
    noise: float


class Draws(NamedTuple):
    """Bartlett's factor of each filter's Wishart matrix, and a number for its resampling."""

    normals: Floats  # filters × entries below the diagonal, by rows × 2 × particles, each N(0, 1)
    gammas: Floats  # filters × columns × particles: the squares of the diagonal
    uniforms: Floats


class Step(NamedTuple):
    """For each filter."""

    evolution: Integers  # which of the model's
    spread: Floats  # by cell: √(q / ν), for a Q of mean diag(q) and ν degrees of freedom
    observed: NDArray[np.complex128]
    predicted: NDArray[np.complex128]  # written: the mean C before this dwell was seen
    effective: Floats  # written: how many equal particles the weights are worth


@inlined
def _clear(entry: Floats) -> None:
    for n in range(entry.shape[1]):
        entry[0, n] = 0.0
        entry[1, n] = 0.0


@inlined
def _add_multiple(entry: Floats, factor: float, other: Floats) -> None:
    for n in range(entry.shape[1]):
        entry[0, n] += factor * other[0, n]
        entry[1, n] += factor * other[1, n]


@inlined
def _add_turned(entry: Floats, factor: complex, other: Floats) -> None:
    for n in range(entry.shape[1]):
        real, imaginary = other[0, n], other[1, n]
        entry[0, n] += factor.real * real - factor.imag * imaginary
        entry[1, n] += factor.real * imaginary + factor.imag * real


@inlined
def _add_product(entry: Floats, sign: float, left: Floats, right: Floats) -> None:
    """entry ± left · conj(right)."""
    for n in range(entry.shape[1]):
        a, b, c, d = left[0, n], left[1, n], right[0, n], right[1, n]
        entry[0, n] += sign * (a * c + b * d)
        entry[1, n] += sign * (b * c - a * d)


@kernel
def _evolve(evolution: Floats, covariance: Floats, scratch: Floats) -> None:
    """The lower triangle of F Σ Fᵀ. Most rows of F hold a single entry."""
    cells = len(evolution)
    for i in range(cells):
        for j in range(cells):
            _clear(scratch[i, j])
        for k in range(cells):
            if evolution[i, k] != 0.0:
                for j in range(cells):
                    _add_multiple(scratch[i, j], evolution[i, k], covariance[k, j])
    for i in range(cells):
        for j in range(i + 1):
            _clear(covariance[i, j])
            for k in range(cells):
                if evolution[j, k] != 0.0:
                    _add_multiple(covariance[i, j], evolution[j, k], scratch[i, k])


@kernel
def _add_wishart(spread: Floats, normals: Floats, gammas: Floats, covariance: Floats, root: Floats) -> None:
    """Add L Lᴴ to the lower triangle, and mirror it. So each particle stays Hermitian and semidefinite."""
    rank, particles = gammas.shape
    drawn = 0
    for i in range(len(spread)):
        scale = spread[i] * math.sqrt(0.5)
        for j in range(min(i, rank)):
            for n in range(particles):
                root[i, j, 0, n] = scale * normals[drawn, 0, n]
                root[i, j, 1, n] = scale * normals[drawn, 1, n]
            drawn += 1
        if i < rank:
            for n in range(particles):
                root[i, i, 0, n] = spread[i] * math.sqrt(gammas[i, n])
                root[i, i, 1, n] = 0.0
        for j in range(i + 1):
            for k in range(min(j + 1, rank)):
                _add_product(covariance[i, j], 1.0, root[i, k], root[j, k])
            for n in range(particles):
                covariance[j, i, 0, n] = covariance[i, j, 0, n]
                covariance[j, i, 1, n] = -covariance[i, j, 1, n] if j < i else 0.0


@kernel
def _observe(waveform: NDArray[np.complex128], noise: float, covariance: Floats, scratch: Floats, seen: Floats) -> None:
    """The lower triangle of C. P is a band."""
    length = len(waveform)
    for i in range(len(seen) - 1):
        for j in range(i + length):
            _clear(scratch[i, j])
            for lag in range(length):
                _add_turned(scratch[i, j], waveform[lag], covariance[i + lag, j])
        for j in range(i + 1):
            _clear(seen[i, j])
            for lag in range(length):
                _add_turned(seen[i, j], waveform[lag].conjugate(), scratch[i, j + lag])
        for n in range(seen.shape[3]):
            seen[i, i, 0, n] += noise


@kernel
def _weigh(observed: NDArray[np.complex128], noise: float, seen: Floats, scale: Floats, log_weights: Floats) -> None:
    """Factorise C in place. With zᴴ as one more row, that row ends as the whitened sample."""
    width, particles = len(observed), len(log_weights)
    for j in range(width):
        for n in range(particles):
            seen[width, j, 0, n] = observed[j].real
            seen[width, j, 1, n] = -observed[j].imag
        for i in range(j, width + 1):
            for k in range(j):
                _add_product(seen[i, j], -1.0, seen[i, k], seen[j, k])
        for n in range(particles):
            pivot = max(seen[j, j, 0, n], noise)  # it is below the noise only by rounding
            scale[n] = 1.0 / math.sqrt(pivot)
            log_weights[n] -= math.log(pivot) + (seen[width, j, 0, n] ** 2 + seen[width, j, 1, n] ** 2) / pivot
        for i in range(j + 1, width + 1):
            for n in range(particles):
                seen[i, j, 0, n] *= scale[n]
                seen[i, j, 1, n] *= scale[n]


@kernel
def advance(model: Model, step: Step, draws: Draws, covariances: Floats, log_weights: Floats) -> None:
    """Predict, weigh and resample each filter. `log_weights` is filters × particles, and is kept normalised."""
    filters, cells, _, _, particles = covariances.shape
    width = step.observed.shape[1]
    scratch = np.empty((cells, cells, 2, particles))
    seen = np.empty((width + 1, width, 2, particles))
    weights, spare = np.empty(particles), np.empty(particles)
    ancestors = np.empty(particles, np.int64)
    for f in range(filters):
        covariance = covariances[f]
        _evolve(model.evolutions[step.evolution[f]], covariance, scratch)
        _add_wishart(step.spread[f], draws.normals[f], draws.gammas[f], covariance, scratch)
        _observe(model.waveform, model.noise, covariance, scratch, seen)

        for n in range(particles):
            weights[n] = math.exp(log_weights[f, n])
        for i in range(width):
            for j in range(i + 1):
                real = imaginary = 0.0
                for n in range(particles):
                    real += weights[n] * seen[i, j, 0, n]
                    imaginary += weights[n] * seen[i, j, 1, n]
                step.predicted[f, i, j] = complex(real, imaginary)
                step.predicted[f, j, i] = complex(real, -imaginary if j < i else 0.0)

        _weigh(step.observed[f], model.noise, seen, spare, log_weights[f])
        normalise(log_weights[f], weights)
        step.effective[f] = effective_size(weights)
        if step.effective[f] < 0.5 * particles:
            systematic_ancestors(weights, draws.uniforms[f], ancestors)
            for i in range(cells):
                for j in range(cells):
                    for part in range(2):
                        gather(ancestors, covariance[i, j, part], spare)
            for n in range(particles):
                log_weights[f, n] = -math.log(particles)
