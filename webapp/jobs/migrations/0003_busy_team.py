import django.db.models.deletion
from django.conf import settings
from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("datasets", "0003_parents"),
        ("jobs", "0002_many_series"),
        ("projects", "0002_default_project"),
        migrations.swappable_dependency(settings.AUTH_USER_MODEL),
    ]

    operations = [
        migrations.CreateModel(
            name="Figure",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("name", models.CharField(max_length=200)),
                ("value", models.FloatField()),
            ],
        ),
        migrations.RemoveField(
            model_name="job",
            name="sent_at",
        ),
        migrations.RemoveField(
            model_name="jobbatch",
            name="sent_at",
        ),
        migrations.AddField(
            model_name="job",
            name="choice",
            field=models.TextField(blank=True, help_text="Why `auto` chose the analysis, if it did."),
        ),
        migrations.AddField(
            model_name="job",
            name="finding",
            field=models.TextField(blank=True, help_text="The main one. A copy, for lists."),
        ),
        migrations.AddField(
            model_name="job",
            name="published_by",
            field=models.ForeignKey(
                null=True, on_delete=django.db.models.deletion.PROTECT, related_name="+", to=settings.AUTH_USER_MODEL
            ),
        ),
        migrations.AddField(
            model_name="worker",
            name="is_stopping",
            field=models.BooleanField(default=False, help_text="It ends its running jobs, and takes no more."),
        ),
        migrations.AddIndex(
            model_name="job",
            index=models.Index(fields=["owner", "started_at"], name="latest_of_a_user"),
        ),
        migrations.AddField(
            model_name="figure",
            name="job",
            field=models.ForeignKey(
                db_index=False, on_delete=django.db.models.deletion.CASCADE, related_name="figures", to="jobs.job"
            ),
        ),
        migrations.AddIndex(
            model_name="figure",
            index=models.Index(fields=["name", "value", "job"], name="jobs_by_a_figure"),
        ),
        migrations.AddConstraint(
            model_name="figure",
            constraint=models.UniqueConstraint(fields=("job", "name"), name="one_figure_a_name"),
        ),
    ]
