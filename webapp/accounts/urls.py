from django.contrib.auth.views import LogoutView
from django.urls import path

from webapp.accounts import people, views

urlpatterns = [
    path("login/", views.Login.as_view(), name="login"),
    path("logout/", LogoutView.as_view(), name="logout"),
    path("setup/<code>/", views.setup, name="setup"),
    path("join/<slug:code>/", views.join, name="join"),
    path("people/", people.people, name="people"),
    path("people/<int:user_id>/active/", people.set_active, name="person-active"),
    path("people/invitations/<int:invitation_id>/withdraw/", people.withdraw, name="invitation-withdraw"),
    path("account/", views.account, name="account"),
    path("account/password/", views.change_password, name="password-change"),
    path("account/tokens/", views.create_token, name="token-create"),
    path("account/tokens/<int:token_id>/revoke/", views.revoke_token, name="token-revoke"),
]
