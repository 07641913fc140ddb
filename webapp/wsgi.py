"""The site, for a WSGI server."""

import os
from importlib import import_module

from django.conf import settings
from django.core.wsgi import get_wsgi_application

from webapp.http.pool import pooled
from webapp.loading import without_collecting

os.environ.setdefault("DJANGO_SETTINGS_MODULE", "webapp.settings.site")
with without_collecting():
    application = pooled(get_wsgi_application())
    # Django would load the views, and the numerical libraries with them, during someone's first request.
    import_module(settings.ROOT_URLCONF)
