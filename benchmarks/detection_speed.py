"""The multiple particle filter against batched NumPy, and the default detector against real time."""

import multiprocessing
import os
from concurrent.futures import ProcessPoolExecutor

import numpy as np

from benchmarks.memory import peak_bytes
from benchmarks.timing import best_in_turns, best_seconds, print_ratio, verdict
from estimation.analyses import run
from estimation.core.arrays import Complexes
from estimation.core.progress import ignore_progress
from estimation.data import Dataset
from estimation.detection import radar, simulate_sea
from estimation.detection.particles import ParticleFilters
from estimation.detection.settings import DetectorSettings
from tests.estimation.detection.references import NumpyFilters, swell

DWELLS = 50
PULSES, CELLS, PULSE_RATE = 131_072, 14, 1_000


def main() -> None:
    _particles()
    # A process of its own, so that the peak of its memory is this job's.
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        seconds, megabytes = pool.submit(_whole_job).result()
    print_ratio(f"default, {PULSES:,} pulses × {CELLS} cells", seconds, "real time", PULSES / PULSE_RATE, target=70)
    print(f"  its process at its largest: {megabytes:,.0f} MB (target under 1,000 MB, {verdict(megabytes < 1_000)})")


def _particles() -> None:
    """Both draw the same random numbers, inside the time, and are first shown to agree."""
    settings, bins, chirp = DetectorSettings(), radar.doppler_bins(9), radar.chirp(6)
    spectrum = np.exp(-(bins**2) / 2) + 0.001
    level = np.repeat(spectrum[:, np.newaxis] / spectrum.mean(), 16, axis=1)
    dwells = simulate_sea(seed=0, dwells=DWELLS, target="none").iq.reshape(-1, 9, 11)
    spectra = radar.doppler_spectra(dwells, radar.taper_window(9, tapered=False))

    def ours() -> list[Complexes]:
        filters = ParticleFilters(level, 0.01, chirp, 4, settings, seed=0)
        return [filters.step(observed, bins, ignore_progress)[0] for observed in spectra]

    def peer() -> list[Complexes]:
        filters = NumpyFilters(level, 0.01, chirp, bins, settings, seed=0)
        return [filters.step(observed) for observed in spectra]

    np.testing.assert_allclose(ours(), peer(), atol=1e-8)
    work = "multiple-pf, a dwell of 9 × 50 particles"
    seconds, peer_seconds = best_in_turns(ours, peer)
    print_ratio(work, seconds / DWELLS, "batched NumPy", peer_seconds / DWELLS, target=3)


def _whole_job() -> tuple[float, float]:
    """From a dataset to the finished report."""
    data = Dataset.from_columns({f"bin {cell + 1}": swell(PULSES, seed=cell)[:, 0] for cell in range(CELLS)})
    seconds = best_seconds(lambda: run("detection", data), 1)
    return seconds, peak_bytes(os.getpid()) / 1e6
