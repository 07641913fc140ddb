"""The model, its poles, and the two layouts of its coefficients.

Callers see lags × channels × channels. Estimators work on Θ = [A₁ … Aₚ], the matrices side by side.
"""

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg

from estimation.core.arrays import Complexes, Floats
from estimation.core.checks import as_finite
from estimation.core.errors import InputError
from estimation.core.results import brief_repr

TOLERANCE = 1e-9  # on correlations
LARGEST_MODULUS = 1 - 1e-8
SAME_POLE = 1e-6


class Model:
    """An autoregression seen through white noise. A number stands for the same value in every channel.

    Args:
        coefficients: Entry [l, i, j] is the weight in channel i of channel j, l + 1 steps earlier. A plain list is
            one channel's, by lag, and one square matrix is a model of order 1.
        drive_covariance: Of what is new in the signal at each step. A list stands for a diagonal matrix.
        noise_variances: One for each channel.
        mean: Of each channel.

    Example:
        >>> from estimation import autoregression
        >>> model = autoregression.Model([1.2, -0.8], noise_variances=0.5)
        >>> model.order, model.is_stable, abs(model.poles).round(3).tolist()
        (2, True, [0.894, 0.894])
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

    def __reduce__(self) -> tuple[type["Model"], tuple[Floats, ...]]:
        """A copy is built anew, so that its arrays are read-only too."""
        return type(self), (self.coefficients, self.drive_covariance, self.noise_variances, self.mean)

    def __repr__(self) -> str:
        names = ("coefficients", "drive_covariance", "noise_variances", "mean")
        return brief_repr("Model", {name: getattr(self, name) for name in names})

    @cached_property
    def poles(self) -> Complexes:
        """The largest first. A complex pole is followed by its conjugate."""
        return _in_order(np.linalg.eigvals(companion(self)))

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


def _in_order(roots: ArrayLike) -> Complexes:
    """The roots of a real polynomial, the largest first, each complex one followed by its conjugate."""
    values = np.asarray(roots, dtype=np.complex128)
    upper = values[values.imag >= 0]
    upper = upper[np.argsort(-np.abs(upper), kind="stable")]
    pairs = np.column_stack([upper, upper.conj()])
    return pairs[np.column_stack([np.ones(len(upper), np.bool_), upper.imag > 0])]


def matched_poles(estimates: Complexes, truth: Complexes) -> Complexes:
    """For each true pole its estimate, by least total squared distance, or NaN where there are too few.

    Distance cannot tell the copies of a repeated pole apart. The first gets the estimate of larger modulus.
    Nor can it share two real estimates between a conjugate pair. The upper pole gets the smaller.
    """
    from scipy.optimize import linear_sum_assignment

    tie_break = 1e-9 * np.outer(np.sign(truth.imag), np.abs(estimates))
    rows, columns = linear_sum_assignment(np.abs(truth[:, None] - estimates) ** 2 + tie_break)
    paired = np.full(len(truth), np.nan, np.complex128)
    paired[rows] = estimates[columns]
    for pole in truth:
        copies = np.flatnonzero(np.abs(truth - pole) < SAME_POLE)
        paired[copies] = paired[copies[np.argsort(-np.abs(paired[copies]), kind="stable")]]
    return paired


def coefficient_name(lag: int, row: int, column: int) -> str:
    """From positions that count from 0."""
    return f"A{lag + 1}[{row + 1},{column + 1}]"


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


def moving_average(model: Model, steps: int) -> Floats:
    """Φₕ for h from 0 to `steps`: the weight of the drive h steps earlier."""
    weights = np.zeros((steps + 1, model.channels, model.channels))
    weights[0] = np.eye(model.channels)
    for step in range(1, steps + 1):
        earlier = weights[step - 1 :: -1][: model.order]
        weights[step] = (model.coefficients[: len(earlier)] @ earlier).sum(axis=0)
    return weights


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
