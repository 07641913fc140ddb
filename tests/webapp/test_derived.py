"""A table of a result as a dataset: what it holds, where it came from, and who may know that."""

import html
import re

import polars as pl
import pytest

from estimation.analyses import simulate
from tests.tables import many_prices
from tests.webapp.test_groups import finish
from webapp.datasets.models import Dataset
from webapp.datasets.services import dataset_simulate
from webapp.derived import services
from webapp.errors import ConflictError
from webapp.jobs.downloads import Download
from webapp.jobs.models import Job
from webapp.jobs.services import job_submit
from webapp.projects import removal
from webapp.projects import services as projects
from webapp.reports.exports import as_parquet
from webapp.studies.services import study_submit
from webapp.tables import storage
from webapp.tables.models import Table

SECRET = "classified"
GONE = "a result that has been deleted, or is in a project that you are not in"
ON_SAMPLES = {"analysis": "volatility", "inputs": {"series": "sample"}}


def derive(api, job, table="variance", **body):
    return api.post(f"/api/v1/jobs/{job.pk}/tables/{table}/dataset/", body)


def fetched(client, address):
    response = client.get(address)
    assert response.status_code == 200, address
    return b"".join(response.streaming_content) if response.streaming else response.content


def values(api, address):
    return pl.read_parquet(fetched(api, f"/api/v1/{address}.parquet"))


@pytest.fixture
def run_on(api, work):
    def run_on(dataset, **request):
        answer = api.post("/api/v1/jobs/", {"dataset": dataset, **(request or ON_SAMPLES)})
        assert answer.status_code == 202, answer.text
        job = finish(work(Job.objects.get(pk=answer.json()["id"])))
        assert job.status == "succeeded", job.error
        return job

    return run_on


def test_the_dataset_has_the_tables_values_and_outlives_its_parent(api, site, finished, run_on):
    table = values(api, f"jobs/{finished.pk}/tables/variance")
    answer = derive(api, finished)
    made = answer.json()
    assert (answer.status_code, answer["Location"]) == (201, made["url"])
    assert made["name"] == f"Volatility variance #{made['id']}"
    assert made["origin"] == {"table": "variance", "analysis": "volatility", "job": finished.pk, "study": None}
    assert api.get(f"/api/v1/datasets/{finished.dataset_id}/").json()["origin"] is None
    assert f'<a href="/jobs/{finished.pk}/">{finished.title}</a>' in site.get(f"/datasets/{made['id']}/").text
    for page in (f"/jobs/{finished.pk}/", f"/jobs/{finished.pk}/delete/", f"/datasets/{finished.dataset_id}/move/"):
        assert made["name"] in site.get(page).text
    before = run_on(made["id"])

    assert api.delete(f"/api/v1/datasets/{finished.dataset_id}/?with_jobs=mine").status_code == 204
    assert api.get(made["url"]).json() == made | {"origin": made["origin"] | {"job": None}}
    assert values(api, f"datasets/{made['id']}/table").equals(table)
    assert GONE in site.get(f"/datasets/{made['id']}/").text
    assert run_on(made["id"]).result.summary == before.result.summary
    assert api.delete(f"{made['url']}?with_jobs=mine").status_code == 204
    assert not Table.objects.exists()


def test_deleting_the_dataset_leaves_its_parent_whole(api, finished):
    table = values(api, f"jobs/{finished.pk}/tables/variance")
    assert api.delete(derive(api, finished).json()["url"]).status_code == 204
    assert values(api, f"jobs/{finished.pk}/tables/variance").equals(table)


def test_the_button_makes_one_dataset_however_often_it_is_pressed(site, finished):
    address = f"/jobs/{finished.pk}/tables/variance/dataset/"
    assert f'formaction="{address}"' in site.get(finished.get_absolute_url()).text
    first, second = (site.post(address).url for _ in range(2))
    assert first == second == finished.derived.get().get_absolute_url()
    page = site.get(first).text
    assert "Correct the reading" not in page
    assert "Download the original" not in page


def test_a_repeated_request_with_a_key_makes_one_dataset(api, finished):
    address = f"/api/v1/jobs/{finished.pk}/tables/variance/dataset/"
    first, second = (api.post(address, headers={"Idempotency-Key": "k"}).json() for _ in range(2))
    assert first == second
    assert derive(api, finished).json()["id"] != first["id"]


@pytest.mark.parametrize("what_moves", ["the parent", "the dataset", "nothing, but it is made elsewhere"])
def test_an_outsider_learns_nothing_of_the_parents_project(
    api, api_of, client, user, teammate, upload, prices_csv, submit, work, run_on, what_moves
):
    project = projects.project_create(user, SECRET)
    source = upload(prices_csv, f"{SECRET}.csv")
    parent = work(submit(source, notes=SECRET, tags=[SECRET]))
    if what_moves == "the parent":
        made = derive(api, parent).json()
    removal.dataset_move(user, source, project.pk, "mine")
    if what_moves == "the dataset":
        made = derive(api, parent).json()
        assert made["project"] == project.pk
        assert api.patch(made["url"], {"project": 1}).status_code == 200
    elif what_moves != "the parent":
        made = derive(api, parent, project=1).json()
    child = run_on(made["id"])
    link = api.put(f"/api/v1/jobs/{child.pk}/link/").json()["link"]

    pages = ["/", "/datasets/", "/jobs/", f"/datasets/{made['id']}/", f"/jobs/{child.pk}/", "/projects/1/", link]
    routes = ["datasets/", f"datasets/{made['id']}/", "jobs/", f"jobs/{child.pk}/", f"jobs/{child.pk}/report.html"]
    client.force_login(teammate)
    for address in [*pages, *(f"/api/v1/{route}" for route in routes)]:
        text = fetched(client, address).decode()
        assert SECRET not in text, address
        assert f"/jobs/{parent.pk}/" not in text, address
    outsider = api_of(teammate)
    assert [outsider.get(f"/api/v1/{kind}/?search={SECRET}").json()["count"] for kind in ("jobs", "datasets")] == [0, 0]
    hidden, page = outsider.get(made["url"]).json(), client.get(f"/datasets/{made['id']}/").text
    assert GONE in page

    client.force_login(user)
    assert parent.title in client.get(f"/jobs/{child.pk}/").text
    assert SECRET not in client.get(link).text
    removal.work_delete(user, Job.objects.get(pk=parent.pk))
    assert outsider.get(made["url"]).json() == hidden  # so a hidden parent cannot be told from a deleted one


def test_a_parents_pages_do_not_name_data_that_went_out_of_sight(api, client, user, teammate, finished):
    derive(api, finished, name=SECRET, project=projects.project_create(user, "Private").pk)
    link = api.put(f"/api/v1/jobs/{finished.pk}/link/").json()["link"]
    pages = [f"/jobs/{finished.pk}/", f"/jobs/{finished.pk}/delete/", f"/datasets/{finished.dataset_id}/delete/"]
    client.force_login(teammate)
    assert not any(SECRET in client.get(page).text for page in pages)
    assert Dataset.objects.get(pk=client.post(f"{pages[0]}tables/variance/dataset/").url.split("/")[2]).project_id == 1
    client.force_login(user)
    assert all(SECRET in client.get(page).text for page in pages)
    assert not re.search(f"{SECRET}|Use as data", client.get(link).text)


@pytest.mark.parametrize(("role", "status"), [(None, 400), ("viewer", 403), ("editor", 201)])
def test_the_project_that_is_named_must_be_ones_own(api_of, user, teammate, finished, role, status):
    project = projects.project_create(user, SECRET)
    if role:
        projects.member_set(project, "teammate", role)
    assert derive(api_of(teammate), finished, project=project.pk).status_code == status


def test_every_series_of_a_job_in_parts_is_there_and_labels_stay_text(api, site, upload, run_on, monkeypatch):
    monkeypatch.setattr("workers.groups.BATCH_SERIES", 2)
    monkeypatch.setattr("webapp.tables.storage.CHUNK_ROWS", 128)
    labels = ["=1+1", "<img src=x onerror=alert(1)>", "null and void"]
    prices = many_prices(3, 300).with_columns(pl.col("ticker").replace(["S0", "S1", "S2"], labels))
    job = run_on(upload(prices.write_csv().encode()).pk, analysis="volatility")
    made = derive(api, job, name=labels[1]).json()
    table = values(api, f"datasets/{made['id']}/table")
    assert table.equals(values(api, f"jobs/{job.pk}/tables/variance"))
    assert table["group"].unique(maintain_order=True).to_list() == labels
    assert b"\n'=1+1," in fetched(api, f"/api/v1/datasets/{made['id']}/table.csv")
    assert not any("<img src=x" in site.get(page).text for page in (f"/datasets/{made['id']}/", f"/jobs/{job.pk}/"))
    assert derive(api, job, "groups").json()["rows"] == 3
    assert derive(api, job, "_series").status_code == 404
    assert services.sequel_inputs(Dataset.objects.get(pk=made["id"])) == {"group": ["group"]}


def test_parts_of_unlike_columns_are_joined_in_the_types_of_a_file(db):
    parts = [
        pl.DataFrame({"x": [1, 2], "flag": [True, None], "none": [None, None]}),
        pl.DataFrame({"x": [float("nan"), float("inf"), 0.5], "label": ["007", "1", None]}),
    ]
    assert services._values_of(Download([storage.encode(part, None).save() for part in parts])).to_dict(
        as_series=False
    ) == {
        "x": [1.0, 2.0, None, None, 0.5],
        "flag": [1, None, None, None, None],
        "none": [None] * 5,
        "label": [None, None, "007", "1", None],
    }


def test_a_table_of_a_study_becomes_a_dataset_too(api, site, user, work_on):
    request = {"scenario": "garch-paper", "scenario_settings": {"length": 100}, "runs": 2}
    study = work_on(study_submit(user, request, "Two runs").pk)
    assert f"/studies/{study.pk}/tables/runs/dataset/" in site.get(study.get_absolute_url()).text
    made = api.post(f"/api/v1/studies/{study.pk}/tables/runs/dataset/").json()
    assert made["origin"] == {"table": "runs", "analysis": None, "job": None, "study": study.pk}
    assert "Two runs" in site.get(f"/datasets/{made['id']}/").text
    assert api.delete(f"/api/v1/studies/{study.pk}/").status_code == 204
    assert values(api, f"datasets/{made['id']}/table").height == made["rows"] > 0


def test_what_cannot_be_done_is_refused_with_its_cause(api, finished, submit, monkeypatch):
    assert "Did you mean “variance”?" in derive(api, finished, "varience").json()["detail"]
    assert derive(api, submit()).status_code == 409
    assert derive(api, finished, rows=5).json().keys() == {"rows"}
    with monkeypatch.context() as patch:
        patch.setattr("estimation.data.limits.most_unpacked_bytes", lambda: 1_000)
        assert "KALMANAC_MAX_UNPACKED_MB" in derive(api, finished).json()["table"][0]
    assert not finished.derived.exists()
    made = derive(api, finished).json()
    assert "has no file" in api.get(f"{made['url']}original/").json()["detail"]
    assert "has no file" in api.patch(made["url"], {"options": {}}).json()["options"][0]


@pytest.mark.parametrize("moment", ["load", "encode"])
def test_a_parent_that_is_deleted_meanwhile_leaves_nothing_half_made(user, finished, monkeypatch, moment):
    step = getattr(storage, moment)

    def after_deleting(*arguments, **keywords):
        removal.work_delete(user, Job.objects.get(pk=finished.pk))
        return step(*arguments, **keywords)

    monkeypatch.setattr(storage, moment, after_deleting)
    with pytest.raises(ConflictError, match="just been deleted"):
        services.dataset_derive(user, finished, "variance")
    assert (Dataset.objects.count(), Table.objects.count()) == (1, 1)


def test_doubt_and_credit_are_handed_on(api, finished):
    Job.objects.update(doubt=f"The column “{SECRET}” is wild.")
    Dataset.objects.update(credit="A statistical office")
    made = derive(api, finished).json()
    assert (made["warnings"], made["credit"]) == ([services.IN_DOUBT], "A statistical office")


def test_the_python_on_the_page_gives_the_same_numbers(api, site, finished, run_on, tmp_path, monkeypatch):
    made = derive(api, finished).json()
    job = run_on(made["id"])
    code = html.unescape(re.search(r'id="as-python">(.*?)</code>', site.get(job.get_absolute_url()).text, re.S)[1])
    values(api, f"datasets/{made['id']}/table").write_parquet(tmp_path / f"dataset-{made['id']}.parquet")
    monkeypatch.chdir(tmp_path)
    exec(code, found := {})
    assert found["data"].digest == made["digest"]
    assert found["report"].metrics == api.get(f"/api/v1/jobs/{job.pk}/").json()["summary"]["metrics"]


@pytest.mark.parametrize(("scans", "pfa", "is_offered"), [(40, 0.01, True), (2, 0.3, False), (40, 1e-9, False)])
def test_tracking_is_offered_where_there_are_plots_of_several_dwells(api, site, user, work, scans, pfa, is_offered):
    scene = dataset_simulate(user, "sea-targets", {"scans": scans, "cells": 16, "targets": 0}, 0)
    job = work(job_submit(user, "detection", scene.reading, inputs={}, settings={"pfa": pfa}, seed=0))
    assert ("Track these plots" in site.get(job.get_absolute_url()).text) == is_offered
    assert site.post(f"/jobs/{job.pk}/then/volatility/").status_code == 404
    if pfa < 1e-6:
        assert derive(api, job, "plots").json() == {"table": ["The table has no rows."]}


def test_the_plots_of_each_series_are_tracked_apart(api, site, upload, run_on, work):
    scenes = [simulate("sea-targets", settings={"scans": 40, "cells": 24, "targets": n}).frame for n in (1, 2)]
    stacked = pl.concat(
        scene.select(pl.exclude("^true_.*$"), look=pl.lit(name)) for scene, name in zip(scenes, "AB", strict=True)
    )
    content = b"".join(as_parquet([stacked]))
    detected = run_on(upload(content, "looks.parquet").pk, analysis="detection", inputs={"group": "look"})
    answer = site.post(f"/jobs/{detected.pk}/then/tracking/")
    tracked = finish(work(Job.objects.get(dataset__parent_job=detected)))
    assert answer.url == tracked.get_absolute_url()
    tracks = values(api, f"jobs/{tracked.pk}/tables/targets").group_by("group").agg(pl.col("track").n_unique())
    assert dict(tracks.rows()) == {"A": 1, "B": 2}


@pytest.mark.parametrize(("times", "mode"), [([1, 1, 2, 2, 3, 3], "markers"), ([1, 2, 3, 3, 5, 6], "lines+markers")])
def test_rows_that_share_their_times_are_plotted_as_points(api, upload, times, mode):
    dataset = upload(pl.DataFrame({"time": times, "range": [5, 90, 6, 88, 7, 86]}).write_csv().encode())
    assert api.get(f"/api/v1/datasets/{dataset.pk}/chart/?column=range").json()["data"][0]["mode"] == mode
