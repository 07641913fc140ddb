"""Estimators built on correlations: Yule-Walker with and without noise, Hasan's, and Nuttall-Strand."""

import numpy as np
from scipy import linalg

from estimation.autoregression.model import Model, by_lag, with_least_eigenvalue
from estimation.autoregression.regression import block_toeplitz, lag_products
from estimation.core.arrays import Floats
from estimation.core.errors import NumericalError
from estimation.core.progress import Progress


class YuleWalker:
    """The equations of one order. White noise adds to the diagonal at lag 0, and to nothing else."""

    def __init__(self, autocovariances: Floats, order: int) -> None:
        """`autocovariances` are E y(n) y(n−k)ᵀ from k = 0. Any beyond the order are extra lags."""
        self.order, self.channels = order, autocovariances.shape[1]
        self.autocovariances = autocovariances
        self.window = block_toeplitz(autocovariances[: order + 1])

    @classmethod
    def of(cls, values: Floats, order: int, extra_lags: int = 0) -> "YuleWalker":
        return cls(lag_products(values, order + extra_lags) / len(values), order)

    def lagged(self, noise: Floats) -> Floats:
        """The covariance of the signal's state."""
        return self.window[self.channels :, self.channels :] - np.diag(np.tile(noise, self.order))

    def theta(self, noise: Floats) -> Floats:
        try:
            return np.asarray(np.linalg.solve(self.lagged(noise), self.window[self.channels :, : self.channels]).T)
        except np.linalg.LinAlgError as error:
            raise NumericalError("the Yule-Walker equations are singular once the noise is taken out") from error

    def model(self, noise: Floats) -> Model:
        """Noise beyond `headroom` leaves the drive a negative variance, which becomes zero."""
        theta = self.theta(noise)
        drive = self.autocovariances[0] - np.diag(noise) - theta @ self.window[self.channels :, : self.channels]
        return Model(by_lag(theta), with_least_eigenvalue(drive, 0.0), noise)

    def ceilings(self) -> Floats:
        """The most noise that each channel could hold if the others had none."""
        return np.asarray((1 / np.diag(np.linalg.inv(self.window))).reshape(-1, self.channels).min(axis=0))

    def headroom(self, noise: Floats) -> float:
        """The multiple of this noise up to which the fit is stable and its drive has a covariance."""
        if not noise.any():
            return np.inf
        shares = linalg.eigh(np.diag(np.tile(noise, self.order + 1)), self.window, eigvals_only=True)
        return float(1 / shares[-1])


def noise_by_extra_lags(equations: YuleWalker, progress: Progress) -> tuple[Floats, bool]:
    """The noise with which the equations beyond the order come nearest to holding, and whether it converged."""
    from scipy.optimize import least_squares

    channels, states = equations.channels, equations.channels * equations.order
    beyond = block_toeplitz(equations.autocovariances)[: channels + states, channels + states :]
    target, lagged = beyond[:channels], beyond[channels:]
    ceilings = equations.ceilings()

    def misfit(shares: Floats) -> Floats:
        progress(0.0)
        return (target - equations.theta(shares * ceilings) @ lagged).ravel()

    def slopes(shares: Floats) -> Floats:
        theta = equations.theta(shares * ceilings)
        solved = np.linalg.solve(equations.lagged(shares * ceilings), lagged)
        by_noise = [(theta[:, index::channels] @ solved[index::channels]).ravel() for index in range(channels)]
        return np.asarray(-ceilings * np.column_stack(by_noise))

    found = least_squares(misfit, np.full(channels, 0.5), slopes, bounds=(0, 1), gtol=1e-14, max_nfev=100)
    return found.x * ceilings, bool(found.success)


def noise_by_hasan(equations: YuleWalker, progress: Progress) -> tuple[Floats, bool]:
    """The noise that explains the lag-one correlation of the residuals, and whether it converged.

    With a = (I, −A₁, …, −Aₚ) and e(n) = Σ aₗ y(n−l), the drive is white and so E e(n) e(n−1)ᵀ = Σ aₗ Σb aₗ₋₁ᵀ.
    The diagonal gives one equation a channel. Newton's method often diverges on them, so the search is bounded.
    """
    from scipy.optimize import least_squares

    channels, order = equations.channels, equations.order
    shifted = block_toeplitz(equations.autocovariances[: order + 2])[:-channels, channels:]
    ceilings = equations.ceilings()

    def misfit(shares: Floats) -> Floats:
        progress(0.0)
        noise = shares * ceilings
        inverse_filter = np.hstack([np.eye(channels), -equations.theta(noise)])
        measured = (inverse_filter @ shifted * inverse_filter).sum(axis=1)
        explained = (inverse_filter[:, channels:] * inverse_filter[:, :-channels]) @ np.tile(noise, order)
        return np.asarray(measured - explained)

    found = least_squares(misfit, np.full(channels, 0.5), bounds=(0, 1), gtol=1e-14, max_nfev=100)
    return found.x * ceilings, bool(found.success)


def nuttall_strand(values: Floats, order: int, progress: Progress) -> Model:
    """Burg's lattice for several channels. Each stage minimises the weighted forward and backward errors."""
    channels = values.shape[1]
    forward_errors = backward_errors = values
    forward_power = backward_power = values.T @ values / len(values)
    forward = backward = np.zeros((0, channels, channels))
    for stage in range(order):
        later, earlier = forward_errors[1:], backward_errors[:-1]
        partial = linalg.solve_sylvester(
            np.linalg.solve(forward_power, later.T @ later).T,
            np.linalg.solve(backward_power, earlier.T @ earlier),
            2 * later.T @ earlier,
        )
        ahead, behind = np.linalg.solve(backward_power, partial.T).T, np.linalg.solve(forward_power, partial).T
        forward, backward = (
            np.concatenate([forward - ahead @ backward[::-1], ahead[None]]),
            np.concatenate([backward - behind @ forward[::-1], behind[None]]),
        )
        forward_power, backward_power = forward_power - ahead @ partial.T, backward_power - behind @ partial
        forward_errors, backward_errors = later - earlier @ ahead.T, earlier - later @ behind.T
        progress((stage + 1) / order)
    return Model(forward, with_least_eigenvalue(forward_power, 0.0))
