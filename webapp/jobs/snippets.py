"""A job as code that someone can paste."""

import json
import shlex
from typing import Any

from estimation.analyses import catalogue
from webapp.datasets.services import columns_of
from webapp.jobs.models import Job


def as_curl(job: Job, url: str) -> str:
    body = {"analysis": job.analysis, "dataset": job.dataset_id, **_request(job)}
    if job.reading_id != job.dataset.current_reading_id:
        body["reading"] = job.reading_id
    return (
        f"curl {shlex.quote(url)} \\\n"
        '  -H "Authorization: Token $KALMANAC_TOKEN" \\\n'
        "  -H 'Content-Type: application/json' \\\n"
        f"  -d {shlex.quote(json.dumps(body, ensure_ascii=False))}"
    )


def with_client(job: Job, url: str) -> str:
    reading = f", reading={job.reading_id}" if job.reading_id != job.dataset.current_reading_id else ""
    lines = ["import kalmanac", "", f"site = kalmanac.connect({url!r})  # with the token in KALMANAC_TOKEN"]
    if job.result_id:
        lines += [f"report = site.report({job.pk})  # this result", "", "# Or run it again:"]
    return "\n".join(
        [*lines, f"data = site.dataset({job.dataset_id}{reading})", _call("site.run", job), "print(report)"]
    )


def as_python(job: Job) -> str:
    """The same numbers from the library, with no server."""
    dataset = job.dataset
    if dataset.scenario:
        imports = "from estimation.analyses import run, simulate"
        source = f"simulate({dataset.scenario!r}, settings={dataset.scenario_settings!r}, seed={dataset.seed})"
    elif dataset.parent_table:
        imports = "import polars as pl\n\nfrom estimation.analyses import Dataset, run"
        source = f"Dataset(pl.read_parquet('dataset-{dataset.pk}.parquet'))  # download it from the dataset's page"
    else:
        imports = "from estimation.analyses import run\nfrom estimation.data import read"
        options = f", options={job.reading.options!r}" if job.reading.options else ""
        source = f"read({dataset.filename!r}{options})"
    return f"{imports}\n\ndata = {source}\n{_call('run', job)}\nprint(report.summary())"


def _call(function: str, job: Job) -> str:
    arguments = "".join(f"    {name}={value!r},\n" for name, value in _request(job).items())
    return f"report = {function}(\n    {job.analysis!r},\n    data,\n{arguments})"


def _request(job: Job) -> dict[str, Any]:
    """Roles that the job left empty are said to be, where they would otherwise be guessed."""
    analysis = catalogue.find_analysis(job.analysis)
    guesses, suggested = (
        analysis.guess(columns_of(job.reading), job.inputs),
        analysis.suggested_for(job.dataset.scenario),
    )
    settings = {name: value for name, value in job.settings.items() if value is not None or name in suggested}
    return {
        "inputs": dict.fromkeys([*guesses, analysis.group_role]) | job.inputs,
        "settings": settings,
        "seed": job.seed,
    }
