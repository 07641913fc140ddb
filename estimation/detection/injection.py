"""Synthetic targets in the user's own clutter."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from estimation.core.arrays import Complexes, Floats, Integers
from estimation.core.errors import InputError
from estimation.core.progress import Progress, portion
from estimation.core.results import result
from estimation.detection import radar
from estimation.detection.background import Background
from estimation.detection.detector import TestStatistic
from estimation.detection.fusion import Fusion
from estimation.detection.recording import Recording
from estimation.detection.settings import DetectorSettings
from estimation.detection.simulation import complex_normal
from estimation.detection.thresholds import Rate, decide_on, quantile_threshold, rate_of

CURVE_SCRS = np.arange(-30.0, 26.0, 5.0)
ROC_PFAS = np.outer(10.0 ** np.arange(-6, 0), [1, 2, 5]).ravel()
WANTED_TRIALS = 2_000
MOST_REPEATED = 2**18  # samples, when a short recording is tried again and again


@result
class Injection:
    """How often a synthetic target was found.

    `pd` is at the signal-to-clutter ratio and the `pfa` that were asked for. `curve` varies the ratio over `scrs`, in
    decibels, and `roc` varies the false-alarm probability over `roc_pfas`.
    """

    pd: Rate
    scrs: Floats
    curve: list[Rate]
    roc_pfas: Floats
    roc: list[Rate]
    doppler: float | None  # in cycles a pulse; None if each trial drew its own

    def __repr__(self) -> str:
        doppler = "" if self.doppler is None else f", doppler={self.doppler:.6g}"
        curves = f"curve=<at {len(self.scrs)} scrs>, roc=<at {len(self.roc_pfas)} roc_pfas>"
        return f"Injection(pd={self.pd!r},\n    {curves}{doppler})"


@dataclass(frozen=True, eq=False)
class _Targets:
    echo: Complexes  # dwells × pulses × samples, at 0 dB
    dwells: Integers
    bins: Integers
    cells: Integers


def check_injection(recording: Recording, settings: DetectorSettings) -> None:
    if settings.inject_scr is None:
        return
    if (settings.inject_cell or 1) > recording.cells:
        raise InputError(f"The tested cells run from 1 to {recording.cells}.", "settings.inject_cell")
    if settings.inject_staying and recording.clutter_dwells.all():
        message = "A staying target needs dwells outside the calibration data. Name the rows with clutter alone."
        raise InputError(message, "settings.inject_staying")


class Injector:
    """Collects the statistic of the decisions that hold a synthetic target."""

    def __init__(self, recording: Recording, background: Background, settings: DetectorSettings, seed: int) -> None:
        self.recording, self.background, self.settings = recording, background, settings
        self.generator = np.random.default_rng([seed, 1])
        self.scrs = np.union1d(CURVE_SCRS, [settings.inject_scr or 0.0])
        self.trials: list[list[Floats]] = [[] for _ in self.scrs]  # each part is tests × trials
        self.dwells: list[Integers] = []  # of the trials
        outside = ~recording.clutter_dwells
        self.is_trial = outside if outside.any() else recording.clutter_dwells
        self.doppler = settings.inject_doppler
        self.cells = (
            np.array([settings.inject_cell - 1]) if settings.inject_cell else np.flatnonzero(background.clutter_cells)
        )
        if settings.inject_staying:
            self.cells = self.cells[len(self.cells) // 2 :][:1]
            self.doppler = self.generator.uniform(-0.5, 0.5) if self.doppler is None else self.doppler
        # A long range line takes several targets at once, too far apart to be each other's references.
        spacing = (settings.references or 16) + 2 * settings.guard + 2 * len(recording.waveform)
        self.at_once = 1 if settings.decision == "dwell" else max(len(self.cells) // spacing, 1)
        trials = int(self.is_trial.sum()) * self.at_once
        self.repeats = max(min(math.ceil(WANTED_TRIALS / trials), MOST_REPEATED // recording.dwells.size, 200), 1)

    def try_new_targets(self, test: TestStatistic, start: int, stop: int, progress: Progress) -> None:
        """Try targets that have just appeared: the detector has learnt these dwells without them."""
        for _ in range(self.repeats if self.is_trial[start:stop].any() else 0):
            targets = self._draw(start, stop)
            self.dwells.append(start + targets.dwells)
            for scr, trials in zip(self.scrs, self.trials, strict=True):
                trials.append(
                    self._at(targets, test(self.recording.dwells[start:stop] + 10 ** (scr / 20) * targets.echo))
                )
                progress(0.0)

    def try_staying_target(self, scan: Callable[[Recording, Progress], Floats], progress: Progress) -> None:
        """Try a target that stays, by scanning the whole recording again for each ratio."""
        targets = self._draw(0, len(self.is_trial))
        self.dwells.append(targets.dwells)
        for index, scr in enumerate(self.scrs):
            altered = replace(self.recording, dwells=self.recording.dwells + 10 ** (scr / 20) * targets.echo)
            stage = portion(progress, index / len(self.scrs), (index + 1) / len(self.scrs))
            self.trials[index].append(self._at(targets, scan(altered, stage)))

    def detection_rates(
        self, fusion: Fusion, drift: Floats, threshold: float, ordered_clutter: Floats
    ) -> Injection | None:
        """None if every trial fell in a gap."""
        trials = [fusion(np.concatenate(parts, axis=1)) - drift[np.concatenate(self.dwells)] for parts in self.trials]
        chosen = trials[int(np.searchsorted(self.scrs, self.settings.inject_scr or 0.0))]
        if not (pd := rate_of(chosen > threshold)):
            return None
        pfas = ROC_PFAS[min(1 / len(ordered_clutter), 0.1) <= ROC_PFAS]
        curve = [rate_of(values > threshold) or pd for values in trials]
        roc = [rate_of(chosen > quantile_threshold(ordered_clutter, pfa)) or pd for pfa in pfas]
        return Injection(pd, self.scrs, curve, pfas, roc, self.doppler)

    def _draw(self, start: int, stop: int) -> _Targets:
        recording, generator, pulses = self.recording, self.generator, self.recording.pulses
        tried = np.flatnonzero(self.is_trial[start:stop])
        stride = len(self.cells) // self.at_once
        places = generator.integers(stride, size=(len(tried), 1)) + stride * np.arange(self.at_once)
        dwells, cells = tried.repeat(self.at_once), self.cells[places.ravel()]
        usable = recording.usable[start + dwells]
        kept = usable.all(axis=1) if self.settings.decision == "dwell" else usable[np.arange(len(cells)), cells]
        dwells, cells = dwells[kept], cells[kept]

        doppler = (
            generator.uniform(-0.5, 0.5, len(cells)) if self.doppler is None else np.full(len(cells), self.doppler)
        )
        amplitude = np.exp(2j * np.pi * doppler * pulses * (start + dwells))
        if self.settings.inject_fluctuating:
            amplitude = complex_normal(generator, cells.shape)
        amplitude *= np.sqrt(self.background.power[cells])
        edge = len(recording.waveform) - 1
        scatterers = np.zeros((stop - start, pulses, recording.samples + edge), np.complex128)
        scatterers[dwells, :, cells + edge] = amplitude[:, np.newaxis] * radar.steering(pulses, doppler)
        bins = (np.round(doppler * pulses).astype(np.int64) + pulses // 2) % pulses
        return _Targets(np.tile(radar.echo_of(scatterers, recording.waveform), recording.antennas), dwells, bins, cells)

    def _at(self, targets: _Targets, statistic: Floats) -> Floats:
        decisions = decide_on(statistic.reshape(-1, *statistic.shape[-3:]), self.settings.decision)
        bins, cells = decisions.shape[2:]  # 1 along an axis that a decision covers
        return np.asarray(decisions[:, targets.dwells, targets.bins % bins, targets.cells % cells])
