"""Receiving a request's body, whole and within bounds, before any view sees it.

Django takes a chunked body for an empty one and a cut one for a whole one, and waits for a silent client for ever.
"""

import socket
import tempfile
import threading
from collections.abc import Callable
from contextlib import ExitStack, suppress
from typing import IO, Any

from django.conf import settings
from django.http import HttpRequest, HttpResponse
from rest_framework.exceptions import AuthenticationFailed

from estimation.data import limits
from webapp import disk
from webapp.accounts.authentication import TokenAuthentication
from webapp.errors import BrokenBodyError, BusyError, DiskFullError, RefusalError, SilentClientError, TooLargeError
from webapp.http import pool
from webapp.refusals import refusal, refused

SMALL = limits.MEGABYTE  # such a body stays in memory, and anyone may send it. It is also the room for a form's fields
PIECE = 2**16
PAUSED_DOWNLOAD_SECONDS = 300
UPLOAD_SEATS = 48
_seats = threading.BoundedSemaphore(UPLOAD_SEATS)


def receive_bodies(respond: Callable[[HttpRequest], HttpResponse]) -> Callable[[HttpRequest], HttpResponse]:
    def receive(request: Any) -> HttpResponse:
        length, client = request.headers.get("Content-Length", ""), request.META.get("gunicorn.socket")
        declared = None if "Transfer-Encoding" in request.headers else int(length[:30]) if length.isdecimal() else 0
        with ExitStack() as held:
            try:
                if declared != 0:
                    _set_patience(client, settings.CLIENT_SILENCE_SECONDS)
                    body = held.enter_context(tempfile.SpooledTemporaryFile(SMALL))
                    _receive(request, declared, body, held)
                    request.META["CONTENT_LENGTH"], request._stream = str(body.tell()), body
                    body.seek(0)
            except TooLargeError as error:
                return refusal(request, error.status, "Too large", str(error), "file")
            except RefusalError as error:
                if client and isinstance(error, SilentClientError):
                    with suppress(OSError):  # or gunicorn would wait for it once more, and hold up every other
                        client.shutdown(socket.SHUT_RD)
                return refused(request, error)
            _set_patience(client, PAUSED_DOWNLOAD_SECONDS)
            return respond(request)

    return receive


def _set_patience(client: socket.socket | None, seconds: float) -> None:
    if client:
        client.settimeout(seconds)


def _receive(request: Any, declared: int | None, body: IO[bytes], held: ExitStack) -> None:
    """`declared` is None for a chunked body. A stranger's large one is left empty, for the view to refuse them."""
    most, source = limits.most_file_bytes() + SMALL, request.META["wsgi.input"]
    if declared and declared > most:
        raise TooLargeError(limits.too_large_message())
    if declared is None or declared <= SMALL:
        _copy(source, body, SMALL + 1 if declared is None else declared)
    if max(declared or 0, body.tell()) > SMALL:
        if not _is_member(request):
            body.truncate(body.seek(0))
            return
        if not _seats.acquire(blocking=False):
            raise BusyError("The site is receiving too many files at once. Try again shortly.")
        held.callback(_seats.release)
        while (room := (declared or most + 1) - body.tell()) > 0:
            disk.check_room(declared or body.tell())
            if not _copy(source, body, min(room, 16 * SMALL)):
                break
    if body.tell() > most:
        raise TooLargeError(limits.too_large_message())
    if declared and body.tell() < declared:
        raise BrokenBodyError(f"The request was cut short, after {body.tell():,} of its {declared:,} bytes.")


def _copy(source: IO[bytes], body: IO[bytes], size: int) -> bool:
    """False if the source ended first."""
    with pool.given_back():
        while size:
            try:
                piece = source.read(min(size, PIECE))
            except TimeoutError as error:
                seconds = settings.CLIENT_SILENCE_SECONDS
                raise SilentClientError(f"Nothing of the request came for {seconds} seconds.") from error
            except Exception as error:  # the server has its own kinds for a broken chunk
                raise BrokenBodyError("The request was cut short, or its chunks are malformed.") from error
            if not piece:
                return False
            try:
                size -= body.write(piece)
            except OSError as error:
                if not disk.is_full(error):
                    raise
                raise DiskFullError("The server's disk for temporary files is full. Tell an admin.") from error
    return True


def _is_member(request: Any) -> bool:
    try:
        return request.user.is_authenticated or TokenAuthentication().authenticate(request) is not None
    except AuthenticationFailed:
        return False
