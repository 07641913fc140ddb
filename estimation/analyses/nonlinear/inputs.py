"""The columns and settings that the nonlinear analysis takes, and the checks on them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from estimation.analyses.backtest import BacktestSettings
from estimation.analyses.bands import channel_suffixes
from estimation.analyses.calendars import on_its_calendar
from estimation.analyses.errors import in_request_fields
from estimation.analyses.guessing import as_inputs, numbers_among
from estimation.analyses.nonlinear.ready_models import READY_MODELS
from estimation.analyses.report import GROUP
from estimation.analyses.roles import KIND_NAMES, TIME, Inputs, Role, column_names, first_named, guess_time
from estimation.analyses.selection import Selection
from estimation.analyses.settings import AnalysisSettings, horizon_setting
from estimation.analyses.trust import Caveat
from estimation.analyses.wording import some_names
from estimation.core.arrays import Floats
from estimation.core.errors import InputError
from estimation.core.expressions import FUNCTIONS
from estimation.core.grid import DAY, HOUR, MINUTE
from estimation.core.settings import limited, setting
from estimation.core.wording import figure
from estimation.data.dataset import Column
from estimation.nonlinear.angles import TURN
from estimation.nonlinear.choice import Choice, first_choice
from estimation.nonlinear.equations import Equations
from estimation.nonlinear.fitting import check_problem, free_parameters
from estimation.nonlinear.graph import leaves_of
from estimation.nonlinear.program import structure_of
from estimation.nonlinear.rows import LARGEST, Rows, rows_of
from estimation.nonlinear.settings import FilterSettings
from estimation.nonlinear.statements import MOST_CHARACTERS, EquationError
from estimation.nonlinear.systems import Structure

FIELD = "settings.equations"
COLUMNS = Role(
    "columns",
    "Columns",
    "Those that the equations name, and the truth of a state in true_NAME. They are filled in for you.",
    many=True,
    is_derived=True,
)
ROLES = (
    replace(TIME, description="Gives t and dt, and puts the rows in order. Without it, they are evenly spaced."),
    COLUMNS,
)
TIME_UNITS = {"seconds": 1.0, "minutes": MINUTE, "hours": HOUR, "days": DAY, "years": 365.25 * DAY}
ENDINGS = ("_lower", "_upper", "_filtered", "_filtered_lower", "_filtered_upper")


class ModelSettings(AnalysisSettings):
    equations: str = setting(
        "",
        "Equations",
        "The states, how they move, and what the columns show of them.",
        editor={"models": [model._asdict() for model in READY_MODELS], "functions": list(FUNCTIONS)},
        max_length=MOST_CHARACTERS,
        pattern=r"^[^\x00]*$",
    )


class NonlinearSettings(BacktestSettings, FilterSettings, ModelSettings):
    particles: int | None = limited(FilterSettings, "particles", le=200_000)
    fixed: dict[str, float] | None = setting(
        None, "Held fixed", "Parameters that are not to be estimated, with their values: q = 0.1"
    )
    horizon: int = horizon_setting()
    interval: float | None = setting(
        None,
        "Interval",
        "The time between rows, where there is no time column. Left empty, the file's own, or else 1.",
        ge=1e-30,
        le=1e30,
    )
    time_unit: Literal["auto", "seconds", "minutes", "hours", "days", "years"] = setting(
        "auto",
        "Unit of time",
        "That of t and dt, where the times are dates. Automatic is days for daily or slower rows, else seconds.",
        labels={"auto": "Automatic"} | {name: name.capitalize() for name in TIME_UNITS},
        advanced=True,
    )


@dataclass(frozen=True, eq=False)
class Prepared:
    selection: Selection
    structure: Structure
    choice: Choice  # its seed is yet to be set
    rows: Rows
    future: Rows
    given_future: Selection | None  # the file's own last rows, where they have inputs and no observation
    truths: dict[str, Floats]  # of states and named parts

    @property
    def equations(self) -> Equations:
        return self.structure.equations

    @property
    def channels(self) -> list[str]:
        return list(self.equations.observations)

    @property
    def suffixes(self) -> list[str]:
        return channel_suffixes(len(self.channels))

    @property
    def estimated(self) -> list[str]:
        """The states, and the named parts whose names are free for the table “states”."""
        return _with_free_names([*self.equations.states, *self.structure.parts])


def guess(columns: Sequence[Column], named: Inputs) -> Inputs:
    """The time may be one of the columns that the equations use. One that is named so may be out of order."""
    free = [column for column in columns if column.name not in column_names({GROUP: named.get(GROUP, [])})]
    return as_inputs({"time": guess_time(free) or first_named(numbers_among(free), ("time", "t"))}, named)


def derive(settings: NonlinearSettings, columns: Sequence[Column]) -> Inputs:
    if not settings.equations.strip():
        return {}
    with in_request_fields(FIELD):
        structure, kinds = structure_of(settings.equations), {column.name: column.kind for column in columns}
        equations = structure.equations
        equations.check_columns(kinds)
        for name, (line, span) in equations.columns().items():
            if kinds[name] != "number":
                hint = " The time as a number is t." * (kinds[name] == "time")
                raise EquationError(
                    f"Column “{name}” holds {KIND_NAMES[kinds[name]]}, and numbers are needed.{hint}", line, span
                )
        _check_names(equations)
    truths = [f"true_{name}" for name in (*equations.states, *structure.parts) if kinds.get(f"true_{name}") == "number"]
    return {COLUMNS.name: list(dict.fromkeys([*equations.columns(), *truths]))}


def _with_free_names(names: Sequence[str]) -> list[str]:
    taken, free = {"time", "row"}, []
    for name in names:
        if not taken & (own := {name, f"true_{name}", *(name + ending for ending in ENDINGS)}):
            free.append(name)
            taken |= own
    return free


def _check_names(equations: Equations) -> None:
    free = _with_free_names(list(equations.states))
    for name, statement in equations.declared.items():
        if (name in equations.states and name not in free) or (
            name in equations.parameters and name in (GROUP, "doubt", "error")
        ):
            raise statement.refusal(f"The result's tables need the name “{name}” for another column. Choose another.")


def prepare(selection: Selection, settings: NonlinearSettings) -> Prepared:
    with in_request_fields(equations=FIELD, data=FIELD, times="inputs.time"):
        structure = structure_of(settings.equations)
        equations = structure.equations
        selection, times = _timed(_with_absent_steps(selection, equations, settings), equations, settings)
        columns = {one.name(COLUMNS.name): _numbers(one) for one in selection.each(COLUMNS.name)}
        for name, formula in equations.observations.items():
            if np.isnan(columns[name]).all():
                raise formula.statement.refusal(f"Column “{name}” has no value.")
        rows = rows_of(equations, columns, times)
        choice = first_choice(settings.equations, settings, len(rows), 0)
        check_problem(choice, rows, settings.fixed, selection.rows)
        _check_constants(equations, rows, settings)

    inputs = equations.running_inputs()
    for name in inputs:
        if name not in equations.observations and (gaps := selection.unexplained(np.isnan(columns[name]))).any():
            held = f"The input “{name}” is missing in {selection.where(gaps)}. Its last value was held."
            advice = "If a blank means none, as for a dose, write 0 there."
            selection = selection.warn(Caveat(f"{held} {advice}") if gaps.mean() > 0.5 else held)
    selection = selection.warn(*_angle_warnings(structure, rows))
    seen = int(np.flatnonzero(np.isfinite(rows.observed).any(axis=1))[-1]) + 1 if inputs else len(rows)
    if seen < len(rows):
        future, given_future = rows[seen:], selection.take(np.arange(seen, len(rows)))
    else:
        ahead = times[-1] + rows.usual_interval * np.arange(1, settings.horizon + 1)
        future, given_future = rows_of(equations, {}, ahead, rows[-1:]), None
    settings.withheld(seen)
    truths = {
        name: columns[f"true_{name}"][:seen]
        for name in (*equations.states, *structure.parts)
        if f"true_{name}" in columns
    }
    return Prepared(selection.head(seen), structure, choice, rows[:seen], future, given_future, truths)


def _numbers(column: Selection) -> Floats:
    values = np.asarray(column.values(COLUMNS.name), np.float64)
    if (is_huge := np.abs(values) > LARGEST).any():
        raise InputError(
            f"Column “{column.name(COLUMNS.name)}” is too large to compute with in {column.where(is_huge)}.", FIELD
        )
    return values


def _with_absent_steps(selection: Selection, equations: Equations, settings: NonlinearSettings) -> Selection:
    """Rates, and steps that use dt, cross any interval. Other steps must be told of each one."""
    if equations.steps and not equations.rates and not equations.interval.uses(leaves_of(equations.moves)):
        return on_its_calendar(selection, settings.every, with_holidays=False)
    if "time" in selection and len(repeats := selection.time_axis.repeats):
        steps = ", though a step is still taken" * bool(equations.steps)
        return selection.warn(f"Times repeat ({selection.where(repeats)}). No time passes between such rows{steps}.")
    return selection


def _timed(selection: Selection, equations: Equations, settings: NonlinearSettings) -> tuple[Selection, Floats]:
    """Each row's t. What it was taken to be is said, if the model depends on it."""
    clock = leaves_of([equations.time, equations.interval])
    matters = bool(equations.rates or clock & leaves_of([*equations.moves, *equations.observed]))
    if "time" not in selection:
        interval = settings.interval or 1 / (selection.sampling.rate or 1)
        if matters and not settings.interval:
            taken = f"There is no time column, so the rows were taken to be {figure(interval)} apart, from t = 0."
            selection = selection.warn(f"{taken} The setting interval changes that.")
        return selection, np.asarray(interval * (selection.rows - 1.0))
    if settings.interval:
        selection = selection.warn(
            f"The setting interval has no effect, since “{selection.name('time')}” gives the times."
        )
    axis = selection.time_axis
    if not selection.has_dates:
        return selection, np.asarray(axis.values, np.float64)
    unit = (
        settings.time_unit
        if settings.time_unit != "auto"
        else "days"
        if axis.usual_interval >= 23 * HOUR
        else "seconds"
    )
    if matters and settings.time_unit == "auto":
        selection = selection.warn(f"t and dt are in {unit}, from the first row. The setting time_unit changes that.")
    return selection, axis.between(np.s_[:1], np.s_[:]) / TIME_UNITS[unit]


def _check_constants(equations: Equations, rows: Rows, settings: NonlinearSettings) -> None:
    """The likelihood of a constant column grows without bound as its noise shrinks."""
    pairs = zip(equations.parameters.values(), free_parameters(equations, settings.fixed), strict=True)
    free = leaves_of(parameter.node for parameter, is_free in pairs if is_free)
    is_constant = np.nanmin(rows.observed, axis=0) == np.nanmax(rows.observed, axis=0)
    for (name, formula), is_flat, count in zip(
        equations.observations.items(), is_constant, np.isfinite(rows.observed).sum(axis=0), strict=True
    ):
        if free and is_flat and count > 1 and (is_constant.all() or formula.node.uses(free)):
            raise formula.statement.refusal(f"Column “{name}” is constant, so no parameter can be fitted to it.")


def _angle_warnings(structure: Structure, rows: Rows) -> list[str]:
    names = [
        name
        for name, angle, values in zip(
            structure.equations.observations, structure.observed, rows.observed.T, strict=True
        )
        if np.isclose(angle.period, TURN) and 2 * TURN < np.nanmax(np.abs(values)) <= 360
    ]
    advice = "If they are degrees, multiply the formula by 180 / pi."
    return (
        [Caveat(f"The values of {some_names(names)} were taken as radians, but go beyond two turns. {advice}")]
        if names
        else []
    )
