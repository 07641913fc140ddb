"""Which columns are signals. Counters, clocks, triggers and labels are not, by their names or by their values."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from estimation.analyses.guessing import is_counter
from estimation.analyses.roles import TIME_NAMES, first_named, guess_time, name_key
from estimation.analyses.selection import Selection
from estimation.analyses.wording import some_names
from estimation.autoregression.methods import MOST_CHANNELS, MOST_VALUES
from estimation.core.arrays import Samples
from estimation.core.diagnostics import autocorrelation
from estimation.data.dataset import Column

ROLE = "channels"
NUMBERED = r"(id|no|nr|num|number|index|idx)?"
TRIAL = re.compile(rf"(trial|sweep){NUMBERED}")
# These are trials only if the time starts again in each.
PERHAPS_TRIAL = re.compile(rf"(epoch|repetition|repeat|rep|segment|run|block|shot|reali[sz]ation){NUMBERED}")
NOT_SIGNALS = {
    "a trigger": re.compile(r"(status|trigger|trig|stim|sti|marker|event|annotation)s?(channel|code|id)?\d*"),
    "a label": re.compile(r"label|class|condition|subject(id)?|session(id)?"),
    "a counter": re.compile(
        r"(sample|packet|package|frame|seq|sequence)(counter|count|id|no|num|number|index)|counter"
    ),
}
ELECTRODE = re.compile(r"(eeg|exg|ecg|emg|meg).*")
BESIDE_ELECTRODES = re.compile(r"(accel|gyro|battery|analog|digital|other).*")
FEW_LEVELS = 12
ALWAYS_TAKEN = 8  # channels, however few or many the rows
ROWS_A_CHANNEL = 4
JUDGED_ROWS, JUDGED_LAGS = 20_000, 3
MEMORY = 0.4  # an autocorrelation. Neighbouring districts in a list reach less


def restarting_time(columns: Sequence[Column]) -> Column | None:
    clocks = [
        column for column in columns if column.kind in ("number", "time") and column.varies and not column.ordered
    ]
    return first_named(clocks, (*TIME_NAMES, "times", "timems", "ms", "latency", "sample"))


def guess_trial(columns: Sequence[Column]) -> tuple[Column | None, Column | None]:
    """The column that numbers the trials, and the time that starts again in each."""
    varying = [column for column in columns if column.varies and column.kind != "complex"]
    clock = restarting_time(columns)
    for column in varying:
        key = name_key(column.name)
        restarts = clock is not None and clock.kind == "number"
        # Beside a running time, epochs in turn are the pieces of one recording.
        is_bare_epoch = key.startswith("epoch") and column.kind != "time"
        is_bare_epoch &= not column.ordered or guess_time(varying) is None
        if TRIAL.fullmatch(key) or (PERHAPS_TRIAL.fullmatch(key) and (restarts or is_bare_epoch)):
            return column, clock
    return None, None


def faults_by_name(columns: Sequence[Column], has_electrodes: bool = False) -> dict[str, str]:
    """What each column of numbers is, that is no signal."""
    has_electrodes |= any(ELECTRODE.fullmatch(name_key(column.name)) for column in columns)
    faults = {}
    for column in (column for column in columns if column.kind == "number"):
        key = name_key(column.name)
        if not column.varies:
            faults[column.name] = "constant"
        elif named := [kind for kind, pattern in NOT_SIGNALS.items() if pattern.fullmatch(key)]:
            faults[column.name] = named[0]
        elif is_counter(column):
            faults[column.name] = "a counter or a clock"
        elif column.ordered:
            faults[column.name] = "moving one way only"
        elif has_electrodes and BESIDE_ELECTRODES.fullmatch(key):
            faults[column.name] = "no electrode"
    return faults


def note_unused(selection: Selection) -> Selection:
    """If every signal in the table was taken, say why the other columns were not."""
    has_electrodes = any(ELECTRODE.fullmatch(name_key(name)) for name in selection.inputs[ROLE])
    faults = faults_by_name(selection.unused, has_electrodes)
    if not faults or len(faults) < sum(column.kind == "number" for column in selection.unused):
        return selection
    return selection.warn(f"These were not taken as channels: {_by_kind(faults)}. Name them as channels to use them.")


def only_signals(selection: Selection, keep_all: bool) -> Selection:
    """Without the chosen columns whose values are no signal, and without those beyond the limit."""
    names = list(selection.inputs[ROLE])
    if not keep_all:
        found = {column.name(ROLE): _fault_by_values(column.values(ROLE)) for column in selection.each(ROLE)}
        faults = {name: fault for name, fault in found.items() if fault}
        if 0 < len(faults) < len(found):
            names = [name for name in names if name not in faults]
            selection = selection.warn(
                f"These are no signals, and were left out: {_by_kind(faults)}. Set keep_all_channels to use them."
            )
    rows = max(len(selection.rows), 1)
    roomy = MOST_CHANNELS if keep_all else max(min(rows // ROWS_A_CHANNEL, MOST_VALUES // rows), ALWAYS_TAKEN)
    if len(names) > (most := min(roomy, MOST_CHANNELS)):
        limit = "The limit is" if most == MOST_CHANNELS else f"{rows:,} rows allow"
        selection = selection.warn(
            f"{limit} {most} channels, so {some_names(names[most:])} had to be left out. "
            "Name the channels to take others."
        )
        names = names[:most]
    return replace(selection, inputs=selection.inputs | {ROLE: names})


def looks_like_cases(selection: Selection) -> bool:
    """Whether the rows are people or places: many columns are codes, or most are amounts that forget the row before."""
    given = [column.values(ROLE).real for column in selection.each(ROLE)] if ROLE in selection else []
    columns = [np.asarray(values[~np.isnan(values)][:JUDGED_ROWS], np.float64) for values in given]
    columns = [values for values in columns if len(values) > 2 * JUDGED_LAGS and np.ptp(values)]
    if not columns:
        return False
    is_code = np.array([len(np.unique(values)) <= FEW_LEVELS for values in columns])
    remembers = np.array([np.abs(autocorrelation(values, JUDGED_LAGS)).max() > MEMORY for values in columns])
    is_amount = np.array([values.min() >= 0 for values in columns])
    is_signal = ~is_code & (remembers | ~is_amount)
    return bool(is_signal.mean() < 0.5)


def _fault_by_values(values: Samples) -> str | None:
    present = values[~np.isnan(values)].real
    if np.iscomplexobj(values) or len(present) < 50 or (present != np.rint(present)).any():
        return None
    steps = np.diff(present)
    if (usual := np.median(steps)) and np.mean(steps == usual) > 0.85:
        return "a counter"
    levels = len(np.unique(present))
    return "a label or a trigger" if 1 < levels <= FEW_LEVELS and np.mean(steps != 0) < 0.1 else None


def _by_kind(faults: dict[str, str]) -> str:
    names = {kind: [name for name in faults if faults[name] == kind] for kind in faults.values()}
    return "; ".join(f"{some_names(own)} ({kind})" for kind, own in names.items())
