"""The admins' page: who has an account, and who is invited."""

from collections.abc import Callable
from functools import wraps
from typing import Any

from django.contrib import messages
from django.core.exceptions import PermissionDenied
from django.db import transaction
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.urls import reverse
from django.views.decorators.cache import never_cache
from django.views.decorators.http import require_POST

from estimation.core.wording import counted
from webapp.accounts import services
from webapp.accounts.forms import InvitationForm
from webapp.accounts.models import Invitation, User
from webapp.pages import posted, user_of
from webapp.sharing import services as sharing


def for_admins(view: Callable[..., HttpResponse]) -> Callable[..., HttpResponse]:
    @wraps(view)
    def guarded(request: HttpRequest, **arguments: Any) -> HttpResponse:
        if not user_of(request).is_superuser:
            raise PermissionDenied("Only an admin may do this.")
        return view(request, **arguments)

    return guarded


@for_admins
@never_cache
def people(request: HttpRequest) -> HttpResponse:
    form, link = InvitationForm(posted(request)), None
    if form.is_valid():
        code = services.invitation_create(user_of(request), **form.cleaned_data)
        form, link = InvitationForm(), request.build_absolute_uri(reverse("join", args=[code]))
    context = {"people": User.objects.order_by("username"), "invitations": services.open_invitations()}
    return render(request, "accounts/people.html", context | {"form": form, "link": link})


@for_admins
@require_POST
def withdraw(request: HttpRequest, invitation_id: int) -> HttpResponse:
    get_object_or_404(Invitation, pk=invitation_id).delete()
    messages.success(request, "The invitation was withdrawn.")
    return redirect("people")


@for_admins
@require_POST
def set_active(request: HttpRequest, user_id: int) -> HttpResponse:
    """An account is never deleted, since the team's results name it. Admins cannot shut themselves out."""
    person = get_object_or_404(User.objects.exclude(pk=user_of(request).pk), pk=user_id)
    is_active = bool(request.POST.get("is_active"))
    with transaction.atomic():
        User.objects.filter(pk=person.pk).update(is_active=is_active)
        if not is_active and (count := sharing.revoke_all_of(person)):
            messages.info(request, f"The {counted(count, 'link')} that {person.username} had published went down too.")
    return redirect("people")
