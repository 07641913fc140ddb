"""Creating users, invitations and tokens."""

import hashlib
import secrets
from datetime import timedelta

from django.core import signing
from django.core.exceptions import ValidationError
from django.db import transaction
from django.db.models import QuerySet
from django.utils import timezone

from estimation.core.errors import InputError
from webapp.accounts.models import Invitation, Token, User

SETUP_LINK_LIFE = timedelta(days=1)
INVITATION_LIFE = timedelta(days=7)
SETUP_SALT = "first-account"


@transaction.atomic
def user_create(name: str, password: str, *, admin: bool = False) -> User:
    user = User(username=User.normalize_username(name), is_staff=admin, is_superuser=admin)
    user.set_password(password)
    if User.objects.filter(username__iexact=user.username).exists():
        raise InputError(f"There is already a user named “{name}”.", "username")
    try:
        user.full_clean()
    except ValidationError as error:
        raise InputError(" ".join(error.messages), "username") from error
    user.save()
    return user


@transaction.atomic
def first_user_create(name: str, password: str) -> User:
    if User.objects.exists():
        raise InputError("The first account has already been created.")
    return user_create(name, password, admin=True)


def setup_code() -> str | None:
    """The secret part of the link that creates the first account, while there is none."""
    return None if User.objects.exists() else signing.TimestampSigner(salt=SETUP_SALT, sep=".").sign("first")


def setup_code_is_valid(code: str) -> bool:
    try:
        signing.TimestampSigner(salt=SETUP_SALT, sep=".").unsign(code, max_age=SETUP_LINK_LIFE)
    except signing.BadSignature:
        return False
    return not User.objects.exists()


def invitation_create(admin: User, note: str, is_admin: bool) -> str:
    """Returns the secret part of its link."""
    code, expires_at = secrets.token_urlsafe(24), timezone.now() + INVITATION_LIFE
    Invitation.objects.create(
        digest=_digest(code), note=note, is_admin=is_admin, invited_by=admin, expires_at=expires_at
    )
    return code


def open_invitations() -> QuerySet[Invitation]:
    return Invitation.objects.filter(expires_at__gt=timezone.now(), invited_by__is_active=True)


def invitation_find(code: str) -> Invitation | None:
    return open_invitations().filter(digest=_digest(code)).first()


@transaction.atomic
def invitation_accept(invitation: Invitation, name: str, password: str) -> User:
    if not Invitation.objects.filter(pk=invitation.pk).delete()[0]:
        raise InputError("The invitation has already been used.")
    return user_create(name, password, admin=invitation.is_admin)


def token_create(user: User, name: str) -> str:
    """Returns the token itself, which cannot be recovered later."""
    secret = secrets.token_hex(20)
    Token.objects.create(user=user, name=name, digest=_digest(secret))
    return secret


def token_find(secret: str) -> Token | None:
    return Token.objects.select_related("user").filter(digest=_digest(secret), user__is_active=True).first()


def _digest(secret: str) -> str:
    # A token is random and long, so it needs neither salt nor a slow hash.
    return hashlib.sha256(secret.encode()).hexdigest()
