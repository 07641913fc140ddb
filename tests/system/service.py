"""A real `kalmanac serve` with a client of its API, for whole-system tests and benchmarks."""

import contextlib
import os
import re
import signal
import socket
import subprocess
import sys
import time
from functools import cached_property
from pathlib import Path

import psutil
import requests

from tests.system.servers import shared_postgres

KALMANAC = str(Path(sys.executable).with_name("kalmanac"))
PATIENCE = 240  # a first run compiles
UNFINISHED = ("queued", "running")


def wait_for(condition, what, seconds=PATIENCE):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.03)
    return result


def is_gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def kill(*processes):
    for process in processes:
        with contextlib.suppress(psutil.NoSuchProcess):
            process.kill()
    wait_for(lambda: all(map(is_gone, processes)), "the kill")


def with_children(process):
    parent = psutil.Process(process.pid)
    return [parent, *parent.children(recursive=True)]


class Service:
    def __init__(self, folder, *options, program=KALMANAC, **environment):
        self.folder = folder
        self.options = options
        self.program = program
        self.log = folder / "serve.log"
        ours = ("DATABASE_URL", "REDIS_URL", "DJANGO_SETTINGS_MODULE", "PYTHONPATH")
        self.environment = {name: value for name, value in os.environ.items() if name not in ours}
        self.environment["KALMANAC_HOME"] = str(folder / "home")
        if os.environ.get("TEST_DATABASE") == "postgres" and "DATABASE_URL" not in environment:
            self.environment["DATABASE_URL"] = shared_postgres().new_database()
        self.environment |= environment
        self.session = requests.Session()
        self.session.trust_env = False
        self.workers = []

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *exception):
        self.stop()

    def start(self):
        self.process = self.spawn(self.log, "serve", "--port", "0", *self.options)

        def announced():
            assert self.process.poll() is None, self.log.read_text()
            return re.search(r"running at (\S+)/\n(?s:.*)Ctrl-C", self.log.read_text())

        self.url = wait_for(announced, "the site")[1]

    def stop(self):
        for process in (*self.workers, self.process):
            process.send_signal(signal.SIGINT)
            process.wait(PATIENCE)

    def spawn(self, log, *arguments, program=None):
        with log.open("w") as output:
            return subprocess.Popen(
                [*(program or [self.program]), *arguments],
                cwd=self.folder,
                env=self.environment,
                stdout=output,
                stderr=output,
            )

    def add_worker(self, program=None):
        log = self.folder / f"worker-{len(self.workers) + 1}.log"
        self.workers.append(self.spawn(log, "worker", "--concurrency", "1", program=program))
        return self.workers[-1]

    def command(self, *arguments):
        return subprocess.run(
            [self.program, *arguments], cwd=self.folder, env=self.environment, capture_output=True, text=True
        )

    def children(self, word=""):
        """The processes that `serve` started with this word in their command."""
        family = psutil.Process(self.process.pid).children(recursive=True)
        return [child for child in family if word in " ".join(child.cmdline())]

    @cached_property
    def account(self):
        """The lines that `kalmanac adduser` printed."""
        added = self.command("adduser", "tester")
        assert added.returncode == 0, added.stderr
        return added.stdout.splitlines()

    @property
    def token(self):
        return self.account[-1]

    @property
    def password(self):
        return next(line for line in self.account if line.startswith("Password: ")).removeprefix("Password: ")

    def log_in(self):
        """For the pages, which `session` then gets."""
        login = f"{self.url}/login/"
        (token,) = re.findall(r'csrfmiddlewaretoken" value="(\w+)', self.session.get(login).text)
        form = {"username": "tester", "password": self.password, "csrfmiddlewaretoken": token}
        assert "Log out" in self.session.post(login, form, headers={"Origin": self.url}).text

    def begin_upload(self, length, kind="multipart/form-data; boundary=b"):
        """A socket that has sent the headers, and none of the body."""
        link = socket.create_connection(("127.0.0.1", int(self.url.rpartition(":")[2])), PATIENCE)
        headers = f"Authorization: Token {self.token}\r\nContent-Type: {kind}\r\nContent-Length: {length}\r\n"
        link.sendall(f"POST /api/v1/datasets/ HTTP/1.1\r\nHost: localhost\r\n{headers}\r\n".encode())
        return link

    def request(self, method, route, **arguments):
        url = route if route.startswith("http") else f"{self.url}/api/v1/{route}"
        headers = {"Authorization": f"Token {self.token}"}
        response = self.session.request(method, url, headers=headers, timeout=PATIENCE, **arguments)
        assert response.ok, response.text
        return response

    def get(self, route, **query):
        return self.request("GET", route, params=query)

    def post(self, route, **body):
        return self.request("POST", route, json=body).json()

    def simulate(self, scenario, **settings):
        return self.post("datasets/", scenario=scenario, settings=settings)["id"]

    def submit(self, dataset, analysis="volatility", **settings):
        return self.post("jobs/", analysis=analysis, dataset=dataset, settings=settings)["id"]

    def job(self, job_id):
        return self.get(f"jobs/{job_id}/").json()

    def wait(self, job_id, condition):
        return wait_for(lambda: (job := self.job(job_id)) and condition(job) and job, f"job {job_id}")

    def finished(self, identifier, status="succeeded", kind="jobs"):
        job = wait_for(
            lambda: (job := self.get(f"{kind}/{identifier}/", wait=5).json())["status"] not in UNFINISHED and job,
            f"{kind}/{identifier}",
        )
        assert job["status"] == status, job
        return job
