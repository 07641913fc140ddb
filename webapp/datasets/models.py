from django.conf import settings
from django.db import models
from django.urls import reverse
from django.utils import timezone

from webapp.projects.models import DEFAULT_PROJECT, Project
from webapp.tables.models import Table


class Dataset(models.Model):
    """An uploaded file, the output of a scenario, or a copy of a table of a result."""

    name = models.CharField(max_length=200)
    owner = models.ForeignKey(settings.AUTH_USER_MODEL, on_delete=models.PROTECT, related_name="datasets")
    project = models.ForeignKey(Project, default=DEFAULT_PROJECT, on_delete=models.PROTECT, related_name="datasets")
    created_at = models.DateTimeField(default=timezone.now)
    # Empty only inside the transaction that creates the dataset.
    current_reading = models.ForeignKey("Reading", null=True, on_delete=models.SET_NULL, related_name="+")

    filename = models.CharField(max_length=200, blank=True)
    size = models.PositiveBigIntegerField(null=True, help_text="Of the uploaded file, in bytes.")

    scenario = models.CharField(max_length=80, blank=True)
    scenario_settings = models.JSONField(default=dict)
    seed = models.BigIntegerField(null=True)
    credit = models.TextField(blank=True)

    # The result that it was copied from. Ask `access.parent_of` before showing anything of that job or study.
    parent_job = models.ForeignKey("jobs.Job", null=True, on_delete=models.SET_NULL, related_name="derived")
    parent_study = models.ForeignKey("studies.Study", null=True, on_delete=models.SET_NULL, related_name="derived")
    parent_table = models.CharField(max_length=80, blank=True)
    parent_analysis = models.CharField(max_length=40, blank=True, help_text="Empty for a study.")

    class Meta:
        ordering = ["-id"]

    def __str__(self) -> str:
        return self.name

    def get_absolute_url(self) -> str:
        return reverse("dataset", args=[self.pk])

    @property
    def reading(self) -> "Reading":
        assert self.current_reading is not None
        return self.current_reading

    @property
    def why_no_file(self) -> str:
        """Empty for an upload."""
        source = "a scenario" if self.scenario else "a table of a result" if self.parent_table else ""
        return source and f"This dataset came from {source}, and has no file."


class UploadPart(models.Model):
    """A piece of an upload's original bytes. Databases limit the size of one value."""

    dataset = models.ForeignKey(Dataset, on_delete=models.CASCADE, related_name="parts", db_index=False)
    index = models.PositiveIntegerField()
    content = models.BinaryField()

    class Meta:
        constraints = [models.UniqueConstraint(fields=["dataset", "index"], name="one_part_a_place")]

    def __str__(self) -> str:
        return f"part {self.index}"


class Reading(models.Model):
    """A dataset as a table. It never changes, so a job keeps the values that it ran on."""

    dataset = models.ForeignKey(Dataset, on_delete=models.CASCADE, related_name="readings")
    table = models.OneToOneField(Table, on_delete=models.PROTECT, related_name="+")
    digest = models.CharField(max_length=64)
    columns = models.JSONField(help_text="One estimation.data.Column each.")
    details = models.JSONField(help_text="How the file was read, as pairs of a name and a text.")
    warnings = models.JSONField()
    options = models.JSONField(default=dict, help_text="What the user said about how to read the file.")
    choices = models.JSONField(default=dict, help_text="The options that matter, with what the file offers for each.")
    sampling = models.JSONField(default=dict, help_text="An estimation.data.Sampling.")

    def __str__(self) -> str:
        return f"reading {self.pk}"
