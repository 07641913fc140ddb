"""From measurements to a track."""

from collections.abc import Mapping
from dataclasses import field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from estimation.core.arrays import Flags, Floats, Integers
from estimation.core.checks import as_finite
from estimation.core.errors import InputError, NumericalError
from estimation.core.estimates import Estimate
from estimation.core.fitted import Summary, summarise
from estimation.core.likelihood import information_criterion
from estimation.core.progress import Progress, ignore_progress, portion
from estimation.core.results import brief_repr, result
from estimation.core.settings import check_arguments, check_seed
from estimation.core.wording import figure
from estimation.tracking import running
from estimation.tracking.calibration import ABSENT, calibrate
from estimation.tracking.lasting import lasting_error
from estimation.tracking.measurements import Measurements, times_as_given
from estimation.tracking.methods import NOISES, TURNING, WITH_PARTICLES, MethodName, Sensor
from estimation.tracking.observations import Observations, observe
from estimation.tracking.settings import METHODS, Method, TrackerSettings, Tuning
from estimation.tracking.states import States
from estimation.tracking.trips import bridge_gaps, find_trips
from estimation.tracking.widening import widen
from estimation.tracking.withholding import Trial, straighten

DIFFUSE_FIXES = 2


@result
class Prediction:
    """The rows that follow each track's last, one median interval apart."""

    tracks: Integers
    seconds_ahead: Floats
    states: States
    times: Any = field(default=None, kw_only=True)  # as the measurements had theirs: seconds, dates or durations


@result
class TrackResult:
    """An estimated track. Arrays have one entry for each row of the measurements. States are Cartesian.

    A particle filter's likelihood is too rough to have a peak. Its `converged` is that of the fit of `imm-singer`,
    which gives it the sensor's noise and its first guesses.
    """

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
    method: Method = field(default=running.PILOT, kw_only=True)  # the default may have fallen back to `imm-walk`
    trips: Integers = field(default=np.zeros(0, dtype=np.int64), kw_only=True)  # from 1 in each track
    jumped: Flags = field(default=np.zeros(0, dtype=np.bool_), kw_only=True)  # a trip began by a jump
    shifted: Flags = field(default=np.zeros(0, dtype=np.bool_), kw_only=True)  # the receiver's error took a step
    at_rest: Floats | None = field(default=None, kw_only=True)  # a probability, where a rest was found
    wander: Floats | None = field(default=None, kw_only=True)  # rows × axes: add it to a position to expect its fix
    trial: Trial | None = field(default=None, kw_only=True)  # of the default method, on withheld fixes

    def __repr__(self) -> str:
        shown = ("estimates", "log_likelihood", "converged", "states")
        counts = {
            "wild": int(self.wild.sum()),
            "stale": int(self.stale.sum()),
            "predicted": len(self.prediction.tracks),
        }
        rows = {"rows": {"all": len(self.wild)} | counts}
        return brief_repr("TrackResult", {name: getattr(self, name) for name in shown} | rows)

    @property
    def states(self) -> States:
        """The best that there are."""
        return self.smoothed or self.filtered

    @property
    def estimates(self) -> dict[str, Estimate]:
        """The values in `tuning` that were fitted. A timing error that was not found is no part of the model."""
        return {
            name: Estimate(value, self.std_errors.get(name), note=self.notes.get(name))
            for name, value in self.tuning.given().items()
            if name in self.std_errors or self.notes.get(name, ABSENT) != ABSENT
        }

    @property
    def observations(self) -> int:
        """The rows in the log-likelihood: those measured and kept, but for the two that settle a diffuse start."""
        return int(np.count_nonzero(~np.isnan(self.nis)))

    @property
    def aic(self) -> float:
        return information_criterion("aic", self.log_likelihood, len(self.estimates), self.observations)

    @property
    def bic(self) -> float:
        return information_criterion("bic", self.log_likelihood, len(self.estimates), max(self.observations, 1))

    def summary(self) -> Summary:
        """The fitted noise levels, their errors and the criteria.

        Returns:
            A table to read, as text and in a notebook.

        Example:
            >>> from estimation import tracking
            >>> measurements = tracking.Measurements(range(8), [0.3, 9.8, 20.4, 29.5, 40.3, 49.9, 60.1, 69.6])
            >>> print(tracking.estimate_track(measurements, "kf-cv").summary().splitlines()[0])
            Kalman filter: constant velocity, on 6 observations
        """
        fitted = self.std_errors.keys() | self.notes.keys()
        held = [
            f"{name} was held at {figure(value)}." for name, value in self.tuning.given().items() if name not in fitted
        ]
        left_out = {"Wild": int(self.wild.sum()), "Stale": int(self.stale.sum())}
        rows = [f"{kind} rows left out: {count:,}." for kind, count in left_out.items() if count]
        return summarise(METHODS[self.method.name], self, [*held, *rows])


def estimate_track(
    measurements: Measurements,
    method: Method | MethodName = "imm-singer",
    tuning: Tuning | None = None,
    *,
    smooth: bool = True,
    gate: float | None = 5.0,
    horizon: int = 0,
    start: ArrayLike | None = None,
    sensor: Sensor = "auto",
    seed: int = 0,
    progress: Progress = ignore_progress,
) -> TrackResult:
    """Follow one target or several, which share their tuning.

    Args:
        measurements: The times and positions.
        method: A filter's name, or a `Method` with its options.
        tuning: The noise levels and rates that are known. Whatever it leaves out is fitted.
        smooth: Use later rows too in each estimate. The methods `pf`, `pf-garch` and `mmpf` do not smooth.
        gate: How many standard deviations off a point must be before it can be found wild. None or 0 keeps them all.
        horizon: How many median intervals to predict.
        start: The exact state in each track's first row, laid out as in `States`. Without it the start is diffuse.
        sensor: `gps` has an error that lasts: as large as the stated accuracy, or else 3 m. `white` has none. `auto`
            is `gps` where an accuracy is stated on two axes, and otherwise allows only for what the positions show.
        seed: Of the particle filters' draws.
        progress: Is told the share done, and can stop the work by raising.

    Returns:
        The states with their covariances, the prediction, and the noise levels with their errors. It has `summary`.

    Example:
        >>> import numpy as np
        >>> from estimation import tracking
        >>> seconds = np.arange(200.0)
        >>> positions = np.outer(seconds, [30, 40]) + np.random.default_rng(0).normal(scale=20, size=(200, 2))
        >>> track = tracking.estimate_track(tracking.Measurements(seconds, positions), horizon=2)
        >>> round(track.estimates["position_noise"].value), track.prediction.times.tolist()
        (20, [200.0, 201.0])
    """
    if not isinstance(measurements, Measurements):
        raise InputError("Give the data as tracking.Measurements(times, positions).", "measurements")
    if not isinstance(method, Method):
        method = Method(name=method)
    tuning = tuning or Tuning()
    check_request(measurements, method, tuning)
    check_seed(seed)
    checked = check_arguments(TrackerSettings, horizon=horizon, sensor=sensor, gate=0 if gate is None else gate)
    horizon, gate = checked.horizon, checked.gate
    if sensor == "auto" and measurements.accuracy is not None and measurements.positions.shape[1] == 2:
        sensor = "gps"
    is_receiver = sensor == "gps" and not measurements.polar
    trips = find_trips(measurements, splits=start is None, screens=bool(gate), is_receiver=is_receiver)
    observations, origins = observe(measurements, _starts(measurements, start), trips)
    given = tuning.given()
    if method.name == "mie":  # it could never learn an acceleration that it knew at the start
        given.setdefault("start_acceleration", observations.scales.acceleration)

    # Fitting looks at a bounded sample, so it dominates only while the data is small.
    work = len(measurements.times) * (1 + method.particle_count / 100 * (method.name in WITH_PARTICLES))
    fitting = max(0.2, 0.95 / (1 + work / 1e6))
    found = calibrate(observations, method, given, gate, sensor, seed, portion(progress, 0.0, fitting))
    method, lasting = found.method, lasting_error(measurements, sensor, given | found.values)
    last_rows = np.flatnonzero(np.diff(measurements.tracks, append=-1))
    extended, is_ahead = _extend(found.observations, last_rows, horizon)
    guide = None
    if running.needs_guide(extended, method):
        guide = running.run_guide(extended, found.values, found.pilot, portion(progress, fitting, fitting))
    stage = portion(progress, fitting, 1.0)
    run = running.run(extended, method, found.values, smooth=smooth, guide=guide, seed=seed, progress=stage)

    widen(run, extended, lasting, found.values)
    if run.smoothed and found.trial and not found.trial.is_won:
        straighten(run.smoothed, extended, found.trial)

    rows = np.flatnonzero(~is_ahead) if horizon else slice(None)
    for states in filter(None, (run.filtered, run.smoothed)):
        states.positions[...] += origins[extended.tracks]
        if (broken := ~np.isfinite(states.means[rows]).all(axis=1)).any():
            raise NumericalError("the state is no longer finite", int(np.argmax(broken)) + 1)
    channels = found.observations.seen.sum(axis=1)
    counts = (channels > 0) & ((found.observations.fixes_before >= DIFFUSE_FIXES) | (start is not None))
    signals = {name: signal[rows] for name, signal in run.signals.items()}
    ahead = np.tile(np.arange(1, horizon + 1) * observations.scales.step, len(last_rows))
    filtered, smoothed = _part(run.filtered, rows), run.smoothed and _part(run.smoothed, rows)
    for states in filter(None, (filtered, smoothed)):
        bridge_gaps(states, measurements.times, trips, looks_ahead=states is smoothed)
    first_trips = trips.numbers[np.flatnonzero(np.diff(measurements.tracks, prepend=-1))]
    return TrackResult(
        filtered=filtered,
        smoothed=smoothed,
        prediction=Prediction(
            np.repeat(measurements.tracks[last_rows], horizon),
            ahead,
            _part(run.filtered, np.flatnonzero(is_ahead)),
            times=times_as_given(measurements, extended.times[is_ahead]),
        ),
        tuning=Tuning(**found.values | ({"lasting_error": lasting} if lasting else {})),
        std_errors={name: each.std_error for name, each in found.estimates.items() if each.std_error is not None},
        notes={name: each.note for name, each in found.estimates.items() if each.note},
        converged=found.converged,
        log_likelihood=float(run.log_likelihood[rows][counts].sum()),
        nis=np.where(counts, run.nis[rows] / np.maximum(channels, 1), np.nan),
        wild=found.wild | trips.astray,
        stale=trips.stale,
        restarted=signals.get("restarted", np.zeros(len(counts))) > 0,
        manoeuvre_probability=signals.get("manoeuvre_probability"),
        turn_probability=signals.get("turn_probability"),
        volatility=signals.get("volatility"),
        effective_size=signals.get("effective_size"),
        method=method,
        trips=trips.numbers - first_trips[measurements.tracks] + 1,
        jumped=trips.jumped,
        shifted=trips.shifts != 0,
        at_rest=signals.get("at_rest"),
        wander=signals.get("wander"),
        trial=found.trial,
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


def _extend(observations: Observations, last_rows: Integers, horizon: int) -> tuple[Observations, Flags]:
    """Add rows without a measurement after each track. Filtering through them is the prediction."""
    copies = np.ones(len(observations.times), dtype=np.int64)
    copies[last_rows] += horizon
    sources = np.repeat(np.arange(len(copies)), copies)
    steps_ahead = np.arange(len(sources)) - (np.cumsum(copies) - copies)[sources]
    extended = observations.take(sources).without(steps_ahead > 0)
    times, shifts = extended.times + steps_ahead * observations.scales.step, extended.shifts * (steps_ahead == 0)
    return replace(extended, times=times, shifts=shifts), steps_ahead > 0


def _part(states: States, rows: Integers | slice) -> States:
    return States(states.means[rows], states.covariances[rows])
