"""Templates and static files: all that a report needs."""

from importlib.util import find_spec
from pathlib import Path

_PACKAGE = Path(__file__).resolve().parent.parent
_plotly = find_spec("plotly")  # its files, without the time that importing it takes
assert _plotly
assert _plotly.origin

INSTALLED_APPS = ["django.contrib.humanize", "django.contrib.staticfiles", "webapp.reports"]

TEMPLATES = [
    {
        "BACKEND": "django.template.backends.django.DjangoTemplates",
        # A wheel carries the templates inside the package, and a checkout beside it.
        "DIRS": [_PACKAGE / "templates" if (_PACKAGE / "templates").is_dir() else _PACKAGE.parent / "templates"],
        "APP_DIRS": True,
        "OPTIONS": {
            "context_processors": [
                "django.template.context_processors.request",
                "django.contrib.auth.context_processors.auth",
                "django.contrib.messages.context_processors.messages",
            ]
        },
    }
]

STATIC_URL = "/static/"
STATICFILES_DIRS = [_PACKAGE / "static", ("plotly", Path(_plotly.origin).parent / "package_data")]

LANGUAGE_CODE = "en"
TIME_ZONE = "UTC"
USE_TZ = True
