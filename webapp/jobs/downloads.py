"""The tables of a result as they are downloaded. Those of many series are put together from their parts."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import polars as pl

from webapp.jobs import parts, results
from webapp.jobs.models import Job, Result
from webapp.reports import geographic
from webapp.tables import storage
from webapp.tables.models import Table


@dataclass(frozen=True)
class Download:
    tables: Sequence[Table]

    @property
    def rows(self) -> int:
        return sum(table.rows for table in self.tables)

    @property
    def columns(self) -> list[str]:
        return list(dict.fromkeys(name for table in self.tables for name in table.columns))

    @property
    def has_places(self) -> bool:
        return geographic.has_places(self.columns)

    def pieces(self) -> Iterator[pl.DataFrame]:
        """Each has every column, with gaps where its series have none."""
        columns = self.columns
        for table in [table for table in self.tables if table.rows] or self.tables[:1]:
            lacking = [pl.lit(None).alias(name) for name in columns if name not in table.columns]
            for piece in storage.stream(table):
                yield piece.with_columns(lacking)[columns]


def downloads_of(work: object, result: Result) -> dict[str, Download]:
    tables = {name: [table] for name, table in results.tables_of(result).items()}
    if isinstance(work, Job) and parts.INDEX in tables:
        stacked: dict[str, list[Table]] = {}
        for part in work.parts.select_related("table").order_by("index"):
            stacked.setdefault(part.name, []).append(part.table)
        tables |= stacked
    return {name: Download(found) for name, found in tables.items() if not name.startswith(parts.INTERNAL)}
