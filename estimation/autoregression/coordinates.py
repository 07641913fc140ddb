"""A model as a vector.

Likelihoods give their derivatives by the natural parameters: Θ by rows, the lower triangle of the drive's
covariance, and the noise variances. The search moves in Θ, the factors of the drive's U D Uᵀ, and the
noise. Every constraint but stability is then a lower bound on one of the last entries.
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from estimation.autoregression.model import Model, by_lag, side_by_side
from estimation.core.arrays import Floats
from estimation.core.uncertainty import fisher_errors

# Beside a channel's own variance, which is one. It keeps the likelihood finite.
LEAST_DRIVE = 1e-13
LARGEST_MULTIPLIER = 2.0  # pivoting keeps every entry of U within one


@dataclass(frozen=True, eq=False)
class Known:
    """What the caller gave, and is held fixed."""

    noise: Floats | None = None
    drive: Floats | None = None

    @property
    def is_everything(self) -> bool:
        return self.noise is not None and self.drive is not None

    def imposed_on(self, model: Model) -> Model:
        return Model(
            model.coefficients,
            model.drive_covariance if self.drive is None else self.drive,
            model.noise_variances if self.noise is None else self.noise,
        )


def duplication(channels: int) -> Floats:
    """From the lower triangle of a symmetric matrix to all its entries."""
    rows, columns = np.tril_indices(channels)
    matrix = np.zeros((channels, channels, len(rows)))
    matrix[rows, columns, np.arange(len(rows))] = matrix[columns, rows, np.arange(len(rows))] = 1.0
    return matrix.reshape(channels**2, -1)


def natural_gradient(by_theta: Floats, by_drive: Floats, by_noise: Floats) -> Floats:
    both_halves = by_drive + by_drive.T - np.diag(np.diag(by_drive))
    return np.concatenate([by_theta.ravel(), both_halves[np.tri(len(by_drive), dtype=np.bool_)], by_noise])


class Coordinates:
    """Those that suit the neighbourhood of a model. The drive is pivoted, so that a vanishing factor comes last."""

    def __init__(self, near: Model, known: Known) -> None:
        self.channels = channels = near.channels
        self.known, self.coefficients = known, near.coefficients.size
        self._sequence = linalg.lapack.dpstrf(near.drive_covariance + LEAST_DRIVE * np.eye(channels))[1] - 1
        rows, columns = np.tril_indices(channels, -1)
        self._lower, self._below = np.tril_indices(channels), (self._sequence[rows], columns)
        self._pivots = self.coefficients + len(self._below[0]) * (known.drive is None)
        self.floors = np.repeat(
            [LEAST_DRIVE, 0.0], [channels * (known.drive is None), channels * (known.noise is None)]
        )
        self.size = self._pivots + len(self.floors)

    def vector(self, model: Model) -> Floats:
        parts = [side_by_side(model.coefficients).ravel()]
        if self.known.drive is None:
            pivoted = model.drive_covariance[np.ix_(self._sequence, self._sequence)]
            root = np.linalg.cholesky(pivoted + 0.5 * LEAST_DRIVE * np.eye(self.channels))
            below = np.tri(self.channels, k=-1, dtype=np.bool_)
            parts += [(root / np.diag(root))[below], np.maximum(np.diag(root) ** 2, LEAST_DRIVE)]
        if self.known.noise is None:
            parts.append(model.noise_variances)
        return np.concatenate(parts)

    def model(self, vector: Floats) -> Model:
        drive = self.known.drive
        if drive is None:
            unit, pivots = self._factors(vector)
            drive = (unit * pivots) @ unit.T
        noise = np.maximum(vector[-self.channels :], 0.0) if self.known.noise is None else self.known.noise
        return Model(by_lag(vector[: self.coefficients].reshape(self.channels, -1)), drive, noise)

    def is_strained(self, vector: Floats) -> bool:
        """Whether the drive has moved so far that another sequence of pivots is due."""
        return bool((np.abs(vector[self.coefficients : self._pivots]) > LARGEST_MULTIPLIER).any())

    def pulled_back(self, vector: Floats, natural: Floats) -> Floats:
        """A gradient, or an information matrix, in these coordinates."""
        jacobian, count = self._jacobian(vector), self.coefficients
        half = np.concatenate([natural[:count], jacobian.T @ natural[count:]])
        return half if half.ndim == 1 else np.hstack([half[:, :count], half[:, count:] @ jacobian])

    def std_errors(self, model: Model, natural_information: Floats) -> tuple[Floats, Floats, Floats]:
        """Of the coefficients, the drive and the noise, shaped like them."""
        vector, count, channels = self.vector(model), self.coefficients, self.channels
        on_bounds = np.zeros(self.size, np.bool_)
        on_bounds[self._pivots :] = vector[self._pivots :] <= 2 * self.floors  # factorising lifts a pivot a little
        slopes = linalg.block_diag(np.eye(count), self._jacobian(vector))
        errors = fisher_errors(self.pulled_back(vector, natural_information), on_bounds, slopes)
        drive = np.empty((channels, channels))
        drive[self._lower] = drive.T[self._lower] = errors[count:-channels]
        return by_lag(errors[:count].reshape(channels, -1)), drive, errors[-channels:]

    def _factors(self, vector: Floats) -> tuple[Floats, Floats]:
        unit = np.eye(self.channels)[:, self._sequence]
        unit[self._below] = vector[self.coefficients : self._pivots]
        return unit, np.maximum(vector[self._pivots : self._pivots + self.channels], LEAST_DRIVE)

    def _jacobian(self, vector: Floats) -> Floats:
        """Of the natural parameters after Θ, by the coordinates after Θ."""
        rows, columns = self._lower
        jacobian = np.zeros((len(rows) + self.channels, self.size - self.coefficients))
        if self.known.drive is None:
            unit, pivots = self._factors(vector)
            i, j = self._below
            by_unit = (rows[:, None] == i) * unit[columns][:, j] + (columns[:, None] == i) * unit[rows][:, j]
            jacobian[: len(rows), : len(rows)] = np.hstack([by_unit * pivots[j], unit[rows] * unit[columns]])
        if self.known.noise is None:
            jacobian[-self.channels :, -self.channels :] = np.eye(self.channels)
        return jacobian
