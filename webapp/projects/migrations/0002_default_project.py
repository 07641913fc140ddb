from django.apps.registry import Apps
from django.db import migrations
from django.db.backends.base.schema import BaseDatabaseSchemaEditor


def create_default_project(apps: Apps, schema_editor: BaseDatabaseSchemaEditor) -> None:
    """The first row, which gets the identifier 1."""
    apps.get_model("projects", "Project").objects.create(name="Shared")


class Migration(migrations.Migration):
    dependencies = [("projects", "0001_initial")]
    operations = [migrations.RunPython(create_default_project, migrations.RunPython.noop)]
