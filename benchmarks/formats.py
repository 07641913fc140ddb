"""The processor time and the memory that each format takes, at one size and at ten times that size."""

import json
import subprocess
import sys
import tempfile
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.timing import duration, verdict
from tests.estimation.data import files, position_files, recordings

MOST_GROWTH = 15  # ten would be in proportion, and a hundred the square
LEAST_MEMORY = 1e6  # a smaller rise is lost in what the allocator had spare, and gives no ratio
# A new process for each format, whose peak is that format's alone. Only Linux tells the peak. The first file is tiny,
# and loads the libraries. What would be read in a child process is read in this one, where it can be measured.
MEASURE = """
import json, re, sys, time, timeit
from estimation.data import isolation, read, reading
isolation.read_in_child = lambda name, title, *rest: reading._read_format(name, *rest)
def peak():
    status = open("/proc/self/status").read() if sys.platform == "linux" else "VmHWM: nan"
    return 1024 * float(re.search(r"VmHWM:\\s*(\\w+)", status)[1])
options, *paths = sys.argv[1:]
for path, repeats in zip(paths, (1, 3, 1)):
    work = lambda: read(path, options=json.loads(options))
    print(min(timeit.repeat(work, timer=time.process_time, number=1, repeat=repeats)), peak())
"""


@dataclass(frozen=True)
class Case:
    write: Callable[[int], bytes]  # a file of so many rows
    rows: int = 2_000  # of the smaller file
    options: Mapping[str, Any] = field(default_factory=dict)


def _journey(write: Callable[[Any], bytes]) -> Case:
    return Case(lambda rows: write(position_files.journey(rows)))


def _counts(rows: int) -> bytes:
    """I and Q by turns."""
    return np.random.default_rng(0).integers(-999, 999, 2 * rows).astype("<i2").tobytes()


def _cube(rows: int) -> bytes:
    return bytes(files.npy(np.frombuffer(_counts(32 * rows), "<i2").astype("f4").view("c8").reshape(-1, 20, 32)))


CASES = {name: _journey(write) for name, write in position_files.WRITERS.items()} | {
    "wav": Case(lambda rows: recordings.wav(_counts(rows)), 200_000),
    "sigmf": Case(lambda rows: recordings.sigmf_zip(_counts(rows)), 200_000),
    "bare": Case(_counts, 200_000, {"sample_type": "ci16"}),
    "cube": Case(_cube, 10_000),
}


def main() -> None:
    print(f"  {'':10}{'rows':>11}{'file':>10}{'time':>10}{'memory':>9}   against a tenth of the rows")
    for name, case in CASES.items():
        with tempfile.TemporaryDirectory() as folder:
            paths = {rows: Path(folder) / str(rows) for rows in (case.rows // 100, case.rows, 10 * case.rows)}
            sizes = [path.write_bytes(case.write(rows)) for rows, path in paths.items()]
            command = [sys.executable, "-c", MEASURE, json.dumps(case.options), *map(str, paths.values())]
            _, idle, seconds, peak, more_seconds, more_peak = map(float, subprocess.check_output(command).split())
        growth = {"time": more_seconds / seconds}
        if peak - idle >= LEAST_MEMORY:
            growth["memory"] = (more_peak - idle) / (peak - idle)
        print(
            f"  {name:10}{10 * case.rows:>11,}{sizes[-1] / 1e6:>7.1f} MB{duration(more_seconds):>10}"
            f"{(more_peak - idle) / 1e6:>6.0f} MB   "
            f"{', '.join(f'{factor:.1f}× the {cost}' for cost, factor in growth.items())} "
            f"(target at most {MOST_GROWTH}×, {verdict(max(growth.values()) <= MOST_GROWTH)})"
        )
