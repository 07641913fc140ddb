"""The last number that each table has given out. A number is never given twice, since links and receipts keep it."""

from collections.abc import Mapping

from django.db import connection


def last_numbers() -> dict[str, int]:
    """By table. Rows that have been deleted count too."""
    with connection.cursor() as cursor:
        if connection.vendor == "sqlite":
            if not cursor.execute("SELECT 1 FROM sqlite_master WHERE name = 'sqlite_sequence'").fetchone():
                return {}
            cursor.execute("SELECT name, seq FROM sqlite_sequence")
        else:
            cursor.execute(
                "SELECT left(sequencename, -length('_id_seq')), last_value FROM pg_sequences "
                "WHERE schemaname = current_schema() AND last_value IS NOT NULL AND sequencename LIKE '%_id_seq'"
            )
        return dict(cursor.fetchall())


def go_on_after(numbers: Mapping[str, int]) -> None:
    """No counter is set back."""
    present, tables = last_numbers(), connection.introspection.table_names()
    with connection.cursor() as cursor:
        for table, number in numbers.items():
            if table not in tables or number <= present.get(table, 0):
                continue
            if connection.vendor != "sqlite":
                cursor.execute("SELECT setval(pg_get_serial_sequence(%s, 'id'), %s)", [table, number])
            elif table in present:
                cursor.execute("UPDATE sqlite_sequence SET seq = %s WHERE name = %s", [number, table])
            else:
                cursor.execute("INSERT INTO sqlite_sequence (name, seq) VALUES (%s, %s)", [table, number])
