"""Settings are pydantic models. The form, the API's schema and the reference all come from them.

A setting is declared once. One that a public function takes is declared in its family, where the function checks its
arguments against it, and the analysis's settings inherit it.
"""

import copy
import difflib
from collections.abc import Iterable, Mapping
from typing import Any, Literal, TypeVar, get_args, get_origin

import pydantic
from pydantic import BaseModel, ConfigDict, Field

from estimation.core.errors import InputError

MORE_SETTINGS = "More settings"
MOST_SEED = 2**53 - 1  # the largest whole number that every JSON client keeps exact


class Settings(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


SettingsType = TypeVar("SettingsType", bound=Settings)


def setting(
    default: Any,
    title: str,
    description: str,
    *,
    unit: str | None = None,
    labels: Mapping[Any, str] | None = None,
    methods: Iterable[str] | None = None,
    advanced: bool = False,
    section: str | None = None,
    when: Mapping[str, Iterable[str]] | None = None,
    editor: Mapping[str, Any] | None = None,
    **bounds: Any,
) -> Any:
    """Declare a setting. `labels` name its choices, and `methods` are the only ones that use it.

    `when` names other settings, each with the only choices under which this one is used. The form folds
    it away under `section`, or under "More settings" if it is `advanced`. `editor` describes an
    editor for it: of equations for a text, as equations-editor.js sets out, and else of matrices (matrix-editor.js).
    """
    extras: dict[str, Any] = {
        "x-unit": unit,
        "x-labels": labels and dict(labels),
        "x-methods": methods and list(methods),
        "x-when": when and {name: list(choices) for name, choices in when.items()},
        "x-editor": editor and dict(editor),
        "x-section": section or (advanced and MORE_SETTINGS),
    }
    given = {name: value for name, value in extras.items() if value}
    return Field(default, title=title, description=description, json_schema_extra=given, **bounds)


def parse_settings(model: type[SettingsType], values: Mapping[str, Any], field: str = "settings") -> SettingsType:
    """Validate settings. Each problem is filed under `field`.NAME, or under NAME if `field` is empty."""
    try:
        return model.model_validate(dict(values))
    except pydantic.ValidationError as error:
        problems: dict[str, str] = {}
        for detail in error.errors():
            name = str(detail["loc"][0]) if detail["loc"] else ""
            inner = _inner_place(detail["loc"][1:]) if _holds_settings(model, name) else ""
            if detail["type"] == "extra_forbidden" and inner:
                message = "There is no such entry."
            elif detail["type"] == "extra_forbidden":
                message = f"There is no setting “{name}”. {suggest(name, model.model_fields)}"
            else:
                message = detail["msg"].removeprefix("Value error, ").replace("Input should", "Must").rstrip(".") + "."
            problems.setdefault(f"{field}.{name}".strip("."), f"{inner}: {message}" if inner else message)
        raise InputError.of(problems) from error


def check_arguments(model: type[SettingsType], /, **arguments: Any) -> SettingsType:
    """Validate a public function's arguments as the settings of the same names. A message names its argument."""
    plain = {name: value.item() if getattr(value, "shape", None) == () else value for name, value in arguments.items()}
    try:
        return parse_settings(model, plain, field="")
    except InputError as error:
        problems = {}
        for name, text in error.problems.items():
            annotation = model.model_fields[name].annotation if name in model.model_fields else None
            if get_origin(annotation) is Literal:
                given = str(plain[name])
                text = f"There is no {name} “{given}”. {suggest(given, map(str, get_args(annotation)))}"
            problems[name] = f"{name} must{text.removeprefix('Must')}" if text.startswith("Must ") else text
        raise InputError.of(problems) from error


def limited(model: type[Settings], name: str, **bounds: Any) -> Any:
    """A family's setting, within the tighter bounds that keep a job small enough for a shared worker."""
    declared = copy.copy(model.model_fields[name])
    replaced = {name for side in (("ge", "gt"), ("le", "lt")) if bounds.keys() & side for name in side}
    kept = [bound for bound in declared.metadata if not any(hasattr(bound, name) for name in replaced)]
    declared.metadata = [*kept, *Field(**bounds).metadata]
    return declared


def _holds_settings(model: type[Settings], name: str) -> bool:
    annotation = model.model_fields[name].annotation if name in model.model_fields else None
    return any(isinstance(kind, type) and issubclass(kind, Settings) for kind in (annotation, *get_args(annotation)))


def _inner_place(path: Iterable[str | int]) -> str:
    """Such as "parameters[2].lower", counting from 1."""
    return "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in path).removeprefix(".")


def ruled_out_by(extras: Mapping[str, Any], values: Mapping[str, Any]) -> str | None:
    """The setting whose choice leaves unused the one with these schema extras, if any does."""
    conditions = ({"method": extras["x-methods"]} if "x-methods" in extras else {}) | extras.get("x-when", {})
    return next((name for name, choices in conditions.items() if values.get(name) not in choices), None)


def unused_settings(settings: Settings) -> list[str]:
    """A warning for each setting that was changed although the chosen method or model does not use it."""
    values, warnings = dict(settings), []
    for name, field in type(settings).model_fields.items():
        extras = field.json_schema_extra
        if isinstance(extras, dict) and (other := ruled_out_by(extras, values)) and values[name] != field.default:
            warnings.append(f"The setting {name} has no effect on the {other} {values.get(other)}.")
    return warnings


def check_seed(seed: int) -> None:
    if not 0 <= seed <= MOST_SEED:
        raise InputError(f"The seed must be from 0 to {MOST_SEED}.", "seed")


def suggest(wrong: str, choices: Iterable[str]) -> str:
    """A sentence that offers the nearest choice, or else lists them."""
    names = list(choices)
    if nearest := difflib.get_close_matches(wrong, names, n=1, cutoff=0.75):
        return f"Did you mean “{nearest[0]}”?"
    if not names:
        return "There are none to choose from."
    return f"Choose from: {', '.join(names[:20])}{', …' if len(names) > 20 else ''}."
