"""From the settings and the data to a model that has been checked against both."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from estimation.analyses.errors import in_request_fields
from estimation.analyses.selection import Selection
from estimation.analyses.statespace import arma, ready
from estimation.analyses.statespace.matrices import MOST_PARAMETERS, StateSpaceMatrices, StateSpaceState
from estimation.analyses.statespace.settings import MOST_PERIOD, StateSpaceSettings
from estimation.core.arrays import Floats
from estimation.core.diagnostics import autocorrelation
from estimation.core.errors import InputError
from estimation.statespace import ParametricModel
from estimation.statespace.expressions import NAME, RESERVED
from estimation.statespace.fitting import checked_starts
from estimation.statespace.passes import step_work
from estimation.statespace.system import checked_series

MOST_NUMBERS = 200_000_000  # that the smoother and the tables hold at once
MOST_WORK = 2e11  # multiplications in one pass
STATE_COLUMNS = ("{}", "{}_lower", "{}_upper", "{}_filtered", "{}_filtered_lower", "{}_filtered_upper", "true_{}")


@dataclass(frozen=True, eq=False)
class Choice:
    model: ParametricModel
    states: list[StateSpaceState]
    starts: list[dict[str, float]]
    period: int | None
    warnings: list[str]


def choose_model(
    selection: Selection,
    observations: Floats,
    regressors: Floats,
    settings: StateSpaceSettings,
) -> Choice:
    names, channels = expression_names(selection.inputs.get("regressors", [])), observations.shape[1]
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
    return Choice(model, _checked_states(matrices), starts, period, warnings)


def expression_names(columns: Sequence[str]) -> list[str]:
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
    if channels > (most := ready.MOST_PAIRWISE_CHANNELS if settings.model == "pairwise" else 1):
        others = "a custom model" if most > 1 else "a pairwise or custom model"
        takes = f"up to {most} columns" if most > 1 else "one column"
        message = f"The model {settings.model} takes {takes}, and {channels} were chosen. For more, use {others}."
        raise InputError(message, "inputs.observations")
    if settings.model == "pairwise":
        recipe = ready.pairwise(channels, names)
    elif settings.model == "arma":
        recipe = ready.arma(settings.ar_order, settings.ma_order, names)
    elif settings.model == "regression":
        if not names:
            raise InputError("A regression needs one or more regressors.", "inputs.regressors")
        recipe = ready.drifting_regression(names)
    else:
        has_slope = settings.slope if period else settings.model == "local-linear-trend"
        recipe = ready.structural(has_slope, period, names)
    if (count := len(recipe["parameters"])) > MOST_PARAMETERS:
        raise InputError(
            f"This model has {count} parameters, and up to {MOST_PARAMETERS} can be fitted.", "settings.model"
        )
    return StateSpaceMatrices.model_validate(recipe)


def _find_period(values: Floats, season: int | None) -> tuple[int, str]:
    if season:
        return season, "the dates"
    if period := repeating_period(values, MOST_PERIOD):
        return period, "how the changes repeat"
    raise InputError("No season stands out in the dates or the data. Give the period.", "settings.period")


def repeating_period(values: Floats, most: int) -> int | None:
    """The lag at which the changes are most alike, if that stands out from chance."""
    changes = np.diff(values)
    present = int(np.isfinite(changes).sum())
    if present < 12:
        return None
    correlations = autocorrelation(changes, min(most, present // 3))[1:]
    if not correlations.max() > max(0.2, 3.5 / np.sqrt(present)):
        return None
    # A multiple of the period may come out a little higher.
    best = 2 + int(np.argmax(correlations))
    return next(
        lag for lag in range(2, best + 1) if best % lag == 0 and correlations[lag - 2] > 0.7 * correlations.max()
    )


def _check_regressors(selection: Selection, regressors: Floats) -> None:
    """Every ready model has a constant or a level of its own."""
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
