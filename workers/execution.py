"""Running one job, from its claim to its stored result."""

import logging

from django.db import InterfaceError, OperationalError

from estimation.analyses import catalogue
from estimation.analyses.declaration import Plan
from estimation.core.errors import InputError, NumericalError
from estimation.core.progress import portion
from estimation.core.settings import parse_settings
from webapp.jobs import results, transitions
from webapp.jobs.models import Job
from webapp.reports.presentation import library_versions
from webapp.tables import storage
from workers import kernels
from workers.heartbeat import ClaimLapsedError, Heartbeat

logger = logging.getLogger(__name__)


def run_job(job_id: int, worker: str) -> None:
    claim = transitions.claim(job_id, worker, library_versions())
    if claim is None:
        return
    try:
        with Heartbeat(claim) as heartbeat:
            _execute(heartbeat)
        logger.info("Job %s succeeded", job_id)
    except ClaimLapsedError:
        logger.info("Job %s was stopped", job_id)
    except (InputError, NumericalError) as error:
        logger.info("Job %s failed: %s", job_id, error)
        transitions.fail(claim, str(error))
    except MemoryError:
        transitions.fail(claim, "The worker ran out of memory.")
    except (OperationalError, InterfaceError):
        # Not the job's fault. Its heartbeat has stopped, so the recovery will queue it again.
        logger.exception("Job %s lost the database", job_id)
    except Exception as error:
        logger.exception("Job %s hit an internal error", job_id)
        transitions.fail(claim, f"An internal error ({type(error).__name__}). The worker's log has the details.")


def _execute(heartbeat: Heartbeat) -> None:
    job = Job.objects.select_related("reading__table").get(pk=heartbeat.claim.job_id)
    analysis = catalogue.find_analysis(job.analysis)
    if not kernels.is_warm(analysis):
        heartbeat.begin("Compiling the numerical code. This happens once after an install.")
        kernels.warm(analysis)

    heartbeat.begin("Computing")
    plan = Plan(job.inputs, parse_settings(analysis.settings, job.settings), job.seed, tuple(job.guessed_roles))
    frame = storage.load(job.reading.table, plan.columns)
    report = analysis.run(frame, plan, portion(heartbeat.report, 0.0, 0.85)).after(job.reading.warnings)

    heartbeat.begin("Storing the result")
    if not transitions.succeed(heartbeat.claim, results.encode(job.pk, report, heartbeat.check_in)):
        raise ClaimLapsedError
