"""Whole jobs and charts, over HTTP, on a real `kalmanac serve`."""

import statistics
import tempfile
import time
from pathlib import Path
from typing import Any

from benchmarks.timing import best_seconds, duration, verdict
from tests.system.service import Service, wait_for

SMALL_JOBS = 20


def main() -> None:
    with tempfile.TemporaryDirectory() as folder, Service(Path(folder), "--workers", "2") as service:
        for method in ("qmle", "ukf"):
            _small_jobs(service, method)
        _charts(service)
        _cancelling(service)


def _small_jobs(service: Service, method: str) -> None:
    dataset = service.simulate("garch-persistent", length=2_000)
    seconds = []
    for _ in range(4 + SMALL_JOBS):
        start = time.perf_counter()
        _run(service, dataset, method)
        seconds.append(time.perf_counter() - start)
    warm = seconds[4:]
    print(
        f"  {method} on 2,000 rows, from submission until the API has the result: median "
        f"{duration(statistics.median(warm))}, worst {duration(max(warm))} (target 1 s, {verdict(max(warm) < 1)})"
    )


def _run(service: Service, dataset: int, method: str) -> Any:
    return service.finished(service.submit(dataset, method=method))


def _charts(service: Service) -> None:
    def opening(job: dict[str, Any], **window: int) -> str:
        return duration(best_seconds(lambda: service.get(job["charts"]["variance"], **window)))

    for rows in (5_000, 1_000_000):
        dataset = service.simulate("garch-paper", length=rows)
        job = _run(service, dataset, "ekf")
        print(
            f"  ekf on {rows:,} rows: its chart {opening(job)}, "
            f"a zoom to a fifth {opening(job, start=1, end=rows // 5)}, "
            f"to 1,000 rows {opening(job, start=2000, end=3000)}"
        )


def _cancelling(service: Service) -> None:
    dataset, seconds = service.simulate("garch-paper", length=2_000_000), []
    for method in ("qmle", "ekf", "ukf"):
        job = service.wait(service.submit(dataset, method=method), lambda job: job["progress"] > 0)["id"]
        start = time.perf_counter()
        service.post(f"jobs/{job}/cancel/")
        wait_for(lambda job=job: f"Job {job} was stopped" in service.log.read_text(), "the stop")
        seconds.append(time.perf_counter() - start)
    worst = max(seconds)
    print(f"  from a cancel until its worker has stopped: worst {duration(worst)} (target 2 s, {verdict(worst < 2)})")
