from collections.abc import Callable
from functools import partial
from typing import Any

from django.contrib import messages
from django.contrib.auth import login, update_session_auth_hash
from django.contrib.auth import views as auth_views
from django.contrib.auth.decorators import login_not_required
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.views.decorators.cache import never_cache
from django.views.decorators.http import require_POST, require_safe

from estimation.core.errors import InputError
from webapp.accounts import services
from webapp.accounts.forms import NewAccountForm, PasswordForm, TokenForm
from webapp.accounts.models import User
from webapp.pages import posted, user_of


class Login(auth_views.LoginView):
    template_name = "accounts/login.html"
    redirect_authenticated_user = True

    def get_context_data(self, **kwargs: Any) -> dict[str, Any]:
        return super().get_context_data(**kwargs) | {"has_users": User.objects.exists()}


@login_not_required
def setup(request: HttpRequest, code: str) -> HttpResponse:
    return _new_account(request, services.first_user_create if services.setup_code_is_valid(code) else None, True)


@login_not_required
def join(request: HttpRequest, code: str) -> HttpResponse:
    invitation = services.invitation_find(code)
    return _new_account(request, partial(services.invitation_accept, invitation) if invitation else None, False)


def _new_account(request: HttpRequest, create: Callable[[str, str], User] | None, is_first: bool) -> HttpResponse:
    if create is None:
        return render(request, "accounts/setup.html", {"is_first": is_first}, status=404)
    form = NewAccountForm(posted(request))
    if form.is_valid():
        try:
            user = create(form.cleaned_data["username"], form.cleaned_data["password1"])
            login(request, user, "django.contrib.auth.backends.ModelBackend")
            return redirect("home")
        except InputError as error:
            form.add_error(None, str(error))
    return render(request, "accounts/setup.html", {"form": form, "is_first": is_first})


@require_safe
def account(request: HttpRequest) -> HttpResponse:
    return _account_page(request)


@require_POST
def change_password(request: HttpRequest) -> HttpResponse:
    form = PasswordForm(user_of(request), request.POST.dict())
    if not form.is_valid():
        return _account_page(request, password_form=form)
    update_session_auth_hash(request, form.save())
    messages.success(request, "Your password was changed.")
    return redirect("account")


@require_POST
@never_cache
def create_token(request: HttpRequest) -> HttpResponse:
    form = TokenForm(request.POST)
    if not form.is_valid():
        return _account_page(request, token_form=form)
    return _account_page(request, new_token=services.token_create(user_of(request), form.cleaned_data["name"]))


@require_POST
def revoke_token(request: HttpRequest, token_id: int) -> HttpResponse:
    get_object_or_404(user_of(request).tokens, pk=token_id).delete()
    messages.success(request, "The token was revoked.")
    return redirect("account")


def _account_page(request: HttpRequest, **context: Any) -> HttpResponse:
    user = user_of(request)
    usual = {"tokens": user.tokens.all(), "token_form": TokenForm(), "password_form": PasswordForm(user)}
    return render(request, "accounts/account.html", usual | context)
