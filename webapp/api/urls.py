from django.urls import path, re_path
from drf_spectacular.views import SpectacularAPIView, SpectacularSwaggerSplitView
from rest_framework.negotiation import DefaultContentNegotiation

from webapp.accounts import api as accounts
from webapp.api import catalogue
from webapp.api.files import EXTENSION
from webapp.comparisons import api as comparisons
from webapp.datasets import api as datasets
from webapp.derived import api as derived
from webapp.jobs import api as jobs
from webapp.jobs import bulk, comments, equations
from webapp.operations.status import ServiceStatus
from webapp.projects import api as projects
from webapp.sharing.views import LinkList
from webapp.studies import api as studies

app_name = "api"

browser = SpectacularSwaggerSplitView.as_view(url_name="api:schema", template_name="api.html")

urlpatterns = [
    path("analyses/", catalogue.AnalysisList.as_view(), name="analyses"),
    path("scenarios/", catalogue.ScenarioList.as_view(), name="scenarios"),
    path("datasets/", datasets.DatasetList.as_view(), name="datasets"),
    path("datasets/<int:pk>/", datasets.DatasetDetail.as_view(), name="dataset"),
    path("datasets/<int:pk>/original/", datasets.DatasetOriginal.as_view(), name="dataset-original"),
    path("datasets/<int:pk>/chart/", datasets.DatasetChart.as_view(), name="dataset-chart"),
    path("datasets/<int:pk>/preview/", equations.EquationsPreview.as_view(), name="dataset-preview"),
    re_path(rf"^datasets/(?P<pk>[0-9]+)/table\.{EXTENSION}$", datasets.DatasetTable.as_view(), name="dataset-table"),
    path("jobs/", jobs.JobList.as_view(), name="jobs"),
    path("jobs/bulk/", bulk.JobsBulk.as_view(), name="jobs-bulk"),
    re_path(rf"^jobs/table\.{EXTENSION}$", jobs.JobsTable.as_view(), name="jobs-table"),
    path("jobs/<int:pk>/", jobs.JobDetail.as_view(), name="job"),
    path("jobs/<int:pk>/cancel/", jobs.JobCancel.as_view(), name="job-cancel"),
    path("jobs/<int:pk>/rerun/", jobs.JobRerun.as_view(), name="job-rerun"),
    path("jobs/<int:pk>/report.html", jobs.JobReport.as_view(), name="job-report"),
    path("jobs/<int:pk>/result.zip", jobs.JobResult.as_view(), name="job-result"),
    path("jobs/<int:pk>/charts/<slug:name>/", jobs.JobChart.as_view(), name="job-chart"),
    re_path(rf"^jobs/(?P<pk>[0-9]+)/tables/(?P<name>[\w-]+)\.{EXTENSION}$", jobs.JobTable.as_view(), name="job-table"),
    path("jobs/<int:pk>/tables/<slug:name>.gpx", jobs.JobGpx.as_view(), name="job-gpx"),
    path("jobs/<int:pk>/tables/<slug:name>.geojson", jobs.JobGeoJson.as_view(), name="job-geojson"),
    path("jobs/<int:pk>/tables/<slug:name>/dataset/", derived.JobDataset.as_view(), name="job-dataset"),
    path("jobs/<int:pk>/link/", jobs.JobLink.as_view(), name="job-link"),
    path("jobs/<int:pk>/comments/", comments.CommentList.as_view(), name="comments"),
    path("jobs/<int:pk>/comments/<int:comment_id>/", comments.CommentDetail.as_view(), name="comment"),
    path("compare/", comparisons.Compare.as_view(), name="compare"),
    path("compare/charts/<slug:name>/", comparisons.CompareChart.as_view(), name="compare-chart"),
    path("papers/", studies.PaperList.as_view(), name="papers"),
    path("studies/", studies.StudyList.as_view(), name="studies"),
    path("studies/<int:pk>/", studies.StudyDetail.as_view(), name="study"),
    path("studies/<int:pk>/cancel/", studies.StudyCancel.as_view(), name="study-cancel"),
    path("studies/<int:pk>/rerun/", studies.StudyRerun.as_view(), name="study-rerun"),
    path("studies/<int:pk>/link/", studies.StudyLink.as_view(), name="study-link"),
    path("studies/<int:pk>/report.html", studies.StudyReport.as_view(), name="study-report"),
    re_path(r"^studies/(?P<pk>[0-9]+)/tables\.(?P<extension>md|tex)$", studies.StudyText.as_view(), name="study-text"),
    path("studies/<int:pk>/charts/<slug:name>/", studies.StudyChart.as_view(), name="study-chart"),
    re_path(
        rf"^studies/(?P<pk>[0-9]+)/tables/(?P<name>[\w-]+)\.{EXTENSION}$",
        studies.StudyTable.as_view(),
        name="study-table",
    ),
    path("studies/<int:pk>/tables/<slug:name>/dataset/", derived.StudyDataset.as_view(), name="study-dataset"),
    path("projects/", projects.ProjectList.as_view(), name="projects"),
    path("projects/<int:pk>/", projects.ProjectDetail.as_view(), name="project"),
    path("projects/<int:pk>/members/<str:username>/", projects.ProjectMember.as_view(), name="project-member"),
    path("links/", LinkList.as_view(), name="links"),
    path("tokens/", accounts.TokenList.as_view(), name="tokens"),
    path("tokens/<int:pk>/", accounts.TokenDetail.as_view(), name="token"),
    path("invitations/", accounts.InvitationList.as_view(), name="invitations"),
    path("invitations/<int:pk>/", accounts.InvitationDetail.as_view(), name="invitation"),
    path("status/", ServiceStatus.as_view(), name="status"),
    path("schema/", SpectacularAPIView.as_view(content_negotiation_class=DefaultContentNegotiation), name="schema"),
    path("docs/", browser, name="docs"),
]
