"""QMLE and the filters, brought to one form for the report."""

import math
from dataclasses import dataclass

import numpy as np

from estimation import volatility
from estimation.analyses.metrics import likelihood_metrics
from estimation.analyses.report import Metrics
from estimation.analyses.volatility.inputs import Prepared
from estimation.analyses.volatility.settings import VolatilitySettings
from estimation.core.arrays import Floats, Integers, Samples
from estimation.core.errors import InputError
from estimation.core.estimates import Estimate
from estimation.core.progress import Progress, portion

COEFFICIENTS = ("omega", "alpha", "beta")
LEAST_WINDOW = 250
WINDOWS = 8
# Eight windows cost one and a half times the fit itself, and four cost half of it.
LONG_SERIES, WINDOWS_WHEN_LONG = 200_000, 4


@dataclass(frozen=True, eq=False)
class Band:
    """Estimates and their standard errors."""

    value: Floats
    std_error: Floats


@dataclass(frozen=True, eq=False)
class Outcome:
    mean: float | complex
    coefficients: volatility.Coefficients
    parameters: dict[str, Estimate]
    variance: Band  # the best estimate that the method has
    predicted_variance: Floats  # from earlier samples alone
    filtered_variance: Floats | None
    next_variance: float
    squared_residuals: Floats
    path_steps: Integers | None  # where the coefficients were estimated; None for every step
    paths: dict[str, Band]
    metrics: Metrics


def estimate(data: Prepared, settings: VolatilitySettings, progress: Progress) -> Outcome:
    return (_fit_qmle if settings.method == "qmle" else _fit_filter)(data.samples, settings, progress)


def _fit_filter(samples: Samples, settings: VolatilitySettings, progress: Progress) -> Outcome:
    assert settings.method != "qmle"
    result = volatility.filter_variance(
        samples,
        settings.method,
        process_noise=settings.process_noise,
        smooth=settings.smooth,
        remove_mean=settings.remove_mean,
        progress=progress,
    )
    parameters = {}
    if settings.remove_mean and not np.iscomplexobj(samples):
        spread = float(np.nanstd(samples)) / math.sqrt(np.isfinite(samples).sum())
        parameters["mu"] = Estimate(result.mean.real, spread)
    for name in COEFFICIENTS:
        value, std_error = getattr(result.coefficients, name), getattr(result.filtered_std_error, name)[-1]
        note = result.on_bounds.get(name)
        parameters[name] = Estimate(value, None if note else float(std_error), note=note)
    path, errors = result.smoothed or result.filtered, result.smoothed_std_error or result.filtered_std_error
    return Outcome(
        mean=result.mean,
        coefficients=result.coefficients,
        parameters=parameters,
        variance=Band(path.variance, errors.variance),
        predicted_variance=result.predicted_variance,
        filtered_variance=result.filtered.variance,
        next_variance=result.next_variance,
        squared_residuals=result.squared_residuals,
        path_steps=None,
        paths={name: Band(getattr(path, name), getattr(errors, name)) for name in COEFFICIENTS},
        metrics={
            "log_likelihood": result.log_likelihood,
            "process_noise": result.process_noise,
            "dispersion": result.dispersion,
        },
    )


def _fit_qmle(samples: Samples, settings: VolatilitySettings, progress: Progress) -> Outcome:
    def fit_until(end: int, stage: Progress) -> volatility.QmleResult:
        window = samples[:end]
        if length := settings.segment_length:
            gap = complex(np.nan, np.nan) if np.iscomplexobj(samples) else np.nan
            window = np.append(window, np.full(-end % length, gap)).reshape(-1, length)
        return volatility.fit_qmle(window, remove_mean=settings.remove_mean, progress=stage)

    steps = len(samples)
    result = fit_until(steps, portion(progress, 0.0, 0.4))

    # As in the paper, the path of QMLE is its estimate on a growing window.
    windows = WINDOWS if steps <= LONG_SERIES else WINDOWS_WHEN_LONG
    ends = np.unique(np.geomspace(min(steps, max(LEAST_WINDOW, steps // 30)), steps, windows).round().astype(int))
    estimates = {}
    for index, end in enumerate(ends[:-1]):
        try:
            stage = portion(progress, 0.4 + 0.6 * index / windows, 0.4 + 0.6 * (index + 1) / windows)
            estimates[end - 1] = fit_until(end, stage).estimates
        except InputError:
            continue  # the series opens with a gap or a constant stretch
    estimates[steps - 1] = result.estimates

    count, observations = len(result.estimates), int(np.isfinite(result.squared_residuals).sum())
    variance = result.variance.ravel()[:steps]
    return Outcome(
        mean=result.mean,
        coefficients=result.coefficients,
        parameters=dict(result.estimates),
        variance=Band(variance, result.variance_std_error.ravel()[:steps]),
        predicted_variance=variance,
        filtered_variance=None,
        # Padding at the end of the last short series is already a forecast.
        next_variance=float(np.append(result.variance.ravel()[steps : steps + 1], result.next_variance)[0]),
        squared_residuals=result.squared_residuals.ravel()[:steps],
        path_steps=np.array(list(estimates)),
        paths={
            name: Band(
                np.array([found[name].value for found in estimates.values()]),
                np.array([found[name].robust_std_error for found in estimates.values()], dtype=np.float64),
            )
            for name in COEFFICIENTS
        },
        metrics=likelihood_metrics(result.log_likelihood, count, observations) | {"converged": result.converged},
    )


def seconds(data: Prepared, settings: VolatilitySettings) -> float:
    a_sample = 0.4e-6 if settings.method == "qmle" else 2.4e-6 if settings.process_noise is None else 1e-6
    return 0.008 + a_sample * len(data.samples)


def warm_up() -> None:
    samples = volatility.simulate(volatility.Coefficients(0.5, 0.3, 0.2), 200, seed=0).samples
    volatility.fit_qmle(samples)
    volatility.filter_variance(samples)
