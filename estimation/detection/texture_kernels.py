"""A grid filter for the clutter's power in each range-Doppler bin.

The power is one of LEVELS multiples of the bin's long-run level. From dwell to dwell it is drawn anew from the
prior with probability `renewal`, or moves to a nearby level with probability `wander`. A second chain over the
same levels stands for a target, which is born at any strength at once. A bin's belief covers both chains.

A bin's energy is exponential, with the mean of its power plus the interference. For compressed data that is the
noise. In a gate of samples z that are not pulse-compressed yet, each cell's amplitude is estimated first. With P the
chirp's matrix, p the cells' expected powers and C = P diag(p) Pᴴ + σ² I, that of cell r is

    a = pᵣᴴ C⁻¹ z / g,    g = pᵣᴴ C⁻¹ pᵣ,    |a|² ~ exponential with mean (its own power) + (1 / g − p[r])

The last term is then the interference: the noise, and what is left of the other cells. Here cells lie along the lanes.

The levels fill three lanes, of which a target has the upper two. Each step is a pass over all the bins of a dwell,
since the processor can overlap the work of neighbouring bins only while it is short.
"""

import math
from typing import NamedTuple

import numpy as np

from estimation.core import elementary
from estimation.core.arrays import Complexes, Flags, Floats, Integers
from estimation.core.compile import inlined, kernel
from estimation.core.lanes import WIDTH, Lanes, load, multiply_add, padded, splat, store, zeros
from estimation.detection import radar
from estimation.detection.complex_lanes import load_pair, plus_complex_multiple, power, scaled, store_pair, zero

LOW, MIDDLE, HIGH, LEVELS = 0, WIDTH, 2 * WIDTH, 3 * WIDTH
FIRST_TARGET_LEVEL = MIDDLE
USUAL_LEVEL = FIRST_TARGET_LEVEL - 1  # the index of the long-run level
MULTIPLES = np.exp2(np.arange(LEVELS, dtype=np.float64) - USUAL_LEVEL)
TARGET_LEVELS = LEVELS - FIRST_TARGET_LEVEL
CLUTTER, TARGET = 0, 1

REACH = 0.25  # a wander of one more level is this much less likely
BIRTH = 0.002  # the chance that a target appears in a bin
ENTRY = 0.02  # and that a cell which enters the gate brings one
STAYING = 0.005  # by how much a target is likelier than clutter to last a dwell: swells pass, and targets need not
MOST_TARGET_GAIN = 10.0  # the most by which a known target's past multiplies its likelihood ratio
WEAK_TARGET = 4.0  # the least by which a target multiplies the power of its bin
NEGLIGIBLE = 60.0  # an exponent beyond which a level cannot have given the sample
BATCH = 64  # bins whose likelihoods are worked out together

_MULTIPLES = MULTIPLES[np.newaxis].copy()

Levels = tuple[Lanes, Lanes, Lanes]


class Gates(NamedTuple):
    echo: Floats  # P of one gate as complex lanes, with zeros to spare after the last cell
    overlaps: Complexes  # [d, k]: what cell i + k, at unit power, adds to C[i, i − d]
    starts: Integers  # each gate's first sample
    edges: Integers  # gate i estimates the cells from edge i to edge i + 1
    root: Complexes  # space for the Cholesky factor of C, with the reciprocals of its diagonal in their place
    solved: Floats  # space for one lane of cells: C⁻¹ pᵣ, and then a row each for |a|² and 1 / g


def new_gates(waveform: Complexes, samples: int, width: int) -> Gates:
    length = len(waveform)
    starts, gate_of_cell = radar.cut_into_gates(samples, length, width)
    edges = np.searchsorted(gate_of_cell, np.arange(len(starts) + 1)) + length - 1
    edges[[0, -1]] = 0, samples + length - 1
    matrix = radar.echo_matrix(waveform, width)
    echo = zeros(width, 2, padded(matrix.shape[1]) + WIDTH)
    echo[:, 0, : matrix.shape[1]], echo[:, 1, : matrix.shape[1]] = matrix.real, matrix.imag
    row = np.pad(waveform[::-1], (0, length))
    overlaps = np.array([row[:length] * row[apart : apart + length].conj() for apart in range(length)])
    root = np.zeros((width, width), np.complex128)
    return Gates(echo.reshape(width, -1), overlaps, starts, edges, root, zeros(width + 2, 2 * WIDTH))


@inlined
def _factorise(gates: Gates, powers: Floats, noise: float) -> None:
    """C is a band as wide as the chirp, and so is its factor."""
    root, length = gates.root, len(gates.overlaps)
    for j in range(len(root)):
        for i in range(j, min(j + length, len(root))):
            real = imaginary = 0.0
            for k in range(length - (i - j)):
                overlap = gates.overlaps[i - j, k]
                real += powers[i + k] * overlap.real
                imaginary += powers[i + k] * overlap.imag
            entry = complex(real, imaginary)
            for k in range(max(i - length + 1, 0), j):
                entry -= root[i, k] * root[j, k].conjugate()
            if i == j:
                root[j, j] = 1.0 / math.sqrt(max(entry.real, 0.0) + noise)
            else:
                root[i, j] = complex(entry.real * root[j, j].real, entry.imag * root[j, j].real)


@inlined
def _solve(gates: Gates, first_cell: int, samples: Complexes) -> None:
    """Fill `solved` for one lane of the gate's cells."""
    root, solved, width, length = gates.root, gates.solved, len(gates.root), len(gates.overlaps)
    gain = splat(0.0)
    for i in range(width):
        total = load_pair(gates.echo, i, first_cell)
        for k in range(max(i - length + 1, 0), i):
            total = plus_complex_multiple(total, -root[i, k], load_pair(solved, k, 0))
        total = scaled(root[i, i].real, total)
        store_pair(solved, i, 0, total)
        gain = gain + power(total)
    conjugate = zero()  # of a · g
    for i in range(width - 1, -1, -1):
        total = load_pair(solved, i, 0)
        for k in range(min(i + length, width) - 1, i, -1):
            total = plus_complex_multiple(total, -root[k, i].conjugate(), load_pair(solved, k, 0))
        total = scaled(root[i, i].real, total)
        store_pair(solved, i, 0, total)
        conjugate = plus_complex_multiple(conjugate, samples[i].conjugate(), total)
    store(solved, width, 0, power(scaled(1.0 / gain, conjugate)))
    store(solved, width + 1, 0, 1.0 / gain)


@kernel
def estimate_amplitudes(
    gates: Gates,
    noise: float,
    spectra: Complexes,
    powers: Floats,
    energy: Floats,
    interference: Floats,
    first_kept: int,
    weights: Complexes,
) -> None:
    """From one dwell's Doppler bins × samples, and the powers of Doppler bins × cells, to |a|² and the interference.

    `weights` gets the conjugate of C⁻¹ pᵣ / g, for as many cells from `first_kept` as it has space for.
    """
    solved, width = gates.solved, len(gates.root)
    for doppler in range(len(spectra)):
        for gate in range(len(gates.starts)):
            first, end = gates.starts[gate], gates.edges[gate + 1]
            _factorise(gates, powers[doppler, first:], noise)
            for start in range(gates.edges[gate], end, WIDTH):
                _solve(gates, start - first, spectra[doppler, first:])
                for lane in range(min(WIDTH, end - start)):
                    cell, variance = start + lane, solved[width + 1, lane]
                    energy[doppler, cell] = solved[width, lane]
                    interference[doppler, cell] = max(variance - powers[doppler, cell], noise)
                    for i in range(width if 0 <= cell - first_kept < weights.shape[1] else 0):
                        real, imaginary = solved[i, lane] * variance, -solved[i, WIDTH + lane] * variance
                        weights[doppler, cell - first_kept, i] = complex(real, imaginary)


class TextureModel(NamedTuple):
    level: Floats  # Doppler bins × cells
    noise: float
    prior: Floats  # Doppler bins × LEVELS
    renewal: float
    wander: float
    persistent: Flags  # Doppler bins × cells that are taken to hold a target throughout
    counted: Flags  # cells whose evidence goes into the fit
    gates: Gates


class Predictions(NamedTuple):
    """For dwells × Doppler bins × some cells: all that is needed to test a sample, from earlier dwells alone."""

    first_cell: int
    weights: Complexes  # over the samples of the cell's gate, which give its amplitude. Empty for compressed data
    interference: Floats
    clutter: Floats  # the chance of each level


class Scratch(NamedTuple):
    walk: Floats  # [k, j]: the chance that a power which lasts goes from level k to level j
    likelihoods: Floats  # BATCH × LEVELS
    exponents: Floats
    total: Floats  # one lane


def new_scratch(wander: float) -> Scratch:
    scratch = Scratch(zeros(LEVELS, LEVELS), zeros(BATCH, LEVELS), zeros(BATCH, LEVELS), zeros(1, WIDTH))
    apart = np.abs(np.subtract.outer(np.arange(LEVELS), np.arange(LEVELS)))
    scratch.walk[:] = np.where(apart, 0.5 * wander * (1 - REACH) * REACH ** (apart - 1.0), 1 - wander)
    return scratch


@inlined
def _levels(matrix: Floats, row: int) -> Levels:
    return load(matrix, row, LOW), load(matrix, row, MIDDLE), load(matrix, row, HIGH)


@inlined
def _put(matrix: Floats, row: int, factor: float, levels: Levels) -> None:
    store(matrix, row, LOW, factor * levels[0])
    store(matrix, row, MIDDLE, factor * levels[1])
    store(matrix, row, HIGH, factor * levels[2])


@inlined
def _plus(total: Levels, factor: float, levels: Levels) -> Levels:
    low, middle = multiply_add(factor, levels[0], total[0]), multiply_add(factor, levels[1], total[1])
    return low, middle, multiply_add(factor, levels[2], total[2])


@inlined
def _times(left: Levels, right: Levels) -> Levels:
    return left[0] * right[0], left[1] * right[1], left[2] * right[2]


@inlined
def _sum(levels: Levels, total: Floats) -> float:
    store(total, 0, 0, levels[0] + levels[1] + levels[2])
    first = (total[0, 0] + total[0, 1]) + (total[0, 2] + total[0, 3])
    return float(first + ((total[0, 4] + total[0, 5]) + (total[0, 6] + total[0, 7])))


@inlined
def _move(shift: int, prior: Levels, beliefs: Floats) -> None:
    """Bring one Doppler bin's beliefs `shift` cells nearer. Cells that enter start from the prior."""
    cells = len(beliefs)
    entering = splat(0.0), splat(ENTRY / TARGET_LEVELS), splat(ENTRY / TARGET_LEVELS)
    for step in range(cells):
        cell = step if shift > 0 else cells - 1 - step
        is_inside = 0 <= cell + shift < cells
        _put(beliefs[cell], CLUTTER, 1.0, _levels(beliefs[cell + shift], CLUTTER) if is_inside else prior)
        _put(beliefs[cell], TARGET, 1.0, _levels(beliefs[cell + shift], TARGET) if is_inside else entering)


@inlined
def _wander(lasts: float, walk: Floats, belief: Floats) -> None:
    clutter = target = splat(0.0), splat(0.0), splat(0.0)
    for k in range(FIRST_TARGET_LEVEL):
        clutter = _plus(clutter, belief[CLUTTER, k], _levels(walk, k))
    for k in range(FIRST_TARGET_LEVEL, LEVELS):
        chances = _levels(walk, k)
        clutter, target = _plus(clutter, belief[CLUTTER, k], chances), _plus(target, belief[TARGET, k], chances)
    _put(belief, CLUTTER, lasts, clutter)
    _put(belief, TARGET, lasts + STAYING, (splat(0.0), target[1], target[2]))


@kernel
def _predict(model: TextureModel, shifts: Integers, beliefs: Floats, powers: Floats, scratch: Scratch) -> None:
    """Take the beliefs to the next dwell, and fill in each bin's expected power."""
    multiples = _levels(_MULTIPLES, 0)
    for doppler in range(len(beliefs)):
        prior = _levels(model.prior, doppler)
        if shifts[doppler]:
            _move(shifts[doppler], prior, beliefs[doppler])
        for cell in range(beliefs.shape[1]):
            _wander(1.0 - model.renewal, scratch.walk, beliefs[doppler, cell])
        for cell in range(beliefs.shape[1]):
            belief = beliefs[doppler, cell]
            both = _plus(_levels(belief, CLUTTER), 1.0, _levels(belief, TARGET))
            # Renewed clutter, targets that have gone, and whatever wandered off the grid.
            renewed = max(1.0 - _sum(both, scratch.total), model.renewal * 0.25)
            _put(belief, CLUTTER, 1.0, _plus(_levels(belief, CLUTTER), renewed, prior))
            expected = _sum(_times(_plus(both, renewed, prior), multiples), scratch.total)
            powers[doppler, cell] = model.level[doppler, cell] * expected


@kernel
def _record(
    model: TextureModel, beliefs: Floats, interference: Floats, dwell: int, out: Predictions, total: Floats
) -> None:
    """What the clutter is like. Under a likely target the prior stands in, scaled by the chance of no target."""
    for doppler in range(len(beliefs)):
        clutter = out.clutter[dwell, doppler]
        for place in range(len(clutter)):
            cell = out.first_cell + place
            out.interference[dwell, doppler, place] = interference[doppler, cell]
            belief = _levels(beliefs[doppler, cell], CLUTTER)
            chance = _sum(belief, total)
            if model.persistent[doppler, cell] or chance < 0.5:
                _put(clutter, place, min(max(2.0 * chance, 1.0 / MOST_TARGET_GAIN), 1.0), _levels(model.prior, doppler))
            else:
                _put(clutter, place, 1.0 / chance, belief)


@kernel
def _decay(exponents: Floats, likelihoods: Floats) -> None:
    """A kernel of its own, since the compiler vectorises no loop in one that uses lanes."""
    for i in range(len(exponents)):
        exponent = exponents[i]
        likelihoods[i] *= elementary.exp(-exponent) if exponent < NEGLIGIBLE else 0.0


@kernel
def _fill_likelihoods(first: int, energy: Floats, level: Floats, interference: Floats, scratch: Scratch) -> int:
    """The density at each level, for a batch of bins whose size is returned.

    Each bin's are divided by the exponential of its top level, so that no sample underflows them all.
    """
    count = min(BATCH, len(energy) - first)
    low, middle, high = _levels(_MULTIPLES, 0)
    for row in range(count):
        i = first + row
        scale, floor = level[i], interference[i]
        inverses = 1.0 / (scale * low + floor), 1.0 / (scale * middle + floor), 1.0 / (scale * high + floor)
        least = energy[i] * (1.0 / (scale * MULTIPLES[LEVELS - 1] + floor))
        _put(scratch.likelihoods, row, 1.0, inverses)
        exponents = energy[i] * inverses[0] - least, energy[i] * inverses[1] - least, energy[i] * inverses[2] - least
        _put(scratch.exponents, row, 1.0, exponents)
    _decay(scratch.exponents[:count].reshape(-1), scratch.likelihoods[:count].reshape(-1))
    return count


@kernel
def _update(
    energy: Floats, level: Floats, interference: Floats, beliefs: Floats, densities: Floats, scratch: Scratch
) -> None:
    """Bayes's rule, on a flat list of bins."""
    born = splat(0.0), splat(BIRTH / TARGET_LEVELS), splat(BIRTH / TARGET_LEVELS)
    for first in range(0, len(energy), BATCH):
        for row in range(_fill_likelihoods(first, energy, level, interference, scratch)):
            belief, likelihoods = beliefs[first + row], _levels(scratch.likelihoods, row)
            clutter = _times(_levels(belief, CLUTTER), likelihoods)
            target = _times(_plus(_levels(belief, TARGET), 1.0, born), likelihoods)
            densities[first + row] = density = _sum(_plus(clutter, 1.0, target), scratch.total)
            _put(belief, CLUTTER, 1.0 / density, clutter)
            _put(belief, TARGET, 1.0 / density, target)


@kernel
def filter_dwells(
    model: TextureModel,
    spectra: Complexes,
    shifts: Integers,
    beliefs: Floats,
    out: Predictions,
    counts: Floats,
    scratch: Scratch,
) -> float:
    """Filter dwells × Doppler bins × samples. `beliefs` is Doppler bins × cells × 2 × LEVELS, and is carried on.

    For the counted cells, this returns the log-likelihood, and adds to `counts` the levels that their clutter had.
    """
    bins, cells = model.level.shape
    powers, energy, densities = np.empty((bins, cells)), np.empty((bins, cells)), np.empty(bins * cells)
    interference = np.empty((bins, cells))
    flat_energy, flat_level, flat_interference = energy.reshape(-1), model.level.reshape(-1), interference.reshape(-1)
    flat_beliefs = beliefs.reshape(-1, 2, LEVELS)
    log_likelihood = 0.0
    for dwell in range(len(spectra)):
        samples = spectra[dwell]
        _predict(model, shifts[dwell], beliefs, powers, scratch)
        if cells > samples.shape[1]:
            weights = out.weights[dwell]
            estimate_amplitudes(
                model.gates, model.noise, samples, powers, energy, interference, out.first_cell, weights
            )
        else:
            for doppler in range(bins):
                for cell in range(cells):
                    energy[doppler, cell] = samples[doppler, cell].real ** 2 + samples[doppler, cell].imag ** 2
                    interference[doppler, cell] = model.noise
        _record(model, beliefs, interference, dwell, out, scratch.total)
        _update(flat_energy, flat_level, flat_interference, flat_beliefs, densities, scratch)
        for cell in range(cells):
            for doppler in range(bins if model.counted[cell] else 0):
                log_likelihood += math.log(densities[doppler * cells + cell])
                _put(
                    counts, doppler, 1.0, _plus(_levels(counts, doppler), 1.0, _levels(beliefs[doppler, cell], CLUTTER))
                )
    return log_likelihood


@kernel
def log_ratios(
    energy: Floats, level: Floats, interference: Floats, clutter: Floats, target: Floats, scratch: Scratch
) -> Floats:
    """For each bin of a flat list: ln of a sample's density with a target, to without.

    The first row is for a target of variance `target` or more, and the second for any that stands out of its own bin.
    """
    ratios, multiples = np.empty((2, len(energy))), _levels(_MULTIPLES, 0)
    for first in range(0, len(energy), BATCH):
        for row in range(_fill_likelihoods(first, energy, level, interference, scratch)):
            i = first + row
            chances = _levels(clutter, i)
            density = _sum(_times(chances, _levels(scratch.likelihoods, row)), scratch.total)
            expected = _sum(_times(chances, multiples), scratch.total)
            alone = level[i] * expected + interference[i]
            strong, weak = max(alone + target[i], energy[i]), max(alone * WEAK_TARGET, energy[i])
            # Above the grid the clutter's tail is taken as a power law, which keeps the ratio within bounds.
            beyond = 1.0 + energy[i] / (level[i] * MULTIPLES[LEVELS - 1] + interference[i])
            ratios[0, i] = math.log(beyond / (density * strong)) - energy[i] / strong
            ratios[1, i] = math.log(beyond / (density * weak)) - energy[i] / weak
    return ratios
