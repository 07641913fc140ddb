"""A study on one worker and on two, and its memory at ten times the runs."""

import tempfile
import time
from pathlib import Path

from benchmarks.memory import worker_peak_megabytes
from benchmarks.timing import duration, verdict
from tests.system.service import Service, wait_for

REQUEST = {"scenario": "garch-paper", "scenario_settings": {"length": 5_000}, "methods": ["ekf", "qmle"]}


def main() -> None:
    seconds, figures = {}, {}
    for workers in (1, 2):
        with tempfile.TemporaryDirectory() as folder, Service(Path(folder), "--workers", str(workers)) as service:
            _run(service, runs=200)  # until every process is warm
            start = time.perf_counter()
            figures[workers] = _run(service, runs=1_000)
            seconds[workers] = time.perf_counter() - start
    assert figures[1] == figures[2]
    ratio = seconds[1] / seconds[2]
    print(
        f"  1,000 runs of two methods: {duration(seconds[1])} on one worker, {duration(seconds[2])} on two, "
        f"{ratio:.2f}× (target 1.7×, {verdict(ratio >= 1.7)}), with identical numbers"
    )
    with tempfile.TemporaryDirectory() as folder, Service(Path(folder), "--workers", "1") as service:
        _run(service, runs=100)
        for runs in (300, 3_000):
            _run(service, runs)
            print(f"  the worker's peak memory after {runs:,} runs: {worker_peak_megabytes(service):.0f} MB")


def _run(service: Service, runs: int) -> str:
    url = service.post("studies/", **REQUEST, runs=runs)["url"]
    wait_for(lambda: service.get(url, wait=60).json()["finished_at"], "the study", seconds=900)
    return str(service.get(f"{url}tables/statistics.csv").text)
