from django import forms

from webapp.accounts.models import User
from webapp.projects import access
from webapp.projects.models import DEFAULT_PROJECT, Role


class ProjectForm(forms.Form):
    name = forms.CharField(max_length=80)


class MemberForm(forms.Form):
    user = forms.CharField(max_length=150, widget=forms.TextInput({"list": "people", "autocomplete": "off"}))
    role = forms.ChoiceField(choices=Role.choices, initial=Role.EDITOR, required=False)


def project_field(user: User, initial: object = None) -> forms.Field:
    """Where new work goes. It is hidden from a user who has only the shared project."""
    choices = [(project.pk, project.name) for project in access.projects_of(user, Role.EDITOR)]
    return forms.TypedChoiceField(
        label="Project",
        help_text="Its members can see this.",
        choices=choices,
        coerce=int,
        empty_value=DEFAULT_PROJECT,  # type: ignore[arg-type]
        initial=initial or DEFAULT_PROJECT,
        required=False,
        widget=forms.Select if len(choices) > 1 else forms.HiddenInput,
    )
