"""Creating projects, and changing who is in them."""

from django.db import transaction
from django.db.models import ProtectedError

from estimation.core.errors import InputError
from webapp.accounts.models import User
from webapp.errors import ConflictError
from webapp.projects.models import Project, Role


@transaction.atomic
def project_create(owner: User, name: str) -> Project:
    project = Project.objects.create(name=name)
    project.members.create(user=owner, role=Role.OWNER)
    return project


def project_delete(project: Project) -> None:
    _check_is_private(project)
    try:
        project.delete()
    except ProtectedError as error:
        raise ConflictError("The project still has datasets or studies. Move or delete them first.") from error


@transaction.atomic
def member_set(project: Project, username: str, role: Role | None) -> None:
    """With no role, the member leaves. What they made stays in the project."""
    _check_is_private(project)
    Project.objects.select_for_update().get(pk=project.pk)  # two owners must not remove each other at once
    user = User.objects.filter(username__iexact=username).first()
    if user is None:
        raise InputError(f"There is no user “{username}”.", "user")
    if role:
        project.members.update_or_create(user=user, defaults={"role": role})
    else:
        project.members.filter(user=user).delete()
    if not project.members.filter(role=Role.OWNER).exists():
        raise ConflictError("A project needs an owner. Make someone else one first.")


def _check_is_private(project: Project) -> None:
    if project.is_default:
        raise ConflictError("This project is shared by everyone, and stays so.")
