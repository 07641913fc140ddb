"""A result, arranged for the templates that the job page and the downloaded report share."""

import functools
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from importlib.metadata import version
from itertools import groupby
from platform import python_version
from typing import Any

from estimation.analyses.declaration import AnyAnalysis
from estimation.analyses.headlines import Headline, Stored, leading
from estimation.analyses.remedies import remedies
from estimation.analyses.report import Report
from estimation.analyses.studies.headlines import headlines as study_headlines
from estimation.analyses.views import Chart, Listing
from estimation.analyses.wording import figure_within
from estimation.core.settings import Settings, ruled_out_by
from estimation.core.wording import NOTHING, readable, some
from estimation.figures.sources import FrameSource, Source
from webapp.reports.sentences import sorted_sentences

NUMERICAL_PACKAGES = ("kalmanac", "numba", "numpy", "polars", "scipy")
MOST_NAMED_COLUMNS = 12
LEADING_CHARTS = 2
OPEN_CHARTS, OPEN_ROWS = 5, 9  # any more are folded away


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
        sources = {name: FrameSource(report._shown(name)) for name in report.tables}
        return cls(report.summary(), report.charts, report.listings, sources)


@functools.cache
def library_versions() -> dict[str, str]:
    return {name: version(name) for name in NUMERICAL_PACKAGES} | {"python": python_version()}


def result_context(analysis: AnyAnalysis, contents: Contents, settings: Mapping[str, Any]) -> dict[str, Any]:
    summary, glossary = contents.summary, analysis.glossary
    parameters = [_parameter(name, glossary.get(name, ""), found) for name, found in summary["parameters"].items()]
    others = [chart for chart in contents.charts if not chart.diagnostic][1:]
    shown = len(others) if len(others) <= OPEN_CHARTS + 1 else OPEN_CHARTS
    return {
        **_shared_context(contents, analysis.headlines, settings),
        **sorted_sentences(summary, lambda sentence: remedies(sentence, analysis.settings, settings)),
        "main_charts": _placed(others[:shown], whole_rows=1),
        "folded_charts": _placed(others[shown:], whole_rows=0),
        "parameters": parameters,
        "has_errors": any(one["std_error"] != NOTHING or one["note"] for one in parameters),
        "has_robust_errors": any("robust_std_error" in found for found in summary["parameters"].values()),
        "metrics": [(glossary.get(name, name), value) for name, value in summary["metrics"].items()],
        "has_few_numbers": max(len(parameters), len(summary["metrics"]) / 2) <= OPEN_ROWS,
    }


def study_context(contents: Contents) -> dict[str, Any]:
    others = [chart for chart in contents.charts if not chart.diagnostic][1:]
    return {
        **_shared_context(contents, study_headlines, {}),
        **sorted_sentences(contents.summary, lambda sentence: []),
        "main_charts": _placed(others, whole_rows=1),
        "has_folded_listings": any(listing.folded for listing in contents.listings),
    }


def _shared_context(
    contents: Contents, headlines: Callable[[Stored], Iterable[Headline | None]], settings: Mapping[str, Any]
) -> dict[str, Any]:
    return {
        "headlines": leading(headlines(Stored(contents.summary, contents.charts, contents.sources, settings))),
        "lead_chart": next((chart for chart in contents.charts if not chart.diagnostic), None),
        "diagnostic_charts": charts_context(contents.charts)["diagnostic_charts"],
        "listings": [listed(listing, contents.sources[listing.table]) for listing in contents.listings],
    }


def _parameter(name: str, title: str, found: Mapping[str, Any]) -> dict[str, Any]:
    """Each error has two digits, and the estimate ends where the smaller one does."""
    value, errors = found["value"], {kind: found.get(kind) for kind in ("std_error", "robust_std_error")}
    reach = min(filter(None, errors.values()), default=None)
    return {
        "name": name,
        "title": title,
        "note": found.get("note"),
        "value": figure_within(value, reach) if reach and value is not None else readable(value, 4),
        **{kind: NOTHING if error is None else figure_within(error, error) for kind, error in errors.items()},
    }


def charts_context(charts: Sequence[Chart]) -> dict[str, Any]:
    return {
        "main_charts": _placed([chart for chart in charts if not chart.diagnostic], LEADING_CHARTS),
        "diagnostic_charts": _placed([chart for chart in charts if chart.diagnostic], whole_rows=0),
    }


def _placed(charts: Sequence[Chart], whole_rows: int) -> list[tuple[Chart, bool]]:
    """Each chart, and whether it takes a whole row. The others stand in pairs, and none is left alone."""

    def needs_a_row(place: int) -> bool:
        return not charts[place].diagnostic and (place < whole_rows or charts[place].kind == "heatmap")

    wide = set()
    for is_needed, run in groupby(range(len(charts)), needs_a_row):
        places = list(run)
        if is_needed:
            wide.update(places)
        elif len(places) % 2:  # lines gain from the width, and a plane does not
            wide.add(min(places[::2], key=lambda place: charts[place].kind != "lines"))
    return [(chart, place in wide) for place, chart in enumerate(charts)]


def listed(listing: Listing, source: Source) -> dict[str, Any]:
    frame, total = source.opening(list(listing.columns), listing.most_rows)
    frame = frame.with_columns(
        column.round_sig_figs(2) for column in frame if column.name.endswith("p_value") and column.dtype.is_float()
    )
    is_numeric = [kind.is_numeric() for kind in frame.dtypes]
    return {
        "view": listing,
        "headings": list(zip(listing.columns.values(), is_numeric, strict=True)),
        "rows": [list(zip(row, is_numeric, strict=True)) for row in listing.converted(frame).iter_rows()],
        "total": total,
    }


def provenance_context(analysis: AnyAnalysis, provenance: Provenance) -> dict[str, Any]:
    inputs = provenance.inputs
    columns = [(role.title, _named(inputs[role.name])) for role in analysis.roles if inputs.get(role.name)]
    chosen: list[tuple[str, Any]] = []
    defaults: list[tuple[str, Any]] = []
    equations = ""
    for schema, value in _used_settings(analysis.settings, provenance.settings):
        if is_equations(schema):
            equations = value
            continue
        # Many of these say nothing of the job, as the unit of bearings does for a GPS track.
        is_untouched = "x-section" in schema and value == schema.get("default")
        (defaults if is_untouched else chosen).append((setting_title(schema), setting_value(schema, value)))
    return {"provenance": provenance, "choices": [*columns, *chosen], "defaults": defaults, "equations": equations}


def titled_settings(model: type[Settings], values: Mapping[str, Any]) -> list[tuple[str, Any]]:
    """The settings that were used, as their form words them."""
    return [(setting_title(schema), setting_value(schema, value)) for schema, value in _used_settings(model, values)]


def _used_settings(model: type[Settings], values: Mapping[str, Any]) -> list[tuple[dict[str, Any], Any]]:
    """Each one's schema and value."""
    return [
        (schema, values[name])
        for name, schema in model.model_json_schema()["properties"].items()
        if values.get(name) is not None and not ruled_out_by(schema, values)
    ]


def is_equations(schema: Mapping[str, Any]) -> bool:
    return "x-editor" in schema and schema.get("type") == "string"


def setting_title(schema: Mapping[str, Any]) -> str:
    return f"{schema['title']} ({schema['x-unit']})" if "x-unit" in schema else str(schema["title"])


def setting_value(schema: Mapping[str, Any], value: Any) -> Any:
    if "x-editor" in schema:
        return "As entered"
    if isinstance(value, dict):
        return ", ".join(
            f"{key} = {' or '.join(map(str, entry)) if isinstance(entry, list) else entry}"
            for key, entry in value.items()
        )
    return schema.get("x-labels", {}).get(str(value), value)


def _named(columns: str | Sequence[str]) -> str:
    if isinstance(columns, str):
        return columns
    return some(list(columns)) if len(columns) > MOST_NAMED_COLUMNS else ", ".join(columns)
