"""A look at equations before any job is run: their first mistake, or else the model simulated over the data."""

import time
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from estimation import figures
from estimation.analyses.bands import banded_line
from estimation.analyses.charts import time_charts
from estimation.analyses.errors import in_file_rows
from estimation.analyses.nonlinear import NONLINEAR
from estimation.analyses.nonlinear.forecast import banded_channels
from estimation.analyses.nonlinear.inputs import FIELD, NonlinearSettings, Prepared, derive, prepare
from estimation.analyses.recommending import samples_of
from estimation.analyses.report import as_table
from estimation.analyses.views import Line
from estimation.core.errors import InputError, NumericalError
from estimation.core.settings import parse_settings
from estimation.core.wording import counted, listed
from estimation.data.lazy import LazyDataset
from estimation.figures.drawing import Figure
from estimation.figures.sources import FrameSource
from estimation.nonlinear.inference import simulated
from estimation.nonlinear.model import values_of
from estimation.nonlinear.statements import EquationError

ROWS, RUNS, CHARTS, SECONDS = 500, 200, 6, 2.0


@dataclass(frozen=True)
class Problem:
    """Lines and characters count from 1, and the last character is included. A problem may have no place."""

    message: str
    line: int | None = None
    first_character: int | None = None
    last_character: int | None = None


@dataclass(frozen=True)
class Preview:
    problem: Problem | None = None
    summary: str = ""
    figures: list[Figure] = field(default_factory=list)


def preview(data: LazyDataset, inputs: Mapping[str, Any], settings: Mapping[str, Any], with_figures: bool) -> Preview:
    """Of several series, it shows the first."""
    try:
        derive(parse_settings(NonlinearSettings, settings), data.columns)  # a plan would not keep the mistake's place
        plan = NONLINEAR.plan(data, inputs, settings, 0)
        if not plan.settings.equations.strip():
            raise InputError("Write the model's equations, or start from a ready one.", FIELD)
        prepared = prepare(samples_of(NONLINEAR, data, plan)[0], plan.settings)
        return Preview(None, _summary(prepared), _figures(prepared, plan.settings) if with_figures else [])
    except InputError as error:
        if isinstance(cause := error.__cause__, EquationError):
            return Preview(Problem(cause.problem, cause.line, cause.span[0] + 1, cause.span[1]))
        return Preview(Problem(error.describe().removeprefix(f"{FIELD}: ")))
    except NumericalError as error:
        where = f" at row {error.row}" if error.row else ""
        return Preview(Problem(f"From its starting values, the simulation fails{where}: {error.cause}."))


def _summary(data: Prepared) -> str:
    equations, nouns = data.equations, ("state", "parameter", "observed column", "input")
    counts = len(equations.states), len(equations.parameters), len(equations.observations), len(equations.inputs)
    return f"The model has {listed([counted(*pair) for pair in zip(counts, nouns, strict=True) if pair[0]])}."


def _figures(data: Prepared, settings: NonlinearSettings) -> list[Figure]:
    rows, moments = data.rows[:ROWS], []

    def watch(share: float) -> None:
        moments.append(time.monotonic())  # from the first slice's end, since that may have had to load the kernels
        if moments[-1] - moments[0] > SECONDS and share < 1:
            raise InputError(
                "The equations have no mistake, but take too long to simulate here. A job can still run them."
            )

    values = values_of(data.equations, settings.fixed, "settings.fixed")
    with in_file_rows(data.selection.rows):
        runs = simulated(settings.equations, values, rows, RUNS, 0, watch).predicted
    assert runs
    selection = data.selection.head(len(rows))
    observed = {f"observed{end}": rows.observed[:, j] for j, end in enumerate(data.suffixes)}
    table = as_table(selection.axis() | observed | banded_channels(data, "simulated", runs))
    charts = [
        time_charts(selection)(
            name=f"simulated{end}",
            title=channel,
            caption="",
            table="",
            y_label=channel,
            lines=[
                Line(label="Observed", column=f"observed{end}", style="data"),
                banded_line("Simulated", f"simulated{end}"),
            ],
        )
        for channel, end in list(zip(data.channels, data.suffixes, strict=True))[:CHARTS]
    ]
    return [figures.figure(chart, {"": FrameSource(table)}) for chart in charts]
