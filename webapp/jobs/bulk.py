"""Cancelling, tagging and deleting many jobs at once, on the archive's page and in the API."""

from collections.abc import Sequence
from typing import Any

from django.contrib import messages
from django.db import transaction
from django.http import HttpRequest, HttpResponse, QueryDict
from django.shortcuts import redirect, render
from django.urls import reverse
from django.views.decorators.http import require_POST
from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.views import APIView

from estimation.core.errors import InputError
from estimation.core.wording import counted
from webapp.accounts.models import User
from webapp.api.errors import INVALID, StrictSerializer, checked
from webapp.jobs import services
from webapp.jobs.models import Job
from webapp.jobs.parts import JOBS
from webapp.pages import numbers_in, user_of
from webapp.projects import access, removal
from webapp.projects.models import Role

MOST_JOBS = 2_000
IN_A_TRANSACTION = 100  # short ones, so that heartbeats get their turn
ACTIONS = {"cancel": "cancelled", "tag": "tagged", "untag": "untagged", "delete": "deleted"}
LISTED_JOBS = 10


def jobs_change(user: User, numbers: Sequence[int], action: str, tags: Sequence[str] = ()) -> list[int]:
    """The numbers of those that changed. If the user may not change one that they can see, none is changed."""
    jobs = _editable(user, numbers)
    if action == "delete":
        removal.jobs_delete(user, jobs)
        return [job.pk for job in jobs]
    if action == "cancel":  # the latest first, or workers would start each just before it is cancelled
        return [job.pk for job in jobs if not job.is_finished and JOBS.cancel(job.pk)]
    if not (given := set(services.tag_names(tags))):
        raise InputError("Give a tag.", "tags")
    changes = []
    for job in jobs:
        before = {tag.name for tag in job.tags.all()}
        if (after := before | given if action == "tag" else before - given) != before:
            changes.append((job, services.tag_names(after)))
    for start in range(0, len(changes), IN_A_TRANSACTION):
        with transaction.atomic():
            for job, names in changes[start : start + IN_A_TRANSACTION]:
                services.job_annotate(job, tags=names)
    return [job.pk for job, _ in changes]


def _editable(user: User, numbers: Sequence[int]) -> list[Job]:
    """A job that is gone, or out of sight, is passed over."""
    if not 0 < len(numbers) <= MOST_JOBS:
        raise InputError(f"Choose from 1 to {MOST_JOBS:,} jobs.", "jobs")
    jobs = list(access.visible(user, Job.objects.for_listing().filter(pk__in=numbers)))
    access.require_for_each(user, jobs, Role.EDITOR)
    return jobs


@require_POST
def change(request: HttpRequest) -> HttpResponse:
    user, action, numbers = user_of(request), request.POST.get("action", ""), numbers_in(request.POST, "jobs")
    back = f"{reverse('archive')}?{QueryDict(request.POST.get('query', '')).urlencode()}".rstrip("?")
    if action not in ACTIONS:
        raise InputError("The form was incomplete. Open it again.")
    try:
        if action == "delete" and not request.POST.get("is_sure"):
            jobs = _editable(user, numbers)
            removal.check_may_remove_jobs(user, jobs)
            context = {"jobs": jobs, "listed": jobs[:LISTED_JOBS], "unlisted": len(jobs[LISTED_JOBS:]), "back": back}
            others = sorted({job.owner.username for job in jobs} - {user.username})
            return render(request, "jobs/confirm.html", context | {"others": others})
        changed = jobs_change(user, numbers, action, request.POST.get("tags", "").replace("\0", "").split(","))
        unchanged = f" {len(numbers) - len(changed):,} needed no change." * (len(changed) < len(numbers))
        messages.success(request, f"{counted(len(changed), 'job')} {ACTIONS[action]}.{unchanged}")
    except InputError as error:
        messages.error(request, str(error))
    return redirect(back)


class BulkSerializer(StrictSerializer):
    action = serializers.ChoiceField(list(ACTIONS))
    jobs = serializers.ListField(child=serializers.IntegerField(min_value=1, max_value=2**63 - 1))
    tags = serializers.ListField(child=serializers.CharField(), default=list, help_text="To add, or to take off.")


class ChangedSerializer(serializers.Serializer[Any]):
    changed = serializers.ListField(child=serializers.IntegerField(), help_text="The others needed no change.")


class JobsBulk(APIView):
    @extend_schema(request=BulkSerializer, responses={200: ChangedSerializer, 400: INVALID})
    def post(self, request: Request) -> Response:
        """Cancel, tag, untag or delete up to 2,000 jobs. If your role does not allow one of them, none is changed."""
        given = checked(BulkSerializer, request)
        return Response({"changed": jobs_change(user_of(request), given["jobs"], given["action"], given["tags"])})
