from typing import Any

from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.views.decorators.http import require_POST, require_safe

from estimation.core.errors import InputError
from webapp.accounts.models import User
from webapp.datasets.models import Dataset
from webapp.errors import ConflictError
from webapp.jobs.models import Job
from webapp.pages import RECENT_JOBS, form_page, posted, user_of
from webapp.projects import access, removal, services
from webapp.projects.forms import MemberForm, ProjectForm
from webapp.projects.models import Project, Role
from webapp.studies.models import Study


def index(request: HttpRequest) -> HttpResponse:
    user = user_of(request)
    form = ProjectForm(posted(request))
    if form.is_valid():
        return redirect(services.project_create(user, form.cleaned_data["name"]))
    roles = access.roles_of(user)
    context = {"projects": [(project, roles.get(project.pk)) for project in access.projects_of(user)]}
    return form_page(request, "projects/index.html", form, context)


@require_safe
def detail(request: HttpRequest, project_id: int) -> HttpResponse:
    project = access.find_project(request, project_id)
    role = access.roles_of(user_of(request))[project.pk]
    context = {
        "project": project,
        "role": role,
        "members": project.members.select_related("user"),
        "people": User.objects.filter(is_active=True).order_by("username"),
        "member_form": MemberForm(),
        "name_form": ProjectForm(initial={"name": project.name}),
        "jobs": Job.objects.for_listing().filter(project=project)[:RECENT_JOBS],
    }
    return render(request, "projects/detail.html", context)


@require_POST
def rename(request: HttpRequest, project_id: int) -> HttpResponse:
    project, form = access.find_project(request, project_id, Role.OWNER), ProjectForm(request.POST)
    if form.is_valid():
        Project.objects.filter(pk=project.pk).update(**form.cleaned_data)
    else:
        messages.error(request, "A project's name has from 1 to 80 characters.")
    return redirect(project)


@require_POST
def set_member(request: HttpRequest, project_id: int) -> HttpResponse:
    project, form = access.find_project(request, project_id, Role.OWNER), MemberForm(request.POST)
    try:
        if not form.is_valid():
            raise InputError("Give a user's name and a role.")
        role = form.cleaned_data["role"]
        services.member_set(project, form.cleaned_data["user"], Role(role) if role else None)
    except (InputError, ConflictError) as error:
        messages.error(request, str(error))
    return redirect(project) if project.pk in access.roles_of(user_of(request)) else redirect("projects")


def delete_project(request: HttpRequest, project_id: int) -> HttpResponse:
    project = access.find_project(request, project_id, Role.OWNER)
    if request.method == "POST":
        services.project_delete(project)
        return _deleted(request, project, "projects")
    return render(request, "projects/confirm.html", {"item": project, "noun": "project", "verb": "Delete"})


def delete_work(request: HttpRequest, pk: int, model: type[Job] | type[Study]) -> HttpResponse:
    work: Any = access.find(request, model.objects.all(), pk, Role.EDITOR)
    if request.method == "POST":
        removal.work_delete(user_of(request), work)
        return _deleted(request, work, "archive" if model is Job else "studies")
    derived = access.visible(user_of(request), work.derived.all())
    context = {"item": work, "noun": model.__name__.lower(), "verb": "Delete", "derived": derived}
    return render(request, "projects/confirm.html", context)


def remove_dataset(request: HttpRequest, dataset_id: int, verb: str) -> HttpResponse:
    """Asks first, and names whose jobs would go along."""
    user, dataset = user_of(request), access.find(request, Dataset.objects.all(), dataset_id, Role.EDITOR)
    if request.method == "POST":
        with_jobs: removal.WithJobs = "all" if request.POST.get("with_others") else "mine"
        if verb == "Delete":
            removal.dataset_delete(user, dataset, with_jobs, _number(request, "jobs_seen"))
            return _deleted(request, dataset, "datasets")
        removal.dataset_move(user, dataset, _number(request, "project"), with_jobs)
        return redirect(dataset)
    counts = removal.jobs_by_owner(dataset)
    context = {
        "item": dataset,
        "noun": "dataset",
        "verb": verb,
        "counts": counts,
        "derived": access.visible(user, Dataset.objects.filter(parent_job__dataset=dataset)),
        "jobs_seen": sum(counts.values()),
        "has_others": bool(counts.keys() - {user.username}),
        "is_owner": access.has_role(user, dataset.project_id, Role.OWNER),
        "projects": access.projects_of(user, Role.EDITOR).exclude(pk=dataset.project_id),
    }
    return render(request, "projects/confirm.html", context)


def _number(request: HttpRequest, name: str) -> int:
    if not (text := request.POST.get(name, "")[:18]).isdecimal():
        raise ConflictError("The form was incomplete. Open it again.")
    return int(text)


def _deleted(request: HttpRequest, item: object, route: str) -> HttpResponse:
    messages.success(request, f"“{item}” was deleted.")
    return redirect(route)
