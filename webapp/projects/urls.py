from django.urls import path

from webapp.jobs.models import Job
from webapp.projects import views
from webapp.studies.models import Study

urlpatterns = [
    path("projects/", views.index, name="projects"),
    path("projects/<int:project_id>/", views.detail, name="project"),
    path("projects/<int:project_id>/rename/", views.rename, name="project-rename"),
    path("projects/<int:project_id>/members/", views.set_member, name="project-member"),
    path("projects/<int:project_id>/delete/", views.delete_project, name="project-delete"),
    path("datasets/<int:dataset_id>/delete/", views.remove_dataset, {"verb": "Delete"}, name="dataset-delete"),
    path("datasets/<int:dataset_id>/move/", views.remove_dataset, {"verb": "Move"}, name="dataset-move"),
    path("jobs/<int:pk>/delete/", views.delete_work, {"model": Job}, name="job-delete"),
    path("studies/<int:pk>/delete/", views.delete_work, {"model": Study}, name="study-delete"),
]
