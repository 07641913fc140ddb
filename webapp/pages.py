"""Helpers for views and services."""

from collections.abc import Callable, Iterator
from typing import Any

from django.db.models import QuerySet
from django.http import HttpRequest
from rest_framework.request import Request

from webapp.accounts.models import User

PAGE_SIZE = 25

# Told the identifiers of what a service has saved, inside the transaction that saves it.
OnSaved = Callable[[list[int]], None]


def ignore_saved(identifiers: list[int]) -> None:
    """The default for callers that keep no receipt."""


def user_of(request: HttpRequest | Request) -> User:
    """The user of a request that has passed the login check."""
    assert isinstance(request.user, User)
    return request.user


class Page:
    """Django's own paginator counts every row, which takes longer the more there are."""

    def __init__(self, rows: QuerySet[Any], number: str | None, size: int = PAGE_SIZE) -> None:
        self.number = max(int(number[:9]), 1) if number and number.isdecimal() else 1
        found = list(rows[(self.number - 1) * size : self.number * size + 1])
        self.object_list = found[:size]
        self.previous = self.number - 1 or None
        self.next = self.number + 1 if len(found) > size else None

    def __iter__(self) -> Iterator[Any]:
        return iter(self.object_list)

    def __len__(self) -> int:
        return len(self.object_list)


def page_of(request: HttpRequest, rows: QuerySet[Any]) -> Page:
    return Page(rows, request.GET.get("page"))
