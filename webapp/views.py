"""Pages that belong to no one app."""

from django.contrib.auth.decorators import login_not_required
from django.db import DatabaseError
from django.http import HttpRequest, HttpResponse, JsonResponse
from django.shortcuts import render
from django.views.decorators.http import require_safe

from estimation.analyses import catalogue
from estimation.analyses.studies.papers import PAPERS
from webapp.forms import DeclaredForm
from webapp.jobs.models import Job, Worker
from webapp.middleware import is_api, refusal
from webapp.pages import user_of
from webapp.projects import access
from webapp.projects.forms import project_field

RECENT_JOBS = 5


@require_safe
def home(request: HttpRequest) -> HttpResponse:
    destination = DeclaredForm(None)
    destination.add_field("project", project_field(user_of(request)))
    context = {
        "analyses": catalogue.ANALYSES.values(),
        "papers": PAPERS.values(),
        "jobs": access.visible(user_of(request), Job.objects.for_listing())[:RECENT_JOBS],
        "project_field": destination["project"],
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
    if is_api(request):
        return JsonResponse({"detail": "There is no such route."}, status=404)
    return render(request, "404.html", status=404)


def forbidden(request: HttpRequest, exception: Exception) -> HttpResponse:
    return refusal(request, 403, "Your role does not allow that", str(exception))
