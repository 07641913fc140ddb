"""Forms that are generated from a declaration's settings."""

import json
import re
from collections.abc import Container, Mapping
from typing import Any

from django import forms
from django.forms.renderers import TemplatesSetting

from estimation.core.errors import InputError
from estimation.core.settings import MOST_SEED, Settings


class Renderer(TemplatesSetting):
    form_template_name = "forms/form.html"
    field_template_name = "forms/field.html"


class NamedNumbersField(forms.CharField):
    """A mapping from names to numbers, written as `a = 1, b = 2.5`."""

    def prepare_value(self, value: Any) -> Any:
        return ", ".join(f"{name} = {number}" for name, number in value.items()) if isinstance(value, dict) else value

    def clean(self, value: Any) -> dict[str, float] | None:
        numbers: dict[str, float] = {}
        for pair in filter(str.strip, re.split(r"[,;]", super().clean(self.prepare_value(value)))):
            name, _, number = (part.strip() for part in pair.partition("="))
            if name in numbers:
                raise forms.ValidationError(f"“{name}” is given twice.")
            try:
                numbers[name] = float(number.replace("−", "-"))
            except ValueError as error:
                raise forms.ValidationError(f"Write “{pair.strip()}” as a name, = and a number.") from error
        return numbers or None


class DeclaredForm(forms.Form):
    """Its fields are named as InputError names them, such as `settings.horizon`.

    The form only turns text into values. Bounds are checked by the service, as they are for the API.
    """

    def __init__(self, data: Mapping[str, Any] | None) -> None:
        super().__init__(data, label_suffix="")
        self.folded_under: dict[str, str] = {}

    def add_field(self, name: str, field: forms.Field, section: str | None = None) -> None:
        """A field with a `section` is folded away under that heading."""
        self.fields[name] = field
        if section:
            self.folded_under[name] = section

    def add_settings(
        self, model: type[Settings], initial: Mapping[str, Any], group: str = "settings", without: Container[str] = ()
    ) -> None:
        for name, schema in model.model_json_schema()["properties"].items():
            if name in without:
                continue
            field = _field_for(schema)
            field.initial = initial.get(name, schema.get("default"))
            self.add_field(f"{group}.{name}", field, schema.get("x-section"))

    def add_seed(self, initial: int, help_text: str, section: str | None = None) -> None:
        bounds: dict[str, Any] = {"min_value": 0, "max_value": MOST_SEED}
        field = forms.IntegerField(label="Seed", help_text=help_text, initial=initial, required=False, **bounds)
        self.add_field("seed", field, section)

    def group(self, prefix: str) -> dict[str, Any]:
        """The cleaned values under a prefix."""
        values = self.cleaned_data.items()
        return {name.removeprefix(f"{prefix}."): value for name, value in values if name.startswith(f"{prefix}.")}

    def given(self, prefix: str) -> dict[str, Any]:
        """The same without the empty ones, which take their defaults."""
        return {name: value for name, value in self.group(prefix).items() if value not in (None, "")}

    def show(self, error: InputError) -> None:
        for name, message in error.problems.items():
            self.add_error(name if name in self.fields else None, message)

    def column_fields(self) -> list[forms.BoundField]:
        return [field for field in self if field.name.startswith("inputs.") and field.name not in self.folded_under]

    def main_fields(self) -> list[forms.BoundField]:
        return [field for field in self if not field.name.startswith("inputs.") and field.name not in self.folded_under]

    def sections(self) -> list[tuple[str, list[forms.BoundField], bool]]:
        """Each heading with its folded fields, columns last, and whether an error should open it."""
        sections: dict[str, list[forms.BoundField]] = {}
        for name in sorted(self.folded_under, key=lambda name: name.startswith("inputs.")):
            sections.setdefault(self.folded_under[name], []).append(self[name])
        return [(title, fields, any(field.errors for field in fields)) for title, fields in sections.items()]


def _field_for(schema: dict[str, Any]) -> forms.Field:
    unit = schema.get("x-unit")
    common: dict[str, Any] = {
        "label": f"{schema['title']} ({unit})" if unit else schema["title"],
        "help_text": schema.get("description", ""),
        "required": False,
    }
    options = [option for option in schema.get("anyOf", [schema]) if option.get("type") != "null"]
    value = options[0] if len(options) == 1 else {"type": "string"}
    field: forms.Field
    if "enum" in value:
        labels = schema.get("x-labels", {})
        automatic = [("", "Automatic")] if schema.get("default") is None else []
        choices = [(choice, labels.get(choice, choice)) for choice in value["enum"]]
        field = forms.ChoiceField(choices=automatic + choices, **common)
    elif value.get("type") == "boolean" and schema.get("default") is None:
        answers = [("", "Automatic"), ("True", "Yes"), ("False", "No")]
        field = forms.TypedChoiceField(choices=answers, coerce=lambda text: text == "True", empty_value=None, **common)
    elif value.get("type") == "boolean":
        field = forms.BooleanField(**common)
    elif value.get("type") == "integer":
        field = forms.IntegerField(**common)
    elif value.get("type") == "number":
        field = forms.FloatField(**common)
    elif value.get("type") == "string":
        field = forms.CharField(**common)
    elif value.get("additionalProperties") == {"type": "number"}:
        field = NamedNumbersField(widget=forms.TextInput({"placeholder": "name = value, …"}), **common)
    else:
        field = forms.JSONField(widget=forms.Textarea({"rows": 3}), **common)
    if methods := schema.get("x-methods"):
        field.widget.attrs["data-methods"] = " ".join(methods)
    for extra in ("when", "editor"):
        if f"x-{extra}" in schema:
            field.widget.attrs[f"data-{extra}"] = json.dumps(schema[f"x-{extra}"])
    return field
