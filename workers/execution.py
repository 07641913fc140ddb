"""Running one job, from its claim to its stored result."""

import logging
from collections.abc import Callable

from django.core.exceptions import ObjectDoesNotExist
from django.db import InterfaceError, OperationalError

from estimation.analyses import catalogue
from estimation.core.errors import InputError, NumericalError
from estimation.core.progress import portion
from webapp.jobs import results, transitions
from webapp.jobs.batches import Batches
from webapp.jobs.models import Job
from webapp.jobs.parts import JOBS
from webapp.logs import working_on
from webapp.reports.presentation import library_versions
from webapp.tables import storage
from workers import groups, kernels, limits
from workers.heartbeat import ClaimLapsedError, Heartbeat

logger = logging.getLogger(__name__)


def run_job(job_id: int, worker: str) -> None:
    claim = transitions.claim(Job, job_id, worker, versions=library_versions())
    if claim:
        carry_out(claim, _execute)


def work_on_job(job_id: int, worker: str) -> None:
    work_on_batches(JOBS, job_id, worker, groups.run_batch)


def work_on_batches(batches: Batches, pk: int, worker: str, execute: Callable[[Heartbeat], None]) -> None:
    """Run the next batch of a study or a job."""
    claim = batches.claim_next(pk, worker)
    if claim is None:
        return
    batches.pass_on(pk)
    if carry_out(claim, execute):
        batches.pass_on(pk, only_to_merge=True)
    else:
        batches.fail_with_their_batches()


def carry_out(claim: transitions.Claim, execute: Callable[[Heartbeat], None]) -> bool:
    """Run claimed work under a heartbeat. False if it was stopped or failed, which is then on record."""
    with working_on(str(claim)):
        return _carry_out(claim, execute)


def _carry_out(claim: transitions.Claim, execute: Callable[[Heartbeat], None]) -> bool:
    try:
        with Heartbeat(claim) as heartbeat:
            execute(heartbeat)
        return True
    except (ClaimLapsedError, ObjectDoesNotExist):  # cancelled, over a limit, or deleted
        logger.info("%s was stopped", claim)
    except (InputError, NumericalError) as error:
        logger.info("%s failed: %s", claim, error)
        transitions.fail(claim, str(error))
    except MemoryError:
        transitions.fail(claim, limits.out_of_memory())
    except (OperationalError, InterfaceError):
        # Not the job's fault. Its heartbeat has stopped, so the recovery will queue it again.
        logger.exception("%s lost the database", claim)
    except Exception as error:
        logger.exception("%s hit an internal error", claim)
        transitions.fail(claim, f"An internal error ({type(error).__name__}). The worker's log has the details.")
    return False


def _execute(heartbeat: Heartbeat) -> None:
    job = Job.objects.select_related("reading__table").get(pk=heartbeat.claim.pk)
    analysis, plan = catalogue.find_analysis(job.analysis), results.plan_of(job)
    kernels.warm_up(analysis, heartbeat)

    heartbeat.begin("Computing")
    if analysis.has_groups(plan):
        groups.start(job, analysis, plan, heartbeat)
        return
    rows = plan.rows_of(storage.load(job.reading.table, plan.columns))
    report = analysis.run(rows, plan, portion(heartbeat.report, 0.0, 0.85)).after(job.reading.warnings)

    heartbeat.begin("Storing the result")
    heartbeat.succeed(results.encode_for_job(report, heartbeat.check_in))
