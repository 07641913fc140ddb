"""Deleting work, and moving it to another project. Neither takes anyone's results along unasked."""

from collections.abc import Iterable, Sequence
from typing import Literal

from django.core.exceptions import PermissionDenied
from django.db import transaction
from django.db.models import Count, QuerySet

from webapp import disk
from webapp.accounts.models import User
from webapp.datasets.models import Dataset
from webapp.errors import ConflictError
from webapp.jobs import parts
from webapp.jobs.models import Job, Part, Result, ResultTable
from webapp.projects import access
from webapp.projects.models import Role
from webapp.studies.models import Study
from webapp.tables.models import Table

WithJobs = Literal["none", "mine", "all"]


def jobs_by_owner(dataset: Dataset) -> dict[str, int]:
    return dict(dataset.jobs.order_by("owner__username").values_list("owner__username").annotate(Count("pk")))


@disk.with_spare_room
@transaction.atomic
def work_delete(user: User, work: Job | Study) -> None:
    """A worker that is running it finds its claim gone, and stops."""
    _check_may_remove(user, work)
    _delete_with_results(type(work).objects.filter(pk=work.pk))


@disk.with_spare_room
@transaction.atomic
def jobs_delete(user: User, jobs: Sequence[Job]) -> None:
    """All of them, or none."""
    check_may_remove_jobs(user, jobs)
    _delete_with_results(Job.objects.filter(pk__in=[job.pk for job in jobs]))


@disk.with_spare_room
@transaction.atomic
def dataset_delete(user: User, dataset: Dataset, with_jobs: WithJobs, jobs_seen: int | None = None) -> None:
    """`jobs_seen` is how many jobs the user was told would go."""
    _check_jobs_may_follow(user, dataset, with_jobs, "deleted")
    if jobs_seen is not None and dataset.jobs.count() != jobs_seen:
        raise ConflictError("Its jobs have changed since you were asked. Look again.")
    _delete_with_results(dataset.jobs.all())
    tables = list(dataset.readings.values_list("table", flat=True))
    Dataset.objects.filter(pk=dataset.pk).delete()
    _delete_tables(tables)


@transaction.atomic
def dataset_move(user: User, dataset: Dataset, project_id: int, with_jobs: WithJobs) -> None:
    """A job is always in its dataset's project, since its result shows the data."""
    _check_jobs_may_follow(user, dataset, with_jobs, "moved")
    dataset.project_id = access.destination(user, project_id)
    dataset.save(update_fields=["project"])
    dataset.jobs.update(project_id=dataset.project_id)


def check_may_remove_jobs(user: User, jobs: Sequence[Job]) -> None:
    for job in {(job.project_id, job.owner_id): job for job in jobs}.values():
        if not access.may_remove(user, job):
            raise PermissionDenied(f"Only the editor who made job {job.pk}, or an owner of its project, may delete it.")


def _check_may_remove(user: User, item: Dataset | Job | Study) -> None:
    if not access.may_remove(user, item):
        raise PermissionDenied("Only the editor who made it, or an owner of the project, may do this.")


def _check_jobs_may_follow(user: User, dataset: Dataset, with_jobs: WithJobs, verb: str) -> None:
    _check_may_remove(user, dataset)
    list(Dataset.objects.select_for_update().filter(pk=dataset.pk))  # so that no job is added meanwhile
    counts = jobs_by_owner(dataset)
    has_others = bool(counts.keys() - {user.username})
    if has_others and not access.has_role(user, dataset.project_id, Role.OWNER):
        raise PermissionDenied(f"Other people have jobs on it, so it can be {verb} only by an owner of the project.")
    if (has_others and with_jobs != "all") or (counts and with_jobs == "none"):
        listed = ", ".join(f"{count} by {name}" for name, count in counts.items())
        needed = "all" if has_others else "mine"
        raise ConflictError(f"Its jobs would be {verb} too: {listed}. Confirm that with with_jobs={needed}.")


def _delete_with_results(works: QuerySet[Job] | QuerySet[Study]) -> None:
    results = [pk for pk in works.select_for_update().values_list("result", flat=True) if pk]
    if works.model is Job:
        parts.delete(Part.objects.filter(job__in=works.values("pk")))
    works.delete()
    for start in range(0, len(results), 500):
        some = results[start : start + 500]
        tables = list(ResultTable.objects.filter(result__in=some).values_list("table", flat=True))
        Result.objects.filter(pk__in=some).delete()
        _delete_tables(tables)


def _delete_tables(tables: Iterable[int]) -> None:
    Table.objects.filter(pk__in=tables).delete()
