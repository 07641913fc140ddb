from django.http import HttpRequest, HttpResponse
from django.shortcuts import render
from django.urls import reverse
from django.views.decorators.http import require_safe

from estimation.core.errors import InputError
from webapp.charts.drawing import rgba
from webapp.charts.overlays import colour_at
from webapp.comparisons.services import comparison_query, jobs_named
from webapp.comparisons.sides import Comparison
from webapp.pages import user_of
from webapp.reports.presentation import charts_context


@require_safe
def compare(request: HttpRequest) -> HttpResponse:
    try:
        jobs = jobs_named(user_of(request), request.GET.getlist("jobs"))
    except InputError as error:
        return render(request, "jobs/compare.html", {"problem": str(error)}, status=400)
    comparison = Comparison(jobs)
    context = {
        "sides": [(job, rgba(colour_at(place), 1)) for place, job in enumerate(jobs)],
        "is_waiting": not all(job.is_finished for job in jobs),
        "differences": comparison.differences,
        "parameters": comparison.side_by_side("parameters"),
        "metrics": comparison.side_by_side("metrics"),
        "charts_at": reverse("api:compare"),
        "chart_query": comparison_query(jobs),
        **charts_context([versions[0][1] for versions in comparison.charts.values()]),
    }
    return render(request, "jobs/compare.html", context)
