"""A table of a result becomes a dataset.

The values are copied, so the dataset outlives its parent. It may also come to lie in another project, so it stores
none of the parent's titles or names: those are looked up for each viewer, by `access.parent_of`.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import polars as pl
from django.http import Http404
from polars import selectors

from estimation import data
from estimation.analyses import catalogue
from estimation.analyses.declaration import Sequel
from estimation.analyses.report import GROUP
from estimation.core.errors import InputError
from estimation.core.settings import suggest
from estimation.data import limits
from webapp.accounts.models import User
from webapp.datasets.models import Dataset
from webapp.datasets.services import dataset_save
from webapp.errors import ConflictError
from webapp.jobs import results
from webapp.jobs.downloads import Download, downloads_of
from webapp.jobs.models import Job
from webapp.projects import access
from webapp.saving import OnSaved, ignore_saved
from webapp.studies.models import Study

IN_DOUBT = "The result that this table came from was in doubt, so what is made of it may be wrong too."


def dataset_derive(
    owner: User,
    parent: Job | Study,
    table: str,
    name: str = "",
    project: int | None = None,
    saved: OnSaved = ignore_saved,
) -> Dataset:
    """With every row, and every one of many series. It goes into the parent's project, unless another is named."""
    dataset = Dataset(name=name, owner=owner, parent_table=table)
    if isinstance(parent, Job):
        dataset.parent_job, dataset.parent_analysis, dataset.credit = parent, parent.analysis, parent.dataset.credit
        kind, is_in_doubt = catalogue.find_analysis(parent.analysis).title, bool(parent.doubt)
    else:
        dataset.parent_study, kind, is_in_doubt = parent, "Study", False
    dataset.project_id = access.destination(owner, parent.project_id if project is None else project)
    with _unless_deleted(parent):
        frame = _values_of(download_of(parent, table))

    def on_saved(identifiers: list[int]) -> None:
        # Under a lock, since the parent may have gone, or moved out of sight, while its table was copied.
        now = type(parent).objects.select_for_update(no_key=True).filter(pk=parent.pk)
        if now.values_list("project", flat=True).first() != parent.project_id:
            raise _gone(parent)
        if not name:
            dataset.name = f"{kind} {table.replace('_', ' ')} #{dataset.pk}"
            dataset.save(update_fields=["name"])
        saved(identifiers)

    return dataset_save(dataset, data.Dataset(frame, warnings=(IN_DOUBT,) * is_in_doubt), on_saved)


def dataset_derive_once(owner: User, parent: Job | Study, table: str) -> Dataset:
    """For a button. A result never changes, so a second press finds what the first one made."""
    earlier = parent.derived.filter(parent_table=table, project=parent.project_id).first()
    return earlier or dataset_derive(owner, parent, table)


def download_of(parent: Job | Study, table: str) -> Download:
    if not (result := results.result_of(parent)):
        raise ConflictError(f"The {parent._meta.verbose_name} has no result: its status is {parent.status}.")
    tables = downloads_of(parent, result)
    if table not in tables:
        raise Http404(f"There is no table “{table}”. {suggest(table, tables)}")
    return tables[table]


def sequels_of(job: Job) -> list[Sequel]:
    """The next steps that its analysis declares, and that this result has the rows for."""
    declared, result = catalogue.find_analysis(job.analysis).sequels, results.result_of(job)
    if not (declared and result):
        return []
    tables, metrics = downloads_of(job, result), results.summary_of(result)["metrics"]
    return [one for one in declared if one.table in tables and tables[one.table].rows and one.suits(metrics)]


def sequel_inputs(dataset: Dataset) -> dict[str, Any]:
    """The series of a parent stay apart, however their rows look."""
    return {GROUP: [GROUP]} if dataset.reading.table.columns[0] == GROUP else {}


def _values_of(table: Download) -> pl.DataFrame:
    """In the types that a file would be read as, and within the limits on one."""
    if not table.rows:
        raise InputError("The table has no rows.", "table")
    if len(table.columns) > limits.MOST_COLUMNS:
        message = f"The table has {len(table.columns):,} columns, and a dataset may have {limits.MOST_COLUMNS:,}."
        raise InputError(message, "table")
    _check_size(table.rows * len(table.columns) * limits.BYTES_A_VALUE)
    pieces, size = [], 0
    for piece in table.pieces():
        _check_size(size := size + int(piece.estimated_size()))  # text may take far more than a number
        pieces.append(piece)
    frame = pl.concat(pieces, how="vertical_relaxed")
    frame = frame.cast({pl.Null: pl.Float64, pl.Boolean: pl.Int64})
    return frame.with_columns(selectors.float().replace([float("inf"), float("-inf")], None).fill_nan(None))


def _check_size(size: int) -> None:
    if size > (most := limits.most_unpacked_bytes()):
        raise InputError(
            f"The table is over the limit of {most // limits.MEGABYTE:,} MB for a dataset (KALMANAC_MAX_UNPACKED_MB). "
            "It can still be downloaded.",
            "table",
        )


@contextmanager
def _unless_deleted(parent: Job | Study) -> Iterator[None]:
    """Reading takes no lock, so the parent's tables may go halfway."""
    try:
        yield
    except (ValueError, Http404) as error:
        if not type(parent).objects.filter(pk=parent.pk).exists():
            raise _gone(parent) from error
        raise


def _gone(parent: Job | Study) -> ConflictError:
    return ConflictError(f"The {parent._meta.verbose_name} has just been deleted or moved.")
