"""What the tests of the site, the API and the workers share."""

import io

import numpy as np
import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from rest_framework.test import APIClient

from estimation import volatility
from tests.working import run_batch, run_job
from webapp.accounts import services as accounts
from webapp.datasets.services import dataset_upload
from webapp.jobs.services import job_submit
from webapp.projects.models import Project
from webapp.studies.models import Batch, Study
from webapp.studies.transitions import STUDIES


@pytest.fixture(scope="session")
def prices_csv():
    """600 daily prices as a broker exports them, with one holiday."""
    returns = volatility.simulate(volatility.Coefficients(0.05, 0.1, 0.85), 600, seed=0).samples
    days = np.datetime64("2020-01-01") + np.arange(600)
    text = io.StringIO()
    text.write("Date,Close,Volume\n")
    for row, (day, price) in enumerate(zip(days, 50 * np.exp(np.cumsum(returns) / 100), strict=True)):
        text.write(f"{day},null,null\n" if row == 100 else f"{day},{price:.6f},7\n")
    return text.getvalue().encode()


@pytest.fixture
def user(db):
    Project.objects.get_or_create(
        pk=1, defaults={"name": "Shared"}
    )  # a test with real transactions empties every table
    return accounts.user_create("owner", "a long password")


@pytest.fixture
def teammate(user):
    return accounts.user_create("teammate", "a long password")


@pytest.fixture
def site(client, user):
    client.force_login(user)
    return client


@pytest.fixture
def api_of():
    def api_of(user):
        client = APIClient(headers={"Authorization": f"Token {accounts.token_create(user, 'tests')}"})
        client.default_format = "json"
        return client

    return api_of


@pytest.fixture
def api(api_of, user):
    return api_of(user)


@pytest.fixture
def upload(user):
    return lambda content, name="data.csv": dataset_upload(user, SimpleUploadedFile(name, content))


@pytest.fixture
def dataset(upload, prices_csv):
    return upload(prices_csv, "prices.csv")


@pytest.fixture
def submit(user, dataset):
    def submit(data=dataset, owner=user, settings=None, **details):
        return job_submit(owner, "volatility", data.reading, inputs={}, settings=settings or {}, seed=0, **details)

    return submit


@pytest.fixture
def work(monkeypatch):
    """Do a worker's part in this process. tests/system has the real one."""
    # A second connection cannot see into the test's transaction, and would take the job for cancelled.
    monkeypatch.setattr("workers.heartbeat.BEAT_SECONDS", 3600)

    def work(job):
        run_job(job.pk)
        job.refresh_from_db()
        return job

    return work


@pytest.fixture
def work_on(work):
    """Run a study's batches in this process: all of them, or the next few."""

    def work_on(study_id, batches=1_000):
        while batches and Batch.objects.filter(study=study_id, status="queued").exists():
            run_batch(STUDIES, study_id)
            batches -= 1
        return Study.objects.get(pk=study_id)

    return work_on


@pytest.fixture
def finished(submit, work):
    job = work(submit())
    assert job.status == "succeeded", job.error
    return job
