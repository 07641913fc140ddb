"""The columns that the autoregression analysis takes, and the checks on them."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from estimation.analyses.autoregression.channels import Channels, Clock, read_channels, read_clock
from estimation.analyses.autoregression.settings import AutoregressionSettings
from estimation.analyses.errors import in_request_fields
from estimation.analyses.guessing import TRACK_MARKS, iq_pairs, numbers_among, unclaimed
from estimation.analyses.roles import TIME, TIME_NAMES, Inputs, Role, first_named, name_key
from estimation.analyses.selection import Selection
from estimation.autoregression.request import Request, checked_request
from estimation.autoregression.samples import standardise
from estimation.core.arrays import Floats
from estimation.core.errors import InputError
from estimation.data.dataset import Column

ROLES = (
    Role("channels", "Channels", "The signals, sampled together at an even rate.", ("number", "complex"), many=True),
    TIME,
    *(
        Role(f"true_{name}", f"True {name.replace('_', ' ')}", f"To measure errors: {which}.", many=True, advanced=True)
        for name, which in (
            ("signals", "a column for each channel"),
            ("coefficients", "a column for each, by lag, then row, then column"),
            ("noise_variances", "a column for each channel"),
        )
    ),
)

MOST_GUESSED = 8
COUNTER_NAMES = {*TIME_NAMES, "quarter", "month", "week", "hour", "minute", "id", "index", "row", "n", "sample"}
OTHER_KINDS = (*TRACK_MARKS, "position", "close", "adjclose", "price")  # names that mark a track, or prices
TRUE_COEFFICIENT = re.compile(r"true_A\d+\[\d+,\d+\]")


@dataclass(frozen=True, eq=False)
class Truth:
    """Over the fitted rows."""

    signals: Floats | None = None
    coefficients: Floats | None = None  # rows × lags × channels × channels
    noise_variances: Floats | None = None  # in the last row


@dataclass(frozen=True, eq=False)
class Prepared:
    channels: Channels  # with any withheld rows
    selection: Selection  # the fitted rows
    request: Request
    clock: Clock
    truth: Truth

    @property
    def names(self) -> list[str]:
        return self.channels.names

    @property
    def samples(self) -> Floats:
        return self.channels.samples[: len(self.selection.rows)]


def guess(columns: Sequence[Column], named: Inputs) -> Inputs:
    time, free = unclaimed(columns, named)
    numbers = [column.name for column in numbers_among(columns)]
    guesses: Inputs = {}
    # A year beside its quarter or month repeats, and is no clock.
    if time and not (name_key(time.name) == "year" and {"quarter", "month"} & set(map(name_key, numbers))):
        guesses["time"] = time.name
    channels = list(named.get("channels") or _guess_channels(free))
    if not channels:
        return guesses
    if "channels" not in named:
        guesses["channels"] = channels
    for role, prefix in (("true_signals", "true_"), ("true_noise_variances", "true_noise_variance_")):
        if {prefix + name for name in channels} <= set(numbers):
            guesses[role] = [prefix + name for name in channels]
    coefficients = [name for name in numbers if TRUE_COEFFICIENT.fullmatch(name)]
    if coefficients and channels == [name for name in numbers if f"true_{name}" in numbers]:
        guesses["true_coefficients"] = coefficients
    return guesses


def _guess_channels(columns: list[Column]) -> list[str]:
    names = [column.name for column in columns]
    if any(name.startswith("true_") for name in names):  # a scenario, perhaps of another analysis
        is_ours = any(TRUE_COEFFICIENT.fullmatch(name) for name in names)
        return [name for name in names if is_ours and f"true_{name}" in names]
    if first_named(columns, OTHER_KINDS) or {"x", "y"} <= set(map(name_key, names)) or iq_pairs(columns):
        return []
    signals = [
        column.name
        for column in columns
        if column.kind == "number" and column.varies and not column.ordered
        if name_key(column.name) not in COUNTER_NAMES
    ]
    return signals[:MOST_GUESSED] if len(signals) > 1 else []


def prepare(selection: Selection, settings: AutoregressionSettings) -> Prepared:
    channels = read_channels(selection.as_steps(), settings.transform)
    selection = channels.selection
    clock, warnings = read_clock(selection, settings.sampling_rate, settings.every)
    selection = selection.warn(*warnings)
    if (gaps := np.isnan(channels.samples).any(axis=1)).any():
        remedy = "Fitting skipped them" if settings.method == "least-squares" else "The model filled them in"
        selection = selection.warn(f"Values are missing in {selection.where(gaps)}. {remedy}.")
    if withheld := round(settings.holdout * len(selection.rows)):
        selection = selection.take(np.arange(len(selection.rows) - withheld))
    with in_request_fields(samples="inputs.channels"):
        request = checked_request(
            standardise(channels.samples[: len(selection.rows)], settings.remove_mean, channels.names),
            settings.method,
            order=settings.order,
            max_order=settings.max_order,
            criterion=settings.criterion,
            noise_variances=settings.noise_variances,
            drive_covariance=settings.drive_covariance,
            tuning=settings.tuning,
            extra_lags=settings.extra_lags,
        )

    truth = _truth(selection, len(channels.names))
    if set(channels.transforms) != {"none"} and any(part is not None for part in vars(truth).values()):
        selection, truth = selection.warn("The channels were transformed, so the truth no longer applies."), Truth()
    return Prepared(channels, selection, request, clock, truth)


def _truth(selection: Selection, channels: int) -> Truth:
    def table(role: str, multiple: int, most: float) -> Floats | None:
        values = selection.side_by_side(role)
        if not (count := values.shape[1]):
            return None
        if count % multiple or count > most:
            wanted = f"{multiple} for each lag" if most > multiple else str(multiple)
            raise InputError(f"{count} columns were given, and {wanted} are needed.", f"inputs.{role}")
        if role != "true_signals" and np.isnan(values[-1]).any():
            raise InputError(f"The truth is missing in row {selection.rows[-1]}, the last.", f"inputs.{role}")
        return values

    coefficients, noise = (
        table("true_coefficients", channels**2, np.inf),
        table("true_noise_variances", channels, channels),
    )
    return Truth(
        table("true_signals", channels, channels),
        None if coefficients is None else coefficients.reshape(len(coefficients), -1, channels, channels),
        None if noise is None else noise[-1],
    )
