"""From measurements to a track."""

from collections.abc import Mapping
from dataclasses import replace
from typing import get_args

import numpy as np
from numpy.typing import ArrayLike

from estimation.core.arrays import Flags, Floats, Integers
from estimation.core.checks import as_finite, check_choice, check_count
from estimation.core.errors import InputError, NumericalError
from estimation.core.progress import Progress, ignore_progress, portion
from estimation.core.results import result
from estimation.core.settings import check_seed
from estimation.tracking import running
from estimation.tracking.calibration import calibrate
from estimation.tracking.measurements import Measurements
from estimation.tracking.methods import NOISES, TURNING, WITH_PARTICLES, Method, MethodName, Tuning
from estimation.tracking.observations import Observations, observe
from estimation.tracking.passes import States

DIFFUSE_FIXES = 2


@result
class Prediction:
    """The rows that follow each track's last, one median interval apart."""

    tracks: Integers
    seconds_ahead: Floats
    states: States


@result
class TrackResult:
    """Arrays have one entry for each row of the measurements. States are Cartesian."""

    filtered: States
    smoothed: States | None
    prediction: Prediction
    tuning: Tuning  # what was used, whether given or fitted
    std_errors: Mapping[str, float]  # of fitted values
    notes: Mapping[str, str]  # why the other fitted values have none
    converged: bool
    log_likelihood: float
    nis: Floats  # the normalised innovation squared, for each channel measured: 1 on average. NaN without one
    wild: Flags  # left out by the gate
    stale: Flags  # left out because they only repeat the last position
    restarted: Flags  # where the particles had lost the target
    manoeuvre_probability: Floats | None  # these three are smoothed if the states are
    turn_probability: Floats | None
    volatility: Floats | None
    effective_size: Floats | None

    @property
    def states(self) -> States:
        """The best that there are."""
        return self.smoothed or self.filtered


def estimate_track(
    measurements: Measurements,
    method: Method | MethodName = "imm-singer",
    tuning: Tuning | None = None,
    *,
    smooth: bool = True,
    gate: float | None = 5.0,
    horizon: int = 0,
    start: ArrayLike | None = None,
    seed: int = 0,
    progress: Progress = ignore_progress,
) -> TrackResult:
    """Follow one target or several, which share their tuning. Whatever `tuning` leaves out is fitted.

    `gate` is how many standard deviations off a point must be before it can be found wild; None keeps them all.
    `horizon` is how many median intervals to predict. `start` is the exact state in each track's first row, laid
    out as in `States`; without it the start is diffuse. The methods `pf`, `pf-garch` and `mmpf` do not smooth.
    """
    if not isinstance(measurements, Measurements):
        raise InputError("Give the data as tracking.Measurements(times, positions).", "measurements")
    if not isinstance(method, Method):
        check_choice("method", method, get_args(MethodName))
        method = Method(name=method)
    tuning = tuning or Tuning()
    check_request(measurements, method, tuning)
    check_seed(seed)
    check_count("horizon", horizon, least=0)
    if gate is not None and not gate > 0:
        raise InputError("The gate must be over 0.", "gate")
    observations, origins, stale = observe(measurements, _starts(measurements, start))
    given = tuning.given()
    if method.name == "mie":  # it could never learn an acceleration that it knew at the start
        given.setdefault("start_acceleration", observations.scales.acceleration)

    # Fitting looks at a bounded sample, so it dominates only while the data is small.
    work = len(measurements.times) * (1 + method.particle_count / 100 * (method.name in WITH_PARTICLES))
    fitting = max(0.2, 0.95 / (1 + work / 1e6))
    found = calibrate(observations, method, given, gate, seed, portion(progress, 0.0, fitting))
    extended, is_ahead = _extend(found.observations, horizon)
    guide = None
    if running.needs_guide(extended, method):
        guide = running.run_guide(extended, found.values, found.pilot, portion(progress, fitting, fitting))
    stage = portion(progress, fitting, 1.0)
    run = running.run(extended, method, found.values, smooth=smooth, guide=guide, seed=seed, progress=stage)

    rows = np.flatnonzero(~is_ahead) if horizon else slice(None)
    for states in filter(None, (run.filtered, run.smoothed)):
        states.positions[...] += origins[extended.tracks]
        if (broken := ~np.isfinite(states.means[rows]).all(axis=1)).any():
            raise NumericalError("the state is no longer finite", int(np.argmax(broken)) + 1)
    channels = found.observations.seen.sum(axis=1)
    counts = (channels > 0) & ((found.observations.fixes_before >= DIFFUSE_FIXES) | (start is not None))
    signals = {name: signal[rows] for name, signal in run.signals.items()}
    ahead = np.tile(np.arange(1, horizon + 1) * observations.scales.step, len(origins))
    return TrackResult(
        filtered=_part(run.filtered, rows),
        smoothed=run.smoothed and _part(run.smoothed, rows),
        prediction=Prediction(extended.tracks[is_ahead], ahead, _part(run.filtered, np.flatnonzero(is_ahead))),
        tuning=Tuning(**found.values),
        std_errors=found.std_errors,
        notes=found.notes,
        converged=found.converged,
        log_likelihood=float(run.log_likelihood[rows][counts].sum()),
        nis=np.where(counts, run.nis[rows] / np.maximum(channels, 1), np.nan),
        wild=found.wild,
        stale=stale,
        restarted=signals.get("restarted", np.zeros(len(stale))) > 0,
        manoeuvre_probability=signals.get("manoeuvre_probability"),
        turn_probability=signals.get("turn_probability"),
        volatility=signals.get("volatility"),
        effective_size=signals.get("effective_size"),
    )


def check_request(measurements: Measurements, method: Method, tuning: Tuning) -> None:
    """Refuse what cannot work together. Nothing is compiled."""
    if method.name in TURNING and measurements.positions.shape[1] != 2:
        raise InputError("A turn needs two axes.", "method")
    if method.splits_axes and (measurements.polar or tuning.timing_jitter or tuning.timing_drift):
        cause = "Range and bearing tie" if measurements.polar else "Timing errors tie"
        raise InputError(f"{cause} the errors in x and y together, so the axes cannot be separated.", "per_axis")
    if method.name in WITH_PARTICLES:
        for name in NOISES:
            if getattr(tuning, name) == 0:
                raise InputError("No particle can match an exact measurement. Use a Kalman or IMM method.", name)


def _starts(measurements: Measurements, start: ArrayLike | None) -> Floats | None:
    if start is None:
        return None
    starts = np.atleast_2d(as_finite("start", start))
    shape = (int(measurements.tracks[-1]) + 1, 3 * measurements.positions.shape[1])
    if starts.shape != shape:
        raise InputError(f"The start needs {shape[1]} finite numbers for each track.", "start")
    return starts


def _extend(observations: Observations, horizon: int) -> tuple[Observations, Flags]:
    """Add rows without a measurement after each track. Filtering through them is the prediction."""
    copies = np.ones(len(observations.times), dtype=np.int64)
    copies[observations.last_rows] += horizon
    sources = np.repeat(np.arange(len(copies)), copies)
    steps_ahead = np.arange(len(sources)) - (np.cumsum(copies) - copies)[sources]
    extended = observations.take(sources).without(steps_ahead > 0)
    return replace(extended, times=extended.times + steps_ahead * observations.scales.step), steps_ahead > 0


def _part(states: States, rows: Integers | slice) -> States:
    return States(states.means[rows], states.covariances[rows])
