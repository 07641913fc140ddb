"""Copy the main finding and the figures of each job that has a result, and say who published each link."""

import json
from typing import Any

from django.db import migrations
from django.db.models import F

JOBS_AT_ONCE = 500


def copy_answers(apps: Any, schema_editor: Any) -> None:
    jobs, figure = apps.get_model("jobs", "Job").objects, apps.get_model("jobs", "Figure")
    answered, last = jobs.exclude(result=None).order_by("pk").values_list("pk", "result__summary"), 0
    figure.objects.all().delete()
    while some := list(answered.filter(pk__gt=last)[:JOBS_AT_ONCE]):
        figures = []
        for pk, text in some:
            summary = json.loads(text)
            values = summary["metrics"] | {name: found["value"] for name, found in summary["parameters"].items()}
            names = [name for name in dict.fromkeys([*summary["parameters"], *values]) if len(name) <= 200]
            figures += [figure(job_id=pk, name=name, value=values[name]) for name in names if values[name] is not None]
            jobs.filter(pk=pk).update(finding=next(iter(summary["findings"][bool(summary.get("doubts")) :]), ""))
        figure.objects.bulk_create(figures, batch_size=300)
        last = some[-1][0]


def attribute_links(apps: Any, schema_editor: Any) -> None:
    """Who published a link was not kept, so it counts as its owner's. Those of disabled accounts go down."""
    for model in (apps.get_model("jobs", "Job"), apps.get_model("studies", "Study")):
        model.objects.filter(owner__is_active=False).exclude(link_key=None).update(link_key=None)
        model.objects.exclude(link_key=None).update(published_by=F("owner"))


class Migration(migrations.Migration):
    dependencies = [("jobs", "0003_busy_team"), ("studies", "0002_busy_team")]
    operations = [
        migrations.RunPython(copy_answers, migrations.RunPython.noop),
        migrations.RunPython(attribute_links, migrations.RunPython.noop),
    ]
