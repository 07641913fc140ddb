"""The columns that the state-space analysis takes, and the checks on them."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from estimation.analyses.guessing import PRICE_NAMES, as_inputs, numbers_among, unclaimed
from estimation.analyses.roles import TIME, Inputs, Role, first_named, name_key
from estimation.analyses.selection import Selection
from estimation.analyses.statespace.choice import Choice, choose_model
from estimation.analyses.statespace.matrices import MOST_CHANNELS, MOST_REGRESSORS
from estimation.analyses.statespace.settings import StateSpaceSettings
from estimation.analyses.transforms import Transform, transform_channels
from estimation.core.arrays import Flags, Floats
from estimation.core.errors import InputError
from estimation.core.time_axis import TRADING_DAYS
from estimation.data.dataset import Column

ROLES = (
    Role("observations", "Observations", "One column, or several for a pairwise or custom model.", many=True),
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
    regressors: Floats  # for those rows, and on to the horizon
    transform: Transform
    choice: Choice
    truth: dict[str, Floats]  # by state or parameter

    @property
    def channels(self) -> list[str]:
        return list(self.selection.inputs["observations"])


def guess(columns: Sequence[Column], named: Inputs) -> Inputs:
    """Among many columns, only a name can say which is the series."""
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
    return as_inputs({"time": time, **guesses}, named)


def prepare(selection: Selection, settings: StateSpaceSettings) -> Prepared:
    _check_columns(selection)
    transform: Transform = "none" if settings.transform == "auto" else settings.transform
    transforms = [transform] * len(selection.inputs["observations"])
    selection, observations = transform_channels(selection.as_steps(), "observations", transforms)
    for name, values in zip(selection.inputs["observations"], observations.T, strict=True):
        _check_channel(name, values[~np.isnan(values)])
    rows = int(np.flatnonzero(np.isfinite(observations).any(axis=1))[-1]) + 1
    regressors = selection.side_by_side("regressors")
    if rows < len(observations):
        later = selection.where(np.arange(rows, len(observations)))
        selection = selection.take(np.arange(rows), f"Nothing is observed in {later}, so the forecast starts there.")
    observations = observations[:rows].copy()
    if (gaps := np.isnan(observations).any(axis=1)).any():
        where = selection.where(gaps)
        selection = selection.warn(f"Observations are missing in {where}. The model's prediction stood in for them.")
    if (unknown := np.isnan(regressors[:rows].sum(axis=1))).any():
        selection = _without_regressors(selection, unknown, settings)
        observations[unknown] = np.nan
    selection, regressors = _to_horizon(selection, regressors, settings.horizon)

    if "time" in selection and not selection.time_axis.spacing and selection.calendar != TRADING_DAYS:
        selection = selection.warn("The times are not evenly spaced. Each row was taken as one step.")
    choice = choose_model(selection, observations, regressors, settings)
    selection, truth = _truth(selection.warn(*choice.warnings), choice)
    return Prepared(selection, observations, regressors, transform, choice, truth)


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
        problem = f"has {len(present)} values, and 3 or more are needed"
    elif np.ptp(present) <= 1e-13 * abs(present[0]):
        problem = "is constant, so there is nothing to model"
    elif not 1e-50 < np.abs(present).max() < 1e50:
        problem = "is too large or too small for its variance to be fitted. Use another unit"
    else:
        return
    raise InputError(f"“{name}” {problem}.", "inputs.observations")


def _without_regressors(selection: Selection, unknown: Flags, settings: StateSpaceSettings) -> Selection:
    """In a ready model only the row's own observation depends on its regressors."""
    where = selection.where(unknown)
    if settings.model in ("custom", "pairwise") or unknown.all():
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


def _truth(selection: Selection, choice: Choice) -> tuple[Selection, dict[str, Floats]]:
    known = {state.name for state in choice.states} | choice.model.parameters.keys()
    truth = {}
    for column, values in zip(selection.inputs.get("truth", []), selection.side_by_side("truth").T, strict=True):
        if column.removeprefix("true_") in known and np.isfinite(values).any():
            truth[column.removeprefix("true_")] = values
    if "truth" in selection and not truth:
        selection = selection.warn("No column of the truth has the name of one of this model's states or parameters.")
    return selection, truth
