import io
import json

import jsonschema
import plotly.graph_objects as go
import polars as pl
import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.core.management import call_command

from estimation import analyses, data
from webapp.datasets.models import Dataset
from webapp.jobs.models import Job, ResultTable
from webapp.tables.models import Table


def downloaded(response):
    assert response.status_code == 200
    return b"".join(response.streaming_content)


def test_the_catalogue_carries_valid_schemas_of_the_settings(api):
    volatility = next(entry for entry in api.get("/api/v1/analyses/").json() if entry["name"] == "volatility")
    assert volatility["methods"] == ["qmle", "ekf", "ukf", "ckf"]
    assert {"series", "i", "q", "time"} <= {role["name"] for role in volatility["inputs"]}
    validator = jsonschema.Draft202012Validator(volatility["settings"])
    assert validator.is_valid({"horizon": 5})
    assert not validator.is_valid({"horizon": 0})
    scenarios = {entry["name"]: entry for entry in api.get("/api/v1/scenarios/").json()}
    assert scenarios["garch-paper"]["settings"]["properties"]["omega"]["default"] == 0.5


def test_the_openapi_schema_is_valid_and_describes_the_responses(api, finished, tmp_path):
    call_command("spectacular", "--validate", "--fail-on-warn", "--file", tmp_path / "schema.yml")
    schema = api.get("/api/v1/schema/?format=json").json()
    for name, route in (("Job", f"jobs/{finished.pk}/"), ("Dataset", f"datasets/{finished.dataset_id}/")):
        jsonschema.validate(api.get(f"/api/v1/{route}").json(), {"$ref": f"#/components/schemas/{name}", **schema})
    assert "horizon" in schema["components"]["schemas"]["VolatilitySettings"]["properties"]


def test_an_upload_is_described_and_comes_back_byte_for_byte(api, prices_csv, monkeypatch):
    monkeypatch.setattr("webapp.datasets.services.PART_BYTES", 1_000)
    response = api.post("/api/v1/datasets/", {"file": SimpleUploadedFile("p.csv", prices_csv)}, format="multipart")
    body = response.json()
    assert (response.status_code, body["rows"], body["warnings"]) == (201, 600, [])
    assert body["columns"][:2] == [
        {"name": "Date", "kind": "time", "gaps": 0},
        {"name": "Close", "kind": "number", "gaps": 1},
    ]
    assert downloaded(api.get(f"{body['url']}original/")) == prices_csv
    assert pl.read_parquet(downloaded(api.get(f"{body['url']}table.parquet"))).equals(data.read(prices_csv).frame)


@pytest.mark.parametrize(
    ("body", "form", "field"),
    [
        ({"file": SimpleUploadedFile("e.csv", b"")}, "multipart", "file"),
        ({"name": "x"}, "multipart", "file"),
        ({}, "json", "scenario"),
        ({"scenario": "nope"}, "json", "scenario"),
        ({"scenario": "garch-paper", "seed": -1}, "json", "seed"),
        ({"scenario": "garch-paper", "settings": {"length": 10**9}}, "json", "settings"),
    ],
)
def test_a_bad_dataset_is_refused_by_field(api, body, form, field):
    response = api.post("/api/v1/datasets/", body, format=form)
    assert (response.status_code, list(response.json())) == (400, [field])
    assert not Dataset.objects.exists()


def test_a_job_gives_the_librarys_numbers_in_every_format(api, work):
    scenario = {"scenario": "garch-paper", "settings": {"length": 500}, "seed": 4}
    dataset = api.post("/api/v1/datasets/", scenario).json()
    request = {"inputs": {"i": 1, "q": "Q"}, "settings": {"method": "ckf"}, "seed": 9}
    queued = api.post("/api/v1/jobs/", {"analysis": "volatility", "dataset": dataset["id"], **request})
    assert (queued.status_code, queued.json()["status"], queued.json()["summary"]) == (202, "queued", None)
    assert "No worker is running" in queued.json()["stage"]

    work(Job.objects.get())
    job = api.get(queued["Location"]).json()
    expected = analyses.run("volatility", analyses.simulate(**scenario), **request)
    assert (job["status"], job["progress"], job["error"], job["summary"]) == ("succeeded", 1, None, expected.summary())
    assert (job["settings"]["horizon"], job["seed"], job["data_digest"]) == (20, 9, dataset["digest"])
    assert "numba" in job["versions"]
    for name, table in expected.tables.items():
        files = {kind: downloaded(api.get(url, HTTP_ACCEPT="text/csv")) for kind, url in job["tables"][name].items()}
        assert pl.read_parquet(files["parquet"]).equals(table)
        assert pl.read_csv(io.BytesIO(files["csv"]), schema=table.schema).equals(table)
        assert json.loads(files["json"]) == table.to_dicts()
    for url in job["charts"].values():
        assert go.Figure(api.get(url).json()).layout.xaxis.title.text


@pytest.mark.parametrize(
    ("change", "path"),
    [
        ({"analysis": "volatile"}, ["analysis"]),
        ({"dataset": 10**30}, ["dataset"]),
        ({"dataset": True}, ["dataset"]),
        ({"inputs": {"series": "Volume"}}, ["inputs", "series"]),
        ({"inputs": {"series": {"a": 1}}}, ["inputs", "series"]),
        ({"inputs": {"\ud800": 1}}, ["inputs"]),
        ({"inputs": []}, ["inputs"]),
        ({"settings": {"horizon": "soon"}}, ["settings", "horizon"]),
        ({"settings": {"\ud800": 1}}, ["settings"]),
        ({"setings": {}}, ["setings"]),
        ({"seed": 2**63}, ["seed"]),
        ({"tags": ["a,b"]}, ["tags"]),
        ({"title": "\0"}, ["title"]),
    ],
)
def test_a_bad_job_is_refused_by_field_before_anything_is_queued(api, dataset, change, path):
    request = json.dumps({"analysis": "volatility", "dataset": dataset.pk, **change})
    response = api.post("/api/v1/jobs/", request, content_type="application/json")
    assert response.status_code == 400
    messages = response.json()
    for key in path:
        messages = messages[key]
    assert messages
    assert not Job.objects.exists()


def test_cancel_is_harmless_twice_and_too_late_after_success(api, submit, finished, work):
    job = submit()
    for _ in range(2):
        assert api.post(f"/api/v1/jobs/{job.pk}/cancel/").json()["status"] == "cancelled"
    assert work(job).status == "cancelled"
    assert api.get(f"/api/v1/jobs/{job.pk}/tables/variance.csv").status_code == 409
    assert api.post(f"/api/v1/jobs/{finished.pk}/cancel/").status_code == 409


def test_a_rerun_gives_the_same_numbers(api, finished, work):
    again = api.post(f"/api/v1/jobs/{finished.pk}/rerun/")
    assert (again.status_code, again.json()["rerun_of"]) == (202, finished.pk)
    work(Job.objects.get(pk=again.json()["id"]))
    first, second = (api.get(f"/api/v1/jobs/{job.pk}/").json() for job in Job.objects.all())
    assert first["summary"] == second["summary"]
    assert downloaded(api.get(first["tables"]["forecast"]["csv"])) == downloaded(
        api.get(second["tables"]["forecast"]["csv"])
    )


def test_a_chart_takes_a_window_of_dates(api, finished):
    chart = f"/api/v1/jobs/{finished.pk}/charts/series/"
    shown = api.get(chart, {"start": "2020-02-01 06:00:00.5", "end": "2020-02-03"}).json()["data"][0]["x"]
    assert shown == ["2020-02-01", "2020-02-02", "2020-02-03", "2020-02-04"]
    assert list(api.get(chart, {"start": "soon"}).json()) == ["start"]
    assert list(api.get(chart, {"start": "2021", "end": "2020"}).json()) == ["end"]


@pytest.mark.parametrize("route", ["jobs/{}/charts/nope/", "jobs/{}/tables/nope.csv", "jobs/9{}/", "nothing/"])
def test_what_is_not_there_is_a_404_in_json(api, finished, route):
    response = api.get(f"/api/v1/{route.format(finished.pk)}")
    assert (response.status_code, list(response.json())) == (404, ["detail"])


def test_the_archive_is_shared_searched_filtered_and_paged(api, submit, teammate, finished):
    theirs = submit(owner=teammate, settings={"method": "ukf"}, title="100% sea state", tags=["Radar ", "radar"])
    patched = api.patch(f"/api/v1/jobs/{finished.pk}/", {"notes": "For the board", "tags": ["Q3"]}).json()
    assert (patched["tags"], patched["status"]) == (["q3"], "succeeded")

    def found(**query):
        return [job["id"] for job in api.get("/api/v1/jobs/", query).json()["results"]]

    assert found() == found(search="prices") == found(dataset=finished.dataset_id) == [theirs.pk, finished.pk]
    assert found(search="BOARD q3") == found(status="succeeded") == found(page_size=1, page=2) == [finished.pk]
    assert found(search="100%") == found(tag="RADAR") == found(owner="teammate") == found(method="ukf") == [theirs.pk]
    assert found(search="board radar") == found(until="2001-01-01") == []
    assert list(api.get("/api/v1/jobs/", {"status": "done"}).json()) == ["status"]


@pytest.mark.parametrize("route", ["/api/v1/jobs/", "/jobs/", "/api/v1/datasets/", "/datasets/"])
def test_a_list_takes_a_fixed_number_of_queries(
    site, submit, upload, work, prices_csv, django_assert_max_num_queries, route
):
    for _ in range(6):
        work(submit(upload(prices_csv), tags=["a"]))
        submit()
    with django_assert_max_num_queries(11):
        assert site.get(route).status_code == 200


def test_a_page_may_have_over_a_thousand_tables(api, finished):
    fields = Table.objects.values().first() | {"id": None}
    tables = Table.objects.bulk_create(Table(**fields) for _ in range(1_001))
    ResultTable.objects.bulk_create(ResultTable(result=finished.result, name=f"_{one.pk}", table=one) for one in tables)
    assert api.get("/api/v1/jobs/").status_code == 200


def test_a_post_without_its_last_slash_is_redirected_as_a_post(api, dataset):
    answer = api.post("/api/v1/jobs", {"analysis": "volatility", "dataset": dataset.pk})
    assert (answer.status_code, answer.headers["Location"]) == (308, "/api/v1/jobs/")


def test_a_refusal_says_what_to_do_instead(api, client):
    anonymous = client.get("/api/v1/jobs/")
    assert (anonymous.status_code, "Authorization: Token" in anonymous.json()["detail"]) == (401, True)
    assert api.get("/api/v1/jobs/999/").json() == {"detail": "There is no job 999."}
    assert "Choose from: queued, running" in api.get("/api/v1/jobs/?status=done").json()["status"][0]
    assert "application/json" in api.post("/api/v1/jobs/", "{}", content_type="text/plain").json()["detail"]
