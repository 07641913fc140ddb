"""What holds for every response."""

import sys
from collections.abc import Callable

from django.db import InterfaceError, OperationalError
from django.http import HttpRequest, HttpResponse, JsonResponse
from django.shortcuts import render
from django.template.loader import render_to_string

from estimation.core.errors import InputError
from webapp.errors import RefusalError

# Plotly writes styles into the page, and draws heat maps and snapshots as data and blob images.
CONTENT_POLICY = (
    "default-src 'none'; script-src 'self'; connect-src 'self'; style-src 'self' 'unsafe-inline'; "
    "img-src 'self' data: blob:; form-action 'self'; base-uri 'none'; frame-ancestors 'none'"
)


def is_api(request: HttpRequest) -> bool:
    return request.path.startswith("/api/")


def refusal(request: HttpRequest, status: int, title: str, problem: str, field: str = "detail") -> HttpResponse:
    if is_api(request):
        return JsonResponse({field: problem if field == "detail" else [problem]}, status=status)
    return render(request, "refusal.html", {"title": title, "problem": problem}, status=status)


class Policies:
    def __init__(self, respond: Callable[[HttpRequest], HttpResponse]) -> None:
        self.respond = respond

    def __call__(self, request: HttpRequest) -> HttpResponse:
        # PostgreSQL raises on a NUL in any text that it is asked to look for.
        if "\0" in request.path:
            response = refusal(request, 404, "There is no such page", "There is no such route.")
        else:
            response = self.respond(request)
        response.headers.setdefault("Content-Security-Policy", CONTENT_POLICY)
        return response

    def process_exception(self, request: HttpRequest, error: Exception) -> HttpResponse | None:
        if isinstance(error, RefusalError):
            return refusal(request, error.status, "That cannot be done now", str(error))
        if isinstance(error, InputError):  # one that no form shows, as when a form has gone stale
            return refusal(request, 400, "That cannot be done", str(error))
        return None


def server_error(request: HttpRequest) -> HttpResponse:
    """A database that is away is no fault in the site, and is worth trying again."""
    is_away = isinstance(sys.exception(), OperationalError | InterfaceError)
    status, headers = (503, {"Retry-After": "5"}) if is_away else (500, {})
    problem = (
        "The database does not answer. Try again shortly." if is_away else "An internal error. The log has the details."
    )
    if is_api(request):
        return JsonResponse({"detail": problem}, status=status, headers=headers)
    return HttpResponse(render_to_string("500.html", {"problem": problem}), status=status, headers=headers)
