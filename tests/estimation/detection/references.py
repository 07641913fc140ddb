"""The multiple particle filter in batched NumPy, and clutter with known properties."""

import numpy as np
from scipy import signal

from estimation.detection import radar
from estimation.detection.particles import draw
from estimation.detection.simulation import complex_normal

SCENE = {"dwell_length": 9, "chirp_length": 6, "decision": "dwell"}


def wishart_roots(draws, spread, particles):
    """Bartlett's factors, as filters × particles × cells × rank."""
    filters, rank, width = draws.diagonal.shape
    cells = spread.shape[1]
    roots = np.zeros((filters, particles, cells, rank), complex)
    rows, columns = np.tril_indices(cells, -1, rank)
    roots.real[:, :, rows, columns] = draws.below[:, :, :particles].swapaxes(1, 2)
    roots.imag[:, :, rows, columns] = draws.below[:, :, width : width + particles].swapaxes(1, 2)
    roots[:, :, np.arange(rank), np.arange(rank)] = draws.diagonal[:, :, :particles].swapaxes(1, 2)
    return roots * (np.sqrt(0.5) * spread[:, None, :, None])


class NumpyFilters:
    """Every particle of every filter in one batch, with the same random numbers as `ParticleFilters`."""

    def __init__(self, level, noise, waveform, shifts, settings, seed):
        filters, cells = level.shape
        self.settings, self.noise = settings, noise
        self.echo = radar.echo_matrix(waveform, cells - len(waveform) + 1)
        evolution = np.array([radar.evolution_matrix(cells, shift, settings.edge_decay) for shift in shifts])
        top_up = level * (1 - settings.damping * (evolution**2).sum(axis=2))
        self.spread = np.sqrt(top_up / settings.wishart_degrees)
        self.evolution = np.sqrt(settings.damping) * evolution[:, None].astype(complex)
        self.covariances = np.repeat((level[:, :, None] * np.eye(cells, dtype=complex))[:, None], settings.particles, 1)
        self.weights = np.full((filters, settings.particles), 1 / settings.particles)
        self.generator = np.random.Generator(np.random.SFC64(seed))

    def step(self, observed):
        filters, particles, cells, _ = self.covariances.shape
        draws = draw(self.generator, filters, cells, particles, self.settings.wishart_degrees)
        roots = wishart_roots(draws, self.spread, particles)
        self.covariances = self.evolution @ self.covariances @ self.evolution.mT + roots @ roots.conj().mT
        seen = self.echo @ self.covariances @ self.echo.conj().T + self.noise * np.eye(len(self.echo))
        predicted = np.einsum("fp,fpij->fij", self.weights, seen)

        # NumPy has no batched triangular solve, and substituting row by row is quicker than its general one.
        root = np.linalg.cholesky(seen)
        whitened = np.empty(root.shape[:3], complex)
        for i in range(len(self.echo)):
            known = np.einsum("fpk,fpk->fp", root[:, :, i, :i], whitened[:, :, :i])
            whitened[:, :, i] = (observed[:, None, i] - known) / root[:, :, i, i]
        logs = -2 * np.log(np.diagonal(root, axis1=2, axis2=3).real).sum(axis=2) - radar.power_of(whitened).sum(axis=2)
        self.weights = self.weights * np.exp(logs - logs.max(axis=1, keepdims=True))
        self.weights /= self.weights.sum(axis=1, keepdims=True)
        for f in np.flatnonzero(1 / (self.weights**2).sum(axis=1) < particles / 2):
            points = (np.arange(particles) + draws.uniforms[f]) / particles
            ancestors = np.searchsorted(np.cumsum(self.weights[f]), points).clip(max=particles - 1)
            self.covariances[f], self.weights[f] = self.covariances[f, ancestors], 1 / particles
        return predicted


def white(shape, seed=0):
    return complex_normal(np.random.default_rng(seed), shape)


def swell(pulses, cells=1, seed=0):
    """Like a real sea: correlated speckle at 0.1 cycles a pulse, a log-normal texture that drifts, and noise."""
    speckle = white((pulses, cells), seed)
    for _ in range(3):
        speckle = signal.lfilter([1], [1, -0.75 * np.exp(0.2j * np.pi)], speckle, axis=0)
    drift = np.random.default_rng([seed, 1]).standard_normal((pulses, cells))
    drift = signal.lfilter([np.sqrt(1 - 0.998**2)], [1, -0.998], drift, axis=0)
    clutter = speckle * np.exp(0.5 * drift)
    return clutter / clutter.std() + 0.03 * white((pulses, cells), seed + 1_000)


def tone(pulses, doppler):
    return np.exp(2j * np.pi * doppler * np.arange(pulses))
