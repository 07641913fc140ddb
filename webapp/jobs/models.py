from datetime import timedelta

from django.conf import settings as django_settings
from django.db import models
from django.db.models.functions import Now
from django.urls import reverse
from django.utils import timezone

from webapp.datasets.models import Dataset, Reading
from webapp.projects.models import DEFAULT_PROJECT, Project
from webapp.tables.models import Table

# A worker or a running job that has been silent this long is taken for dead.
SILENCE_LIMIT = timedelta(seconds=django_settings.SILENCE_SECONDS)


class Status(models.TextChoices):
    QUEUED = "queued"
    RUNNING = "running"
    SUCCEEDED = "succeeded"
    FAILED = "failed"
    CANCELLED = "cancelled"


UNFINISHED = (Status.QUEUED, Status.RUNNING)


class Tag(models.Model):
    name = models.CharField(max_length=40, unique=True)

    class Meta:
        ordering = ["name"]

    def __str__(self) -> str:
        return self.name


class Result(models.Model):
    """Written in the transaction that marks its job or study as succeeded, so it is whole or absent."""

    format_version = models.PositiveSmallIntegerField()
    # JSON as text, since PostgreSQL's jsonb would lose the order of the keys.
    summary = models.TextField()
    charts = models.TextField()
    listings = models.TextField()

    def __str__(self) -> str:
        return f"result {self.pk}"


class ResultTable(models.Model):
    result = models.ForeignKey(Result, on_delete=models.CASCADE, related_name="tables", db_index=False)
    name = models.CharField(max_length=80)
    table = models.OneToOneField(Table, on_delete=models.PROTECT, related_name="+")

    class Meta:
        ordering = ["id"]
        constraints = [models.UniqueConstraint(fields=["result", "name"], name="one_table_a_name")]

    def __str__(self) -> str:
        return self.name


class Work(models.Model):
    """What a worker can claim. Only `webapp.jobs.transitions` changes its status."""

    status = models.CharField(max_length=10, choices=Status, default=Status.QUEUED, db_index=True)
    progress = models.FloatField(default=0)
    stage = models.CharField(max_length=120, blank=True)
    error = models.TextField(blank=True)
    attempts = models.PositiveIntegerField(default=0, help_text="Also tells one claim on it from the next.")
    losses = models.PositiveIntegerField(default=0, help_text="Attempts whose worker died.")
    worker = models.CharField(max_length=200, blank=True)

    started_at = models.DateTimeField(null=True)
    heartbeat_at = models.DateTimeField(null=True)
    finished_at = models.DateTimeField(null=True)

    class Meta:
        abstract = True

    @property
    def is_finished(self) -> bool:
        return self.status not in UNFINISHED

    @property
    def seconds(self) -> float | None:
        """How long it ran."""
        return (self.finished_at - self.started_at).total_seconds() if self.finished_at and self.started_at else None


class AnyBatch(Work):
    """About a second of a larger work. Its last batch has no `part`: that one merges the others."""

    index = models.PositiveIntegerField()
    outcome = models.BinaryField(null=True)

    class Meta:
        abstract = True


class Publishable(models.Model):
    """A job or a study. Only `webapp.sharing.services` changes these."""

    link_key = models.CharField(
        max_length=40, null=True, blank=True, unique=True, help_text="The secret of its published link."
    )
    published_by = models.ForeignKey(
        django_settings.AUTH_USER_MODEL, null=True, on_delete=models.PROTECT, related_name="+"
    )

    class Meta:
        abstract = True


class JobQuerySet(models.QuerySet["Job"]):
    def for_listing(self) -> "JobQuerySet":
        return self.select_related("owner", "dataset", "project").prefetch_related("tags")


class Job(Work, Publishable):
    """One run of an analysis."""

    title = models.CharField(max_length=250)
    notes = models.TextField(blank=True)
    tags = models.ManyToManyField(Tag, related_name="jobs", blank=True)
    owner = models.ForeignKey(django_settings.AUTH_USER_MODEL, on_delete=models.PROTECT, related_name="jobs")
    project = models.ForeignKey(Project, default=DEFAULT_PROJECT, on_delete=models.PROTECT, related_name="jobs")
    rerun_of = models.ForeignKey("self", null=True, on_delete=models.SET_NULL, related_name="+")

    analysis = models.CharField(max_length=40, db_index=True)
    method = models.CharField(
        max_length=40, blank=True, db_index=True, help_text="A copy from the settings, for filtering."
    )
    dataset = models.ForeignKey(Dataset, on_delete=models.PROTECT, related_name="jobs")
    reading = models.ForeignKey(Reading, on_delete=models.PROTECT, related_name="jobs")
    inputs = models.JSONField()
    guessed_roles = models.JSONField(default=list)
    settings = models.JSONField(help_text="With the defaults filled in.")
    seed = models.BigIntegerField()
    versions = models.JSONField(default=dict, help_text="Of the libraries on the worker that ran it.")
    estimated_seconds = models.FloatField(default=0, help_text="On one core.")
    doubt = models.TextField(blank=True, help_text="Why its result should not be relied on. A copy, for lists.")
    finding = models.TextField(blank=True, help_text="The main one. A copy, for lists.")
    choice = models.TextField(blank=True, help_text="Why `auto` chose the analysis, if it did.")

    created_at = models.DateTimeField(default=timezone.now, db_index=True)
    result = models.OneToOneField(Result, null=True, on_delete=models.PROTECT, related_name="+")

    objects = JobQuerySet.as_manager()

    class Meta:
        ordering = ["-id"]
        indexes = [
            models.Index(fields=["owner", "status"], name="unfinished_of_a_user"),
            models.Index(fields=["owner", "started_at"], name="latest_of_a_user"),
        ]

    def __str__(self) -> str:
        return self.title

    def get_absolute_url(self) -> str:
        return reverse("job", args=[self.pk])

    @property
    def warnings(self) -> list[str]:
        """Those that come before the analysis's own."""
        return [*self.reading.warnings, *filter(None, [self.choice])]


class JobBatch(AnyBatch):
    job = models.ForeignKey(Job, on_delete=models.CASCADE, related_name="batches", db_index=False)
    part = models.JSONField(null=True, help_text="Its series, and its share of the job.")

    class Meta:
        indexes = [models.Index(fields=["job", "status", "index"], name="next_batch_of_a_job")]

    def __str__(self) -> str:
        return f"batch {self.index} of job {self.job_id}"


class Part(models.Model):
    """A table that holds some of a job's many series. `webapp.jobs.parts` writes and reads it."""

    job = models.ForeignKey(Job, on_delete=models.PROTECT, related_name="parts", db_index=False)
    index = models.PositiveIntegerField()
    name = models.CharField(max_length=80, db_index=True)
    table = models.OneToOneField(Table, on_delete=models.PROTECT, related_name="+")

    class Meta:
        constraints = [models.UniqueConstraint(fields=["job", "index", "name"], name="one_table_a_name_and_part")]

    def __str__(self) -> str:
        return f"part {self.index} of {self.name}"


class Word(models.Model):
    """An entry of the search's index. As bytes, it sorts alike in every database and locale."""

    job = models.ForeignKey(Job, on_delete=models.CASCADE, related_name="words", db_index=False)
    text = models.BinaryField()

    class Meta:
        indexes = [
            models.Index(fields=["text", "job"], name="jobs_of_a_word"),
            models.Index(fields=["job", "text"], name="words_of_a_job"),
        ]

    def __str__(self) -> str:
        return bytes(self.text).decode()


class Figure(models.Model):
    """A parameter or a metric of a job's result. `webapp.jobs.figures` writes and reads it."""

    job = models.ForeignKey(Job, on_delete=models.CASCADE, related_name="figures", db_index=False)
    name = models.CharField(max_length=200)
    value = models.FloatField()

    class Meta:
        constraints = [models.UniqueConstraint(fields=["job", "name"], name="one_figure_a_name")]
        indexes = [models.Index(fields=["name", "value", "job"], name="jobs_by_a_figure")]

    def __str__(self) -> str:
        return self.name


class Comment(models.Model):
    job = models.ForeignKey(Job, on_delete=models.CASCADE, related_name="comments")
    author = models.ForeignKey(django_settings.AUTH_USER_MODEL, on_delete=models.PROTECT, related_name="+")
    text = models.TextField()
    created_at = models.DateTimeField(default=timezone.now)

    class Meta:
        ordering = ["id"]

    def __str__(self) -> str:
        return self.text


class WorkerQuerySet(models.QuerySet["Worker"]):
    def alive(self) -> "WorkerQuerySet":
        return self.filter(seen_at__gte=Now() - SILENCE_LIMIT, is_stopping=False)


class Worker(models.Model):
    """A Celery worker that is connected to the broker, as it last reported."""

    name = models.CharField(max_length=200, unique=True)
    slots = models.PositiveIntegerField(default=1)
    seen_at = models.DateTimeField()
    is_stopping = models.BooleanField(default=False, help_text="It ends its running jobs, and takes no more.")

    objects = WorkerQuerySet.as_manager()

    def __str__(self) -> str:
        return self.name
