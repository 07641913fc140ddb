"""Everything that is settled before a method runs: the wild points, the timing errors and the noise levels.

A pilot filter does the first two for every method, so that all methods see the same data.
"""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from estimation.core.arrays import Flags, Integers
from estimation.core.estimates import Estimate
from estimation.core.likelihood import penalty
from estimation.core.progress import Progress, paused, portion
from estimation.tracking import particle_search, running
from estimation.tracking.likelihood import Candidate, TuningLikelihood, usual_values
from estimation.tracking.methods import MODE_KINDS, SENSOR_PARAMETERS, TIMING_ERRORS, Values
from estimation.tracking.observations import Observations
from estimation.tracking.running import PILOT
from estimation.tracking.screening import find_wild
from estimation.tracking.settings import Method

MOST_FITTED_ROWS = 6_000
MOST_SEARCHED_ROWS = 1_500
STRETCHES = 3
FROM_PILOT = "it comes from the fit of imm-singer"
FROM_SEARCH = "it comes from a coarse search"
ABSENT = "none was found"


@dataclass(frozen=True, eq=False)
class Calibration:
    observations: Observations  # without the wild points
    wild: Flags
    values: Values
    pilot: Values  # empty if no pilot was needed
    estimates: dict[str, Estimate] = field(default_factory=dict)  # of the values that were not given
    converged: bool = True


def calibrate(
    observations: Observations, method: Method, tuning: Values, gate: float, seed: int, progress: Progress
) -> Calibration:
    names = [*observations.sensor_parameters, *method.parameters]
    if observations.sight_lines is None and observations.axes == 2 and not method.splits_axes:
        names += TIMING_ERRORS
    given = {name: tuning[name] for name in (*names, "start_acceleration") if name in tuning}
    if given.get("timing_jitter") == 0:  # the clock is said to be exact
        given.setdefault("timing_drift", 0.0)
    timing = [name for name in TIMING_ERRORS if name in names and given.get(name) != 0]
    free = [name for name in names if name not in given]

    is_gaussian, is_pilot = method.name in MODE_KINDS, method.name == PILOT.name and not method.splits_axes
    found = Calibration(observations, np.zeros(len(observations.times), dtype=np.bool_), given, {})
    shared = given if is_pilot else {name: given[name] for name in SENSOR_PARAMETERS if name in given}
    if gate or timing or running.needs_guide(observations, method) or (free and (is_pilot or not is_gaussian)):
        found = _fit_pilot(observations, shared, gate, timing, portion(progress, 0.0, 0.9 if is_pilot else 0.5))
    sensor = {name: value for name, value in found.pilot.items() if name in SENSOR_PARAMETERS}
    absent = {name: Estimate(0.0, note=ABSENT) for name in free if name in timing and not sensor[name]}
    free = [name for name in free if name not in absent]

    stage = portion(progress, 0.9 if is_pilot else 0.5, 1.0)
    if not free:
        return replace(found, values=sensor | given, estimates=absent)
    sample = _sample(found.observations, MOST_FITTED_ROWS)
    if not is_gaussian:
        pilot_free = [name for name, value in found.pilot.items() if value and name not in shared]
        refined, converged = TuningLikelihood(sample, PILOT, paused(stage)).refine(found.pilot, pilot_free)
        pilot = found.pilot | _values_of(refined)
        known = {name: pilot[name] for name in sensor} | given
        sample = _sample(found.observations, MOST_SEARCHED_ROWS)
        values = particle_search.search(sample, method, known, pilot, seed, stage)
        searched = {name: Estimate(values[name], note=FROM_PILOT if name in sensor else FROM_SEARCH) for name in free}
        return replace(found, values=values, pilot=pilot, estimates=absent | searched, converged=converged)

    likelihood, values, borrowed = TuningLikelihood(sample, method, stage), found.values, {}
    if not is_pilot:
        # A method with one mode would take the manoeuvres that it cannot follow for errors of the clock.
        borrowed = {name: Estimate(sensor[name], note=FROM_PILOT) for name in free if name in timing}
        free = [name for name in free if name not in borrowed]
        values = _fit_afresh(likelihood, sensor | given, free).values
    refined, converged = likelihood.refine(values, free)
    return replace(
        found, values=values | _values_of(refined), estimates=absent | borrowed | refined, converged=converged
    )


def _values_of(estimates: dict[str, Estimate]) -> Values:
    return {name: estimate.value for name, estimate in estimates.items()}


def _fit_pilot(
    observations: Observations, given: Values, gate: float, timing: list[str], progress: Progress
) -> Calibration:
    """`timing` names the timing errors that there may be. Each is kept if it is given, or pays twice the BIC's cost."""
    stages = (portion(progress, stage / 8, (stage + 1) / 8) for stage in range(8))
    free = [name for name in (*observations.sensor_parameters, *PILOT.parameters) if name not in given]

    def screened(values: Values) -> Flags:
        if not gate:
            return np.zeros(len(observations.times), dtype=np.bool_)
        return find_wild(observations, values, gate, next(stages))

    def likelihood(of: Observations) -> TuningLikelihood:
        return TuningLikelihood(_sample(of.without(wild), MOST_FITTED_ROWS), PILOT, next(stages))

    def with_travel(values: Values) -> Observations:
        run = running.run(observations.without(wild), PILOT, values, smooth=True, progress=next(stages))
        assert run.smoothed
        return replace(observations, travel_velocities=run.smoothed.velocities.copy())

    # Wild points would pass for manoeuvres in a fit. So the worst go first, judged by robust guesses.
    usual, exact_clock = usual_values(observations, PILOT.name), dict.fromkeys(timing, 0.0)
    wild = screened({name: usual[name] for name in free} | given | exact_clock)
    fit = _fit_afresh(likelihood(observations), given | exact_clock, free)

    for name in timing:
        if name == "timing_drift" and observations.travel_velocities is None and name not in given:
            break  # a clock without jitter is trusted
        directed = with_travel(fit.values)
        wider, wider_free = likelihood(directed), free if name in given else [*free, name]
        better = wider.maximise([_start_with(name, wider, fit.values, given, wider_free)], wider_free)
        if name in given or better.log_likelihood > wider(fit.values) + penalty("bic", len(wider.sample.times)):
            observations, fit, free = directed, better, wider_free

    earlier, wild = wild, screened(fit.values)
    if (wild != earlier).any():
        fit = likelihood(observations).maximise([fit.values], free)
    return Calibration(observations.without(wild), wild, fit.values, fit.values)


def _fit_afresh(likelihood: TuningLikelihood, known: Values, free: list[str]) -> Candidate:
    """`known` has the fixed values, and perhaps better starts for the sensor's noise."""
    start = {name: likelihood.usual[name] for name in free} | known
    starts = [start]
    if "time_constant" in free and "manoeuvre_noise" in free:
        # Short jolts and long manoeuvres often explain a track about equally well, at maxima far apart.
        starts = [start | {"time_constant": steps * likelihood.sample.scales.step} for steps in (5, 100)]
    return likelihood.maximise([likelihood.best_level(each, free) for each in starts], free)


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
    return likelihood.best_level(max(starts, key=likelihood), free)


def _sample(observations: Observations, most: int) -> Observations:
    """The measured rows, or where they are too many, a few long stretches spread over them."""
    is_kept = observations.is_measured.copy()
    is_kept[observations.first_rows] = True
    rows: Integers = np.flatnonzero(is_kept)
    if len(rows) <= most:
        return observations.take(rows)
    length = most // STRETCHES
    firsts = np.linspace(0, len(rows) - length, STRETCHES).astype(np.int64)
    rows = rows[np.add.outer(firsts, np.arange(length)).ravel()]
    return observations.take(rows, observations.tracks[rows] + np.repeat(np.arange(STRETCHES), length))
