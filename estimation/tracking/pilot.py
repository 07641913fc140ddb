"""The pilot's fit, which finds the wild points and settles what the model needs: timing errors, a wander, a rest.

Each of those is kept if it is given, or gains twice the BIC's cost. The choices are made on a small sample.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from estimation.core.arrays import Flags
from estimation.core.likelihood import penalty
from estimation.core.progress import Progress, portion
from estimation.tracking import running
from estimation.tracking.lasting import USUAL_MEMORY
from estimation.tracking.likelihood import Candidate, TuningLikelihood, usual_values
from estimation.tracking.methods import REST_PARAMETERS, Values
from estimation.tracking.observations import Observations
from estimation.tracking.sampling import pilot_sample
from estimation.tracking.screening import find_wild
from estimation.tracking.settings import Method
from estimation.tracking.timing import shows_timing_errors

LEAST_MEMORY = 4.0  # steps. A wander that is forgotten sooner is white noise
ALWAYS_AT_REST = 20.0  # rows at rest for each that moves
CALMER = np.logspace(0, -12, 7)


class Request(NamedTuple):
    observations: Observations
    given: Values
    gate: float
    timing: list[str]  # the timing errors that there may be
    extras: list[str]  # the same, for the parameters of a wander and a rest


@dataclass(frozen=True, eq=False)
class PilotFit:
    method: Method
    observations: Observations  # without the wild points
    wild: Flags
    values: Values
    free: list[str]


def fit_pilot(request: Request, method: Method, progress: Progress) -> PilotFit:
    observations, given, gate, timing, extras = request
    stages = (portion(progress, stage / 10, (stage + 1) / 10) for stage in range(10))
    free = [name for name in (*observations.sensor_parameters, *method.parameters) if name not in given]

    fit: Candidate

    def screened(values: Values) -> Flags:
        if not gate:
            return np.zeros(len(observations.times), dtype=np.bool_)
        return find_wild(observations, method.name, values, gate, next(stages))

    def likelihood(of: Observations) -> TuningLikelihood:
        return TuningLikelihood(pilot_sample(of.without(wild)), method, next(stages))

    def with_travel(values: Values) -> Observations:
        run = running.run(observations.without(wild), method, values, smooth=True, progress=next(stages))
        assert run.smoothed
        return replace(observations, travel_velocities=run.smoothed.velocities.copy())

    def widened(wider: TuningLikelihood, start: Values, names: list[str]) -> bool:
        """Adopt some more parameters, if they earn it."""
        nonlocal fit, free
        wider_free = [*free, *(name for name in names if name not in given)]
        better = wider.maximise([start], wider_free)
        gain, cost = wider.settled(better.values) - wider.settled(fit.values), penalty("bic", len(wider.sample.times))
        if better.values.get("rest_start", 0.0) > ALWAYS_AT_REST * better.values.get("rest_end", 0.0):
            cost = 0.0  # a target that never moves is the simpler model
        if is_kept := bool(given.keys() & names) or gain > cost:
            fit, free = better, wider_free
        return is_kept

    # Wild points would pass for manoeuvres in a fit. So the worst go first, judged by robust guesses.
    usual = usual_values(observations, method.name)
    plain = {name: value for name, value in given.items() if name not in extras} | dict.fromkeys(timing, 0.0)
    wild = screened({name: usual[name] for name in free} | plain)
    fit = fit_afresh(likelihood(observations), plain, free)

    if any(given.get(name) for name in timing) or (timing and _has_a_bad_clock(observations.without(wild))):
        for name in timing:
            if name == "timing_drift" and observations.travel_velocities is None and name not in given:
                break  # a clock without jitter is trusted
            directed = with_travel(fit.values)
            wider, known = likelihood(directed), {name: given[name] for name in given if name not in extras}
            if widened(wider, _start_with(name, wider, fit.values, known, free), [name]):
                observations = directed

    for names, starts_of in ((["wander"], _wandering_starts), (list(REST_PARAMETERS), _resting_starts)):
        if names[0] in extras:
            wider = likelihood(observations)
            known = {name: given[name] for name in given if name not in extras or name in names}
            starts = [start | known for start in starts_of(wider, fit.values, given, free)]
            # A climb is dear, so there is none unless a first guess already gains something.
            if starts and (given.keys() & names or max(map(wider.settled, starts)) > wider.settled(fit.values) + 1):
                widened(wider, max(starts, key=wider), names)

    earlier, wild = wild, screened(fit.values)
    if (wild != earlier).any():
        fit = likelihood(observations).maximise([fit.values], free)
    return PilotFit(method, observations.without(wild), wild, fit.values, free)


def fit_afresh(likelihood: TuningLikelihood, known: Values, free: list[str]) -> Candidate:
    """`known` has the fixed values, and perhaps better starts for the sensor's noise."""
    start = {name: likelihood.usual[name] for name in free} | known
    starts = [start]
    if "time_constant" in free and "manoeuvre_noise" in free:
        # Short jolts and long manoeuvres often explain a track about equally well, at maxima far apart.
        memories = (1, 20) if likelihood.method.name == "imm-walk" else (5, 100)
        starts = [start | {"time_constant": steps * likelihood.sample.scales.step} for steps in memories]
    return likelihood.maximise([likelihood.best_level(each, free) for each in starts], free)


def _has_a_bad_clock(observations: Observations) -> bool:
    rows = np.flatnonzero(observations.seen[:, :2].all(axis=1))
    x, y = observations.positions[rows].T
    return shows_timing_errors(observations.times[rows], observations.tracks[rows], x + 1j * y)


def _start_with(error: str, likelihood: TuningLikelihood, values: Values, given: Values, free: list[str]) -> Values:
    """The best of several ways to hand some of the noise to a timing error."""
    sample = likelihood.sample
    assert sample.travel_velocities is not None
    if error == "timing_jitter":
        speed = float(np.sqrt(2 * np.mean(sample.travel_velocities**2))) or sample.scales.speed
        donor, size = "position_noise", max(values["position_noise"], sample.scales.noise) / speed
    else:
        donor, size = "timing_jitter", values["timing_jitter"] / math.sqrt(sample.scales.step)
    shares = ((1.0, 0.3), (0.5, 1.0), (0.1, 1.5), (0.1, 4.0))
    starts = (values | {donor: kept * values[donor], error: taken * size} | given for kept, taken in shares)
    return likelihood.best_level(max(starts, key=likelihood), free, np.logspace(2, -6, 9))


def _wandering_starts(likelihood: TuningLikelihood, values: Values, given: Values, free: list[str]) -> list[Values]:
    """Some of the white noise becomes a wander, and the motion is as much calmer as it then can be."""
    step, memory = likelihood.sample.scales.step, given.get("wander_memory", USUAL_MEMORY)
    if "wander" not in given and (memory < LEAST_MEMORY * step or likelihood.sample.travel_velocities is not None):
        return []
    noise = values["position_noise"] or likelihood.sample.scales.noise
    size = noise / math.sqrt(-math.expm1(-2 * step / memory))  # with which one step is as large as that noise
    starts = (
        values | {"position_noise": kept * noise, "wander": given.get("wander", taken * size), "wander_memory": memory}
        for kept, taken in ((0.85, 0.5), (0.5, 1.2))
    )
    return [likelihood.best_level(start, free, CALMER) for start in starts]


def _resting_starts(likelihood: TuningLikelihood, values: Values, given: Values, free: list[str]) -> list[Values]:
    """Rare, frequent and endless rests. The quiet mode may have stood in for them, and is then set free."""
    chances = ((0.003, 0.03), (0.03, 0.1), (0.2, 0.2), (0.1, 0.001))
    motions = (values, values | {"process_noise": values["manoeuvre_noise"] / 30})
    return [motion | dict(zip(REST_PARAMETERS, each, strict=True)) for motion in motions for each in chances]
