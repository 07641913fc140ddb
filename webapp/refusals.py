"""Saying why a request was not carried out: as JSON to a program, and as a page to a person."""

import logging
import sys
from typing import Any

from django.core.exceptions import DisallowedHost
from django.db import InterfaceError, OperationalError
from django.http import HttpRequest, HttpResponse, JsonResponse
from django.shortcuts import render
from django.urls import reverse

from estimation.data.raw import printable
from webapp import disk
from webapp.errors import BusyError, DiskFullError, RefusalError

logger = logging.getLogger(__name__)


def is_api(request: HttpRequest) -> bool:
    return request.path.startswith("/api/")


def refusal(request: HttpRequest, status: int, title: str, problem: str, field: str = "detail") -> HttpResponse:
    if is_api(request):
        return JsonResponse({field: problem if field == "detail" else [problem]}, status=status)
    # A page names its user, whom a failing database could not look up.
    return render(
        None if status in (500, 503) else request, "refusal.html", {"title": title, "problem": problem}, status=status
    )


def refused(request: HttpRequest, error: RefusalError) -> HttpResponse:
    response = refusal(request, error.status, "That cannot be done now", str(error))
    if isinstance(error, BusyError):
        response.headers["Retry-After"] = "5"
    return response


def bad_request(request: HttpRequest, exception: Exception) -> HttpResponse:
    if isinstance(exception, DisallowedHost):
        problem = "The site does not answer to this name. An admin can add it to KALMANAC_ALLOWED_HOSTS."
    else:
        problem = "The request is malformed, or has too much in it."
    return refusal(request, 400, "That cannot be done", problem)


def forbidden(request: HttpRequest, exception: Exception) -> HttpResponse:
    return refusal(request, 403, "Your role does not allow that", str(exception))


def form_refused(request: HttpRequest, reason: str = "") -> HttpResponse:
    if not reason.startswith(("Origin checking failed", "Referer checking failed")):
        problem = "Go back, reload the page and try again. The site needs cookies."
        return refusal(request, 403, "The form has expired", problem)
    origin = printable(request.headers.get("Origin") or request.headers.get("Referer") or "an address that it hid")
    problem = (
        f"The form came from {origin}, and the site takes itself to be at {request.build_absolute_uri('/')}. "
        "If the first is the site's address, an admin must set KALMANAC_URL to it."
    )
    logger.warning("A form was refused. %s", problem)
    return refusal(request, 403, "The form came from another address", problem)


def not_found(request: HttpRequest, exception: Exception | None = None) -> HttpResponse:
    if is_api(request):
        problem = f"There is no such route. {reverse('api:docs')} lists them."
    else:
        problem = "Check the address. What it names may have been deleted, or be in a project that you are not in."
    return refusal(request, 404, "There is no such page", problem)


def locked_out(request: HttpRequest, *attempt: Any) -> HttpResponse:
    problem = "Logging in under this name is paused for 15 minutes. An admin can end the pause: kalmanac axes_reset."
    return refusal(request, 429, "Too many attempts", problem)


def server_error(request: HttpRequest) -> HttpResponse:
    """A database that is away is no fault in the site, and is worth trying again."""
    title, safe = "Something went wrong on the server", "Your data and results are safe."
    if disk.is_full(sys.exception()):
        disk.release_spare()  # so that a second try can log in
        return refusal(request, DiskFullError.status, title, f"The server's disk is full. {safe} {disk.ADVICE}")
    if not isinstance(sys.exception(), OperationalError | InterfaceError):
        return refusal(request, 500, title, f"An internal error. The log has the details. {safe}")
    response = refusal(request, 503, title, f"The database does not answer. Try again shortly. {safe}")
    response.headers["Retry-After"] = "5"
    return response
