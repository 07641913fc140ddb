"""Every route of the URL table, by every method, as each kind of person."""

import copy
import re

import pytest
from django.db import transaction
from django.test import Client
from django.urls import URLPattern, get_resolver

from tests.routes import WHITE, steady
from webapp.accounts import services as accounts
from webapp.datasets.models import Dataset
from webapp.datasets.services import dataset_simulate
from webapp.derived.services import dataset_derive
from webapp.jobs.models import Job
from webapp.jobs.services import job_submit
from webapp.projects import services as projects
from webapp.studies.services import study_submit

METHODS = ("get", "post", "put", "patch", "delete")
OPEN = r"/(login/|healthz|setup/|join/|shared/)"  # these need no login; the last three need their secret
ADMINS = r"(/api/v1)?/(people|invitations)/"
PRIVATE = r"(/api/v1)?/((datasets|jobs|studies|projects)/\d|compare/)"
VIEWERS_MAY_WRITE = r"/comments/"
FORMS_FOR_EDITORS = r"/(change|delete|move|new/\w+|compare/volatility)/$"
SECRET = "classified"


def routes(patterns=None, prefix="/"):
    for entry in patterns or get_resolver().url_patterns:
        route = prefix + str(entry.pattern)
        if isinstance(entry, URLPattern):
            route = re.sub(r"\(\?P<extension>(\w+).*?\)", r"\1", route)
            route = re.sub(r"\(\?P<(\w+)>.*?\)|<(?:\w+:)?(\w+)>", lambda match: f"{{{match[1] or match[2]}}}", route)
            yield re.sub(r"[\\^$]", "", route)
        else:
            yield from routes(entry.url_patterns, route)


@pytest.fixture
def addresses(user, upload, prices_csv, submit, work, work_on):
    """Each route, filled in with things from a private project. The user is its owner."""
    project = projects.project_create(user, SECRET)
    dataset = upload(prices_csv, f"{SECRET}.csv")
    Dataset.objects.update(project=project)
    job, other = (work(submit(dataset, tags=[SECRET])) for _ in range(2))
    fixes = upload(steady(20).write_csv().encode())
    Dataset.objects.update(project=project)
    fixes.refresh_from_db()
    tracked = work(job_submit(user, "tracking", fixes.reading, inputs={}, settings=WHITE, seed=0))
    request = {"scenario": "garch-paper", "scenario_settings": {"length": 100}, "runs": 2}
    study = work_on(study_submit(user, request, SECRET, project.pk).pk)
    scene = dataset_simulate(user, "sea-targets", {"scans": 40, "cells": 16}, 0, project=project.pk)
    detected = work(job_submit(user, "detection", scene.reading, inputs={}, settings={}, seed=0))
    # Data that has left the project must show nothing of it in any list.
    dataset_derive(user, job, "variance", project=1), dataset_derive(user, study, "runs", project=1)
    comment = job.comments.create(author=user, text=SECRET)
    things = {"datasets": dataset.pk, "jobs": job.pk, "studies": study.pk, "projects": project.pk}

    def address(route):
        pk = next((pk for kind, pk in things.items() if f"/{kind}/" in route), 1)
        names = {"studies/{pk}/tables": "runs", "studies/{pk}/charts": "study-alpha-rmse", "papers": "volatility"}
        names |= {"scenarios": "wti-oil", "": "variance"}
        values = {"name": next(name for part, name in names.items() if part in route), "analysis_name": "volatility"}
        values |= {"comment_id": comment.pk, "username": "owner"}
        if route.endswith((".gpx", ".geojson")):
            pk, values["name"] = tracked.pk, "track"
        if "/then/" in route:
            pk, values["analysis_name"] = detected.pk, "tracking"
        filled = re.sub(r"\{(\w+)\}", lambda match: str(values.get(match[1], pk)), route)
        return filled + f"?jobs={job.pk},{other.pk}" * bool(re.match(r"(/api/v1)?/compare/", route))

    return [address(route) for route in routes()]


def answers(user, addresses):
    """The status and the text of each. Whatever a request changes is undone."""
    client = Client()
    if user:
        client.force_login(user)
    logged_in = copy.deepcopy(client.cookies)
    for address in addresses:
        for method in METHODS if address.startswith("/api/") else METHODS[:2]:
            with transaction.atomic():
                client.cookies = copy.deepcopy(logged_in)
                response = getattr(client, method)(address, content_type="application/json")
                text = b"".join(response.streaming_content) if response.streaming else response.content
                yield method, address, response, text.decode(errors="replace")
                transaction.set_rollback(True)


def test_the_whole_url_table_as_anonymous_outsider_viewer_and_owner(addresses, user, teammate):
    assert len(addresses) > 80
    for method, address, response, text in answers(None, addresses):
        is_turned_away = response.status_code == 401 or response.get("Location", "").startswith("/login/")
        assert is_turned_away or re.match(OPEN, address), (method, address)
        assert SECRET not in text, (method, address)

    for method, address, response, text in answers(teammate, addresses):
        assert SECRET not in text, (method, address)
        if re.match(PRIVATE, address):
            assert response.status_code in ((400, 405) if "compare/" in address[:16] else (404, 405)), (method, address)
        if re.match(ADMINS, address):
            assert response.status_code == 403, (method, address)

    viewer = accounts.user_create("viewer", "a long password")
    projects.member_set(Job.objects.first().project, "viewer", "viewer")
    as_owner = {(method, address): response.status_code for method, address, response, _ in answers(user, addresses)}
    for method, address, response, _ in answers(viewer, addresses):
        allowed, where = as_owner[method, address], (method, address)
        assert allowed < 500, where
        if not re.match(PRIVATE, address) or allowed == 405:
            continue
        assert allowed not in (403, 404), where  # so the refusals above were not for a wrong address
        if method == "get" and not re.search(FORMS_FOR_EDITORS, address):
            assert (response.status_code, allowed) == (200, 200), where
        elif not (re.search(VIEWERS_MAY_WRITE, address) or "compare/" in address[:16]):
            assert response.status_code == 403, where


@pytest.mark.parametrize(("role", "status"), [(None, 400), ("viewer", 403), ("editor", 202)])
def test_what_a_request_names_in_its_body_is_checked_too(api_of, user, teammate, dataset, role, status):
    project = projects.project_create(user, SECRET)
    Dataset.objects.update(project=project)
    if role:
        projects.member_set(project, "teammate", role)
    on_dataset = {"analysis": "volatility", "dataset": dataset.pk}
    bodies = {
        "jobs": on_dataset,
        "compare": on_dataset | {"methods": ["ekf", "qmle"]},
        "studies": {"scenario": "garch-paper", "runs": 2, "project": project.pk},
    }
    client = api_of(teammate)
    assert [client.post(f"/api/v1/{route}/", body).status_code for route, body in bodies.items()] == [status] * 3
    made = client.post("/api/v1/datasets/", {"scenario": "wti-oil", "project": project.pk})
    assert made.status_code == (201 if role == "editor" else status)
    assert set(Job.objects.values_list("project", flat=True)) <= {project.pk}
