"""The whole system: gunicorn, Valkey and Celery as `kalmanac serve` starts them."""

import json
import re
import signal
import sqlite3
import subprocess
from contextlib import closing

import psutil
import pytest
import redis

from tests.system.service import Service, wait_for

LONG = {"scenario": "garch-paper", "length": 1_000_000}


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


def is_gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_a_file_goes_through_the_api_with_curl(service, prices_csv):
    def curl(url, *arguments):
        command = ["curl", "-sS", "--fail-with-body", "--noproxy", "*", "-H", f"Authorization: Token {service.token}"]
        return subprocess.check_output([*command, url, *arguments], cwd=service.folder, text=True)

    (service.folder / "prices.csv").write_bytes(prices_csv)
    dataset = json.loads(curl(f"{service.url}/api/v1/datasets/", "-F", "file=@prices.csv"))
    request = json.dumps({"analysis": "volatility", "dataset": dataset["id"]})
    queued = json.loads(curl(f"{service.url}/api/v1/jobs/", "-H", "Content-Type: application/json", "-d", request))
    job = service.finished(queued["id"])
    assert job["summary"] == json.loads(service.command("run", "volatility", "prices.csv").stdout)
    assert len(curl(job["tables"]["variance"]["csv"]).splitlines()) == 1 + 598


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
    assert f"Job {job} was stopped" in service.log.read_text()
    assert service.job(job)["summary"] is None


def test_the_job_of_a_killed_process_runs_again(service, long):
    job = start_long_job(service, long)
    (child,) = [process for process in service.children("webapp worker") if process.ppid() != service.process.pid]
    child.kill()
    wait_for(lambda: is_gone(child), "the kill")
    # Spare the test the 20 seconds of silence after which a job is given up.
    with closing(sqlite3.connect(service.folder / "home/kalmanac.sqlite3", timeout=60)) as database, database:
        database.execute("UPDATE jobs_job SET heartbeat_at = '2000-01-01 00:00:00' WHERE id = ?", [job])
    assert service.finished(job)["attempts"] == 2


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


def test_a_job_waits_for_a_worker_even_if_the_broker_is_emptied(tmp_path):
    with Service(tmp_path, "--workers", "0") as service:
        job = service.submit(service.simulate("garch-paper", length=500))
        assert "No worker is running" in service.job(job)["stage"]
        socket = service.command("shell", "-v0", "-c", "from webapp import home; print(home.broker_socket())").stdout
        with redis.Redis(unix_socket_path=socket.strip()) as broker:
            assert broker.llen("kalmanac.jobs") == 1
            broker.flushall()
        service.add_worker()
        assert service.finished(job)["attempts"] == 1


def test_ctrl_c_stops_everything_and_a_restart_finishes_the_work(service, long):
    job = start_long_job(service, long)
    waiting = service.submit(long, method="ukf")
    children = service.children()
    service.stop()
    assert service.process.returncode == 0
    wait_for(lambda: all(map(is_gone, children)), "the children to end", seconds=5)
    service.start()
    assert service.finished(job)["summary"] == service.finished(waiting)["summary"]
