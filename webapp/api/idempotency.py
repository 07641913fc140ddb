"""Making a repeated submission harmless."""

import hashlib
import json
from collections.abc import Callable
from datetime import timedelta
from typing import Any

from django.core.files.uploadedfile import UploadedFile
from django.db import IntegrityError
from django.utils import timezone
from drf_spectacular.utils import OpenApiParameter
from rest_framework.request import Request

from estimation.core.errors import InputError
from webapp.api.models import Receipt
from webapp.errors import ConflictError
from webapp.pages import user_of
from webapp.saving import OnSaved

HEADER = "Idempotency-Key"
KEY_LIFE = timedelta(days=7)
KEY_PARAMETER = OpenApiParameter(
    HEADER,
    str,
    OpenApiParameter.HEADER,
    description="Any text of your own. For a week, the same request with the same key gives what the first created.",
)


def once(request: Request, create: Callable[[OnSaved], object]) -> list[int]:
    """The identifiers of what `create` saved, now or for an earlier request with this key."""
    created: list[int] = []
    key, user = request.headers.get(HEADER), user_of(request)
    if key is None:
        create(created.extend)
        return created
    if not (0 < len(key) <= 200 and key.isprintable()):
        raise InputError("Must have from 1 to 200 printable characters.", HEADER)
    digest, oldest = _digest(request), timezone.now() - KEY_LIFE

    def file_receipt(identifiers: list[int]) -> None:
        Receipt.objects.filter(created_at__lt=oldest).delete()
        Receipt.objects.create(user=user, key=key, digest=digest, created=identifiers)

    receipts = Receipt.objects.filter(user=user, key=key, created_at__gte=oldest)
    if not receipts.exists():
        try:
            create(file_receipt)
        except IntegrityError:
            if not receipts.exists():  # else its twin was quicker, and this one has been rolled back
                raise
    receipt = receipts.get()
    if receipt.digest != digest:
        raise ConflictError(f"This {HEADER} was used for a different request.")
    return list(receipt.created)


def _digest(request: Request) -> str:
    def of_upload(upload: "UploadedFile[bytes]") -> str:
        digest = hashlib.sha256()
        for piece in upload.chunks():
            digest.update(piece)
        upload.seek(0)
        return digest.hexdigest()

    body: Any = request.data
    fields = dict(body.items()) if isinstance(body, dict) else body
    return hashlib.sha256(json.dumps([request.path, fields], sort_keys=True, default=of_upload).encode()).hexdigest()
