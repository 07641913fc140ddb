"""What an operator relies on: the reserve on the disk, the site's address, static files and published links."""

import gzip
import re
import sqlite3

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.db import connection
from django.test import Client

from webapp import disk
from webapp.accounts import services as accounts
from webapp.api import files
from webapp.jobs.models import Job
from webapp.operations.compacting import Compactor
from webapp.projects import services as projects

MEGABYTE = 2**20
on_sqlite = pytest.mark.skipif(connection.vendor != "sqlite", reason="PostgreSQL keeps its own disk")


@on_sqlite
def test_at_the_reserve_nothing_is_added_and_everything_says_why(
    api, site, submit, work, finished, settings, prices_csv
):
    waiting = submit()
    settings.RESERVE_MEGABYTES = 2**40
    answers = [
        api.post("/api/v1/datasets/", {"file": SimpleUploadedFile("a.csv", prices_csv)}, format="multipart"),
        api.post("/api/v1/datasets/", {"scenario": "nile"}),
        api.post(f"/api/v1/jobs/{finished.pk}/rerun/"),
        api.post("/api/v1/studies/", {"scenario": "garch-paper"}),
        site.post(f"/jobs/{finished.pk}/rerun/"),
    ]
    assert {(answer.status_code, "disk is nearly full" in answer.text) for answer in answers} == {(507, True)}
    assert (work(waiting).status, waiting.attempts, "disk is nearly full" in waiting.error) == ("failed", 1, True)
    assert (site.get("/healthz").status_code, site.get("/healthz").json()["status"]) == (503, "the disk is full")
    assert "takes no uploads" in site.get("/").text
    assert 0 < api.get("/api/v1/status/").json()["free_bytes"] < disk.reserve_bytes()
    assert api.get(f"/api/v1/jobs/{finished.pk}/tables/variance.csv").status_code == 200
    assert api.delete(f"/api/v1/datasets/{finished.dataset_id}/?with_jobs=mine").status_code == 204


@on_sqlite
@pytest.mark.parametrize("has_room", [True, False])
def test_a_database_that_cannot_shrink_is_rebuilt_when_there_is_room(db, tmp_path, monkeypatch, has_room):
    link = sqlite3.connect(file := tmp_path / "old.sqlite3", isolation_level=None)
    link.executescript("PRAGMA journal_mode=WAL; CREATE TABLE blobs (content)")
    link.executemany("INSERT INTO blobs VALUES (?)", [(bytes([n]) * MEGABYTE,) for n in range(12)])
    compactor = Compactor(file)
    monkeypatch.setattr(disk, "free_bytes", lambda: 100 * MEGABYTE * has_room)
    for last in (8, 1):
        link.execute("DELETE FROM blobs WHERE rowid > ?", [last])
        link.execute("PRAGMA wal_checkpoint(TRUNCATE)")
        compactor.give_back()
        assert sum(one.stat().st_size for one in tmp_path.iterdir()) // MEGABYTE == (last if has_room else 12)
    assert link.execute("SELECT content FROM blobs").fetchall() == [(bytes(MEGABYTE),)]
    link.close(), compactor.close()


@pytest.mark.parametrize("can_be_kept", [True, False])
def test_every_download_states_its_length(api, finished, monkeypatch, can_be_kept):
    monkeypatch.setattr(files, "_keep", files._keep if can_be_kept else lambda piece, spool: False)
    job, dataset = f"jobs/{finished.pk}/", f"datasets/{finished.dataset_id}/"
    tables = [f"{job}tables/variance.{extension}" for extension in ("csv", "json", "parquet")]
    for route in (*tables, f"{job}report.html", f"{job}result.zip", f"{dataset}original/", "jobs/table.csv"):
        answer = api.get(f"/api/v1/{route}")
        assert len(b"".join(answer.streaming_content)) == int(answer["Content-Length"]) > 0, route


def test_links_have_the_address_that_users_type(api, site, finished, submit, settings):
    settings.PUBLIC_URL = public = "https://kalmanac.example.org:8443"
    job = api.put(f"/api/v1/jobs/{finished.pk}/link/").json()
    submit()
    following = api.get("/api/v1/jobs/?page_size=1").json()["next"]
    assert following == f"{public}/api/v1/jobs/?page=2&page_size=1"
    assert all(url.startswith(f"{public}/") for url in (job["url"], job["page"], job["link"], *job["charts"].values()))
    page = site.get(finished.get_absolute_url()).text
    assert (job["link"] in page, "testserver" in page) == (True, False)


def test_a_form_from_another_address_says_so_and_is_logged(db, caplog):
    client = Client(enforce_csrf_checks=True)
    answer = client.post("/login/", headers={"Origin": "https://proxy.example.org"})
    for text in (answer.text, caplog.text):
        assert "came from https://proxy.example.org" in text
        assert "KALMANAC_URL" in text
    assert "The form has expired" in client.post("/login/").text


def test_plotly_is_compressed_and_cached_for_as_long_as_it_is_the_same(site, finished):
    address = re.search(r'src="(/static/plotly/[^"]+)', site.get(finished.get_absolute_url()).text)[1]
    plain, packed = site.get(address), site.get(address, headers={"Accept-Encoding": "gzip, br"})
    assert gzip.decompress(packed.content) == b"".join(plain.streaming_content)
    assert int(packed["Content-Length"]) == len(packed.content) < int(plain["Content-Length"]) / 3
    assert (packed["Vary"], "immutable" in packed["Cache-Control"]) == ("Accept-Encoding", True)
    assert "immutable" not in site.head(f"{address}0")["Cache-Control"]
    assert "Content-Encoding" not in site.get(address, headers={"Accept-Encoding": "gzip;q=0"})


def test_links_are_listed_and_a_disabled_users_go_down(api, api_of, site, user, teammate, submit, work):
    own, other, private = (work(submit()) for _ in range(3))
    links = [client.put(f"/api/v1/jobs/{job.pk}/link/").json()["link"] for client, job in ((api, own), (api, private))]
    Job.objects.filter(pk=private.pk).update(project=projects.project_create(user, "Private"))
    links.append(api_of(teammate).put(f"/api/v1/jobs/{other.pk}/link/").json()["link"])
    seen = api_of(teammate).get("/api/v1/links/").json()["results"]
    assert [(one["id"], one["kind"], one["published_by"], one["link"]) for one in seen] == [
        (other.pk, "job", "teammate", links[2]),
        (own.pk, "job", "owner", links[0]),
    ]
    page = site.get("/links/").text
    assert all(link in page for link in links)

    admin = Client()
    admin.force_login(accounts.user_create("admin", "a long password", admin=True))
    assert "2 links" in admin.post(f"/people/{user.pk}/active/", follow=True).text
    admin.post(f"/people/{user.pk}/active/", {"is_active": "1"})
    assert [Client().get(link).status_code for link in links] == [404, 404, 200]
