"""Clients that send in chunks, stall or break off, straight to the site and through the manual's nginx."""

import json
import os
import re
import shutil
import socket
import subprocess
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np
import polars as pl
import pytest
import requests

import kalmanac
from tests.system.servers import free_port
from tests.system.service import Service, wait_for

pytestmark = pytest.mark.slow

MEGABYTE = 2**20
NGINX = shutil.which("nginx") or shutil.which("/usr/sbin/nginx")


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    limits = {"KALMANAC_MAX_FILE_MB": "20", "KALMANAC_CLIENT_SILENCE_SECONDS": "3"}
    with Service(tmp_path_factory.mktemp("http"), "--workers", "0", **limits) as service:
        yield service


@pytest.fixture(scope="module")
def large_csv():
    content = pl.DataFrame(np.random.default_rng(0).normal(size=(230_000, 4))).write_csv().encode()
    assert 16 * MEGABYTE < len(content) < 20 * MEGABYTE
    return content


def in_chunks(service, method, route, content, kind="application/json", token=None):
    pieces = (content[start : start + 50_000] for start in range(0, len(content), 50_000))
    headers = {"Authorization": f"Token {token or service.token}", "Content-Type": kind}
    return service.session.request(method, f"{service.url}/api/v1/{route}", data=pieces, headers=headers)


def as_form(content):
    request = requests.Request("POST", "http://127.0.0.1/", files={"file": ("a.csv", content)}).prepare()
    return request.body, request.headers["Content-Type"]


def answer_on(link):
    return b"".join(iter(lambda: link.recv(MEGABYTE), b""))


def test_a_chunked_body_is_read(service, large_csv):
    dataset, project = service.simulate("nile"), service.post("projects/", name="Private")["id"]
    moved = in_chunks(service, "PATCH", f"datasets/{dataset}/", json.dumps({"project": project}).encode())
    assert (moved.request.headers["Transfer-Encoding"], moved.json()["project"]) == ("chunked", project)
    uploaded = in_chunks(service, "POST", "datasets/", *as_form(large_csv)).json()
    assert uploaded["digest"] == kalmanac.read(large_csv).digest  # and a process of its own has read it
    assert service.get(f"{uploaded['url']}original/").content == large_csv
    assert service.request("PATCH", uploaded["url"], json={"options": {"header_row": 2}}).json()["rows"] == 229_999
    refused = in_chunks(service, "PATCH", uploaded["url"].partition("v1/")[2], b'{"options": {"types": {"z": "text"}}}')
    assert (refused.status_code, list(refused.json())) == (400, ["options"])


def test_a_chunked_body_keeps_to_the_limit_and_a_strangers_is_not_received(service):
    answer = in_chunks(service, "POST", "datasets/", *as_form(b"1\n" * (11 * MEGABYTE)))
    assert (answer.status_code, "over the limit of 20 MB" in answer.text) == (413, True)
    assert in_chunks(service, "POST", "datasets/", *as_form(b"1\n" * MEGABYTE), token="wrong").status_code == 401


def test_a_body_that_is_cut_or_falls_silent_stores_nothing(service, prices_csv):
    before, (body, kind) = service.get("status/").json()["datasets"], as_form(prices_csv * 100)
    with ExitStack() as stack:
        cut, *silent = (stack.enter_context(service.begin_upload(len(body), kind)) for _ in range(20))
        for link in (cut, *silent):
            link.sendall(body[:-1_000])
        cut.shutdown(socket.SHUT_WR)
        assert re.match(rb"HTTP/1.1 400 (?s:.*)cut short", answer_on(cut))
        assert all(answer_on(link).startswith(b"HTTP/1.1 408") for link in silent)
    assert service.get("status/").json()["datasets"] == before
    assert "Traceback" not in service.log.read_text()


def test_more_waiting_clients_than_connections_are_all_held_and_all_told(service):
    dataset, headers = service.simulate("nile"), {"Authorization": f"Token {service.token}"}
    jobs = [service.submit(dataset, "state-space") for _ in range(4)]

    def wait(number):
        return requests.get(f"{service.url}/api/v1/jobs/{jobs[number % 4]}/?wait=60", headers=headers).json()["status"]

    def connections():
        return sum(
            link.status == "ESTABLISHED" for one in service.children("gunicorn") for link in one.net_connections()
        )

    with ThreadPoolExecutor(100) as clients:
        statuses = clients.map(wait, range(100))
        wait_for(lambda: connections() >= 100, "the clients")
        assert service.get(f"jobs/{jobs[0]}/", wait=2).json()["status"] == "queued"
        for job in jobs:
            service.post(f"jobs/{job}/cancel/")
        assert list(statuses) == ["cancelled"] * 100


@contextmanager
def nginx(folder, port, site):
    """With the manual's configuration, on loopback and with a certificate of its own."""
    if not NGINX:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("nginx is not installed")
    key = ["-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes", "-keyout", "key.pem"]
    name = ["-subj", "/CN=localhost", "-addext", "subjectAltName=DNS:localhost"]
    subprocess.run(["openssl", "req", "-x509", *key, *name, "-out", "certificate.pem"], cwd=folder, check=True)
    server = re.search(r"```nginx\n(.*?)```", (Path(__file__).parents[2] / "docs/running.md").read_text(), re.S)[1]
    changes = {"443": f"127.0.0.1:{port}", "kalmanac.example.org": "localhost", "http://127.0.0.1:8000": site}
    for theirs, ours in (changes | {"/etc/ssl/kalmanac": str(folder)}).items():
        server = server.replace(theirs, ours)
    temporary = "".join(f"{kind}_temp_path {kind};" for kind in ("client_body", "proxy", "fastcgi", "uwsgi", "scgi"))
    main = "daemon off; master_process off; pid pid; events {}"
    (folder / "nginx.conf").write_text(f"{main} http {{ access_log off; {temporary} {server} }}")
    with subprocess.Popen([NGINX, "-p", folder, "-c", "nginx.conf", "-e", "stderr"]) as process:
        try:
            wait_for(lambda: (folder / "pid").exists() or process.poll() is not None, "nginx")
            yield
        finally:
            process.terminate()


def test_behind_the_manuals_nginx(tmp_path, large_csv, monkeypatch):
    port, inner_port = free_port(), free_port()
    public, inner = f"https://localhost:{port}", f"http://127.0.0.1:{inner_port}"
    service = Service(tmp_path, "--workers", "1", "--port", str(inner_port), KALMANAC_URL=public)
    with nginx(tmp_path, port, inner), service:
        monkeypatch.setenv("REQUESTS_CA_BUNDLE", str(tmp_path / "certificate.pem"))
        service.session.verify = str(tmp_path / "certificate.pem")
        site = kalmanac.connect(public, service.token)
        assert site.run("volatility", large_csv, inputs={"series": 1}).metrics["observations"] == 230_000
        job = service.request("PUT", "jobs/1/link/").json()
        assert job["link"].startswith(f"{public}/shared/")
        table = service.get(job["tables"]["variance"]["csv"])
        assert int(table.headers["Content-Length"]) == len(table.content) > 8 * MEGABYTE

        service.log_in()
        plotly = re.search(r'src="(/static/plotly/[^"]+)', service.session.get(job["page"]).text)[1]
        headers = service.session.get(public + plotly).headers
        assert (headers["Content-Encoding"], "immutable" in headers["Cache-Control"]) == ("gzip", True)
        assert service.session.get(f"{inner}/jobs/", allow_redirects=False).headers["Location"] == f"{public}/jobs/"
        refused = service.session.post(f"{public}/jobs/1/rerun/", headers={"Origin": "https://other.example.org"})
        assert "came from https://other.example.org" in refused.text
        assert "came from https://other.example.org" in service.log.read_text()
