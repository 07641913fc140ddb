"""Who may see and change what. Every page and route that names a dataset, a job or a study asks here.

What a user may not see answers 404, so that its existence stays private. What they may see but not change answers 403.
"""

from collections.abc import Collection, Iterable, Sequence
from typing import Any, TypeVar

from django.core.exceptions import PermissionDenied
from django.db import connection
from django.db.models import F, Model, QuerySet
from django.http import HttpRequest
from django.shortcuts import get_object_or_404
from rest_framework.request import Request

from estimation.core.errors import InputError
from webapp.accounts.models import User
from webapp.datasets.models import Dataset
from webapp.jobs.models import Job
from webapp.pages import user_of
from webapp.projects.models import DEFAULT_PROJECT, Project, Role
from webapp.studies.models import Study

Item = TypeVar("Item", bound=Model)
Items = TypeVar("Items", bound=QuerySet[Any])


def roles_of(user: User) -> dict[int, Role]:
    """By project. An admin owns every one, so that none is orphaned when its owner leaves."""
    if user.is_superuser:
        return dict.fromkeys(Project.objects.values_list("pk", flat=True), Role.OWNER)
    return {DEFAULT_PROJECT: Role.EDITOR} | {
        pk: Role(role) for pk, role in user.memberships.values_list("project", "role")
    }


def has_role(user: User, project_id: int, least: Role) -> bool:
    return _reaches(roles_of(user).get(project_id), least)


def require(user: User, project_id: int, least: Role) -> None:
    if not has_role(user, project_id, least):
        raise PermissionDenied(f"Only {'an editor or ' * (least == Role.EDITOR)}an owner of the project may do this.")


def require_for_each(user: User, items: Iterable[Dataset | Job], least: Role) -> None:
    for project_id in {item.project_id for item in items}:
        require(user, project_id, least)


def projects_of(user: User, least: Role = Role.VIEWER) -> QuerySet[Project]:
    return Project.objects.filter(pk__in=[pk for pk, role in roles_of(user).items() if _reaches(role, least)])


def visible(user: User, items: Items) -> Items:
    if user.is_superuser:
        return items
    projects = list(roles_of(user))
    if len(projects) > 1 and connection.vendor == "sqlite":
        # By the project's index SQLite would fetch and sort every row. The sum makes it read newest first instead.
        return items.alias(unindexed_project=F("project_id") + 0).filter(unindexed_project__in=projects)
    return items.filter(project_id__in=projects)


def find(request: HttpRequest | Request, items: QuerySet[Item], pk: int, least: Role = Role.VIEWER) -> Item:
    found: Any = get_object_or_404(visible(user_of(request), items), pk=pk)
    if least != Role.VIEWER:
        require(user_of(request), found.project_id, least)
    return found  # type: ignore[no-any-return]


def find_each(user: User, items: QuerySet[Item], numbers: Sequence[int]) -> list[Item]:
    """Those that a request names, in its order."""
    found, noun = visible(user, items).in_bulk(numbers), items.model._meta.verbose_name
    if absent := [number for number in numbers if number not in found]:
        raise InputError(f"There is no {noun} {absent[0]}.", f"{noun}s")
    return [found[number] for number in numbers]


def find_project(request: HttpRequest | Request, pk: int, least: Role = Role.VIEWER) -> Project:
    project = get_object_or_404(projects_of(user_of(request)), pk=pk)
    require(user_of(request), project.pk, least)
    return project


def destination(user: User, project_id: int | None) -> int:
    """The project into which new work goes."""
    if project_id is not None and project_id not in roles_of(user):
        raise InputError(f"There is no project {project_id}.", "project")
    require(user, project_id or DEFAULT_PROJECT, Role.EDITOR)
    return project_id or DEFAULT_PROJECT


def parent_of(dataset: Dataset, projects: Collection[int]) -> Job | Study | None:
    """The job or study that it was made from, if that is in one of the viewer's `projects`. Either may have moved."""
    parent = dataset.parent_job or dataset.parent_study
    return parent if parent and parent.project_id in projects else None


def may_remove(user: User, item: Any) -> bool:
    """Editors delete and move their own work, and owners anyone's."""
    return has_role(user, item.project_id, Role.EDITOR if item.owner_id == user.pk else Role.OWNER)


def rights(user: User, item: Any) -> dict[str, bool]:
    """For a page, which offers only what will be allowed."""
    return {"can_edit": has_role(user, item.project_id, Role.EDITOR), "can_remove": may_remove(user, item)}


def _reaches(role: Role | None, least: Role) -> bool:
    return role is not None and Role.values.index(role) >= Role.values.index(least)
