"""The default method's trial against straight lines, on fixes that are withheld from both.

Singer's model expects a velocity to last from fix to fix. Where the fixes are too sparse for that, it swings wide
between them, and a correlated random walk does better.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from estimation.core.arrays import Flags, Floats, Integers
from estimation.core.progress import Progress, portion
from estimation.tracking import running
from estimation.tracking.observations import Observations
from estimation.tracking.pilot import PilotFit, Request, fit_pilot
from estimation.tracking.running import PILOT, SETTLING_FIXES
from estimation.tracking.sampling import sample_of
from estimation.tracking.settings import Method
from estimation.tracking.states import States

SIMPLER = Method(name="imm-walk")
MOST_TRIED_ROWS = 3_000
EVERY = 4
LEAST_WITHHELD = 10
CLEAR_WIN = 0.85  # of the straight lines' error. The trial is itself noisy, so a narrower win settles nothing
CLEAR_LOSS = 2.0  # standard errors
TIE = 5.0  # in log-likelihood. A walk can mimic a receiver's wander about this well
MOST_WILD = 0.02  # of the rows. A model that rejects more may have won only by refusing what it cannot follow
LONGEST_LINE = 2  # rows without a fix. The trial says nothing of longer stretches


class Trial(NamedTuple):
    """The errors are mean distances from the withheld fixes, since a few of those would decide a mean square."""

    fixes: int
    error: float
    straight_error: float
    log_likelihood: float  # of the other fixes
    is_lost: bool  # by more than chance

    @property
    def is_won(self) -> bool:
        return self.error < CLEAR_WIN * self.straight_error


def best_of_pilots(request: Request, progress: Progress) -> tuple[PilotFit, Trial | None]:
    """The default, unless it does poorly and the simpler method is both likelier and nearer to the withheld fixes."""
    usual = fit_pilot(request, PILOT, portion(progress, 0.0, 0.7))
    trial = _try(request, usual, usual.wild, portion(progress, 0.7, 0.7))
    # Nothing can foresee an error of the clock, so with one a tie is all that can be had.
    if trial is None or ((trial.is_won or usual.values.get("timing_jitter")) and usual.wild.mean() < MOST_WILD):
        return usual, trial
    simpler = fit_pilot(request, SIMPLER, portion(progress, 0.7, 1.0))
    wild, done = usual.wild & simpler.wild, portion(progress, 1.0, 1.0)
    first, second = (_try(request, fit, wild, done) for fit in (usual, simpler))
    if first and second and second.error < first.error and second.log_likelihood > first.log_likelihood + TIE:
        return simpler, second
    return usual, trial


def _try(request: Request, fit: PilotFit, wild: Flags, progress: Progress) -> Trial | None:
    """`wild` are the rows that count for nothing."""
    sample = sample_of(replace(fit.observations, seen=request.observations.without(wild).seen), MOST_TRIED_ROWS)
    fixes = np.flatnonzero(sample.seen[:, :2].all(axis=1))
    before, rows, after = (fixes[first : len(fixes) - 2 + first : EVERY] for first in range(3))
    times, positions = sample.times, sample.positions
    is_inside = (sample.tracks[before] == sample.tracks[after]) & (times[after] > times[before])
    before, rows, after = before[is_inside], rows[is_inside], after[is_inside]
    if len(rows) < LEAST_WITHHELD:
        return None
    withheld = np.isin(np.arange(len(times)), rows)
    run = running.run(sample.without(withheld), fit.method, fit.values, smooth=True, progress=progress)
    assert run.smoothed
    expected = run.smoothed.positions + run.signals.get("wander", 0.0)
    straight = _between(times, positions, before, rows, after)
    errors, straight_errors = (np.hypot(*(each - positions[rows]).T) for each in (expected[rows], straight))
    excess = errors - straight_errors
    is_lost = bool(excess.mean() > CLEAR_LOSS * excess.std() / np.sqrt(len(rows)))
    log_likelihood = float(run.log_likelihood[sample.fixes_before >= SETTLING_FIXES].sum())
    return Trial(len(rows), float(errors.mean()), float(straight_errors.mean()), log_likelihood, is_lost)


def straighten(states: States, observations: Observations, trial: Trial) -> None:
    """The last resort: a row without a fix is put on the line between the estimates at the fixes around it.

    Where the model has lost outright, the line joins those fixes themselves.
    """
    times, has_fix = observations.times, observations.seen[:, :2].any(axis=1)
    is_end = trial.is_lost & observations.seen[:, :2].all(axis=1, keepdims=True)
    ends = np.where(is_end, observations.positions, states.positions)
    fixes, rows = np.flatnonzero(has_fix), np.flatnonzero(~has_fix)
    rows = rows[(rows > fixes[0]) & (rows < fixes[-1])]
    before, after = (fixes[np.searchsorted(fixes, rows) + side] for side in (-1, 0))
    is_short = (after - before <= LONGEST_LINE + 1) & (times[after] > times[before])
    is_short &= observations.tracks[before] == observations.tracks[after]
    before, rows, after = before[is_short], rows[is_short], after[is_short]
    moves = _between(times, ends, before, rows, after) - states.positions[rows]
    states.positions[rows] += moves
    states.covariances[rows, :2, :2] += moves[:, :, np.newaxis] * moves[:, np.newaxis]


def _between(times: Floats, positions: Floats, before: Integers, rows: Integers, after: Integers) -> Floats:
    shares = (times[rows] - times[before]) / (times[after] - times[before])
    return np.asarray(positions[before] + shares[:, np.newaxis] * (positions[after] - positions[before]))
