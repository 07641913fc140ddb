import secrets

from django.db.models import Q
from django.http import Http404, HttpRequest
from django.urls import reverse
from rest_framework.request import Request

from webapp.accounts.models import User
from webapp.errors import ConflictError
from webapp.jobs.models import Job
from webapp.projects import access
from webapp.studies.models import Study

REVOKED = {"link_key": None, "published_by": None}


def publish(user: User, work: Job | Study) -> None:
    """Publishing twice keeps the link. After a revocation there is a new one."""
    if work.result_id is None:
        raise ConflictError("Only a result can be published.")
    type(work).objects.filter(pk=work.pk, link_key=None).update(link_key=secrets.token_urlsafe(24), published_by=user)
    work.refresh_from_db(fields=["link_key"])


def revoke(work: Job | Study) -> None:
    type(work).objects.filter(pk=work.pk).update(**REVOKED)


def revoke_all_of(user: User) -> int:
    """The links that they published, whoever ran the work."""
    return sum(model.objects.filter(published_by=user).update(**REVOKED) for model in (Job, Study))


def links_seen_by(user: User) -> list[Job | Study]:
    """Whatever is published in their projects, the newest first."""
    found: list[Job | Study] = []
    for model in (Job, Study):
        found += access.visible(user, model.objects.filter(link_key__gt="")).select_related("project", "published_by")
    return sorted(found, key=lambda work: work.created_at, reverse=True)


def published(key: str) -> Job | Study:
    valid = Q(link_key=key, published_by__is_active=True)  # however the account was disabled
    work = Job.objects.filter(valid).first() or Study.objects.filter(valid).first()
    if work is None:
        raise Http404
    return work


def address_of(request: HttpRequest | Request, work: Job | Study) -> str | None:
    return work.link_key and request.build_absolute_uri(reverse("shared", args=[work.link_key]))
