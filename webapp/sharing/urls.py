from django.urls import path, re_path

from webapp.api.files import EXTENSION
from webapp.jobs.models import Job
from webapp.sharing import views
from webapp.studies.models import Study

urlpatterns = [
    path("links/", views.index, name="links"),
    path("jobs/<int:pk>/link/", views.set_link, {"model": Job}, name="job-link"),
    path("studies/<int:pk>/link/", views.set_link, {"model": Study}, name="study-link"),
    path("shared/<slug:key>/", views.page, name="shared"),
    path("shared/<slug:pk>/charts/<slug:name>/", views.Chart.as_view(), name="shared-chart"),
    path("shared/<slug:pk>/tables/<slug:name>.gpx", views.Places.as_view(extension="gpx"), name="shared-gpx"),
    path(
        "shared/<slug:pk>/tables/<slug:name>.geojson", views.Places.as_view(extension="geojson"), name="shared-geojson"
    ),
    re_path(
        rf"^shared/(?P<pk>[\w-]+)/tables/(?P<name>[\w-]+)\.{EXTENSION}$", views.Table.as_view(), name="shared-table"
    ),
]
