"""What views share."""

import re
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, Protocol

from django.forms import BaseForm
from django.http import HttpRequest, HttpResponse, QueryDict
from django.shortcuts import render
from rest_framework.request import Request

from estimation.core.errors import InputError
from webapp.accounts.models import User

PAGE_SIZE = 25
RECENT_JOBS = 10


def user_of(request: HttpRequest | Request) -> User:
    """The user of a request that has passed the login check."""
    assert isinstance(request.user, User)
    return request.user


def posted(request: HttpRequest) -> QueryDict | None:
    """What binds a form. A POST with no fields binds it too."""
    return request.POST if request.method == "POST" else None


def numbers_in(query: QueryDict, name: str) -> list[int]:
    """From `jobs=1,2` or `jobs=1&jobs=2`, in that order, each once."""
    words = [word for text in query.getlist(name) for word in re.split(r"[,\s]+", text) if word]
    if not all(re.fullmatch(r"[0-9]{1,18}", word) for word in words):
        raise InputError(f"Give the {name}' numbers, with commas between.", name)
    return list(dict.fromkeys(map(int, words)))


def form_page(request: HttpRequest, template: str, form: BaseForm, context: Mapping[str, Any]) -> HttpResponse:
    return render(request, template, {"form": form, **context}, status=400 if form.errors else 200)


class Rows(Protocol):
    def __getitem__(self, wanted: slice, /) -> Iterable[Any]: ...


class Page:
    """Django's own paginator counts every row, which takes longer the more there are."""

    def __init__(self, rows: Rows, number: str | None, size: int = PAGE_SIZE) -> None:
        self.number = max(int(number[:9]), 1) if number and number.isdecimal() else 1
        found = list(rows[(self.number - 1) * size : self.number * size + 1])
        self.object_list = found[:size]
        self.previous = self.number - 1 or None
        self.next = self.number + 1 if len(found) > size else None

    def __iter__(self) -> Iterator[Any]:
        return iter(self.object_list)

    def __len__(self) -> int:
        return len(self.object_list)


def page_of(request: HttpRequest, rows: Rows) -> Page:
    return Page(rows, request.GET.get("page"))


def sortable(name: str, sort: str) -> dict[str, Any]:
    """For a column's heading: its `order` if the table is sorted by it, and the `sort` that pressing it asks for."""
    order = {name: "ascending", f"-{name}": "descending"}.get(sort)
    return {"order": order, "sort": f"-{name}" if order == "ascending" else name}
