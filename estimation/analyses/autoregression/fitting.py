"""The fit, and what the report derives from it by further passes over the samples."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from estimation import autoregression
from estimation.analyses.autoregression.inputs import Prepared
from estimation.analyses.autoregression.settings import AutoregressionSettings
from estimation.autoregression import methods
from estimation.autoregression.whiteness import Whiteness, whiteness
from estimation.core.arrays import Floats
from estimation.core.diagnostics import root_mean_square
from estimation.core.errors import InputError, NumericalError
from estimation.core.progress import Progress, portion

LEAD_IN = 2_000  # rows that are filtered before the withheld ones
FILTER_STARTUP = 100
USUAL_ORDER = 4
WORK_A_SECOND = 1e9


@dataclass(frozen=True, eq=False)
class Holdout:
    """One-step predictions of the withheld rows, by models that were not refitted to them."""

    samples: Floats
    prediction: Floats
    least_squares: Floats  # NaN where gaps leave least squares nothing to fit

    def rmse(self, prediction: Floats) -> Floats:
        return root_mean_square(self.samples - prediction, axis=0)


@dataclass(frozen=True, eq=False)
class Outcome:
    fit: autoregression.Fit
    recovery: autoregression.Recovery
    residuals: Floats  # prediction errors over their standard deviations
    startup: int  # the first rows, whose residuals say little about the model
    drifts: bool  # whether the model was let change, so that the last one does not describe all the rows
    whiteness: Whiteness
    log_likelihood: float
    forecast: autoregression.Forecast
    holdout: Holdout | None


def estimate(data: Prepared, fit: autoregression.Fit, settings: AutoregressionSettings, progress: Progress) -> Outcome:
    model, samples = fit.model, data.samples
    recovery = fit.online or autoregression.recover(model, samples, progress=portion(progress, 0.75, 0.85))
    with np.errstate(divide="ignore", invalid="ignore"):
        residuals = (samples - recovery.prediction) / np.sqrt(recovery.prediction_variance)
    residuals[np.isinf(residuals)] = np.nan
    startup = min(FILTER_STARTUP + 5 * model.order * model.channels, len(samples) // 5) if fit.online else model.order
    drifts = fit.online is not None and settings.forgetting < 1
    likelihood = np.nan
    if not drifts:
        with suppress(NumericalError):  # a model that rules the samples out
            likelihood = autoregression.log_likelihood(model, samples, progress=portion(progress, 0.85, 0.9))
    return Outcome(
        fit=fit,
        recovery=recovery,
        residuals=residuals,
        startup=startup,
        drifts=drifts,
        whiteness=whiteness(residuals[startup:], model.order),
        log_likelihood=likelihood,
        forecast=_forecast(model, data.channels.samples, settings.horizon, portion(progress, 0.9, 0.93)),
        holdout=_holdout(data, settings, model, portion(progress, 0.93, 1.0)),
    )


def _forecast(
    model: autoregression.Model, samples: Floats, horizon: int, progress: Progress
) -> autoregression.Forecast:
    """An explosive model's forecast ends before it would overflow."""
    growth = np.log10(max(abs(model.poles[0]), 1.001))
    return autoregression.forecast(model, samples, int(np.clip(30 / growth, 1, horizon)), progress=progress)


def _holdout(
    data: Prepared, settings: AutoregressionSettings, model: autoregression.Model, progress: Progress
) -> Holdout | None:
    samples, fitted = data.channels.samples, len(data.samples)
    if fitted == len(samples):
        return None
    recent, withheld = samples[max(fitted - LEAD_IN, 0) :], samples[fitted:]
    ours = autoregression.recover(model, recent, progress=portion(progress, 0.0, 0.4)).prediction[-len(withheld) :]
    try:
        plain = autoregression.fit(
            data.samples,
            "least-squares",
            order=settings.order,
            max_order=settings.max_order,
            criterion=settings.criterion,
            remove_mean=settings.remove_mean,
            progress=portion(progress, 0.4, 0.7),
        ).model
    except (InputError, NumericalError):
        return Holdout(withheld, ours, np.full_like(ours, np.nan))
    theirs = autoregression.recover(plain, recent, progress=portion(progress, 0.7, 1.0)).prediction
    return Holdout(withheld, ours, theirs[-len(withheld) :])


def seconds(data: Prepared, settings: AutoregressionSettings) -> float:
    rows, channels = data.samples.shape
    size = methods.Size(rows, channels, settings.order or USUAL_ORDER)
    is_tuned = settings.noise_variances is not None and settings.drive_covariance is not None
    if settings.method in ("auto", "ml"):
        fitting = 0.015 + min(30 * size.evaluation_work / WORK_A_SECOND, 300)
    else:
        fitting = 0.0 if is_tuned or settings.method in methods.IGNORING_NOISE else 0.015
    return 0.003 + 1e-6 * data.samples.size + fitting * (1 if settings.order else 4)


def warm_up() -> None:
    samples = autoregression.simulate(autoregression.Model([[[0.8]]], 1.0, 0.5), 100, seed=0).samples
    autoregression.fit(samples, "dual-kalman", order=1)
    autoregression.fit(samples, "joint-ekf", order=1)
    autoregression.fit(samples, "ml", order=1)
    autoregression.forecast(autoregression.Model([[[0.8]]]), samples, 1)
