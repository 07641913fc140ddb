"""Whittle's likelihood, whose cost does not depend on the number of rows, and Fisher's information.

    ℓ = −N/2 · mean over ω of [ln det 2πS + tr S⁻¹Ŝ]
    S = H Ω Hᴴ,    H = A⁻¹,    A = I − Σ Aₗ zˡ,    z = e^(−iω),    Ω = Σu + A Σb Aᴴ

Ŝ is the spectrum of a long autoregression. The usual periodogram would leak power from the peaks into the
valleys, where it would be taken for noise.
"""

import math

import numpy as np

from estimation.autoregression.coordinates import duplication, natural_gradient
from estimation.autoregression.model import Model, side_by_side
from estimation.autoregression.spectrum import adjoint, delays, inverse_filter
from estimation.core.arrays import Complexes, Floats

MOST_FREQUENCIES = 2048
MOST_GRID_VALUES = 2**17
MOST_INFORMATION_VALUES = 2**15  # the information costs far more at each frequency, and matters less


def grid(model: Model, rows: float, most_values: int = MOST_INFORMATION_VALUES) -> Floats:
    """Frequencies between 0 and ½, close enough to resolve the sharpest peak that these rows can show."""
    sharpness = min(3 / max(abs(1 - abs(model.poles[0])), 1e-9), rows / 2)
    count = int(max(min(sharpness, MOST_FREQUENCIES, most_values // model.channels**2), 4 * model.order, 64))
    return (np.arange(count) + 0.5) / (2 * count)


class WhittleLikelihood:
    def __init__(self, summary: Model, rows: float) -> None:
        """`summary` is the long autoregression."""
        self.summary, self.rows = summary, rows
        self.frequencies = grid(summary, rows, MOST_GRID_VALUES)
        transfer = np.linalg.inv(inverse_filter(summary.coefficients, delays(self.frequencies, summary.order)))
        self._root = transfer @ np.linalg.cholesky(summary.drive_covariance)
        self._delays = delays(self.frequencies, 0)

    def autocovariances(self, lags: int) -> Floats:
        return self._transformed(self._root @ adjoint(self._root), lags)

    def expectations(self, model: Model) -> tuple[Floats, Floats]:
        """The signal's autocovariances and the noise variances, given the samples: the first half of an EM step."""
        whitener = inverse_filter(model.coefficients, delays(self.frequencies, model.order))
        leak = adjoint(whitener * model.noise_variances)
        gain = leak @ np.linalg.inv(model.drive_covariance + whitener @ leak)  # from the residual to the noise
        noise = gain @ (whitener @ self._root)
        doubt = np.diag(model.noise_variances) - gain @ adjoint(leak)
        signal = self._root - noise
        variances = np.diag(self._transformed(noise @ adjoint(noise) + doubt, 0)[0])
        return self._transformed(signal @ adjoint(signal) + doubt, model.order), np.maximum(variances, 0.0)

    def _transformed(self, spectrum: Complexes, lags: int) -> Floats:
        advances = np.exp(2j * np.pi * np.outer(np.arange(lags + 1), self.frequencies))
        return np.asarray(np.tensordot(advances, spectrum, 1).real / len(self.frequencies))

    def score(self, model: Model) -> tuple[float, Floats]:
        """The log-likelihood, and its gradient by the natural parameters."""
        if self._delays.shape[1] != model.order:
            self._delays = delays(self.frequencies, model.order)
        whitener = inverse_filter(model.coefficients, self._delays)
        omega = model.drive_covariance + (whitener * model.noise_variances) @ adjoint(whitener)
        precision = np.linalg.inv(omega)
        residual = whitener @ self._root
        weighted = precision @ residual
        log_determinant = np.linalg.slogdet(omega)[1] - 2 * np.linalg.slogdet(whitener)[1]
        misfit = log_determinant.mean() + np.vdot(residual, weighted).real / len(omega)

        excess = weighted @ adjoint(weighted) - precision
        by_lag = np.tensordot(self._delays.T, np.linalg.solve(whitener, model.drive_covariance @ excess), 1).real
        gradient = natural_gradient(
            side_by_side(np.swapaxes(by_lag, 1, 2)),
            0.5 * excess.real.sum(axis=0),
            0.5 * (whitener.conj() * (excess @ whitener)).real.sum(axis=(0, 1)),
        )
        value = -0.5 * self.rows * (misfit + model.channels * math.log(2 * math.pi))
        return float(value), gradient * (self.rows / len(omega))

    def information(self, model: Model) -> Floats:
        return asymptotic_information(model, self.rows, grid(self.summary, self.rows))


def asymptotic_information(model: Model, rows: float, frequencies: Floats) -> Floats:
    """N/2 · mean of tr(S⁻¹ ∂S S⁻¹ ∂S), for each pair of natural parameters.

    With U = Ω⁻¹, V = H Σu U and T = V Σu Hᴴ, the entry for Aₗ[i, j] and Aₘ[k, n] is N times the mean of
    Re(zˡ⁻ᵐ T[j, n] U[k, i] + zˡ⁺ᵐ V[j, k] V[n, i]). So it takes one product for each sum and difference of lags.
    """
    order, channels = model.order, model.channels
    powers = delays(frequencies, 2 * order)
    whitener = inverse_filter(model.coefficients, powers[:, :order])
    u = np.asarray(np.linalg.inv(model.drive_covariance + (whitener * model.noise_variances) @ adjoint(whitener)))
    driven = np.asarray(np.linalg.solve(whitener, model.drive_covariance[None]))
    v = driven @ u
    t = v @ adjoint(driven)
    ones = np.ones((len(frequencies), 1), np.complex128)
    lags = np.arange(order)

    forward = _means(np.hstack([ones, powers[:, : order - 1]]), t, u).transpose(0, 4, 1, 3, 2)
    differences = np.concatenate([forward[:0:-1].transpose(0, 3, 4, 1, 2), forward])
    sums = _means(powers[:, 1:], v, v).transpose(0, 4, 1, 2, 3)
    by_lags = differences[lags[:, None] - lags + order - 1] + sums[lags[:, None] + lags]
    count = order * channels**2
    theta = by_lags.transpose(2, 0, 3, 4, 1, 5).reshape(count, count)

    spread = duplication(channels)
    sensed = adjoint(whitener) @ u  # S⁻¹ H
    theta_drive = _means(powers[:, :order], v, u).transpose(4, 0, 1, 2, 3).reshape(count, -1) @ spread
    by_noise = np.swapaxes(sensed, 1, 2)[:, :, None, :] * (v @ whitener)[:, None, :, :]
    theta_noise = np.tensordot(powers[:, :order].T, by_noise, 1).real.swapaxes(0, 1).reshape(count, -1) / len(u)
    drive = 0.5 * spread.T @ _means(ones, u, u)[0].transpose(3, 0, 1, 2).reshape(channels**2, -1) @ spread
    noise_drive = 0.5 * np.einsum("fka,fkb->kab", sensed, sensed.conj()).real.reshape(channels, -1) @ spread / len(u)
    noise = 0.5 * (np.abs(sensed @ whitener) ** 2).mean(axis=0)
    blocks = [
        [theta, theta_drive, theta_noise],
        [theta_drive.T, drive, noise_drive.T],
        [theta_noise.T, noise_drive, noise],
    ]
    return rows * np.block(blocks)


def _means(weights: Complexes, left: Complexes, right: Complexes) -> Floats:
    """Entry [w, a, b, c, d] is the mean over the frequencies of Re(weights[w] left[a, b] right[c, d])."""
    count, channels, _ = left.shape
    flat_left = np.ascontiguousarray(left.reshape(count, -1).T)
    # Seen as pairs of floats, a product with the conjugate is the real part alone, at half the cost.
    flat_right = np.ascontiguousarray(right.reshape(count, -1).T.conj()).view(np.float64).T
    means = np.array([(flat_left * weight).view(np.float64) @ flat_right for weight in np.array(weights.T, order="C")])
    return np.asarray(means.reshape(-1, channels, channels, channels, channels) / count)
