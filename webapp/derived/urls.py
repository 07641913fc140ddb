from django.urls import path

from webapp.derived import views
from webapp.jobs.models import Job
from webapp.studies.models import Study

urlpatterns = [
    path("jobs/<int:pk>/tables/<slug:name>/dataset/", views.derive, {"model": Job}, name="job-dataset"),
    path("studies/<int:pk>/tables/<slug:name>/dataset/", views.derive, {"model": Study}, name="study-dataset"),
    path("jobs/<int:job_id>/then/<slug:analysis_name>/", views.run_sequel, name="job-sequel"),
]
