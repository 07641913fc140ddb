"""Finding the jobs of a comparison, and queueing a set of them."""

from collections.abc import Mapping, Sequence
from typing import Any

from django.db import transaction
from django.urls import reverse

from estimation.analyses import catalogue
from estimation.analyses.studies.building import variations
from estimation.core.errors import InputError
from webapp.accounts.models import User
from webapp.datasets.models import Reading
from webapp.jobs.models import Job
from webapp.jobs.services import MOST_TITLE_LENGTH, job_checked, job_queue
from webapp.projects import access
from webapp.saving import OnSaved, ignore_saved
from webapp.studies.services import sweep_of

MOST_JOBS = 12


def jobs_named(user: User, numbers: Sequence[int]) -> list[Job]:
    if not 2 <= len(numbers) <= MOST_JOBS:
        raise InputError(f"Choose from 2 to {MOST_JOBS} jobs to compare.", "jobs")
    return access.find_each(user, Job.objects.select_related("dataset", "reading", "result"), numbers)


def comparison_query(jobs: Sequence[Job]) -> str:
    return f"?jobs={','.join(str(job.pk) for job in jobs)}"


def comparison_address(jobs: Sequence[Job], route: str = "compare") -> str:
    return reverse(route) + comparison_query(jobs)


def jobs_submit(
    owner: User, analysis_name: str, reading: Reading, request: Mapping[str, Any], saved: OnSaved = ignore_saved
) -> list[Job]:
    """A job for each method at each value of the sweep. All are queued, or none."""
    analysis, sweep = catalogue.find_analysis(analysis_name), sweep_of(request)
    found = variations(analysis, None, {}, request.get("methods", []), request.get("settings", {}), sweep)
    arms = [(variation, arm) for variation in found for arm in variation.arms]
    if not 2 <= len(arms) <= MOST_JOBS:
        message = f"A comparison has from 2 to {MOST_JOBS} jobs, and these methods and values make {len(arms)}."
        raise InputError(message, "sweep.values" if sweep else "methods")
    jobs = []
    for variation, arm in arms:
        label = arm.label + (f", {sweep.setting} {variation.label}" if sweep else "")
        title = f"{analysis.title} ({label}): {reading.dataset.name}"[:MOST_TITLE_LENGTH]
        choices = {"inputs": request.get("inputs", {}), "settings": arm.settings, "seed": request["seed"]}
        try:
            jobs.append(job_checked(owner, analysis.name, reading, title=title, **choices))
        except InputError as error:
            raise InputError.of({name: f"For {label}: {text}" for name, text in error.problems.items()}) from error
    with transaction.atomic():
        saved([job_queue(job).pk for job in jobs])
    return jobs
