from django import template
from django.urls import reverse

from webapp import disk

register = template.Library()

LINKS = {
    "Home": "home",
    "Data": "datasets",
    "Archive": "archive",
    "Studies": "studies",
    "Projects": "projects",
    "API": "api:docs",
}


@register.simple_tag(takes_context=True)
def main_links(context: template.Context) -> list[tuple[str, str, str]]:
    """Each link's title, its address and its `aria-current`: "page" on the page itself, and "true" below it."""
    here = context["request"].path
    addresses = {title: reverse(route) for title, route in LINKS.items()}
    return [
        (title, address, "page" if here == address else "true" if address != "/" and here.startswith(address) else "")
        for title, address in addresses.items()
    ]


@register.simple_tag
def disk_is_low() -> bool:
    return not disk.has_room()
