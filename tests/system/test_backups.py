import json
import lzma
import sqlite3
import subprocess
import zipfile
from contextlib import closing
from pathlib import Path

import polars as pl
import pytest

import kalmanac
from tests.system.service import Service

ARCHIVES = Path(__file__).parent / "archives"


def everything(service):
    """All that the API gives, by address."""
    found = {}
    for kind in ("projects", "datasets", "jobs", "studies"):
        for item in service.get(f"{kind}/").json()["results"]:
            tables = [formats["csv"] for formats in item.get("tables", {}).values()]
            files = [f"{item['url']}original/"] if item.get("size") else []
            comments = [f"{item['url']}comments/"] if kind == "jobs" else []
            for url in (item["url"], *tables, *item.get("charts", {}).values(), *files, *comments):
                answer = service.get(url)
                content = answer.content.replace(service.url.encode(), b"")
                # PostgreSQL keeps an object's keys in an order of its own.
                is_json = answer.headers["Content-Type"] == "application/json"
                found[url.removeprefix(service.url)] = json.loads(content) if is_json else content
    return found


@pytest.fixture(scope="module")
def original(tmp_path_factory, prices_csv):
    """A backup from SQLite, taken while it served, with the user's account and all that it held."""
    with Service(tmp_path_factory.mktemp("original"), "--workers", "1", DATABASE_URL="") as service:
        project = service.post("projects/", name="Private")["id"]
        dataset = service.request("POST", "datasets/", files={"file": ("é.csv", prices_csv)}, data={"project": project})
        job = service.post("jobs/", analysis="volatility", dataset=dataset.json()["id"], tags=["kept"])["id"]
        service.post(f"jobs/{job}/comments/", text="A remark")
        study = service.post("studies/", scenario="garch-paper", scenario_settings={"length": 100}, runs=2)["id"]
        service.finished(job), service.finished(study, kind="studies")
        service.post(f"jobs/{job}/tables/variance/dataset/"), service.post(f"studies/{study}/tables/runs/dataset/")
        service.request("PUT", f"jobs/{job}/link/")
        service.request("DELETE", service.post(f"jobs/{job}/rerun/")["url"])
        assert service.command("backup", "backup.zip").returncode == 0
        assert "left as it is" in service.command("backup", "backup.zip").stderr
        assert "is in use" in service.command("restore", "backup.zip").stderr
        return service.folder / "backup.zip", service.account, everything(service)


@pytest.mark.slow
def test_a_restored_archive_gives_identical_answers_and_takes_new_work(original, tmp_path):
    """With TEST_DATABASE=postgres this goes from SQLite to PostgreSQL."""
    backup, account, expected = original
    assert not backup.stat().st_mode & 0o077
    service = Service(tmp_path, "--workers", "0")
    (tmp_path / "half.zip").write_bytes(backup.read_bytes()[:-200])
    assert "Nothing was restored" in service.command("restore", "half.zip").stderr
    subprocess.run([service.program, "restore", "-"], input=backup.read_bytes(), env=service.environment, check=True)
    service.account = account
    with service:
        assert everything(service) == expected
        assert service.get("datasets/2/").json()["origin"]["job"] == 1
        assert service.get("jobs/", search="kept").json()["count"] == 1
        again = subprocess.check_output([service.program, "backup", "-"], env=service.environment)
        # Job 2 was deleted, and its number is not given again.
        assert (service.post("jobs/1/rerun/")["id"], service.post("projects/", name="Third")["id"]) == (3, 3)
    (tmp_path / "again.zip").write_bytes(again)
    first, second = zipfile.ZipFile(backup), zipfile.ZipFile(tmp_path / "again.zip")
    assert first.read("tables_chunk.jsonl") == second.read("tables_chunk.jsonl")


@pytest.mark.slow
@pytest.mark.parametrize(
    "archive", sorted([*ARCHIVES.glob("*.zip"), *ARCHIVES.glob("*.xz")]), ids=lambda path: path.name
)
def test_an_archive_stored_by_a_release_opens_whole(archive, tmp_path):
    """Never remake one of these files. A release with a new format adds its own, with make_archive.py."""
    expected = json.loads((ARCHIVES / f"{archive.name.partition('.')[0]}.json").read_text())
    if archive.suffix == ".zip":
        service = Service(tmp_path, "--workers", "1")
        assert service.command("restore", archive).returncode == 0
    else:  # the database of a home
        service = Service(tmp_path, "--workers", "1", DATABASE_URL="")
        (tmp_path / "home").mkdir()
        (tmp_path / "home/kalmanac.sqlite3").write_bytes(lzma.decompress(archive.read_bytes()))
    service.account = [expected["token"]]
    with service:
        table = pl.read_parquet(service.get("jobs/table.parquet").content)
        assert len(service.get("links/").json()["results"]) == len(expected["results"])
        for route, stored in expected["results"].items():
            work = service.get(route).json()
            assert (work["summary"], list(work["charts"])) == (stored["summary"], stored["charts"])
            for name, last_line in stored["tables"].items():
                assert service.get(work["tables"][name]["csv"]).text.splitlines()[-1] == last_line
            rows = {name: len(service.get(formats["json"]).json()) for name, formats in work["tables"].items()}
            longest = max(rows, key=rows.get)
            assert service.post(f"{route}tables/{longest}/dataset/")["rows"] == rows[longest]
            assert "plotly.js" in service.get(work["report"]).text  # which draws every chart and listing
            assert service.session.get(work["link"]).ok
            if route.startswith("jobs"):
                report = kalmanac.connect(service.url, service.token).report(work["id"])
                assert {name: frame.height for name, frame in report.tables.items()} == rows
                row = table.row(by_predicate=pl.col("id") == work["id"], named=True)
                assert row["finding"] == report.findings[0]
                assert all(row.get(name) == value for name, value in report.metrics.items())
            service.finished(service.post(f"{route}rerun/")["id"], kind=route.partition("/")[0])
        assert service.get("datasets/1/original/").text == expected["upload"]
    if archive.suffix != ".zip":
        with closing(sqlite3.connect(tmp_path / "home/kalmanac.sqlite3")) as link:
            assert link.execute("PRAGMA auto_vacuum").fetchone() == (2,)  # it can now give space back
            assert link.execute("SELECT min(id) FROM jobs_job WHERE id > 5").fetchone() == (7,)  # 6 had been deleted


@pytest.mark.slow
def test_a_backup_without_counters_gives_no_number_that_a_receipt_names(tmp_path):
    """Earlier releases wrote none. An old key must not come to mean another's new job."""
    with zipfile.ZipFile(ARCHIVES / "format-2.zip") as old, zipfile.ZipFile(tmp_path / "keyed.zip", "w") as keyed:
        contents = {name: old.read(name) for name in old.namelist()}
        manifest, columns = json.loads(contents["manifest.json"]), json.loads(contents["api_receipt.jsonl"])
        receipt = {"id": 1, "user_id": 1, "key": "k", "digest": "", "created": [9], "created_at": "2026-01-01T00:00Z"}
        contents["api_receipt.jsonl"] += json.dumps([receipt[name] for name in columns]).encode()
        manifest["rows"]["api_receipt"] = 1
        for name, content in (contents | {"manifest.json": json.dumps(manifest)}).items():
            keyed.writestr(name, content)
    service = Service(tmp_path, "--workers", "0")
    assert service.command("restore", "keyed.zip").returncode == 0
    service.account = [json.loads((ARCHIVES / "format-2.json").read_text())["token"]]
    with service:
        assert service.post("jobs/1/rerun/")["id"] == 10
