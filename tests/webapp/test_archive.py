"""The archive as a table of answers, changes to many jobs, and many files run the same way."""

import html
import io

import numpy as np
import polars as pl
import pytest
from django.core.files.uploadedfile import SimpleUploadedFile

from webapp.datasets.models import Dataset
from webapp.jobs import figures, search
from webapp.jobs.models import Figure, Job, Result
from webapp.projects import services as projects


@pytest.fixture
def answers(submit):
    """Twelve jobs with made-up figures, of which every fourth has none. Gives each one's alpha."""
    rng, alphas = np.random.default_rng(0), {}
    for index in range(12):
        job = submit(title=f"=job {index}")
        alphas[job.pk] = None if index % 4 == 0 else round(rng.uniform(), 3)
        metrics = {"aic": index, "id": 7, "unknown": None} if alphas[job.pk] else {}
        figures.store(job.pk, {"parameters": {"alpha": {"value": alphas[job.pk]}}, "metrics": metrics})
    return alphas


def listed(api, **query):
    answer = api.get("/api/v1/jobs/", query)
    assert answer.status_code == 200, answer.text
    return [job["id"] for job in answer.json()["results"]]


def exported(api, extension="parquet", **query):
    return b"".join(api.get(f"/api/v1/jobs/table.{extension}", query).streaming_content)


def test_a_result_brings_its_main_finding_and_its_figures(api, site, finished):
    job = api.get(f"/api/v1/jobs/{finished.pk}/").json()
    summary = job["summary"]
    assert job["finding"] == summary["findings"][0]
    assert job["finding"][:40] in html.unescape(site.get("/jobs/").text)
    expected = {name: found["value"] for name, found in summary["parameters"].items()} | summary["metrics"]
    assert figures.values_of([finished.pk])[finished.pk] == {k: v for k, v in expected.items() if v is not None}


@pytest.fixture(params=["few", "many"])
def either_way(request, monkeypatch):
    """Few jobs are sorted and filtered in one way, and many in another."""
    if request.param == "many":
        monkeypatch.setattr(figures, "FEW_JOBS", 0)
        monkeypatch.setattr(search, "FEW_JOBS", 0)


@pytest.mark.parametrize("sign", ["", "-"])
@pytest.mark.parametrize("size", [2, 5, 9])
def test_sorted_pages_hold_every_job_once_and_those_without_the_figure_last(api, answers, either_way, sign, size):
    having = sorted((pk for pk in answers if answers[pk]), key=answers.get, reverse=bool(sign))
    lacking = sorted(answers.keys() - set(having), reverse=True)
    pages = [listed(api, sort=f"{sign}alpha", page=page, page_size=size) for page in range(1, 8)]
    assert [pk for page in pages for pk in page] == having + lacking
    assert api.get("/api/v1/jobs/", {"sort": "alpha", "page_size": size}).json()["count"] == 12


def test_conditions_filter_by_any_figure(api, site, answers, either_way):
    first = min(answers)
    expected = [pk for pk, alpha in answers.items() if alpha and alpha > 0.5 and pk - first <= 9]
    assert listed(api, where="alpha>.5 AND aic <= 9", sort="aic") == expected != []
    assert listed(api, where="aic = 3e0") == [first + 3]
    assert listed(api, where="absent < 1") == []
    for wrong in ("alpha", "alpha > high", "alpha != 1", "alpha > 1e999", "> 1", "a\0 > 1"):
        assert list(api.get("/api/v1/jobs/", {"where": wrong}).json()) == ["where"], wrong
    assert "must be a name" in site.get("/jobs/?where=alpha").text


def test_the_page_offers_columns_and_shows_the_chosen_ones(site, answers):
    page = site.get("/jobs/", {"column": ["aic", ""], "sort": "-alpha"})
    assert [heading["name"] for heading in page.context["headings"]] == ["aic", "alpha"]
    assert [name for name, _ in page.context["offered"]] == ["id"]
    best = max(answers, key=lambda pk: answers[pk] or 0)
    assert page.context["page"].object_list[0].shown_figures == [best - min(answers), answers[best]]
    assert "table.csv?column=aic&amp;column=&amp;sort=-alpha" in page.text


def test_the_export_has_every_match_in_order(api, answers, either_way, monkeypatch):
    monkeypatch.setattr("webapp.jobs.archive.EXPORTED_AT_ONCE", 5)
    table = pl.read_parquet(exported(api, sort="alpha"))
    assert table["id"].to_list() == listed(api, sort="alpha")
    assert dict(table["id", "alpha"].rows()) == answers
    assert table.columns[-3:] == ["alpha", "aic", "id_"]
    chosen = pl.read_csv(io.BytesIO(exported(api, "csv", column="aic", where="aic < 3")))
    assert (chosen.columns[-2:], chosen["title"].to_list()) == (["tags", "aic"], ["'=job 2", "'=job 1"])
    assert exported(api, "json", search="absent") == b"[]"


def test_a_private_projects_figures_stay_private(api_of, client, user, teammate, answers):
    Job.objects.update(project=projects.project_create(user, "Private"))
    client.force_login(teammate)
    assert "alpha" not in client.get("/jobs/").text
    assert listed(api_of(teammate), sort="alpha") == []
    assert pl.read_parquet(exported(api_of(teammate))).columns[-1] == "tags"


def change(client, action, jobs, **more):
    return client.post("/api/v1/jobs/bulk/", {"action": action, "jobs": [job.pk for job in jobs], **more})


def test_many_jobs_are_cancelled_tagged_and_deleted_at_once(api, submit, finished):
    waiting, kept = submit(tags=["old"]), submit()
    both = [waiting, finished]
    assert change(api, "cancel", both).json() == {"changed": [waiting.pk]}
    assert change(api, "tag", both, tags=["New Run"]).json() == {"changed": [waiting.pk, finished.pk]}
    assert change(api, "untag", both, tags=["old"]).json() == {"changed": [waiting.pk]}
    assert (listed(api, search="new run"), listed(api, tag="old")) == ([waiting.pk, finished.pk], [])
    assert list(change(api, "tag", both).json()) == ["tags"]
    assert [len(change(api, "delete", both).json()["changed"]) for _ in range(2)] == [2, 0]
    assert list(Job.objects.values_list("pk", "status")) == [(kept.pk, "queued")]
    assert not Result.objects.exists()
    assert not Figure.objects.exists()


@pytest.mark.parametrize(
    ("role", "action", "status", "changed"),
    [
        (None, "delete", 200, 1),
        ("viewer", "cancel", 403, 0),
        ("editor", "cancel", 200, 2),
        ("editor", "delete", 403, 0),
    ],
)
def test_a_change_to_many_jobs_keeps_to_the_roles(api_of, user, teammate, submit, role, action, status, changed):
    own, other, project = submit(owner=teammate), submit(), projects.project_create(user, "Private")
    Job.objects.filter(pk=other.pk).update(project=project)
    if role:
        projects.member_set(project, "teammate", role)
    assert change(api_of(teammate), action, [own, other]).status_code == status
    assert Job.objects.filter(status="queued").count() == 2 - changed


def test_the_page_asks_before_it_deletes(site, submit):
    form = {"action": "delete", "jobs": f"{submit().pk},{submit().pk}", "query": "tag=a"}
    assert "Delete 2 jobs?" in site.post("/jobs/bulk/", form).text
    assert Job.objects.count() == 2
    assert site.post("/jobs/bulk/", form | {"is_sure": "1"})["Location"] == "/jobs/?tag=a"
    assert not Job.objects.exists()


def test_many_files_are_run_the_same_way_and_each_refusal_is_named(site, prices_csv):
    contents = {
        "a.csv": prices_csv,
        "empty.csv": b"",
        "renamed.csv": prices_csv.replace(b"Close", b"Price"),
        "short.csv": b"Date,Close\n2020-01-01,1\n2020-01-02,2\n",
    }
    files = [SimpleUploadedFile(name, content) for name, content in contents.items()]
    page = site.post("/datasets/upload/", {"file": files}, follow=True)
    assert "“empty.csv”: The file is empty." in page.text
    assert "Run 3 datasets the same way" in page.text
    form = {field.name: field.value() for field in page.context["form"] if field.value() not in (None, False)}
    address = page.redirect_chain[-1][0]

    page = site.post(address, form | {"settings.horizon": 7, "tag": "Prices"}, follow=True)
    assert "“short.csv” was not run." in page.text
    jobs = page.context["page"].object_list
    assert [(job.inputs["series"], job.settings["horizon"]) for job in jobs] == [("Price", 7), ("Close", 7)]
    assert jobs[0].settings == jobs[1].settings
    assert page.context["columns"]

    assert site.post(address, form | {"settings.horizon": -1}).context["form"].errors.keys() == {"settings.horizon"}
    assert Job.objects.count() == 2


def test_a_column_that_was_chosen_is_never_swapped_for_a_guess(site, upload, prices_csv):
    table = pl.read_csv(prices_csv, null_values="null")
    first, second = upload(table.with_columns(Other=pl.col("Close") ** 2).write_csv().encode()), upload(prices_csv)
    form = {"inputs.series": "Other", "settings.method": "qmle", "tag": "t"}
    page = site.post(f"/jobs/together/?datasets={first.pk},{second.pk}&analysis=volatility", form, follow=True)
    assert "There is no column “Other”" in page.text
    assert list(Job.objects.values_list("dataset", flat=True)) == [first.pk]


@pytest.mark.parametrize(("role", "status"), [(None, 400), ("viewer", 403), ("editor", 200)])
def test_running_together_keeps_to_the_roles(client, user, teammate, dataset, role, status):
    Dataset.objects.update(project=(project := projects.project_create(user, "Private")))
    if role:
        projects.member_set(project, "teammate", role)
    client.force_login(teammate)
    assert client.get(f"/jobs/together/?datasets={dataset.pk}").status_code == status
