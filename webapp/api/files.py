"""Downloads and figures, for datasets and jobs alike."""

import math
import shutil
import tempfile
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack
from datetime import UTC, datetime
from typing import IO, Any

import polars as pl
from django.http import StreamingHttpResponse
from django.utils.http import content_disposition_header
from drf_spectacular.types import OpenApiTypes
from drf_spectacular.utils import OpenApiParameter
from rest_framework.request import Request
from rest_framework.response import Response

from estimation.analyses.views import Chart
from estimation.core.errors import InputError
from estimation.figures import figure, has_dates
from estimation.figures.sources import Source, Window
from webapp import disk
from webapp.http import pool
from webapp.reports.exports import FORMATS

IN_MEMORY = 8 * 2**20
EXTENSION = f"(?P<extension>{'|'.join(FORMATS)})"
EXTENSION_PARAMETER = OpenApiParameter("extension", str, OpenApiParameter.PATH, enum=list(FORMATS))
TABLE_RESPONSES: dict[Any, Any] = {(200, kind.partition(";")[0]): OpenApiTypes.BINARY for _, kind in FORMATS.values()}
TABLE_RESPONSES[200, "application/json"] = {"type": "array", "items": {"type": "object"}}
WINDOW_PARAMETERS = [
    OpenApiParameter(edge, str, description=f"The {edge} of the window: a number, or an ISO date on an axis of dates.")
    for edge in ("start", "end")
]
HEIGHT_PARAMETERS = [
    OpenApiParameter(edge, float, description=f"The {edge} of the window, for a path.") for edge in ("bottom", "top")
]


def attachment(content: Iterable[bytes], length: int, filename: str, content_type: str) -> StreamingHttpResponse:
    """Its length tells a client, through any proxy, that a download was cut."""
    disposition = content_disposition_header(as_attachment=True, filename=filename) or "attachment"
    headers = {"Content-Disposition": disposition, "Content-Length": str(length)}
    return StreamingHttpResponse(_piece_by_piece(iter(content), length), content_type=content_type, headers=headers)


def exported(make: Callable[[], Iterable[bytes]], filename: str, content_type: str) -> StreamingHttpResponse:
    """A file is made whole before it is sent. Where the disk has no room to keep it, it is made a second time."""
    with ExitStack() as until_sent:
        spool = until_sent.enter_context(tempfile.SpooledTemporaryFile(IN_MEMORY))
        length, is_kept = 0, True
        for piece in make():
            length += len(piece)
            is_kept = is_kept and _keep(piece, spool)
        content = _read_and_close(spool, until_sent.pop_all()) if is_kept else make()
    return attachment(content, length, filename, content_type)


def table_download(pieces: Callable[[], Iterable[pl.DataFrame]], stem: str, extension: str) -> StreamingHttpResponse:
    export, content_type = FORMATS[extension]
    return exported(lambda: export(pieces()), f"{stem}.{extension}", content_type)


def _keep(piece: bytes, spool: IO[bytes]) -> bool:
    if spool.tell() + len(piece) > IN_MEMORY:
        free = shutil.disk_usage(tempfile.gettempdir()).free
        if free < len(piece) + (disk.reserve_bytes() or IN_MEMORY):
            return False
    spool.write(piece)
    return True


def _read_and_close(spool: IO[bytes], closing: ExitStack) -> Iterator[bytes]:
    with closing:
        spool.seek(0)
        yield from iter(lambda: spool.read(2**20), b"")


def _piece_by_piece(content: Iterator[bytes], length: int) -> Iterator[bytes]:
    """A slow reader holds no connection to the database between two pieces."""
    while True:
        with pool.borrowed():
            piece = next(content, None)
        if piece is None:
            return
        if (length := length - len(piece)) < 0:  # the server would send what fits, and that would look whole
            raise RuntimeError("The file has grown since its length was sent.")
        yield piece


def figure_response(request: Request, chart: Chart, sources: Mapping[str, Source]) -> Response:
    return Response(figure(chart, sources, *windows_of(request, has_dates(chart, sources))))


def windows_of(request: Request, of_dates: bool) -> tuple[Window, Window]:
    query = request.query_params
    return _window(query, "start", "end", of_dates), _window(query, "bottom", "top")


def _window(query: Mapping[str, Any], start: str, end: str, of_dates: bool = False) -> Window:
    """From the parameters of a query that are named `start` and `end`."""
    window = Window(
        _position(query[start], of_dates, start) if query.get(start) else -math.inf,
        _position(query[end], of_dates, end) if query.get(end) else math.inf,
    )
    if window.start > window.end:
        raise InputError(f"The {end} comes before the {start}.", end)
    return window


def _position(text: str, of_dates: bool, field: str) -> float:
    try:
        if of_dates:
            # Plotly leaves out the parts of a date that are at their start.
            moment = datetime.fromisoformat(text + {4: "-01-01", 7: "-01"}.get(len(text), ""))
            return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp() * 1000
        if not math.isnan(position := float(text)):
            return position
    except ValueError:
        pass
    raise InputError(f"Give {'a date such as 2008-09-15' if of_dates else 'a number'}.", field)
