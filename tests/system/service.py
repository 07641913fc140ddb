"""A real `kalmanac serve` with a client of its API, for whole-system tests and benchmarks."""

import os
import re
import signal
import subprocess
import sys
import time
from functools import cached_property
from pathlib import Path

import psutil
import requests

KALMANAC = str(Path(sys.executable).with_name("kalmanac"))
PATIENCE = 90


def wait_for(condition, what, seconds=PATIENCE):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.01)
    return result


class Service:
    def __init__(self, folder, *options, program=KALMANAC):
        self.folder = folder
        self.options = options
        self.program = program
        self.log = folder / "serve.log"
        ours = ("DATABASE_URL", "REDIS_URL", "DJANGO_SETTINGS_MODULE", "PYTHONPATH")
        self.environment = {name: value for name, value in os.environ.items() if name not in ours}
        self.environment["KALMANAC_HOME"] = str(folder / "home")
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

    def spawn(self, log, *arguments):
        with log.open("w") as output:
            return subprocess.Popen(
                [self.program, *arguments], cwd=self.folder, env=self.environment, stdout=output, stderr=output
            )

    def add_worker(self):
        self.workers.append(self.spawn(self.folder / "worker.log", "worker", "--concurrency", "1"))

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

    def finished(self, job_id, status="succeeded"):
        job = self.wait(job_id, lambda job: job["status"] not in ("queued", "running"))
        assert job["status"] == status, job
        return job
