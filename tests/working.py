"""A worker's part, done in the test's own process and out of turn."""

from webapp.jobs import transitions
from webapp.jobs.models import Job
from webapp.reports.presentation import library_versions
from workers.execution import carry_out


def run_job(pk):
    if claim := transitions.claim(Job, pk, "test-worker", versions=library_versions()):
        carry_out(claim)


def run_batch(batches, pk):
    if claim := batches.claim_next(pk, "test-worker"):
        carry_out(claim)
