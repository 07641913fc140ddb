"""What holds for every response."""

from collections.abc import Callable
from typing import Any
from urllib.parse import urljoin

from django.conf import settings
from django.http import HttpRequest, HttpResponse, JsonResponse
from django.utils.encoding import iri_to_uri

from estimation.core.errors import InputError
from webapp.errors import RefusalError
from webapp.refusals import is_api, not_found, refusal, refused

# Plotly writes styles into the page, and draws heat maps and snapshots as data and blob images.
CONTENT_POLICY = (
    "default-src 'none'; script-src 'self'; connect-src 'self'; style-src 'self' 'unsafe-inline'; "
    "img-src 'self' data: blob:{tiles}; form-action 'self'; base-uri 'none'; frame-ancestors 'none'"
)


class Policies:
    def __init__(self, respond: Callable[[HttpRequest], HttpResponse]) -> None:
        self.respond = respond

    def __call__(self, request: HttpRequest) -> HttpResponse:
        if settings.PUBLIC_URL:
            _link_to_public_address(request)
        # PostgreSQL raises on a NUL in any text that it is asked to look for.
        response = not_found(request) if "\0" in request.path else _explained(request, self.respond(request))
        tiles = f" {settings.TILE_SERVER.origin}" if settings.TILE_SERVER else ""
        response.headers.setdefault("Content-Security-Policy", CONTENT_POLICY.format(tiles=tiles))
        return response

    def process_exception(self, request: HttpRequest, error: Exception) -> HttpResponse | None:
        if isinstance(error, RefusalError):
            return refused(request, error)
        if isinstance(error, InputError):  # one that no form shows, as when a form has gone stale
            return refusal(request, 400, "That cannot be done", str(error))
        return None


def _link_to_public_address(request: Any) -> None:
    """Whatever name and scheme a proxy passes on."""

    def build_absolute_uri(location: str | None = None) -> str:
        return str(iri_to_uri(urljoin(settings.PUBLIC_URL + request.path, location or request.get_full_path())))

    request.build_absolute_uri = build_absolute_uri


def _explained(request: HttpRequest, response: HttpResponse) -> HttpResponse:
    """In place of the answers that Django gives with no word of why."""
    if is_api(request) and response.status_code == 301:
        # Clients follow a 301 with GET, so a POST that lacked its last slash would fetch the list and create nothing.
        address = response.headers["Location"]
        return JsonResponse({"detail": f"Add a slash: {address}"}, status=308, headers={"Location": address})
    if response.status_code == 405 and not response.content:
        explained = refusal(request, 405, "This is not a page", "Go back, and press the button again.")
        explained.headers["Allow"] = response.headers["Allow"]
        return explained
    return response
