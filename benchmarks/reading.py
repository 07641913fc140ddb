"""Reading a clean CSV, against polars' own reader, and at ten times the size."""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.timing import best_in_turns, best_seconds, duration, verdict
from estimation.data import read

ROWS = 1_000_000
MEASURE_MEMORY = """
import re, sys
from estimation.data import read
def peak():
    return 1024 * int(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])
read(b"time,x\\n2020-01-01T00:00:00,1.5\\n2020-01-01T00:00:01,2.5\\n")
before = peak()
read(sys.argv[1])
print(peak() - before)
"""


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "clean.csv"
        for title, has_times in (("four columns of numbers", False), ("times and four columns of numbers", True)):
            _write(path, ROWS, has_times)
            assert read(path).frame.equals(pl.read_csv(path, try_parse_dates=True))
            ours, peer = best_in_turns(lambda: read(path), lambda: pl.read_csv(path, try_parse_dates=True))
            print(
                f"  {ROWS:,} rows of {title}: {duration(ours)} against {duration(peer)} for polars, "
                f"{ours / peer:.1f}× its time (target at most 3×, {verdict(ours <= 3 * peer)})"
            )
        costs = []
        for rows in (300_000, 3_000_000):
            _write(path, rows, has_times=True)
            seconds, peak = best_seconds(lambda: read(path), repeats=3), _peak_bytes(path)
            costs.append((seconds, peak))
            megabytes = path.stat().st_size / 1e6
            print(f"  {rows:,} rows, {megabytes:.0f} MB: {duration(seconds)}, {peak / 1e6:.0f} MB of memory")
        time, memory = np.divide(costs[1], costs[0])
        print(f"  ten times the rows: {time:.1f}× the time, {memory:.1f}× the memory")


def _write(path: Path, rows: int, has_times: bool) -> None:
    frame = pl.DataFrame(100 * np.random.default_rng(0).random((rows, 4)), schema=["open", "high", "low", "close"])
    if has_times:
        frame.insert_column(0, pl.Series("time", np.datetime64("2020-01-01", "us") + 10**6 * np.arange(rows)))
    frame.write_csv(path, float_precision=6, datetime_format="%Y-%m-%dT%H:%M:%S")


def _peak_bytes(path: Path) -> float:
    """In a new process, whose peak is this file's alone. Only Linux tells it."""
    if sys.platform != "linux":
        return np.nan
    return float(subprocess.check_output([sys.executable, "-c", MEASURE_MEMORY, path]))
