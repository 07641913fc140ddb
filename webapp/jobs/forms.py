from collections.abc import Mapping, Sequence
from typing import Any

from django import forms

from estimation.analyses.declaration import Analysis
from estimation.analyses.roles import Role
from estimation.core.settings import MORE_SETTINGS
from estimation.data import Column
from webapp.forms import DeclaredForm
from webapp.jobs.services import MOST_NOTES_LENGTH, MOST_TITLE_LENGTH


class JobForm(DeclaredForm):
    """The form of any analysis, made from its declaration."""

    def __init__(
        self,
        data: Mapping[str, Any] | None,
        analysis: Analysis[Any, Any],
        columns: Sequence[Column],
        *,
        inputs: Mapping[str, Any],
        settings: Mapping[str, Any],
        seed: int,
    ) -> None:
        super().__init__(data)
        for role in analysis.roles:
            field = _column_field(role, columns, inputs.get(role.name))
            self.add_field(f"inputs.{role.name}", field, "More columns" if role.advanced else None)
        self.add_settings(analysis.settings, settings)
        self.add_seed(seed, "The same seed gives the same numbers.", MORE_SETTINGS)
        title = forms.CharField(
            label="Title", help_text="For the archive.", max_length=MOST_TITLE_LENGTH, required=False
        )
        self.add_field("title", title, MORE_SETTINGS)


def _column_field(role: Role, columns: Sequence[Column], initial: Any) -> forms.Field:
    choices = [(column.name, column.name) for column in columns if column.kind in role.kinds]
    common: dict[str, Any] = {"label": role.title, "help_text": role.description, "initial": initial, "required": False}
    if role.many:
        return forms.MultipleChoiceField(choices=choices, widget=forms.CheckboxSelectMultiple, **common)
    return forms.ChoiceField(choices=[("", "None"), *choices], **common)


class AnnotationForm(forms.Form):
    title = forms.CharField(max_length=MOST_TITLE_LENGTH)
    tags = forms.CharField(required=False, help_text="Separated by commas.")
    notes = forms.CharField(required=False, max_length=MOST_NOTES_LENGTH, widget=forms.Textarea({"rows": 4}))

    def clean_tags(self) -> list[str]:
        return str(self.cleaned_data["tags"]).split(",")
