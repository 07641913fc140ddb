"""The amplitude of each cell in a gate of samples z that are not pulse-compressed yet.

With P the chirp's matrix, p the cells' expected powers and C = P diag(p) Pᴴ + σ² I, that of cell r is estimated by

    a = pᵣᴴ C⁻¹ z / g,    g = pᵣᴴ C⁻¹ pᵣ,    |a|² ~ exponential with mean (its own power) + (1 / g − p[r])

The last term, the interference, is the noise and what is left of the other cells. Cells lie along the lanes.
"""

import math
from typing import NamedTuple

import numpy as np

from estimation.core.arrays import Complexes, Floats, Integers
from estimation.core.compile import inlined, kernel
from estimation.core.lanes import WIDTH, padded, splat, store, zeros
from estimation.detection import radar
from estimation.detection.complex_lanes import load_pair, plus_turned, power, scaled, store_pair, zero


class Gates(NamedTuple):
    echo: Floats  # P of one gate as complex lanes, with zeros to spare after the last cell
    overlaps: Complexes  # [d, k]: what cell i + k, at unit power, adds to C[i, i − d]
    starts: Integers  # each gate's first sample
    edges: Integers  # gate i estimates the cells from edge i to edge i + 1
    root: Complexes  # room for the Cholesky factor of C, with the reciprocals of its diagonal in their place
    solved: Floats  # room for one lane of cells: C⁻¹ pᵣ, and then a row each for |a|² and 1 / g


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
            total = plus_turned(total, -root[i, k], load_pair(solved, k, 0))
        total = scaled(root[i, i].real, total)
        store_pair(solved, i, 0, total)
        gain = gain + power(total)
    conjugate = zero()  # of a · g
    for i in range(width - 1, -1, -1):
        total = load_pair(solved, i, 0)
        for k in range(min(i + length, width) - 1, i, -1):
            total = plus_turned(total, -root[k, i].conjugate(), load_pair(solved, k, 0))
        total = scaled(root[i, i].real, total)
        store_pair(solved, i, 0, total)
        conjugate = plus_turned(conjugate, samples[i].conjugate(), total)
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

    `weights` gets the conjugate of C⁻¹ pᵣ / g, for as many cells from `first_kept` as it has room for.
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
