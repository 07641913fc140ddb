"""Whether a series has a season or a slope, and the settings that follow from that."""

import numpy as np
from scipy import special

from estimation.analyses.bad_values import wild_values
from estimation.analyses.calendars import on_its_calendar
from estimation.analyses.declaration import Advice, Fitness
from estimation.analyses.selection import Selection
from estimation.core.arrays import Floats
from estimation.core.diagnostics import autocorrelation
from estimation.core.grid import MINUTE

MOST_PERIOD = 60
# The calendar offers one period, and the data the best of many, so that one needs more evidence.
BY_THE_CALENDAR, BY_THE_DATA = 1e-3, 1e-5


def tested_period(values: Floats, season: int | None) -> int | None:
    """The calendar's season, or else one that stands out in the data, if the changes differ by their place in it."""
    if season and season <= MOST_PERIOD and _p_value_of_season(np.diff(values), season) < BY_THE_CALENDAR:
        return season
    period, changes = repeating_period(values), np.diff(values)
    if not period or _p_value_of_season(changes, period) >= BY_THE_DATA:
        return None
    # A season keeps its phase, so one pattern explains what the correlation shows. A cycle, as of sunspots, drifts.
    explained = 1 - np.nanvar(_without_season(changes, period)) / np.nanvar(changes)
    return period if explained > 0.6 * autocorrelation(changes, period)[-1] else None


def stride_for_long_season(values: Floats, season: int | None) -> int | None:
    """If the calendar's season shows but is too long for the model, the `every` that would bring it within reach."""
    if not season or season <= MOST_PERIOD:
        return None
    strides = [stride for stride in range(2, season // 3) if season % stride == 0 and season <= MOST_PERIOD * stride]
    # From one row to the next, a long season is lost in the noise.
    wide = next((stride for stride in strides if season <= 12 * stride), None)
    is_seen = wide and _p_value_of_season(np.diff(values[::wide]), season // wide) < BY_THE_CALENDAR
    return strides[0] if is_seen else None


def repeating_period(values: Floats) -> int | None:
    """The lag at which the changes are most alike, if that stands out from chance."""
    changes = np.diff(values)
    present = int(np.isfinite(changes).sum())
    if present < 12:
        return None
    correlations = autocorrelation(changes, min(MOST_PERIOD, present // 3))[1:]
    if not correlations.max() > max(0.2, 3.5 / np.sqrt(present)):
        return None
    # A multiple of the period may come out a little higher.
    best = 2 + int(np.argmax(correlations))
    return next(
        lag for lag in range(2, best + 1) if best % lag == 0 and correlations[lag - 2] > 0.7 * correlations.max()
    )


def _means_by_place(changes: Floats, period: int) -> Floats:
    places, present = np.arange(len(changes)) % period, np.isfinite(changes)
    counts = np.bincount(places[present], minlength=period)
    return np.asarray(np.bincount(places[present], changes[present], period) / np.maximum(counts, 1))


def _without_season(changes: Floats, period: int) -> Floats:
    return np.asarray(changes - np.resize(_means_by_place(changes, period), len(changes)))


def _p_value_of_season(changes: Floats, period: int) -> float:
    """An F test of one mean for each place in the period. Noise on the levels makes its ratio up to twice too large."""
    present = int(np.isfinite(changes).sum())
    if present < 2 * period - 1 or present < period + 4:
        return 1.0
    total, left = np.nansum((changes - np.nanmean(changes)) ** 2), np.nansum(_without_season(changes, period) ** 2)
    ratio = (total - left) / (period - 1) / max(left / (present - period), 1e-12 * total, 1e-300)
    return float(special.fdtrc(period - 1, present - period, max(ratio, 0.0) / (2 if period == 2 else 1.5)))


def _has_slope(values: Floats, period: int | None) -> bool:
    """The mean change differs from zero, or changes go on as they were."""
    changes = np.diff(values)
    present = int(np.isfinite(changes).sum())
    if present < 8 or not np.nanstd(rest := _without_season(changes, period or 1)) > 0:
        return present >= 8
    lags = max(min(int(present ** (1 / 3)) + 1, present // 4), 1)
    correlations = autocorrelation(rest, lags)
    # Newey and West's variance of a mean.
    share = max(1 + 2 * float((1 - np.arange(1, lags + 1) / (lags + 1)) @ correlations), 0.05)
    drifts = abs(_means_by_place(changes, period or 1).mean()) > 2.5 * np.nanstd(rest) * np.sqrt(share / present)
    # Monthly means of a random walk have changes that follow the one before too, but no further.
    least = max(0.3, 3 / np.sqrt(present))
    return bool(drifts or (correlations[0] > least and correlations[1:3].min(initial=1.0) > least / 2))


def _swings_with_its_level(values: Floats) -> bool:
    """Whether the changes are more even in logarithms."""
    levels = values[np.isfinite(values)]
    if len(levels) < 24 or levels.min() <= 0 or np.quantile(levels, 0.98) < 2 * np.quantile(levels, 0.02):
        return False
    is_high = levels[1:] + levels[:-1] > np.median(levels[1:] + levels[:-1])

    def imbalance(series: Floats) -> float:
        sizes = np.abs(np.diff(series)) + 1e-9 * np.ptp(series)
        return abs(float(np.log(sizes[is_high].mean() / sizes[~is_high].mean()))) if is_high.any() else 0.0

    return bool(imbalance(levels) > max(np.log(1.5), 2 * imbalance(np.log(levels))))


def advise(samples: list[Selection]) -> Advice:
    """What most of the series show decides the model."""
    first = samples[0]
    axis, is_alone = first.time_axis, len(samples) == 1
    is_slow = "time" in first and (axis.months_a_step or (first.has_dates and axis.usual_interval >= MINUTE))
    fitness = Fitness.LIKELY if is_slow or is_alone else Fitness.PLAUSIBLE
    if "observations" not in first or len(first.inputs["observations"]) > 1 or "regressors" in first:
        return Advice(Fitness.POSSIBLE if "observations" in first else Fitness.UNSUITED, "to smooth and forecast")
    periods, slopes, in_logs = [], [], False
    for sample in samples:
        regular = on_its_calendar(sample, every=1, with_holidays=True)
        values = regular.side_by_side("observations")[:, 0]
        if np.count_nonzero(np.isfinite(values)) < 8 or not np.nanmin(values) < np.nanmax(values):
            continue
        values[wild_values(values, False, lambda: regular.time_axis.season)] = np.nan  # noqa: B023
        if not np.nanmin(values) < np.nanmax(values):
            continue
        # One setting serves all the series, and some that were not judged may not be positive.
        if in_logs := is_alone and _swings_with_its_level(values):
            values = np.log(values)
        values = np.clip(values / np.nanmax(np.abs(values)), -1, 1)
        periods.append(tested_period(values, regular.time_axis.season))
        slopes.append(_has_slope(values, periods[-1]))
    period, has_slope = max(periods, key=periods.count, default=None), 2 * sum(slopes) > len(slopes)
    settings: dict[str, object] = {"model": "local-linear-trend"} if has_slope else {}
    if period:
        settings = {"model": "structural", "period": period} | ({"slope": True} if has_slope else {})
    parts = " and ".join(["a trend"] * has_slope + [f"a season of {period} rows"] * bool(period)) or "a level"
    return Advice(fitness, f"to follow {parts}, and forecast", settings | ({"transform": "log"} if in_logs else {}))
