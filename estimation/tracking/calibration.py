"""Everything that is settled before a method runs: the wild points, the timing errors and the noise levels.

A pilot filter does the first two for every method, so that all methods see the same data.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from estimation.core.arrays import Flags
from estimation.core.estimates import Estimate
from estimation.core.progress import Progress, paused, portion
from estimation.tracking import particle_search, running
from estimation.tracking.likelihood import TuningLikelihood
from estimation.tracking.methods import (
    ADAPTIVE,
    MODE_KINDS,
    REST_PARAMETERS,
    SENSOR_PARAMETERS,
    TIMING_ERRORS,
    Sensor,
    Values,
)
from estimation.tracking.observations import Observations
from estimation.tracking.pilot import Request, fit_afresh, fit_pilot
from estimation.tracking.running import PILOT
from estimation.tracking.sampling import pilot_sample, sample_of
from estimation.tracking.settings import Method
from estimation.tracking.withholding import Trial, best_of_pilots

MOST_FITTED_ROWS = 6_000
MOST_SEARCHED_ROWS = 1_500
FROM_PILOT = "it comes from the fit of imm-singer"
FROM_SEARCH = "it comes from a coarse search"
ABSENT = "none was found"


@dataclass(frozen=True, eq=False)
class Calibration:
    method: Method  # the default may have fallen back to a simpler one
    observations: Observations  # without the wild points
    wild: Flags
    values: Values
    pilot: Values  # empty if no pilot was needed
    estimates: dict[str, Estimate] = field(default_factory=dict)  # of the values that were not given
    converged: bool = True
    trial: Trial | None = None


def calibrate(
    observations: Observations,
    method: Method,
    tuning: Values,
    gate: float,
    sensor_kind: Sensor,
    seed: int,
    progress: Progress,
) -> Calibration:
    names = [*observations.sensor_parameters, *method.parameters]
    if observations.sight_lines is None and observations.axes == 2 and not method.splits_axes:
        names += TIMING_ERRORS
    is_gaussian, is_pilot = method.name in MODE_KINDS, method.name in ADAPTIVE and not method.splits_axes
    extras = _extras(observations, method, tuning, sensor_kind) if is_pilot else []
    given = {name: tuning[name] for name in (*names, *extras, "start_acceleration") if name in tuning}
    if given.get("timing_jitter") == 0:  # the clock is said to be exact
        given.setdefault("timing_drift", 0.0)
    timing = [name for name in TIMING_ERRORS if name in names and given.get(name) != 0]
    free = [name for name in names if name not in given]

    found = Calibration(method, observations, np.zeros(len(observations.times), dtype=np.bool_), given, {})
    shared = given if is_pilot else {name: given[name] for name in SENSOR_PARAMETERS if name in given}
    needs_pilot = gate or timing or extras or running.needs_guide(observations, method)
    if needs_pilot or (free and (is_pilot or not is_gaussian)):
        request = Request(observations, shared, gate, timing, extras)
        stage, trial = portion(progress, 0.0, 0.7 if is_pilot else 0.5), None
        if is_pilot and method.name == PILOT.name and observations.axes == 2 and not given.keys() & method.parameters:
            chosen, trial = best_of_pilots(request, stage)
        else:
            chosen = fit_pilot(request, method if is_pilot else PILOT, stage)
        method = chosen.method if is_pilot else method
        found = Calibration(method, chosen.observations, chosen.wild, chosen.values, chosen.values, trial=trial)
        free += [name for name in extras if name in chosen.free]
    sensor = {name: value for name, value in found.pilot.items() if name in SENSOR_PARAMETERS}
    absent = {name: Estimate(0.0, note=ABSENT) for name in free if name in timing and not sensor[name]}
    free = [name for name in free if name not in absent]

    stage = portion(progress, 0.7 if is_pilot else 0.5, 1.0)
    if not free:
        return replace(found, values=(found.values if is_pilot else sensor | given), estimates=absent)
    sample = pilot_sample(found.observations) if is_pilot else sample_of(found.observations, MOST_FITTED_ROWS)
    if not is_gaussian:
        pilot_free = [name for name, value in found.pilot.items() if value and name not in shared]
        refined, converged = TuningLikelihood(sample, PILOT, paused(stage)).refine(found.pilot, pilot_free)
        pilot = found.pilot | _values_of(refined)
        known = {name: pilot[name] for name in sensor} | given
        sample = sample_of(found.observations, MOST_SEARCHED_ROWS)
        values = particle_search.search(sample, method, known, pilot, seed, stage)
        searched = {name: Estimate(values[name], note=FROM_PILOT if name in sensor else FROM_SEARCH) for name in free}
        return replace(found, values=values, pilot=pilot, estimates=absent | searched, converged=converged)

    likelihood, values, borrowed = TuningLikelihood(sample, method, stage), found.values, {}
    if not is_pilot:
        # A method with one mode would take the manoeuvres that it cannot follow for errors of the clock.
        borrowed = {name: Estimate(sensor[name], note=FROM_PILOT) for name in free if name in timing}
        free = [name for name in free if name not in borrowed]
        values = fit_afresh(likelihood, sensor | given, free).values
    refined, converged = likelihood.refine(values, free)
    return replace(
        found, values=values | _values_of(refined), estimates=absent | borrowed | refined, converged=converged
    )


def _extras(observations: Observations, method: Method, tuning: Values, sensor: Sensor) -> list[str]:
    """The parameters of a wander and of a rest, where they are given or are to be looked for."""
    if observations.axes == 1:
        return []
    may_wander = sensor == "gps" or (sensor == "auto" and "position_noise" not in tuning)
    wanders = observations.sight_lines is None and sensor != "white" and tuning.get("wander", may_wander)
    rests = tuning.get("rest_start", "rest_end" in tuning or not tuning.keys() & method.parameters)
    return [*(("wander", "wander_memory") if wanders else ()), *(REST_PARAMETERS if rests else ())]


def _values_of(estimates: dict[str, Estimate]) -> Values:
    return {name: estimate.value for name, estimate in estimates.items()}
