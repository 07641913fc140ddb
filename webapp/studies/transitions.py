"""Every change of a study's status."""

from webapp.jobs.batches import Batches
from webapp.studies.models import Batch, Study

STUDIES = Batches(Study, Batch, "runs")
