from django.urls import include, path

from webapp import refusals, views
from webapp.operations import status

urlpatterns = [
    path("", views.home, name="home"),
    path("healthz", views.health, name="health"),
    path("", include("webapp.accounts.urls")),
    path("", include("webapp.datasets.urls")),
    path("", include("webapp.jobs.urls")),
    path("", include("webapp.comparisons.urls")),
    path("", include("webapp.studies.urls")),
    path("", include("webapp.derived.urls")),
    path("", include("webapp.projects.urls")),
    path("", include("webapp.sharing.urls")),
    path("status/", status.page, name="status"),
    path("api/v1/", include("webapp.api.urls")),
]

handler400 = refusals.bad_request
handler403 = refusals.forbidden
handler404 = refusals.not_found
handler500 = refusals.server_error
