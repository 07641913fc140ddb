"""Running many datasets the same way. The form is that of the first."""

from collections.abc import Mapping, Sequence
from typing import Any
from urllib.parse import urlencode

from django import forms
from django.contrib import messages
from django.db import transaction
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.urls import reverse

from estimation.analyses import catalogue
from estimation.analyses.declaration import AnyAnalysis
from estimation.analyses.roles import column_names
from estimation.core.errors import InputError
from estimation.core.wording import counted
from webapp.accounts.models import User
from webapp.datasets.models import Dataset
from webapp.datasets.preview import candidates_of
from webapp.datasets.services import columns_of
from webapp.jobs import services
from webapp.jobs.forms import JobForm
from webapp.jobs.models import Job
from webapp.jobs.views import first_choices
from webapp.pages import form_page, numbers_in, posted, user_of
from webapp.projects import access
from webapp.projects.models import Role

MOST_DATASETS = 200
MOST_REFUSALS_SHOWN = 10
SHOWN_FIGURES = 3


def page(request: HttpRequest) -> HttpResponse:
    datasets = _datasets(user_of(request), numbers_in(request.GET, "datasets"))
    first = datasets[0].reading
    analyses = [candidate.analysis for candidate in candidates_of(first)]
    analysis = catalogue.find_analysis(request.GET.get("analysis") or analyses[0].name)
    choices = first_choices(analysis, first)
    form = JobForm(posted(request), analysis, columns_of(first), **choices)
    form.add_field("tag", _tag_field(f"batch {datasets[0].pk}"))
    if form.is_valid():
        with form.showing_problems():
            jobs, refusals = _checked(user_of(request), analysis, datasets, form, choices["inputs"])
            with transaction.atomic():
                for job in jobs:
                    services.job_queue(job, [form.cleaned_data["tag"]])
            messages.success(request, f"{counted(len(jobs), 'job')} queued.")
            for refusal in refusals[:MOST_REFUSALS_SHOWN]:
                messages.error(request, refusal)
            if len(refusals) > MOST_REFUSALS_SHOWN:
                messages.error(request, f"{len(refusals) - MOST_REFUSALS_SHOWN:,} more were not run.")
            query = {
                "tag": services.tag_names([form.cleaned_data["tag"]]),
                "column": analysis.key_figures[:SHOWN_FIGURES],
            }
            return redirect(f"{reverse('archive')}?{urlencode(query, doseq=True)}")
    context = {"datasets": datasets, "analysis": analysis, "analyses": analyses, "reading": first}
    return form_page(request, "jobs/together.html", form, context)


def _datasets(user: User, numbers: Sequence[int]) -> list[Dataset]:
    if not 0 < len(numbers) <= MOST_DATASETS:
        raise InputError(f"Choose from 1 to {MOST_DATASETS} datasets.", "datasets")
    datasets = access.find_each(user, Dataset.objects.select_related("current_reading__table"), numbers)
    access.require_for_each(user, datasets, Role.EDITOR)
    return datasets


def _tag_field(initial: str) -> forms.Field:
    help_text = "Every job gets it, so that the archive shows them together."
    return forms.CharField(label="Tag", help_text=help_text, initial=initial, max_length=services.MOST_TAG_LENGTH)


def _checked(
    owner: User, analysis: AnyAnalysis, datasets: Sequence[Dataset], form: JobForm, guesses: Mapping[str, Any]
) -> tuple[list[Job], list[str]]:
    """The jobs that can run, and why each other one cannot. Raises the first one's error if none can."""
    jobs, errors, given = [], [], form.cleaned_data
    for dataset in datasets:
        inputs = _inputs_for(dataset, form.group("inputs"), guesses)
        title = f"{given['title']}: {dataset.name}"[: services.MOST_TITLE_LENGTH] if given["title"] else ""
        details: dict[str, Any] = {"inputs": inputs, "settings": form.given("settings"), "seed": given["seed"] or 0}
        try:
            jobs.append(services.job_checked(owner, analysis.name, dataset.reading, **details, title=title))
        except InputError as error:
            errors.append((dataset, error))
    if not jobs:
        raise errors[0][1]
    return jobs, [f"“{dataset.name}” was not run. {error}" for dataset, error in errors]


def _inputs_for(dataset: Dataset, chosen: Mapping[str, Any], guesses: Mapping[str, Any]) -> dict[str, Any]:
    """Columns go by name. One that was only guessed in the first file is guessed again in a file that lacks it."""

    def names_of(choice: Any) -> set[str]:
        return set(column_names({"": choice})) if choice else set()

    own = set(dataset.reading.table.columns)
    return {
        role: choice
        for role, choice in chosen.items()
        if names_of(choice) != names_of(guesses.get(role)) or (choice and names_of(choice) <= own)
    }
