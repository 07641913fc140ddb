import json
from argparse import ArgumentParser
from pathlib import Path
from typing import Any

from estimation.analyses.studies.papers import PAPERS, find_paper
from estimation.analyses.studies.running import run_study
from webapp.commands import usual_workers, whole_number
from webapp.reports import typesetting
from webapp.reports.commands import ReportCommand, make_folder, write_report, writing_to
from webapp.reports.presentation import Contents, library_versions
from webapp.reports.standalone import render_study_report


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
            make_folder(folder)
        report = run_study(design, options["workers"] or usual_workers(), self.show_progress)
        if folder:
            contents = Contents.of(report)
            write_report(folder, report, render_study_report(design.title, contents, design, library_versions()))
            with writing_to(folder):
                for extension, (typeset, _) in typesetting.FORMATS.items():
                    (folder / f"tables.{extension}").write_text(typeset(design.title, contents), encoding="utf-8")
        figures = {name: report.tables[name].to_dicts() for name in ("paper", "statistics") if name in report.tables}
        self.stdout.write(json.dumps(report.summary() | figures, indent=2, allow_nan=False))
