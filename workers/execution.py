"""A worker's turn: from the claim of a job or a batch to its stored result."""

import logging
from contextlib import suppress

from django.core.exceptions import ObjectDoesNotExist
from django.db import Error as DatabaseError

from estimation.analyses import catalogue
from estimation.core.errors import InputError, NumericalError
from estimation.core.progress import portion
from webapp import disk
from webapp.errors import DiskFullError
from webapp.jobs import broker, queue, results, transitions
from webapp.jobs.models import Job, JobBatch
from webapp.logs import working_on
from webapp.studies.models import Batch
from webapp.tables import storage
from workers import groups, kernels, limits, studies
from workers.heartbeat import ClaimLapsedError, Heartbeat
from workers.outages import patiently

logger = logging.getLogger(__name__)


def take_turn(worker: str) -> None:
    if claim := patiently(lambda: queue.claim_next(worker)):
        _call_another()
        carry_out(claim)
        if claim.model is not Job:  # the merge may have waited for this batch
            _call_another()


def carry_out(claim: transitions.Claim) -> None:
    """Run claimed work under a heartbeat. If it fails, the reason is then on record."""
    execute = {Job: _run_job, JobBatch: groups.run_batch, Batch: studies.run_batch}[claim.model]
    with working_on(str(claim)):
        try:
            with Heartbeat(claim) as heartbeat:
                patiently(lambda: execute(heartbeat))
        except (ClaimLapsedError, ObjectDoesNotExist):  # cancelled, over a limit, or deleted
            logger.info("%s was stopped", claim)
        except Exception as error:
            reason = _reason_for(error, claim)
            patiently(lambda: disk.with_spare_room(transitions.fail)(claim, reason))
            for batches in queue.BATCHED:
                batches.fail_with_their_batches()


def _call_another() -> None:
    with suppress(DatabaseError):  # then the next patrol calls one
        if queue.has_work():
            broker.call_a_worker()


def _reason_for(error: Exception, claim: transitions.Claim) -> str:
    if isinstance(error, InputError | NumericalError | DiskFullError):
        reason = str(error)
    elif isinstance(error, MemoryError):
        reason = limits.out_of_memory()
    elif disk.is_full(error):
        reason = f"The server's disk is full, so the result could not be stored. {disk.ADVICE}"
    else:
        logger.exception("%s hit an internal error", claim)
        return f"An internal error ({type(error).__name__}). The worker's log has the details."
    logger.info("%s failed: %s", claim, reason)
    return reason


def _run_job(heartbeat: Heartbeat) -> None:
    job = Job.objects.select_related("reading__table").get(pk=heartbeat.claim.pk)
    analysis, plan = catalogue.find_analysis(job.analysis), results.plan_of(job)
    kernels.warm_up(analysis, heartbeat)

    heartbeat.begin("Computing")
    if analysis.has_groups(plan):
        groups.start(job, analysis, plan, heartbeat)
        return
    rows = plan.rows_of(storage.load(job.reading.table, plan.columns))
    report = analysis.run(rows, plan, portion(heartbeat.report, 0.0, 0.85)).after(job.warnings)

    heartbeat.begin("Storing the result")
    heartbeat.succeed(results.encode_for_job(job.pk, report, heartbeat.check_in))
