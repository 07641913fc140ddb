"""A link shows the result and how it was run. It shows no notes, comments, names or other jobs."""

from typing import Any

from django.contrib import messages
from django.contrib.auth.decorators import login_not_required
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.views.decorators.cache import never_cache
from django.views.decorators.http import require_POST, require_safe
from rest_framework import generics, serializers
from rest_framework.permissions import AllowAny

from webapp.api.results import ResultChartView, ResultPlacesView, ResultTableView, WorkView
from webapp.jobs.models import Job
from webapp.pages import user_of
from webapp.projects import access
from webapp.projects.models import Role
from webapp.sharing import services
from webapp.sharing.services import address_of
from webapp.studies.models import Study
from webapp.work import work_context


@require_POST
def set_link(request: HttpRequest, pk: int, model: type[Job] | type[Study]) -> HttpResponse:
    work: Any = access.find(request, model.objects.all(), pk, Role.EDITOR)
    if request.POST.get("revoke"):
        services.revoke(work)
        messages.success(request, "The link no longer works.")
    else:
        services.publish(user_of(request), work)
    return redirect("links" if request.POST.get("from_list") else f"{work.get_absolute_url()}#sharing")


@require_safe
def index(request: HttpRequest) -> HttpResponse:
    editable = set(access.projects_of(user_of(request), Role.EDITOR).values_list("pk", flat=True))
    links = [
        {"work": work, "noun": work._meta.model_name, "address": address_of(request, work)}
        | {"can_edit": work.project_id in editable}
        for work in services.links_seen_by(user_of(request))
    ]
    return render(request, "sharing/index.html", {"published": links})


class LinkSerializer(serializers.Serializer[Any]):
    link = serializers.SerializerMethodField()
    kind = serializers.CharField(source="_meta.model_name", help_text="job or study.")
    id = serializers.IntegerField(help_text="That of the job or the study.")
    title = serializers.CharField()
    project = serializers.IntegerField(source="project_id")
    published_by = serializers.CharField(source="published_by.username")

    def get_link(self, work: Job | Study) -> str | None:
        return address_of(self.context["request"], work)


class LinkList(generics.ListAPIView[Any]):
    """The published links in your projects. `DELETE jobs/ID/link/` revokes one."""

    serializer_class = LinkSerializer
    filter_backends = []

    def get_queryset(self) -> Any:
        return services.links_seen_by(user_of(self.request))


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
