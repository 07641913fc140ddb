from django.urls import include, path

from webapp import views
from webapp.comparisons import views as comparisons

urlpatterns = [
    path("", views.home, name="home"),
    path("healthz", views.health, name="health"),
    path("", include("webapp.accounts.urls")),
    path("", include("webapp.datasets.urls")),
    path("", include("webapp.jobs.urls")),
    path("", include("webapp.studies.urls")),
    path("compare/", comparisons.compare, name="compare"),
    path("api/v1/", include("webapp.api.urls")),
]

handler404 = views.not_found
