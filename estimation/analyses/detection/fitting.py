"""The scan of a prepared recording, and the laws of its clutter."""

import math
from dataclasses import dataclass

import numpy as np

from estimation.analyses.detection.inputs import Prepared
from estimation.analyses.detection.settings import DetectionSettings
from estimation.analyses.detection.truth import AgainstTruth, compare_with_truth
from estimation.core.arrays import Complexes, Floats
from estimation.core.progress import Progress, portion
from estimation.detection import detect, radar, scanning, simulate_garch_clutter, simulate_sea
from estimation.detection.amplitudes import AmplitudeLaw, fit_laws
from estimation.detection.particles import MultipleParticleFilter
from estimation.detection.scanning import Scan

MOST_DESCRIBED = 2**18  # samples of clutter, for its amplitudes and its spectrum
LEAST_AMPLITUDES = 10


@dataclass(frozen=True, eq=False)
class Outcome:
    scan: Scan
    clutter: Complexes  # dwells × pulses × cells of the calibration data
    amplitudes: Floats  # of that clutter, in units of their root mean square
    laws: dict[str, AmplitudeLaw]  # none where the amplitudes are too few
    against_truth: AgainstTruth | None


def estimate(data: Prepared, seed: int, progress: Progress) -> Outcome:
    scan = scanning.scan(data.detector, seed, portion(progress, 0.0, 0.95))
    clutter = _clutter(scan)
    power = radar.power_of(clutter).ravel()
    amplitudes = np.sqrt(power[power > 0] / (power.mean() or 1.0))
    laws = fit_laws(amplitudes) if len(amplitudes) >= LEAST_AMPLITUDES else {}
    return Outcome(scan, clutter, amplitudes, laws, compare_with_truth(data, scan))


def _clutter(scan: Scan) -> Complexes:
    """Long runs from a few cells, if there is too much."""
    recording = scan.detector.recording
    dwells = np.flatnonzero(recording.clutter_dwells)[: MOST_DESCRIBED // recording.pulses]
    cells = np.flatnonzero(scan.background.clutter_cells)
    cells = cells[:: math.ceil(len(cells) * len(dwells) * recording.pulses / MOST_DESCRIBED)]
    return recording.compressed(recording.dwells[dwells])[:, :, cells]


def seconds(data: Prepared, settings: DetectionSettings) -> float:
    recording = data.detector.recording
    samples = recording.dwells.size
    scan = 0.02 + 0.7e-6 * samples
    if isinstance(data.detector, MultipleParticleFilter):
        scan += 1.4e-9 * data.detector.work
    elif settings.method == "texture":
        scan += min(7e-6 * samples, 0.5) + 0.4e-6 * len(recording.waveform) * samples
    if settings.inject_scr is None:
        return scan
    return 13 * scan if settings.inject_staying else scan + 0.3 + 2e-6 * samples


def warm_up() -> None:
    simulate_garch_clutter(seed=0, pulses=20)  # a study's runs simulate on the worker
    iq = simulate_sea(seed=0, dwells=8).iq
    for method in ("texture", "multiple-pf", "garch"):
        detect(iq, method=method, dwell_length=9, chirp_length=6)
