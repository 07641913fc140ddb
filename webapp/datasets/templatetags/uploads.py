from typing import Any

from django import template

from estimation.data import limits

register = template.Library()


@register.simple_tag
def upload_limit() -> dict[str, Any]:
    most = limits.most_file_bytes()
    return {"bytes": str(most), "megabytes": most // limits.MEGABYTE, "message": limits.too_large_message()}
