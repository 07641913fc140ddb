"""A recording through a detector, to a threshold and the alarms."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from estimation.core.arrays import Complexes, Flags, Floats, Integers
from estimation.core.errors import InputError, NumericalError
from estimation.core.progress import Progress, ignore_progress, portion
from estimation.core.results import result
from estimation.core.settings import check_seed
from estimation.detection import radar, thresholds
from estimation.detection.background import ENOUGH_DWELLS, Background, estimate_background
from estimation.detection.classical import Cfar, MatchedFilter, WeibullFit
from estimation.detection.detector import Detector
from estimation.detection.fusion import follow_quantile, fuse
from estimation.detection.garch import GarchVariance
from estimation.detection.injection import Injection, Injector, check_injection
from estimation.detection.particles import MultipleParticleFilter
from estimation.detection.plots import Plots, find_plots
from estimation.detection.recording import Recording, cut_into_dwells
from estimation.detection.settings import (
    CFARS,
    MATCHED_FILTERS,
    METHODS,
    ON_POWER,
    WITH_CLOSED_FORM,
    WITHOUT_PHASE,
    Decision,
    DetectorSettings,
    MethodName,
    check_keywords,
    takes_settings,
)
from estimation.detection.texture import TextureFilter
from estimation.detection.thresholds import Rate, Threshold

DETECTORS: dict[str, type[Detector]] = {
    "texture": TextureFilter,
    "multiple-pf": MultipleParticleFilter,
    "weibull": WeibullFit,
    "garch": GarchVariance,
    **dict.fromkeys(CFARS, Cfar),
    **dict.fromkeys(MATCHED_FILTERS, MatchedFilter),
}
MOST_COVARIANCE_SIZE = 128  # pulses × samples
MOST_COVARIANCE_PULSES = 256
LEAST_RANGE_REFERENCES = 8
STAND_IN_REFERENCES = 32


@result
class Alarms:
    """One entry for each decision that raised an alarm, in order of time. Dwells and cells count from 0."""

    dwell: Integers
    cell: Integers
    doppler: Floats  # in cycles a pulse; NaN if one pulse was tested
    strength: Floats  # in decibels over the long-run clutter in the same range-Doppler bin
    statistic: Floats

    def __repr__(self) -> str:
        return f"Alarms(<{len(self.cell):,}, each with {', '.join(vars(self))}>)"


@result
class DetectionResult:
    """The alarms in a recording, with the statistic and the threshold that raised them.

    Dwell n is pulses n · `dwell_length` onwards. Doppler bins run from −(`dwell_length` // 2) up.
    """

    dwell_length: int
    statistic: Floats  # dwells × Doppler bins × cells, in decibels; NaN in gaps; one bin for `weibull` and `garch`
    threshold: Threshold
    alarms: Alarms
    calibration: Flags  # dwells × cells
    alarm_rate: Rate | None  # outside the calibration data, if anything is
    covariance: Complexes  # of one dwell's first range samples over its pulses, with range running fastest
    injection: Injection | None  # if `inject_scr` was given
    plots: Plots | None = field(default=None, kw_only=True)  # the alarms, with each echo's bins and sidelobes as one


@dataclass(frozen=True, eq=False)
class Scan:
    """A result with what led to it, for the analysis's report."""

    result: DetectionResult
    background: Background
    detector: Detector
    plots: Plots
    clutter: Floats  # the calibration's decisions, in rising order
    drift: Floats  # by how far the threshold had moved in each dwell. The statistic has it taken off


@takes_settings(DetectorSettings)
def detect(
    iq: ArrayLike,
    method: MethodName = "texture",
    *,
    seed: int = 0,
    progress: Progress = ignore_progress,
    **settings: Any,
) -> DetectionResult:
    """Look for targets in clutter, at a chosen false-alarm probability.

    Settings count cells and rows from 1, as the pages do. The result is for indexing arrays, and counts from 0.

    Args:
        iq: Complex pulses × range cells, or the pulses of one cell, with NaN in the gaps: an array, or a frame or a
            series of pandas or polars. In polars a complex column is a struct of `i` and `q`. A frame's column of
            dates is left out. Real numbers are taken for amplitudes.
        seed: For `multiple-pf` and for injected targets.
        progress: Is told the share done, and can stop the scan by raising.

    Returns:
        The alarms and their plots, the statistic of every range-Doppler bin, the threshold, and the alarm rate.

    Example:
        >>> from estimation import detection
        >>> iq = detection.simulate_sea(seed=0, dwells=200, moving=False, chirp_length=1, target="none").iq
        >>> iq[1_350:1_359, 4] += 30  # a target in dwell 150
        >>> alarms = detection.detect(iq, "os-cfar", dwell_length=9).alarms
        >>> strongest = alarms.strength.argmax()
        >>> int(alarms.dwell[strongest]), int(alarms.cell[strongest])
        (150, 4)
    """
    check_seed(seed)
    parsed = check_keywords(DetectorSettings, {"method": method, **settings})
    return scan(set_up(iq, parsed), seed, progress).result


def set_up(iq: ArrayLike, settings: DetectorSettings, rows: Integers | None = None, antennas: int = 1) -> Detector:
    """Every check, and no compiling."""
    if settings.threshold == "closed-form" and settings.method not in WITH_CLOSED_FORM:
        raise InputError(f"The method {settings.method} has no threshold in closed form.", "settings.threshold")
    recording = cut_into_dwells(iq, settings, rows, antennas)
    for is_needed, methods, data in (
        (not recording.has_phase, WITHOUT_PHASE, "amplitudes, which have no phase"),
        (antennas > 1, ON_POWER, "several antennas"),
    ):
        if is_needed and settings.method not in methods:
            message = f"The method {settings.method} cannot take {data}. Choose from: {', '.join(methods)}."
            raise InputError(message, "settings.method")
    check_injection(recording, settings)
    if settings.method == "texture" and (stand_in := _stand_in(recording, settings)):
        return stand_in
    return DETECTORS[settings.method](recording, settings)


def _stand_in(recording: Recording, settings: DetectorSettings) -> Detector | None:
    """A CFAR, where the texture filter cannot do its job. It takes the order statistic, so targets mask no others."""
    dwells, guard = len(recording.dwells), max(settings.guard, 2)  # a real echo fills a few cells
    room = recording.samples + len(recording.waveform) - 2 - 2 * guard
    changes: dict[str, Any] = {"method": "os-cfar", "range_walk": None}
    if dwells < ENOUGH_DWELLS and room >= LEAST_RANGE_REFERENCES:
        why = f"needs {ENOUGH_DWELLS} dwells to learn the clutter, and the data has {dwells}"
        changes |= {"references_along": "range", "guard": guard, "references": min(room, STAND_IN_REFERENCES)}
        # In so little data, a target or two would pass for the clutter's tail, and hide themselves.
        decisions = np.count_nonzero(recording.clutter_dwells) * np.count_nonzero(recording.clutter_cells)
        if settings.threshold == "auto" and not recording.is_named and decisions * settings.pfa < thresholds.SUPPORT:
            changes["threshold"] = "closed-form"
    elif recording.antennas > 1 and len(recording.waveform) > 1:
        why = "cannot sum antennas whose pulses are not compressed"
    else:
        return None
    detector = Cfar(recording, settings.model_copy(update=changes))
    detector.stands_in = True
    detector.warnings.append(f"The texture filter {why}. {METHODS['os-cfar']} (os-cfar) was used in its place.")
    return detector


def scan(detector: Detector, seed: int, progress: Progress) -> Scan:
    recording, settings = detector.recording, detector.settings
    background = estimate_background(recording, settings, portion(progress, 0.0, 0.05))
    injector = None if settings.inject_scr is None else Injector(recording, background, settings, seed)
    if injector and settings.inject_staying:
        tests = _tests(detector, background, seed, portion(progress, 0.05, 0.12))

        def again(altered: Recording, stage: Progress) -> Floats:
            return _tests(type(detector)(altered, settings), background, seed, stage)

        injector.try_staying_target(again, portion(progress, 0.12, 0.95))
    else:
        tests = _tests(detector, background, seed, portion(progress, 0.05, 0.95), injector)

    each = thresholds.decide_on(tests, settings.decision)
    calibration = np.outer(recording.clutter_dwells, background.clutter_cells)
    calibrates = np.broadcast_to(calibration[:, np.newaxis, : each.shape[3]], each.shape[1:])
    is_made = ~np.isnan(each[0])
    passing = background.movers[:, np.newaxis]
    is_clear = is_made & ~(passing.any(axis=2, keepdims=True) if settings.decision == "dwell" else passing)
    on_clutter = [_clutter_decisions(detector, one, is_clear & calibrates)[0] for one in each[: len(detector.shares)]]
    fusion = fuse(on_clutter, detector.shares, settings.pfa)
    clutter, screened = _clutter_decisions(detector, fusion(each), is_clear & calibrates)
    threshold = thresholds.choose_threshold(
        clutter,
        screened,
        settings.pfa,
        detector.exceedance,
        tests.size // each.size,
        settings.threshold,
    )
    slope = thresholds.tail_slope(clutter, settings.pfa)
    fusion = fusion.with_ready_test(threshold.value, slope)
    decisions, drift = fusion(each), np.zeros(len(recording.dwells))
    if detector.follows_quantile:
        quiet = background.clutter_cells & ~background.persistent.any(axis=0)
        counts = is_clear & ~calibrates & (quiet if settings.decision != "dwell" else True)
        excess = (decisions - threshold.value).reshape(len(drift), -1)
        drift = follow_quantile(excess, counts.reshape(excess.shape), settings.pfa, slope)
    statistic, decisions = (values - drift[:, np.newaxis, np.newaxis] for values in (fusion(tests), decisions))
    alarms, plots = _alarms(detector, statistic, threshold.value, settings.decision, portion(progress, 0.95, 1.0))
    found = DetectionResult(
        dwell_length=recording.pulses,
        statistic=statistic,
        threshold=threshold,
        alarms=alarms,
        calibration=calibration,
        alarm_rate=thresholds.rate_of(decisions[is_made & ~calibrates] > threshold.value),
        covariance=_covariance(detector) * recording.unit**2,
        injection=injector.detection_rates(fusion, drift, threshold.value, clutter) if injector else None,
        plots=plots,
    )
    return Scan(found, background, detector, plots, clutter, drift)


def _tests(
    detector: Detector, background: Background, seed: int, progress: Progress, injector: Injector | None = None
) -> Floats:
    """Tests × dwells × Doppler bins × cells, with NaN in the gaps."""
    recording, parts = detector.recording, []
    detector.start(background, seed, portion(progress, 0.0, 0.1))
    count = len(recording.dwells)
    for start in range(0, count, detector.block):
        stop = min(start + detector.block, count)
        done = 0.1 + 0.9 * start / count
        waiting = portion(progress, done, done)
        test = detector.advance(start, stop, waiting)
        part = test(recording.dwells[start:stop])
        parts.append(part.reshape(-1, *part.shape[-3:]))
        if not (is_finite := np.isfinite(parts[-1]).all(axis=(0, 2, 3))).all():
            pulse = (start + int(np.argmin(is_finite))) * recording.pulses + 1
            raise NumericalError("the statistic overflowed on a sample far larger than the others", pulse)
        if injector:
            injector.try_new_targets(test, start, stop, waiting)
        waiting(0.0)
    tests = np.concatenate(parts, axis=1)
    np.copyto(tests, np.nan, where=~recording.usable[:, np.newaxis])
    return tests


def _clutter_decisions(detector: Detector, decisions: Floats, calibrates: Flags) -> tuple[Floats, Floats]:
    """In rising order, and those that were left out as targets. Data that the user named is taken as it is."""
    everything = np.sort(decisions[calibrates])
    clutter = everything if detector.recording.is_named else thresholds.without_targets(everything)
    screened = everything[len(clutter) :]
    if len(screened) or detector.background.movers.any():
        # A target among a cell's references hides its false alarms, and the threshold would come out too low.
        is_target = decisions > clutter[-1]
        masked = detector.masked_by(is_target.any(axis=1) | detector.background.movers)[:, np.newaxis]
        masked = np.asarray(masked.any(axis=2, keepdims=True)) if decisions.shape[2] < masked.shape[2] else masked
        unmasked = decisions[calibrates & ~is_target & ~masked]
        clutter = np.sort(unmasked) if len(unmasked) >= len(clutter) / 4 else clutter
    return clutter, screened


def _alarms(
    detector: Detector, statistic: Floats, threshold: float, decision: Decision, progress: Progress
) -> tuple[Alarms, Plots]:
    """Each alarm is placed at its strongest crossing: a sidelobe in a quiet bin can have the greater statistic."""
    recording, background = detector.recording, detector.background
    is_one_pulse = isinstance(detector, GarchVariance) or recording.pulses == 1
    pulses, level = (1, background.power[np.newaxis]) if is_one_pulse else (recording.bins, background.level)
    found, plots = [], []
    block = max(2**18 // recording.dwells[0].size, 1)
    for start in range(0, len(statistic), block):
        part, samples = statistic[start : start + block], recording.dwells[start : start + block]
        power = recording.power(samples[:, :1]) if is_one_pulse else recording.range_doppler(samples, background.window)
        places, *rest = find_plots(power, level, part, threshold, background.window, len(recording.waveform))
        plots.append((start + places, *rest))
        decisions = thresholds.decide_on(part, decision)
        dwell, doppler, cell = np.nonzero(decisions > threshold)
        greatest = decisions[dwell, doppler, cell]
        crossing = np.where(part > threshold, power, -1.0)
        if decision == "dwell":
            doppler, cell = np.divmod(crossing.reshape(len(part), -1).argmax(axis=1)[dwell], recording.cells)
        elif decisions.shape[1] == 1:
            doppler = crossing[dwell, :, cell].argmax(axis=1)
        cycles = np.full(len(dwell), np.nan) if pulses == 1 else radar.doppler_bins(pulses)[doppler] / pulses
        strength = radar.decibels(power[dwell, doppler, cell] / level[doppler, cell])
        found.append((start + dwell, cell, cycles, strength, greatest))
        progress(start / len(statistic))
    alarm_fields, plot_fields = (map(np.concatenate, zip(*parts, strict=True)) for parts in (found, plots))
    return Alarms(*alarm_fields), Plots(*plot_fields)


def _covariance(detector: Detector) -> Complexes:
    """The method's own estimate after the last dwell, or else the sample covariance of the calibration data."""
    recording = detector.recording
    samples = min(max(MOST_COVARIANCE_SIZE // recording.pulses, 1), recording.samples, 16)
    if (by_doppler := detector.covariance(samples)) is not None:
        return radar.space_time_covariance(by_doppler, MOST_COVARIANCE_PULSES)
    # Every run of that many samples that starts in a cell of clutter is a snapshot.
    firsts = np.flatnonzero(detector.background.clutter_cells)
    firsts = np.unique(np.minimum(firsts, recording.samples - samples))[:4096]
    dwells = np.flatnonzero(recording.clutter_dwells)[: max(4096 // len(firsts), 1)]
    snapshots = detector.background.clutter[dwells, :MOST_COVARIANCE_PULSES][
        :, :, firsts[:, np.newaxis] + np.arange(samples)
    ].swapaxes(1, 2)
    snapshots = snapshots.reshape(-1, snapshots.shape[2] * samples)
    return np.asarray(snapshots.T @ snapshots.conj() / len(snapshots))
