"""JSON that both databases can store."""

import math
import re
from typing import Any

from rest_framework import exceptions, parsers

from estimation.core.errors import InputError

MOST_NESTING = 20


class StorableJSONParser(parsers.JSONParser):
    def parse(self, *arguments: Any, **named: Any) -> Any:
        try:
            body = super().parse(*arguments, **named)
        except RecursionError as error:
            raise _too_deep() from error
        _check(body, "", 0)
        return body


def _check(value: Any, field: str, depth: int) -> None:
    if depth > MOST_NESTING:
        raise _too_deep()
    if isinstance(value, dict):
        for key, entry in value.items():
            _check(key, field, depth + 1)
            _check(entry, f"{field}.{key}".lstrip(".") if depth < 2 else field, depth + 1)
    elif isinstance(value, list):
        for entry in value:
            _check(entry, field, depth + 1)
    elif isinstance(value, float) and not math.isfinite(value):
        raise InputError("Must be a finite number.", field)
    elif isinstance(value, str) and re.search("[\0\ud800-\udfff]", value):
        raise InputError("Text cannot hold a null character, or half a surrogate pair.", field)


def _too_deep() -> exceptions.ParseError:
    return exceptions.ParseError(f"The JSON is nested more than {MOST_NESTING} levels deep.")
