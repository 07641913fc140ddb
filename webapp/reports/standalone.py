"""A report as one HTML file that needs no server and no network."""

import functools
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from django.contrib.staticfiles import finders
from django.template.loader import render_to_string

from estimation.analyses.declaration import AnyAnalysis
from estimation.analyses.studies.design import Design
from estimation.figures import figure
from webapp.reports.presentation import Contents, Provenance, provenance_context, result_context, study_context


def render_report(
    title: str, analysis: AnyAnalysis, contents: Contents, provenance: Provenance, notes: str = ""
) -> str:
    context = result_context(analysis, contents, provenance.settings) | provenance_context(analysis, provenance)
    return _rendered("reports/standalone.html", title, contents, context | {"notes": notes})


def render_study_report(title: str, contents: Contents, design: Design, versions: Mapping[str, str]) -> str:
    context = study_context(contents) | {"design": design, "versions": versions}
    return _rendered("studies/standalone.html", title, contents, context)


def _rendered(template: str, title: str, contents: Contents, details: Mapping[str, Any]) -> str:
    context = {
        "title": title,
        "figures": {chart.name: figure(chart, contents.sources) for chart in contents.charts},
        "style": _static("kalmanac/site.css"),
        "scripts": [_static(name) for name in ("plotly/plotly.min.js", "kalmanac/maps.js", "kalmanac/charts.js")],
        **details,
    }
    return render_to_string(template, context)


@functools.cache
def _static(name: str) -> str:
    return Path(str(finders.find(name))).read_text(encoding="utf-8")
