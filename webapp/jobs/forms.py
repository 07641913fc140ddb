from collections.abc import Mapping, Sequence
from typing import Any

from django import forms

from estimation.analyses.declaration import AnyAnalysis
from estimation.core.settings import MORE_SETTINGS
from estimation.data import Column
from webapp.forms import DeclaredForm
from webapp.jobs.services import MOST_NOTES_LENGTH, MOST_TITLE_LENGTH


class JobForm(DeclaredForm):
    """The form of any analysis, made from its declaration."""

    def __init__(
        self,
        data: Mapping[str, Any] | None,
        analysis: AnyAnalysis,
        columns: Sequence[Column],
        *,
        inputs: Mapping[str, Any],
        settings: Mapping[str, Any],
        seed: int,
    ) -> None:
        super().__init__(data)
        self.add_columns(analysis.roles, columns, inputs)
        self.add_settings(analysis.settings, settings)
        self.add_seed(seed, "The same seed gives the same numbers.", MORE_SETTINGS)
        self.add_field("title", title_field(), MORE_SETTINGS)


def title_field() -> forms.Field:
    return forms.CharField(label="Title", help_text="To find it by.", max_length=MOST_TITLE_LENGTH, required=False)


class AnnotationForm(forms.Form):
    title = forms.CharField(max_length=MOST_TITLE_LENGTH)
    tags = forms.CharField(required=False, help_text="Separated by commas.")
    notes = forms.CharField(required=False, max_length=MOST_NOTES_LENGTH, widget=forms.Textarea({"rows": 4}))

    def clean_tags(self) -> list[str]:
        return str(self.cleaned_data["tags"]).split(",")
