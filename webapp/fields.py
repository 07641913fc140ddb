"""The form field for a declared role or setting."""

import json
import re
from collections.abc import Sequence
from typing import Any

from django import forms

from estimation.analyses.roles import Role
from webapp.reports.presentation import is_equations, setting_title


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


class WhereField(forms.CharField):
    """A mapping from columns to their values, written as `ticker = AAA, BBB; year = 2020`, or as JSON."""

    def prepare_value(self, value: Any) -> Any:
        if not isinstance(value, dict):
            return value
        lists = {name: list(map(str, found if isinstance(found, list) else [found])) for name, found in value.items()}
        texts = [text for name, found in lists.items() for text in (name, *found)]
        if any(re.search(r"[,;={]|^\s|\s$|^$", text) for text in texts):
            return json.dumps(value, ensure_ascii=False)
        return "; ".join(f"{name} = {', '.join(found)}" for name, found in lists.items())

    def clean(self, value: Any) -> Any:
        text = super().clean(self.prepare_value(value))
        if text.startswith("{"):
            return forms.JSONField().clean(text)
        found = {}
        for condition in filter(str.strip, text.split(";")):
            name, equals, wanted = condition.partition("=")
            if not equals:
                raise forms.ValidationError(f"Write “{condition.strip()}” as a column, = and its values.")
            values = [one.strip() for one in wanted.split(",")]
            found[name.strip()] = values if len(values) > 1 else values[0]
        return found or None


class EquationsField(forms.CharField):
    def to_python(self, value: Any) -> Any:
        """As typed: blank lines keep the others' numbers, and a browser's line endings are not the user's."""
        return str(value or "").replace("\r\n", "\n")


class ColumnsField(forms.MultipleChoiceField):
    def to_python(self, value: Any) -> Any:
        """A form that was made when a role took one column sends an empty choice for none."""
        return super().to_python([name for name in value or () if name])


def column_field(role: Role, names: Sequence[str], initial: Any) -> forms.Field:
    choices = [(name, name) for name in names]
    common: dict[str, Any] = {"label": role.title, "help_text": role.description, "initial": initial, "required": False}
    if role.many or role.each:
        common["initial"] = [initial] if isinstance(initial, str) else initial
        return ColumnsField(choices=choices, widget=forms.CheckboxSelectMultiple, **common)
    return forms.ChoiceField(choices=[("", "None"), *choices], **common)


def setting_field(schema: dict[str, Any]) -> forms.Field:
    common: dict[str, Any] = {
        "label": setting_title(schema),
        "help_text": schema.get("description", ""),
        "required": False,
    }
    options = [option for option in schema.get("anyOf", [schema]) if option.get("type") != "null"]
    value: dict[str, Any] = options[0] if len(options) == 1 else {"type": "string"}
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
    elif is_equations(schema):
        attributes = {"rows": 14, "spellcheck": "false", "autocapitalize": "off", "wrap": "off"}
        return EquationsField(
            widget=forms.Textarea(attributes | {"data-equations": json.dumps(schema["x-editor"])}), **common
        )
    elif value.get("type") == "string":
        field = forms.CharField(**common)
    elif value.get("additionalProperties") == {"type": "number"}:
        field = NamedNumbersField(widget=forms.TextInput({"placeholder": "name = value, …"}), **common)
    elif any("anyOf" in entry for entry in value.get("patternProperties", {}).values()):
        field = WhereField(widget=forms.TextInput({"placeholder": "ticker = AAA, BBB; year = 2020"}), **common)
    else:
        field = forms.JSONField(widget=forms.Textarea({"rows": 3}), **common)
    if "x-editor" in schema:
        field.widget.attrs["data-editor"] = json.dumps(schema["x-editor"])
    return field
