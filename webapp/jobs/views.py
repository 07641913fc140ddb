from collections.abc import Mapping
from typing import Any

from django.contrib import messages
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.urls import reverse
from django.views.decorators.http import require_POST

from estimation.analyses import catalogue
from estimation.analyses.declaration import AnyAnalysis
from estimation.analyses.recommending import AUTO, clear_choice
from estimation.core.errors import InputError
from webapp.datasets.models import Dataset, Reading
from webapp.datasets.preview import candidates_of
from webapp.datasets.services import columns_of, dataset_simulate
from webapp.datasets.views import scenario_or_404
from webapp.derived.services import sequels_of
from webapp.jobs import services, snippets
from webapp.jobs.forms import AnnotationForm, JobForm
from webapp.jobs.models import Job, Worker
from webapp.jobs.parts import JOBS
from webapp.jobs.queue import Queue
from webapp.pages import form_page, posted, user_of
from webapp.projects import access
from webapp.projects.models import Role
from webapp.sharing.services import address_of
from webapp.work import work_context


def new(request: HttpRequest, dataset_id: int, analysis_name: str) -> HttpResponse:
    reading, analysis = reading_and_analysis(request, dataset_id, analysis_name)
    return _job_form(request, analysis, reading, **first_choices(analysis, reading))


def change(request: HttpRequest, job_id: int) -> HttpResponse:
    """The form again, as an earlier job had it."""
    job = access.find(request, Job.objects.all(), job_id, Role.EDITOR)
    analysis = catalogue.find_analysis(job.analysis)
    return _job_form(request, analysis, job.reading, inputs=job.inputs, settings=job.settings, seed=job.seed)


@require_POST
def run_with_guesses(request: HttpRequest, dataset_id: int, analysis_name: str) -> HttpResponse:
    if analysis_name == AUTO:
        dataset = access.find(request, Dataset.objects.all(), dataset_id, Role.EDITOR)
        if not (choice := clear_choice(candidates_of(dataset.reading))):
            return redirect(dataset)  # which asks
        analysis_name = choice.analysis.name
    return run_at_once(request, *reading_and_analysis(request, dataset_id, analysis_name))


@require_POST
def run_scenario(request: HttpRequest, name: str) -> HttpResponse:
    analysis = scenario_or_404(name)[0]
    return run_at_once(request, dataset_simulate(user_of(request), name, {}, seed=0).reading, analysis)


def detail(request: HttpRequest, job_id: int) -> HttpResponse:
    least = Role.EDITOR if request.method == "POST" else Role.VIEWER
    job = access.find(request, Job.objects.for_listing().select_related("reading", "result"), job_id, least)
    initial = {"title": job.title, "notes": job.notes, "tags": ", ".join(tag.name for tag in job.tags.all())}
    form = AnnotationForm(posted(request), initial=initial)
    if form.is_valid():
        try:
            services.job_annotate(job, **form.cleaned_data)
            messages.success(request, "Saved.")
            return redirect(job)
        except InputError as error:
            form.add_error("tags", str(error))

    analysis = catalogue.find_analysis(job.analysis)
    context = {
        "job": job,
        "work": job,
        "noun": "job",
        "link": address_of(request, job),
        "parent": access.parent_of(job.dataset, access.roles_of(user_of(request))),
        "derived": access.visible(user_of(request), job.derived.all()),
        "sequels": sequels_of(job),
        "comments": job.comments.select_related("author"),
        **access.rights(user_of(request), job),
        "api_url": reverse("api:job", args=[job.pk]),
        "method_title": analysis.methods.get(job.method, ""),
        "stage": services.job_stage(job, Worker.objects.alive().exists(), Queue().position_of(job)),
        "curl": snippets.as_curl(job, request.build_absolute_uri(reverse("api:jobs"))),
        "client": snippets.with_client(job, request.build_absolute_uri("/").rstrip("/")),
        "python": snippets.as_python(job),
        **work_context(job, request.GET),
    }
    return form_page(request, "jobs/detail.html", form, context)


@require_POST
def cancel(request: HttpRequest, job_id: int) -> HttpResponse:
    job = access.find(request, Job.objects.all(), job_id, Role.EDITOR)
    if not JOBS.cancel(job.pk):
        messages.info(request, "The job had already ended.")
    return redirect(job)


@require_POST
def rerun(request: HttpRequest, job_id: int) -> HttpResponse:
    return redirect(services.job_rerun(user_of(request), access.find(request, Job.objects.all(), job_id, Role.EDITOR)))


@require_POST
def remedy(request: HttpRequest, job_id: int) -> HttpResponse:
    """A new job with one setting changed. `change` is such as "model=auto"."""
    job = access.find(request, Job.objects.all(), job_id, Role.EDITOR)
    name, _, value = request.POST.get("change", "").partition("=")
    unused = dict.fromkeys(role.name for role in catalogue.find_analysis(job.analysis).roles)  # lest they be guessed
    try:
        changed = services.job_submit(
            user_of(request),
            job.analysis,
            job.reading,
            inputs=unused | job.inputs,
            settings=job.settings | {name: value},
            seed=job.seed,
            title=job.title,
            tags=[tag.name for tag in job.tags.all()],
        )
    except InputError as error:
        messages.error(request, f"The job cannot run with that change. {error}")
        return redirect(job)
    return redirect(changed)


def reading_and_analysis(request: HttpRequest, dataset_id: int, analysis_name: str) -> tuple[Reading, AnyAnalysis]:
    if analysis_name not in catalogue.ANALYSES:
        raise Http404
    dataset = access.find(request, Dataset.objects.all(), dataset_id, Role.EDITOR)
    return dataset.reading, catalogue.ANALYSES[analysis_name]


def first_choices(analysis: AnyAnalysis, reading: Reading) -> dict[str, Any]:
    """The guessed columns and the recommended settings."""
    found = next(candidate for candidate in candidates_of(reading) if candidate.analysis.name == analysis.name)
    return {"inputs": found.plan.inputs if found.plan else {}, "settings": found.advice.settings, "seed": 0}


def run_at_once(
    request: HttpRequest, reading: Reading, analysis: AnyAnalysis, named: Mapping[str, Any] | None = None
) -> HttpResponse:
    """Columns that are not `named` are guessed. Where that will not do, the form opens with the reason by its field."""
    choices, named = first_choices(analysis, reading), named or {}
    try:
        return redirect(services.job_submit(user_of(request), analysis.name, reading, **choices | {"inputs": named}))
    except InputError as error:
        choices["inputs"] = {**choices["inputs"], **named}
        blank = JobForm(None, analysis, columns_of(reading), **choices)
        form = JobForm({field.name: field.value() for field in blank}, analysis, columns_of(reading), **choices)
        form.show(error)
        action = reverse("job-new", args=[reading.dataset_id, analysis.name])
        return _new_job_page(request, analysis, reading, form, action)


def _job_form(request: HttpRequest, analysis: AnyAnalysis, reading: Reading, **choices: Any) -> HttpResponse:
    form = JobForm(posted(request), analysis, columns_of(reading), **choices)
    if form.is_valid():
        with form.showing_problems():
            job = services.job_submit(
                user_of(request),
                analysis.name,
                reading,
                inputs=form.group("inputs"),
                settings=form.given("settings"),
                seed=form.cleaned_data["seed"] or 0,
                title=form.cleaned_data["title"],
            )
            return redirect(job)
    return _new_job_page(request, analysis, reading, form, request.path)


def _new_job_page(
    request: HttpRequest, analysis: AnyAnalysis, reading: Reading, form: JobForm, action: str
) -> HttpResponse:
    context = {"analysis": analysis, "reading": reading, "action": action}
    return form_page(request, "jobs/new.html", form, context)
