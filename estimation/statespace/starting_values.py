"""Starting values from the data, by the part that each parameter plays in the matrices."""

import math
from collections.abc import Mapping

import numpy as np

from estimation.core.arrays import Floats
from estimation.core.expressions import Value
from estimation.core.search import inside
from estimation.statespace.layout import COVARIANCES
from estimation.statespace.parametric import Entry, ParametricModel
from estimation.statespace.system import Series

SAMPLE_ROWS = 5_000


def starting_values(model: ParametricModel, series: Series, given: Mapping[str, float]) -> dict[str, float]:
    """A value for every parameter: the one `given`, or its own start, or else one of the right size."""
    values = {name: p.start for name, p in model.parameters.items() if p.start is not None} | dict(given)
    if missing := [name for name in model.parameters if name not in values]:
        guesser = _Guesser(model, series)
        # The size of a variance depends on the loadings, so those come first.
        for name in sorted(missing, key=lambda name: _is_variance(guesser.role(name))):
            values[name] = inside(guesser.guess(name, values), *model.parameters[name].bounds)
    return {name: values[name] for name in model.parameters}


def _is_variance(entry: Entry) -> bool:
    return entry.matrix in COVARIANCES and entry.index[0] == entry.index[1]


def _spread(values: Floats) -> float:
    deviations = values - values.sum() / max(len(values), 1)
    return float(deviations @ deviations) / max(len(values), 1)


class _Guesser:
    def __init__(self, model: ParametricModel, series: Series) -> None:
        self.model = model
        first = next(
            (k for k in range(0, len(series), SAMPLE_ROWS) if np.isfinite(series.observations[k:][:SAMPLE_ROWS]).any()),
            0,
        )
        rows = slice(first, first + 2 * SAMPLE_ROWS)
        self.observations = series.observations[rows]
        self.regressors = {name: series.regressors[rows, column] for name, column in model.regressor_columns.items()}
        self.channels = [column[~np.isnan(column)] for column in self.observations.T]
        # Half the variance of the changes: that of the noise, if there were nothing else.
        self.noises = [
            0.5 * _spread(channel[1:] - channel[:-1]) or _spread(channel) or 1.0 for channel in self.channels
        ]

    def role(self, name: str) -> Entry:
        """The entry that says most about a parameter: the one that it has most to itself."""
        entries = [entry for entry in self.model.entries if name in entry.names]
        return min(entries, key=lambda entry: (entry.expression.head != name, len(entry.names)))

    def guess(self, name: str, values: Mapping[str, float]) -> float:
        entry = self.role(name)
        known: dict[str, Value] = dict.fromkeys(self.model.parameters, 1.0) | dict(values)
        known = self.regressors | {other: np.float64(value) for other, value in known.items()}
        row = entry.index[0]
        if _is_variance(entry):
            is_observed = entry.matrix == "observation_noise"
            return self._solve(name, entry, self.noises[row] if is_observed else self._state_noise(row, known), known)
        if entry.matrix == "observation_intercept":
            return float(self.channels[row].mean()) if len(self.channels[row]) else 0.0
        if entry.matrix == "observation":
            together = np.nansum(np.prod(np.diff(self.observations[:, [0, row]], axis=0), axis=1))
            return math.copysign(math.sqrt(self.noises[row] / self.noises[0]), together)
        if entry.matrix == "transition":
            return 0.5 if row == entry.index[1] else 0.1
        return 0.0

    def _state_noise(self, state: int, known: Mapping[str, Value]) -> float:
        """A variance that would add a part of the noise of the channel that sees the state best."""
        loadings = self.model.constants["observation"][:, state] ** 2
        for entry in self.model.entries:
            if entry.matrix == "observation" and entry.index[1] == state:
                loadings[entry.index[0]] = np.mean(np.square(entry.evaluate(known)[0]))
        strongest = float((loadings / self.noises).max())
        return 0.3 / strongest if strongest > 0 else 0.03 * self.noises[0]

    @staticmethod
    def _solve(name: str, entry: Entry, variance: float, known: Mapping[str, Value]) -> float:
        """Whichever of a variance, a deviation, their logarithms and 1 brings the entry nearest to `variance`."""
        if not entry.expression.operands:
            return variance

        def distance(candidate: float) -> float:
            with np.errstate(all="ignore"):
                value = np.mean(entry.expression.evaluate({**known, name: np.float64(candidate)})[0])
                return float(np.nan_to_num(abs(np.log(value / variance)), nan=np.inf))

        return min(variance, math.sqrt(variance), math.log(variance), 0.5 * math.log(variance), 1.0, key=distance)
