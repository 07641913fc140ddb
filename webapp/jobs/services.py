"""What pages and the API do to jobs."""

from collections.abc import Iterable, Mapping
from typing import Any

from django.conf import settings as django_settings
from django.db import transaction

from estimation.analyses import catalogue
from estimation.analyses.groups import check_plan
from estimation.analyses.recommending import AUTO
from estimation.analyses.studies.batches import in_words
from estimation.core.errors import InputError
from webapp import disk
from webapp.accounts.models import User
from webapp.datasets.models import Dataset, Reading
from webapp.datasets.services import contents_of
from webapp.errors import TooMuchQueuedError
from webapp.jobs import broker, search
from webapp.jobs.models import UNFINISHED, Job, Status, Tag
from webapp.saving import OnSaved, ignore_saved

MOST_TITLE_LENGTH = 250
MOST_NOTES_LENGTH = 20_000
MOST_TAG_LENGTH = 40
MOST_TAGS = 20


def job_submit(
    owner: User,
    analysis_name: str,
    reading: Reading,
    *,
    inputs: Mapping[str, Any],
    settings: Mapping[str, Any],
    seed: int,
    title: str = "",
    notes: str = "",
    tags: Iterable[str] = (),
    saved: OnSaved = ignore_saved,
) -> Job:
    """Check the request against the data, and queue it. Raises InputError before anything is stored."""
    job = job_checked(owner, analysis_name, reading, inputs=inputs, settings=settings, seed=seed, title=title)
    job.notes = notes
    return job_queue(job, tags, saved)


def job_checked(
    owner: User,
    analysis_name: str,
    reading: Reading,
    *,
    inputs: Mapping[str, Any],
    settings: Mapping[str, Any],
    seed: int,
    title: str = "",
) -> Job:
    """A job that can run, and that is not yet stored."""
    data, dataset = contents_of(reading).remembering(), reading.dataset
    scenario = dataset.scenario if analysis_name == AUTO else None  # other callers have filled in its settings
    analysis, plan, notes = catalogue.planned(
        analysis_name, data, inputs, settings, seed, scenario=scenario, file=dataset.filename or "FILE"
    )
    seconds = check_plan(analysis, data.load(plan.columns), plan)
    if seconds > (most := django_settings.JOB_SECONDS):
        raise InputError(
            f"This job would take about {in_words(seconds)}, and the limit is {in_words(most)}. "
            "Take fewer rows, or a cheaper method or settings."
        )
    filled = plan.settings.model_dump(mode="json")
    return Job(
        owner=owner,
        title=title or _usual_title(analysis.title, reading.dataset),
        analysis=analysis.name,
        method=filled.get("method", ""),
        dataset=reading.dataset,
        reading=reading,
        inputs=plan.inputs,
        guessed_roles=list(plan.guessed),
        settings=filled,
        seed=seed,
        estimated_seconds=seconds,
        choice=" ".join(notes),
    )


def job_rerun(owner: User, earlier: Job, saved: OnSaved = ignore_saved) -> Job:
    """A new job with the same data, settings and seed."""
    same = ("title", "analysis", "method", "dataset", "reading", "inputs", "guessed_roles", "settings", "seed")
    job = Job(
        owner=owner,
        rerun_of=earlier,
        choice=earlier.choice,
        estimated_seconds=earlier.estimated_seconds,
        **{name: getattr(earlier, name) for name in same},
    )
    return job_queue(job, [tag.name for tag in earlier.tags.all()], saved)


@transaction.atomic
def job_annotate(
    job: Job, *, title: str | None = None, notes: str | None = None, tags: Iterable[str] | None = None
) -> None:
    """Change what is given. A worker may be writing the same row, so nothing else is saved."""
    if tags is not None:
        job.tags.set(_tags(tags))
    if changes := {name: text for name, text in (("title", title), ("notes", notes)) if text is not None}:
        Job.objects.filter(pk=job.pk).update(**changes)
    job.refresh_from_db()
    search.index(job, job.tags.values_list("name", flat=True))


def job_stage(job: Job, has_workers: bool, position: int | None) -> str:
    """What an unfinished job is doing or waiting for."""
    if job.is_finished:
        return ""
    if job.status == Status.RUNNING:
        if job.heartbeat_at is None and not has_workers:  # it is in batches, which nobody takes
            return "No worker is running. The job will go on when one does."
        return job.stage or "Starting"
    if not has_workers:
        return "No worker is running. The job will start when one does."
    place = "next in the queue" if (position or 1) == 1 else f"number {position:,} in the queue"
    return f"Its worker died, so it will start again: {place}" if job.losses else f"Waiting for a worker: {place}"


@transaction.atomic
def job_queue(job: Job, tags: Iterable[str] = (), saved: OnSaved = ignore_saved) -> Job:
    disk.check_room()
    # Read under a lock, since the dataset may be moving to another project, or going.
    dataset = Dataset.objects.select_for_update(no_key=True).filter(pk=job.dataset_id).first()
    if dataset is None:
        raise InputError("The dataset has been deleted.", "dataset")
    job.project_id = dataset.project_id
    job.save()
    saved([job.pk])
    if Job.objects.filter(owner=job.owner, status__in=UNFINISHED).count() > (most := django_settings.MOST_QUEUED_JOBS):
        raise TooMuchQueuedError(
            f"You have {most:,} unfinished jobs, which is the limit. Wait for some, or cancel them."
        )
    named = _tags(tags)
    job.tags.add(*named)
    search.index(job, [tag.name for tag in named])
    # A worker that heard of the job before the commit would not find it.
    transaction.on_commit(broker.call_a_worker, robust=True)
    return job


def tag_names(names: Iterable[str]) -> list[str]:
    """Tags are kept in lower case, so that a team has one spelling of each."""
    cleaned = set(filter(None, (" ".join(name.lower().split()) for name in names)))
    if len(cleaned) > MOST_TAGS:
        raise InputError(f"A job can have up to {MOST_TAGS} tags.", "tags")
    if any(len(name) > MOST_TAG_LENGTH or "," in name for name in cleaned):
        raise InputError(f"A tag has up to {MOST_TAG_LENGTH} characters, and no comma.", "tags")
    return sorted(cleaned)  # in one order, lest two transactions deadlock


def _tags(names: Iterable[str]) -> list[Tag]:
    return [Tag.objects.get_or_create(name=name)[0] for name in tag_names(names)]


def _usual_title(analysis_title: str, dataset: Dataset) -> str:
    return f"{analysis_title}: {dataset.name}"[:MOST_TITLE_LENGTH]
