"""Choosing the motion parameters of a particle filter by its own likelihood.

That likelihood is too rough for the shared search, even with the same random numbers in every run. On `track-turn`,
steps of 0.1% in an intensity scatter it by about 0.2 for `rb-garch`, and by 5 to 140 for the others. So it has no
gradient, and each parameter in turn is moved by a fixed factor while that helps.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

from estimation.core.progress import Progress, ignore_progress
from estimation.tracking import running
from estimation.tracking.likelihood import rate_bounds
from estimation.tracking.methods import SAMPLING, Values
from estimation.tracking.observations import Observations
from estimation.tracking.settings import Method

FACTORS = (10.0, 3.0)
MOST_MOVES = 8
MOST_PARTICLES = 500
USUAL_RUNS = 25
# The share of the persistence that is reaction (alpha): from a volatility that wanders to one that spikes.
REACTIONS = (0.09, 0.39, 0.69, 0.89)
PERSISTENCE = 0.99


def search(sample: Observations, method: Method, given: Values, pilot: Values, seed: int, progress: Progress) -> Values:
    """`given` has the sensor's noise, and those motion parameters that are fixed."""
    free = [name for name in method.parameters if name not in given]
    values = _first_guess(method, given, pilot, sample.scales.step)
    trial = replace(method, particles=min(method.particle_count, MOST_PARTICLES), recover=True)
    guide = running.run_guide(sample, values, pilot, ignore_progress) if method.name in SAMPLING else None
    tried: dict[tuple[float, ...], float] = {}

    def likelihood(candidate: Values) -> float:
        key = tuple(round(math.log(candidate[name] or 1.0), 6) for name in free)
        if key not in tried:
            share = len(tried) / (len(tried) + USUAL_RUNS)
            run = running.run(sample, trial, candidate, guide=guide, seed=seed, progress=lambda _: progress(share))
            total = float(run.log_likelihood.sum())
            tried[key] = total if math.isfinite(total) else -math.inf
        return tried[key]

    for factor in FACTORS:
        for name in free:
            if name not in ("alpha", "beta"):
                values = _walk(
                    values, name, factor, rate_bounds(sample.scales.step).get(name, (0.0, math.inf)), likelihood
                )
        if "alpha" in free and "beta" in free:
            values = max(_shapes(values, free), key=likelihood)
    return values


def _first_guess(method: Method, given: Values, pilot: Values, step: float) -> Values:
    """From the pilot's fit, which has a quiet intensity, a manoeuvring one, and the chances of each."""
    quiet, peak, start, end = (pilot[name] for name in running.PILOT.parameters[:4])
    average = (quiet * end + peak * start) / (start + end)
    guess = {name: pilot[name] for name in running.PILOT.parameters}
    if method.name == "pf":
        guess["process_noise"] = average
    elif method.name == "mmpf":
        guess["process_noise"] = max(quiet, 1e-2 * average) * step**2
    else:
        guess |= {"process_noise": max(quiet, 1e-4 * average), "manoeuvre_noise": peak / end}
        guess["manoeuvre_start"] = max(start, 0.01)
    alpha = given.get("alpha", max(PERSISTENCE - given["beta"], 0.0) if "beta" in given else REACTIONS[1])
    guess |= {"omega": 0.03 * average, "alpha": alpha, "beta": max(PERSISTENCE - alpha, 0.0)}
    return {name: guess[name] for name in method.parameters} | given


def _walk(
    values: Values, name: str, factor: float, limits: tuple[float, float], likelihood: Callable[[Values], float]
) -> Values:
    for change in (factor, 1 / factor):
        for _ in range(MOST_MOVES):
            moved = values | {name: min(max(values[name] * change, limits[0]), limits[1])}
            if likelihood(moved) <= likelihood(values):
                break
            values = moved
    return values


def _shapes(values: Values, free: Sequence[str]) -> Iterator[Values]:
    """Other divisions of the persistence, with about the same typical volatility."""
    for alpha in REACTIONS:
        omega = values["omega"] * (alpha / values["alpha"] if "omega" in free else 1.0)
        yield values | {"omega": omega, "alpha": alpha, "beta": round(PERSISTENCE - alpha, 2)}
