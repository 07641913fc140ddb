import json
from argparse import ArgumentParser
from codecs import BOM_UTF16_BE, BOM_UTF16_LE
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from django.core.management import CommandError

import kalmanac
from estimation.analyses import catalogue
from estimation.analyses.groups import run_plan
from estimation.analyses.recommending import AUTO
from estimation.analyses.report import Report
from estimation.analyses.studies.building import SCENARIO_PREFIX
from estimation.core.errors import InputError
from estimation.data import read
from estimation.data.options import ReadOptions
from estimation.nonlinear.statements import MOST_CHARACTERS
from webapp.reports.commands import ReportCommand, make_folder, write_report
from webapp.reports.presentation import Contents, Provenance, library_versions
from webapp.reports.standalone import render_report

TYPE_PREFIX, WHERE_PREFIX = "types.", "where."


@dataclass(frozen=True)
class Request:
    analysis: str
    file: Path | None
    read_options: dict[str, Any]
    scenario: str | None
    scenario_settings: dict[str, Any]
    inputs: dict[str, str]
    settings: dict[str, Any]
    seed: int

    def __post_init__(self) -> None:
        if (self.file is None) == (self.scenario is None):
            raise InputError("Give either a FILE or --scenario NAME.")
        if self.file is None and self.read_options:
            raise InputError("A scenario has no file to read.", "--read")
        if self.file and self.scenario_settings:
            raise InputError("Settings named scenario.KEY need --scenario.", "--set")

    def inputs_among(self, columns: list[str]) -> dict[str, str | list[str]]:
        """A comma separates columns, unless it is part of a column's name."""
        return {
            role: text if text in columns or "," not in text else text.split(",") for role, text in self.inputs.items()
        }


class Command(ReportCommand):
    help = "Run one analysis, with no server or database, or with --site on a team's. Prints its summary as JSON."

    def add_arguments(self, parser: ArgumentParser) -> None:
        scenarios = ", ".join(scenario.name for _, scenario in catalogue.scenarios())
        parser.add_argument(
            "analysis", metavar="ANALYSIS", help=f"{', '.join(catalogue.ANALYSES)}, or {AUTO} to let the data decide"
        )
        parser.add_argument("file", metavar="FILE", nargs="?", type=Path, help="the data")
        parser.add_argument("--scenario", metavar="NAME", help=f"in place of a file: {scenarios}")
        parser.add_argument(
            "--input",
            metavar="ROLE=COLUMN[,COLUMN]",
            action="append",
            default=[],
            help="a column by name, or by position from 1; roles left out are guessed, and ROLE= stays empty",
        )
        parser.add_argument(
            "--set",
            metavar="KEY=VALUE",
            action="append",
            default=[],
            help="a setting, as JSON or else as text; where.COLUMN=VALUE takes some rows, "
            "equations=@FILE reads a file, "
            "and a scenario's own are named scenario.KEY",
        )
        parser.add_argument(
            "--read",
            metavar="OPTION=VALUE",
            action="append",
            default=[],
            help=f"how to read the file: {', '.join(ReadOptions.model_fields)}.COLUMN",
        )
        parser.add_argument("--seed", metavar="N", type=int, default=0, help="for everything random (default: 0)")
        parser.add_argument(
            "--site", metavar="URL", help="run it on this site, which keeps it; KALMANAC_TOKEN must hold your token"
        )
        parser.add_argument(
            "--out",
            metavar="DIR",
            type=Path,
            help="write report.html, each table as CSV, and tracks as GPX and GeoJSON",
        )

    def handle(self, *args: Any, **options: Any) -> None:
        if options["analysis"] != AUTO:
            catalogue.find_analysis(options["analysis"])  # before a long file is read
        values = {key: _setting(key, value) for key, value in _pairs(options["set"], "--set").items()}
        settings = {key: value for key, value in values.items() if not key.startswith(SCENARIO_PREFIX)}
        request = Request(
            options["analysis"],
            options["file"],
            _read_options(options["read"]),
            options["scenario"],
            {key.removeprefix(SCENARIO_PREFIX): values[key] for key in values.keys() - settings.keys()},
            _pairs(options["input"], "--input"),
            _with_where(settings),
            options["seed"],
        )
        folder = options["out"]
        report = self._here(request, folder) if options["site"] is None else self._on(options["site"], request, folder)
        self.stdout.write(json.dumps(report.summary(), indent=2, allow_nan=False))

    def _here(self, request: Request, folder: Path | None) -> Report:
        file, scenario = request.file, request.scenario
        if file:
            dataset = read(file, options=request.read_options)
        else:
            dataset = catalogue.simulate(str(scenario), settings=request.scenario_settings, seed=request.seed)
        inputs = request.inputs_among(dataset.frame.columns)
        analysis, plan, notes = catalogue.planned(
            request.analysis,
            dataset,
            inputs,
            request.settings,
            request.seed,
            scenario=scenario,
            file=str(file or "FILE"),
        )
        if folder:
            make_folder(folder)
        report = run_plan(analysis, dataset.frame, plan, self.show_progress).after([*dataset.warnings, *notes])
        if folder:
            provenance = Provenance(
                data=file.name if file else str(scenario),
                digest=dataset.digest,
                inputs=plan.inputs,
                settings=plan.settings.model_dump(mode="json"),
                seed=plan.seed,
                versions=library_versions(),
                credit="" if file else catalogue.find_scenario(str(scenario))[1].credit,
                read_options=request.read_options,
            )
            title = f"{analysis.title} of {provenance.data}"
            write_report(folder, report, render_report(title, analysis, Contents.of(report), provenance))
        return report

    def _on(self, url: str, request: Request, folder: Path | None) -> Report:
        if folder:
            make_folder(folder)
        try:
            site = kalmanac.connect(url)
            if request.file:
                data = site.upload(request.file, options=request.read_options)
            else:
                data = site._simulate(str(request.scenario), request.scenario_settings, request.seed)
            inputs = request.inputs_among(data.columns)
            job = site.submit(request.analysis, data, inputs=inputs, settings=request.settings, seed=request.seed)
            self.stderr.write(f"Job {job.id} is at {job.page}", style_func=str)
            report = site._see_through(job, None if self.stderr.isatty() else self.show_progress)
            if folder:
                write_report(folder, report, site._page_of(job))
        except ConnectionError as error:
            raise CommandError(str(error)) from error
        return report


def _pairs(arguments: list[str], flag: str) -> dict[str, str]:
    pairs = {}
    for argument in arguments:
        key, equals, value = argument.partition("=")
        if not equals:
            raise InputError(f"“{argument}” must have the form NAME=VALUE.", flag)
        pairs[key.strip()] = value
    return pairs


def _with_where(settings: dict[str, Any]) -> dict[str, Any]:
    """where.COLUMN=VALUE spares the quotes of JSON."""
    where = {key.removeprefix(WHERE_PREFIX): value for key, value in settings.items() if key.startswith(WHERE_PREFIX)}
    others = {key: value for key, value in settings.items() if not key.startswith(WHERE_PREFIX)}
    if where and "where" in others:
        raise InputError("Give where as JSON, or as where.COLUMN=VALUE, but not both.", "--set")
    return others | {"where": where} if where else others


def _setting(key: str, text: str) -> Any:
    if key == "equations":
        return _text_of(Path(text[1:]).expanduser()) if text.startswith("@") else text
    try:
        return json.loads(text)
    except ValueError:
        return text


def _text_of(file: Path) -> str:
    """No more is read than shows that it is too long."""
    try:
        with file.open("rb") as stream:
            content = stream.read(4 * MOST_CHARACTERS + 4)
    except OSError as error:
        raise InputError(f"The equations cannot be read from {file}: {error.strerror}.", "--set") from error
    try:
        return content.decode("utf-16" if content.startswith((BOM_UTF16_LE, BOM_UTF16_BE)) else "utf-8-sig")
    except UnicodeDecodeError:
        return content.decode("cp1252", "replace")


def _read_options(arguments: list[str]) -> dict[str, Any]:
    """Values stay text, which the options' own types convert: a sheet may be named true or 1.10."""
    options: dict[str, Any] = {}
    for key, value in _pairs(arguments, "--read").items():
        if key.startswith(TYPE_PREFIX):
            options.setdefault("types", {})[key.removeprefix(TYPE_PREFIX)] = value
        elif key == "types":
            raise InputError("Give a type as types.COLUMN=TYPE.", "--read")
        else:
            options[key] = value
    return options
