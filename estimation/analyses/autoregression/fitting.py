"""The fit, its cost, and the kernels that it needs."""

from estimation import autoregression
from estimation.analyses.autoregression.inputs import AutoregressionSettings, Prepared
from estimation.analyses.errors import in_file_rows
from estimation.autoregression import Fit, methods
from estimation.autoregression.fitting import fit_request
from estimation.core.progress import Progress

USUAL_ORDER = 4
WORK_A_SECOND = 1e9


def fit(data: Prepared, settings: AutoregressionSettings, seed: int, progress: Progress) -> Fit:
    with in_file_rows(data.channels.selection.rows):
        return fit_request(data.request, progress)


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
    noisy = autoregression.Model([[[0.8]]], 1.0, 0.5)
    samples = autoregression.simulate(noisy, 100, seed=0).samples
    autoregression.recover(noisy, samples)
    autoregression.fit(samples, "dual-kalman", order=1)
    autoregression.fit(samples, "joint-ekf", order=1)
    autoregression.fit(samples, "ml", order=1)
    autoregression.forecast(autoregression.Model([[[0.8]]]), samples, 1)
