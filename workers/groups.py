"""A job of many series. A small one is run at once. A large one is cut into batches, which every idle worker takes."""

import io
import logging
import tempfile
from collections.abc import Iterator
from dataclasses import astuple, replace
from functools import partial
from typing import IO, Any

import polars as pl

from estimation.analyses import catalogue, groups
from estimation.analyses.declaration import AnyAnalysis, Plan
from estimation.analyses.report import GROUP, Report
from estimation.analyses.roles import column_names
from estimation.analyses.selection import Selection
from estimation.core.progress import Progress, portion
from webapp import home
from webapp.jobs import parts, results, transitions
from webapp.jobs.models import Job, JobBatch, Part
from webapp.tables import storage
from workers.heartbeat import Heartbeat
from workers.kernels import warm_up

logger = logging.getLogger(__name__)

# A batch ends at whichever it reaches first. The rows bound a worker's memory.
BATCH_SECONDS, BATCH_ROWS, BATCH_SERIES = 1.0, 2 * storage.CHUNK_ROWS, 100
PIECE_CHUNKS = 4

Cut = list[groups.Series]


def start(job: Job, analysis: AnyAnalysis, plan: Plan[Any], heartbeat: Heartbeat) -> None:
    parts.delete(job.parts.all())  # of an attempt whose worker died
    series = groups.list_series(analysis, plan, _pieces(job, plan, plan.inputs.get(GROUP, plan.columns[:1])))
    cuts = _cut(series, job.estimated_seconds)
    if len(cuts) == 1:
        _run_at_once(job, analysis, plan, series, heartbeat)
        return
    heartbeat.begin(f"Sorting the rows of {len(series):,} series")
    if GROUP in plan.inputs:
        _store_rows(job, plan, cuts, heartbeat)
    rows = sum(one.rows for one in series)
    work = [{"series": list(map(astuple, cut)), "share": 0.95 * sum(one.rows for one in cut) / rows} for cut in cuts]
    stage = f"Fitting {len(series):,} series"
    heartbeat.store(lambda: transitions.hand_over(heartbeat.claim, stage, lambda: parts.JOBS.queue(job.pk, work)))


def run_batch(heartbeat: Heartbeat) -> None:
    batch = JobBatch.objects.select_related("job__reading__table").get(pk=heartbeat.claim.pk)
    job = batch.job
    analysis, plan = catalogue.find_analysis(job.analysis), results.plan_of(job)
    if batch.part:
        warm_up(analysis, heartbeat)
        heartbeat.begin("")
        series, own_rows = [groups.Series(*one) for one in batch.part["series"]], job.parts.filter(index=batch.index)
        rows = (
            _stored_rows(own_rows.get(name=parts.ROWS), plan)
            if GROUP in plan.inputs
            else _columns(job, analysis, plan, series)
        )
        outcomes = _outcomes(job, analysis, plan, rows, series, heartbeat.report)
        save_tables = parts.encode_tables(job.pk, batch.index, parts.tables_for(outcomes), heartbeat.check_in)
        overview = parts.overview_for(batch.index, outcomes).write_ipc_stream(None).getvalue()

        def save() -> dict[str, Any]:
            parts.delete(own_rows)
            save_tables()
            return {"outcome": overview}

        heartbeat.store(partial(parts.JOBS.finish_batch, heartbeat.claim, job.pk, batch.part["share"], save))
    else:
        stored = job.batches.exclude(outcome=None).order_by("index").values_list("outcome", flat=True)
        overviews = [pl.read_ipc_stream(bytes(content or b"")) for content in stored]
        names = dict.fromkeys(job.parts.order_by("id").values_list("name", flat=True))
        report = parts.merged(
            analysis, plan, overviews, lambda *place: parts.StoredSeries(job.pk, *place).report(), names
        )
        save_result = results.encode_for_job(job.pk, report, heartbeat.check_in)
        heartbeat.store(partial(parts.JOBS.succeed, heartbeat.claim, job.pk, save_result))
        logger.info("Job %s succeeded", job.pk)


def _run_at_once(job: Job, analysis: AnyAnalysis, plan: Plan[Any], series: Cut, heartbeat: Heartbeat) -> None:
    found = list(_pieces(job, plan, plan.columns))
    rows = replace(
        found[0],
        frame=pl.concat(one.frame for one in found),
        rows=pl.concat(pl.Series(one.rows) for one in found).to_numpy(),
    )
    outcomes = _outcomes(job, analysis, plan, rows, series, portion(heartbeat.report, 0.0, 0.85))
    heartbeat.begin("Storing the result")
    tables = parts.tables_for(outcomes)
    reports: dict[str, Report] = {outcome.label: outcome.report for outcome in outcomes if outcome.report}
    report = parts.merged(analysis, plan, [parts.overview_for(0, outcomes)], lambda label, _: reports[label], tables)
    save_tables = parts.encode_tables(job.pk, 0, tables, heartbeat.check_in)
    save_result = results.encode_for_job(job.pk, report, heartbeat.check_in)

    def save() -> dict[str, Any]:
        save_tables()
        return save_result()

    heartbeat.succeed(save)


def _outcomes(
    job: Job, analysis: AnyAnalysis, plan: Plan[Any], rows: Selection, series: Cut, progress: Progress
) -> list[groups.Outcome]:
    outcomes = groups.run_each(analysis, rows, plan, series, progress)
    return [replace(one, report=one.report and one.report.after(job.warnings)) for one in outcomes]


def _cut(series: Cut, seconds: float) -> list[Cut]:
    a_row = seconds / sum(one.rows for one in series)
    most_rows = min(BATCH_ROWS, BATCH_SECONDS / a_row) if a_row else BATCH_ROWS
    cuts: list[Cut] = []
    rows = 0
    for one in series:
        if not cuts or rows + one.rows > most_rows or len(cuts[-1]) == BATCH_SERIES:
            cuts.append([])
            rows = 0
        cuts[-1].append(one)
        rows += one.rows
    return cuts


def _pieces(job: Job, plan: Plan[Any], columns: str | list[str]) -> Iterator[Selection]:
    """The job's rows of some of its columns, a few chunks at a time."""
    names, table = column_names({"": columns}), job.reading.table
    narrow = plan if names == plan.columns else replace(plan, inputs={GROUP: names})
    chunks = storage.all_chunks(table)
    for first in chunks[::PIECE_CHUNKS]:
        frame = storage.load(table, narrow.columns, chunks[first : first + PIECE_CHUNKS])
        yield narrow.rows_of_piece(frame, first * table.chunk_rows)


def _columns(job: Job, analysis: AnyAnalysis, plan: Plan[Any], series: Cut) -> Selection:
    """Series that are columns of their own need no sorting."""
    narrow = analysis.with_columns(plan, [str(one.column) for one in series])
    return narrow.rows_of(storage.load(job.reading.table, narrow.columns))


def _store_rows(job: Job, plan: Plan[Any], cuts: list[Cut], heartbeat: Heartbeat) -> None:
    """Each batch's rows as a part of its own. They go through a file, since a table may interleave all its series."""
    owners = pl.DataFrame(
        [(one.key, index) for index, cut in enumerate(cuts) for one in cut], ["key", "batch"], orient="row"
    )
    places: list[list[tuple[int, int]]] = [[] for _ in cuts]
    with tempfile.TemporaryFile(dir=home.folder()) as spool:
        for rows in _pieces(job, plan, plan.columns):
            heartbeat.check_in()
            # By position, so that no column's name can meet that of the rows' numbers.
            frame = pl.DataFrame({str(place): cells for place, cells in enumerate([*rows.frame, rows.rows])})
            keys = groups.keys_of(rows).to_frame("key").with_row_index()
            joined = keys.join(owners.unique(), on="key", maintain_order="left").group_by("batch").agg("index")
            for batch, positions in zip(joined["batch"], joined["index"], strict=True):
                start = spool.tell()
                spool.write(frame[positions].write_ipc_stream(None, compat_level=pl.CompatLevel.oldest()).getbuffer())
                places[batch].append((start, spool.tell() - start))
        for index, own in enumerate(places):
            frame = pl.concat([_spooled(spool, *place) for place in own], rechunk=True)
            save = parts.encode_tables(job.pk, index, {parts.ROWS: frame}, heartbeat.check_in)
            heartbeat.store(partial(transitions.while_held, heartbeat.claim, save))


def _spooled(spool: IO[bytes], start: int, length: int) -> pl.DataFrame:
    spool.seek(start)
    return pl.read_ipc_stream(io.BytesIO(spool.read(length)))


def _stored_rows(part: Part, plan: Plan[Any]) -> Selection:
    *columns, numbers = storage.load(part.table)
    frame = pl.DataFrame(dict(zip(column_names(plan.inputs), columns, strict=True)))
    return Selection(frame, plan.inputs, numbers.to_numpy(), sampling=plan.sampling)
