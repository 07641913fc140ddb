"""The default detector against real time."""

import multiprocessing
import os
from concurrent.futures import ProcessPoolExecutor

from benchmarks.memory import peak_bytes
from benchmarks.timing import best_seconds, print_ratio, verdict
from estimation.analyses import run
from estimation.data import Dataset
from tests.estimation.detection.references import swell

PULSES, CELLS, PULSE_RATE = 131_072, 14, 1_000


def main() -> None:
    # A process of its own, so that the peak of its memory is this job's.
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        seconds, megabytes = pool.submit(_whole_job).result()
    print_ratio(f"default, {PULSES:,} pulses × {CELLS} cells", seconds, "real time", PULSES / PULSE_RATE, target=70)
    print(f"  its process at its largest: {megabytes:,.0f} MB (target under 1,000 MB, {verdict(megabytes < 1_000)})")


def _whole_job() -> tuple[float, float]:
    """From a dataset to the finished report."""
    data = Dataset.from_columns({f"bin {cell + 1}": swell(PULSES, seed=cell)[:, 0] for cell in range(CELLS)})
    seconds = best_seconds(lambda: run("detection", data), 1)
    return seconds, peak_bytes(os.getpid()) / 1e6
