"""Pages that belong to no one app."""

from django.contrib.auth.decorators import login_not_required
from django.db import DatabaseError
from django.http import HttpRequest, HttpResponse, JsonResponse
from django.shortcuts import render
from django.views.decorators.http import require_safe

from estimation.analyses import catalogue
from estimation.analyses.studies.papers import PAPERS
from webapp import disk
from webapp.forms import DeclaredForm
from webapp.jobs.models import Job, Worker
from webapp.pages import user_of
from webapp.projects import access
from webapp.projects.forms import project_field

JOBS_AT_HOME = 5


@require_safe
def home(request: HttpRequest) -> HttpResponse:
    destination = DeclaredForm(None)
    destination.add_field("project", project_field(user_of(request)))
    context = {
        "analyses": [analysis for analysis in catalogue.ANALYSES.values() if analysis.scenarios],
        "papers": PAPERS.values(),
        "jobs": access.visible(user_of(request), Job.objects.for_listing())[:JOBS_AT_HOME],
        "project_field": destination["project"],
    }
    return render(request, "home.html", context)


@login_not_required
@require_safe
def health(request: HttpRequest) -> HttpResponse:
    """The site is healthy while it has its database and room in it: jobs wait there for a broker and workers."""
    try:
        workers = Worker.objects.alive().count()
    except DatabaseError as error:
        status = "the disk is full" if disk.is_full(error) else "the database does not answer"
        return JsonResponse({"status": status}, status=503)
    if not disk.has_room():
        return JsonResponse({"status": "the disk is full", "workers": workers}, status=503)
    return JsonResponse({"status": "ok", "workers": workers})
