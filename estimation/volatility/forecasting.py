"""A process run forward: its expected variance, and simulated paths."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from estimation.core.arrays import Floats
from estimation.core.checks import as_floats, check_count
from estimation.core.errors import InputError
from estimation.core.results import result
from estimation.core.settings import check_seed
from estimation.volatility.model import Coefficients
from estimation.volatility.recursion import LOG_REACH, MEAN_SIZE, Layout, advance, effect, lag_count, weights_at

PATHS = 4_000
# EGARCH is exponential in a shock, so one wild one would rule every average. In forecasts it counts as this at most.
MOST_SHOCK = 8.0
SHOCK_BINS = 500


@result
class Forecast:
    """The expected variance 1, 2, ... steps ahead, and the range that holds 95% of its outcomes."""

    variance: Floats
    lower: Floats
    upper: Floats
    times: Any = field(default=None, kw_only=True)  # of those steps, where the fit's samples had a regular index

    @property
    def mean(self) -> Floats:
        """The expected variance."""
        return self.variance


@dataclass(frozen=True, eq=False)
class Process:
    """A recursion with its parameters. Its states are those of variances measured in `unit`."""

    is_log: bool
    weights: Floats  # α, γ and β, in a row for each lag
    intercept: float  # with any regressors at their averages
    unit: float = 1.0
    fall_share: float = 0.5  # of the shocks' variance

    @classmethod
    def of(cls, coefficients: Coefficients) -> "Process":
        return cls(False, np.array([[coefficients.alpha, 0.0, coefficients.beta]]), coefficients.omega)

    @property
    def persistence(self) -> float:
        return float(self.weights.sum(axis=0) @ ([0.0, 0.0, 1.0] if self.is_log else [1.0, self.fall_share, 1.0]))

    @property
    def on_average(self) -> "Process":
        """One whose gaps bring the expected news, also under a skewed law."""
        weights = self.weights.copy()
        weights[:, 0] += (0.0 if self.is_log else self.fall_share - 0.5) * weights[:, 1]
        return replace(self, weights=weights, fall_share=0.5)

    def run(self, intercepts: Floats, shocks: Floats, due: Floats, share: float = 1.0) -> Floats:
        """The variances under these shocks, as steps × paths. `due`, from `on_paths`, is carried on."""
        variances = np.empty(shocks.shape)
        advance(self.is_log, self.weights, intercepts, shocks, share, due, variances)
        return variances if self.unit == 1 else self.unit * variances

    def due_at_rest(self, state: float) -> Floats:
        """What a past of gaps, all with this state, adds to the next states."""
        return np.cumsum([effect(self.is_log, a, g, b, 0.0, 0.0, state, 0.0) for a, g, b in self.weights[::-1]])[::-1]

    def news_impact(self, residuals: Floats, variance: float) -> Floats:
        """The variance after each of these residuals, if it had stood at this level (Engle and Ng)."""
        state = math.log(variance / self.unit) if self.is_log else variance / self.unit
        due = self.due_at_rest(state)
        shocks = np.tile(residuals / math.sqrt(variance), (2, 1))
        return np.asarray(
            self.run(np.array([state - due[0], self.intercept]), shocks, on_paths(due, len(residuals)))[1]
        )

    def long_run(self, residuals: Floats) -> float:
        """The unconditional variance, which for EGARCH depends on the law of the shocks."""
        if (persistence := self.persistence) >= 1:
            return math.inf
        state = self.intercept / (1 - persistence)
        if not self.is_log:
            return self.unit * state
        steps = len(self.weights) * min(math.ceil(7 / (1 - persistence)), 7_000)
        return self.unit * math.exp(min(state + self.log_growths(residuals, steps).sum(), LOG_REACH))

    def log_growths(self, residuals: Floats, steps: int) -> Floats:
        """For EGARCH: ln E exp of what a shock adds to the state 1, 2, … steps later.

        The shocks are the residuals, since under Student's t that expectation is infinite.
        """
        lags = len(self.weights)
        responses = np.zeros((lags + steps, 2))  # to |z|, and to z
        responses[lags : 2 * lags] = self.weights[:steps, :2]
        for step in range(lags, lags + steps):
            responses[step] += self.weights[::-1, 2] @ responses[step - lags : step]
        shocks = np.sort(np.clip(residuals, -MOST_SHOCK, MOST_SHOCK))
        firsts = np.linspace(0, len(shocks), min(len(shocks), SHOCK_BINS), endpoint=False).astype(int)
        counts = np.diff(firsts, append=len(shocks))
        news = np.add.reduceat([np.abs(shocks) - MEAN_SIZE, shocks], firsts, axis=1) / counts
        return np.asarray(np.log(np.exp(np.minimum(responses[lags:] @ news, LOG_REACH)) @ counts / len(shocks)))


def weights_of(layout: Layout, theta: Floats) -> Floats:
    return np.array([weights_at(layout, theta, lag) for lag in range(lag_count(layout))], dtype=np.float64)


def autoregressed(ar: Floats, past: Floats, inputs: Floats) -> Floats:
    """Each input plus the weighted results before it. `past` has those before the first, the oldest first."""
    values = np.append(past, inputs)
    for step in range(len(inputs) if len(ar) else 0):
        values[len(ar) + step] += ar[::-1] @ values[step : step + len(ar)]
    return values[len(ar) :]


def on_paths(due: Floats, paths: int) -> Floats:
    return np.repeat(np.append(due, 0.0)[:, None], paths, axis=1)


@dataclass(frozen=True, eq=False)
class Future:
    """A process where the samples have left it, and what else is known of the steps ahead."""

    process: Process
    due: Floats  # what the samples add to the states of the next steps
    intercepts: Floats
    means: Floats  # the samples' expected values
    ar: Floats = field(default_factory=lambda: np.empty(0))

    @classmethod
    def of(cls, coefficients: Coefficients, next_variance: float, steps: int, mean: float = 0.0) -> "Future":
        intercepts = np.full(steps, float(coefficients.omega))
        intercepts[0] = next_variance
        return cls(Process.of(coefficients), np.zeros(1), intercepts, np.full(steps, float(mean)))

    @property
    def next_variance(self) -> float:
        return float(self.process.run(self.intercepts[:1], np.zeros((1, 1)), on_paths(self.due, 1))[0, 0])

    def expected_variances(self, residuals: Floats) -> Floats:
        steps = len(self.intercepts)
        gaps = np.zeros((steps, 1))
        variances = self.process.on_average.run(self.intercepts, gaps, on_paths(self.due, 1), share=0.0)[:, 0]
        if self.process.is_log and steps > 1:
            variances[1:] *= np.exp(np.minimum(self.process.log_growths(residuals, steps - 1).cumsum(), LOG_REACH))
        return variances

    def sample_variances(self, residuals: Floats) -> Floats:
        """Of the samples themselves, which an autoregressive mean passes earlier shocks on to."""
        variances = self.expected_variances(residuals)
        responses = autoregressed(self.ar, np.zeros(len(self.ar)), np.eye(1, len(variances))[0])
        return np.convolve(variances, responses**2)[: len(variances)]

    def variances(self, paths: int, shocks: Iterable[Floats]) -> Iterator[tuple[Floats, Floats]]:
        """Each step's variances on simulated paths, with its shocks."""
        due = on_paths(self.due, paths)
        for step, drawn in zip(range(len(self.intercepts)), shocks, strict=False):
            felt = np.clip(drawn, -MOST_SHOCK, MOST_SHOCK) if self.process.is_log else drawn
            yield self.process.run(self.intercepts[step : step + 1], felt[None], due)[0], drawn

    def samples(self, strata: Floats, seed: int) -> Iterator[Floats]:
        """Each step's samples on simulated paths. Every step has each of these shocks once, which calms the tails."""
        generator, paths = np.random.default_rng(seed), len(strata)
        wheel = np.tile(generator.permutation(strata), 2)
        turns = generator.choice(paths, len(self.means), replace=len(self.means) > paths)
        earlier: list[Floats] = []
        for mean, (variances, shocks) in zip(
            self.means, self.variances(paths, (wheel[turn : turn + paths] for turn in turns)), strict=True
        ):
            surprises = np.sqrt(variances, out=variances) * shocks
            for weight, past in zip(self.ar, earlier, strict=False):
                surprises += weight * past
            earlier = [surprises, *earlier][: len(self.ar)]
            yield surprises + mean

    def forecast(self, residuals: Floats, seed: int) -> Forecast:
        """With shocks drawn from these residuals."""
        check_seed(seed)
        shocks, generator = residuals[np.isfinite(residuals)], np.random.default_rng(seed)
        if not self.process.is_log:  # the expectation takes them to have variance 1
            shocks = shocks / math.sqrt(shocks @ shocks / len(shocks))
        draws = (shocks[generator.integers(len(shocks), size=PATHS)] for _ in self.means)
        lower, upper = np.array([_range(outcomes) for outcomes, _ in self.variances(PATHS, draws)]).T
        return Forecast(self.expected_variances(shocks), lower, upper)


def forecast_variance(
    coefficients: Coefficients, next_variance: float, horizon: int, *, squared_residuals: ArrayLike, seed: int
) -> Forecast:
    """Carry the variance forward from its value one step after the last sample.

    The expectation is exact. The range comes from paths whose shocks are drawn from the fit's own
    `squared_residuals`, so heavy tails widen it. It takes the coefficients as known.

    Args:
        coefficients: Those of the process.
        next_variance: The variance one step ahead, which the samples have already fixed.
        horizon: How many steps.
        squared_residuals: The squared standardised residuals to draw shocks from.
        seed: For those draws.

    Returns:
        The expected variance at each step, and the range of 95% of its outcomes.

    Example:
        >>> from estimation import volatility
        >>> coefficients = volatility.Coefficients(omega=0.5, alpha=0.3, beta=0.2)
        >>> volatility.forecast_variance(coefficients, 3.0, 3, squared_residuals=[0.5, 1.5], seed=0).mean.tolist()
        [3.0, 2.0, 1.5]
    """
    check_count("horizon", horizon)
    if not next_variance > 0:
        raise InputError(f"The next variance must be positive, not {next_variance:g}.", "next_variance")
    shocks = as_floats("squared_residuals", squared_residuals)
    shocks = shocks[np.isfinite(shocks)]
    if not shocks.sum() > 0:
        raise InputError("There are no residuals to draw shocks from.", "squared_residuals")
    return Future.of(coefficients, next_variance, horizon).forecast(np.sqrt(np.abs(shocks)), seed)


def _range(outcomes: Floats) -> tuple[float, float]:
    """The 2.5% and 97.5% quantiles, as np.quantile gives them."""
    place = 0.025 * (len(outcomes) - 1)
    rank = int(place)
    low, high = lowest(outcomes, rank + 2), -lowest(-outcomes, rank + 2)
    lower, upper = (float(tail[rank] + (place - rank) * (tail[rank + 1] - tail[rank])) for tail in (low, high))
    return lower, upper


def lowest(outcomes: Floats, count: int) -> Floats:
    """So many, in order. The first tenth of the outcomes shows which need sorting, which is far quicker."""
    sample = np.sort(outcomes[: len(outcomes) // 10 + 1])
    tail = outcomes[outcomes <= sample[min(count // 10 + math.isqrt(count) + 2, len(sample) - 1)]]
    return np.sort(tail if len(tail) >= count else outcomes)[:count]
