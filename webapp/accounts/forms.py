from django import forms
from django.contrib.auth import forms as auth_forms

from webapp.accounts.models import User

PASSWORD_HELP = "At least 8 characters, and not a common one."


class _BlameTheFirstPassword:
    """Django puts a weak password's error under the confirmation, which is not the field to change."""

    def validate_password_for_user(self, user: User, password_field_name: str = "password2") -> None:
        super().validate_password_for_user(user, password_field_name.replace("2", "1"))  # type: ignore[misc]


class NewAccountForm(_BlameTheFirstPassword, auth_forms.BaseUserCreationForm):  # type: ignore[type-arg]
    class Meta:
        model = User
        fields = ["username"]
        help_texts = {"username": "Letters, digits and @ . + - _"}

    def __init__(self, data: object) -> None:
        super().__init__(data)
        self.fields["password1"].help_text = PASSWORD_HELP
        self.fields["password2"].help_text = ""


class PasswordForm(_BlameTheFirstPassword, auth_forms.PasswordChangeForm):
    def __init__(self, user: User, data: dict[str, str] | None = None) -> None:
        super().__init__(user, data)
        self.fields["old_password"].widget.attrs.pop("autofocus")
        self.fields["new_password1"].help_text = PASSWORD_HELP
        self.fields["new_password2"].help_text = ""


class TokenForm(forms.Form):
    name = forms.CharField(label="What it is for", max_length=80, initial="Scripts")


class InvitationForm(forms.Form):
    note = forms.CharField(label="Whom it is for", max_length=80, required=False)
    is_admin = forms.BooleanField(
        label="As an admin", help_text="Admins invite people, and own every project.", required=False
    )
