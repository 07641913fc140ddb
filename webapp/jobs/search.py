"""Finding jobs by the beginnings of their words.

The time does not grow with the archive, except for words that are each common and are seldom found together.
"""

import re
import unicodedata
from collections.abc import Iterable
from typing import Any

from django.db.models import Exists, OuterRef, QuerySet

from webapp.jobs.models import Job, JobQuerySet, Word

MOST_SEARCH_WORDS = 10
MOST_WORD_LENGTH = 40
FEW_JOBS = 500
# Chinese and Japanese put no blanks between words, so each sign counts as one.
WORD = re.compile(r"[\u3040-\u9fff]|[^\W_\u3040-\u9fff]+")


def words_of(text: str) -> list[bytes]:
    """In lower case and without accents."""
    plain = "".join(sign for sign in unicodedata.normalize("NFKD", text.casefold()) if not unicodedata.combining(sign))
    return list(dict.fromkeys(word[:MOST_WORD_LENGTH].encode() for word in WORD.findall(plain)))


def index(job: Job, tags: Iterable[str]) -> None:
    """Call this in the transaction that changes any of these."""
    texts = [job.title, job.notes, job.dataset.name, job.analysis, job.method, job.owner.username, *tags]
    job.words.all().delete()
    Word.objects.bulk_create([Word(job=job, text=word) for word in words_of(" ".join(texts))], batch_size=400)


def with_words(jobs: JobQuerySet, text: str) -> JobQuerySet:
    if not (words := words_of(text)[:MOST_SEARCH_WORDS]):
        return jobs.none()
    for word in words:
        jobs = among(jobs, Word.objects.filter(text__gte=word, text__lt=word + b"\xff"))  # no byte of UTF-8 is 0xff
    return jobs


def among(jobs: JobQuerySet, matches: QuerySet[Any]) -> JobQuerySet:
    """Those with a row in `matches`. Few rows name their jobs. Many are checked job by job, which soon fills a page."""
    if len(some := list(matches.values_list("job", flat=True)[: FEW_JOBS + 1])) <= FEW_JOBS:
        return jobs.filter(pk__in=some)
    return jobs.filter(Exists(matches.filter(job=OuterRef("pk"))))
