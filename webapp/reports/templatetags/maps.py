"""What the site's maps need from its settings. A downloaded report does without."""

from django import template
from django.conf import settings

from webapp.tiles import TileServer

register = template.Library()


@register.simple_tag
def tile_server() -> TileServer | None:
    return settings.TILE_SERVER
