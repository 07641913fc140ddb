"""The joint uncertainty of a model's parameters, in standardised units, for tests and bands on functions of them.

The drive enters through its Cholesky factor, which moves from P to P (I + L) with L lower triangular.
"""

import numpy as np
from scipy import linalg

from estimation.autoregression import regression
from estimation.autoregression.coordinates import LEAST_DRIVE, Known, duplication
from estimation.autoregression.model import Model, by_lag
from estimation.core.arrays import Floats
from estimation.core.progress import Progress

RIDGE = 1e-11  # on a unit diagonal. What is not identified gets a huge variance, and not an error


def inverted(information: Floats) -> Floats:
    scale = 1 / np.sqrt(np.maximum(np.diag(information), 1e-300))
    scaled = information * scale * scale[:, None] + RIDGE * np.eye(len(scale))
    return np.asarray(np.linalg.inv(scaled) * scale * scale[:, None])


def noise_ceilings(information: Floats, channels: int, rows: float) -> Floats:
    """About the most white noise that each channel could hold: the part of it that no other sample explains."""
    return np.asarray(np.sqrt(0.5 * rows / np.diag(information)[-channels:]))


def drive_factor(model: Model) -> Floats:
    return np.asarray(np.linalg.cholesky(model.drive_covariance + LEAST_DRIVE * np.eye(model.channels)))


class LeastSquaresUncertainty:
    """The covariance of Θ is Σu ⊗ (ZᵀZ)⁻¹, which is never written out."""

    def __init__(self, values: Floats, order: int, progress: Progress) -> None:
        channels = values.shape[1]
        self.model, _ = regression.least_squares(values, order, progress)
        products, self.windows = regression.window_products(values, order, progress)
        self._inverse = np.linalg.inv(products[channels:, channels:])
        self.freedom = channels * (self.windows - order * channels)  # of the residuals, as Lütkepohl counts them

    def link_covariances(self) -> Floats:
        """To × from × lags × lags."""
        order, channels = self.model.order, self.model.channels
        by_source = np.einsum("ljmj->jlm", self._inverse.reshape(order, channels, order, channels))
        return np.asarray(np.diag(self.model.drive_covariance)[:, None, None, None] * by_source)

    def variances(self, by_theta: Floats, by_factor: Floats) -> Floats:
        """Of functions with these derivatives: functions × channels × states, and functions × the entries of L."""
        rows, columns = np.tril_indices(self.model.channels)
        mixed = (by_theta.reshape(-1, len(self._inverse)) @ self._inverse).reshape(by_theta.shape)
        of_theta = np.einsum("nas,nas->n", self.model.drive_covariance @ by_theta, mixed)
        return np.asarray(of_theta + by_factor**2 @ np.where(rows == columns, 0.5, 1.0) / self.windows)


class LikelihoodUncertainty:
    """From Fisher's information, with every noise variance free that was not given, even if the fit held it at zero.

    Where the samples say nothing of one, it is taken to lie anywhere between zero and its ceiling.
    """

    freedom = np.inf

    def __init__(self, model: Model, information: Floats, known: Known, rows: float) -> None:
        self.model, channels, count = model, model.channels, model.coefficients.size
        self.ceilings = noise_ceilings(information, channels, rows)
        drives = len(information) - count - channels
        free = np.repeat([True, known.drive is None, known.noise is None], [count, drives, channels])
        prior = np.diag(np.append(np.zeros(count + drives), 3 / self.ceilings**2))
        self._covariance = np.zeros_like(information)
        self._covariance[np.ix_(free, free)] = inverted((information + prior)[np.ix_(free, free)])

    def coefficient_errors(self) -> Floats:
        variances = np.abs(np.diag(self._covariance)[: self.model.coefficients.size])
        return by_lag(np.sqrt(variances).reshape(self.model.channels, -1))

    def noise_errors(self) -> Floats:
        return np.asarray(np.sqrt(np.abs(np.diag(self._covariance)[-self.model.channels :])))

    def link_covariances(self) -> Floats:
        """To × from × lags × lags, each with the noise of its source held.

        That noise scales a link's weights. It cannot make a link out of none, so doubt about it must not hide one.
        """
        order, channels = self.model.order, self.model.channels
        places = np.arange(order * channels**2).reshape(channels, order, channels).swapaxes(1, 2)
        noise = np.arange(-channels, 0)[:, None]
        shared = self._covariance[places, noise] / np.maximum(self.noise_errors(), 1e-150)[:, None]
        blocks = self._covariance[places[..., None], places[..., None, :]]
        return np.asarray(blocks - shared[..., None] * shared[..., None, :])

    def variances(self, by_theta: Floats, by_factor: Floats) -> Floats:
        """Of functions with these derivatives: functions × channels × states, and functions × the entries of L."""
        channels = self.model.channels
        rows, columns = np.tril_indices(channels)
        whitener = linalg.solve_triangular(drive_factor(self.model), np.eye(channels), lower=True)
        moves = whitener @ duplication(channels).T.reshape(-1, channels, channels) @ whitener.T
        factor_by_drive = moves[:, rows, columns] * np.where(rows == columns, 0.5, 1.0)
        slopes = np.hstack([by_theta.reshape(len(by_theta), -1), by_factor @ factor_by_drive.T])
        return np.asarray((slopes @ self._covariance[:-channels, :-channels] * slopes).sum(axis=1))


Uncertainty = LeastSquaresUncertainty | LikelihoodUncertainty
