"""Running the Kalman and multiple model filters, and their smoother."""

import math

import numpy as np

from estimation.core.arrays import Flags, Floats
from estimation.core.lanes import WIDTH, zeros
from estimation.core.progress import Progress, portion, slices
from estimation.tracking.gaussians import WANDER, WANDERING_SIZE, Rows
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
from estimation.tracking.motion import EXTENDED_TURN, REST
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
    intensities = [values[name] for name in ("process_noise", "manoeuvre_noise", "turn_noise")[: len(kinds)]]
    rest_start, rest_end = values.get("rest_start", 0.0), values.get("rest_end", 0.0)
    if rest_start:
        resting = rest_start / (rest_start + rest_end)
        kinds, intensities = (*kinds, REST), [*intensities, 0.0]
        settled = [*((1 - resting) * share for share in settled), resting]
    return Modes(
        kinds=np.array(kinds),
        intensities=np.array(intensities),
        first_probabilities=np.array(settled),
        decay=1 / values.get("time_constant", math.inf),
        manoeuvre_start=start,
        manoeuvre_end=end,
        rest_start=rest_start,
        rest_end=rest_end,
        usual_step=usual_step,
        turn_variance=turn_variance,
        turn_drift=TURN_DRIFT**2 * turn_variance * start / usual_step,
        noise_scales=np.empty((0, 0)),
    )


class BankFilter:
    """The filter's state and scratch, kept between calls of the kernel."""

    def __init__(self, rows: Rows, modes: Modes, *, keeps_history: bool = False, screens: bool = False) -> None:
        count, length = len(modes.kinds), len(rows.intervals)
        self.size = WANDERING_SIZE if len(rows.wander) else len(rows.start_variances)  # without a turn's rate
        size = TURN_SIZE if modes.kinds[-1] >= EXTENDED_TURN else self.size
        kept = length if keeps_history else 0
        self.rows, self.modes = rows, modes
        self.bank, self.interval = new_bank(count, size), new_interval(count, size)
        self.scratch = Scratch(new_bank(count, size), zeros(4, WIDTH))
        self.history = Bank(*(np.empty((kept, count, *shape)) for shape in ((size,), (size, size), ())))
        self.innovations = Innovations(
            *(np.empty(each) for each in (length, length, length * screens, length * screens))
        )
        self.arrays = self.interval, self.bank, self.scratch, self.history, self.innovations

    def advance(self, start: int, stop: int) -> None:
        filter_rows(self.rows, self.modes, Span(start, stop, 0, math.inf), *self.arrays)

    def merged(self) -> tuple[States, Floats | None]:
        """The target's states, and the receiver's wander if it has one."""
        length, size = len(self.rows.intervals), self.size
        means, covariances = np.empty((length, size)), np.empty((length, size, size))
        merge_history(self.history, means, covariances)
        if size != WANDERING_SIZE:
            return States(means, covariances), None
        means[:, :2] -= means[:, WANDER:]
        covariances[:, :2] -= covariances[:, WANDER:]
        covariances[:, :, :2] -= covariances[:, :, WANDER:]
        return States(means[:, :WANDER].copy(), covariances[:, :WANDER, :WANDER].copy()), means[:, WANDER:].copy()


def log_likelihoods(rows: Rows, modes: Modes, filters: dict[tuple[int, ...], BankFilter]) -> Floats:
    """`filters` keeps the scratch from call to call, for one method on one sample. Making it costs 100 rows' work."""
    shape = len(modes.kinds), len(rows.wander), len(rows.start_variances)
    bank = filters[shape] = filters.get(shape) or BankFilter(rows, modes)
    bank.rows, bank.modes = rows, modes
    bank.advance(0, len(rows.intervals))
    return bank.innovations.log_likelihood.copy()


def run_modes(rows: Rows, modes: Modes, has_future: Flags | None, progress: Progress) -> FilterRun:
    """Filter, and smooth if `has_future` is given."""
    length = len(rows.intervals)
    bank = BankFilter(rows, modes, keeps_history=True)
    filtering = 1.0 if has_future is None else 0.2
    for start, stop in slices(length, portion(progress, 0.0, filtering), SLICE_ROWS):
        bank.advance(start, stop)
    (filtered, first_wander), smoothed = bank.merged(), None
    wander = first_wander
    if has_future is not None:
        work = new_workspace(*bank.history.means.shape[1:])
        for done, reached in slices(length, portion(progress, filtering, 1.0), SLICE_ROWS):
            first, stop = length - reached, length - done
            smooth_rows(rows, has_future, modes, first, stop, bank.interval, bank.history, work)
        smoothed, wander = bank.merged()
    names = ("manoeuvre_probability", "at_rest" if modes.kinds[-1] == REST else "turn_probability")
    signals = dict(zip(names, bank.history.probabilities.T[1:], strict=False))
    if wander is not None and first_wander is not None:
        signals |= {"wander": wander, "filtered_wander": first_wander}
    return FilterRun(filtered, smoothed, bank.innovations.log_likelihood, bank.innovations.nis, signals)
