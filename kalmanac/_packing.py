"""A whole report as one zip file, from the site to its client: report.json, and each table in pieces of Arrow."""

import io
import json
import zipfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any

import polars as pl
from pydantic import TypeAdapter, ValidationError

from estimation.analyses.report import Report, report_of
from estimation.analyses.views import CHART_LIST, LISTING_LIST, Chart, Listing
from estimation.core.errors import InputError

FORMAT_VERSION = 1
HEAD = "report.json"


class _Outlet(io.RawIOBase):
    """What has been written since it was last emptied."""

    def __init__(self) -> None:
        self.written = bytearray()

    def write(self, content: Any) -> int:
        self.written += content
        return len(content)

    def emptied(self) -> bytes:
        content, self.written = bytes(self.written), bytearray()
        return content


def packed(
    summary: Mapping[str, Any],
    charts: Sequence[Chart],
    listings: Sequence[Listing],
    tables: Mapping[str, Iterable[pl.DataFrame]],
    shown_group: str | None,
) -> Iterator[bytes]:
    files: dict[str, list[str]] = {name: [] for name in tables}
    with zipfile.ZipFile(outlet := _Outlet(), "w") as archive:
        for name, pieces in tables.items():
            for index, piece in enumerate(pieces):
                files[name].append(f"{name}/{index}.arrow")
                content = piece.write_ipc_stream(None, compression="lz4", compat_level=pl.CompatLevel.oldest())
                archive.writestr(zipfile.ZipInfo(files[name][-1]), content.getvalue())
                yield outlet.emptied()
        head = {"format": FORMAT_VERSION, "summary": summary, "tables": files, "shown_group": shown_group}
        head["charts"] = json.loads(CHART_LIST.dump_json(list(charts)))
        head["listings"] = json.loads(LISTING_LIST.dump_json(list(listings)))
        archive.writestr(zipfile.ZipInfo(HEAD), json.dumps(head))
    yield outlet.emptied()


def unpacked(content: bytes) -> Report:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        head = json.loads(archive.read(HEAD))
        if head["format"] > FORMAT_VERSION:
            raise InputError("The site runs a newer Kalmanac. Upgrade this one to fetch its results.")
        tables = {
            name: pl.concat([pl.read_ipc_stream(archive.read(file)) for file in files], how="vertical_relaxed")
            for name, files in head["tables"].items()
        }
    charts, listings = _known(CHART_LIST, head["charts"]), _known(LISTING_LIST, head["listings"])
    return report_of(head["summary"], tables, charts, listings, head["shown_group"])


def _known(kinds: TypeAdapter[list[Any]], views: list[Any]) -> list[Any]:
    """A newer site may have kinds of chart that this release cannot draw, and details that it can do without."""
    known = []
    for view in views:
        with suppress(ValidationError):
            known += kinds.validate_json(json.dumps([view]), extra="ignore")
    return known
