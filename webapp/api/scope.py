"""The base of the API's views of datasets, jobs and studies."""

from typing import Any

from django.db.models import QuerySet
from django.http import Http404
from rest_framework import exceptions, generics
from rest_framework.permissions import SAFE_METHODS
from rest_framework.request import Request

from webapp.pages import user_of
from webapp.projects import access
from webapp.projects.models import Role


class ProjectScopedView(generics.GenericAPIView[Any]):
    """For whatever lives in a project: members may read it, and editors may change it."""

    role_to_write = Role.EDITOR

    def get_queryset(self) -> QuerySet[Any]:
        items = super().get_queryset()
        return (
            items.none() if getattr(self, "swagger_fake_view", False) else access.visible(user_of(self.request), items)
        )

    def get_object(self) -> Any:
        try:
            return super().get_object()
        except Http404 as error:
            noun = self.get_queryset().model._meta.verbose_name
            raise exceptions.NotFound(f"There is no {noun} {self.kwargs['pk']}.") from error

    def check_object_permissions(self, request: Request, obj: Any) -> None:
        if request.method not in SAFE_METHODS:
            access.require(user_of(request), obj.project_id, self.role_to_write)
