"""The columns that the state-space analysis takes, and the checks on them."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from estimation.analyses.bands import channel_suffixes
from estimation.analyses.calendars import as_steps, on_its_calendar
from estimation.analyses.declaration import Advice, Fitness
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
from estimation.analyses.statespace.models import (
    MOST_CHANNELS,
    MOST_REGRESSORS,
)
from estimation.analyses.statespace.named_model import NamedModel, named_model
from estimation.analyses.statespace.settings import OF_SEVERAL_CHANNELS, StateSpaceSettings
from estimation.analyses.transforms import TAKING_CHANGES, Transform, transform_channels
from estimation.core.arrays import Flags, Floats
from estimation.core.errors import InputError
from estimation.core.grid import MINUTE
from estimation.core.wording import counted
from estimation.data.dataset import Column
from estimation.statespace.automatic.search import LEAST_VALUES, samples_of
from estimation.statespace.settings import as_periods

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


@dataclass(frozen=True, eq=False)
class Prepared:
    selection: Selection  # up to the last observation
    observations: Floats
    regressors: Floats
    future_regressors: Floats  # for the steps of the forecast
    transform: Transform
    named: NamedModel | None  # or else the model is chosen automatically
    truth: dict[str, Floats]  # by state or parameter
    seasons: tuple[float, ...]  # the periods that the settings or else the dates propose

    @property
    def choice(self) -> NamedModel:
        assert self.named is not None
        return self.named

    def in_own_units(self, values: Floats) -> Floats:
        """With the logarithms undone. Changes stay changes."""
        with np.errstate(over="ignore"):
            return np.exp(values) if self.transform == "log" else values

    @property
    def channels(self) -> list[str]:
        return list(self.selection.inputs["observations"])

    @property
    def suffixes(self) -> list[str]:
        return channel_suffixes(len(self.channels))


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


def advise(samples: list[Selection]) -> Advice:
    first = samples[0]
    if "observations" not in first or len(first.inputs["observations"]) > 1:
        return Advice(Fitness.POSSIBLE if "observations" in first else Fitness.UNSUITED, "to smooth and forecast")
    axis = first.time_axis
    is_slow = "time" in first and (axis.months_a_step or (first.has_dates and axis.usual_interval >= MINUTE))
    fitness = (
        Fitness.POSSIBLE
        if "regressors" in first
        else Fitness.LIKELY
        if is_slow or len(samples) == 1
        else Fitness.PLAUSIBLE
    )
    if max(np.count_nonzero(~np.isnan(sample.side_by_side("observations"))) for sample in samples) < LEAST_VALUES:
        return Advice(fitness, "to follow its level, and forecast")
    return Advice(fitness, "to find its trend and seasons, and forecast", {"model": "auto"})


def series_role(settings: StateSpaceSettings) -> str | None:
    return None if settings.model in OF_SEVERAL_CHANNELS else "observations"


def prepare(selection: Selection, settings: StateSpaceSettings) -> Prepared:
    _check_columns(selection)
    transform: Transform = "none" if settings.transform == "auto" else settings.transform
    transforms = [transform] * len(selection.inputs["observations"])
    # A regressor may explain a value that looks wild, and in a user's own matrices it may be the length of the step.
    has_regressors, is_own = "regressors" in selection, settings.model in OF_SEVERAL_CHANNELS
    has_lags = settings.model in ("structural", "arma", "arima", "auto") and transform not in TAKING_CHANGES
    selection = (
        as_steps(selection) if is_own and has_regressors else on_its_calendar(selection, settings.every, has_lags)
    )
    keep_bad_values = settings.keep_bad_values or has_regressors or is_own
    selection, observations = transform_channels(selection, "observations", transforms, keep_bad_values)
    for name, values in zip(selection.inputs["observations"], observations.T, strict=True):
        _check_channel(name, values[~np.isnan(values)])
    present = np.flatnonzero(np.isfinite(observations).any(axis=1))
    if settings.model == "auto" and (first := int(present[0])):
        selection, observations = selection.take(np.arange(first, len(observations))), observations[first:]
    rows = int(present[-1]) + 1 - (int(present[0]) if settings.model == "auto" else 0)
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

    if settings.model != "custom":
        _check_regressors(selection, regressors[:rows][np.isfinite(observations).any(axis=1)])
    seasons = as_periods(settings.period) or (selection.time_axis.seasons if "time" in selection else ())
    if settings.model == "auto":
        named, truth = None, dict[str, Floats]()
        _check_for_auto(observations[:, 0], regressors[:rows], seasons, settings)
    else:
        named = named_model(selection, observations, regressors, settings)
        selection, truth = _truth(selection.warn(*named.warnings), named)
    return Prepared(selection, observations, regressors[:rows], regressors[rows:], transform, named, truth, seasons)


def _check_for_auto(values: Floats, regressors: Floats, seasons: Sequence[float], settings: StateSpaceSettings) -> None:
    for name in ("fixed", "starts"):
        if getattr(settings, name):
            raise InputError(
                "The automatic model's parameters are not known beforehand. Name a model.", f"settings.{name}"
            )
    with in_request_fields("inputs.observations"):
        samples_of(values, regressors, seasons, False)
    if withheld := settings.withheld(len(values)):
        with in_request_fields("settings.holdout"):
            samples_of(values[:-withheld], regressors[:-withheld], seasons, False)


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


def _truth(selection: Selection, choice: NamedModel) -> tuple[Selection, dict[str, Floats]]:
    known = {state.name for state in choice.states} | choice.model.parameters.keys()
    truth = {}
    for column, values in zip(selection.inputs.get("truth", []), selection.side_by_side("truth").T, strict=True):
        if column.removeprefix("true_") in known and np.isfinite(values).any():
            truth[column.removeprefix("true_")] = values
    if "truth" in selection and not truth:
        selection = selection.warn("No column of the truth has the name of one of this model's states or parameters.")
    return selection, truth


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
