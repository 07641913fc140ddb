"""Refusing an upload by its declared size, before any of it is received."""

from collections.abc import Callable

from django.http import HttpRequest, HttpResponse

from estimation.data import limits
from webapp.refusals import refusal

ROOM_FOR_FIELDS = limits.MEGABYTE


def refuse_large_uploads(respond: Callable[[HttpRequest], HttpResponse]) -> Callable[[HttpRequest], HttpResponse]:
    def check(request: HttpRequest) -> HttpResponse:
        length = request.headers.get("Content-Length", "")
        if not (length.isdecimal() and int(length[:30]) > limits.most_file_bytes() + ROOM_FOR_FIELDS):
            return respond(request)
        return refusal(request, 413, "Too large", limits.too_large_message(), "file")

    return check
