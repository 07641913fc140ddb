"""SQLite on a small disk of its own, which really fills. Mounting one takes root."""

import os
import shutil
import subprocess
from contextlib import suppress

import numpy as np
import polars as pl
import pytest
import requests

from tests.system.service import Service, wait_for

pytestmark = pytest.mark.slow

MEGABYTE = 2**20


@pytest.fixture
def service(tmp_path):
    (home := tmp_path / "home").mkdir()
    if subprocess.run(["mount", "-t", "tmpfs", "-o", "size=160m", "tmpfs", home], capture_output=True).returncode:
        pytest.skip("no file system can be mounted")
    try:
        with Service(tmp_path, "--workers", "1", DATABASE_URL="") as service:
            wait_for((home / "kalmanac.sqlite3-spare").exists, "the spare file")
            yield service
    finally:
        subprocess.run(["umount", "--lazy", home], check=True)


@pytest.fixture(scope="module")
def file():
    return {"file": pl.DataFrame(np.random.default_rng(0).normal(size=(100_000, 4))).write_csv()}


def free(service):
    return shutil.disk_usage(service.folder / "home").free


def fill(service):
    """As another program would."""
    with (service.folder / "home/filler").open("ab", buffering=0) as stream, suppress(OSError):
        while True:
            stream.write(os.urandom(MEGABYTE))


def send(service, method, route, **details):
    headers = {"Authorization": f"Token {service.token}"}
    return requests.request(method, f"{service.url}/api/v1/{route}", headers=headers, **details)


def test_uploads_stop_at_the_reserve_and_deleting_gives_the_space_back(service, file):
    service.get("status/")
    empty, datasets = free(service), []
    while (answer := send(service, "POST", "datasets/", files=file)).ok:
        datasets.append(answer.json()["url"])
    assert (answer.status_code, "disk is nearly full" in answer.text, len(datasets) > 4) == (507, True, True)
    assert service.get("status/").json()["reserve_bytes"] <= free(service) < empty / 2
    for url in datasets[:-1]:  # so that the last must move
        service.request("DELETE", url)
    wait_for(lambda: free(service) > empty - 14 * MEGABYTE, "the space", seconds=60)
    assert service.get(f"{datasets[-1]}original/").text == file["file"]


def test_a_disk_that_something_else_has_filled(service, file):
    first, second, third = (service.request("POST", "datasets/", files=file).json()["id"] for _ in range(3))
    done = service.finished(service.submit(service.simulate("nile"), "state-space"))["id"]
    job = service.submit(service.simulate("garch-paper", length=400_000), method="ukf")
    service.wait(job, lambda job: job["progress"] > 0)
    fill(service)
    failed = service.finished(job, "failed")
    assert (failed["attempts"], "disk is nearly full" in failed["error"]) == (1, True)
    assert requests.get(f"{service.url}/healthz").json()["status"] == "the disk is full"
    assert "disk is nearly full" in send(service, "POST", f"jobs/{done}/rerun/").text
    assert service.get(f"datasets/{first}/original/").text == file["file"]

    fill(service)
    service.request("DELETE", f"datasets/{first}/")
    wait_for(lambda: free(service) > 10 * MEGABYTE, "the space", seconds=60)

    service.stop()
    fill(service)
    service.start()
    service.log_in()
    fill(service)
    for dataset in (second, third):
        service.request("DELETE", f"datasets/{dataset}/")
    wait_for(lambda: requests.get(f"{service.url}/healthz").ok, "the space", seconds=60)
    service.finished(service.post(f"jobs/{done}/rerun/")["id"])
