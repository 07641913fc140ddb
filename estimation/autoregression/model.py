"""The model, and the two layouts of its coefficients.

Callers see lags × channels × channels. Estimators work on Θ = [A₁ … Aₚ], the matrices side by side.
"""

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg

from estimation.autoregression.poles import in_order
from estimation.core.arrays import Complexes, Floats
from estimation.core.checks import as_finite
from estimation.core.errors import InputError
from estimation.core.results import brief_repr

TOLERANCE = 1e-9  # on correlations
LARGEST_MODULUS = 1 - 1e-8


class Model:
    """`coefficients[l, i, j]` is the weight in channel i of channel j, l + 1 steps earlier.

    A plain list of coefficients is one channel's, by lag, and one square matrix is a model of order 1.
    A number stands for the same value in every channel, and a list of drive variances for a diagonal matrix.
    """

    def __init__(
        self,
        coefficients: ArrayLike,
        drive_covariance: ArrayLike = 1.0,
        noise_variances: ArrayLike = 0.0,
        mean: ArrayLike = 0.0,
    ) -> None:
        given = as_finite("coefficients", coefficients)
        self.coefficients = given.reshape(-1, 1, 1) if given.ndim < 2 else given[None] if given.ndim == 2 else given
        shape = self.coefficients.shape
        if len(shape) != 3 or shape[1] != shape[2] or 0 in shape:
            message = f"The coefficients must be lags × channels × channels, and are {given.shape}."
            raise InputError(message, "coefficients")
        self.order, self.channels = int(shape[0]), int(shape[1])
        self.drive_covariance = checked_drive(drive_covariance, self.channels)
        self.noise_variances = checked_noise(noise_variances, self.channels)
        self.mean = _by_channel("mean", mean, self.channels)
        for array in (self.coefficients, self.drive_covariance, self.noise_variances, self.mean):
            array.flags.writeable = False

    def __repr__(self) -> str:
        names = ("coefficients", "drive_covariance", "noise_variances", "mean")
        return brief_repr("Model", {name: getattr(self, name) for name in names})

    @cached_property
    def poles(self) -> Complexes:
        """The largest first. A complex pole is followed by its conjugate."""
        return in_order(np.linalg.eigvals(companion(self)))

    @property
    def is_stable(self) -> bool:
        return bool(abs(self.poles[0]) < 1)


def check_model(model: object) -> None:
    if not isinstance(model, Model):
        message = f"model must be an autoregression.Model, such as a fit's `model`, not {type(model).__name__}."
        raise InputError(message, "model")


def has_stationary_start(model: Model) -> bool:
    """Whether it is stable by a margin that arithmetic can resolve."""
    return bool(abs(model.poles[0]) < LARGEST_MODULUS)


def side_by_side(coefficients: Floats) -> Floats:
    return np.hstack(list(coefficients))


def by_lag(theta: Floats) -> Floats:
    """The inverse of `side_by_side`. Leading axes are kept."""
    channels = theta.shape[-2]
    return np.swapaxes(theta.reshape(*theta.shape[:-1], -1, channels), -2, -3)


def companion(model: Model) -> Floats:
    """The transition of the state (x(n), …, x(n−p+1))."""
    transition = np.eye(model.order * model.channels, k=-model.channels)
    transition[: model.channels] = side_by_side(model.coefficients)
    return transition


def state_noise(drive: Floats, order: int) -> Floats:
    channels = len(drive)
    noise = np.zeros((order * channels, order * channels))
    noise[:channels, :channels] = drive
    return noise


def stationary_covariance(model: Model) -> Floats:
    """Of a stable model's state. Summing the series by doubling keeps it semidefinite near the unit circle."""
    power, covariance = companion(model), state_noise(model.drive_covariance, model.order)
    for _ in range(64):
        if np.abs(power).max() < 1e-12:
            break
        covariance = covariance + power @ covariance @ power.T
        power = power @ power
    return np.asarray(0.5 * (covariance + covariance.T))


def rescaled(model: Model, scale: Floats, mean: ArrayLike = 0.0) -> Model:
    """The model of `mean` + `scale` × the centred channels."""
    return Model(
        model.coefficients * (scale[:, None] / scale),
        model.drive_covariance * np.outer(scale, scale),
        model.noise_variances * scale**2,
        mean,
    )


def with_least_eigenvalue(matrix: Floats, least: float) -> Floats:
    values, vectors = linalg.eigh(0.5 * (matrix + matrix.T), check_finite=False)
    return np.asarray((vectors * np.maximum(values, least)) @ vectors.T)


def checked_noise(values: ArrayLike, channels: int) -> Floats:
    variances = _by_channel("noise_variances", values, channels)
    if (variances < 0).any():
        raise InputError("A noise variance cannot be negative.", "noise_variances")
    return variances


def checked_drive(values: ArrayLike, channels: int) -> Floats:
    name = "drive_covariance"
    matrix = as_finite(name, values)
    if matrix.ndim < 2:
        matrix = np.diag(_by_channel(name, matrix, channels))
    if matrix.shape != (channels, channels):
        found = " × ".join(map(str, matrix.shape))
        raise InputError(f"The drive's covariance must be {channels} × {channels}, and is {found}.", name)
    spread = np.sqrt(np.where(np.diag(matrix) != 0, np.abs(np.diag(matrix)), 1.0))
    correlations = matrix / spread / spread[:, None]
    if np.abs(correlations - correlations.T).max() > TOLERANCE or np.linalg.eigvalsh(correlations)[0] < -TOLERANCE:
        raise InputError("The drive's covariance must be symmetric and positive semidefinite.", name)
    return 0.5 * (matrix + matrix.T)


def _by_channel(name: str, values: ArrayLike, channels: int) -> Floats:
    array = as_finite(name, values)
    if array.shape not in ((), (1,), (channels,)):
        raise InputError(f"{name} needs one number, or one for each of {channels} channels, not {array.size}.", name)
    return np.full(channels, array)
