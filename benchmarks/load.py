"""Twenty clients submit a thousand jobs at once, on SQLite and on PostgreSQL."""

import re
import tempfile
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import requests

from benchmarks.timing import duration, verdict
from tests.system.servers import databases
from tests.system.service import Service

CLIENTS = 20
JOBS = 1_000


def main() -> None:
    for name, url in databases():
        with (
            tempfile.TemporaryDirectory() as folder,
            Service(Path(folder), "--workers", "2", DATABASE_URL=url) as service,
        ):
            print(f"  {name}: {_under_load(service)}")


def _under_load(service: Service) -> str:
    dataset = service.simulate("garch-persistent", length=300)
    service.finished(service.submit(dataset))

    def client(first: int) -> list[int]:
        with requests.Session() as session:
            session.trust_env = False
            session.headers["Authorization"] = f"Token {service.token}"
            bodies = (
                {"analysis": "volatility", "dataset": dataset, "seed": seed} for seed in range(first, JOBS, CLIENTS)
            )
            return [session.post(f"{service.url}/api/v1/jobs/", json=body).status_code for body in bodies]

    start = time.perf_counter()
    with ThreadPoolExecutor(CLIENTS) as clients:
        answers = Counter(status for statuses in clients.map(client, range(CLIENTS)) for status in statuses)
    accepted = time.perf_counter() - start
    while (status := service.get("status/").json())["queued_jobs"] + status["running_jobs"]:
        time.sleep(0.5)
    ended = time.perf_counter() - start

    jobs = [job for page in (1, 2) for job in service.get("jobs/", page=page, page_size=500).json()["results"]]
    seeds = sorted(job["seed"] for job in jobs if job["status"] == "succeeded")
    repeated, errors = (
        sum(job["attempts"] > 1 for job in jobs),
        len(re.findall("ERROR|Traceback", service.log.read_text())),
    )
    is_met = answers == {202: JOBS} and seeds == list(range(JOBS)) and not repeated and not errors
    return (
        f"answers {dict(answers)} in {duration(accepted)}; {len(seeds):,} succeeded after {duration(ended)}, "
        f"{repeated} ran twice, {errors} errors logged ({verdict(is_met)})"
    )
