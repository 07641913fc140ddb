"""The parameters and metrics of every job, copied to a table in which the archive can sort and filter them."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from django.db.models import Exists, OuterRef, Q, QuerySet

from estimation.analyses.groups import figures_of
from estimation.core.errors import InputError
from estimation.data.raw import quoted
from webapp.jobs import search
from webapp.jobs.models import Figure, Job, JobQuerySet

MOST_NAME_LENGTH = 200
MOST_AT_ONCE = 50  # columns, and conditions
FEW_JOBS = 2_000  # so many are quicker to sort than to find in the index
COMPARISONS = {"<=": "lte", ">=": "gte", "<": "lt", ">": "gt", "=": "exact"}
NUMBER = r"[-+−]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
CONDITION = re.compile(rf"(?P<name>.*?[^<>=!])(?P<sign><=|>=|<|>|=)\s*(?P<number>{NUMBER})")


def store(job_id: int, summary: Mapping[str, Any]) -> None:
    """Call this in the transaction that saves the result."""
    known = [
        Figure(job_id=job_id, name=name, value=value)
        for name, value in figures_of(summary).items()
        if value is not None and len(name) <= MOST_NAME_LENGTH
    ]
    Figure.objects.bulk_create(known, batch_size=300)


def conditions_in(text: str) -> list[dict[str, Any]]:
    """Of a text such as “alpha > 0.1 and aic < 900”, each as a filter on figures."""
    conditions = []
    for part in re.split(r"(?i)(?<=[0-9.])\s+and\s+", text.strip(), maxsplit=MOST_AT_ONCE):
        found = CONDITION.fullmatch(part)
        if not (found and math.isfinite(number := float(found["number"].replace("−", "-")))):
            raise InputError(f"{quoted(part)} must be a name, one of < <= = >= >, and a number: alpha > 0.1.", "where")
        conditions.append({"name": found["name"].strip(), f"value__{COMPARISONS[found['sign']]}": number})
    return conditions


def meeting(jobs: JobQuerySet, text: str) -> JobQuerySet:
    """A job that lacks a figure meets no condition on it."""
    for condition in conditions_in(text):
        jobs = search.among(jobs, Figure.objects.filter(**condition))
    return jobs


@dataclass(frozen=True)
class Sorted:
    """Jobs in the order of a figure, and after them those that lack it, newest first. It is sliced as a queryset is."""

    jobs: QuerySet[Job]
    sort: str  # the figure's name, with a minus for falling
    where: str = ""  # the conditions that the jobs meet. Those on this figure say where in its order to begin

    def __getitem__(self, wanted: slice) -> list[Job]:
        numbers = self.numbers(wanted.start or 0, wanted.stop)
        found = {job.pk: job for job in self.jobs.filter(pk__in=numbers)}
        return [found[pk] for pk in numbers if pk in found]

    def numbers(self, start: int = 0, stop: int | None = None) -> list[int]:
        name, sign = self.sort.removeprefix("-"), "-" * self.sort.startswith("-")
        figures = Figure.objects.filter(name=name)
        if len(some := list(self.jobs.values_list("pk", flat=True)[: FEW_JOBS + 1])) <= FEW_JOBS:
            values = dict(figures.filter(job__in=some).values_list("job", "value"))
            ordered = sorted(values, key=lambda pk: (values[pk], pk), reverse=bool(sign))
            return [*ordered, *(pk for pk in some if pk not in values)][start:stop]
        # Among many, the figures' index is read in its order until the page is full.
        bounds = [Q(**one) for one in conditions_in(self.where) if one["name"] == name] if self.where else []
        having = figures.filter(Exists(self.jobs.filter(pk=OuterRef("job"))), *bounds)
        numbers = list(having.order_by(f"{sign}value", f"{sign}job_id").values_list("job", flat=True)[start:stop])
        if bounds or (stop is not None and len(numbers) == stop - start):
            return numbers
        passed = start + len(numbers) if numbers or not start else having.count()
        lacking = self.jobs.exclude(Exists(figures.filter(job=OuterRef("pk")))).values_list("pk", flat=True)
        return numbers + list(lacking[max(start - passed, 0) : stop and stop - passed])


def values_of(numbers: Sequence[int]) -> dict[int, dict[str, float]]:
    """Those of some jobs, by job and name, in the order of their results."""
    values: dict[int, dict[str, float]] = {pk: {} for pk in numbers}
    for _, job, name, value in sorted(Figure.objects.filter(job__in=numbers).values_list("pk", "job", "name", "value")):
        values[job][name] = value
    return values
