"""Running the Kalman and multiple model filters, and their smoother."""

import math

import numpy as np

from estimation.core.arrays import Flags, Floats
from estimation.core.lanes import WIDTH, zeros
from estimation.core.progress import Progress, portion, slices
from estimation.tracking.gaussians import Rows
from estimation.tracking.imm_kernels import (
    Bank,
    Innovations,
    Modes,
    Scratch,
    Span,
    filter_rows,
    merge_history,
    new_bank,
    new_interval,
)
from estimation.tracking.methods import MODE_KINDS, TURNING, Values
from estimation.tracking.motion import EXTENDED_TURN
from estimation.tracking.smoother_kernels import new_workspace, smooth_rows
from estimation.tracking.states import FilterRun, States
from estimation.tracking.turning import TURN_SIZE

SLICE_ROWS = 8_192
# Over the usual length of a turn, its rate drifts by this share of a new turn's spread.
TURN_DRIFT = 0.3


def build_modes(method: str, values: Values, usual_step: float) -> Modes:
    kinds = MODE_KINDS[method]
    start, end = values.get("manoeuvre_start", 0.0), values.get("manoeuvre_end", 0.0)
    busy = start / (start + end) if start + end else 0.5
    settled = {1: [1.0], 2: [1 - busy, busy], 3: [(1 - busy) / 2, busy, (1 - busy) / 2]}[len(kinds)]
    turn_variance = math.radians(values["turn_rate"]) ** 2 if method in TURNING else 0.0
    return Modes(
        kinds=np.array(kinds),
        intensities=np.array(
            [values[name] for name in ("process_noise", "manoeuvre_noise", "turn_noise")[: len(kinds)]]
        ),
        first_probabilities=np.array(settled),
        decay=1 / values.get("time_constant", math.inf),
        manoeuvre_start=start,
        manoeuvre_end=end,
        usual_step=usual_step,
        turn_variance=turn_variance,
        turn_drift=TURN_DRIFT**2 * turn_variance * start / usual_step,
        noise_scales=np.empty((0, 0)),
    )


class BankFilter:
    """The filter's state and scratch, kept between calls of the kernel."""

    def __init__(self, rows: Rows, modes: Modes, *, keeps_history: bool = False, screens: bool = False) -> None:
        count, length = len(modes.kinds), len(rows.intervals)
        size = TURN_SIZE if modes.kinds[-1] >= EXTENDED_TURN else len(rows.start_variances)
        kept = length if keeps_history else 0
        self.rows, self.modes = rows, modes
        self.bank, self.interval = new_bank(count, size), new_interval(count, size)
        self.scratch = Scratch(new_bank(count, size), zeros(4, WIDTH))
        self.history = Bank(*(np.empty((kept, count, *shape)) for shape in ((size,), (size, size), ())))
        self.innovations = Innovations(
            *(np.empty(each) for each in (length, length, length * screens, length * screens))
        )

    def advance(self, start: int, stop: int, *, used_from: int = 0, gate: float = math.inf) -> int:
        arrays = self.interval, self.bank, self.scratch, self.history, self.innovations
        return filter_rows(self.rows, self.modes, Span(start, stop, used_from, gate), *arrays)

    def merged(self) -> States:
        length, size = len(self.rows.intervals), len(self.rows.start_variances)
        states = States(np.empty((length, size)), np.empty((length, size, size)))
        merge_history(self.history, states.means, states.covariances)
        return states


def log_likelihoods(rows: Rows, modes: Modes) -> Floats:
    bank = BankFilter(rows, modes)
    bank.advance(0, len(rows.intervals))
    return bank.innovations.log_likelihood


def run_modes(rows: Rows, modes: Modes, has_future: Flags | None, progress: Progress) -> FilterRun:
    """Filter, and smooth if `has_future` is given."""
    length = len(rows.intervals)
    bank = BankFilter(rows, modes, keeps_history=True)
    filtering = 1.0 if has_future is None else 0.2
    for start, stop in slices(length, portion(progress, 0.0, filtering), SLICE_ROWS):
        bank.advance(start, stop)
    filtered, smoothed = bank.merged(), None
    if has_future is not None:
        work = new_workspace(*bank.history.means.shape[1:])
        for done, reached in slices(length, portion(progress, filtering, 1.0), SLICE_ROWS):
            first, stop = length - reached, length - done
            smooth_rows(rows, has_future, modes, first, stop, bank.interval, bank.history, work)
        smoothed = bank.merged()
    signals = dict(zip(("manoeuvre_probability", "turn_probability"), bank.history.probabilities.T[1:], strict=False))
    return FilterRun(filtered, smoothed, bank.innovations.log_likelihood, bank.innovations.nis, signals)
