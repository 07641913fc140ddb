"""Numbers as people read them."""

from django import template

from estimation.core.wording import readable

register = template.Library()
register.filter(readable)
