"""Errors that name their field."""

from collections.abc import Mapping
from typing import Any

from drf_spectacular.utils import OpenApiResponse
from rest_framework import exceptions, serializers, views
from rest_framework.request import Request
from rest_framework.response import Response

from estimation.core.errors import InputError
from webapp.errors import RefusalError

INVALID = OpenApiResponse(
    {"type": "object", "additionalProperties": True},
    'Each field at fault with its messages, such as `{"settings": {"horizon": ["…"]}}`.',
)
NOT_NOW = OpenApiResponse(
    {"type": "object", "properties": {"detail": {"type": "string"}}}, "The present state does not allow it."
)


class StrictSerializer(serializers.Serializer[Any]):
    """Refuses unknown fields, since a misspelt one would otherwise be ignored in silence."""

    def to_internal_value(self, data: Any) -> Any:
        if isinstance(data, Mapping) and (unknown := sorted(set(data) - set(self.fields))):
            message = f"There is no such field. Choose from: {', '.join(self.fields)}."
            raise exceptions.ValidationError({name: [message] for name in unknown})
        return super().to_internal_value(data)


def checked(serializer: type[serializers.Serializer[Any]], request: Request) -> dict[str, Any]:
    form = serializer(data=request.data, context={"request": request})
    form.is_valid(raise_exception=True)
    return dict(form.validated_data)


def handle_exception(error: Exception, context: dict[str, Any]) -> Response | None:
    if isinstance(error, InputError):
        error = exceptions.ValidationError(_nested(error.problems))
    if isinstance(error, exceptions.NotAuthenticated):
        error.detail = exceptions.ErrorDetail(
            "Send the header `Authorization: Token …`, with a token from your account page."
        )
    if isinstance(error, exceptions.UnsupportedMediaType):
        advice = "Send JSON as `Content-Type: application/json`, and a dataset's file as the multipart field `file`."
        error.detail = exceptions.ErrorDetail(f"{error.detail} {advice}")
    if isinstance(error, RefusalError):
        return Response({"detail": str(error)}, status=error.status)
    return views.exception_handler(error, context)


def _nested(problems: dict[str, str]) -> dict[str, Any]:
    """`settings.horizon` becomes {"settings": {"horizon": [message]}}, the shape of the request."""
    body: dict[str, Any] = {}
    for field, message in problems.items():
        group, dot, name = field.partition(".")
        if dot:
            body.setdefault(group, {})[name] = [message]
        else:
            body[group or "non_field_errors"] = [message]
    return body
