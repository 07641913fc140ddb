from typing import Any

from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.views.decorators.http import require_POST

from estimation.analyses import catalogue
from webapp.derived import services
from webapp.jobs.models import Job
from webapp.jobs.views import run_at_once
from webapp.pages import user_of
from webapp.projects import access
from webapp.projects.models import Role
from webapp.studies.models import Study


@require_POST
def derive(request: HttpRequest, pk: int, name: str, model: type[Job] | type[Study]) -> HttpResponse:
    parent: Any = access.find(request, model.objects.all(), pk, Role.EDITOR)
    return redirect(services.dataset_derive_once(user_of(request), parent, name))


@require_POST
def run_sequel(request: HttpRequest, job_id: int, analysis_name: str) -> HttpResponse:
    """Such as “Track these plots”: the table becomes a dataset, and the next analysis starts on it."""
    job = access.find(request, Job.objects.all(), job_id, Role.EDITOR)
    declared = catalogue.find_analysis(job.analysis).sequels
    if not (sequel := next((one for one in declared if one.analysis == analysis_name), None)):
        raise Http404
    dataset = services.dataset_derive_once(user_of(request), job, sequel.table)
    analysis = catalogue.find_analysis(sequel.analysis)
    return run_at_once(request, dataset.reading, analysis, services.sequel_inputs(dataset))
