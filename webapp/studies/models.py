from functools import cached_property

from django.conf import settings
from django.db import models
from django.urls import reverse
from django.utils import timezone

from estimation.analyses.studies.design import Design
from webapp.jobs.models import UNFINISHED, AnyBatch, Publishable, Result, Status
from webapp.projects.models import DEFAULT_PROJECT, Project


class Study(Publishable):
    """Only `webapp.studies.transitions` changes its status."""

    title = models.CharField(max_length=250)
    owner = models.ForeignKey(settings.AUTH_USER_MODEL, on_delete=models.PROTECT, related_name="studies")
    project = models.ForeignKey(Project, default=DEFAULT_PROJECT, on_delete=models.PROTECT, related_name="studies")
    analysis = models.CharField(max_length=40)
    paper = models.CharField(max_length=40, blank=True)
    request = models.JSONField(help_text="What was asked for, as the API takes it.")
    design_json = models.TextField(help_text="What runs, in full.")
    fits = models.PositiveIntegerField()
    estimated_seconds = models.FloatField(help_text="On one core.")
    versions = models.JSONField(default=dict, help_text="Of the libraries on the worker that merged it.")

    status = models.CharField(max_length=10, choices=Status, default=Status.QUEUED, db_index=True)
    progress = models.FloatField(default=0)
    error = models.TextField(blank=True)
    result = models.OneToOneField(Result, null=True, on_delete=models.PROTECT, related_name="+")

    created_at = models.DateTimeField(default=timezone.now)
    started_at = models.DateTimeField(null=True)
    finished_at = models.DateTimeField(null=True)

    class Meta:
        ordering = ["-id"]

    def __str__(self) -> str:
        return self.title

    def get_absolute_url(self) -> str:
        return reverse("study", args=[self.pk])

    @cached_property
    def design(self) -> Design:
        return Design.model_validate_json(self.design_json)

    @property
    def is_finished(self) -> bool:
        return self.status not in UNFINISHED


class Batch(AnyBatch):
    study = models.ForeignKey(Study, on_delete=models.CASCADE, related_name="batches", db_index=False)
    part = models.JSONField(null=True, help_text="An estimation.analyses.studies.batches.Batch.")

    class Meta:
        indexes = [models.Index(fields=["study", "status", "index"], name="next_batch")]

    def __str__(self) -> str:
        return f"batch {self.index} of study {self.study_id}"
