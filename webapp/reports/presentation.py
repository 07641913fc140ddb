"""A result, arranged for the templates that the job page and the downloaded report share."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from importlib.metadata import version
from platform import python_version
from typing import Any

from estimation.analyses.declaration import Analysis
from estimation.analyses.report import Report
from estimation.analyses.views import Chart, Listing
from estimation.core.settings import ruled_out_by
from estimation.data.raw import some
from webapp.charts.sources import FrameSource, Source

NUMERICAL_PACKAGES = ("kalmanac", "numba", "numpy", "polars", "scipy")


@dataclass(frozen=True)
class Provenance:
    """What is needed to get the same numbers again."""

    data: str
    digest: str
    inputs: Mapping[str, Any]
    settings: Mapping[str, Any]
    seed: int
    versions: Mapping[str, str]
    credit: str
    read_options: Mapping[str, Any]


@dataclass(frozen=True)
class Contents:
    """A report whose tables may be in memory or in the database."""

    summary: Mapping[str, Any]
    charts: Sequence[Chart]
    listings: Sequence[Listing]
    sources: Mapping[str, Source]

    @classmethod
    def of(cls, report: Report) -> "Contents":
        sources = {name: FrameSource(table) for name, table in report.tables.items()}
        return cls(report.summary(), report.charts, report.listings, sources)


def library_versions() -> dict[str, str]:
    return {name: version(name) for name in NUMERICAL_PACKAGES} | {"python": python_version()}


def result_context(glossary: Mapping[str, str], contents: Contents) -> dict[str, Any]:
    summary, charts = contents.summary, contents.charts
    parameters = [
        {"name": name, "title": glossary.get(name, ""), **estimate} for name, estimate in summary["parameters"].items()
    ]
    return {
        "findings": summary["findings"],
        "warnings": summary["warnings"],
        "parameters": parameters,
        "has_robust_errors": any("robust_std_error" in parameter for parameter in parameters),
        "metrics": [(glossary.get(name, name), value) for name, value in summary["metrics"].items()],
        "listings": [listed(listing, contents.sources[listing.table]) for listing in contents.listings],
        **charts_context(charts),
    }


def charts_context(charts: Sequence[Chart]) -> dict[str, Any]:
    return {
        "main_charts": [chart for chart in charts if not chart.diagnostic],
        "diagnostic_charts": [chart for chart in charts if chart.diagnostic],
    }


def listed(listing: Listing, source: Source) -> dict[str, Any]:
    frame, total = source.opening(list(listing.columns), listing.most_rows)
    is_numeric = [kind.is_numeric() for kind in frame.dtypes]
    return {
        "view": listing,
        "headings": list(zip(listing.columns.values(), is_numeric, strict=True)),
        "rows": [list(zip(row, is_numeric, strict=True)) for row in frame.iter_rows()],
        "total": total,
    }


def provenance_context(analysis: Analysis[Any, Any], provenance: Provenance) -> dict[str, Any]:
    chosen = [
        (
            role.title,
            choice if isinstance(choice, str) else some(list(choice)) if len(choice) > 12 else ", ".join(choice),
        )
        for role in analysis.roles
        if (choice := provenance.inputs.get(role.name))
    ]
    for name, schema in analysis.settings.model_json_schema()["properties"].items():
        value = provenance.settings.get(name)
        if value is None or ruled_out_by(schema, provenance.settings):
            continue
        if "x-editor" in schema:
            value = "As entered"
        elif isinstance(value, dict):
            value = ", ".join(f"{key} = {entry}" for key, entry in value.items())
        chosen.append((schema["title"], schema.get("x-labels", {}).get(str(value), value)))
    return {"provenance": provenance, "choices": chosen}
