"""A report as a few lines of text, and as HTML for a notebook."""

import html
import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING

from estimation.core.fitted import estimates_table
from estimation.core.results import LINE_WIDTH
from estimation.core.wording import html_table, readable
from estimation.data.notebook import html_list, html_output
from estimation.data.raw import printable

if TYPE_CHECKING:
    from estimation.analyses.report import Report

# The characters that each part of the text may take. Warnings have the room that the findings leave.
SENTENCES_ROOM, FINDINGS_ROOM, NAMES_ROOM = 840, 540, 150
NO_BREAK = "\N{NO-BREAK SPACE}"
MOST_ROWS = 12  # of a table in a notebook


def as_text(report: "Report") -> str:
    estimates = [
        f"{name} = {readable(found.value, 4)}" + (f" ± {readable(found.std_error, 2)}" if found.std_error else "")
        for name, found in report.parameters.items()
    ]
    findings = _first_of(report.findings, FINDINGS_ROOM)
    warnings = _first_of(report.warnings, SENTENCES_ROOM - sum(len(finding) + 3 for finding in findings))
    lines = [f"Report of {report.analysis}"]
    for title, sentences in {"Findings": findings, "Warnings": warnings}.items():
        if sentences:
            lines += [f"{title}:", *(_wrapped(f"- {sentence}") for sentence in sentences)]
    for title, names in {"Parameters": estimates, **_contents(report)}.items():
        if names:
            unbroken = [name.replace(" ", NO_BREAK) for name in _first_of(names, NAMES_ROOM)]
            lines.append(_wrapped(f"{title}: {', '.join(unbroken)}").replace(NO_BREAK, " "))
    return "\n".join(lines)


def as_html(report: "Report") -> str:
    """Everything but the chart. It has no script, so that every front end shows it."""
    parts = [f"<p><strong>Report of {html.escape(report.analysis)}</strong></p>", html_list(report.findings)]
    if report.warnings:
        parts += ["<p><strong>Warnings</strong></p>", html_list(report.warnings)]
    metrics = [[name, readable(value)] for name, value in report.metrics.items()]
    tables = [_table(*estimates_table(report.parameters)), _table(["Metric", "Value"], metrics)]
    parts.append(f'<div style="display:flex;flex-wrap:wrap;gap:0 3em;align-items:start">{"".join(tables)}</div>')
    for title, names in _contents(report).items():
        if names:
            parts.append(f"<p><strong>{title}:</strong> {html.escape(', '.join(names))}</p>")
    if chart := report._main_chart:
        parts.append(f"<p><strong>{html.escape(chart.title)}.</strong> {html.escape(chart.caption)}</p>")
    return html_output(parts)


def _contents(report: "Report") -> dict[str, list[str]]:
    return {"Tables": list(report.tables), "Charts": [chart.name for chart in report.charts]}


def _first_of(entries: Sequence[str], room: int) -> list[str]:
    """As many as fit, and how many more there are. The first is cut short if it must be."""
    shown: list[str] = []
    for entry in map(printable, entries):
        if shown and len(entry) > room:
            return [*shown, f"and {len(entries) - len(shown):,} more"]
        shown.append(entry if len(entry) <= room else f"{entry[: room - 1]}…")
        room -= len(entry) + 3
    return shown


def _wrapped(line: str) -> str:
    return textwrap.fill(line, LINE_WIDTH, subsequent_indent="  ", break_long_words=False, break_on_hyphens=False)


def _table(headings: list[str], rows: list[list[str]]) -> str:
    """Rows past the first few are folded away."""
    if not rows:
        return ""
    first, rest = rows[:MOST_ROWS], rows[MOST_ROWS:]
    folded = f"<details><summary>{len(rest):,} more</summary>{html_table(headings, rest)}</details>" if rest else ""
    return f"<div>{html_table(headings, first)}{folded}</div>"
