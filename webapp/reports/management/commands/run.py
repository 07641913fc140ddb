import json
from argparse import ArgumentParser
from codecs import BOM_UTF16_BE, BOM_UTF16_LE
from pathlib import Path
from typing import Any

from estimation.analyses import catalogue
from estimation.analyses.groups import run_plan
from estimation.analyses.recommending import AUTO
from estimation.analyses.studies.building import SCENARIO_PREFIX
from estimation.core.errors import InputError
from estimation.data import Dataset, read
from estimation.data.options import ReadOptions
from estimation.nonlinear.statements import MOST_CHARACTERS
from webapp.reports.commands import ReportCommand, make_folder, write_report
from webapp.reports.presentation import Contents, Provenance, library_versions, provenance_context
from webapp.reports.standalone import render_report

TYPE_PREFIX, WHERE_PREFIX = "types.", "where."


class Command(ReportCommand):
    help = "Run one analysis, with no server or database. Prints its summary as JSON."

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
        scenario_settings = {key.removeprefix(SCENARIO_PREFIX): values[key] for key in values.keys() - settings.keys()}
        read_options = _read_options(options["read"])
        dataset = _dataset(options["file"], read_options, options["scenario"], scenario_settings, options["seed"])
        inputs = {role: _columns(text, dataset) for role, text in _pairs(options["input"], "--input").items()}
        analysis, plan, notes = catalogue.planned(
            options["analysis"],
            dataset,
            inputs,
            _with_where(settings),
            options["seed"],
            scenario=options["scenario"],
            file=str(options["file"] or "FILE"),
        )

        if folder := options["out"]:
            make_folder(folder)

        report = run_plan(analysis, dataset.frame, plan, self.show_progress).after([*dataset.warnings, *notes])
        if folder:
            file = options["file"]
            provenance = Provenance(
                data=file.name if file else options["scenario"],
                digest=dataset.digest,
                inputs=plan.inputs,
                settings=plan.settings.model_dump(mode="json"),
                seed=plan.seed,
                versions=library_versions(),
                credit="" if file else catalogue.find_scenario(options["scenario"])[1].credit,
                read_options=read_options,
            )
            title, details = f"{analysis.title} of {provenance.data}", provenance_context(analysis, provenance)
            write_report(folder, report, render_report(title, analysis.glossary, Contents.of(report), details))
        self.stdout.write(json.dumps(report.summary(), indent=2, allow_nan=False))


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


def _columns(text: str, dataset: Dataset) -> str | list[str]:
    """A comma separates columns, unless it is part of a column's name."""
    return text if text in dataset.frame.columns or "," not in text else text.split(",")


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


def _dataset(
    file: Path | None, read_options: dict[str, Any], scenario: str | None, scenario_settings: dict[str, Any], seed: int
) -> Dataset:
    if scenario is not None and file is None:
        if read_options:
            raise InputError("A scenario has no file to read.", "--read")
        return catalogue.simulate(scenario, settings=scenario_settings, seed=seed)
    if file is None or scenario is not None:
        raise InputError("Give either a FILE or --scenario NAME.")
    if scenario_settings:
        raise InputError("Settings named scenario.KEY need --scenario.", "--set")
    return read(file, options=read_options)
