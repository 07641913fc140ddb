from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.urls import reverse
from django.views.decorators.http import require_safe

from estimation.core.errors import InputError
from estimation.figures.drawing import rgba
from webapp.comparisons.forms import ComparisonForm
from webapp.comparisons.overlays import colour_at
from webapp.comparisons.services import comparison_address, comparison_query, jobs_named, jobs_submit
from webapp.comparisons.sides import Comparison
from webapp.datasets.services import columns_of
from webapp.jobs.views import first_choices, reading_and_analysis
from webapp.pages import form_page, numbers_in, posted, user_of
from webapp.reports.presentation import charts_context


def new(request: HttpRequest, dataset_id: int, analysis_name: str) -> HttpResponse:
    """Real data gives the same numbers in every run, so each method and value is one job, and not a study."""
    reading, analysis = reading_and_analysis(request, dataset_id, analysis_name)
    form = ComparisonForm(posted(request), analysis, columns_of(reading), first_choices(analysis, reading))
    if form.is_valid():
        with form.showing_problems():
            return redirect(comparison_address(jobs_submit(user_of(request), analysis.name, reading, form.request())))
    return form_page(request, "comparisons/new.html", form, {"analysis": analysis, "reading": reading})


@require_safe
def detail(request: HttpRequest) -> HttpResponse:
    try:
        jobs = jobs_named(user_of(request), numbers_in(request.GET, "jobs"))
    except InputError as error:
        return render(request, "comparisons/detail.html", {"problem": str(error)}, status=400)
    comparison = Comparison(jobs)
    context = {
        "sides": [(job, comparison.labels[place], rgba(colour_at(place), 1)) for place, job in enumerate(jobs)],
        "is_waiting": not all(job.is_finished for job in jobs),
        "differences": comparison.differences_in_words(),
        "dataset": jobs[0].dataset if len({job.dataset_id for job in jobs}) == 1 else None,
        "parameters": comparison.side_by_side("parameters"),
        "metrics": comparison.side_by_side("metrics"),
        "own_warnings": comparison.own_warnings(),
        "api_url": reverse("api:compare"),
        "chart_query": comparison_query(jobs),
        **charts_context([comparison.overlaid(name) for name in comparison.charts]),
    }
    return render(request, "comparisons/detail.html", context)
