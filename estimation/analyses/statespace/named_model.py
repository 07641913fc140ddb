"""The model that the settings name, checked against the data."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from estimation.analyses.errors import in_request_fields
from estimation.analyses.selection import Selection
from estimation.analyses.statespace import arma, components, models
from estimation.analyses.statespace.components import LONGEST_BY_ROWS, Orders
from estimation.analyses.statespace.models import (
    MOST_PARAMETERS,
    StateSpaceMatrices,
    StateSpaceParameter,
    StateSpaceState,
)
from estimation.analyses.statespace.settings import STRUCTURAL, StateSpaceSettings
from estimation.core.arrays import Floats
from estimation.core.errors import InputError
from estimation.core.expressions import NAME, RESERVED
from estimation.statespace import ParametricModel
from estimation.statespace.automatic.seasons import repeating_period
from estimation.statespace.fitting import checked_starts
from estimation.statespace.kalman import step_work
from estimation.statespace.settings import as_periods
from estimation.statespace.system import checked_series

MOST_BUILT_STATES = 128
VAGUE = 1e8  # times the variance of the data
MOST_NUMBERS = 200_000_000  # that the smoother and the tables hold at once
MOST_WORK = 2e11  # multiplications in one pass
STATE_COLUMNS = ("{}", "{}_lower", "{}_upper", "{}_filtered", "{}_filtered_lower", "{}_filtered_upper", "true_{}")


@dataclass(frozen=True, eq=False)
class NamedModel:
    """With the starts of its search."""

    model: ParametricModel
    states: list[StateSpaceState]
    starts: list[dict[str, float]]
    periods: tuple[float, ...]
    orders: Orders | None  # of an ARIMA model
    vague_states: int  # those that stand in for diffuse ones
    vague_variance: float
    warnings: list[str]


def named_model(
    selection: Selection, observations: Floats, regressors: Floats, settings: StateSpaceSettings
) -> NamedModel:
    names, channels = expression_names(selection.inputs.get("regressors", [])), observations.shape[1]
    periods, warnings = _periods(observations[:, 0], selection.time_axis.season, settings)
    orders = _orders(settings, periods) if settings.model == "arima" else None
    vague_variance = VAGUE * float(np.nanvar(observations))
    matrices = _matrices(settings, channels, names, periods, orders, vague_variance)
    vague = sum(state.start == "known" for state in matrices.states) if settings.model == "structural" else 0

    starts = [dict(settings.starts or {})]
    if settings.model == "arma":
        starts += arma.further_starts(observations[:, 0], settings.ar_order, settings.ma_order)
    elif settings.model == "pairwise":
        starts += [{"persistence": 0.9}, {"persistence": -0.5}]
    elif settings.model in STRUCTURAL and settings.cycle:
        starts += [{"cycle_period": period} for period in (5.0, 10.0, 50.0)]
    usual = "matrices" if settings.model == "custom" else "fixed" if settings.fixed else "model"
    with in_request_fields(
        f"settings.{usual}", fixed="settings.fixed", starts="settings.starts", regressors="inputs.regressors"
    ):
        model = matrices.build(channels, names)
        _check_size(
            model,
            observations,
            settings.withheld(len(observations)),
            len(model.parameters.keys() - (settings.fixed or {}).keys()),
            vague,
        )
        series = checked_series(observations, regressors[: len(observations)], channels, len(names))
        first = checked_starts(model, series, settings.fixed or {}, starts)[0]
        _check_noise(model, first, regressors[len(observations) - 1 :])
    used = {name for entry in model.entries for name in entry.names}
    is_regression = any(name.endswith("_regression") for name in model.constants)
    if names and not is_regression and not used & model.regressor_columns.keys():
        warnings.append("The regressors are in no matrix, so they had no effect.")
    return NamedModel(model, _checked_states(matrices), starts, periods, orders, vague, vague_variance, warnings)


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


def _periods(values: Floats, season: int | None, settings: StateSpaceSettings) -> tuple[tuple[float, ...], list[str]]:
    """With a warning if they were not given. An ARIMA model needs none."""
    if settings.model not in ("structural", "arima"):
        return (), []
    if settings.period:
        return tuple(period for period in as_periods(settings.period) if period > 1), []
    if season and (settings.model == "structural" or season <= LONGEST_BY_ROWS):
        period, source = season, "the dates"
    elif found := repeating_period(np.diff(values), LONGEST_BY_ROWS):
        period, source = found, "how the changes repeat"
    elif settings.model == "arima":
        return (), []
    else:
        raise InputError("No season stands out in the dates or the data. Give the period.", "settings.period")
    return (period,), [f"The period was taken to be {period} rows, from {source}. Set period to change it."]


def _orders(settings: StateSpaceSettings, periods: tuple[float, ...]) -> Orders:
    period = periods[0] if periods else 1
    if len(periods) > 1 or period != int(period) or period > LONGEST_BY_ROWS:
        message = f"An ARIMA model takes one whole period, up to {LONGEST_BY_ROWS}."
        raise InputError(f"{message} The models structural and auto take any.", "settings.period")
    seasonal = settings.seasonal_ar_order, settings.seasonal_differences, settings.seasonal_ma_order
    plain = settings.ar_order, settings.differences, settings.ma_order
    orders = Orders(plain, seasonal if periods else (0, 0, 0), int(period), settings.drift)
    if settings.drift and (count := plain[1] + orders.seasonal[1]) != 1:
        raise InputError(f"A drift needs one difference, plain or seasonal, and there are {count}.", "settings.drift")
    return orders


def _matrices(
    settings: StateSpaceSettings,
    channels: int,
    names: list[str],
    periods: tuple[float, ...],
    orders: Orders | None,
    vague_variance: float,
) -> StateSpaceMatrices:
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
    elif orders:
        specification = components.arima(orders, names)
    else:
        has_slope = settings.slope if settings.model == "structural" else settings.model == "local-linear-trend"
        parts = settings.model_dump(include={"damped", "cycle", "error_order", "harmonics"})
        specification = components.structural(has_slope, periods, names, **parts, vague_variance=vague_variance)
    for key, most in (("parameters", MOST_PARAMETERS), ("states", MOST_BUILT_STATES)):
        if (count := len(specification[key])) > most:
            raise InputError(f"This model has {count} {key}, and up to {most} can be fitted.", "settings.model")
    # A built-in model is sound, and may be larger than a custom one.
    states = [StateSpaceState(**state) for state in specification["states"]]
    parameters = [StateSpaceParameter(**parameter) for parameter in specification["parameters"]]
    return StateSpaceMatrices.model_construct(**specification | {"states": states, "parameters": parameters})


def _check_size(model: ParametricModel, observations: Floats, withheld: int, free: int, vague: int) -> None:
    layout, rows = model.layout, len(observations)
    values, needed = int(np.isfinite(observations).sum()), free + vague + model.start.count("diffuse") + 2
    if values < needed:
        message = f"There are {values} observed values, and this model's states and parameters need {needed} or more."
        raise InputError(message, "inputs.observations")
    if (left := int(np.isfinite(observations[: rows - withheld]).sum())) < needed:
        raise InputError(f"That leaves {left} values to fit, and the model needs {needed} or more.", "settings.holdout")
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
