"""The fit, and the paths of its variance and coefficients in one form for every method."""

from dataclasses import dataclass, replace

import numpy as np

from estimation import volatility
from estimation.analyses.errors import in_file_rows
from estimation.analyses.volatility.inputs import Prepared
from estimation.analyses.volatility.models import VolatilitySettings, request_fields
from estimation.core.arrays import Floats, Integers, Samples
from estimation.core.progress import Progress
from estimation.volatility.fitting import Request, on_openings
from estimation.volatility.series import Data

Fit = volatility.FitResult | volatility.QmleResult | volatility.FilterResult

COEFFICIENTS = ("omega", "alpha", "beta")
LEAST_WINDOW = 250
WINDOWS = 8
LONG_SERIES, WINDOWS_WHEN_LONG = 200_000, 4


@dataclass(frozen=True, eq=False)
class Band:
    """Estimates and their standard errors."""

    value: Floats
    std_error: Floats


@dataclass(frozen=True, eq=False)
class Paths:
    variance: Band  # the best estimate that the method has
    predicted_variance: Floats  # from earlier samples alone
    coefficients: dict[str, Band]
    positions: Integers | None = None  # of the samples at which those were estimated; None for every one


def fit(data: Prepared, settings: VolatilitySettings, seed: int, progress: Progress) -> Fit:
    with in_file_rows(data.selection.rows), request_fields():
        return estimate(data.data, data.request, settings, progress)


def estimate(
    data: Data, request: Request | None, settings: VolatilitySettings, progress: Progress, near: Fit | None = None
) -> Fit:
    if request:
        return request.fit(data, progress, near if isinstance(near, volatility.FitResult) else None)
    if settings.method == "qmle":
        return _fit_qmle(data.samples, settings, progress)
    return volatility.filter_variance(
        data.samples,
        settings.method,
        process_noise=settings.process_noise,
        smooth=settings.smooth,
        remove_mean=settings.remove_mean,
        progress=progress,
    )


def _fit_qmle(samples: Samples, settings: VolatilitySettings, progress: Progress) -> volatility.QmleResult:
    """Its arrays have one entry a sample, also where those are many short series."""
    if not (length := settings.segment_length):
        return volatility.fit_qmle(samples, remove_mean=settings.remove_mean, progress=progress)
    steps = len(samples)
    found = volatility.fit_qmle(_in_segments(samples, settings), remove_mean=settings.remove_mean, progress=progress)
    return replace(
        found,
        variance=found.variance.ravel()[:steps],
        variance_std_error=found.variance_std_error.ravel()[:steps],
        squared_residuals=found.squared_residuals.ravel()[:steps],
        # Padding at the end of the last short series is already a forecast.
        next_variance=float(found.variance.flat[steps]) if steps % length else found.next_variance,
    )


def _in_segments(samples: Samples, settings: VolatilitySettings) -> Samples:
    """One short series a row, if the samples are many such."""
    if not (length := settings.segment_length):
        return samples
    gap = complex(np.nan, np.nan) if np.iscomplexobj(samples) else np.nan
    return np.append(samples, np.full(-len(samples) % length, gap)).reshape(-1, length)


def paths_of(data: Prepared, fitted: Fit, settings: VolatilitySettings, progress: Progress) -> Paths:
    if isinstance(fitted, volatility.FilterResult):
        path, errors = fitted.smoothed or fitted.filtered, fitted.smoothed_std_error or fitted.filtered_std_error
        bands = {name: Band(getattr(path, name), getattr(errors, name)) for name in COEFFICIENTS}
        return Paths(Band(path.variance, errors.variance), fitted.predicted_variance, bands)

    # As in the paper, the path of QMLE is its estimate on a growing window.
    steps = len(data.samples)
    windows = WINDOWS if steps <= LONG_SERIES else WINDOWS_WHEN_LONG
    ends = np.unique(np.geomspace(min(steps, max(LEAST_WINDOW, steps // 30)), steps, windows).round().astype(int))
    openings = (
        Data.of(_in_segments(data.samples[:end], settings)) if settings.segment_length else data.data[:end]
        for end in ends[-2::-1]
    )
    found = on_openings(fitted, openings, settings.remove_mean, progress)[::-1]
    estimates = {end - 1: own for end, own in zip(ends, found, strict=False) if own}
    estimates[steps - 1] = fitted.estimates
    bands = {
        name: Band(
            np.array([found[name].value for found in estimates.values()]),
            np.array([found[name].robust_std_error for found in estimates.values()], dtype=np.float64),
        )
        for name in ("omega", "alpha", "gamma", "beta")
        if name in fitted.estimates
    }
    return Paths(Band(fitted.variance, fitted.variance_std_error), fitted.variance, bands, np.array(list(estimates)))


def seconds(data: Prepared, settings: VolatilitySettings) -> float:
    a_sample = 0.4e-6 if settings.method == "qmle" else 2.4e-6 if settings.process_noise is None else 1e-6
    if data.request:
        a_sample += 1e-6 * len(data.request.models)
    fits = (
        2 + data.backtest.withheld(len(data.samples)) / (data.backtest.refit_every or np.inf) / 3
        if data.backtest
        else 1
    )
    return 0.008 + 0.05 * bool(data.backtest) + a_sample * len(data.samples) * fits


def warm_up() -> None:
    samples = volatility.simulate(volatility.Coefficients(0.5, 0.3, 0.2), 200, seed=0).samples
    volatility.fit_qmle(samples)
    volatility.filter_variance(samples)
