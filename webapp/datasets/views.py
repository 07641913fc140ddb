from typing import Any

from django.contrib import messages
from django.http import Http404, HttpRequest, HttpResponse, JsonResponse
from django.shortcuts import redirect, render
from django.urls import reverse
from django.views.decorators.http import require_safe

from estimation.analyses import catalogue
from estimation.analyses.declaration import AnyAnalysis, Scenario
from estimation.core.errors import InputError
from estimation.data.raw import quoted
from webapp.datasets import preview, services
from webapp.datasets.filters import DatasetFilter
from webapp.datasets.forms import ReadingForm, upload_form
from webapp.datasets.models import Dataset
from webapp.forms import DeclaredForm
from webapp.jobs.models import Job
from webapp.pages import RECENT_JOBS, form_page, page_of, posted, user_of
from webapp.projects import access
from webapp.projects.forms import project_field
from webapp.projects.models import Role
from webapp.reports.presentation import titled_settings

DATASETS = Dataset.objects.select_related("owner", "project", "current_reading__table")


@require_safe
def index(request: HttpRequest) -> HttpResponse:
    found = DatasetFilter(request.GET, access.visible(user_of(request), DATASETS.all()))
    page = page_of(request, found.qs)
    project = access.projects_of(user_of(request)).filter(pk=found.form.cleaned_data.get("project")).first()
    return render(request, "datasets/index.html", {"page": page, "filter": found.form, "project": project})


def upload(request: HttpRequest) -> HttpResponse:
    """The page's script sends many files one at a time, so that each has the whole limit on size."""
    datasets, problems = list[Dataset](), list[str]()
    form, files = upload_form(posted(request)), request.FILES.getlist("file")
    form.add_field("project", project_field(user_of(request)))
    is_one_of_many = "one_of_many" in request.POST
    if form.is_valid():
        problems += ["Choose a file first."] * (not files)
        for file in files:
            try:
                options, project = form.given("options"), form.cleaned_data["project"]
                datasets.append(services.dataset_upload(user_of(request), file, options=options, project=project))
            except InputError as error:
                problems.append(f"{quoted(file.name)}: {error}" if is_one_of_many or len(files) > 1 else str(error))
    if "project" in form.errors:
        problems.append("You are not an editor of that project.")
    if is_one_of_many:
        problems += [" ".join(map(str, errors)) for name, errors in form.errors.items() if name != "project"]
        return JsonResponse({"datasets": [dataset.pk for dataset in datasets], "problems": problems})
    if datasets:
        for problem in problems:
            messages.error(request, problem)
        together = f"{reverse('jobs-together')}?datasets={','.join(str(dataset.pk) for dataset in datasets)}"
        return redirect(together if len(datasets) > 1 else datasets[0])
    context = {"problem": " ".join(problems), "options": form, "project_field": form["project"]}
    return render(request, "datasets/upload.html", context, status=400 if problems or form.errors else 200)


def detail(request: HttpRequest, dataset_id: int) -> HttpResponse:
    dataset = access.find(request, DATASETS, dataset_id, Role.EDITOR if request.method == "POST" else Role.VIEWER)
    reading = dataset.reading
    form = ReadingForm(posted(request), reading)
    if form.is_valid():
        with form.showing_problems():
            services.dataset_read_again(dataset, form.options())
            messages.success(request, "The file was read again. Earlier jobs keep the reading that they ran on.")
            return redirect(dataset)
    suggestions = preview.suggestions(reading)
    context = {
        **access.rights(user_of(request), dataset),
        "dataset": dataset,
        "reading": reading,
        "parent": access.parent_of(dataset, access.roles_of(user_of(request))),
        "suggestions": [suggestion for suggestion in suggestions if suggestion.choices],
        "unsuited": [suggestion.analysis for suggestion in suggestions if not suggestion.choices],
        "scenario_choices": _scenario_choices(dataset),
        "plottable": preview.plottable(reading),
        "preview_columns": reading.columns[: preview.PREVIEW_COLUMNS],
        "preview_rows": preview.opening_rows(reading),
        "jobs": Job.objects.for_listing().filter(dataset=dataset)[:RECENT_JOBS],
    }
    return form_page(request, "datasets/detail.html", form, context)


def simulate(request: HttpRequest, name: str) -> HttpResponse:
    scenario = scenario_or_404(name)[1]
    form = DeclaredForm(posted(request))
    form.add_settings(scenario.settings, {})
    form.add_seed(0, "The same seed gives the same data.")
    form.add_field("project", project_field(user_of(request)))
    if form.is_valid():
        with form.showing_problems():
            seed, project = form.cleaned_data["seed"] or 0, form.cleaned_data["project"]
            return redirect(
                services.dataset_simulate(user_of(request), name, form.given("settings"), seed, project=project)
            )
    context = {"scenario": scenario}
    return form_page(request, "datasets/simulate.html", form, context)


def scenario_or_404(name: str) -> tuple[AnyAnalysis, Scenario[Any]]:
    try:
        return catalogue.find_scenario(name)
    except InputError as error:
        raise Http404 from error


def _scenario_choices(dataset: Dataset) -> list[tuple[str, Any]]:
    """By their titles, unless this release no longer has the scenario."""
    for _, scenario in catalogue.scenarios():
        if scenario.name == dataset.scenario:
            return titled_settings(scenario.settings, dataset.scenario_settings)
    return list(dataset.scenario_settings.items())
