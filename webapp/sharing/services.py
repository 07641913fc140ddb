import secrets

from django.http import Http404

from webapp.errors import ConflictError
from webapp.jobs.models import Job
from webapp.studies.models import Study


def publish(work: Job | Study) -> None:
    """Publishing twice keeps the link. After a revocation there is a new one."""
    if work.result_id is None:
        raise ConflictError("Only a result can be published.")
    type(work).objects.filter(pk=work.pk, link_key=None).update(link_key=secrets.token_urlsafe(24))
    work.refresh_from_db(fields=["link_key"])


def revoke(work: Job | Study) -> None:
    type(work).objects.filter(pk=work.pk).update(link_key=None)


def published(key: str) -> Job | Study:
    work = Job.objects.filter(link_key=key).first() or Study.objects.filter(link_key=key).first()
    if work is None:
        raise Http404
    return work
