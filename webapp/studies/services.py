"""What pages and the API do to studies."""

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

from django.db import transaction
from django.utils import timezone

from estimation.analyses.studies import batches, building
from estimation.analyses.studies.design import Design
from estimation.analyses.studies.papers import find_paper
from estimation.analyses.studies.tally import Tally
from webapp import disk
from webapp.accounts.models import User
from webapp.errors import TooMuchQueuedError
from webapp.jobs import results
from webapp.jobs.models import UNFINISHED, Result, Status
from webapp.jobs.services import MOST_TITLE_LENGTH
from webapp.projects.models import DEFAULT_PROJECT
from webapp.reports.standalone import render_study_report
from webapp.saving import OnSaved, ignore_saved
from webapp.studies.models import Study
from webapp.studies.transitions import STUDIES

MOST_UNFINISHED = 10


def study_submit(
    owner: User,
    request: Mapping[str, Any],
    title: str = "",
    project: int = DEFAULT_PROJECT,
    saved: OnSaved = ignore_saved,
) -> Study:
    """`request` names a `paper` or a `scenario`. Raises InputError before anything is stored."""
    return _queue(owner, _design(request), request, title, project, saved)


def study_rerun(owner: User, earlier: Study, saved: OnSaved = ignore_saved) -> Study:
    return _queue(owner, earlier.design, earlier.request, earlier.title, earlier.project_id, saved)


def study_stage(study: Study, has_workers: bool) -> str:
    """What an unfinished study is doing or waiting for."""
    if study.is_finished:
        return ""
    if not has_workers:
        return "No worker is running. The study will go on when one does."
    if study.started_at is None:
        return "Waiting for a worker"
    if stage := study.batches.filter(status=Status.RUNNING).exclude(stage="").values_list("stage", flat=True).first():
        return stage
    if study.progress < 0.05:
        return f"{study.progress:.0%} done"
    seconds_left = (timezone.now() - study.started_at).total_seconds() * (1 / study.progress - 1)
    return f"{min(study.progress, 0.99):.0%} done, and about {batches.in_words(seconds_left)} to go"


def tally_of(study: Study, most_batches: int | None = None) -> Tally:
    """The batches that have finished, or the first of them."""
    tally = Tally(study.design)
    finished = study.batches.filter(status=Status.SUCCEEDED).order_by("index")[:most_batches]
    for part, outcome in finished.values_list("part", "outcome").iterator(50):
        if part and outcome:
            tally.add(batches.Batch(**part), bytes(outcome))
    return tally


def standalone_report(study: Study, result: Result) -> str:
    return render_study_report(study.title, results.contents_of(result), study.design, study.versions)


def sweep_of(request: Mapping[str, Any]) -> building.Sweep | None:
    sweep = request.get("sweep")
    return building.Sweep(sweep["setting"], sweep["values"]) if sweep else None


def _design(request: Mapping[str, Any]) -> Design:
    runs, seed = request.get("runs"), request.get("seed", 0)
    if "paper" in request:
        return find_paper(request["paper"]).design(runs, seed)
    return building.design_study(
        request["scenario"],
        scenario_settings=request.get("scenario_settings", {}),
        methods=request.get("methods", []),
        settings=request.get("settings", {}),
        sweep=sweep_of(request),
        runs=building.USUAL_RUNS if runs is None else runs,
        seed=seed,
    )


def _queue(owner: User, design: Design, request: Mapping[str, Any], title: str, project: int, saved: OnSaved) -> Study:
    if Study.objects.filter(owner=owner, status__in=UNFINISHED).count() >= MOST_UNFINISHED:
        raise TooMuchQueuedError(
            f"You have {MOST_UNFINISHED} unfinished studies, which is the limit. Wait, or cancel one."
        )
    disk.check_room()
    parts = batches.plan_batches(design)
    with transaction.atomic():
        study = Study.objects.create(
            title=(title or design.title)[:MOST_TITLE_LENGTH],
            owner=owner,
            project_id=project,
            analysis=design.analysis,
            paper=request.get("paper", ""),
            request=request,
            design_json=design.model_dump_json(),
            fits=design.fits,
            estimated_seconds=sum(part.seconds for part in parts),
        )
        saved([study.pk])
        STUDIES.queue(study.pk, map(asdict, parts))
    return study
