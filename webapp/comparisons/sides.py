"""What differs between jobs, and their results side by side. Each row has one value a job."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from estimation.analyses import catalogue
from estimation.analyses.views import Chart
from estimation.core.wording import listed
from webapp.comparisons.overlays import Layer
from webapp.jobs import results
from webapp.jobs.models import Job
from webapp.reports.presentation import setting_title, setting_value

MOST_LABEL_LENGTH = 40


@dataclass(frozen=True)
class Row:
    name: str
    title: str
    values: list[Any]

    @property
    def is_same(self) -> bool:
        return all(value == self.values[0] for value in self.values)


class Comparison:
    def __init__(self, jobs: Sequence[Job]) -> None:
        self.jobs = jobs
        self.analyses = [catalogue.find_analysis(job.analysis) for job in jobs]
        self.results = [results.result_of(job) for job in jobs]
        self.summaries = [results.summary_of(result) if result else {} for result in self.results]

    @cached_property
    def schemas(self) -> dict[str, Any]:
        """Of the analyses' settings, by the names of their rows."""
        models = dict.fromkeys(analysis.settings for analysis in self.analyses)
        schemas = (model.model_json_schema()["properties"] for model in models)
        return {f"settings.{name}": schema for of_one in schemas for name, schema in of_one.items()}

    @cached_property
    def differences(self) -> list[Row]:
        """Only what is not the same for all. The data counts as the same if its values are."""
        titles = {"analysis": "Analysis", "data": "Data", "seed": "Seed"}
        for analysis in self.analyses:
            titles |= {f"inputs.{role.name}": f"{role.title} column" for role in analysis.roles}
        titles |= {name: setting_title(schema) for name, schema in self.schemas.items()}
        names = {job.reading.digest: job.dataset.name for job in reversed(self.jobs)}
        repeated = Counter(names.values())
        data = {digest: name + f" ({digest[:6]})" * (repeated[name] > 1) for digest, name in names.items()}
        choices = [
            {
                "analysis": job.analysis,
                "data": data[job.reading.digest],
                "settings.method": job.settings.get("method"),
                **{f"inputs.{role}": choice for role, choice in job.inputs.items()},
                **{f"settings.{name}": value for name, value in job.settings.items()},
                "seed": job.seed,
            }
            for job in self.jobs
        ]
        return [row for row in _rows(choices, titles) if not row.is_same]

    def differences_in_words(self) -> list[Row]:
        """With the choices as the form words them. Matrices stay as they are, since they are what differs."""

        def words(name: str, value: Any) -> Any:
            schema = self.schemas.get(name, {})
            return value if value is None or "x-editor" in schema else setting_value(schema, value)

        return [replace(row, values=[words(row.name, value) for value in row.values]) for row in self.differences]

    @cached_property
    def labels(self) -> list[str]:
        """Each job's number, and the first things that tell it apart."""

        def words(row: Row, value: Any) -> str:
            is_plain = isinstance(value, str) and value not in ("auto", "none")
            return value if is_plain else f"{row.name.rpartition('.')[2]} {'auto' if value is None else value}"

        marks = ([words(row, row.values[place]) for row in self.differences[:2]] for place in range(len(self.jobs)))
        texts = (
            f"{job.pk}: {', '.join(mark)}" if mark else f"Job {job.pk}"
            for job, mark in zip(self.jobs, marks, strict=True)
        )
        return [text if len(text) <= MOST_LABEL_LENGTH else f"{text[: MOST_LABEL_LENGTH - 1]}…" for text in texts]

    def side_by_side(self, part: str) -> list[Row]:
        """The summaries' "parameters" or "metrics"."""
        titles = {name: title for analysis in self.analyses for name, title in analysis.glossary.items()}
        return _rows([summary.get(part, {}) for summary in self.summaries], titles)

    def own_warnings(self) -> list[list[str]]:
        """Each job's warnings, without those that all have. Empty if that leaves none."""
        given = [summary.get("warnings", []) for summary in self.summaries]
        own = [[warning for warning in of_job if not all(warning in other for other in given)] for of_job in given]
        return own if any(own) else []

    @cached_property
    def charts(self) -> dict[str, list[tuple[int, Chart]]]:
        """The charts that two or more jobs of one analysis have, each with the positions of those jobs."""
        found: dict[tuple[str, str, str], list[tuple[int, Chart]]] = {}
        for place, result in enumerate(self.results):
            for chart in results.charts_of(result) if result else []:
                found.setdefault((chart.name, self.jobs[place].analysis, chart.kind), []).append((place, chart))
        shared: dict[str, list[tuple[int, Chart]]] = {}
        for (name, _, _), versions in found.items():
            if len(versions) > 1:
                shared.setdefault(name, versions)
        return shared

    def overlaid(self, name: str) -> Chart:
        """The first job's chart. Where the jobs' captions differ, it has each under the jobs' numbers."""
        by_caption: dict[str, list[str]] = {}
        for place, chart in self.charts[name]:
            by_caption.setdefault(chart.caption, []).append(str(self.jobs[place].pk))
        first = self.charts[name][0][1]
        if len(by_caption) == 1:
            return first
        captions = (f"Job{'s' * (len(jobs) > 1)} {listed(jobs)}: {text}" for text, jobs in by_caption.items())
        return first.model_copy(update={"caption": " ".join(captions)})

    def layers(self, name: str) -> list[Layer]:
        return [
            Layer(self.labels[place], place, chart, results.sources_of(result))
            for place, chart in self.charts[name]
            if (result := self.results[place])
        ]


def _rows(columns: Iterable[Mapping[str, Any]], titles: Mapping[str, str]) -> list[Row]:
    columns = list(columns)
    names = dict.fromkeys(name for column in columns for name in column)
    return [Row(name, titles.get(name, name), [column.get(name) for column in columns]) for name in names]
