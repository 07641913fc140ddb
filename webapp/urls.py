from django.urls import include, path

from webapp import middleware, views
from webapp.comparisons import views as comparisons
from webapp.operations import status

urlpatterns = [
    path("", views.home, name="home"),
    path("healthz", views.health, name="health"),
    path("", include("webapp.accounts.urls")),
    path("", include("webapp.datasets.urls")),
    path("", include("webapp.jobs.urls")),
    path("", include("webapp.studies.urls")),
    path("", include("webapp.projects.urls")),
    path("", include("webapp.sharing.urls")),
    path("status/", status.page, name="status"),
    path("compare/", comparisons.compare, name="compare"),
    path("api/v1/", include("webapp.api.urls")),
]

handler403 = views.forbidden
handler404 = views.not_found
handler500 = middleware.server_error
