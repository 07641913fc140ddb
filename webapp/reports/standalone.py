"""A report as one HTML file that needs no server and no network."""

import functools
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from django.contrib.staticfiles import finders
from django.template.loader import render_to_string

from estimation.analyses.declaration import Analysis
from estimation.analyses.report import Chart
from webapp.charts.figures import figure
from webapp.charts.sources import Source
from webapp.reports.presentation import Provenance, provenance_context, result_context


def render_report(
    title: str,
    analysis: Analysis[Any, Any],
    summary: Mapping[str, Any],
    charts: Sequence[Chart],
    sources: Mapping[str, Source],
    provenance: Provenance,
    notes: str = "",
) -> str:
    context = {
        "title": title,
        "notes": notes,
        "figures": {chart.name: figure(chart, sources[chart.table]) for chart in charts},
        "style": _static("kalmanac/site.css"),
        "scripts": [_static("plotly/plotly.min.js"), _static("kalmanac/charts.js")],
        **result_context(analysis, summary, charts),
        **provenance_context(analysis, provenance),
    }
    return render_to_string("reports/standalone.html", context)


@functools.cache
def _static(name: str) -> str:
    return Path(str(finders.find(name))).read_text(encoding="utf-8")
