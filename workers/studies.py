"""One batch of a study, from its claim to its stored outcome."""

import logging

from estimation.analyses import catalogue
from estimation.analyses.studies import batches
from estimation.analyses.studies.reporting import study_report
from webapp.jobs import results
from webapp.reports.presentation import library_versions
from webapp.studies import services
from webapp.studies.models import Batch
from webapp.studies.transitions import STUDIES
from workers.heartbeat import Heartbeat
from workers.kernels import warm_up

logger = logging.getLogger(__name__)


def run_batch(heartbeat: Heartbeat) -> None:
    batch = Batch.objects.select_related("study").get(pk=heartbeat.claim.pk)
    study = batch.study
    if batch.part:
        warm_up(catalogue.find_analysis(study.analysis), heartbeat)
        heartbeat.begin("")
        part = batches.Batch(**batch.part)
        outcome = batches.run_batch(study.design, part, heartbeat.report)
        share = part.seconds / study.estimated_seconds
        heartbeat.store(lambda: STUDIES.finish_batch(heartbeat.claim, study.pk, share, lambda: {"outcome": outcome}))
        return
    heartbeat.begin("Merging the batches")
    save = results.encode(study_report(services.tally_of(study)), heartbeat.check_in)
    heartbeat.store(
        lambda: STUDIES.succeed(heartbeat.claim, study.pk, lambda: {"result": save(), "versions": library_versions()})
    )
    logger.info("Study %s succeeded", study.pk)
