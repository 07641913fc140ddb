"""Running one job, from its claim to its stored result."""

import logging
from collections.abc import Callable

from django.core.exceptions import ObjectDoesNotExist
from django.db import InterfaceError, OperationalError

from estimation.analyses import catalogue
from estimation.analyses.declaration import AnyAnalysis, Plan
from estimation.core.errors import InputError, NumericalError
from estimation.core.progress import portion
from estimation.core.settings import parse_settings
from estimation.data import Sampling
from webapp.jobs import results, transitions
from webapp.jobs.models import Job
from webapp.logs import working_on
from webapp.reports.presentation import library_versions
from webapp.tables import storage
from workers import kernels, limits
from workers.heartbeat import ClaimLapsedError, Heartbeat

logger = logging.getLogger(__name__)


def run_job(job_id: int, worker: str) -> None:
    claim = transitions.claim(Job, job_id, worker, versions=library_versions())
    if claim and carry_out(claim, _execute):
        logger.info("%s succeeded", claim)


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


def warm_up(analysis: AnyAnalysis, heartbeat: Heartbeat) -> None:
    if not kernels.is_warm(analysis):
        with heartbeat.exempt("Compiling the numerical code. This happens once after an install."):
            kernels.warm(analysis)


def _execute(heartbeat: Heartbeat) -> None:
    job = Job.objects.select_related("reading__table").get(pk=heartbeat.claim.pk)
    analysis = catalogue.find_analysis(job.analysis)
    warm_up(analysis, heartbeat)

    heartbeat.begin("Computing")
    settings = parse_settings(analysis.settings, job.settings)
    plan = Plan(job.inputs, settings, job.seed, tuple(job.guessed_roles), Sampling(**job.reading.sampling))
    frame = storage.load(job.reading.table, plan.columns)
    report = analysis.run(frame, plan, portion(heartbeat.report, 0.0, 0.85)).after(job.reading.warnings)

    heartbeat.begin("Storing the result")
    save = results.encode(report, heartbeat.check_in)
    if not transitions.succeed(heartbeat.claim, lambda: {"result": save()}):
        raise ClaimLapsedError
