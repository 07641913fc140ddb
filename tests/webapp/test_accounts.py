import re
import time

import pytest
from django.urls import URLPattern, get_resolver
from rest_framework.test import APIClient

from estimation import InputError
from webapp.accounts import services
from webapp.accounts.models import Token, User

FIRST = {"username": "first", "password1": "kalman-1960", "password2": "kalman-1960"}


def routes(patterns=None, prefix="/"):
    for entry in patterns or get_resolver().url_patterns:
        route = prefix + str(entry.pattern)
        if isinstance(entry, URLPattern):
            route = re.sub(r"\(\?P<extension>.*?\)", "csv", route)
            yield re.sub(r"[\\^$]", "", re.sub(r"\(\?P<.*?\)|<.*?>", "1", route))
        else:
            yield from routes(entry.url_patterns, route)


@pytest.mark.parametrize("route", sorted(set(routes()) - {"/login/", "/healthz", "/setup/1/"}))
@pytest.mark.parametrize("method", ["get", "post"])
def test_every_other_route_needs_a_login(client, db, route, method):
    response = getattr(client, method)(route)
    if route.startswith("/api/"):
        assert response.status_code == 401
    else:
        assert response.url.startswith("/login/")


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
