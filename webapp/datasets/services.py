"""Creating datasets, and getting their contents back."""

import re
from collections.abc import Iterable, Iterator, Mapping
from functools import partial
from typing import Any

from django.core.files.uploadedfile import UploadedFile
from django.db import transaction

from estimation import data
from estimation.analyses import catalogue
from estimation.core.errors import InputError
from estimation.core.settings import parse_settings
from estimation.data import limits
from estimation.data.lazy import LazyDataset
from webapp import disk
from webapp.accounts.models import User
from webapp.datasets import intake
from webapp.datasets.models import Dataset, Reading, UploadPart
from webapp.jobs import search
from webapp.jobs.models import Job
from webapp.projects.models import DEFAULT_PROJECT
from webapp.saving import OnSaved, ignore_saved
from webapp.tables import storage

PART_BYTES = 8 * 2**20
MOST_NAME_LENGTH = 200


def dataset_upload(
    owner: User,
    upload: "UploadedFile[bytes]",
    name: str = "",
    options: Mapping[str, Any] | None = None,
    project: int = DEFAULT_PROJECT,
    saved: OnSaved = ignore_saved,
) -> Dataset:
    limits.check_file_size(size := upload.size or 0)
    disk.check_room(size)
    filename = re.sub(r"[\x00-\x1f\x7f]", " ", upload.name or "upload")[-MOST_NAME_LENGTH:]
    dataset = Dataset(name=name or filename, owner=owner, project_id=project, filename=filename, size=size)
    prepared = intake.prepare_file(upload.chunks(), size, filename, options or {})
    upload.seek(0)
    return _store(dataset, prepared, iter(partial(upload.read, PART_BYTES), b""), saved)


def dataset_read_again(dataset: Dataset, options: Mapping[str, Any]) -> Dataset:
    """Read the stored file with other options. Jobs keep the reading that they ran on."""
    if dataset.why_no_file:
        raise InputError(dataset.why_no_file, "options")
    prepared = intake.prepare_file(original_bytes(dataset), dataset.size or 0, dataset.filename, options)
    for earlier in dataset.readings.filter(digest=prepared.described["digest"]):
        if all(getattr(earlier, name) == value for name, value in prepared.described.items()):
            return _make_current(dataset, earlier)
    return _store(dataset, prepared)


def dataset_simulate(
    owner: User,
    scenario_name: str,
    settings: Mapping[str, Any],
    seed: int,
    name: str = "",
    project: int = DEFAULT_PROJECT,
    saved: OnSaved = ignore_saved,
) -> Dataset:
    scenario = catalogue.find_scenario(scenario_name)[1]
    contents = scenario.simulate(settings, seed)
    dataset = Dataset(
        name=name or (scenario.title if scenario.credit else f"{scenario.title}, seed {seed}"),
        owner=owner,
        project_id=project,
        scenario=scenario.name,
        scenario_settings=parse_settings(scenario.settings, settings).model_dump(mode="json"),
        seed=seed,
        credit=scenario.credit,
    )
    return dataset_save(dataset, contents, saved)


def dataset_rename(dataset: Dataset, name: str) -> None:
    dataset.name = name
    dataset.save(update_fields=["name"])
    jobs = list(dataset.jobs.values_list("pk", flat=True))
    for start in range(0, len(jobs), 100):
        with transaction.atomic():  # short ones, so that heartbeats get their turn
            for job in Job.objects.for_listing().filter(pk__in=jobs[start : start + 100]):
                search.index(job, [tag.name for tag in job.tags.all()])


def original_bytes(dataset: Dataset) -> Iterator[bytes]:
    for index in dataset.parts.order_by("index").values_list("index", flat=True):
        yield bytes(dataset.parts.get(index=index).content)


def columns_of(reading: Reading) -> list[data.Column]:
    return [data.Column(**column) for column in reading.columns]


def contents_of(reading: Reading) -> LazyDataset:
    sampling = data.Sampling(**reading.sampling)
    return LazyDataset(columns_of(reading), reading.table.rows, sampling, partial(storage.opening, reading.table))


def dataset_save(dataset: Dataset, contents: data.Dataset, saved: OnSaved = ignore_saved) -> Dataset:
    """A new dataset that has no file."""
    return _store(dataset, intake.prepare(contents, {}), saved=saved)


@transaction.atomic
def _store(
    dataset: Dataset, prepared: intake.Prepared, original: Iterable[bytes] = (), saved: OnSaved = ignore_saved
) -> Dataset:
    """Make it the current reading. Only a new dataset brings its `original`."""
    if not dataset.pk:
        disk.check_room((dataset.size or 0) + prepared.table.size)
        dataset.save()
        saved([dataset.pk])
    for index, content in enumerate(original):
        UploadPart.objects.create(dataset=dataset, index=index, content=content)
    reading = Reading.objects.create(dataset=dataset, table=prepared.table.save(), **prepared.described)
    return _make_current(dataset, reading)


def _make_current(dataset: Dataset, reading: Reading) -> Dataset:
    dataset.current_reading = reading
    dataset.save(update_fields=["current_reading"])
    return dataset
