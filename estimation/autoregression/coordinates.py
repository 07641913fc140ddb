"""A model as a vector.

Likelihoods give their derivatives by the natural parameters: Θ by rows, the lower triangle of the drive's
covariance, and the noise variances. The search moves in Θ, the factors of the drive's U D Uᵀ, and the
noise. Every constraint but stability is then a lower bound on one of the last entries.
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from estimation.autoregression.model import Model, by_lag, side_by_side
from estimation.core.arrays import Flags, Floats
from estimation.core.uncertainty import fisher_errors

# Beside a channel's own variance, which is one. It keeps the likelihood finite.
LEAST_DRIVE = 1e-13
LARGEST_MULTIPLIER = 2.0  # pivoting keeps every entry of U within one


@dataclass(frozen=True, eq=False)
class Known:
    """What the caller gave, and is held fixed."""

    noise: Floats | None = None
    drive: Floats | None = None
    noisy: Flags | None = None  # the channels that may have noise, if not all

    def estimated_noise(self, channels: int) -> Flags:
        return np.full(channels, self.noise is None) if self.noisy is None else self.noisy

    @property
    def is_everything(self) -> bool:
        return self.noise is not None and self.drive is not None

    def imposed_on(self, model: Model) -> Model:
        return Model(
            model.coefficients,
            model.drive_covariance if self.drive is None else self.drive,
            model.noise_variances * self.estimated_noise(model.channels) if self.noise is None else self.noise,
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
        self._noisy = np.flatnonzero(known.estimated_noise(channels))
        self.floors = np.repeat([LEAST_DRIVE, 0.0], [channels * (known.drive is None), len(self._noisy)])
        self.size = self._pivots + len(self.floors)

    def vector(self, model: Model) -> Floats:
        parts = [side_by_side(model.coefficients).ravel()]
        if self.known.drive is None:
            pivoted = model.drive_covariance[np.ix_(self._sequence, self._sequence)]
            # Beside a large drive, rounding can take a vanishing one below zero.
            lift = max(0.5 * LEAST_DRIVE, 1e-15 * self.channels * pivoted.trace() - np.linalg.eigvalsh(pivoted)[0])
            root = np.linalg.cholesky(pivoted + lift * np.eye(self.channels))
            below = np.tri(self.channels, k=-1, dtype=np.bool_)
            parts += [(root / np.diag(root))[below], np.maximum(np.diag(root) ** 2, LEAST_DRIVE)]
        return np.concatenate([*parts, model.noise_variances[self._noisy]])

    def model(self, vector: Floats) -> Model:
        drive = self.known.drive
        if drive is None:
            unit, pivots = self._factors(vector)
            drive = (unit * pivots) @ unit.T
        noise = np.zeros(self.channels) if self.known.noise is None else self.known.noise.copy()
        noise[self._noisy] = np.maximum(vector[self.size - len(self._noisy) :], 0.0)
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
        jacobian[len(rows) + self._noisy, np.arange(-len(self._noisy), 0)] = 1.0
        return jacobian
