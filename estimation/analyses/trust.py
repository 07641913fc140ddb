"""Sentences that bear on whether a result can be trusted. Each is still a `str`, so it travels as any other does."""

from dataclasses import replace

from estimation.analyses.report import Report

CAUTION = "Do not rely on this result."


class Caveat(str):
    """A warning that undermines any reassurance."""


class Doubt(Caveat):
    """A warning that undermines the result itself."""


class Comfort(str):
    """A finding that reassures, and is withheld if there is a caveat."""


def judged(report: Report) -> Report:
    """With its doubts first, and without false comfort."""
    doubts = [str(warning) for warning in report.warnings if isinstance(warning, Doubt)]
    has_caveats = any(isinstance(warning, Caveat) for warning in report.warnings)
    findings = [str(finding) for finding in report.findings if not (has_caveats and isinstance(finding, Comfort))]
    opening = [f"{CAUTION} {doubts[0]}"] if doubts else []
    return replace(report, findings=opening + findings, warnings=list(map(str, report.warnings)), doubts=doubts)
