"""Workers, queues and storage. Totals alone, so any member may see them."""

from typing import Any

from django.db import connection
from django.db.models import Count, Min, Sum
from django.http import HttpRequest, HttpResponse
from django.shortcuts import render
from django.views.decorators.http import require_safe
from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.views import APIView

from webapp import disk
from webapp.datasets.models import Dataset
from webapp.jobs import broker
from webapp.jobs.models import UNFINISHED, Job, JobBatch, Status, Worker
from webapp.studies.models import Batch, Study


def service_status() -> dict[str, Any]:
    busy = [
        dict(m.objects.filter(status=Status.RUNNING).order_by().values_list("worker").annotate(Count("pk")))
        for m in (Job, JobBatch, Batch)
    ]
    queued = Job.objects.filter(status=Status.QUEUED).aggregate(count=Count("pk"), since=Min("created_at"))
    try:
        messages = broker.waiting_messages()
    except broker.BROKER_ERRORS:
        messages = None
    return {
        "workers": [
            {"name": w.name, "slots": w.slots, "busy": sum(b.get(w.name, 0) for b in busy), "seen_at": w.seen_at}
            for w in Worker.objects.alive().order_by("name")
        ],
        "queued_jobs": queued["count"],
        "running_jobs": sum(busy[0].values()),
        "oldest_queued_at": queued["since"],
        "unfinished_studies": Study.objects.filter(status__in=UNFINISHED).count(),
        "queued_batches": sum(model.objects.filter(status=Status.QUEUED).count() for model in (JobBatch, Batch)),
        "broker_messages": messages,
        "database": connection.display_name,
        "database_bytes": _database_bytes(),
        "free_bytes": disk.free_bytes(),
        "reserve_bytes": disk.reserve_bytes(),
        "reusable_bytes": _sqlite_bytes("freelist_count") if connection.vendor == "sqlite" else None,
        "uploaded_bytes": Dataset.objects.aggregate(total=Sum("size"))["total"] or 0,
        "datasets": Dataset.objects.count(),
        "jobs": Job.objects.count(),
        "studies": Study.objects.count(),
    }


def _database_bytes() -> int:
    if connection.vendor == "sqlite":
        return _sqlite_bytes("page_count")
    return _number("SELECT pg_database_size(current_database())")


def _sqlite_bytes(pages: str) -> int:
    return _number(f"SELECT {pages} * page_size FROM pragma_{pages}(), pragma_page_size()")


def _number(query: str) -> int:
    with connection.cursor() as cursor:
        cursor.execute(query)
        return int(cursor.fetchone()[0])


@require_safe
def page(request: HttpRequest) -> HttpResponse:
    return render(request, "status.html", service_status())


class WorkerSerializer(serializers.Serializer[Any]):
    name = serializers.CharField()
    slots = serializers.IntegerField()
    busy = serializers.IntegerField()
    seen_at = serializers.DateTimeField()


class ServiceSerializer(serializers.Serializer[Any]):
    workers = WorkerSerializer(many=True)
    queued_jobs = serializers.IntegerField()
    running_jobs = serializers.IntegerField()
    oldest_queued_at = serializers.DateTimeField(allow_null=True)
    unfinished_studies = serializers.IntegerField()
    queued_batches = serializers.IntegerField()
    broker_messages = serializers.IntegerField(allow_null=True, help_text="null if the broker does not answer.")
    database = serializers.CharField()
    database_bytes = serializers.IntegerField()
    free_bytes = serializers.IntegerField(allow_null=True, help_text="On SQLite's disk. null for PostgreSQL.")
    reserve_bytes = serializers.IntegerField(allow_null=True, help_text="Of those, what uploads may not take.")
    reusable_bytes = serializers.IntegerField(allow_null=True, help_text="Deleted, and not yet given back.")
    uploaded_bytes = serializers.IntegerField()
    datasets = serializers.IntegerField()
    jobs = serializers.IntegerField()
    studies = serializers.IntegerField()


class ServiceStatus(APIView):
    @extend_schema(responses=ServiceSerializer)
    def get(self, request: Request) -> Response:
        """Workers, the depth of the queue, and storage."""
        return Response(ServiceSerializer(service_status()).data)
