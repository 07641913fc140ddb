"""A team's site, from a notebook or a script."""

import hashlib
import json
import os
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, fields
from datetime import date
from pathlib import Path
from typing import Any

import polars as pl
from tqdm import tqdm

from estimation.analyses import Report
from estimation.analyses.catalogue import find_analysis
from estimation.core.errors import InputError, NumericalError
from estimation.core.progress import Progress
from estimation.data import Dataset, in_memory, read, verbatim
from estimation.data.reading import Readable, file_of
from kalmanac._packing import unpacked
from kalmanac._requests import Line

LOOK_SECONDS = 0.5  # between two reports of progress
PAGE_SIZE = 500
FILTERS = ("analysis", "method", "status", "owner", "tag", "project", "dataset", "since", "until", "where", "sort")


@dataclass(frozen=True)
class Upload:
    """A dataset on the site, to run jobs on. `Site.upload` and `Site.dataset` give one.

    Attributes:
        id: Its number on the site.
        name: As the site lists it.
        reading: The number of the reading of its file that jobs will run on.
        columns: The names in the site's current reading.
    """

    id: int
    name: str
    reading: int
    columns: list[str] = field(repr=False)


@dataclass(frozen=True)
class Job:
    """A job on the site, as it was when last asked for.

    Attributes:
        id: Its number, which `Site.report` takes.
        title: As the archive lists it.
        status: "queued", "running", "succeeded", "failed" or "cancelled".
        finding: The main one, once it has succeeded.
        error: Why it failed, if it did.
        analysis: The name of the analysis that it runs.
        dataset: The number of its data.
        tags: Its tags.
        page: The address of its page.
        progress: The share done.
        stage: What it is doing or waiting for.
        summary: As `Report.summary` gives it, once it has succeeded.
    """

    id: int
    title: str
    status: str
    finding: str
    error: str | None = field(repr=False)
    analysis: str = field(repr=False)
    dataset: int = field(repr=False)
    tags: list[str] = field(repr=False)
    page: str = field(repr=False)
    progress: float = field(repr=False)
    stage: str = field(repr=False)
    summary: dict[str, Any] | None = field(repr=False)


def connect(url: str, token: str | None = None) -> "Site":
    """Connect to a team's site, whose workers then do the computing and whose archive keeps the results.

    Args:
        url: The address of the site, such as "https://kalmanac.example.org".
        token: From your account page. Without it, the environment variable KALMANAC_TOKEN is used.

    Returns:
        The site, whose `run` takes what `kalmanac.run` takes.

    Raises:
        InputError: The address or the token is wrong.
        ConnectionError: Nothing answers there.

    Example:
        >>> import kalmanac
        >>> site = kalmanac.connect("https://kalmanac.example.org")  # doctest: +SKIP
        >>> report = site.run("volatility", "prices.csv")  # doctest: +SKIP
    """
    url, token = str(url).strip().rstrip("/"), (token or os.environ.get("KALMANAC_TOKEN", "")).strip()
    if not re.fullmatch(r"https?://[^/\s?#]+(/api/v1)?", url):
        raise InputError(f"Give the site's address, like https://kalmanac.example.org, and not “{url}”.", "url")
    if not re.fullmatch(r"[!-~]+", token):
        raise InputError("Give a token from your account page, or set KALMANAC_TOKEN to one.", "token")
    line = Line(url.removesuffix("/api/v1"), token)
    if "json" not in line.send("GET", "tokens/", is_patient=False).headers.get("Content-Type", ""):
        raise InputError(f"What answers at {url} is not Kalmanac.", "url")
    return Site(line)


class Site:
    """A team's site. `kalmanac.connect` gives one.

    A request that gets no answer is repeated for two minutes, and never creates anything twice. After that it raises
    ConnectionError. What the site refuses raises InputError, with the site's message.
    """

    def __init__(self, line: Line) -> None:
        self._line = line
        self._uploads: dict[str, Upload] = {}

    def __repr__(self) -> str:
        return f"<Kalmanac at {self._line.url}>"

    def run(
        self,
        analysis: str,
        data: Upload | Dataset | Readable,
        *,
        inputs: Mapping[str, Any] | None = None,
        settings: Mapping[str, Any] | None = None,
        seed: int = 0,
        progress: Progress | None = None,
        title: str = "",
        tags: Sequence[str] = (),
        project: int | None = None,
    ) -> Report:
        """Run an analysis on the site, and wait for it. Interrupting the wait cancels the job.

        Args:
            analysis: Its name, or "auto", as for `kalmanac.run`.
            data: What `kalmanac.run` takes, which is uploaded, or an `Upload`.
            inputs: The column for each role. Roles that are left out are guessed.
            settings: Those that differ from the defaults.
            seed: For the methods that draw random numbers.
            progress: Is told the share done, and can cancel the job by raising. Without it, a bar is shown.
            title: To find it by in the archive.
            tags: The same.
            project: The number of the project that the data goes into, in place of the shared one.

        Returns:
            The report that `kalmanac.run` would give.

        Raises:
            InputError: The site refused the request, or the job failed.
            NumericalError: The arithmetic broke down.

        Example:
            >>> report = site.run("volatility", "prices.csv", settings={"horizon": 20})  # doctest: +SKIP
        """
        details: dict[str, Any] = {"inputs": inputs, "settings": settings, "seed": seed, "title": title, "tags": tags}
        return self._see_through(self.submit(analysis, data, **details, project=project), progress)

    def submit(
        self,
        analysis: str,
        data: Upload | Dataset | Readable,
        *,
        inputs: Mapping[str, Any] | None = None,
        settings: Mapping[str, Any] | None = None,
        seed: int = 0,
        title: str = "",
        tags: Sequence[str] = (),
        project: int | None = None,
    ) -> Job:
        """Queue a job, and do not wait for it.

        Args:
            analysis: As for `run`.
            data: As for `run`. The same data is uploaded only once.
            inputs: As for `run`.
            settings: As for `run`.
            seed: As for `run`.
            title: As for `run`.
            tags: As for `run`.
            project: As for `run`.

        Returns:
            The job, for `wait` and `report`.

        Example:
            >>> job = site.submit("auto", "prices.csv", tags=["daily"])  # doctest: +SKIP
        """
        if analysis != "auto":
            find_analysis(analysis)  # before a long file is sent
        upload = data if isinstance(data, Upload) else self.upload(data, project=project)
        body = {"analysis": analysis, "dataset": upload.id, "reading": upload.reading, "seed": seed}
        body |= {"inputs": inputs or {}, "settings": settings or {}, "tags": [tags] if isinstance(tags, str) else tags}
        body |= {name: value for name, value in (("title", title), ("project", project)) if value}
        return _job(self._line.send("POST", "jobs/", json=_plain(body)).json())

    def wait(self, jobs: Iterable[Job | int], progress: Progress | None = None) -> list[Job]:
        """Wait until they have all ended, in whichever way.

        Args:
            jobs: Jobs, or their numbers.
            progress: Is told the share done. Without it, a bar is shown.

        Returns:
            The jobs as they ended, in the same order.

        Example:
            >>> failed = [job for job in site.wait(jobs) if job.error]  # doctest: +SKIP
        """
        waiting, ended = list(jobs), list[Job]()
        with _bar(progress, len(waiting)) as show:
            for one in waiting:
                while (job := self._fetched(one, LOOK_SECONDS)).status in ("queued", "running"):
                    show(len(ended) + job.progress, job.stage)
                ended.append(job)
                show(len(ended), "")
        return ended

    def report(self, job: Job | int) -> Report:
        """Fetch the result of a job, however old. One that has not ended is waited for.

        Args:
            job: A job, or its number.

        Returns:
            Its report, with every table and chart.

        Raises:
            InputError: There is no such job, or it failed or was cancelled.
            NumericalError: Its arithmetic broke down.

        Example:
            >>> site.report(17).tables["forecast"]  # doctest: +SKIP
        """
        ended = job if isinstance(job, Job) and job.status == "succeeded" else self.wait([job])[0]
        if numerical := re.fullmatch(r"Numerical failure(?: at row (\d+))?: (.*)\.", ended.error or "", re.DOTALL):
            raise NumericalError(numerical[2], int(numerical[1]) if numerical[1] else None)
        if ended.status != "succeeded":
            raise InputError(ended.error or f"Job {ended.id} was cancelled.")
        return unpacked(self._line.send("GET", f"jobs/{ended.id}/result.zip").content)

    def jobs(self, search: str = "", *, limit: int = 100, **filters: Any) -> list[Job]:
        """List or search the archive, newest first.

        Args:
            search: The beginnings of words in the title, notes, tags, dataset, analysis, method or owner.
            limit: The most to give.
            filters: Any of analysis, method, status, owner, tag, project, dataset, since and until. Also
                `where="alpha > 0.1"` and `sort="-aic"`, which take any parameter or metric.

        Returns:
            The jobs that you can see.

        Example:
            >>> best = site.jobs("oil", analysis="volatility", sort="aic")[0]  # doctest: +SKIP
        """
        query, found = _query(search, filters) | {"page_size": min(max(limit, 1), PAGE_SIZE)}, dict[int, Job]()
        for number in range(1, limit + 1):
            page = self._line.send("GET", "jobs/", params=query | {"page": number}).json()
            found |= {job["id"]: _job(job) for job in page["results"]}  # new jobs may push one onto the next page
            if len(found) >= limit or not page["next"]:
                break
        return list(found.values())[:limit]

    def table(self, search: str = "", *, columns: Sequence[str] = (), **filters: Any) -> pl.DataFrame:
        """The archive as a data frame: a row for each job, with its main finding and its figures.

        Args:
            search: As for `jobs`.
            columns: The parameters and metrics to give. Without it, all that these jobs have.
            filters: As for `jobs`.

        Returns:
            A frame of polars.

        Example:
            >>> site.table(tag="daily", columns=["alpha", "beta"])  # doctest: +SKIP
        """
        query = _query(search, filters) | {"column": [columns] if isinstance(columns, str) else list(columns)}
        return pl.read_parquet(self._line.send("GET", "jobs/table.parquet", params=query).content)

    def upload(
        self,
        data: Dataset | Readable,
        *,
        name: str = "",
        options: Mapping[str, Any] | None = None,
        project: int | None = None,
    ) -> Upload:
        """Put data on the site. A file goes as it is, and anything else as Parquet.

        Args:
            data: What `kalmanac.run` takes.
            name: To list it by, in place of the file's.
            options: How to read it, as for `kalmanac.read`.
            project: The number of its project, in place of the shared one.

        Returns:
            The dataset, for `run` and `submit`.

        Example:
            >>> data = site.upload("book.xlsx", options={"sheet": "Prices"})  # doctest: +SKIP
        """
        if isinstance(data, Dataset) or in_memory.is_table(data):
            table = data if isinstance(data, Dataset) else read(data, options=options)
            content, filename, options = verbatim.written(table), "table.parquet", None
        else:
            content, filename = file_of(data)
            filename = filename or Path(str(getattr(data, "name", "upload"))).name
        form = {"name": name, "options": json.dumps(_plain(options or {}))} | ({"project": project} if project else {})
        key = hashlib.sha256(content).hexdigest() + repr((filename, form))
        if earlier := self._uploads.get(key):
            with suppress(InputError):  # it has been deleted since
                return self.dataset(earlier.id, reading=earlier.reading)
        answer = self._line.send("POST", "datasets/", data=form, files={"file": (filename, content)})
        self._uploads[key] = _upload(answer.json())
        return self._uploads[key]

    def dataset(self, number: int, *, reading: int | None = None) -> Upload:
        """Data that is already on the site.

        Args:
            number: As on its page.
            reading: An earlier reading of its file, in place of the current one.

        Returns:
            The dataset, for `run` and `submit`.

        Example:
            >>> report = site.run("auto", site.dataset(12))  # doctest: +SKIP
        """
        return _upload(self._line.send("GET", f"datasets/{int(number)}/").json(), reading)

    def _see_through(self, job: Job, progress: Progress | None) -> Report:
        try:
            return self.report(self.wait([job], progress)[0])
        except ConnectionError as error:
            raise ConnectionError(f"{error} The site keeps the job, as number {job.id}.") from error
        except (InputError, NumericalError):
            raise
        except BaseException:
            with suppress(InputError, ConnectionError):
                self._line.send("POST", f"jobs/{job.id}/cancel/", is_patient=False)
            raise

    def _simulate(self, scenario: str, settings: Mapping[str, Any], seed: int) -> Upload:
        body = {"scenario": scenario, "settings": settings, "seed": seed}
        return _upload(self._line.send("POST", "datasets/", json=_plain(body)).json())

    def _page_of(self, job: Job) -> str:
        return self._line.send("GET", f"jobs/{job.id}/report.html").content.decode()

    def _fetched(self, job: Job | int, seconds: float) -> Job:
        number = job.id if isinstance(job, Job) else int(job)
        return _job(self._line.send("GET", f"jobs/{number}/", params={"wait": seconds}).json())


def _query(search: str, filters: Mapping[str, Any]) -> dict[str, Any]:
    """The site ignores a filter that it does not know."""
    if unknown := [name for name in filters if name not in FILTERS]:
        raise InputError(f"There is no filter “{unknown[0]}”. Choose from: {', '.join(FILTERS)}.", unknown[0])
    return {"search": search, **filters}


def _job(body: Mapping[str, Any]) -> Job:
    return Job(**{one.name: body[one.name] for one in fields(Job)})


def _upload(body: Mapping[str, Any], reading: int | None = None) -> Upload:
    columns = [column["name"] for column in body["columns"]]
    return Upload(body["id"], body["name"], reading or body["reading"]["id"], columns)


def _plain(request: Mapping[str, Any]) -> Any:
    """As JSON has it. A setting may be an array, a number of NumPy's or a date."""

    def convert(value: Any) -> Any:
        if hasattr(value, "tolist"):
            return value.tolist()
        if isinstance(value, date):
            return value.isoformat()
        if isinstance(value, Mapping | Iterable):
            return dict(value) if isinstance(value, Mapping) else list(value)
        raise TypeError(f"{type(value).__name__} is not text, a number, a list or a dict")

    try:
        return json.loads(json.dumps(request, default=convert, allow_nan=False))
    except (TypeError, ValueError) as error:
        raise InputError(f"The request cannot be sent: {error}.") from error


@contextmanager
def _bar(progress: Progress | None, jobs: int) -> Iterator[Any]:
    """Gives a function of the jobs done and the stage. Work that ends within a second shows no bar."""
    if progress:
        yield lambda done, stage: progress(done / jobs)
        return
    layout = "{percentage:3.0f}%|{bar:30}| {elapsed} {desc}"
    with tqdm(total=jobs, bar_format=layout, delay=1, leave=False, miniters=0) as bar:

        def show(done: float, stage: str) -> None:
            bar.set_description_str(f"{int(done):,} of {jobs:,} jobs. {stage}" if jobs > 1 else stage, refresh=False)
            bar.update(done - bar.n)

        yield show
