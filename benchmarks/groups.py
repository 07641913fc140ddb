"""A job of many series on two workers, against a bare loop over arch on two processes, and at ten times the size."""

import io
import multiprocessing
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.memory import worker_peak_megabytes
from benchmarks.timing import best_seconds, duration, print_ratio, verdict
from estimation.core.arrays import Floats
from tests.system.service import Service, wait_for
from tests.tables import many_prices

SERIES, RETURNS = 500, 2_500


def main() -> None:
    with tempfile.TemporaryDirectory() as folder, Service(Path(folder), "--workers", "2") as service:
        _run(service, _uploaded(service, many_prices(200, 1_000)))  # until every process is warm
        table = many_prices(SERIES, RETURNS + 1)
        dataset = _uploaded(service, table)
        seconds, job = min(_run(service, dataset) for _ in range(2))
        memory = worker_peak_megabytes(service)
        peer, volatilities = _arch_loop(table)
        ours = pl.read_csv(service.get(f"jobs/{job}/tables/groups.csv").content)["next_volatility"].to_numpy()
        assert np.median(np.abs(ours / volatilities - 1)) < 0.002
        print_ratio(f"{SERIES} series of {RETURNS:,} returns, submitted to stored", seconds, "arch", peer, 1)

        more_seconds, job = _run(service, _uploaded(service, many_prices(10 * SERIES, RETURNS + 1)))
        print(f"  {10 * SERIES:,} series: {duration(more_seconds)}, {more_seconds / seconds:.1f}× as long")
        print(f"  a worker's peak memory: {memory:.0f} MB, and then {worker_peak_megabytes(service):.0f} MB")
        link = service.request("PUT", f"jobs/{job}/link/").json()["link"]
        page = best_seconds(lambda: service.get(link, sort="-persistence", group="S4321"))
        print(f"  their page, sorted, with one series open: {duration(page)} (target 1 s, {verdict(page < 1)})")


def _uploaded(service: Service, table: pl.DataFrame) -> int:
    table.write_parquet(content := io.BytesIO())
    return int(service.request("POST", "datasets/", files={"file": content.getvalue()}).json()["id"])


def _run(service: Service, dataset: int) -> tuple[float, int]:
    start = time.perf_counter()
    job = service.submit(dataset)
    ended = wait_for(
        lambda: (found := service.get(f"jobs/{job}/", wait=60).json())["finished_at"] and found, "the job", 900
    )
    assert ended["status"] == "succeeded", ended["error"]
    return time.perf_counter() - start, job


def _arch_loop(table: pl.DataFrame) -> tuple[float, Floats]:
    """It is given the returns in memory, in processes that are already warm, and stores nothing."""
    returns = list(100 * np.diff(np.log(table["close"].to_numpy().reshape(-1, SERIES).T)))
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        list(pool.map(_next_volatility, returns[:40]))
        start = time.perf_counter()
        volatilities = np.array(list(pool.map(_next_volatility, returns, chunksize=10)))
        return time.perf_counter() - start, volatilities


def _next_volatility(returns: Floats) -> float:
    from arch import arch_model

    return float(np.sqrt(arch_model(returns).fit(disp="off").forecast().variance.iloc[-1, 0]))
