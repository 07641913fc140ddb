from django.contrib.auth.models import AbstractUser
from django.db import models


class User(AbstractUser):
    """An admin is a superuser."""


class Token(models.Model):
    """An API token. Only its digest is kept, so a copy of the database gives no access."""

    user = models.ForeignKey(User, on_delete=models.CASCADE, related_name="tokens")
    name = models.CharField(max_length=80)
    digest = models.CharField(max_length=64, unique=True)
    created_at = models.DateTimeField(auto_now_add=True)

    class Meta:
        ordering = ["-id"]

    def __str__(self) -> str:
        return self.name
