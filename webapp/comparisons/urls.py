from django.urls import path

from webapp.comparisons import views

urlpatterns = [
    path("compare/", views.detail, name="compare"),
    path("datasets/<int:dataset_id>/compare/<slug:analysis_name>/", views.new, name="compare-new"),
]
