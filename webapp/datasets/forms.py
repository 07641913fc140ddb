from collections.abc import Mapping
from typing import Any

from django import forms

from estimation.data.options import TYPE_LABELS, ReadOptions
from webapp.datasets.models import Reading
from webapp.forms import DeclaredForm

MOST_TYPED_COLUMNS = 200


def upload_form(data: Mapping[str, Any] | None) -> DeclaredForm:
    """The options for a file that cannot be read at all without them."""
    form = DeclaredForm(data)
    form.add_settings(ReadOptions, {}, "options", without=("transpose", "polarisation", "iq_correction", "types"))
    return form


class ReadingForm(DeclaredForm):
    """The options that matter for one file, with what it offers for each, and a type for each column."""

    def __init__(self, data: Mapping[str, Any] | None, reading: Reading) -> None:
        super().__init__(data)
        relevant = {*reading.choices, *reading.options} - {"types"}
        self.add_settings(ReadOptions, reading.options, "options", without=ReadOptions.model_fields.keys() - relevant)
        for option, offered in reading.choices.items():
            if offered:
                typed = self.fields[f"options.{option}"]
                values = dict.fromkeys(filter(None, [*offered, typed.initial]))
                field = _choice(typed.label, {value: value for value in values}, typed.initial, typed.help_text)
                self.add_field(f"options.{option}", field)

        types = reading.options.get("types", {})
        # Types that were given in another way, such as by position, get a field too, so that they can be undone.
        self.typed = list(dict.fromkeys([*(column["name"] for column in reading.columns[:MOST_TYPED_COLUMNS]), *types]))
        for index, name in enumerate(self.typed):
            self.add_field(f"types.{index}", _choice(name, TYPE_LABELS, types.get(name)), "Column types")
            self.defaults[f"types.{index}"] = None

    def options(self) -> dict[str, Any]:
        types = {self.typed[int(index)]: kind for index, kind in self.given("types").items()}
        return self.given("options") | {"types": types}


def _choice(label: Any, labels: Mapping[Any, str], initial: str | None, help_text: Any = "") -> forms.Field:
    choices = [("", "Automatic"), *labels.items()]
    return forms.ChoiceField(choices=choices, label=label, initial=initial, help_text=help_text, required=False)
