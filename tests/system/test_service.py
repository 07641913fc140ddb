"""The whole system: gunicorn, Valkey and Celery as `kalmanac serve` starts them."""

import json
import os
import re
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from tests.system.service import Service, is_gone, wait_for

LONG = {"scenario": "garch-paper", "length": 500_000}


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    with Service(tmp_path_factory.mktemp("service"), "--workers", "1") as service:
        yield service


@pytest.fixture(scope="module")
def small(service):
    return service.simulate("garch-paper", length=500)


@pytest.fixture(scope="module")
def long(service):
    return service.simulate(**LONG)


def start_long_job(service, dataset):
    job = service.submit(dataset, method="ukf")
    return service.wait(job, lambda job: job["status"] == "running" and 0 < job["progress"] < 1)["id"]


def test_the_manuals_round_trip_in_curl(service, prices_csv):
    manual = (Path(__file__).parents[2] / "docs/api.md").read_text().partition("## A round trip")[2]
    (service.folder / "prices.csv").write_bytes(prices_csv)
    expected = json.loads(service.command("run", "volatility", "prices.csv").stdout)
    given = {"KALMANAC_SITE": service.url, "KALMANAC_TOKEN": service.token, "no_proxy": "*"}
    path = {"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"}
    script = ["bash", "-euo", "pipefail", "-c", re.search(r"```sh\n(.*?)```", manual, re.S)[1]]
    shown = subprocess.check_output(script, cwd=service.folder, env=given | path, text=True)
    assert str(expected["parameters"]["alpha"]["value"]) in shown
    assert len((service.folder / "variance.csv").read_text().splitlines()) == 1 + 598


def test_it_listens_on_loopback_alone_and_keeps_its_home_private(service):
    listening = {
        link.laddr.ip for child in service.children() for link in child.net_connections() if link.status == "LISTEN"
    }
    assert listening == {"127.0.0.1"}
    assert re.search(r"first account.* http://127\.0\.0\.1:\d+/setup/", service.log.read_text())
    for path in ("home", "home/secret-key"):
        assert not (service.folder / path).stat().st_mode & 0o077


def test_a_second_serve_is_refused(service):
    second = service.command("serve", "--port", "0")
    assert (second.returncode, "already serving" in second.stderr) == (2, True)


def test_a_running_job_is_cancelled_and_frees_its_worker(service, long, small):
    job = start_long_job(service, long)
    assert service.post(f"jobs/{job}/cancel/")["status"] == "cancelled"
    service.finished(service.submit(small))
    assert f"[Job {job}]: Job {job} was stopped" in service.log.read_text()
    assert service.job(job)["summary"] is None


@pytest.mark.slow
def test_jobs_outlive_the_broker(service, small, long):
    """It hangs just as the worker acknowledges a job, and then it dies."""
    (broker,) = service.children("valkey-server")
    running = start_long_job(service, long)
    broker.send_signal(signal.SIGSTOP)
    try:
        service.post(f"jobs/{running}/cancel/")
        job = service.submit(small)
    finally:
        broker.kill()
    assert service.finished(job)["attempts"] == 1
    assert service.finished(service.submit(small))["attempts"] == 1


@pytest.mark.slow
def test_ctrl_c_stops_everything_and_a_restart_finishes_the_work(service, long):
    job = start_long_job(service, long)
    waiting = service.submit(long, method="ukf")
    children = service.children()
    service.stop()
    assert service.process.returncode == 0
    wait_for(lambda: all(map(is_gone, children)), "the children to end", seconds=5)
    service.start()
    assert service.finished(job)["summary"] == service.finished(waiting)["summary"]
