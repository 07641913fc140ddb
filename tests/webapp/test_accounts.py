import re
import time

import pytest
from django.test import Client
from django.utils import timezone
from rest_framework.test import APIClient

from estimation import InputError
from webapp.accounts import services
from webapp.accounts.models import Invitation, Token, User

FIRST = {"username": "first", "password1": "kalman-1960", "password2": "kalman-1960"}


def test_health_needs_no_login(client, db):
    assert client.get("/healthz").json() == {"status": "ok", "workers": 0}


def test_the_setup_link_creates_one_admin_and_then_dies(client, db):
    link = f"/setup/{services.setup_code()}/"
    assert client.post(link, FIRST).url == "/"
    assert User.objects.get().is_superuser
    assert client.get("/").status_code == 200
    assert client.post(link, FIRST | {"username": "second"}).status_code == 404
    assert User.objects.count() == 1
    assert services.setup_code() is None


def test_a_wrong_or_old_setup_link_creates_nobody(client, db, monkeypatch):
    code = services.setup_code()
    assert client.post(f"/setup/{code}x/", FIRST).status_code == 404
    later = time.time() + 2 * 86_400
    monkeypatch.setattr(time, "time", lambda: later)
    assert client.post(f"/setup/{code}/", FIRST).status_code == 404
    assert not User.objects.exists()


def test_a_weak_first_password_is_refused(client, db):
    response = client.post(f"/setup/{services.setup_code()}/", FIRST | {"password1": "abc", "password2": "abc"})
    assert "too short" in response.text
    assert list(response.context["form"].errors) == ["password1"]
    assert not User.objects.exists()


@pytest.mark.parametrize("name", ["OWNER", "two words", ""])
def test_a_taken_or_malformed_name_is_refused(user, name):
    with pytest.raises(InputError):
        services.user_create(name, "a long password")


def test_a_token_is_shown_once_stored_hashed_and_can_be_revoked(site):
    secret = re.search(r'id="new-token">(\w+)<', site.post("/account/tokens/", {"name": "nightly"}).text)[1]
    token = Token.objects.get()
    assert secret not in str(vars(token)) + site.get("/account/").text
    api = APIClient(headers={"Authorization": f"Token {secret}"})
    assert api.get("/api/v1/jobs/").status_code == 200
    site.post(f"/account/tokens/{token.pk}/revoke/")
    assert api.get("/api/v1/jobs/").status_code == 401


def test_nobody_revokes_anothers_token(site, teammate):
    services.token_create(teammate, "theirs")
    assert site.post(f"/account/tokens/{Token.objects.get().pk}/revoke/").status_code == 404
    assert Token.objects.exists()


def test_a_disabled_users_token_stops_working(api, user):
    User.objects.update(is_active=False)
    assert api.get("/api/v1/jobs/").status_code == 401


def test_changing_the_password_keeps_the_login(site, user):
    change = {"old_password": "a long password", "new_password1": "kalman-1960", "new_password2": "kalman-1960"}
    assert site.post("/account/password/", change, follow=True).redirect_chain == [("/account/", 302)]
    user.refresh_from_db()
    assert user.check_password("kalman-1960")


def test_an_invitation_creates_one_account_and_can_be_withdrawn_or_expire(site, user, api):
    User.objects.update(is_superuser=True, is_staff=True)
    link = re.search(r'id="invitation">(\S+?)<', site.post("/people/", {"note": "a colleague"}).text)[1]
    assert link.split("/")[-2] not in str(vars(Invitation.objects.get()))
    assert "already a user" in Client().post(link, FIRST | {"username": "OWNER"}).text
    assert Client().post(link, FIRST).url == "/"
    assert not User.objects.get(username="first").is_superuser
    assert Client().post(link, FIRST | {"username": "second"}).status_code == 404

    withdrawn, expired = (api.post("/api/v1/invitations/", {"is_admin": True}).json()["link"] for _ in range(2))
    api.delete(f"/api/v1/invitations/{Invitation.objects.last().pk}/")
    assert [Client().get(link).status_code for link in (withdrawn, expired)] == [404, 200]
    Invitation.objects.update(expires_at=timezone.now())
    assert Client().get(expired).status_code == 404


def test_an_admin_disables_others_and_never_themselves(site, user, teammate):
    User.objects.filter(pk=user.pk).update(is_superuser=True)
    assert [site.post(f"/people/{person.pk}/active/").status_code for person in (teammate, user)] == [302, 404]
    assert list(User.objects.filter(is_active=True)) == [user]


def test_ten_wrong_passwords_pause_that_name_alone(client, user, teammate):
    def log_in(name, password):
        return Client().post("/login/", {"username": name, "password": password}).status_code

    assert [log_in("owner", "wrong") for _ in range(10)] == [200] * 9 + [429]
    assert (log_in("owner", "a long password"), log_in("teammate", "a long password")) == (429, 302)


def test_tokens_are_made_and_revoked_through_the_api_too(api):
    secret = api.post("/api/v1/tokens/", {"name": "second"}).json()["token"]
    second = APIClient(headers={"Authorization": f"Token {secret}"})
    newest = second.get("/api/v1/tokens/").json()["results"][0]
    assert api.delete(f"/api/v1/tokens/{newest['id']}/").status_code == 204
    assert second.get("/api/v1/tokens/").status_code == 401
