"""Declared settings as keyword arguments that `help` and an editor's completion can see."""

import inspect
import textwrap
from collections.abc import Callable
from typing import Any, TypeVar

from pydantic.fields import FieldInfo

from estimation.core.settings import Settings

Function = TypeVar("Function", bound=Callable[..., Any])


def takes_settings(model: type[Settings]) -> Callable[[Function], Function]:
    """For a function that validates its `**settings` by this model: list them in its signature and docstring."""

    def describe(function: Function) -> Function:
        signature = inspect.signature(function)
        own = {name: one for name, one in signature.parameters.items() if one.kind != one.VAR_KEYWORD}
        added = [
            inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=field.default)
            for name, field in model.model_fields.items()
            if name not in own
        ]
        function.__signature__ = signature.replace(parameters=[*own.values(), *added])  # type: ignore[attr-defined]
        entries = (_entry(name, field) for name, field in model.model_fields.items())
        function.__doc__ = "\n".join([inspect.getdoc(function) or "", "", *entries])
        return function

    return describe


def _entry(name: str, field: FieldInfo) -> str:
    extras: Any = field.json_schema_extra or {}
    unit = f" ({extras['x-unit']})" if "x-unit" in extras else ""
    choices = f" One of: {', '.join(extras['x-labels'])}." if "x-labels" in extras else ""
    methods = f" For {', '.join(extras['x-methods'])}." if "x-methods" in extras else ""
    text = f"{name}: {field.title}{unit}. {field.description}{choices}{methods}"
    return textwrap.fill(text, 110, subsequent_indent="    ", break_on_hyphens=False)
