from django.urls import path

from webapp.studies import views

urlpatterns = [
    path("studies/", views.index, name="studies"),
    path("studies/new/", views.new, name="study-new"),
    path("studies/papers/<slug:name>/", views.run_paper, name="study-paper"),
    path("studies/<int:study_id>/", views.detail, name="study"),
    path("studies/<int:study_id>/so-far/", views.so_far, name="study-so-far"),
    path("studies/<int:study_id>/cancel/", views.cancel, name="study-cancel"),
    path("studies/<int:study_id>/rerun/", views.rerun, name="study-rerun"),
    path("studies/<int:study_id>/change/", views.change, name="study-change"),
]
