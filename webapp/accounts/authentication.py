"""`Authorization: Token …` for the API."""

from rest_framework import authentication, exceptions

from webapp.accounts.models import Token, User
from webapp.accounts.services import token_find


class TokenAuthentication(authentication.TokenAuthentication):
    def authenticate_credentials(self, key: str) -> tuple[User, Token]:
        token = token_find(key)
        if token is None:
            raise exceptions.AuthenticationFailed("The token is not valid. Create one on your account page.")
        return token.user, token
