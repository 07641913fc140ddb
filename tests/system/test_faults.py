"""Something is killed in the middle of work. Every accepted job must still end once, with the right result."""

import os
import re
import signal
import sys
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest
import redis
import requests

import kalmanac
from estimation.analyses import run, simulate
from tests.system.service import Service, kill, wait_for, with_children
from tests.tables import many_prices

pytestmark = pytest.mark.slow

LENGTH = 400_000
# The usual 20 seconds of silence would only make these tests wait longer.
IMPATIENT = {"KALMANAC_SILENCE_SECONDS": os.environ.get("TEST_SILENCE_SECONDS", "4")}
STUCK_WORKER = """
import dataclasses, numba
from estimation.analyses.catalogue import ANALYSES
from webapp.cli import main

@numba.njit("float64(float64)", nogil=True)
def endless(x):
    while x >= 0:
        x = x * 0.5 + 1
    return x

def fit(data, settings, seed, progress, usual=ANALYSES["volatility"].fit):
    progress(0.5)
    return endless(1.0) if settings.horizon == 13 else usual(data, settings, seed, progress)

ANALYSES["volatility"] = dataclasses.replace(ANALYSES["volatility"], fit=fit)
main()
"""


@pytest.fixture(scope="module")
def right_metrics():
    data = simulate("garch-paper", settings={"length": LENGTH})
    return run("volatility", data, settings={"method": "ukf"}).summary()["metrics"]


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    with Service(tmp_path_factory.mktemp("faults"), "--workers", "1", **IMPATIENT) as service:
        yield service


def start_work(service):
    """One job in the middle of its run, and one waiting behind it."""
    long, small = (service.simulate("garch-paper", length=length) for length in (LENGTH, 500))
    jobs = [service.submit(long, method="ukf"), service.submit(small)]
    running = service.wait(jobs[0], lambda job: job["status"] != "queued")
    assert (running["status"], running["summary"], running["tables"]) == ("running", None, {})
    return jobs


def check_ended_once(service, jobs, right_metrics, earlier_log=""):
    interrupted, waiting = map(service.finished, jobs)
    assert interrupted["summary"]["metrics"] == pytest.approx(right_metrics)
    assert waiting["summary"]["metrics"]["observations"] == 500
    wait_for(lambda: f"Job {jobs[1]} succeeded" in earlier_log + service.log.read_text(), "the log")
    assert all((earlier_log + service.log.read_text()).count(f"Job {job} succeeded") <= 1 for job in jobs)
    return interrupted


@pytest.mark.parametrize("victim", ["child", "worker", "broker", "everything"])
def test_after_a_kill_every_job_ends_once(service, right_metrics, victim):
    jobs = start_work(service)
    (worker,) = (process for process in service.children("webapp worker") if process.ppid() == service.process.pid)
    victims = {
        "child": worker.children(),
        "worker": with_children(worker),
        "broker": service.children("valkey-server"),
        "everything": with_children(service.process),
    }
    kill(*victims[victim])
    earlier_log = ""
    if victim == "everything":
        service.process.wait()
        earlier_log = service.log.read_text()
        service.start()
    interrupted = check_ended_once(service, jobs, right_metrics, earlier_log)
    assert victim == "broker" or interrupted["attempts"] > 1


def test_a_long_outage_of_the_database_costs_no_job_an_attempt(tmp_path, postgres, right_metrics):
    with Service(tmp_path, "--workers", "1", DATABASE_URL=postgres.new_database(), **IMPATIENT) as service:
        jobs = start_work(service)
        postgres.crash()
        headers = {"Authorization": f"Token {service.token}"}
        assert service.session.get(f"{service.url}/api/v1/jobs/", headers=headers).status_code == 503
        assert service.session.get(f"{service.url}/healthz").status_code == 503
        wait_for(lambda: "lost the database" in service.log.read_text(), "the worker to notice")
        wait_for(lambda: service.log.read_text().count("will try again") >= 6, "more than the silence")
        postgres.start()
        assert check_ended_once(service, jobs, right_metrics)["attempts"] == 1


def test_a_newcomers_job_passes_those_that_another_has_queued(service):
    long, small = (service.simulate("garch-paper", length=length) for length in (LENGTH, 500))
    newcomer = kalmanac.connect(service.url, service.command("adduser", "newcomer").stdout.split()[-1])
    queued = [service.submit(long, method="ukf") for _ in range(8)]
    job = newcomer.submit("volatility", newcomer.dataset(small))
    waiting = service.get("jobs/", status="queued", owner="tester").json()["count"]
    started = service.finished(job.id)["started_at"]
    service.post("jobs/bulk/", action="cancel", jobs=queued)
    assert sum((service.job(one)["started_at"] or "never") > started for one in queued) >= waiting > 4


def test_clients_at_once_lose_no_job_and_repeat_none(service):
    dataset, headers = service.simulate("garch-paper", length=100), {"Authorization": f"Token {service.token}"}

    def submit(number):
        """Each request is sent twice, by two clients."""
        body = {"analysis": "volatility", "dataset": dataset, "seed": number // 2}
        key = {"Idempotency-Key": f"key {number // 2}"}
        with requests.Session() as session:
            session.trust_env = False
            answer = session.post(f"{service.url}/api/v1/jobs/", json=body, headers=headers | key)
        assert answer.status_code == 202, answer.text
        return answer.json()["id"]

    with ThreadPoolExecutor(20) as clients:
        jobs = list(clients.map(submit, range(60)))
    assert jobs[::2] == jobs[1::2]
    assert [service.finished(job)["seed"] for job in jobs[::2]] == list(range(30))
    assert service.get("jobs/", dataset=dataset).json()["count"] == 30


@pytest.fixture(scope="module")
def workerless(tmp_path_factory):
    with Service(tmp_path_factory.mktemp("workerless"), "--workers", "0", **IMPATIENT) as service:
        yield service


def test_a_job_waits_for_a_worker_even_if_the_broker_is_emptied(workerless):
    job = workerless.submit(workerless.simulate("garch-paper", length=500))
    assert "No worker is running" in workerless.job(job)["stage"]
    (broker,) = workerless.children("valkey-server")
    (path,) = {link.laddr for link in psutil.Process(broker.pid).net_connections("unix") if link.laddr}
    with redis.Redis(unix_socket_path=path) as link:
        assert link.llen("kalmanac.work") == 1
        link.flushall()
    workerless.add_worker([sys.executable, "-c", STUCK_WORKER])
    assert workerless.finished(job)["status"] == "succeeded"


def test_cancel_ends_a_kernel_that_never_returns_and_the_worker_goes_on(workerless):
    dataset = workerless.simulate("garch-paper", length=500)
    stuck = workerless.wait(workerless.submit(dataset, horizon=13), lambda job: job["progress"] > 0)["id"]
    workerless.post(f"jobs/{stuck}/cancel/")
    workerless.finished(workerless.submit(dataset))
    assert f"Job {stuck} was stopped, by ending its process" in (workerless.folder / "worker-1.log").read_text()
    assert (workerless.job(stuck)["status"], workerless.job(stuck)["attempts"]) == ("cancelled", 1)


@pytest.mark.parametrize(("warning", "losses"), [(signal.SIGTERM, 0), (None, 1)], ids=["stopped", "killed"])
def test_a_job_whose_only_worker_is_gone_waits_again(tmp_path, warning, losses):
    """Compose stops a worker by a signal, and kills it if its job goes on."""
    with Service(tmp_path, "--workers", "0", **IMPATIENT) as service:
        worker = service.add_worker([sys.executable, "-c", STUCK_WORKER])
        job = service.submit(service.simulate("garch-paper", length=500), horizon=13)
        service.wait(job, lambda job: job["progress"] > 0)
        if warning:
            worker.send_signal(warning)
            wait_for(lambda: not service.get("status/").json()["workers"], "its notice")
        kill(*with_children(worker))
        service.wait(job, lambda job: job["status"] == "queued" and "No worker is running" in job["stage"])
        assert service.command("shell", "-v0", "-c", "print(Job.objects.get().losses)").stdout == f"{losses}\n"


def test_a_study_gives_the_same_numbers_on_one_worker_on_two_and_with_one_killed(workerless):
    request = {"scenario": "garch-paper", "scenario_settings": {"length": 50_000}, "methods": ["ekf"], "runs": 35}

    def numbers(study):
        tables = workerless.finished(study, kind="studies")["tables"]
        return {
            name: workerless.get(tables[name]["csv"]).text for name in tables if not re.search("timing|reliab", name)
        }

    study = workerless.post("studies/", **request)["id"]
    job = workerless.finished(workerless.submit(workerless.simulate("garch-paper", length=500)))
    on_one = numbers(study)
    assert job["finished_at"] < workerless.get(f"studies/{study}/").json()["finished_at"], "the job was starved"

    second = workerless.add_worker()
    wait_for(lambda: len(workerless.get("status/").json()["workers"]) == 2, "the second worker")
    assert numbers(workerless.post("studies/", **request)["id"]) == on_one

    study = workerless.post("studies/", **request)["id"]
    wait_for(lambda: sum(worker["busy"] for worker in workerless.get("status/").json()["workers"]) == 2, "both")
    kill(*with_children(second))
    assert numbers(study) == on_one


def test_many_series_give_the_same_numbers_on_one_worker_on_two_and_with_one_killed(tmp_path):
    with Service(tmp_path, "--workers", "1", **IMPATIENT) as service:
        upload = {"file": many_prices(420, 300).write_csv()}
        dataset = service.request("POST", "datasets/", files=upload).json()["id"]

        def numbers(job):
            return {name: service.get(urls["csv"]).text for name, urls in service.finished(job)["tables"].items()}

        on_one = numbers(service.submit(dataset))
        assert on_one["groups"].count("\n") == 421
        second = service.add_worker()
        wait_for(lambda: len(service.get("status/").json()["workers"]) == 2, "the second worker")
        assert numbers(service.submit(dataset)) == on_one

        job = service.submit(dataset)
        wait_for(lambda: sum(worker["busy"] for worker in service.get("status/").json()["workers"]) == 2, "both")
        kill(*with_children(second))
        assert numbers(job) == on_one
