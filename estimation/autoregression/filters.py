"""The recursive estimators. Each starts as the paper's do: from zero, with unit covariances."""

import math

import numpy as np

from estimation.autoregression import dual_kernel, joint_kernel, methods
from estimation.autoregression.model import Model, by_lag, with_least_eigenvalue
from estimation.autoregression.recovery import Recovery
from estimation.autoregression.results import CoefficientPath, Fit, StdErrors
from estimation.autoregression.settings import EstimatorSettings
from estimation.autoregression.signal_filter import Record, Signal
from estimation.autoregression.updates import new_update
from estimation.core.arrays import Floats
from estimation.core.errors import NumericalError
from estimation.core.lanes import padded
from estimation.core.progress import Progress

DIVERGED = "the filter diverged, as it can on nearly dependent channels or with too weak a drive. Try the method ml"

LEAST_DRIVE_SHARE = 0.05
SLICE_WORK = 1e8
MOST_PATH_STEPS = 2_000
MOST_PATH_VALUES = 2**19


def run_filter(
    values: Floats,
    method: str,
    order: int,
    drive: Floats,
    noise: Floats,
    settings: EstimatorSettings,
    progress: Progress,
) -> Fit:
    rows, channels = values.shape
    size = methods.Size(rows, channels, order)
    is_joint, form = method in methods.JOINT, settings.coefficient_covariance
    is_kronecker = form == "kronecker" or (form == "auto" and size.coefficients > methods.QUICKLY_COVARIED)
    signal = _new_signal(size.states + size.coefficients * is_joint, drive, noise)
    record = _new_record(size)
    options = _options(method, size, drive, settings)
    if is_joint:
        roots = np.zeros((size.states * (method == "joint-ukf"), signal.covariance.shape[1]))
    else:
        coefficients = _new_coefficients(
            size, drive, is_kronecker, settings.startup_forgetting and method in methods.DUAL
        )

    length = 1 + int(SLICE_WORK / methods.step_work(method, size, is_kronecker))
    for start in range(0, rows, length):
        stop = min(start + length, rows)
        if is_joint:
            failed = joint_kernel.run(values, start, stop, options.forgetting, signal, roots, record)
        else:
            failed = dual_kernel.run(values, start, stop, options, signal, coefficients, record)
        if failed >= 0 or (stop == rows and not np.isfinite(record.theta[-1]).all()):
            raise NumericalError(DIVERGED, failed + 1 if failed >= 0 else rows)
        progress(stop / rows)

    path = CoefficientPath(
        np.flatnonzero(record.slots >= 0),
        by_lag(record.theta),
        by_lag(np.sqrt(np.where(record.theta_variance > 0, record.theta_variance, np.nan))),
        *((record.noise, record.drive) if options.adaptation else ()),
    )
    errors = StdErrors(path.std_errors[-1], np.full_like(drive, np.nan), np.full_like(noise, np.nan))
    model = Model(path.coefficients[-1], signal.drive, signal.noise)
    return Fit(method, model, errors, path, online=Recovery(*record.moments))


def with_enough_drive(model: Model) -> Floats | None:
    """A drive on which a dual filter can start, or None if the model's own will do.

    The filter learns from its own estimates. Where the drive is next to nothing it trusts its first, empty model,
    lets no sample in, and can diverge.
    """
    # In coordinates where drive and noise add up to the identity. Without noise, nothing is raised.
    root = np.linalg.cholesky(model.drive_covariance + np.diag(model.noise_variances))
    shares = np.linalg.solve(root, np.linalg.solve(root, model.drive_covariance).T)
    if np.linalg.eigvalsh(shares)[0] >= LEAST_DRIVE_SHARE:
        return None
    return np.asarray(root @ with_least_eigenvalue(shares, LEAST_DRIVE_SHARE) @ root.T)


def _options(method: str, size: methods.Size, drive: Floats, settings: EstimatorSettings) -> dual_kernel.Options:
    return dual_kernel.Options(
        is_serial=method in methods.SERIAL,
        is_averaged=method == "dual-hinf" and settings.error_weight == "averaged",
        zeta=float(settings.zeta) if method in methods.H_INFINITY else math.inf,
        forgetting=float(settings.forgetting),
        adaptation=1.0 - settings.noise_memory if settings.adapt_noise and method in methods.DUAL else 0.0,
        # Until Θ has left zero the innovations are the whole signal, and would be taken for noise.
        adapt_from=100 + 5 * size.states,
        # A smooth signal's drive can rightly lie far below the usual floor.
        least_drive=min(dual_kernel.LEAST_VARIANCE, 0.1 * float(np.linalg.eigvalsh(drive)[0])),
    )


def _new_signal(size: int, drive: Floats, noise: Floats) -> Signal:
    channels, width = len(noise), padded(size)
    state, newest = np.zeros((1, width)), np.zeros((channels, width))
    return Signal(
        state, np.eye(size, width), newest, np.array(drive, order="C"), noise.copy(), new_update(channels, size)
    )


def _new_coefficients(size: methods.Size, drive: Floats, is_kronecker: bool, forgets: bool) -> dual_kernel.Coefficients:
    measured = 1 if is_kronecker else size.channels
    covaried = measured * size.states
    return dual_kernel.Coefficients(
        theta=np.zeros((size.channels, padded(size.states))),
        covariance=np.eye(covaried, padded(covaried)),
        regressors=np.zeros((1, padded(size.states))),
        errors=np.zeros(size.channels),
        error_covariance=np.array(drive, order="C"),
        startup=np.array([dual_kernel.STARTUP_FORGETTING * forgets]),
        update=new_update(measured, covaried),
    )


def _new_record(size: methods.Size) -> Record:
    count = min(size.rows, MOST_PATH_STEPS, MOST_PATH_VALUES // size.coefficients)
    slots = np.full(size.rows, -1)
    slots[np.linspace(0, size.rows - 1, count).round().astype(int)] = np.arange(count)
    thetas, variances = np.zeros((2, count, size.channels, size.states)), np.zeros((2, count, size.channels))
    return Record(np.empty((4, size.rows, size.channels)), slots, thetas[0], thetas[1], variances[0], variances[1])
