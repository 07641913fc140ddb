"""The paper's detector: the clutter's space-time covariance by multiple particle filtering, and the GLRT.

The paper cuts the vectorised covariance into slices, which perturbed apart no longer make a covariance. Here the
Doppler bins are uncorrelated, so the covariance is block diagonal and each bin has an exact filter of its own.
"""

import math

import numpy as np

from estimation.core import lanes
from estimation.core.arrays import Complexes, Floats, Integers
from estimation.core.draws import fill_normal
from estimation.core.errors import InputError
from estimation.core.estimates import Estimate
from estimation.core.progress import Progress
from estimation.detection import particle_kernels as kernels
from estimation.detection import radar
from estimation.detection.background import Background
from estimation.detection.detector import Detector, TestStatistic
from estimation.detection.particle_kernels import Draws, DwellArrays, ParticleModel
from estimation.detection.recording import Recording
from estimation.detection.settings import DetectorSettings

# Work is counted in complex multiplications, each of about a third of a nanosecond.
SLICE_WORK = 2**24
MOST_WORK = 2e12
MOST_ENTRIES_IN_A_FILTER = 2**21
MOST_ENTRIES = 2**25
COLLAPSED = 1.5  # effective particles


def work_of_a_filter(cells: int, chirp_length: int, particles: int) -> int:
    return particles * (cells**3 // 3 + cells**2 * (chirp_length + 4) + 30)


def draw(generator: np.random.Generator, filters: int, cells: int, particles: int, degrees: int) -> Draws:
    rank = min(cells, degrees)
    below = rank * (rank - 1) // 2 + rank * (cells - rank)
    width = lanes.padded(particles)
    normals = np.empty((filters, below, 2 * width))
    fill_normal(generator, normals.reshape(-1))
    gammas = generator.standard_gamma((degrees - np.arange(rank))[:, np.newaxis], (filters, rank, width))
    return Draws(normals, np.sqrt(2 * gammas), generator.random(filters))


class ParticleFilters:
    """Independent filters, each for a covariance over cells whose long-run powers are a row of `level`."""

    def __init__(
        self, level: Floats, noise: float, waveform: Complexes, most_shift: int, settings: DetectorSettings, seed: int
    ) -> None:
        filters, cells = level.shape
        self.level, self.settings = level, settings
        self.most_shift = min(most_shift, cells)
        shifts = range(-self.most_shift, self.most_shift + 1)
        evolutions = np.array([radar.evolution_matrix(cells, shift, settings.edge_decay) for shift in shifts])
        firsts = (evolutions != 0).argmax(axis=2)
        spans = np.stack([firsts, cells - (evolutions[:, :, ::-1] != 0).argmax(axis=2)], axis=2)
        self.model = ParticleModel(math.sqrt(settings.damping) * evolutions, spans, waveform[::-1].copy(), noise)
        # What Q must add, as a share of the long-run power, for that power to hold.
        self.noise_share = np.maximum(1 - (self.model.evolutions**2).sum(axis=2), 1e-6)
        self.covariances = lanes.zeros(filters, cells * cells, 2 * lanes.padded(settings.particles))
        self.covariances[:, :: cells + 1, : settings.particles] = level[:, :, np.newaxis]
        self.scratch = kernels.new_scratch(cells, cells - len(waveform) + 1, settings.particles)
        self.log_weights = np.full((filters, settings.particles), -math.log(settings.particles))
        self.generator = np.random.Generator(np.random.SFC64(seed))  # the quickest: drawing is half the work
        self.slice = max(SLICE_WORK // work_of_a_filter(cells, len(waveform), settings.particles), 1)

    def step(self, observed: Complexes, shifts: Integers, progress: Progress) -> tuple[Complexes, Floats]:
        """Each filter's predicted covariance of `observed`, and its effective particles once that is seen."""
        (filters, width), cells = observed.shape, self.level.shape[1]
        degrees = self.settings.wishart_degrees
        evolution = shifts.clip(-self.most_shift, self.most_shift) + self.most_shift
        spread = np.sqrt(self.level * self.noise_share[evolution] / degrees)
        whole = DwellArrays(
            evolution, spread, observed, np.empty((filters, width, width), np.complex128), np.empty(filters)
        )
        for first in range(0, filters, self.slice):
            some = slice(first, first + self.slice)
            dwell = DwellArrays._make(part[some] for part in whole)
            draws = draw(self.generator, len(dwell.spread), cells, self.settings.particles, degrees)
            kernels.advance(self.model, dwell, draws, self.covariances[some], self.log_weights[some], self.scratch)
            progress(0.0)
        return whole.predicted, whole.effective


def glrt(output: Floats, gain: Floats, variance: Floats) -> Floats:
    """The log-likelihood ratio of a Gaussian target of this variance, from |pᴴC⁻¹z|² and pᴴC⁻¹p."""
    return np.asarray(variance * output / (1 + variance * gain) - np.log1p(variance * gain))


class MultipleParticleFilter(Detector):
    def __init__(self, recording: Recording, settings: DetectorSettings) -> None:
        super().__init__(recording, settings)
        length = len(recording.waveform)
        self.width = radar.gate_width(recording.samples, length)
        self.starts, self.gate_of_cell = radar.cut_into_gates(recording.samples, length, self.width)
        cells, filters = self.width + length - 1, recording.pulses * len(self.starts)
        entries = max(settings.particles, lanes.WIDTH) * cells**2
        self.work = work_of_a_filter(cells, length, settings.particles) * filters * len(recording.dwells)
        if entries > MOST_ENTRIES_IN_A_FILTER or entries * filters > MOST_ENTRIES or self.work > MOST_WORK:
            message = f"{filters:,} filters of {settings.particles:,} particles are too much for one job on this data."
            raise InputError(f"{message} Take fewer particles, cells or rows.", "settings.particles")
        self.block = max(self.block // self.width, 1)

    def start(self, background: Background, seed: int, progress: Progress) -> None:
        super().start(background, seed, progress)
        waveform, pulses = self.recording.waveform, self.recording.pulses
        self.echo = radar.echo_matrix(waveform, self.width)
        clutter = np.maximum(background.level - background.noise, 0.2 * background.level)
        clutter = np.pad(clutter, ((0, 0), (len(waveform) - 1,) * 2), mode="edge")
        level = np.ascontiguousarray(clutter[:, self.starts[:, np.newaxis] + np.arange(self.echo.shape[1])])
        most_shift = math.ceil(abs(background.walk) * (pulses // 2)) + 1
        self.filters = ParticleFilters(
            level.reshape(-1, level.shape[2]), background.noise, waveform, most_shift, self.settings, seed
        )
        self.effective_total = self.collapses = 0.0

    def advance(self, start: int, stop: int, progress: Progress) -> TestStatistic:
        recording, background = self.recording, self.background
        gates = self.starts[:, np.newaxis] + np.arange(self.width)
        observed = np.ascontiguousarray(background.spectra(recording.dwells[start:stop])[:, :, gates])
        shifts = radar.range_shifts(background.walk, recording.pulses, start, stop).repeat(len(gates), axis=1)
        predicted = np.empty((*observed.shape, self.width), np.complex128)
        effective = np.empty(shifts.shape)
        for dwell, shift in enumerate(shifts):
            covariance, effective[dwell] = self.filters.step(observed[dwell].reshape(-1, self.width), shift, progress)
            predicted[dwell] = covariance.reshape(predicted.shape[1:])
        self.effective_total += float(effective.mean(axis=1).sum())
        self.collapses += float((effective < COLLAPSED).mean(axis=1).sum())
        self.latest = predicted[-1, :, 0]
        self._update_diagnostics(stop)

        columns = self.echo[:, len(recording.waveform) - 1 : self.width]
        filters = np.linalg.solve(predicted, columns).conj()  # dwells × Doppler bins × gates × samples × cells
        place = (..., self.gate_of_cell, np.arange(recording.cells) - self.starts[self.gate_of_cell])
        gain = np.einsum("...sc,sc->...c", filters, columns).real[place]
        variance = background.target_variance(self.settings.design_scr)

        def test(dwells: Complexes) -> Floats:
            output = np.einsum("...sc,...s->...c", filters, background.spectra(dwells)[:, :, gates])[place]
            ratio = glrt(radar.power_of(output), gain, variance)
            # It grows as the power does, so this rising function of it is in decibels like the other statistics.
            return np.asarray(np.sign(ratio) * radar.decibels(1 + np.abs(ratio)))

        return test

    def covariance(self, samples: int) -> Complexes:
        return self.latest[:, :samples, :samples]

    def _update_diagnostics(self, dwells: int) -> None:
        self.estimates = {"effective_particles": Estimate(self.effective_total / dwells)}
        share = self.collapses / dwells
        collapse = f"The weight fell on a single particle in {share:.0%} of the updates. The clutter changes faster"
        self.warnings = [f"{collapse} than the model allows, or holds targets."] if share > 0.02 else []
