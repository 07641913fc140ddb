"""One batch of a study, from its claim to its stored outcome."""

import logging

from estimation.analyses import catalogue
from estimation.analyses.studies import batches
from estimation.analyses.studies.reporting import study_report
from webapp.jobs import results
from webapp.reports.presentation import library_versions
from webapp.studies import services, transitions
from webapp.studies.models import Batch
from workers.execution import carry_out, warm_up
from workers.heartbeat import ClaimLapsedError, Heartbeat

logger = logging.getLogger(__name__)


def work_on_study(study_id: int, worker: str) -> None:
    claim = transitions.claim_next(study_id, worker)
    if claim is None:
        return
    transitions.pass_on(study_id)
    if carry_out(claim, _execute):
        transitions.pass_on(study_id, only_to_merge=True)
    else:
        transitions.fail_with_their_batches()


def _execute(heartbeat: Heartbeat) -> None:
    batch = Batch.objects.select_related("study").get(pk=heartbeat.claim.pk)
    study = batch.study
    if batch.part:
        warm_up(catalogue.find_analysis(study.analysis), heartbeat)
        heartbeat.begin("")
        part = batches.Batch(**batch.part)
        outcome = batches.run_batch(study.design, part, heartbeat.report)
        is_held = transitions.finish_batch(heartbeat.claim, study.pk, part.seconds / study.estimated_seconds, outcome)
    else:
        heartbeat.begin("Merging the batches")
        save = results.encode(study_report(services.tally_of(study)), heartbeat.check_in)
        if is_held := transitions.succeed(heartbeat.claim, study.pk, save, library_versions()):
            logger.info("Study %s succeeded", study.pk)
    if not is_held:
        raise ClaimLapsedError
