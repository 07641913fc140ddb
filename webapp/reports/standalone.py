"""A report as one HTML file that needs no server and no network."""

import functools
from pathlib import Path
from typing import Any

from django.contrib.staticfiles import finders
from django.template.loader import render_to_string

from estimation.analyses.declaration import Analysis
from webapp.charts.figures import figure
from webapp.reports.presentation import Contents, Provenance, provenance_context, result_context


def render_report(
    title: str, analysis: Analysis[Any, Any], contents: Contents, provenance: Provenance, notes: str = ""
) -> str:
    context = {
        "title": title,
        "notes": notes,
        "figures": {chart.name: figure(chart, contents.sources) for chart in contents.charts},
        "style": _static("kalmanac/site.css"),
        "scripts": [_static("plotly/plotly.min.js"), _static("kalmanac/charts.js")],
        **result_context(analysis, contents),
        **provenance_context(analysis, provenance),
    }
    return render_to_string("reports/standalone.html", context)


@functools.cache
def _static(name: str) -> str:
    return Path(str(finders.find(name))).read_text(encoding="utf-8")
