from typing import Any

from django.contrib import messages
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.views.decorators.http import require_safe

from estimation.analyses import catalogue
from estimation.analyses.declaration import Analysis, Scenario
from estimation.core.errors import InputError
from webapp.datasets import preview, services
from webapp.datasets.filters import DatasetFilter
from webapp.datasets.forms import ReadingForm, upload_form
from webapp.datasets.models import Dataset
from webapp.forms import DeclaredForm
from webapp.jobs.models import Job
from webapp.pages import page_of, user_of

RECENT_JOBS = 10


@require_safe
def index(request: HttpRequest) -> HttpResponse:
    found = DatasetFilter(request.GET, Dataset.objects.select_related("owner", "current_reading__table"))
    return render(request, "datasets/index.html", {"page": page_of(request, found.qs), "filter": found.form})


def upload(request: HttpRequest) -> HttpResponse:
    problem = ""
    form = upload_form(request.POST if request.method == "POST" else None)
    if form.is_valid():
        try:
            if "file" not in request.FILES:
                raise InputError("Choose a file first.")
            file = request.FILES.getlist("file")[0]
            return redirect(services.dataset_upload(user_of(request), file, options=form.given("options")))
        except InputError as error:
            problem = str(error)
    status = 400 if problem or form.errors else 200
    return render(request, "datasets/upload.html", {"problem": problem, "options": form}, status=status)


def detail(request: HttpRequest, dataset_id: int) -> HttpResponse:
    dataset = get_object_or_404(Dataset.objects.select_related("owner", "current_reading__table"), pk=dataset_id)
    reading = dataset.reading
    form = ReadingForm(request.POST if request.method == "POST" else None, reading)
    if form.is_valid():
        try:
            services.dataset_read_again(dataset, form.options())
            messages.success(request, "The file was read again. Earlier jobs keep the reading that they ran on.")
            return redirect(dataset)
        except InputError as error:
            form.show(error)
    context = {
        "form": form,
        "dataset": dataset,
        "reading": reading,
        "suggestions": preview.suggestions(reading),
        "plottable": preview.plottable(reading),
        "preview_columns": reading.columns[: preview.PREVIEW_COLUMNS],
        "preview_rows": preview.opening_rows(reading),
        "jobs": Job.objects.for_listing().filter(dataset=dataset)[:RECENT_JOBS],
    }
    return render(request, "datasets/detail.html", context, status=400 if form.errors else 200)


def simulate(request: HttpRequest, name: str) -> HttpResponse:
    scenario = scenario_or_404(name)[1]
    form = DeclaredForm(request.POST or None)
    form.add_settings(scenario.settings, {})
    form.add_seed(0, "The same seed gives the same data.")
    if form.is_valid():
        try:
            seed = form.cleaned_data["seed"] or 0
            return redirect(services.dataset_simulate(user_of(request), name, form.given("settings"), seed))
        except InputError as error:
            form.show(error)
    context = {"scenario": scenario, "form": form}
    return render(request, "datasets/simulate.html", context, status=400 if form.errors else 200)


def scenario_or_404(name: str) -> tuple[Analysis[Any, Any], Scenario[Any]]:
    try:
        return catalogue.find_scenario(name)
    except InputError as error:
        raise Http404 from error
