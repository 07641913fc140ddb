"""Listing and search with 100 jobs in the archive, and with 100,000."""

import tempfile
from functools import partial
from pathlib import Path

from benchmarks.timing import best_seconds, duration, verdict
from tests.system.servers import databases
from tests.system.service import Service

QUERIES = {
    "listing": "",
    "a word in every job": "search=volatility",
    "a word in one job in ten": "search=team3",
    "a word in one job": "search=trial0000042",
    "a word in none": "search=absent",
    "two common words": "search=volatility+team3",
    "two common words that never meet": "search=team3+team4",
    "a filter": "status=cancelled&method=qmle",
}
# Copies of the first job, as the service would store them, in two projects that the user can see.
GROW = """
from django.db import connection, transaction
from webapp.jobs.models import Job, Word
from webapp.jobs.search import words_of
first = Job.objects.values().get(pk=1) | dict(id=None, status="cancelled")
with transaction.atomic():
    for start in range(Job.objects.count(), {size}, 5000):
        jobs = Job.objects.bulk_create(
            Job(**first | dict(project_id=1 + n % 2, title=f"Volatility: trial{{n:07}} of team{{n % 10}}"))
            for n in range(start, min(start + 5000, {size}))
        )
        Word.objects.bulk_create(
            Word(job=job, text=word) for job in jobs for word in words_of(job.title + " qmle tester crude oil prices")
        )
if connection.vendor == "postgresql":  # as its autovacuum would have done by now
    connection.cursor().execute("VACUUM ANALYZE")
"""


def main() -> None:
    for name, url in databases():
        with (
            tempfile.TemporaryDirectory() as folder,
            Service(Path(folder), "--workers", "0", DATABASE_URL=url) as service,
        ):
            service.submit(service.simulate("wti-oil"))
            service.post("projects/", name="Second")
            service.log_in()
            small, large = (_times(service, size) for size in (100, 100_000))
        print(f"  {name}, from 100 jobs to 100,000")
        for title in QUERIES:
            parts = [
                f"{kind} {duration(few)} to {duration(many)}, {many / few:.1f}× ({verdict(many <= 3 * few)})"
                for kind, few, many in zip(("page", "API"), small[title], large[title], strict=True)
            ]
            print(f"    {title}: {'; '.join(parts)}")


def _times(service: Service, size: int) -> dict[str, list[float]]:
    grown = service.command("shell", "-v0", "-c", f"exec({GROW.format(size=size)!r}, {{}})")
    assert grown.returncode == 0, grown.stderr
    return {
        title: [
            best_seconds(partial(service.get, f"{service.url}{route}?{query}"), 9)
            for route in ("/jobs/", "/api/v1/jobs/")
        ]
        for title, query in QUERIES.items()
    }
