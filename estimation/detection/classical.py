"""Detectors that compare a cell with its references: CFAR, the adaptive matched filters, and the Weibull fit.

The references are the other cells or dwells that stand for the clutter of the tested cell.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import linalg

from estimation.core.arrays import Complexes, Flags, Floats, Integers
from estimation.core.errors import InputError
from estimation.core.progress import Progress
from estimation.detection import radar, thresholds
from estimation.detection.amplitudes import fit_weibull
from estimation.detection.background import Background, near_range_trend
from estimation.detection.detector import Detector, TestStatistic
from estimation.detection.radar import SILENCE
from estimation.detection.recording import Recording
from estimation.detection.settings import DetectorSettings

MOST_GATHERED = 2**19  # reference samples at a time
MOST_FILTER_WEIGHTS = 2**24
MOST_FILTERED_PULSES = 256
MOST_WORK = 2e10  # reference samples in all


def neighbours(places: Integers, length: int, count: int, guard: int, before: int) -> Integers:
    """For each place, `count` others beyond the guard, in rising order, of which `before` come first.

    Near an end the rest come from the other side, so every place has as many and one threshold serves all.
    """
    places = places[:, np.newaxis]
    earlier = np.clip(before, count - np.maximum(length - 1 - guard - places, 0), np.maximum(places - guard, 0))
    order = np.arange(count) - earlier
    return np.asarray(places + np.where(order < 0, order - guard, order + guard + 1))


@dataclass(frozen=True)
class References:
    """`cells` neighbours in each of `dwells` dwells. With no neighbours, the cell itself in other dwells."""

    recording: Recording
    guard: int
    dwells: int
    cells: int
    looks_ahead: bool

    @property
    def count(self) -> int:
        return self.dwells * max(self.cells, 1)

    @property
    def are_in_the_dwell(self) -> bool:
        return self.cells > 0 and self.dwells == 1

    def describe(self) -> str:
        if not self.cells:
            return f"the same cell in {self.dwells} other dwell{'s' * (self.dwells > 1)}"
        return f"{self.cells} neighbouring cells" + (f" in each of {self.dwells} dwells" if self.dwells > 1 else "")

    def masked_by(self, places: Flags) -> Flags:
        """Of dwells × cells, those that have one of these among their references, leaving the edges aside."""
        from scipy.ndimage import maximum_filter1d

        if self.cells:
            places = maximum_filter1d(places, (self.cells + 2 * self.guard) | 1, axis=1)
        if self.looks_ahead:
            return maximum_filter1d(places, (self.dwells + 2 * self.guard) | 1, axis=0)
        span = self.dwells if self.cells else self.dwells + self.guard + 1
        return maximum_filter1d(places, span, axis=0, origin=(span - 1) // 2, mode="constant")

    def cells_of(self, tested: Integers) -> Integers:
        """Tested cells × references, as places among all the cells that reach the samples."""
        edge = len(self.recording.waveform) - 1
        if not self.cells:
            return (tested + edge)[:, np.newaxis]
        return neighbours(tested + edge, self.recording.samples + edge, self.cells, self.guard, self.cells // 2)

    def dwells_of(self, tested: Integers) -> Integers:
        """Tested dwells × references. The first dwells have no past, and take later ones."""
        total = len(self.recording.dwells)
        if self.cells:
            return np.asarray(np.maximum(tested - self.dwells + 1, 0)[:, np.newaxis] + np.arange(self.dwells))
        return neighbours(tested, total, self.dwells, self.guard, self.dwells // 2 if self.looks_ahead else self.dwells)


def choose_references(recording: Recording, settings: DetectorSettings) -> References:
    """As many as were asked for, or a refusal. The usual number is cut down to what the data has."""
    method, guard, pulses = settings.method, settings.guard, recording.pulses
    least, usual = (2 if method == "go-cfar" else 1), 16
    if method == "weibull":
        least, usual = math.ceil(3 / pulses), max(10, math.ceil(64 / pulses))
    elif method in ("amf", "anmf"):
        least, usual = pulses + 1, max(4 * pulses, 16)
    wanted = settings.references or usual
    if wanted < least:
        raise InputError(f"This method needs {least} references or more.", "settings.references")
    enough = settings.references or max(least, usual // 2)

    dwells = len(recording.dwells)
    in_range = min(recording.samples + len(recording.waveform) - 2 - 2 * guard, wanted)
    # Weibull is fitted on the dwells just before, as in its paper.
    time_guard = 0 if method == "weibull" else guard
    along_time = References(recording, time_guard, min(dwells - 1 - 2 * time_guard, wanted), 0, method.endswith("cfar"))
    along_range = References(recording, guard, int(in_range > 0), in_range, False)
    if method in ("amf", "anmf") and 2 <= in_range < wanted:
        along_range = References(recording, guard, min(math.ceil(wanted / in_range), dwells), in_range, False)
    options = {
        "range": [along_range],
        "time": [along_time],
        "auto": [along_time, along_range] if method == "weibull" else [along_range, along_time],
    }[settings.references_along]
    best = next((option for option in options if option.count >= enough), max(options, key=lambda o: o.count))
    if best.count < (needed := settings.references or least):
        message = f"The data has room for {max(best.count, 0)} references beside the guard, and {needed} are needed."
        raise InputError(f"{message} Try fewer references or guard cells, or shorter dwells.", "settings.references")
    return best


class _ReferenceDetector(Detector):
    def __init__(self, recording: Recording, settings: DetectorSettings) -> None:
        super().__init__(recording, settings)
        self.references = choose_references(recording, settings)
        if recording.dwells.size // recording.antennas * self.references.count > MOST_WORK:
            raise InputError("That is too many references for one job on this much data.", "settings.references")
        self.cells_at_a_time = max(MOST_GATHERED // (self.references.count * recording.pulses), 1)
        self.block = max(min(self.block, self.cells_at_a_time // recording.cells), 1)
        self.description = f"The clutter of each cell was taken from {self.references.describe()}."

    def masked_by(self, targets: Flags) -> Flags:
        return self.references.masked_by(targets)

    def _gather(self, values: np.ndarray, dwells: Integers) -> Iterator[tuple[slice, np.ndarray]]:
        """From dwells × pulses × all cells, some tested cells at a time: dwells × cells × references × pulses."""
        for first in range(0, self.recording.cells, self.cells_at_a_time):
            some = slice(first, min(first + self.cells_at_a_time, self.recording.cells))
            cells = self.references.cells_of(np.arange(some.start, some.stop))
            gathered = values[dwells[:, np.newaxis, :, np.newaxis], :, cells[:, np.newaxis]]
            yield some, gathered.reshape(len(dwells), len(cells), -1, values.shape[1])


class Cfar(_ReferenceDetector):
    """Each range-Doppler bin's power, over a level taken from its references in the same Doppler bin."""

    def start(self, background: Background, seed: int, progress: Progress) -> None:
        super().start(background, seed, progress)
        count = self.references.count
        self.half, self.rank = count // 2, math.ceil(0.75 * count)
        if self.references.cells:
            count = max(round(count / self._cells_in_a_resolution()), min(count, 2))
        method, rank = self.settings.method, math.ceil(0.75 * count)
        self.exceedance = {
            "ca-cfar": partial(thresholds.cell_averaging_pfa, count),
            "go-cfar": partial(thresholds.greatest_of_pfa, count // 2),
            "os-cfar": partial(thresholds.ordered_statistic_pfa, count, rank),
        }[method]
        if (looks := self.recording.looks) > 1:
            self.exceedance = partial(thresholds.summed_looks_pfa, method, count, rank, looks)
        self.trend = near_range_trend(self._power(background.clutter).mean(axis=0)) if self.stands_in else 1.0
        if not self.references.are_in_the_dwell:
            self.power = self._power(self.recording.dwells)

    def advance(self, start: int, stop: int, progress: Progress) -> TestStatistic:
        from_other_dwells = None
        if not self.references.are_in_the_dwell:
            from_other_dwells = self._level(self.power, self.references.dwells_of(np.arange(start, stop)), progress)

        def test(dwells: Complexes) -> Floats:
            power, level = self._power(dwells), from_other_dwells
            if level is None:  # a target's range sidelobes then raise its own references
                power /= self.trend
                level = self._level(power, np.arange(len(dwells))[:, np.newaxis], progress)
            return radar.decibels(power[..., self.recording.tested] / level)

        return test

    def _cells_in_a_resolution(self) -> float:
        """How many neighbouring cells are worth one reference, as after a window in range or with oversampling.

        Phases alone are used, so that no target dominates. Their correlation is about π / 4 of the samples'.
        """
        recording = self.recording
        if not recording.has_phase or len(recording.waveform) > 1:
            return 1.0
        spectra = recording.compressed(self.background.spectra(recording.dwells[: self.block]))
        phases = spectra / np.maximum(np.abs(spectra), SILENCE)
        clear = max(4 / math.sqrt(phases.size), 0.1)
        lags = range(1, min(recording.cells, 4))
        correlations = [abs(np.mean(phases[..., lag:] * phases[..., :-lag].conj())) for lag in lags]
        return 1 + 2 * sum(min(4 / math.pi * float(one), 1.0) ** 2 for one in correlations if one > clear)

    def _power(self, dwells: Complexes) -> Floats:
        return self.recording.range_doppler(dwells, self.background.window, whole=True)

    def _level(self, power: Floats, dwells: Integers, progress: Progress) -> Floats:
        level = np.empty((len(dwells), self.recording.cells, self.recording.bins))
        for some, around in self._gather(power, dwells):
            if self.settings.method == "ca-cfar":
                level[:, some] = around.mean(axis=2)
            elif self.settings.method == "go-cfar":
                level[:, some] = np.maximum(
                    around[:, :, : self.half].mean(axis=2), around[:, :, -self.half :].mean(axis=2)
                )
            else:
                level[:, some] = np.partition(around, self.rank - 1, axis=2)[:, :, self.rank - 1]
            progress(0.0)
        return level.transpose(0, 2, 1) + SILENCE


def matched_filter(cells: Complexes, whitener: Complexes, normalised: bool) -> Floats:
    """|sᴴR⁻¹x|² / sᴴR⁻¹s at each Doppler bin, for pulses x along the last axis and a W with WᴴW = R⁻¹.

    Normalised, that is divided by the rest of xᴴR⁻¹x, which rises with the usual cos² and has no upper bound.
    """
    pulses = cells.shape[-1]
    targets = whitener @ radar.steering(pulses, radar.doppler_bins(pulses) / pulses).T
    whitened = whitener @ cells[..., np.newaxis]
    output = radar.power_of(whitened.conj().swapaxes(-1, -2) @ targets)[..., 0, :] / radar.power_of(targets).sum(
        axis=-2
    )
    if not normalised:
        return np.asarray(output)
    total = radar.power_of(whitened).sum(axis=-2)
    return np.asarray(output / np.maximum(total - output, 1e-15 * total + SILENCE))


def _inverse_of_lower(roots: Complexes) -> Complexes:
    """NumPy inverts a stack of matrices only as general ones, at several times the cost."""
    inverses = [linalg.lapack.ztrtri(root.T)[0].T for root in roots.reshape(-1, *roots.shape[-2:])]
    return np.array(inverses).reshape(roots.shape)


class MatchedFilter(_ReferenceDetector):
    """Whitens the pulses of a cell by the sample covariance of its references."""

    def __init__(self, recording: Recording, settings: DetectorSettings) -> None:
        self.normalised = settings.method == "anmf"
        if self.normalised and recording.pulses < 2:
            raise InputError("The normalised matched filter needs two pulses or more in a dwell.", "settings.method")
        if recording.pulses > MOST_FILTERED_PULSES or recording.cells * recording.pulses**2 > MOST_FILTER_WEIGHTS:
            raise InputError(
                "Dwells this long are too much for a matched filter in every cell.", "settings.dwell_length"
            )
        super().__init__(recording, settings)
        form = thresholds.normalised_matched_filter_pfa if self.normalised else thresholds.adaptive_matched_filter_pfa
        self.exceedance = partial(form, self.references.count, recording.pulses)

    def start(self, background: Background, seed: int, progress: Progress) -> None:
        super().start(background, seed, progress)
        self.cells = radar.compress(self.recording.dwells, self.recording.waveform)

    def advance(self, start: int, stop: int, progress: Progress) -> TestStatistic:
        pulses = self.recording.pulses
        whiteners = []
        for some, around in self._gather(self.cells, self.references.dwells_of(np.arange(start, stop))):
            covariance = around.swapaxes(2, 3) @ around.conj() / self.references.count
            # Just enough to factorise references that repeat, or that one wild sample dominates.
            loading = 1e-12 * np.trace(covariance, axis1=2, axis2=3).real + SILENCE
            root = np.linalg.cholesky(covariance + loading[..., np.newaxis, np.newaxis] * np.eye(pulses))
            whiteners.append((some, _inverse_of_lower(root)))
            progress(0.0)

        def test(dwells: Complexes) -> Floats:
            cells = self.recording.compressed(dwells).swapaxes(1, 2)
            parts = [matched_filter(cells[:, some], whitener, self.normalised) for some, whitener in whiteners]
            return radar.decibels(np.concatenate(parts, axis=1).swapaxes(1, 2))

        return test


class WeibullFit(_ReferenceDetector):
    """The paper's baseline: the mean over the pulses of (|c| / λ)^κ, which is 1 for clutter that fits."""

    def start(self, background: Background, seed: int, progress: Progress) -> None:
        super().start(background, seed, progress)
        self.logs = _log_amplitudes(radar.compress(self.recording.dwells, self.recording.waveform))

    def advance(self, start: int, stop: int, progress: Progress) -> TestStatistic:
        shape, log_scale = np.empty((2, stop - start, 1, self.recording.cells))
        for some, around in self._gather(self.logs, self.references.dwells_of(np.arange(start, stop))):
            shape[:, 0, some], log_scale[:, 0, some] = fit_weibull(around.reshape(*around.shape[:2], -1))
            progress(0.0)

        def test(dwells: Complexes) -> Floats:
            exponents = shape * (_log_amplitudes(self.recording.compressed(dwells)) - log_scale)
            top = exponents.max(axis=1, keepdims=True)
            log_mean = top + np.log(np.exp(exponents - top).mean(axis=1, keepdims=True))
            return np.asarray(log_mean * (10 / math.log(10)))

        return test


def _log_amplitudes(samples: Complexes) -> Floats:
    """A quantised sample can be exactly zero. The floor is far below the median amplitude, which is 1."""
    return 0.5 * np.log(radar.power_of(samples) + 1e-12)
