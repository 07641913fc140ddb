"""Listing, searching, sorting and exporting an archive of 100,000 jobs."""

import tempfile
import time
from functools import partial
from pathlib import Path

from benchmarks.timing import best_seconds, duration, verdict
from tests.system.servers import databases
from tests.system.service import Service

JOBS = 100_000
MOST_SECONDS = 0.2
QUERIES = {
    "listing": "",
    "a word in one job in ten": "search=team3",
    "two common words that never meet": "search=team3+team4",
    "sorted by a metric": "sort=-aic&column=alpha&column=beta",
    "the same, page 200": "sort=-aic&page=200",
    "sorted by a metric that few jobs have": "sort=rare",
    "sorted, among one job in ten": "sort=aic&search=team3",
    "sorted, among few jobs": "sort=aic&search=trial000004",
    "sorted, with a filter that nothing meets": "sort=aic&status=failed&method=qmle",
    "sorted, with a condition that few meet": "sort=aic&where=alpha>0.999",
    "sorted, with a condition on the same figure": "sort=aic&where=aic>0.9",
    "a condition that none meets": "where=alpha>2",
}
# Copies of the first job, each with its own values of its figures, in two projects that the user can see.
GROW = f"""
from django.db import connection, transaction
from webapp.jobs.models import Figure, Job, Result, Word
from webapp.jobs.search import words_of
first, result = Job.objects.values().get(pk=1) | dict(id=None), Result.objects.values().get() | dict(id=None)
with transaction.atomic(), connection.cursor() as cursor:
    for start in range(0, {JOBS}, 5000):
        results = Result.objects.bulk_create(Result(**result) for _ in range(5000))
        jobs = Job.objects.bulk_create(
            Job(**first | dict(project_id=1 + n % 2, result_id=own.pk, title=f"Oil: trial{{n:07}} team{{n % 10}}"))
            for n, own in enumerate(results, start)
        )
        Word.objects.bulk_create(Word(job=job, text=word) for job in jobs for word in words_of(job.title))
        Figure.objects.create(job=jobs[0], name="rare", value=1)
    uniform = "random()" if connection.vendor == "postgresql" else "abs(random() / 9.223372036854776e18)"
    cursor.execute(
        f"INSERT INTO jobs_figure (job_id, name, value) SELECT job.id, figure.name, {{uniform}} "
        "FROM jobs_job job, jobs_figure figure WHERE job.id > 1 AND figure.job_id = 1"
    )
if connection.vendor == "postgresql":  # as its autovacuum would have done by now
    connection.cursor().execute("VACUUM ANALYZE")
"""


def main() -> None:
    for name, url in databases():
        with (
            tempfile.TemporaryDirectory() as folder,
            Service(Path(folder), "--workers", "1", DATABASE_URL=url) as service,
        ):
            service.finished(service.submit(service.simulate("wti-oil")))
            service.post("projects/", name="Second")
            service.log_in()
            grown = service.command("shell", "-v0", "-c", f"exec({GROW!r}, {{}})")
            assert grown.returncode == 0, grown.stderr
            print(f"  {name}")
            measure(service)


def measure(service: Service) -> None:
    for title, query in QUERIES.items():
        page, api = (
            best_seconds(partial(service.get, f"{service.url}{route}?{query}")) for route in ("/jobs/", "/api/v1/jobs/")
        )
        print(f"    {title}: page {duration(page)}, API {duration(api)} ({verdict(max(page, api) < MOST_SECONDS)})")
    start = time.perf_counter()
    size = len(service.get("jobs/table.csv", sort="aic").content)
    print(f"    all of it as CSV, {size / 2**20:.0f} MB: {duration(time.perf_counter() - start)}")
