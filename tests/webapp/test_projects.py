"""Members, published links, comments, and deleting."""

import pytest
from django.test import Client

from tests.working import run_job
from webapp.datasets.models import Dataset, UploadPart
from webapp.jobs.models import Job, Result
from webapp.tables.models import Chunk


@pytest.fixture
def project(api):
    return api.post("/api/v1/projects/", {"name": "Radar"}).json()


def test_members_come_and_go_and_a_project_keeps_an_owner(api, api_of, teammate, project):
    theirs = api_of(teammate)
    assert [found["name"] for found in theirs.get("/api/v1/projects/").json()["results"]] == ["Shared"]
    assert api.put(f"{project['url']}members/owner/", {"role": "editor"}).status_code == 409
    members = api.put(f"{project['url']}members/TEAMMATE/", {"role": "owner"}).json()["members"]
    assert members == {"owner": "owner", "teammate": "owner"}
    assert theirs.delete(f"{project['url']}members/owner/").status_code == 204
    assert api.get(project["url"]).status_code == 404


def test_a_dataset_moves_with_its_jobs_and_only_an_empty_project_goes(api, api_of, teammate, project, finished):
    dataset = f"/api/v1/datasets/{finished.dataset_id}/"
    assert api.get(dataset).json()["project"] == 1
    assert "1 by owner" in api.patch(dataset, {"project": project["id"]}).json()["detail"]
    api.patch(dataset, {"project": project["id"], "with_jobs": "mine"})
    assert api_of(teammate).get("/api/v1/jobs/").json()["count"] == 0
    assert api.delete(project["url"]).status_code == 409
    assert api.delete(f"{dataset}?with_jobs=mine").status_code == 204
    assert not any(model.objects.exists() for model in (Job, Result, Chunk, UploadPart))
    assert api.delete(project["url"]).status_code == 204


def test_deleting_never_takes_anothers_results_unasked(site, api, user, teammate, dataset, submit, project):
    theirs, page = submit(owner=teammate), f"/datasets/{dataset.pk}/delete/"
    assert api.delete(f"/api/v1/jobs/{theirs.pk}/").status_code == 403
    assert api.delete(f"/api/v1/datasets/{dataset.pk}/?with_jobs=all").status_code == 403
    assert "only an owner of the project" in site.get(page).text

    Dataset.objects.update(project=project["id"])
    assert "1 by teammate" in site.get(page).text
    assert api.delete(f"/api/v1/datasets/{dataset.pk}/?with_jobs=mine").status_code == 409
    assert site.post(page, {"jobs_seen": 1}).status_code == 409
    submit(owner=teammate)
    assert "have changed" in site.post(page, {"jobs_seen": 1, "with_others": "on"}).text
    assert Job.objects.count() == 2
    assert site.post(page, {"jobs_seen": 2, "with_others": "on"}).url == "/datasets/"
    assert not Job.objects.exists()


def test_a_job_is_deleted_after_a_question_and_its_message_is_then_harmless(site, submit, finished):
    queued = submit()
    assert "cannot be undone" in site.get(f"/jobs/{queued.pk}/delete/").text
    assert Job.objects.count() == 2
    site.post(f"/jobs/{queued.pk}/delete/")
    run_job(queued.pk)
    assert list(Job.objects.all()) == [finished]


def test_a_published_link_shows_the_result_alone_until_it_is_revoked(api, finished, submit):
    job, stranger = f"/api/v1/jobs/{finished.pk}/", Client()
    api.patch(job, {"notes": "between us"})
    api.post(f"{job}comments/", {"text": "between us"})
    assert api.put(f"/api/v1/jobs/{submit().pk}/link/").status_code == 409
    link = api.put(f"{job}link/").json()["link"]
    assert api.put(f"{job}link/").json()["link"] == link

    page = stranger.get(link).text
    assert "A shock to the variance" in page
    assert "between us" not in page
    assert "/api/" not in page
    parts = [link, f"{link}charts/variance/", f"{link}tables/variance.csv"]
    assert [stranger.get(part).status_code for part in parts] == [200] * 3
    assert [stranger.post(part).status_code for part in parts] == [405] * 3
    api.delete(f"{job}link/")
    assert api.put(f"{job}link/").json()["link"] != link
    assert [stranger.get(part).status_code for part in parts] == [404] * 3


def test_comments_stay_text_and_belong_to_their_author(site, api, api_of, teammate, submit):
    job = submit()
    comments = f"/api/v1/jobs/{job.pk}/comments/"
    theirs = api_of(teammate).post(comments, {"text": "<i>why?</i>"}).json()
    page = site.post(f"/jobs/{job.pk}/comments/", {"text": "Because."}, follow=True).text
    assert page.index("&lt;i&gt;why?") < page.index("Because.")
    assert api.delete(f"{comments}{theirs['id']}/").status_code == 404
    assert api_of(teammate).delete(f"{comments}{theirs['id']}/").status_code == 204
    assert [(comment["author"], comment["text"]) for comment in api.get(comments).json()] == [("owner", "Because.")]
