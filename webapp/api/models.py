from django.conf import settings
from django.db import models
from django.utils import timezone


class Receipt(models.Model):
    """What a request with an Idempotency-Key created. It is saved in the same transaction."""

    user = models.ForeignKey(settings.AUTH_USER_MODEL, on_delete=models.CASCADE, related_name="+", db_index=False)
    key = models.CharField(max_length=200)
    digest = models.CharField(max_length=64, help_text="Of the request, to notice a key that is used for another.")
    created = models.JSONField(help_text="The identifiers of what it created.")
    created_at = models.DateTimeField(default=timezone.now, db_index=True)

    class Meta:
        constraints = [models.UniqueConstraint(fields=["user", "key"], name="one_receipt_a_key")]

    def __str__(self) -> str:
        return self.key
