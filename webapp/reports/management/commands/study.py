import json
from argparse import ArgumentParser
from pathlib import Path
from typing import Any

from estimation.analyses.studies.papers import PAPERS, find_paper
from estimation.analyses.studies.reporting import GLOSSARY
from estimation.analyses.studies.running import run_study
from webapp.commands import usual_workers, whole_number
from webapp.reports import typesetting
from webapp.reports.commands import ReportCommand, write_report, writing_to
from webapp.reports.presentation import Contents, library_versions
from webapp.reports.standalone import render_report


class Command(ReportCommand):
    help = "Run a paper's Monte Carlo study, with no server or database. Prints its figures as JSON."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("paper", metavar="NAME", help=", ".join(PAPERS))
        parser.add_argument("--runs", metavar="N", type=int, help="for each table (default: the paper's own)")
        parser.add_argument("--seed", metavar="N", type=int, default=0, help="for everything random (default: 0)")
        parser.add_argument(
            "--workers", metavar="N", type=whole_number(1, 256), help="processes (default: one a core, up to 4)"
        )
        parser.add_argument(
            "--out", metavar="DIR", type=Path, help="write each table as CSV, tables.md, tables.tex and report.html"
        )

    def handle(self, *args: Any, **options: Any) -> None:
        design = find_paper(options["paper"]).design(options["runs"], options["seed"])
        if folder := options["out"]:
            with writing_to(folder):
                folder.mkdir(parents=True, exist_ok=True)
        report = run_study(design, options["workers"] or usual_workers(), self.show_progress)
        if folder:
            contents, details = Contents.of(report), {"design": design, "versions": library_versions()}
            write_report(
                folder, report, render_report(design.title, GLOSSARY, contents, details, "studies/standalone.html")
            )
            with writing_to(folder):
                for extension, (typeset, _) in typesetting.FORMATS.items():
                    (folder / f"tables.{extension}").write_text(typeset(design.title, contents), encoding="utf-8")
        figures = {name: report.tables[name].to_dicts() for name in ("paper", "statistics") if name in report.tables}
        self.stdout.write(json.dumps(report.summary() | figures, indent=2, allow_nan=False))
