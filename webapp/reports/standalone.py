"""A report as one HTML file that needs no server and no network."""

import functools
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from django.contrib.staticfiles import finders
from django.template.loader import render_to_string

from estimation.analyses.studies.design import Design
from estimation.analyses.studies.reporting import GLOSSARY
from estimation.figures import figure
from webapp.reports.presentation import Contents, result_context


def render_report(
    title: str,
    glossary: Mapping[str, str],
    contents: Contents,
    details: Mapping[str, Any],
    template: str = "reports/standalone.html",
) -> str:
    """`details` is what the template needs to say how the result came about."""
    context = {
        "title": title,
        "figures": {chart.name: figure(chart, contents.sources) for chart in contents.charts},
        "style": _static("kalmanac/site.css"),
        "scripts": [_static(name) for name in ("plotly/plotly.min.js", "kalmanac/maps.js", "kalmanac/charts.js")],
        **result_context(glossary, contents),
        **details,
    }
    return render_to_string(template, context)


def render_study_report(title: str, contents: Contents, design: Design, versions: Mapping[str, str]) -> str:
    return render_report(title, GLOSSARY, contents, {"design": design, "versions": versions}, "studies/standalone.html")


@functools.cache
def _static(name: str) -> str:
    return Path(str(finders.find(name))).read_text(encoding="utf-8")
