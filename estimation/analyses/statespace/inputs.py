"""The columns and settings that the state-space analysis takes, and the model that they make, checked against both."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from estimation.analyses.calendars import as_steps, on_its_calendar
from estimation.analyses.errors import in_request_fields
from estimation.analyses.guessing import (
    PRICE_NAMES,
    TRACK_MARKS,
    as_inputs,
    iq_pairs,
    numbers_among,
    series_among,
    unclaimed,
)
from estimation.analyses.roles import TIME, Inputs, Role, first_named, name_key
from estimation.analyses.selection import Selection
from estimation.analyses.settings import AnalysisSettings, bad_values_setting, horizon_setting
from estimation.analyses.statespace import arma, models
from estimation.analyses.statespace.editor import EDITOR
from estimation.analyses.statespace.models import (
    MOST_CHANNELS,
    MOST_PARAMETERS,
    MOST_REGRESSORS,
    StateSpaceMatrices,
    StateSpaceState,
)
from estimation.analyses.statespace.seasons import MOST_PERIOD, repeating_period
from estimation.analyses.transforms import TAKING_CHANGES, Transform, transform_channels, transform_setting
from estimation.core.arrays import Flags, Floats
from estimation.core.errors import InputError
from estimation.core.settings import limited, setting
from estimation.core.wording import counted
from estimation.data.dataset import Column
from estimation.statespace import ParametricModel
from estimation.statespace.expressions import NAME, RESERVED
from estimation.statespace.fitting import checked_starts
from estimation.statespace.kalman import step_work
from estimation.statespace.settings import FitSettings
from estimation.statespace.system import checked_series

ROLES = (
    Role(
        "observations",
        "Observations",
        "Several columns are the channels of a pairwise or custom model. Other models fit each on its own.",
        many=True,
    ),
    Role("regressors", "Regressors", "Known inputs. Rows after the last observation give their future.", many=True),
    TIME,
    Role(
        "truth",
        "Truth",
        "Columns named true_ and then a state or a parameter, to measure errors.",
        many=True,
        advanced=True,
    ),
)
OBSERVED_NAMES = ("observations", "observation", "observed", "series", "value", *PRICE_NAMES)

MOST_NUMBERS = 200_000_000  # that the smoother and the tables hold at once
MOST_WORK = 2e11  # multiplications in one pass
STATE_COLUMNS = ("{}", "{}_lower", "{}_upper", "{}_filtered", "{}_filtered_lower", "{}_filtered_upper", "true_{}")
MOST_ORDER = 24
OF_SEVERAL_CHANNELS = ("pairwise", "custom")
MODELS = {
    "local-level": "Local level",
    "local-linear-trend": "Local linear trend",
    "structural": "Structural, with a seasonal",
    "arma": "ARMA",
    "regression": "Regression with drifting coefficients",
    "pairwise": "Pairwise Markov",
    "custom": "Custom matrices",
}


def _only(model: str) -> dict[str, Any]:
    return {"when": {"model": [model]}}


class _ModelSettings(AnalysisSettings):
    """A class of their own puts these first on the form."""

    model: Literal["local-level", "local-linear-trend", "structural", "arma", "regression", "pairwise", "custom"] = (
        setting("local-level", "Model", "Choose custom matrices to edit any of the others.", labels=MODELS)
    )
    period: int | None = setting(
        None,
        "Period",
        "12 for monthly data. Left empty, it is taken from the dates or the data.",
        unit="rows",
        ge=2,
        le=MOST_PERIOD,
        **_only("structural"),
    )
    slope: bool = setting(False, "Slope", "Give the level a slope that drifts too.", **_only("structural"))
    ar_order: int = setting(1, "AR order", "How many past values count.", ge=0, le=MOST_ORDER, **_only("arma"))
    ma_order: int = setting(1, "MA order", "How many past shocks count.", ge=0, le=MOST_ORDER, **_only("arma"))
    transform: Transform = transform_setting("Automatic leaves the observations as they are.")
    horizon: int = horizon_setting()
    keep_bad_values: bool = bad_values_setting()


class StateSpaceSettings(FitSettings, _ModelSettings):
    fixed: dict[str, float] | None = limited(FitSettings, "fixed", max_length=MOST_PARAMETERS)
    matrices: StateSpaceMatrices | None = setting(
        None,
        "Matrices",
        "An entry is a number, or an expression in the parameters with + - * / ^, exp, log, sqrt, sin, cos and tanh. "
        "Regressors (x1, x2, …) may appear too, and make it vary with time.",
        editor=EDITOR,
        **_only("custom"),
    )
    starts: dict[str, float] | None = setting(
        None,
        "Starting values",
        "Where the search begins, for any of the parameters: level_variance = 1000",
        advanced=True,
        max_length=MOST_PARAMETERS,
    )


@dataclass(frozen=True, eq=False)
class ChosenModel:
    """The model that the settings ask for, with the starts of its search."""

    model: ParametricModel
    states: list[StateSpaceState]
    starts: list[dict[str, float]]
    period: int | None
    warnings: list[str]


@dataclass(frozen=True, eq=False)
class Prepared:
    selection: Selection  # up to the last observation
    observations: Floats
    regressors: Floats
    future_regressors: Floats  # for the steps of the forecast
    transform: Transform
    choice: ChosenModel
    truth: dict[str, Floats]  # by state or parameter

    @property
    def channels(self) -> list[str]:
        return list(self.selection.inputs["observations"])

    @property
    def suffixes(self) -> list[str]:
        """With several channels, each one's columns end in _1, _2, …"""
        return [f"_{place + 1}" if len(self.channels) > 1 else "" for place in range(len(self.channels))]


def guess(columns: Sequence[Column], named: Inputs) -> Inputs:
    time, free = unclaimed(columns, named)
    numbers = numbers_among(free)

    def matching(pattern: str) -> list[Column]:
        return [column for column in numbers if re.fullmatch(pattern, name_key(column.name))]

    guesses: dict[str, list[Column]] = {}
    # Columns y1, y2, … and x1, x2, … follow the model's own notation. Example 1 carries its δ as a column.
    if numbered := matching(r"y\d+"):
        truth = [column for column in numbers if column.name.startswith("true_")]
        guesses = {"observations": numbered, "regressors": matching(r"x\d+|delta"), "truth": truth}
    elif not matching("true.*"):
        varying = [column for column in numbers if column.varies]
        if column := first_named(varying, OBSERVED_NAMES) or (varying[0] if len(varying) == 1 else None):
            guesses = {"observations": [column]}
        elif not (first_named(numbers, TRACK_MARKS) or iq_pairs(numbers)):
            guesses = {"observations": series_among(varying, PRICE_NAMES, bool(time or "time" in named))}
    return as_inputs({"time": time, **guesses}, named)


def series_role(settings: StateSpaceSettings) -> str | None:
    return None if settings.model in OF_SEVERAL_CHANNELS else "observations"


def prepare(selection: Selection, settings: StateSpaceSettings) -> Prepared:
    _check_columns(selection)
    transform: Transform = "none" if settings.transform == "auto" else settings.transform
    transforms = [transform] * len(selection.inputs["observations"])
    # A regressor may explain a value that looks wild, and in a user's own matrices it may be the length of the step.
    has_regressors, is_own = "regressors" in selection, settings.model in OF_SEVERAL_CHANNELS
    has_lags = settings.model in ("structural", "arma") and transform not in TAKING_CHANGES
    selection = (
        as_steps(selection) if is_own and has_regressors else on_its_calendar(selection, settings.every, has_lags)
    )
    keep_bad_values = settings.keep_bad_values or has_regressors or is_own
    selection, observations = transform_channels(selection, "observations", transforms, keep_bad_values)
    for name, values in zip(selection.inputs["observations"], observations.T, strict=True):
        _check_channel(name, values[~np.isnan(values)])
    rows = int(np.flatnonzero(np.isfinite(observations).any(axis=1))[-1]) + 1
    regressors = selection.side_by_side("regressors")
    if rows < len(observations):
        later = selection.where(np.arange(rows, len(observations)))
        selection = selection.take(np.arange(rows), f"Nothing is observed in {later}, so the forecast starts there.")
    observations = observations[:rows].copy()
    if (gaps := selection.unexplained(np.isnan(observations).any(axis=1))).any():
        where = selection.where(gaps)
        selection = selection.warn(f"Observations are missing in {where}. The model's prediction stood in for them.")
    if (unknown := selection.unexplained(np.isnan(regressors[:rows].sum(axis=1)))).any():
        selection = _without_regressors(selection, unknown, settings)
        observations[unknown] = np.nan
    selection, regressors = _to_horizon(selection, regressors, settings.horizon)

    choice = _choose_model(selection, observations, regressors, settings)
    selection, truth = _truth(selection.warn(*choice.warnings), choice)
    return Prepared(selection, observations, regressors[:rows], regressors[rows:], transform, choice, truth)


def _check_columns(selection: Selection) -> None:
    if "observations" not in selection:
        raise InputError("Choose the column, or columns, that were observed.", "inputs.observations")
    used: list[str] = []
    for role, most in (("observations", MOST_CHANNELS), ("regressors", MOST_REGRESSORS)):
        names = selection.inputs.get(role, [])
        if len(names) > most:
            raise InputError(f"Choose up to {most} columns. {len(names)} were chosen.", f"inputs.{role}")
        for name in names:
            if name in used:
                raise InputError(f"“{name}” was chosen twice among observations and regressors.", f"inputs.{role}")
            used.append(name)


def _check_channel(name: str, present: Floats) -> None:
    if len(present) < 3:
        problem = f"has {counted(len(present), 'value')}, and 3 or more are needed"
    elif np.ptp(present) <= 1e-13 * abs(present[0]):
        problem = "is constant, so there is nothing to model"
    elif not 1e-50 < np.abs(present).max() < 1e50:
        problem = "is too large or too small for its variance to be fitted. Use another unit"
    else:
        return
    raise InputError(f"“{name}” {problem}.", "inputs.observations")


def _without_regressors(selection: Selection, unknown: Flags, settings: StateSpaceSettings) -> Selection:
    """In a built-in model only the row's own observation depends on its regressors."""
    where = selection.where(unknown)
    if settings.model in OF_SEVERAL_CHANNELS or unknown.all():
        raise InputError(f"Regressors are missing in {where}, and this model needs them all.", "inputs.regressors")
    return selection.warn(f"Regressors are missing in {where}, so the observations there were left out.")


def _to_horizon(selection: Selection, regressors: Floats, horizon: int) -> tuple[Selection, Floats]:
    """Each regressor keeps its last value through gaps, and after its end."""
    rows = len(selection.rows)
    full = np.vstack([regressors, np.full((horizon, regressors.shape[1]), np.nan)])[: rows + horizon]
    for name, column in zip(selection.inputs.get("regressors", []), full.T, strict=True):
        present = ~np.isnan(column)
        column[:] = column[np.maximum.accumulate(np.where(present, np.arange(len(column)), np.argmax(present)))]
        if not present[rows:].all() and np.ptp(column):
            step = np.argmin(present[rows:]) + 1
            selection = selection.warn(
                f"“{name}” is not known at step {step} of the forecast, and kept its last value."
            )
    return selection, full


def _truth(selection: Selection, choice: ChosenModel) -> tuple[Selection, dict[str, Floats]]:
    known = {state.name for state in choice.states} | choice.model.parameters.keys()
    truth = {}
    for column, values in zip(selection.inputs.get("truth", []), selection.side_by_side("truth").T, strict=True):
        if column.removeprefix("true_") in known and np.isfinite(values).any():
            truth[column.removeprefix("true_")] = values
    if "truth" in selection and not truth:
        selection = selection.warn("No column of the truth has the name of one of this model's states or parameters.")
    return selection, truth


def _choose_model(
    selection: Selection, observations: Floats, regressors: Floats, settings: StateSpaceSettings
) -> ChosenModel:
    names, channels = _expression_names(selection.inputs.get("regressors", [])), observations.shape[1]
    period, warnings = None, []
    if settings.model == "structural" and not (period := settings.period):
        period, source = _find_period(observations[:, 0], selection.time_axis.season)
        warnings.append(f"The period was taken to be {period} rows, from {source}. Set period to change it.")
    if settings.model != "custom":
        _check_regressors(selection, regressors[: len(observations)][np.isfinite(observations).any(axis=1)])
    matrices = _matrices(settings, channels, names, period)

    starts = [dict(settings.starts or {})]
    if settings.model == "arma":
        starts += arma.further_starts(observations[:, 0], settings.ar_order, settings.ma_order)
    elif settings.model == "pairwise":
        starts += [{"persistence": 0.9}, {"persistence": -0.5}]
    usual = "matrices" if settings.model == "custom" else "fixed" if settings.fixed else "model"
    with in_request_fields(
        f"settings.{usual}", fixed="settings.fixed", starts="settings.starts", regressors="inputs.regressors"
    ):
        model = matrices.build(channels, names)
        _check_size(model, observations, len(model.parameters.keys() - (settings.fixed or {}).keys()))
        series = checked_series(observations, regressors[: len(observations)], channels, len(names))
        first = checked_starts(model, series, settings.fixed or {}, starts)[0]
        _check_noise(model, first, regressors[len(observations) - 1 :])
    used = {name for entry in model.entries for name in entry.names}
    is_regression = any(name.endswith("_regression") for name in model.constants)
    if names and not is_regression and not used & model.regressor_columns.keys():
        warnings.append("The regressors are in no matrix, so they had no effect.")
    return ChosenModel(model, _checked_states(matrices), starts, period, warnings)


def _expression_names(columns: Sequence[str]) -> list[str]:
    """Each regressor's name in expressions: its own with _ for other characters, or else x1, x2, …"""
    names: list[str] = []
    for place, column in enumerate(columns):
        name = re.sub(r"\W+", "_", column).strip("_")
        is_usable = (
            NAME.fullmatch(name) and len(name) <= 30 and not re.fullmatch(r"x\d+|.*_(variance|coefficient)", name)
        )
        names.append(name if is_usable and name not in RESERVED and name not in names else f"x{place + 1}")
    return names


def _matrices(settings: StateSpaceSettings, channels: int, names: list[str], period: int | None) -> StateSpaceMatrices:
    if settings.model == "custom":
        if settings.matrices is None:
            raise InputError("A custom model needs its matrices.", "settings.matrices")
        return settings.matrices
    if channels > (most := models.MOST_PAIRWISE_CHANNELS):
        message = f"The model pairwise takes up to {most} columns, and {channels} were chosen."
        raise InputError(f"{message} For more, use a custom model.", "inputs.observations")
    if settings.model == "pairwise":
        specification = models.pairwise(channels, names)
    elif settings.model == "arma":
        specification = models.arma(settings.ar_order, settings.ma_order, names)
    elif settings.model == "regression":
        if not names:
            raise InputError("A regression needs one or more regressors.", "inputs.regressors")
        specification = models.drifting_regression(names)
    else:
        has_slope = settings.slope if period else settings.model == "local-linear-trend"
        specification = models.structural(has_slope, period, names)
    if (count := len(specification["parameters"])) > MOST_PARAMETERS:
        raise InputError(
            f"This model has {count} parameters, and up to {MOST_PARAMETERS} can be fitted.", "settings.model"
        )
    return StateSpaceMatrices.model_validate(specification)


def _find_period(values: Floats, season: int | None) -> tuple[int, str]:
    if season and season <= MOST_PERIOD:
        return season, "the dates"
    if period := repeating_period(values):
        return period, "how the changes repeat"
    raise InputError("No season stands out in the dates or the data. Give the period.", "settings.period")


def _check_regressors(selection: Selection, regressors: Floats) -> None:
    """Every built-in model has a constant or a level of its own."""
    if not regressors.size:
        return
    centred = regressors - regressors[0]
    centred -= centred.mean(axis=0)
    left = np.zeros(regressors.shape[1])
    left[: len(regressors)] = np.abs(np.diagonal(np.linalg.qr(centred, mode="r")))
    if (is_redundant := left <= 1e-9 * np.linalg.norm(centred, axis=0)).any():
        name = selection.inputs["regressors"][int(np.argmax(is_redundant))]
        raise InputError(f"“{name}” is constant, or follows from the regressors before it.", "inputs.regressors")


def _check_size(model: ParametricModel, observations: Floats, free: int) -> None:
    layout, rows = model.layout, len(observations)
    values, needed = int(np.isfinite(observations).sum()), free + model.start.count("diffuse") + 2
    if values < needed:
        message = f"There are {values} observed values, and this model's states and parameters need {needed} or more."
        raise InputError(message, "inputs.observations")
    varying = sum(
        model.constants[name].size for name in {e.matrix for e in model.entries if e.names - model.parameters.keys()}
    )
    numbers = layout.all_states**2 + 16 * layout.outputs + 3 * varying
    if rows > (most := int(min(MOST_NUMBERS / numbers, MOST_WORK / step_work(layout, free)))):
        message = f"A model of this size can take {most:,} rows, and there are {rows:,}. Choose a range of rows."
        raise InputError(message, "settings.last_row")


def _check_noise(model: ParametricModel, values: dict[str, float], regressors: Floats) -> None:
    """`regressors` are those of the forecast, so its matrices are checked too."""
    first = model.at(values, regressors)
    if not (first["state_noise"].any() or first["observation_noise"].any()):
        raise InputError("state_noise and observation_noise are both zero, so the model allows no error at all.")


def _checked_states(matrices: StateSpaceMatrices) -> list[StateSpaceState]:
    states, taken = matrices.named_states(), {"time", "row"}
    for state in states:
        columns = {pattern.format(state.name) for pattern in STATE_COLUMNS}
        if not NAME.fullmatch(state.name):
            raise InputError(f"The state “{state.name}” needs a name of letters, digits and _.", "settings.matrices")
        if columns & taken:
            raise InputError(
                f"The state “{state.name}” has the name of another column. Rename it.", "settings.matrices"
            )
        taken |= columns
    return states
