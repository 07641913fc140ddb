"""A link shows the result and how it was run. It shows no notes, comments, names or other jobs."""

from typing import Any

from django.contrib import messages
from django.contrib.auth.decorators import login_not_required
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.views.decorators.cache import never_cache
from django.views.decorators.http import require_POST, require_safe
from rest_framework.permissions import AllowAny

from webapp.api.results import ResultChartView, ResultPlacesView, ResultTableView, WorkView
from webapp.jobs.models import Job
from webapp.projects import access
from webapp.projects.models import Role
from webapp.sharing import services
from webapp.studies.models import Study
from webapp.work import work_context


@require_POST
def set_link(request: HttpRequest, pk: int, model: type[Job] | type[Study]) -> HttpResponse:
    work: Any = access.find(request, model.objects.all(), pk, Role.EDITOR)
    if request.POST.get("revoke"):
        services.revoke(work)
        messages.success(request, "The link no longer works.")
    else:
        services.publish(work)
    return redirect(f"{work.get_absolute_url()}#sharing")


@login_not_required
@require_safe
@never_cache
def page(request: HttpRequest, key: str) -> HttpResponse:
    work = services.published(key)
    context = {"title": work.title, "key": key, "api_url": request.path, **work_context(work, request.GET)}
    response = render(request, "reports/published.html", context)
    response.headers["X-Robots-Tag"] = "noindex"
    return response


class LinkView(WorkView):
    noun = "result"
    schema = None
    authentication_classes = []
    permission_classes = [AllowAny]

    def get_object(self) -> Job | Study:
        return services.published(self.kwargs["pk"])


class Chart(ResultChartView, LinkView):
    pass


class Table(ResultTableView, LinkView):
    pass


class Places(ResultPlacesView, LinkView):
    pass
