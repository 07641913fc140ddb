"""Helpers for views."""

from typing import Any

from django.core.paginator import Page, Paginator
from django.db.models import QuerySet
from django.http import HttpRequest
from rest_framework.request import Request

from webapp.accounts.models import User

PAGE_SIZE = 25


def user_of(request: HttpRequest | Request) -> User:
    """The user of a request that has passed the login check."""
    assert isinstance(request.user, User)
    return request.user


def page_of(request: HttpRequest, rows: QuerySet[Any]) -> "Page[Any]":
    return Paginator(rows, PAGE_SIZE).get_page(request.GET.get("page"))
