"""The scan of a prepared recording."""

from estimation.analyses.detection.inputs import DetectionSettings, Prepared
from estimation.analyses.errors import in_file_rows
from estimation.core.progress import Progress
from estimation.detection import detect, scanning, simulate_garch_clutter, simulate_sea
from estimation.detection.particles import MultipleParticleFilter
from estimation.detection.scanning import Scan


def fit(data: Prepared, settings: DetectionSettings, seed: int, progress: Progress) -> Scan:
    with in_file_rows(None if settings.method == "garch" else data.axes.rows):  # GARCH counts no pulses
        return scanning.scan(data.detector, seed, progress)


def seconds(data: Prepared, settings: DetectionSettings) -> float:
    recording = data.detector.recording
    samples = recording.dwells.size
    scan = 0.02 + 0.7e-6 * samples
    if isinstance(data.detector, MultipleParticleFilter):
        scan += 1.4e-9 * data.detector.work
    elif data.detector.settings.method == "texture":
        scan += min(7e-6 * samples, 0.5) + 0.4e-6 * len(recording.waveform) * samples
    if settings.inject_scr is None:
        return scan
    return 13 * scan if settings.inject_staying else scan + 0.3 + 2e-6 * samples


def warm_up() -> None:
    simulate_garch_clutter(seed=0, pulses=20)  # a study's runs simulate on the worker
    iq = simulate_sea(seed=0, dwells=32).iq
    for method in ("texture", "multiple-pf", "garch"):
        detect(iq, method=method, dwell_length=9, chirp_length=6)
    detect(iq, dwell_length=9)  # with cells enough to look for movers
