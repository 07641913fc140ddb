"""Structural and ARIMA models, put together from blocks of states."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from estimation.analyses.statespace.models import Cell, Specification, diagonal, variances, with_coefficients
from estimation.core.wording import figure
from estimation.statespace.automatic.forms import differencing_of

LONGEST_BY_ROWS = 60  # the longest season that has an effect for each of its rows
USUAL_HARMONICS = 10
UNIT_BOUNDS = {"lower": -1, "upper": 1}
MOST_DAMPING = 0.9999  # a stationary start needs it below 1


@dataclass(frozen=True)
class Block:
    """States that depend on no others. The observation takes the first, and the report shows it."""

    names: list[str]
    transition: list[list[Cell]]
    noise: list[list[Cell]]
    start: str = "diffuse"
    parameters: list[dict[str, Any]] = field(default_factory=list)  # beside the first state's variance
    is_observed: bool = True


def structural(
    slope: bool,
    periods: Sequence[float] = (),
    regressors: Sequence[str] = (),
    *,
    damped: bool = False,
    cycle: bool = False,
    error_order: int = 0,
    harmonics: int | None = None,
    vague_variance: float = 1e8,
) -> Specification:
    """A level that wanders, and whichever other parts are asked for.

    The first rows can hardly tell slow waves apart, and an exact diffuse start then loses its precision. So waves start
    known, with a `vague_variance` that is far above the data's.
    """
    blocks = [_walk("level", is_observed=True)]
    if damped:
        damping = {"name": "damping", "start": 0.9, "lower": 0, "upper": MOST_DAMPING}
        blocks.append(Block(["slope"], [["damping"]], [["slope_variance"]], "stationary", [damping], False))
    elif slope:
        blocks.append(_walk("slope", is_observed=False))
    blocks += _seasons(periods, harmonics) + [_cycle()] * cycle + ([_errors(error_order)] if error_order else [])
    transition = _side_by_side([block.transition for block in blocks])
    if slope or damped:
        transition[0][1] = 1
    states = [(name, block, name == block.names[0]) for block in blocks for name in block.names]
    specification = {
        "states": [{"name": name, "start": block.start, "shown": is_first} for name, block, is_first in states],
        "parameters": variances(["observation", *(block.names[0] for block in blocks)])
        + [parameter for block in blocks for parameter in block.parameters],
        "transition": transition,
        "observation": [[int(is_first and block.is_observed) for _, block, is_first in states]],
        "state_noise": _side_by_side([block.noise for block in blocks]),
        "observation_noise": [["observation_variance"]],
    }
    if any(block.start == "known" for block in blocks):
        specification["start_covariance"] = diagonal([vague_variance * (one.start == "known") for _, one, _ in states])
    return with_coefficients(specification, regressors, 1)


def season_name(period: float, periods: Sequence[float]) -> str:
    """`seasonal`, or one of several such as `seasonal_365_25`."""
    return "seasonal" if len(periods) == 1 else f"seasonal_{period:.10g}".replace(".", "_")


def _walk(name: str, is_observed: bool) -> Block:
    return Block([name], [[1]], [[f"{name}_variance"]], is_observed=is_observed)


def _seasons(periods: Sequence[float], harmonics: int | None) -> list[Block]:
    if len(periods) == 1 and harmonics is None and periods[0] == int(periods[0]) <= LONGEST_BY_ROWS:
        return [_autoregression("seasonal", [-1] * (int(periods[0]) - 1))]  # the sum over a period wanders about 0
    blocks, taken = [], set[float]()
    for period in periods:
        # A wave that a shorter season has already could not be told from it.
        frequencies = [
            order / period for order in range(1, int(period // 2) + 1) if round(order / period, 9) not in taken
        ]
        if frequencies := frequencies[: harmonics or USUAL_HARMONICS]:
            taken |= {round(frequency, 9) for frequency in frequencies}
            blocks.append(_waves(season_name(period, periods), frequencies))
    return blocks


def _waves(name: str, frequencies: Sequence[float]) -> Block:
    """Each wave is a pair of states that rotates. The very first state is made the sum of the waves."""
    size = 2 * len(frequencies) - (frequencies[-1] == 0.5)  # a wave of two rows has no second state
    rotation = np.zeros((size + 1, size + 1))
    for place, frequency in enumerate(frequencies):
        cosine, sine = math.cos(2 * math.pi * frequency), math.sin(2 * math.pi * frequency)
        rotation[2 * place : 2 * place + 2, 2 * place : 2 * place + 2] = [[cosine, sine], [-sine, cosine]]
    summing = np.eye(size)
    summing[0, ::2] = 1.0
    transition = summing @ rotation[:size, :size] @ (2 * np.eye(size) - summing)
    noise = [[_times(weight, f"{name}_variance") for weight in row] for row in summing @ summing.T]
    return Block([name, *(f"{name}_wave{place}" for place in range(1, size))], transition.tolist(), noise, "known")


def _cycle() -> Block:
    cosine, sine = (f"cycle_damping * {function}(2 * pi / cycle_period)" for function in ("cos", "sin"))
    parameters = [
        {"name": "cycle_period", "start": 20, "lower": 2},
        {"name": "cycle_damping", "start": 0.85, "lower": 0, "upper": MOST_DAMPING},
    ]
    transition: list[list[Cell]] = [[cosine, sine], [f"-{sine}", cosine]]
    return Block(["cycle", "cycle_turn"], transition, diagonal(["cycle_variance"] * 2), "stationary", parameters)


def _errors(order: int) -> Block:
    parameters = [{"name": f"ar{lag + 1}", "start": 0 if lag else 0.5} for lag in range(order)]
    return _autoregression("error", [f"ar{lag + 1}" for lag in range(order)], "stationary", parameters)


def _autoregression(
    name: str, weights: Sequence[Cell], start: str = "diffuse", parameters: Sequence[dict[str, Any]] = ()
) -> Block:
    size = len(weights)
    shifts: list[list[Cell]] = [[int(j == i) for j in range(size)] for i in range(size - 1)]
    names = [name, *(f"{name}_lag{lag}" for lag in range(1, size))]
    noise = diagonal([f"{name}_variance", *[0] * (size - 1)])
    return Block(names, [list(weights), *shifts], noise, start, list(parameters))


@dataclass(frozen=True)
class Orders:
    """Of a seasonal ARIMA model: (p, d, q) and (P, D, Q)."""

    plain: tuple[int, int, int]
    seasonal: tuple[int, int, int]
    period: int
    has_drift: bool

    @property
    def title(self) -> str:
        seasonal = f"{self.seasonal}[{figure(self.period)}]" * any(self.seasonal)
        return f"ARIMA{self.plain}{seasonal}{' with drift' * self.has_drift}"

    @property
    def rows_used(self) -> int:
        return self.plain[1] + self.seasonal[1] * self.period

    @property
    def lone_ma(self) -> list[str]:
        """Those alone in their polynomial. If the series is differenced once too often, the peak is at −1."""
        return ["ma1"] * (self.plain[2] == 1) + ["seasonal_ma1"] * (self.seasonal[2] == 1)

    @property
    def coefficients(self) -> list[str]:
        counts = zip(("ar", "ma", "seasonal_ar", "seasonal_ma"), (*self.plain[::2], *self.seasonal[::2]), strict=True)
        return [f"{kind}{lag + 1}" for kind, count in counts for lag in range(count)]


def arima(orders: Orders, regressors: Sequence[str] = ()) -> Specification:
    """A regression with ARIMA errors. The states are lags: of a pure autoregression, and then of the errors."""
    ar = _product("ar", orders.plain[0], orders.seasonal[0], orders.period, "-")
    ma = [1, *_product("ma", orders.plain[2], orders.seasonal[2], orders.period, "+")]
    size, used = max(len(ar), len(ma)), orders.rows_used
    differencing = (-differencing_of(orders.plain[1], orders.seasonal[1], orders.period)[1:]).tolist()
    blocks = [_autoregression("innovation", [*ar, *[0] * (size - len(ar))], "stationary")]
    blocks += [_autoregression("level", differencing)] if used else []
    transition, observation = (
        _side_by_side([one.transition for one in blocks]),
        [*ma, *[0] * (size - len(ma)), *differencing],
    )
    constants = ["mean"] * (not used) + ["drift"] * orders.has_drift
    specification: Specification = {
        "states": [{"name": name, "start": one.start, "shown": False} for one in blocks for name in one.names],
        "parameters": [
            {"name": name, "start": 0} | (UNIT_BOUNDS if name in orders.lone_ma else {}) for name in orders.coefficients
        ]
        + [{"name": name} for name in constants if name == "mean"]
        + [{"name": name, "start": 0} for name in constants if name == "drift"]
        + variances(["innovation"]),
        "transition": transition,
        "observation": [observation],
        "state_noise": diagonal(["innovation_variance", *[0] * (size + used - 1)]),
    }
    if used:
        transition[size] = observation
    if orders.has_drift:  # a slope, seen through its one difference
        step = _times(used, "drift")
        specification |= {"observation_intercept": [step], "state_intercept": [*[0] * size, step, *[0] * (used - 1)]}
    elif not used:
        specification["observation_intercept"] = ["mean"]
    return with_coefficients(specification, regressors, 1)


def _product(kind: str, order: int, seasonal_order: int, period: int, sign: str) -> list[Cell]:
    """The weights at lags 1, 2, … of a polynomial times its seasonal twin. `sign` is that of the cross terms."""
    terms: list[list[str]] = [[] for _ in range(order + seasonal_order * period)]
    for season in range(seasonal_order + 1):
        for lag in range(not season, order + 1):
            names = [f"{kind}{lag}"] * bool(lag) + [f"seasonal_{kind}{season}"] * bool(season)
            terms[lag + season * period - 1].append(f"{sign if len(names) > 1 else '+'} {' * '.join(names)}")
    return [" ".join(own).removeprefix("+ ") or 0 for own in terms]


def _times(weight: float, name: str) -> Cell:
    return name if weight == 1 else f"{weight:g} * {name}" if weight else 0


def _side_by_side(matrices: Sequence[list[list[Cell]]]) -> list[list[Cell]]:
    """Along the diagonal."""
    size, rows = sum(map(len, matrices)), list[list[Cell]]()
    for matrix in matrices:
        before = len(rows)
        rows += [[*[0] * before, *row, *[0] * (size - before - len(row))] for row in matrix]
    return rows
