"""Requests to a site's API: repeated while that may help, and refused in the site's own words."""

import time
import uuid
from collections.abc import Iterator
from typing import Any

import requests

from estimation.core.errors import InputError

PATIENCE_SECONDS = 120.0  # for a site that is away or busy
FIRST_PAUSE, LONGEST_PAUSE = 0.25, 5.0
TIMEOUTS = (10, 900)  # to connect, and for an answer: a large file waits for its turn to be read
PASSING = (408, 502, 503, 504)
BROKEN = (requests.ConnectionError, requests.Timeout, requests.exceptions.ChunkedEncodingError)


class Line:
    def __init__(self, url: str, token: str) -> None:
        self.url, self.session = url, requests.Session()

        def sign(request: requests.PreparedRequest) -> requests.PreparedRequest:
            request.headers["Authorization"] = f"Token {token}"
            return request

        self.session.auth = sign  # a plain header would give way to ~/.netrc

    def send(self, method: str, route: str, *, is_patient: bool = True, **details: Any) -> requests.Response:
        """Every try of a POST carries the same key, so the site creates the thing once."""
        headers = {"Idempotency-Key": str(uuid.uuid4())} if method == "POST" else {}
        address, deadline, pause = f"{self.url}/api/v1/{route}", None, FIRST_PAUSE
        while True:
            try:
                answer = self.session.request(
                    method, address, headers=headers, timeout=TIMEOUTS, allow_redirects=False, **details
                )
            except requests.exceptions.SSLError as error:
                raise ConnectionError(f"No secure connection to {self.url} could be made: {error}") from error
            except BROKEN as error:
                trouble, asked = f"{self.url} does not answer ({type(error).__name__}).", ""
            else:
                asked = answer.headers.get("Retry-After", "")
                if not (answer.status_code in PASSING or (answer.status_code == 429 and asked)):
                    return self._checked(answer)
                trouble = f"{self.url} cannot answer now. {self._refusal(answer)}"
            deadline = deadline or time.monotonic() + PATIENCE_SECONDS * is_patient
            if time.monotonic() >= deadline:
                raise ConnectionError(trouble)
            time.sleep(min(int(asked), 60) if asked.isdecimal() else pause)
            pause = min(2 * pause, LONGEST_PAUSE)

    def _checked(self, answer: requests.Response) -> requests.Response:
        if answer.is_redirect:
            raise InputError(f"{self.url} sends its visitors to {answer.headers['Location']}. Connect there.", "url")
        if not answer.ok:
            raise self._refusal(answer)
        return answer

    def _refusal(self, answer: requests.Response) -> InputError:
        try:
            problems = dict(_problems(answer.json(), "token" if answer.status_code == 401 else ""))
        except ValueError:  # a proxy's page
            problems = {}
        return InputError.of(problems or {"": f"{self.url} answered {answer.status_code} {answer.reason}."})


def _problems(body: Any, field: str) -> Iterator[tuple[str, str]]:
    """{"settings": {"horizon": ["…"]}} is a problem of `settings.horizon`, as the library names it."""
    if isinstance(body, dict):
        for name, inner in body.items():
            yield from _problems(
                inner, field if name in ("detail", "non_field_errors") else f"{field}.{name}".lstrip(".")
            )
    else:
        yield field, " ".join(map(str, body)) if isinstance(body, list) else str(body)
