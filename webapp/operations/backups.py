"""The whole archive as one zip file, for any database.

It has a manifest that names the migrations, and one file of JSON lines a table. To restore it, the database is
migrated to those migrations, filled, and migrated to the newest. So an old backup opens as an old database does.
"""

import base64
import json
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from importlib.metadata import version
from typing import IO, Any

from django.core.management.color import no_style
from django.db import connection, models, transaction
from django.db.migrations.executor import MigrationExecutor

from estimation.core.errors import InputError
from webapp import counters

FORMAT_VERSION = 1
APPS = ("accounts", "api", "projects", "tables", "datasets", "jobs", "studies")
MANIFEST = "manifest.json"
BYTES_AT_ONCE = 8 * 2**20
ROWS_AT_ONCE = 2_000

Migrations = list[tuple[str, str]]


def backup(stream: IO[bytes]) -> dict[str, int]:
    """A snapshot of one moment, taken while the service runs. Returns the rows of each table."""
    rows = {}
    with _snapshot(), zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        applied = MigrationExecutor(connection).loader.applied_migrations
        migrations = [(app, max(names)) for app in APPS if (names := [name for of, name in applied if of == app])]
        if not migrations:
            raise InputError("The database is empty. Check KALMANAC_HOME or DATABASE_URL.")
        for table, model in _models(migrations).items():
            columns = [field.attname for field in model._meta.concrete_fields]
            with archive.open(f"{table}.jsonl", "w", force_zip64=True) as lines:
                lines.write(_line(columns))
                rows[table] = 0
                for row in model._default_manager.order_by("pk").values_list(*columns).iterator(20):
                    lines.write(_line(row))
                    rows[table] += 1
        manifest: dict[str, Any] = {
            "format": FORMAT_VERSION,
            "kalmanac": version("kalmanac"),
            "migrations": migrations,
            "rows": rows,
        }
        manifest["last_numbers"] = {table: last for table, last in counters.last_numbers().items() if table in rows}
        archive.writestr(MANIFEST, json.dumps(manifest, indent=1))
    return rows


def restore(stream: IO[bytes]) -> dict[str, int]:
    """Into a database that has no users. Either every row arrives, or none. The caller then migrates."""
    try:
        with zipfile.ZipFile(stream) as archive:
            manifest = json.loads(archive.read(MANIFEST))
            migrations = [(app, name) for app, name in manifest["migrations"]]
            if manifest["format"] > FORMAT_VERSION or not set(migrations) <= set(_executor().loader.graph.nodes):
                raise InputError(f"The backup is from Kalmanac {manifest['kalmanac']}, which is newer than this one.")
            _check_is_unused()
            for target in migrations:  # one at a time, since some may lie ahead and some behind
                _executor().migrate([target])
            _load(archive, _models(migrations), manifest)
            return dict(manifest["rows"])
    except (zipfile.BadZipFile, zlib.error, EOFError, KeyError, json.JSONDecodeError) as error:
        raise InputError("The file is not a Kalmanac backup, or is damaged. Nothing was restored.") from error


@transaction.atomic
def _load(archive: zipfile.ZipFile, tables: dict[str, type[models.Model]], manifest: dict[str, Any]) -> None:
    with connection.cursor() as cursor:
        for table in tables:  # migrations make some rows, such as the default project
            cursor.execute(f"DELETE FROM {connection.ops.quote_name(table)}")
        for table, model in tables.items():
            with archive.open(f"{table}.jsonl") as lines:
                for rows in _batches(model, lines):
                    model._default_manager.bulk_create(rows)
            if model._default_manager.count() != manifest["rows"][table]:
                raise zipfile.BadZipFile
        for statement in connection.ops.sequence_reset_sql(no_style(), list(tables.values())):
            cursor.execute(statement)
    counters.go_on_after(manifest.get("last_numbers") or _last_numbers_in_receipts(tables))


def _last_numbers_in_receipts(tables: dict[str, type[models.Model]]) -> dict[str, int]:
    """For a backup that has no counters. A receipt does not say which kind of thing it names."""
    created = (
        tables["api_receipt"]._default_manager.values_list("created", flat=True) if "api_receipt" in tables else []
    )
    last = max((number for numbers in created for number in numbers), default=0)
    return dict.fromkeys(("datasets_dataset", "jobs_job", "studies_study"), last)


def _batches(model: type[models.Model], lines: IO[bytes]) -> Iterator[list[models.Model]]:
    fields = {field.attname: field for field in model._meta.concrete_fields}
    columns = json.loads(lines.readline())
    encoded = [name for name in columns if isinstance(fields[name], models.BinaryField | models.DateTimeField)]
    rows, size = [], 0
    for line in lines:
        values = dict(zip(columns, json.loads(line), strict=True))
        rows.append(model(**values | {name: fields[name].to_python(values[name]) for name in encoded}))
        if (size := size + len(line)) > BYTES_AT_ONCE or len(rows) == ROWS_AT_ONCE:
            yield rows
            rows, size = [], 0
    yield rows


def _line(values: Any) -> bytes:
    def as_text(value: datetime | bytes | memoryview) -> str:
        return value.isoformat() if isinstance(value, datetime) else base64.b64encode(value).decode()

    return json.dumps(values, default=as_text).encode() + b"\n"


def _executor() -> MigrationExecutor:
    return MigrationExecutor(connection)


def _models(migrations: Migrations) -> dict[str, type[models.Model]]:
    """As they were at these migrations, by table. Django's groups and permissions are not used."""
    apps = _executor().loader.project_state(migrations).apps
    return {
        model._meta.db_table: model
        for model in apps.get_models(include_auto_created=True)
        if model._meta.app_label in APPS and not (model._meta.auto_created and model._meta.app_label == "accounts")
    }


def _check_is_unused() -> None:
    with connection.cursor() as cursor:
        if "accounts_user" in connection.introspection.table_names(cursor):
            cursor.execute("SELECT 1 FROM accounts_user LIMIT 1")
            if cursor.fetchone():
                raise InputError("The database is in use. Restore into a new KALMANAC_HOME or an empty database.")


@contextmanager
def _snapshot() -> Iterator[None]:
    if connection.vendor == "sqlite":
        connection.ensure_connection()
        connection.transaction_mode = "DEFERRED"  # type: ignore[attr-defined] # the usual mode would shut writers out
    with transaction.atomic():
        if connection.vendor == "postgresql":
            connection.cursor().execute("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ, READ ONLY")
        yield
