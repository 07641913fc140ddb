"""A grid filter for the clutter's power in each range-Doppler bin.

The power is one of LEVELS multiples of the bin's long-run level. From dwell to dwell it is drawn anew from the
prior with probability `renewal`, or moves to a nearby level with probability `wander`. A second chain over the
same levels stands for a target, which is born at any strength at once. A bin's belief covers both chains.

A bin's energy is exponential, with the mean of its power plus the interference. For compressed data that is the
noise, and otherwise `gate_kernels` gives both.

The levels fill three lanes, of which a target has the upper two. Each step is a pass over all the bins of a dwell,
since the processor can overlap the work of neighbouring bins only while it is short.
"""

import math
from typing import NamedTuple

import numpy as np

from estimation.core import elementary
from estimation.core.arrays import Complexes, Flags, Floats, Integers
from estimation.core.compile import inlined, kernel
from estimation.core.lanes import WIDTH, Lanes, load, multiply_add, splat, store, zeros
from estimation.detection.gate_kernels import Gates, estimate_amplitudes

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
MOST_CREDIT = 10.0  # the most by which a known target's past multiplies its likelihood ratio
NEGLIGIBLE = 60.0  # an exponent beyond which a level cannot have given the sample
BATCH = 64  # bins whose likelihoods are worked out together

_MULTIPLES = MULTIPLES[np.newaxis].copy()

Levels = tuple[Lanes, Lanes, Lanes]


class Model(NamedTuple):
    level: Floats  # Doppler bins × cells
    noise: float
    prior: Floats  # Doppler bins × LEVELS
    renewal: float
    wander: float
    standing: Flags  # Doppler bins × cells that are taken to hold a target throughout
    counted: Flags  # cells whose evidence goes into the fit
    gates: Gates


class Predictions(NamedTuple):
    """For dwells × Doppler bins × some cells: all that is needed to test a sample, from earlier dwells alone."""

    first_cell: int
    weights: Complexes  # over the samples of the cell's gate, which give its amplitude. Empty for compressed data
    interference: Floats
    clutter: Floats  # the chance of each level


class Room(NamedTuple):
    walk: Floats  # [k, j]: the chance that a power which lasts goes from level k to level j
    likelihoods: Floats  # BATCH × LEVELS
    exponents: Floats
    total: Floats  # one lane


def new_room(wander: float) -> Room:
    room = Room(zeros(LEVELS, LEVELS), zeros(BATCH, LEVELS), zeros(BATCH, LEVELS), zeros(1, WIDTH))
    apart = np.abs(np.subtract.outer(np.arange(LEVELS), np.arange(LEVELS)))
    room.walk[:] = np.where(apart, 0.5 * wander * (1 - REACH) * REACH ** (apart - 1.0), 1 - wander)
    return room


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
def _predict(model: Model, shifts: Integers, beliefs: Floats, powers: Floats, room: Room) -> None:
    """Take the beliefs to the next dwell, and fill in each bin's expected power."""
    multiples = _levels(_MULTIPLES, 0)
    for doppler in range(len(beliefs)):
        prior = _levels(model.prior, doppler)
        if shifts[doppler]:
            _move(shifts[doppler], prior, beliefs[doppler])
        for cell in range(beliefs.shape[1]):
            _wander(1.0 - model.renewal, room.walk, beliefs[doppler, cell])
        for cell in range(beliefs.shape[1]):
            belief = beliefs[doppler, cell]
            both = _plus(_levels(belief, CLUTTER), 1.0, _levels(belief, TARGET))
            # Renewed clutter, targets that have gone, and whatever wandered off the grid.
            renewed = max(1.0 - _sum(both, room.total), model.renewal * 0.25)
            _put(belief, CLUTTER, 1.0, _plus(_levels(belief, CLUTTER), renewed, prior))
            expected = _sum(_times(_plus(both, renewed, prior), multiples), room.total)
            powers[doppler, cell] = model.level[doppler, cell] * expected


@kernel
def _record(model: Model, beliefs: Floats, interference: Floats, dwell: int, out: Predictions, total: Floats) -> None:
    """What the clutter is like. Under a likely target the prior stands in, scaled by the chance of no target."""
    for doppler in range(len(beliefs)):
        clutter = out.clutter[dwell, doppler]
        for place in range(len(clutter)):
            cell = out.first_cell + place
            out.interference[dwell, doppler, place] = interference[doppler, cell]
            belief = _levels(beliefs[doppler, cell], CLUTTER)
            chance = _sum(belief, total)
            if model.standing[doppler, cell] or chance < 0.5:
                _put(clutter, place, min(max(2.0 * chance, 1.0 / MOST_CREDIT), 1.0), _levels(model.prior, doppler))
            else:
                _put(clutter, place, 1.0 / chance, belief)


@kernel
def _decay(exponents: Floats, likelihoods: Floats) -> None:
    """A kernel of its own, since the compiler vectorises no loop in one that uses lanes."""
    for i in range(len(exponents)):
        exponent = exponents[i]
        likelihoods[i] *= elementary.exp(-exponent) if exponent < NEGLIGIBLE else 0.0


@kernel
def _fill_likelihoods(first: int, energy: Floats, level: Floats, interference: Floats, room: Room) -> int:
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
        _put(room.likelihoods, row, 1.0, inverses)
        exponents = energy[i] * inverses[0] - least, energy[i] * inverses[1] - least, energy[i] * inverses[2] - least
        _put(room.exponents, row, 1.0, exponents)
    _decay(room.exponents[:count].reshape(-1), room.likelihoods[:count].reshape(-1))
    return count


@kernel
def _update(
    energy: Floats, level: Floats, interference: Floats, beliefs: Floats, densities: Floats, room: Room
) -> None:
    """Bayes's rule, on a flat list of bins."""
    born = splat(0.0), splat(BIRTH / TARGET_LEVELS), splat(BIRTH / TARGET_LEVELS)
    for first in range(0, len(energy), BATCH):
        for row in range(_fill_likelihoods(first, energy, level, interference, room)):
            belief, likelihoods = beliefs[first + row], _levels(room.likelihoods, row)
            clutter = _times(_levels(belief, CLUTTER), likelihoods)
            target = _times(_plus(_levels(belief, TARGET), 1.0, born), likelihoods)
            densities[first + row] = density = _sum(_plus(clutter, 1.0, target), room.total)
            _put(belief, CLUTTER, 1.0 / density, clutter)
            _put(belief, TARGET, 1.0 / density, target)


@kernel
def follow(
    model: Model, spectra: Complexes, shifts: Integers, beliefs: Floats, out: Predictions, seen: Floats, room: Room
) -> float:
    """Filter dwells × Doppler bins × samples. `beliefs` is Doppler bins × cells × 2 × LEVELS, and is carried on.

    For the counted cells, this returns the log-likelihood, and adds to `seen` the levels that their clutter had.
    """
    bins, cells = model.level.shape
    powers, energy, densities = np.empty((bins, cells)), np.empty((bins, cells)), np.empty(bins * cells)
    interference = np.empty((bins, cells))
    flat_energy, flat_level, flat_interference = energy.reshape(-1), model.level.reshape(-1), interference.reshape(-1)
    flat_beliefs = beliefs.reshape(-1, 2, LEVELS)
    log_likelihood = 0.0
    for dwell in range(len(spectra)):
        samples = spectra[dwell]
        _predict(model, shifts[dwell], beliefs, powers, room)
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
        _record(model, beliefs, interference, dwell, out, room.total)
        _update(flat_energy, flat_level, flat_interference, flat_beliefs, densities, room)
        for cell in range(cells):
            for doppler in range(bins if model.counted[cell] else 0):
                log_likelihood += math.log(densities[doppler * cells + cell])
                _put(seen, doppler, 1.0, _plus(_levels(seen, doppler), 1.0, _levels(beliefs[doppler, cell], CLUTTER)))
    return log_likelihood


@kernel
def log_ratios(
    energy: Floats, level: Floats, interference: Floats, clutter: Floats, target: Floats, room: Room
) -> Floats:
    """For each bin of a flat list: ln of a sample's density with a target of variance `target` or more, to without."""
    ratios, multiples = np.empty(len(energy)), _levels(_MULTIPLES, 0)
    for first in range(0, len(energy), BATCH):
        for row in range(_fill_likelihoods(first, energy, level, interference, room)):
            i = first + row
            chances = _levels(clutter, i)
            density = _sum(_times(chances, _levels(room.likelihoods, row)), room.total)
            expected = _sum(_times(chances, multiples), room.total)
            with_target = max(level[i] * expected + interference[i] + target[i], energy[i])
            # Above the grid the clutter's tail is taken as a power law, which keeps the ratio within bounds.
            beyond = 1.0 + energy[i] / (level[i] * MULTIPLES[LEVELS - 1] + interference[i])
            ratios[i] = math.log(beyond / (density * with_target)) - energy[i] / with_target
    return ratios
