"""Forms that are generated from a declaration's settings."""

import json
from collections.abc import Container, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from django import forms
from django.forms.renderers import TemplatesSetting

from estimation.analyses.roles import TIME, Role
from estimation.core.errors import InputError
from estimation.core.settings import MORE_SETTINGS, MOST_SEED, Settings
from estimation.data import Column
from webapp.fields import EquationsField, column_field, setting_field
from webapp.reports.presentation import is_equations

MORE_COLUMNS = "More columns"


class Renderer(TemplatesSetting):
    form_template_name = "forms/form.html"
    field_template_name = "forms/field.html"


@dataclass(frozen=True)
class Section:
    """Fields that are folded away under a heading."""

    title: str
    fields: list[forms.BoundField]
    changes: int  # how many of them are not at their defaults

    @property
    def has_errors(self) -> bool:
        return any(field.errors for field in self.fields)


class DeclaredForm(forms.Form):
    """Its fields are named as InputError names them, such as `settings.horizon`.

    The form only turns text into values. Bounds are checked by the service, as they are for the API.
    """

    def __init__(self, data: Mapping[str, Any] | None) -> None:
        super().__init__(data, label_suffix="")
        self.folded_under: dict[str, str] = {}
        self.number_columns: list[str] = []  # for an editor of equations to offer
        self.defaults: dict[str, Any] = {}
        # For a field, the choices in other fields under which it is used.
        self.conditions: dict[str, dict[str, list[str]]] = {}

    def add_field(self, name: str, field: forms.Field, section: str | None = None) -> None:
        """A field with a `section` is folded away under that heading."""
        self.fields[name] = field
        if section:
            self.folded_under[name] = section

    def add_settings(
        self,
        model: type[Settings],
        initial: Mapping[str, Any],
        group: str = "settings",
        *,
        without: Container[str] = (),
        section: str | None = None,
    ) -> None:
        """`section` is for the settings that name none of their own."""
        for setting, schema in model.model_json_schema()["properties"].items():
            if setting in without:
                continue
            name, field = f"{group}.{setting}", setting_field(schema)
            self.defaults[name] = schema.get("default")
            field.initial = initial.get(setting, self.defaults[name])
            when = ({"method": schema["x-methods"]} if "x-methods" in schema else {}) | schema.get("x-when", {})
            if when:
                self.conditions[name] = {f"{group}.{other}": choices for other, choices in when.items()}
                field.widget.attrs["data-when"] = json.dumps(self.conditions[name])
            self.add_field(name, field, None if is_equations(schema) else schema.get("x-section", section))

    def add_columns(self, roles: Sequence[Role], columns: Sequence[Column], chosen: Mapping[str, Any]) -> None:
        """A role that no column could play is left out. Once columns are chosen, their alternatives are folded."""
        self.number_columns = [column.name for column in columns if column.kind == "number"]
        asked = [role for role in roles if not role.is_derived]
        offered = {role: names for role in asked if (names := [c.name for c in columns if c.kind in role.kinds])}
        spare = [role for role in offered if not (role.advanced or chosen.get(role.name) or role.name == TIME.name)]
        folded = spare if len(spare) > 1 and chosen.keys() - {TIME.name} else []
        for role, names in offered.items():
            is_folded = role in folded or (role.advanced and not chosen.get(role.name))
            field = column_field(role, names, chosen.get(role.name))
            self.add_field(f"inputs.{role.name}", field, MORE_COLUMNS if is_folded else None)

    def add_seed(self, initial: int, help_text: str, section: str | None = None) -> None:
        bounds: dict[str, Any] = {"min_value": 0, "max_value": MOST_SEED}
        field = forms.IntegerField(label="Seed", help_text=help_text, initial=initial, required=False, **bounds)
        self.defaults["seed"] = 0
        self.add_field("seed", field, section)

    def group(self, prefix: str) -> dict[str, Any]:
        """The cleaned values under a prefix."""
        values = self.cleaned_data.items()
        return {name.removeprefix(f"{prefix}."): value for name, value in values if name.startswith(f"{prefix}.")}

    def given(self, prefix: str) -> dict[str, Any]:
        """The same without those that are empty or unused, which take their defaults."""
        values = self.group(prefix).items()
        return {name: value for name, value in values if value not in (None, "") and self._is_used(f"{prefix}.{name}")}

    def show(self, error: InputError) -> None:
        for name, message in error.problems.items():
            self.add_error(name if name in self.fields else None, message)

    @contextmanager
    def showing_problems(self) -> Iterator[None]:
        """What a service refuses inside this is put beside its field."""
        try:
            yield
        except InputError as error:
            self.show(error)

    def column_fields(self) -> list[forms.BoundField]:
        return [field for field in self._unfolded() if field.name.startswith("inputs.")]

    def main_fields(self) -> list[forms.BoundField]:
        return [field for field in self._unfolded() if not field.name.startswith("inputs.")]

    def has_equations(self) -> bool:
        return any(isinstance(field, EquationsField) for field in self.fields.values())

    def column_sections(self) -> list[Section]:
        return [self._section(MORE_COLUMNS)] if MORE_COLUMNS in self.folded_under.values() else []

    def sections(self) -> list[Section]:
        """An analysis's own sections come before those that every analysis has."""
        titles = [title for title in dict.fromkeys(self.folded_under.values()) if title != MORE_COLUMNS]
        rows = self.folded_under.get("settings.first_row")
        return [self._section(title) for title in sorted(titles, key=lambda t: (t == MORE_SETTINGS, t == rows))]

    def _unfolded(self) -> list[forms.BoundField]:
        return [field for field in self.visible_fields() if field.name not in self.folded_under]

    def _section(self, title: str) -> Section:
        fields = [self[name] for name, under in self.folded_under.items() if under == title]
        return Section(title, fields, sum(map(self._is_changed, fields)))

    def _is_changed(self, bound: forms.BoundField) -> bool:
        if bound.name not in self.defaults or not self._is_used(bound.name):
            return False
        default, field = self.defaults[bound.name], bound.field
        # A setting that takes a number or a list is a field of text, with a number for its default.
        return field.has_changed(field.to_python(default) if type(field) is forms.CharField else default, bound.value())

    def _is_used(self, name: str) -> bool:
        """As forms.js decides it. That sends no unused field, and a box that is not sent would read as unticked."""
        conditions = self.conditions.get(name, {}).items()
        return all(any(value in (None, *choices) for value in self._chosen(other)) for other, choices in conditions)

    def _chosen(self, name: str) -> list[Any]:
        """What a field that others depend on holds. None allows them all."""
        return [self[name].value() if name in self.fields else None]
