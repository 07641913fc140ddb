"""The ready models, as the JSON of a custom one. `regressors` are the names that expressions know them by."""

from collections.abc import Sequence
from typing import Any

from estimation.analyses.statespace.matrices import Cell, diagonal

Recipe = dict[str, Any]

MOST_PAIRWISE_CHANNELS = 5


def structural(slope: bool, period: int | None, regressors: Sequence[str] = ()) -> Recipe:
    """A level that wanders, perhaps with a slope, and seasonal effects whose sum over a period wanders about 0."""
    parts = ["level", *["slope"] * slope, *["seasonal"] * bool(period)]
    lags = [f"seasonal_lag{lag}" for lag in range(1, (period or 0) - 1)]
    size, first_seasonal = len(parts) + len(lags), 1 + slope
    transition = diagonal([1] * first_seasonal + [0] * (size - first_seasonal))
    if slope:
        transition[0][1] = 1
    for state in range(first_seasonal, size):
        transition[first_seasonal][state] = -1
        if state > first_seasonal:
            transition[state][state - 1] = 1
    recipe = {
        "states": [{"name": name, "start": "diffuse", "shown": name in parts} for name in parts + lags],
        "parameters": _variances(["observation", *parts]),
        "transition": transition,
        "observation": [[int(name in ("level", "seasonal")) for name in parts + lags]],
        "state_noise": _noises(parts, len(lags)),
        "observation_noise": _noises(["observation"]),
    }
    return _with_coefficients(recipe, regressors, 1)


def arma(ar: int, ma: int, regressors: Sequence[str] = ()) -> Recipe:
    """Harvey's form: the first state is the series less its mean, and the others carry its past."""
    size = max(ar, ma + 1)
    transition: list[list[Cell]] = [[int(j == i + 1) for j in range(size)] for i in range(size)]
    for lag in range(ar):
        transition[lag][0] = f"ar{lag + 1}"
    loadings = ["", *(f" * ma{lag + 1}" for lag in range(ma))]
    noise = [
        [
            f"innovation_variance{loadings[min(i, j)]}{loadings[max(i, j)]}" if max(i, j) <= ma else 0
            for j in range(size)
        ]
        for i in range(size)
    ]
    lags = [f"{kind}{lag + 1}" for kind, order in (("ar", ar), ("ma", ma)) for lag in range(order)]
    names = ["deviation", *(f"memory{place}" for place in range(1, size))]
    recipe = {
        "states": [{"name": name, "start": "stationary", "shown": name == "deviation"} for name in names],
        "parameters": [{"name": "mean"}, *({"name": name, "start": 0} for name in lags), *_variances(["innovation"])],
        "transition": transition,
        "observation": [[1, *[0] * (size - 1)]],
        "state_noise": noise,
        "observation_intercept": ["mean"],
    }
    return _with_coefficients(recipe, regressors, 1)


def drifting_regression(regressors: Sequence[str]) -> Recipe:
    """Each coefficient, and the intercept, is a random walk."""
    states = ["intercept", *(f"{name}_coefficient" for name in regressors)]
    return {
        "states": [{"name": name, "start": "diffuse"} for name in states],
        "parameters": _variances(["observation", *states]),
        "transition": diagonal([1] * len(states)),
        "observation": [[1, *regressors]],
        "state_noise": _noises(states),
        "observation_noise": _noises(["observation"]),
    }


def pairwise(channels: int, regressors: Sequence[str] = ()) -> Recipe:
    """One hidden state, which with the last observation drives the next of each. Both are about their means.

    The first loading is 1, which sets the state's unit. One channel cannot identify its own lag beside the
    feedback, so it has none.
    """
    numbers = range(1, channels + 1)
    feedback = [f"feedback_{j}" for j in numbers]
    lags = [[f"lag_{i}_{j}" for j in numbers] for i in numbers] if channels > 1 else []
    loadings = [f"loading_{i}" for i in numbers[1:]]
    names = ["persistence", *loadings, *feedback, *(name for row in lags for name in row)]

    def less_means(weights: Sequence[str]) -> str:
        return "".join(f" - {weight} * mean_{j}" for j, weight in enumerate(weights, start=1))

    noises = [f"observation_{i}" for i in numbers]
    recipe = {
        "states": [{"name": "hidden", "start": "stationary"}],
        "parameters": [{"name": name} for name in [*(f"mean_{i}" for i in numbers), *names]]
        + _variances(["hidden", *noises]),
        "transition": [["persistence"]],
        "observation": [[loading] for loading in [1, *loadings]],
        "state_noise": _noises(["hidden"]),
        "observation_noise": _noises(noises),
        "state_feedback": [feedback],
        "state_intercept": [less_means(feedback).strip()],
        "observation_intercept": [f"mean_{i}{less_means(lags[i - 1]) if lags else ''}" for i in numbers],
    }
    return _with_coefficients(recipe | ({"observation_feedback": lags} if lags else {}), regressors, channels)


def _variances(names: Sequence[str]) -> list[dict[str, Any]]:
    return [{"name": f"{name}_variance", "lower": 0} for name in names]


def _noises(names: Sequence[str], silent: int = 0) -> list[list[Cell]]:
    return diagonal([*(f"{name}_variance" for name in names), *[0] * silent])


def _with_coefficients(recipe: Recipe, regressors: Sequence[str], channels: int) -> Recipe:
    if not regressors:
        return recipe
    suffixes = [f"_{channel + 1}" if channels > 1 else "" for channel in range(channels)]
    rows = [[f"{name}_coefficient{suffix}" for name in regressors] for suffix in suffixes]
    parameters = recipe["parameters"] + [{"name": name} for row in rows for name in row]
    return recipe | {"parameters": parameters, "observation_regression": rows}
