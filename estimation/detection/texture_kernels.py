"""A grid filter for the clutter's power in each range-Doppler bin.

The power is one of LEVELS multiples of the bin's long-run level. From dwell to dwell it is drawn anew from the
prior with probability `renewal`, or moves to a nearby level with probability `wander`. A second chain over the
same levels stands for a target, which is born at any strength at once. A bin's belief covers both chains.

With P the chirp's matrix, p the expected powers and C = P diag(p) Pᴴ + σ² I, the amplitude of cell r is estimated by

    a = pᵣᴴ C⁻¹ z / g,    g = pᵣᴴ C⁻¹ pᵣ,    |a|² ~ exponential with mean (its own power) + (1 / g − p[r])

The last term is the noise and what is left of the other cells. For compressed data a = z, and it is σ².
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from estimation.core.arrays import Floats, Integers
from estimation.core.compile import inlined, kernel

LEVELS = 24
USUAL_LEVEL = 7  # the index of the long-run level
MULTIPLES = 2.0 ** (np.arange(LEVELS) - USUAL_LEVEL)
FIRST_TARGET_LEVEL = USUAL_LEVEL + 1
TARGET_LEVELS = LEVELS - FIRST_TARGET_LEVEL
CLUTTER, TARGET = 0, 1

REACH = 0.25  # a wander of one more level is this much less likely
BIRTH = 0.002  # the chance that a target appears in a bin
ENTRY = 0.02  # and that a cell which enters the gate brings one
STAYING = 0.005  # by how much a target is likelier than clutter to last a dwell: swells pass, and targets need not
MOST_CREDIT = 10.0  # the most by which a known target's past multiplies its likelihood ratio
NEGLIGIBLE = 60.0  # an exponent beyond which a level cannot have given the sample


class Model(NamedTuple):
    level: Floats  # Doppler bins × cells
    noise: float
    prior: Floats  # Doppler bins × LEVELS
    renewal: float
    wander: float
    standing: NDArray[np.bool_]  # Doppler bins × cells that are taken to hold a target throughout
    counted: NDArray[np.bool_]  # cells whose evidence goes into the fit
    echo: NDArray[np.complex128]  # P of one gate
    gate_starts: Integers
    gate_edges: Integers  # gate i estimates the cells from edge i to edge i + 1


class Predictions(NamedTuple):
    """For dwells × Doppler bins × cells: all that is needed to test a sample, from earlier dwells alone."""

    weights: NDArray[np.complex128]  # over the samples of the cell's gate, which give a
    interference: Floats
    clutter: Floats  # the chance of each level


@inlined
def _move(shift: int, prior: Floats, beliefs: Floats) -> None:
    """Bring one Doppler bin's beliefs `shift` cells nearer. Cells that enter start from the prior."""
    cells = len(beliefs)
    for step in range(cells):
        cell = step if shift > 0 else cells - 1 - step
        source = cell + shift
        is_inside = 0 <= source < cells
        for j in range(LEVELS):
            entering = ENTRY / TARGET_LEVELS if j >= FIRST_TARGET_LEVEL else 0.0
            beliefs[cell, CLUTTER, j] = beliefs[source, CLUTTER, j] if is_inside else prior[j]
            beliefs[cell, TARGET, j] = beliefs[source, TARGET, j] if is_inside else entering


@inlined
def _predict(model: Model, prior: Floats, belief: Floats, spread: Floats) -> float:
    """Take one bin's belief to the next dwell, and return its expected multiple."""
    rising = rising_target = falling = falling_target = 0.0
    for j in range(LEVELS):
        spread[CLUTTER, j], spread[TARGET, j] = rising, rising_target
        rising = REACH * rising + belief[CLUTTER, j]
        rising_target = REACH * rising_target + belief[TARGET, j]
    stays, moves = 1.0 - model.wander, 0.5 * model.wander * (1.0 - REACH)
    clutter_lasts, target_lasts = 1.0 - model.renewal, 1.0 - model.renewal + STAYING
    kept = expected = 0.0
    for j in range(LEVELS - 1, -1, -1):
        clutter = clutter_lasts * (stays * belief[CLUTTER, j] + moves * (spread[CLUTTER, j] + falling))
        target = target_lasts * (stays * belief[TARGET, j] + moves * (spread[TARGET, j] + falling_target))
        target = target if j >= FIRST_TARGET_LEVEL else 0.0
        falling = REACH * falling + belief[CLUTTER, j]
        falling_target = REACH * falling_target + belief[TARGET, j]
        belief[CLUTTER, j], belief[TARGET, j] = clutter, target
        kept += clutter + target
    # Renewed clutter, targets that have gone, and whatever wandered off the grid.
    renewed = max(1.0 - kept, model.renewal * 0.25)
    for j in range(LEVELS):
        belief[CLUTTER, j] += renewed * prior[j]
        expected += (belief[CLUTTER, j] + belief[TARGET, j]) * MULTIPLES[j]
    return expected


@inlined
def _factorise(echo: NDArray[np.complex128], power: Floats, noise: float, root: NDArray[np.complex128]) -> None:
    """The Cholesky factor of C for one gate, with the reciprocals of its diagonal in their place."""
    width, cells = echo.shape
    for i in range(width):
        for j in range(i + 1):
            entry = 0j
            for cell in range(i, min(j + cells - width + 1, cells)):
                entry += power[cell] * echo[i, cell] * echo[j, cell].conjugate()
            for k in range(j):
                entry -= root[i, k] * root[j, k].conjugate()
            root[i, j] = entry * root[j, j].real if j < i else 1.0 / math.sqrt(max(entry.real, 0.0) + noise)


@inlined
def _estimator(
    echo: NDArray[np.complex128], cell: int, root: NDArray[np.complex128], weights: NDArray[np.complex128]
) -> float:
    """Fill `weights` with the conjugate of C⁻¹ pᵣ / g, and return 1 / g."""
    width = len(root)
    gain = 0.0
    for i in range(width):
        entry = echo[i, cell]
        for k in range(i):
            entry -= root[i, k] * weights[k]
        entry *= root[i, i].real
        weights[i] = entry
        gain += entry.real**2 + entry.imag**2
    variance = 1.0 / gain
    for i in range(width - 1, -1, -1):
        entry = weights[i].conjugate() * variance
        for k in range(i + 1, width):
            entry -= root[k, i] * weights[k]
        weights[i] = entry * root[i, i].real
    return variance


@inlined
def _likelihoods(energy: float, level: float, interference: float, likelihoods: Floats) -> float:
    """The density of `energy` at each level, over exp(−what is returned), so that no sample underflows them all."""
    least = energy / (level * MULTIPLES[LEVELS - 1] + interference)
    for j in range(LEVELS):
        likelihoods[j] = 1.0 / (level * MULTIPLES[j] + interference)
    for j in range(LEVELS):
        exponent = max(energy * likelihoods[j] - least, 0.0) if j < LEVELS - 1 else 0.0
        likelihoods[j] *= math.exp(-exponent) if exponent < NEGLIGIBLE else 0.0
    return float(least)


@inlined
def _update(likelihoods: Floats, belief: Floats) -> float:
    """Bayes's rule. Returns the density of the sample."""
    born = BIRTH / TARGET_LEVELS
    total = 0.0
    for j in range(LEVELS):
        belief[CLUTTER, j] *= likelihoods[j]
        belief[TARGET, j] = (belief[TARGET, j] + born) * likelihoods[j] if j >= FIRST_TARGET_LEVEL else 0.0
        total += belief[CLUTTER, j] + belief[TARGET, j]
    scale = 1.0 / total
    for j in range(LEVELS):
        belief[CLUTTER, j] *= scale
        belief[TARGET, j] *= scale
    return total


@inlined
def _clutter_alone(is_standing: bool, prior: Floats, belief: Floats, clutter: Floats) -> None:
    """What the clutter is like. Under a likely target the prior stands in, scaled by the chance of no target."""
    chance = 0.0
    for j in range(LEVELS):
        chance += belief[CLUTTER, j]
    is_hidden = is_standing or chance < 0.5
    scale = 1.0 / chance
    trust = min(max(2.0 * chance, 1.0 / MOST_CREDIT), 1.0)
    for j in range(LEVELS):
        clutter[j] = prior[j] * trust if is_hidden else belief[CLUTTER, j] * scale


@kernel
def follow(
    model: Model, spectra: NDArray[np.complex128], shifts: Integers, beliefs: Floats, out: Predictions, seen: Floats
) -> float:
    """Filter dwells × Doppler bins × samples. `beliefs` is Doppler bins × cells × 2 × LEVELS, and is carried on.

    For the counted cells, this returns the log-likelihood, and adds to `seen` the levels that their clutter had.
    """
    width = len(model.echo)
    cells = beliefs.shape[1]
    power = np.empty(cells)
    spread = np.empty((2, LEVELS))
    likelihoods = np.empty(LEVELS)
    root = np.empty((width, width), np.complex128)
    log_likelihood = 0.0
    for doppler in range(spectra.shape[1]):
        prior, level = model.prior[doppler], model.level[doppler]
        for dwell in range(len(spectra)):
            if shifts[dwell, doppler]:
                _move(shifts[dwell, doppler], prior, beliefs[doppler])
            for cell in range(cells):
                power[cell] = level[cell] * _predict(model, prior, beliefs[doppler, cell], spread)
            for gate in range(len(model.gate_starts)):
                first = model.gate_starts[gate]
                _factorise(model.echo, power[first:], model.noise, root)
                for cell in range(model.gate_edges[gate], model.gate_edges[gate + 1]):
                    belief, weights = beliefs[doppler, cell], out.weights[dwell, doppler, cell]
                    interference = max(_estimator(model.echo, cell - first, root, weights) - power[cell], model.noise)
                    out.interference[dwell, doppler, cell] = interference
                    _clutter_alone(model.standing[doppler, cell], prior, belief, out.clutter[dwell, doppler, cell])

                    amplitude = 0j
                    for i in range(width):
                        amplitude += weights[i] * spectra[dwell, doppler, first + i]
                    _likelihoods(amplitude.real**2 + amplitude.imag**2, level[cell], interference, likelihoods)
                    density = _update(likelihoods, belief)
                    if model.counted[cell]:
                        log_likelihood += math.log(density)
                        for j in range(LEVELS):
                            seen[doppler, j] += belief[CLUTTER, j]
    return log_likelihood


@kernel
def log_ratios(energy: Floats, level: Floats, interference: Floats, clutter: Floats, target: Floats) -> Floats:
    """For each bin of a flat list: ln of a sample's density with a target of variance `target` or more, to without."""
    ratios = np.empty(len(energy))
    likelihoods = np.empty(LEVELS)
    for i in range(len(energy)):
        exponent = _likelihoods(energy[i], level[i], interference[i], likelihoods)
        density = expected = 0.0
        for j in range(LEVELS):
            density += clutter[i, j] * likelihoods[j]
            expected += clutter[i, j] * MULTIPLES[j]
        with_target = max(level[i] * expected + interference[i] + target[i], energy[i])
        # Above the grid the clutter's tail is taken as a power law, which keeps the ratio within bounds.
        ratios[i] = math.log1p(exponent) - math.log(density * with_target) - energy[i] / with_target
    return ratios
