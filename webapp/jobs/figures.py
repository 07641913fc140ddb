"""The parameters and metrics of every job, copied to a table in which the archive can sort and filter them."""

import math
import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

from django.db.models import Exists, OuterRef, QuerySet

from estimation.core.errors import InputError
from estimation.data.raw import quoted
from webapp.jobs.models import Figure, Job

MOST_NAME_LENGTH = 200
MOST_AT_ONCE = 50  # columns, and conditions
COMPARISONS = {"<=": "lte", ">=": "gte", "<": "lt", ">": "gt", "=": "exact"}
NUMBER = r"[-+−]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
CONDITION = re.compile(rf"(?P<name>.*?[^<>=!])(?P<sign><=|>=|<|>|=)\s*(?P<number>{NUMBER})")

Jobs = TypeVar("Jobs", bound=QuerySet[Job])


def store(job_id: int, summary: Mapping[str, Any]) -> None:
    """Call this in the transaction that saves the result. As in the table “groups”, a parameter hides a metric."""
    values = summary["metrics"] | {name: found["value"] for name, found in summary["parameters"].items()}
    names = [name for name in dict.fromkeys([*summary["parameters"], *values]) if len(name) <= MOST_NAME_LENGTH]
    known = [Figure(job_id=job_id, name=name, value=values[name]) for name in names if values[name] is not None]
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


def meeting(jobs: Jobs, text: str) -> Jobs:
    """A job that lacks a figure meets no condition on it."""
    for condition in conditions_in(text):
        jobs = jobs.filter(Exists(Figure.objects.filter(job=OuterRef("pk"), **condition)))
    return jobs


@dataclass(frozen=True)
class Sorted:
    """Jobs in the order of a figure, and after them those that lack it, newest first. It is sliced as a queryset is."""

    jobs: QuerySet[Job]
    sort: str  # the figure's name, with a minus for falling

    def __getitem__(self, wanted: slice) -> list[Job]:
        numbers = self.numbers(wanted.start or 0, wanted.stop)
        found = {job.pk: job for job in self.jobs.filter(pk__in=numbers)}
        return [found[pk] for pk in numbers if pk in found]

    def numbers(self, start: int, stop: int | None) -> list[int]:
        name, sign = self.sort.removeprefix("-"), "-" * self.sort.startswith("-")
        figures = Figure.objects.filter(name=name)
        # Led by the figures' index, which is in order, so that no more rows are read than the page needs.
        having = figures.filter(Exists(self.jobs.filter(pk=OuterRef("job")))).order_by(f"{sign}value", f"{sign}job_id")
        numbers = list(having.values_list("job", flat=True)[start:stop])
        if stop is not None and len(numbers) == stop - start:
            return numbers
        passed = start + len(numbers) if numbers or not start else having.count()
        lacking = self.jobs.exclude(Exists(figures.filter(job=OuterRef("pk")))).values_list("pk", flat=True)
        return numbers + list(lacking[max(start - passed, 0) : stop and stop - passed])


def values_of(numbers: Sequence[int], names: Iterable[str] | None = None) -> dict[int, dict[str, float]]:
    """Those of some jobs, by job and name. Without `names`, all of them."""
    figures = Figure.objects.filter(job__in=numbers)
    values: dict[int, dict[str, float]] = {pk: {} for pk in numbers}
    wanted = figures if names is None else figures.filter(name__in=list(names))
    for _, job, name, value in sorted(wanted.values_list("pk", "job", "name", "value")):
        values[job][name] = value
    return values


def names_in(numbers: Sequence[int]) -> list[str]:
    """The commonest first."""
    counts = Counter(name for values in values_of(numbers).values() for name in values)
    return [name for name, _ in counts.most_common()]
