"""The columns and settings that the autoregression analysis takes, and the checks on them."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from estimation.analyses.autoregression import recordings
from estimation.analyses.autoregression.channels import Channels, read_channels
from estimation.analyses.autoregression.clock import Clock
from estimation.analyses.autoregression.columns import (
    ROLE,
    faults_by_name,
    guess_trial,
    looks_like_cases,
    note_unused,
    only_signals,
    restarting_time,
)
from estimation.analyses.autoregression.trials import TRIAL, cuts_in
from estimation.analyses.backtest import SECTION, BacktestSettings
from estimation.analyses.declaration import Advice, Fitness
from estimation.analyses.errors import in_request_fields
from estimation.analyses.guessing import TRACK_MARKS, iq_pairs, numbers_among, unclaimed
from estimation.analyses.report import GROUP
from estimation.analyses.roles import TIME, Inputs, Role, column_names, first_named, name_key
from estimation.analyses.selection import Selection
from estimation.analyses.settings import AnalysisSettings, bad_values_setting, horizon_setting
from estimation.analyses.transforms import Transform, transform_setting
from estimation.autoregression.methods import MOST_STATES
from estimation.autoregression.request import Request, checked_request
from estimation.autoregression.samples import LARGEST_VALUE, LEAST_ROWS, standardise
from estimation.autoregression.settings import EstimatorSettings
from estimation.core.arrays import Floats
from estimation.core.errors import InputError
from estimation.core.grid import MINUTE
from estimation.core.settings import limited, setting
from estimation.data.dataset import Column

ROLES = (
    Role("channels", "Channels", "The signals, sampled together at an even rate.", ("number", "complex"), many=True),
    TIME,
    Role(
        TRIAL,
        "Trial",
        "Tells repeats of one experiment apart. One model is fitted to them all, without joining their ends.",
        ("number", "text", "time"),
        advanced=True,
    ),
    *(
        Role(f"true_{name}", f"True {name.replace('_', ' ')}", f"To measure errors: {which}.", many=True, advanced=True)
        for name, which in (
            ("signals", "a column for each channel"),
            ("coefficients", "a column for each, by lag, then row, then column"),
            ("noise_variances", "a column for each channel"),
        )
    ),
)

ENOUGH_ROWS = 100
OTHER_KINDS = (*TRACK_MARKS, "position", "close", "adjclose", "price")  # names that mark a track, or prices
TRUE_COEFFICIENT = re.compile(r"true_A\d+\[\d+,\d+\]")


class AutoregressionSettings(BacktestSettings, EstimatorSettings, AnalysisSettings):
    order: int | None = limited(EstimatorSettings, "order", le=MOST_STATES)
    max_order: int | None = limited(EstimatorSettings, "max_order", le=MOST_STATES)
    windows: int = limited(EstimatorSettings, "windows", le=30)
    # With shorter memories a filter has too few samples to estimate anything, and a job's JSON has no infinity.
    forgetting: float = limited(EstimatorSettings, "forgetting", ge=0.5)
    noise_memory: float = limited(EstimatorSettings, "noise_memory", ge=0.9)
    zeta: float = limited(EstimatorSettings, "zeta", le=1e15)

    transform: Transform = transform_setting(
        "Automatic removes a recording's drift, and turns other steady growth into changes."
    )
    horizon: int = horizon_setting()
    keep_bad_values: bool = bad_values_setting()
    keep_all_channels: bool = setting(
        False,
        "Keep every channel",
        "Even a label, a counter, or one that is a weighted sum of others but for rounding.",
        advanced=True,
    )
    remove_mains: bool = setting(
        True, "Remove mains hum", "Where there is a line at 50 or 60 Hz, with its harmonics.", advanced=True
    )
    decimate: bool = setting(
        True,
        "Decimate filtered data",
        "Take fewer rows where a filter has emptied the upper frequencies, unless the order or a variance is given.",
        advanced=True,
    )
    link_level: float = setting(
        0.01,
        "Chance of a false link",
        "The most that is accepted, over all the pairs of channels together.",
        advanced=True,
        gt=0,
        le=0.5,
    )
    robust_links: bool = setting(
        True,
        "Test links robustly",
        "Ask for a second test where the variance changes, a channel wanders, or seasons or trials share a pattern.",
        advanced=True,
    )
    holdout: float = setting(
        0.0,
        "Share to withhold",
        "0.2 leaves the last fifth out of the fit, and predicts it beside least squares and a naive rival.",
        section=SECTION,
        ge=0,
        le=0.5,
    )
    sampling_rate: float | None = setting(
        None,
        "Sampling rate",
        "Of the file's rows, to give frequencies in hertz. Left empty, the file or its time column supplies it.",
        unit="Hz",
        advanced=True,
        ge=1e-12,
        le=1e15,
    )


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
    truth: Truth

    @property
    def clock(self) -> Clock:
        return self.channels.clock

    @property
    def names(self) -> list[str]:
        return self.channels.names

    @property
    def samples(self) -> Floats:
        return self.channels.samples[: len(self.selection.rows)]


def guess(columns: Sequence[Column], named: Inputs) -> Inputs:
    guesses: Inputs = {}
    trial, restarting = guess_trial([column for column in columns if column.name not in column_names(named)])
    if TRIAL in named:
        restarting = restarting_time([column for column in columns if column.name not in column_names(named)])
    elif trial:
        guesses[TRIAL] = trial.name
    if restarting and "time" not in named:
        guesses["time"] = restarting.name
    time, free = unclaimed(columns, named | guesses)
    numbers = [column.name for column in numbers_among(columns)]
    # A year beside its quarter or month repeats, and is no clock. Reading a file joins them into one.
    if time and not (name_key(time.name) == "year" and {"quarter", "month"} & set(map(name_key, numbers))):
        guesses["time"] = time.name
    # One channel is seldom meant for this analysis. But a group's number must not pass for a second.
    least = 1 if set(column_names({GROUP: named.get(GROUP, [])})) & set(numbers) else 2
    channels = list(named.get("channels") or _guess_channels(free, least))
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


def _guess_channels(columns: list[Column], least: int) -> list[str]:
    names = [column.name for column in columns]
    if any(name.startswith("true_") for name in names):  # a scenario, perhaps of another analysis
        is_ours = any(TRUE_COEFFICIENT.fullmatch(name) for name in names)
        return [name for name in names if is_ours and f"true_{name}" in names]
    if first_named(columns, OTHER_KINDS) or iq_pairs(columns):
        return []
    faults = faults_by_name(columns)
    signals = [column.name for column in numbers_among(columns) if column.name not in faults]
    return signals if len(signals) >= least else []


def advise(samples: list[Selection]) -> Advice:
    """Channels on a calendar are more often wanted for their forecasts, one by one."""
    first, axis = samples[0], samples[0].time_axis
    if TRIAL in first and len(first.rows) >= ENOUGH_ROWS:
        return Advice(Fitness.EVIDENT, "since the columns look like channels, recorded in trials")
    if "time" not in first and not first.sampling.rate and looks_like_cases(first):
        return Advice(Fitness.POSSIBLE, "if the rows follow one another in time")
    is_slow = "time" in first and (axis.months_a_step or (first.has_dates and axis.usual_interval >= MINUTE))
    if is_slow or len(first.rows) < ENOUGH_ROWS:
        return Advice(Fitness.PLAUSIBLE, "for how the columns drive one another")
    return Advice(Fitness.VERY_LIKELY, "since the columns look like the channels of one recording")


def prepare(selection: Selection, settings: AutoregressionSettings) -> Prepared:
    channels = _cleaned_channels(selection, settings)
    selection = channels.selection
    if withheld := settings.withheld(len(selection.rows)):
        selection = selection.take(np.arange(len(selection.rows) - withheld))
    with in_request_fields(samples="inputs.channels"):
        data = standardise(
            channels.samples[: len(selection.rows)], settings.remove_mean, channels.names, cuts_in(selection)
        )
        request = checked_request(data, settings, settings.noise_variances, settings.drive_covariance)

    truth = _truth(selection, len(channels.names))
    if set(channels.transforms) != {"none"} and any(part is not None for part in vars(truth).values()):
        selection, truth = selection.warn("The channels were transformed, so the truth no longer applies."), Truth()
    return Prepared(channels, selection, request, truth)


def _cleaned_channels(selection: Selection, settings: AutoregressionSettings) -> Channels:
    if not selection.inputs.get(ROLE):
        raise InputError("Choose one or more columns of numbers as the channels.", f"inputs.{ROLE}")
    # The truth is that of the samples as they are.
    has_truth = any(role.startswith("true_") for role in selection.inputs)
    keep_all, rate = settings.keep_all_channels or has_truth, settings.sampling_rate or selection.sampling.rate
    selection = only_signals(note_unused(selection), keep_all)
    channels = read_channels(selection, settings.transform, settings.every, settings.keep_bad_values, rate)
    selection, missing = channels.selection, np.isnan(channels.samples)
    if (gaps := selection.unexplained(missing.any(axis=1))).any():
        remedy = "Fitting skipped them" if settings.method == "least-squares" else "The model filled them in"
        channels = replace(
            channels, selection=selection.warn(f"Values are missing in {selection.where(gaps)}. {remedy}.")
        )
    if has_truth or not _can_be_cleaned(channels.samples):
        return channels
    if channels.is_recording and not settings.keep_bad_values:
        channels = recordings.without_dropouts(channels)
    if not keep_all:
        channels = recordings.without_dependent(channels)
    if channels.is_recording and settings.transform == "auto":
        channels = recordings.without_drift(channels)
    if settings.remove_mains:
        channels = recordings.without_mains(channels)
    is_told = (settings.order, settings.noise_variances, settings.drive_covariance) != (None, None, None)
    return recordings.decimated(channels) if settings.decimate and not is_told else channels


def _can_be_cleaned(samples: Floats) -> bool:
    """Otherwise they are about to be refused, by name."""
    if (np.isfinite(samples).sum(axis=0) < LEAST_ROWS).any():
        return False
    spans = np.nanmax(samples, axis=0) - np.nanmin(samples, axis=0)
    return bool(((spans > 1 / LARGEST_VALUE) & (spans < LARGEST_VALUE)).all())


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
