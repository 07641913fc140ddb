from django.urls import path

from webapp.jobs import archive, bulk, comments, together, views

urlpatterns = [
    path("jobs/", archive.page, name="archive"),
    path("jobs/bulk/", bulk.change, name="jobs-bulk"),
    path("jobs/together/", together.page, name="jobs-together"),
    path("jobs/<int:job_id>/", views.detail, name="job"),
    path("jobs/<int:job_id>/cancel/", views.cancel, name="job-cancel"),
    path("jobs/<int:job_id>/rerun/", views.rerun, name="job-rerun"),
    path("jobs/<int:job_id>/change/", views.change, name="job-change"),
    path("jobs/<int:job_id>/remedy/", views.remedy, name="job-remedy"),
    path("jobs/<int:job_id>/comments/", comments.add, name="comment-add"),
    path("jobs/<int:job_id>/comments/<int:comment_id>/delete/", comments.delete, name="comment-delete"),
    path("datasets/<int:dataset_id>/new/<slug:analysis_name>/", views.new, name="job-new"),
    path("datasets/<int:dataset_id>/run/<slug:analysis_name>/", views.run_with_guesses, name="job-quick"),
    path("scenarios/<slug:name>/run/", views.run_scenario, name="scenario-run"),
]
