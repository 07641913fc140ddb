from collections.abc import Mapping
from typing import Any

from django.contrib import messages
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.urls import reverse
from django.views.decorators.http import require_POST, require_safe

from estimation.analyses import catalogue
from estimation.analyses.studies.papers import PAPERS
from estimation.analyses.studies.reporting import sheets_of
from estimation.core.errors import InputError
from estimation.figures.sources import FrameSource
from webapp.datasets.views import scenario_or_404
from webapp.jobs.models import Worker
from webapp.pages import form_page, page_of, posted, user_of
from webapp.projects import access
from webapp.projects.forms import project_field
from webapp.projects.models import Role
from webapp.reports.presentation import listed
from webapp.sharing.services import address_of
from webapp.studies import services
from webapp.studies.forms import PaperForm, StudyForm
from webapp.studies.models import Study
from webapp.studies.transitions import STUDIES
from webapp.work import work_context

BATCHES_SO_FAR = 300  # the page asks again and again, so its work is bounded


@require_safe
def index(request: HttpRequest) -> HttpResponse:
    context = {
        "page": page_of(
            request,
            access.visible(user_of(request), Study.objects.select_related("owner", "project").defer("design_json")),
        ),
        "analyses": catalogue.ANALYSES.values(),
        "papers": PAPERS.values(),
    }
    return render(request, "studies/index.html", context)


def new(request: HttpRequest) -> HttpResponse:
    return _scenario_form(request, {"scenario": request.GET.get("scenario", "")})


def change(request: HttpRequest, study_id: int) -> HttpResponse:
    study = access.find(request, Study.objects.all(), study_id, Role.EDITOR)
    earlier = study.request | {"project": study.project_id}
    return run_paper(request, study.paper, earlier) if study.paper else _scenario_form(request, earlier)


def run_paper(request: HttpRequest, name: str, earlier: Mapping[str, Any] | None = None) -> HttpResponse:
    if name not in PAPERS:
        raise Http404
    form = PaperForm(posted(request))
    form.add_field("project", project_field(user_of(request)))
    form.initial = dict(earlier or {})
    if form.is_valid():
        with form.showing_problems():
            asked = {"paper": name, **form.request()}
            return redirect(services.study_submit(user_of(request), asked, project=form.cleaned_data["project"]))
    context = {"paper": PAPERS[name], "design": PAPERS[name].design()}
    return form_page(request, "studies/paper.html", form, context)


@require_safe
def detail(request: HttpRequest, study_id: int) -> HttpResponse:
    study = access.find(request, Study.objects.select_related("owner", "project", "result"), study_id)
    context = {
        "work": study,
        "noun": "study",
        "link": address_of(request, study),
        "derived": access.visible(user_of(request), study.derived.all()),
        **access.rights(user_of(request), study),
        "api_url": reverse("api:study", args=[study.pk]),
        "stage": services.study_stage(study, Worker.objects.alive().exists()),
        **work_context(study, request.GET),
    }
    return render(request, "studies/detail.html", context)


@require_safe
def so_far(request: HttpRequest, study_id: int) -> HttpResponse:
    """Part of a page: the main tables, from the batches that have finished."""
    tally = services.tally_of(access.find(request, Study.objects.all(), study_id), BATCHES_SO_FAR)
    fits = sum(cell.runs for cell in tally.all_cells())
    sheets = [sheet for sheet in sheets_of(tally) if not sheet.listing.folded] if fits else []
    context = {"fits": fits, "listings": [listed(sheet.listing, FrameSource(sheet.table)) for sheet in sheets]}
    return render(request, "studies/so_far.html", context)


@require_POST
def cancel(request: HttpRequest, study_id: int) -> HttpResponse:
    study = access.find(request, Study.objects.all(), study_id, Role.EDITOR)
    if not STUDIES.cancel(study.pk):
        messages.info(request, "The study had already ended.")
    return redirect(study)


@require_POST
def rerun(request: HttpRequest, study_id: int) -> HttpResponse:
    study = access.find(request, Study.objects.all(), study_id, Role.EDITOR)
    try:
        return redirect(services.study_rerun(user_of(request), study))
    except InputError as error:
        messages.error(request, str(error))
        return redirect(study)


def _scenario_form(request: HttpRequest, earlier: Mapping[str, Any]) -> HttpResponse:
    analysis, scenario = scenario_or_404(earlier["scenario"])
    settings = {**analysis.study_settings, **scenario.suggested, **earlier.get("settings", {})}
    form = StudyForm(posted(request), analysis, scenario, {**earlier, "settings": settings})
    form.add_field("project", project_field(user_of(request), earlier.get("project")))
    if form.is_valid():
        with form.showing_problems():
            asked = {"scenario": scenario.name, **form.request()}
            title, project = form.cleaned_data["title"], form.cleaned_data["project"]
            return redirect(services.study_submit(user_of(request), asked, title, project))
    context = {"analysis": analysis, "scenario": scenario}
    return form_page(request, "studies/new.html", form, context)
