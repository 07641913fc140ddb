"""The default detector: likelihood ratios against the clutter's texture, which a filter follows in each bin.

No one test finds every target, so it has four, which `fusion` joins at one false-alarm rate:

1. The likelihood ratio of a strong target, which spends its false alarms where the clutter is strong.
2. That of a target which only stands out of its own bin, and which the filter then holds on to.
3. A CFAR on the dwells before and after, for a brief echo.
4. A test against the other cells, for an echo that lasts. These two are in `companions`.
"""

import itertools
import math

import numpy as np

from estimation.core import lanes
from estimation.core.arrays import Complexes, Flags, Floats
from estimation.core.errors import InputError
from estimation.core.estimates import Estimate
from estimation.core.progress import Progress
from estimation.detection import radar
from estimation.detection import texture_kernels as kernels
from estimation.detection.background import Background
from estimation.detection.companions import AROUND, calm_floor, cfar_level, cfar_ratio, lasting_test, spike_gain
from estimation.detection.detector import BLOCK_SAMPLES, Detector, TestStatistic
from estimation.detection.recording import Recording
from estimation.detection.settings import DetectorSettings
from estimation.detection.texture_kernels import CLUTTER, LEVELS, MULTIPLES, Predictions, TextureModel

RENEWALS = (0.01, 0.05, 0.2, 0.9)
WANDERS = (0.08, 0.25)
SEARCHED_BINS = 2**15  # on which the dynamics are chosen
FITTED_BINS = 2**18  # on which the prior is estimated
MOST_WORK_IN_A_DWELL = 2**27
POOLED = 0.1  # the share of a Doppler bin's prior that comes from all the bins
PRIOR_FLOOR = 1e-4 / np.maximum(MULTIPLES, 1) ** 2

SHARES = (0.45, 0.1, 0.45)
SHARES_WITH_A_WALK = (0.55, 0.45)  # a cell's other dwells say little of a texture that moves on


class TextureFilter(Detector):
    follows_quantile = True

    def __init__(self, recording: Recording, settings: DetectorSettings) -> None:
        super().__init__(recording, settings)
        length = len(recording.waveform)
        self.width = radar.gate_width(recording.samples, length) if length > 1 else 1
        if recording.dwells[0].size * self.width**2 > MOST_WORK_IN_A_DWELL:
            message = "This chirp is too long for so many cells and pulses. Compress the pulses first, or take fewer."
            raise InputError(message, "settings.chirp_length")
        self.block_samples = BLOCK_SAMPLES // (self.width // 16 + 1)
        self.block = max(self.block_samples // recording.dwells[0].size, 1)

    def start(self, background: Background, seed: int, progress: Progress) -> None:
        super().start(background, seed, progress)
        self.model = self._fit(progress)
        self.beliefs = _first_beliefs(self.model)
        if len(self.recording.dwells) > 1:
            self.estimates = {"renewal": Estimate(self.model.renewal), "wander": Estimate(self.model.wander)}
        recording = self.recording
        power = recording.range_doppler(recording.dwells, background.window)
        progress(0.0)
        has_cfar = not background.walk and len(power) > len(AROUND)
        self.shares = SHARES if has_cfar else SHARES_WITH_A_WALK if background.walk else (0.5, 0.5)
        calibration = recording.clutter_dwells, background.clutter_cells
        clutter = recording.range_doppler(background.clutter, background.window) if background.movers.any() else power
        self.cfar_level = cfar_level(clutter, *calibration) if has_cfar else None
        self.lasting = lasting_test(power, clutter, recording, background, self.settings)
        # With no taper, a strong target's own sidelobes would pass for a spike.
        sees_spikes = background.tapered and recording.bins >= radar.LEAST_BINS_FOR_FLOOR
        self.calm = calm_floor(power, background.level) if sees_spikes else None

    def _spectra(self, dwells: Complexes) -> Complexes:
        """The filter reads only the power of compressed data, so a sum of powers can stand as an amplitude."""
        if self.recording.looks == 1:
            return self.background.spectra(dwells)
        return np.sqrt(self.recording.range_doppler(dwells, self.background.window)).astype(np.complex128)

    def advance(self, start: int, stop: int, progress: Progress) -> TestStatistic:
        recording, background, model = self.recording, self.background, self.model
        spectra = self._spectra(recording.dwells[start:stop])
        shifts = radar.range_shifts(background.walk, recording.bins, start, stop)
        predictions = _empty_predictions(model, stop - start, recording.tested)
        scratch = kernels.new_scratch(model.wander)
        kernels.filter_dwells(model, spectra, shifts, self.beliefs, predictions, np.zeros_like(model.prior), scratch)

        shape = predictions.interference.shape
        firsts = np.repeat(model.gates.starts, np.diff(model.gates.edges))[recording.tested]
        gates = firsts[:, np.newaxis] + np.arange(self.width)
        target = background.target_variance(self.settings.design_scr)
        level, target = (np.broadcast_to(part, shape).flatten() for part in (background.level, target))
        interference, clutter = predictions.interference.ravel(), predictions.clutter.reshape(-1, LEVELS)

        def test(dwells: Complexes) -> Floats:
            spectra = self._spectra(dwells)
            energy = power = radar.power_of(recording.compressed(spectra))
            if self.width > 1:
                energy = radar.power_of(np.einsum("dbcs,dbcs->dbc", predictions.weights, spectra[:, :, gates]))
            spike = 1.0 if self.calm is None else spike_gain(power, background.level, self.calm[start:stop])
            ratios = kernels.log_ratios((energy / spike).ravel(), level, interference, clutter, target, scratch)
            tests = list(ratios.reshape(2, *shape) * (10 / math.log(10)))
            if self.cfar_level is not None:
                ratio = cfar_ratio(power, self.cfar_level[start:stop], by_floor=self.calm is not None)
                tests.append(radar.decibels(ratio))
            if self.lasting:
                tests.append(self.lasting(power))
            return np.array(tests)

        return test

    def covariance(self, samples: int) -> Complexes:
        echo = radar.echo_matrix(self.recording.waveform, samples)
        belief = self.beliefs[:, : echo.shape[1], CLUTTER]
        clutter = belief + (1 - belief.sum(axis=2, keepdims=True)) * self.model.prior[:, np.newaxis]
        power = self.model.level[:, : echo.shape[1]] * (clutter @ MULTIPLES)
        return np.asarray((echo * power[:, np.newaxis]) @ echo.conj().T + self.model.noise * np.eye(samples))

    def _model(self, samples: int, level: Floats, persistent: Flags, counted: Flags) -> TextureModel:
        """With a first guess of the prior and the dynamics. The arrays cover the tested cells."""
        length = len(self.recording.waveform)
        sides = (length - 1, length - 1)
        gamma = np.sqrt(MULTIPLES) * np.exp(-MULTIPLES / 2)  # of shape ½: spiky, with a thin tail
        return TextureModel(
            level=np.ascontiguousarray(np.pad(level, ((0, 0), sides), mode="edge")),
            noise=self.background.noise,
            prior=_prior(np.tile(gamma, (len(level), 1))),
            renewal=RENEWALS[1],
            wander=WANDERS[0],
            persistent=np.ascontiguousarray(np.pad(persistent, ((0, 0), sides))),
            counted=np.pad(counted, sides),
            gates=kernels.new_gates(self.recording.waveform, samples, self.width),
        )

    def _calibration(self, bins: int) -> tuple[TextureModel, Complexes]:
        """About so many bins of the calibration data, and a model for them."""
        recording, background = self.recording, self.background
        dwells = np.flatnonzero(recording.clutter_dwells)
        cells, samples = np.arange(recording.cells), np.arange(recording.samples)
        if len(recording.waveform) == 1 and not background.walk:  # the cells are independent, so few and long is best
            cells = np.flatnonzero(background.clutter_cells)
            cells = samples = cells[:: math.ceil(len(cells) * len(dwells) * recording.bins / bins)]
        dwells = dwells[: max(bins // (recording.bins * len(samples)), 2)]
        model = self._model(
            len(samples), background.level[:, cells], background.persistent[:, cells], background.clutter_cells[cells]
        )
        return model, np.ascontiguousarray(self._spectra(background.clutter[dwells])[:, :, samples])

    def _run(self, model: TextureModel, spectra: Complexes, progress: Progress) -> tuple[float, Floats]:
        """The log-likelihood, and the prior that the levels seen suggest."""
        beliefs, counts, log_likelihood = _first_beliefs(model), np.zeros_like(model.prior), 0.0
        block = min(max(self.block_samples // spectra[0].size, 1), len(spectra))
        nothing, scratch = _empty_predictions(model, block, slice(0, 0)), kernels.new_scratch(model.wander)
        for start in range(0, len(spectra), block):
            part = spectra[start : start + block]
            shifts = radar.range_shifts(self.background.walk, self.recording.bins, start, start + len(part))
            log_likelihood += kernels.filter_dwells(model, part, shifts, beliefs, nothing, counts, scratch)
            progress(0.0)
        return log_likelihood, _prior(counts)

    def _fit(self, progress: Progress) -> TextureModel:
        """Expectation-maximisation for the prior, around a search for the likeliest dynamics."""
        recording, background = self.recording, self.background
        model, spectra = self._calibration(SEARCHED_BINS)
        for _ in range(2):
            model = model._replace(prior=self._run(model, spectra, progress)[1])
        # Calm calibration data favours no wander at all, and the first swell would then pass for a target
        # that stays. That does no lasting harm only where the scatterers soon walk out of the gate.
        dynamics = itertools.product(RENEWALS, (0.0, *WANDERS) if background.walk else WANDERS)
        candidates = [model._replace(renewal=renewal, wander=wander) for renewal, wander in dynamics]
        best = max(candidates, key=lambda candidate: self._run(candidate, spectra, progress)[0])

        model, spectra = self._calibration(FITTED_BINS)
        model = model._replace(renewal=best.renewal, wander=best.wander, prior=best.prior)
        for _ in range(2):
            model = model._replace(prior=self._run(model, spectra, progress)[1])
        whole = self._model(recording.samples, background.level, background.persistent, np.zeros(recording.cells, bool))
        return whole._replace(renewal=model.renewal, wander=model.wander, prior=model.prior)


def _prior(counts: Floats) -> Floats:
    """Each Doppler bin's own levels, with some of the others', and a thin tail for what none has shown yet."""
    own = counts / np.maximum(counts.sum(axis=1, keepdims=True), radar.SILENCE)
    prior = (1 - POOLED) * own + POOLED * own.mean(axis=0) + PRIOR_FLOOR
    return np.asarray(prior / prior.sum(axis=1, keepdims=True))


def _first_beliefs(model: TextureModel) -> Floats:
    beliefs = lanes.zeros(*model.level.shape, 2, LEVELS)
    beliefs[:, :, CLUTTER] = model.prior[:, np.newaxis]
    return beliefs


def _empty_predictions(model: TextureModel, dwells: int, cells: slice) -> Predictions:
    shape, width = (dwells, len(model.level), cells.stop - cells.start), len(model.gates.root)
    weights = np.empty((*shape, width if width > 1 else 0), np.complex128)
    return Predictions(cells.start, weights, np.empty(shape), np.empty((*shape, LEVELS)))
