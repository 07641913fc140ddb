"""The site under waiting clients, slow uploads and large ones, and how soon SQLite gives space back."""

import contextlib
import statistics
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
import psutil
import requests

from benchmarks.timing import duration, verdict
from tests.system.servers import databases
from tests.system.service import Service, wait_for

WAITING, SLOW, LARGE = 100, 16, 4
MEGABYTE = 2**20
MOST_SLOWING = 3


def main() -> None:
    content = pl.DataFrame(np.random.default_rng(0).normal(size=(2_650_000, 4))).write_csv().encode()
    for name, url in databases():
        with (
            tempfile.TemporaryDirectory() as folder,
            Service(Path(folder), "--workers", "0", DATABASE_URL=url) as service,
        ):
            print(f"  {name}")
            uploads = _under_load(service, content)
            if not url:
                _giving_back(service, uploads)


def _under_load(service: Service, content: bytes) -> list[str]:
    dataset = service.simulate("nile")
    jobs = [service.submit(dataset, "state-space") for _ in range(WAITING)]
    service.log_in()
    headers, ended = {"Authorization": f"Token {service.token}"}, threading.Event()

    def wait(job: int) -> None:
        while not ended.is_set():
            requests.get(f"{service.url}/api/v1/jobs/{job}/?wait=60", headers=headers).raise_for_status()

    def trickle() -> None:
        with service.begin_upload(100 * MEGABYTE) as link:
            while not ended.wait(0.1):
                link.sendall(bytes(1_000))

    form: Any = requests.Request("POST", service.url, files={"file": ("large.csv", content)}).prepare()

    def upload() -> str:
        own = headers | {"Content-Type": form.headers["Content-Type"]}
        return str(requests.post(f"{service.url}/api/v1/datasets/", data=form.body, headers=own).json()["url"])

    idle = statistics.median(_page_times(service, _for_seconds(5)))
    print(f"    idle: the archive's page takes {duration(idle)}, and the site holds {_megabytes(service):,.0f} MB")
    with ThreadPoolExecutor(WAITING + SLOW + LARGE) as clients:
        others = [*(clients.submit(wait, job) for job in jobs), *(clients.submit(trickle) for _ in range(SLOW))]
        _report(f"{WAITING} waiting clients and {SLOW} slow uploads", _page_times(service, _for_seconds(15)), idle)
        start, uploads = time.perf_counter(), [clients.submit(upload) for _ in range(LARGE)]
        with _peak_megabytes(service) as peak:
            times = _page_times(service, lambda: all(one.done() for one in uploads))
        _report(f"with {LARGE} uploads of {len(content) / MEGABYTE:.0f} MB as well", times, idle)
        print(f"    those took {duration(time.perf_counter() - start)}, and the site at most {peak[0]:,.0f} MB")
        ended.set()
        service.post("jobs/bulk/", action="cancel", jobs=jobs)
        for one in others:
            one.result()
    print(f"    afterwards it holds {_megabytes(service):,.0f} MB")
    return [one.result() for one in uploads]


def _giving_back(service: Service, uploads: list[str]) -> None:
    def megabytes() -> float:
        return float(sum(file.stat().st_size for file in (service.folder / "home").glob("*.sqlite3*")) / MEGABYTE)

    before, start = megabytes(), time.perf_counter()
    for url in uploads[:-1]:  # the last must then move to the front
        service.request("DELETE", url)
    wait_for(lambda: megabytes() < 0.3 * before, "the space")
    seconds = time.perf_counter() - start
    shrinking = f"from {before:,.0f} to {megabytes():,.0f} MB in {duration(seconds)}"
    print(f"    deleting three: {shrinking} ({verdict(seconds < 60)})")


def _for_seconds(seconds: float) -> Callable[[], bool]:
    return partial(lambda end: time.monotonic() > end, time.monotonic() + seconds)


def _page_times(service: Service, is_over: Callable[[], bool]) -> list[float]:
    times = []
    while not is_over():
        start = time.perf_counter()
        service.get(f"{service.url}/jobs/")
        times.append(time.perf_counter() - start)
        time.sleep(0.1)
    return times


def _report(load: str, times: list[float], idle: float) -> None:
    median = statistics.median(times)
    slowing = f"{median / idle:.1f}× ({verdict(median <= MOST_SLOWING * idle)})"
    print(f"    {load}: median {duration(median)}, {slowing}; worst {duration(max(times))}")


def _megabytes(service: Service) -> float:
    """Of gunicorn and all that it starts. Memory that processes share counts once."""
    total = 0
    for process in psutil.Process(service.process.pid).children(recursive=True):
        with contextlib.suppress(psutil.Error):
            total += process.memory_full_info().pss
    return total / MEGABYTE


@contextlib.contextmanager
def _peak_megabytes(service: Service) -> Iterator[list[float]]:
    peak, ended = [0.0], threading.Event()

    def watch() -> None:
        while not ended.wait(0.2):
            peak[0] = max(peak[0], _megabytes(service))

    (thread := threading.Thread(target=watch)).start()
    yield peak
    ended.set()
    thread.join()
