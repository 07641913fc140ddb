"""How often the default claims a link between unrelated channels that break the assumptions of Granger's test."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import signal

from benchmarks.autoregression_links import FIRST_SEED, LEVEL
from estimation.autoregression import fit, granger_tests
from estimation.autoregression.granger import by_holm
from estimation.core.arrays import Floats

RUNS = 50
TRIALS, TRIAL_ROWS = 20, 60


def returns(rng: np.random.Generator) -> Floats:
    """GARCH(1,1), each with its own variance, and Student's t with 5 degrees of freedom."""
    values, variance = rng.standard_t(5, (1_000, 3)) * 0.6**0.5, np.ones(3)
    for row in values:
        row *= np.sqrt(variance)
        variance = 0.03 + 0.12 * row**2 + 0.85 * variance
    return np.asarray(values)


def crisis(rng: np.random.Generator) -> Floats:
    return np.asarray(rng.standard_normal((1_000, 3)) * np.repeat([1, 4, 1], [600, 100, 300])[:, None])


def muscle(rng: np.random.Generator) -> Floats:
    """Rhythms, under two bursts of noise that reach all the channels at once."""
    rhythms = signal.lfilter([1], [1, -1.2, 0.7], rng.standard_normal((1_500, 3)), axis=0)
    loudness = np.repeat([0, 8, 0, 8, 0], [300, 60, 700, 90, 350])[:, None]
    return np.asarray(rhythms + loudness * rng.standard_normal((1_500, 3)))


def walks(rng: np.random.Generator) -> Floats:
    return rng.standard_normal((160, 5)).cumsum(axis=0)


def months(rng: np.random.Generator) -> Floats:
    own = signal.lfilter([1], [1, -0.4], rng.standard_normal((240, 3)), axis=0)
    return np.asarray(own + np.tile(2 * rng.standard_normal((12, 3)), (20, 1)))


def evoked(rng: np.random.Generator) -> Floats:
    own = signal.lfilter([1], [1, -0.6], rng.standard_normal((TRIALS * TRIAL_ROWS, 2)), axis=0)
    response = 4 * np.exp(-(((np.arange(TRIAL_ROWS)[:, None] - [20, 24]) / 4) ** 2))
    return np.asarray(own + np.tile(response, (TRIALS, 1)))


CASES: dict[str, tuple[Callable[[np.random.Generator], Floats], dict[str, Any], int | None]] = {
    "GARCH returns, 3 × 1,000": (returns, {}, None),
    "Returns with a common crisis, 3 × 1,000": (crisis, {}, None),
    "Rhythms with bursts of noise, 3 × 1,500": (muscle, {}, None),
    "Random walks, 5 × 160": (walks, {}, None),
    "Seasonal months, 3 × 240": (months, {}, 12),
    "An evoked response, 2 × 20 trials of 60": (evoked, {"trials": np.repeat(np.arange(TRIALS), TRIAL_ROWS)}, None),
}


def main() -> None:
    for name, (draw, options, season) in CASES.items():
        claims = []
        for seed in range(FIRST_SEED, FIRST_SEED + RUNS):
            tests = granger_tests(fit(draw(np.random.default_rng(seed)), **options), season=season)
            claims.append([(p_values < LEVEL).any() for p_values in (tests.adjusted_p_values, by_holm(tests.p_values))])
        ours, plain = np.mean(claims, axis=0)
        print(f"  {name}: a link in {ours:.0%} of runs, and in {plain:.0%} by Granger's test alone", flush=True)
