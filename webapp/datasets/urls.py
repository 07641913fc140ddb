from django.urls import path

from webapp.datasets import views

urlpatterns = [
    path("datasets/", views.index, name="datasets"),
    path("datasets/upload/", views.upload, name="dataset-upload"),
    path("datasets/<int:dataset_id>/", views.detail, name="dataset"),
    path("scenarios/<slug:name>/", views.simulate, name="scenario"),
]
