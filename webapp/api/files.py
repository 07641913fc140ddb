"""Downloads and figures, for datasets and jobs alike."""

import math
from collections.abc import Iterable, Mapping
from datetime import UTC, datetime
from typing import Any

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
from webapp.reports.exports import FORMATS

EXTENSION = f"(?P<extension>{'|'.join(FORMATS)})"
EXTENSION_PARAMETER = OpenApiParameter("extension", str, OpenApiParameter.PATH, enum=list(FORMATS))
TABLE_RESPONSES: dict[Any, Any] = {(200, kind.partition(";")[0]): OpenApiTypes.BINARY for _, kind in FORMATS.values()}
WINDOW_PARAMETERS = [
    OpenApiParameter(edge, str, description=f"The {edge} of the window: a number, or an ISO date on an axis of dates.")
    for edge in ("start", "end")
]
HEIGHT_PARAMETERS = [
    OpenApiParameter(edge, float, description=f"The {edge} of the window, for a path.") for edge in ("bottom", "top")
]


def attachment(content: Iterable[bytes], filename: str, content_type: str) -> StreamingHttpResponse:
    disposition = content_disposition_header(as_attachment=True, filename=filename) or "attachment"
    return StreamingHttpResponse(content, content_type=content_type, headers={"Content-Disposition": disposition})


def table_download(pieces: Iterable[pl.DataFrame], stem: str, extension: str) -> StreamingHttpResponse:
    export, content_type = FORMATS[extension]
    return attachment(export(pieces), f"{stem}.{extension}", content_type)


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
