"""Pages that belong to no one app."""

from django.contrib.auth.decorators import login_not_required
from django.db import DatabaseError
from django.http import HttpRequest, HttpResponse, JsonResponse
from django.shortcuts import render
from django.views.decorators.http import require_safe

from estimation.analyses import catalogue
from estimation.analyses.studies.papers import PAPERS
from webapp.jobs.models import Job, Worker

RECENT_JOBS = 5


@require_safe
def home(request: HttpRequest) -> HttpResponse:
    context = {
        "analyses": catalogue.ANALYSES.values(),
        "papers": PAPERS.values(),
        "jobs": Job.objects.for_listing()[:RECENT_JOBS],
    }
    return render(request, "home.html", context)


@login_not_required
@require_safe
def health(request: HttpRequest) -> HttpResponse:
    """The site is healthy while it has its database: jobs wait there for a broker and workers."""
    try:
        return JsonResponse({"status": "ok", "workers": Worker.objects.alive().count()})
    except DatabaseError:
        return JsonResponse({"status": "the database does not answer"}, status=503)


def not_found(request: HttpRequest, exception: Exception) -> HttpResponse:
    if request.path.startswith("/api/"):
        return JsonResponse({"detail": "There is no such route."}, status=404)
    return render(request, "404.html", status=404)
