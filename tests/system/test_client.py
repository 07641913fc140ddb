"""`kalmanac.connect` and `kalmanac run --site`, against a real service."""

import json
import re
import socket
import subprocess
import sys
import threading
from contextlib import contextmanager, suppress
from html import unescape
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import kalmanac
from estimation.analyses.views import CHART_LIST
from kalmanac import InputError, NumericalError, _packing
from tests.system.servers import free_port
from tests.system.service import Service
from tests.tables import many_prices

SMALL = {"scans": 40, "cells": 16}


@pytest.fixture(scope="module")
def service(tmp_path_factory, prices_csv):
    with Service(tmp_path_factory.mktemp("client"), "--workers", "1") as service:
        (service.folder / "prices.csv").write_bytes(prices_csv)
        service.environment |= {"KALMANAC_TOKEN": service.token, "no_proxy": "*"}
        yield service


@pytest.fixture(scope="module")
def site(service):
    return kalmanac.connect(f"{service.url}/", service.token)


@pytest.fixture(scope="module")
def prices(service):
    return service.folder / "prices.csv"


def check_same(remote, local):
    assert (remote.summary(), remote.shown_group) == (local.summary(), local.shown_group)
    assert repr(remote) == repr(local)
    assert remote.tables.keys() == local.tables.keys()
    for name, table in local.tables.items():
        assert (remote.tables[name].schema, remote.tables[name].equals(table)) == (table.schema, True), name
    assert (remote.charts, remote.listings) == (local.charts, local.listings)
    assert remote.figure().to_json() == local.figure().to_json()


def flows():
    days = pd.date_range("2020-01-01", periods=80)
    return pd.Series(np.random.default_rng(0).normal(size=80).cumsum(), days, name="flow")


@pytest.mark.parametrize(
    ("analysis", "data", "choices"),
    [
        ("auto", None, {}),
        ("state-space", flows, {"settings": {"horizon": np.int64(3)}, "seed": 2}),
        ("volatility", lambda: many_prices(3, 300), {"settings": {"show_group": "S1"}}),
        ("detection", lambda: kalmanac.simulate("sea-targets", settings=SMALL), {}),
    ],
    ids=["a file", "pandas", "many series", "a dataset of I/Q"],
)
def test_run_gives_the_report_of_the_library(site, prices, analysis, data, choices):
    data = data() if data else prices
    check_same(site.run(analysis, data, **choices), kalmanac.run(analysis, data, **choices))


def test_a_newer_sites_charts_are_drawn_as_far_as_they_are_known(prices):
    (chart, *_) = kalmanac.run("volatility", prices).charts
    described = chart.model_dump(mode="json")
    assert _packing._known(CHART_LIST, [described | {"new": 1}, described | {"kind": "new"}]) == [chart]


def test_many_are_submitted_awaited_found_and_fetched(service, site, prices):
    jobs = [site.submit("volatility", prices, settings={"last_row": rows}, tags=["sweep"]) for rows in (400, 300, 500)]
    shares = []
    ended = site.wait(jobs, shares.append)
    assert [(job.id, job.status) for job in ended] == [(job.id, "succeeded") for job in jobs]
    assert (shares == sorted(shares), shares[-1], len({job.dataset for job in jobs})) == (True, 1, 1)
    assert site.jobs("sweep", sort="observations") == [ended[1], ended[0], ended[2]]
    assert site.jobs(tag="sweep", where="observations > 350", limit=1) == [ended[2]]
    table = site.table(tag="sweep", columns=["alpha"])
    assert table["alpha"][0] == site.report(jobs[2].id).parameters["alpha"].value
    service.request("DELETE", f"datasets/{jobs[0].dataset}/?with_jobs=mine")
    assert site.upload(prices).id != jobs[0].dataset


def test_refusals_are_those_of_the_library(service, site, prices):
    for request in ({"inputs": {"series": "Clse"}}, {"settings": {"horizon": -1}}):
        with pytest.raises(InputError) as local:
            kalmanac.run("volatility", prices, **request)
        with pytest.raises(InputError) as remote:
            site.run("volatility", prices, **request)
        assert remote.value.problems == local.value.problems
    with pytest.raises(NumericalError, match="too large to square") as failure:
        site.run("volatility", b"x\n" + b"1\n-2\n" * 30 + b"3.7e200\n", settings={"method": "ukf"})
    assert failure.value.row == 61
    for message, call in {
        "There is no job 999": lambda: site.report(999),
        "There is no filter": lambda: site.jobs(colour="red"),
        "The token is not valid": lambda: kalmanac.connect(service.url, "wrong"),
        "Give the site's address": lambda: kalmanac.connect("kalmanac.example.org", "a"),
    }.items():
        with pytest.raises(InputError, match=message):
            call()
    with pytest.raises(ConnectionError, match="does not answer"):
        kalmanac.connect(f"http://127.0.0.1:{free_port()}", "a")


def test_a_wait_shows_a_bar_and_interrupting_it_cancels_the_job(service, site, capsys):
    long = site.dataset(service.simulate("garch-paper", length=500_000))

    def interrupt(share):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        site.run("volatility", long, settings={"method": "ukf"}, progress=interrupt)
    assert site.jobs(limit=1)[0].status == "cancelled"
    job = site.submit("volatility", long, settings={"method": "ukf"})
    threading.Timer(
        2, lambda: service.session.post(f"{service.url}/api/v1/jobs/{job.id}/cancel/", auth=site._line.session.auth)
    ).start()
    site.wait([job])
    assert re.search(r"\d+%\|", capsys.readouterr().err)


@contextmanager
def losing_answers(port):
    """A proxy that passes every request on, and loses the first answer to each."""
    seen, listener = set(), socket.create_server(("127.0.0.1", 0))

    def relay(client):
        with client, socket.create_connection(("127.0.0.1", port)) as server, client.makefile("rb") as stream:
            head = b"".join(iter(stream.readline, b"\r\n"))
            length = re.search(rb"Content-Length: (\d+)", head)
            server.sendall(
                head.replace(b"keep-alive", b"close") + b"\r\n" + stream.read(int(length[1]) if length else 0)
            )
            answer = b"".join(iter(lambda: server.recv(2**16), b""))
            request = head.split()[1]
            is_lost = request not in seen and b"tokens" not in request
            seen.add(request)
            client.sendall(answer[: len(answer) // 2] if is_lost else answer)

    def serve():
        with suppress(OSError):
            while True:
                relay(listener.accept()[0])

    threading.Thread(target=serve, daemon=True).start()
    with listener:
        yield f"http://127.0.0.1:{listener.getsockname()[1]}"
        listener.shutdown(socket.SHUT_RDWR)


def test_a_lost_answer_is_asked_for_again_and_nothing_is_made_twice(service, prices):
    before = service.get("status/").json()
    with losing_answers(int(service.url.rpartition(":")[2])) as url:
        check_same(kalmanac.connect(url, service.token).run("volatility", prices), kalmanac.run("volatility", prices))
    after = service.get("status/").json()
    assert [after[kind] - before[kind] for kind in ("datasets", "jobs")] == [1, 1]


@pytest.mark.slow
def test_the_command_runs_on_the_site(service, prices):
    arguments = ("run", "volatility", "prices.csv", "--set", "horizon=4", "--site", service.url)
    done = service.command(*arguments, "--out", "out")
    assert json.loads(done.stdout) == kalmanac.run("volatility", prices, settings={"horizon": 4}).summary()
    assert f"is at {service.url}/jobs/" in done.stderr
    assert len((service.folder / "out/forecast.csv").read_text().splitlines()) == 5
    assert "plotly.js" in (service.folder / "out/report.html").read_text()
    refused = service.command(
        "run", "auto", "--scenario", "nile", "--input", "observations=absent", "--site", service.url
    )
    assert (refused.returncode, "There is no column “absent”" in refused.stderr) == (2, True)


@pytest.mark.slow
def test_the_snippet_on_a_jobs_page_and_the_manuals_example_run(service, site, prices, monkeypatch):
    (job,) = site.wait([site.submit("auto", prices)])
    service.log_in()
    snippet = unescape(re.search(r'id="with-client">(.*?)</code>', service.session.get(job.page).text, re.S)[1])
    manual = (Path(__file__).parents[2] / "docs/client.md").read_text()
    example = "".join(re.findall(r"```py\n(.*?)```", manual, re.S)).replace("https://kalmanac.example.org", service.url)
    script = [sys.executable, "-c", f"{snippet}\n{example}"]
    assert job.finding[:40] in subprocess.check_output(script, cwd=service.folder, env=service.environment, text=True)
