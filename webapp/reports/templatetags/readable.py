"""Numbers as people read them."""

import math
from typing import Any

from django import template

register = template.Library()


@register.filter
def readable(value: Any, digits: int = 5) -> str:
    """A value to `digits` significant digits, and with two decimals when it is large."""
    if value is None:
        return "–"
    if isinstance(value, bool):
        return "Yes" if value else "No"
    if isinstance(value, int):
        return f"{value:,}".replace("-", "−")
    if isinstance(value, float):
        if math.isnan(value):
            return "–"
        text = f"{value:,.2f}" if 1e3 <= abs(value) < 1e12 else f"{value:.{digits}g}"
        return text.replace("-", "−")
    return str(value)
