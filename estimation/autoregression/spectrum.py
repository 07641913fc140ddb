"""A model in the frequency domain. Frequencies are in cycles a sample."""

import numpy as np
from numpy.typing import ArrayLike

from estimation.autoregression.model import Model, check_model
from estimation.core.arrays import Complexes, Floats
from estimation.core.checks import as_finite
from estimation.core.errors import InputError
from estimation.core.results import result


@result
class Spectra:
    """Power and coherence of the signal without its noise. The first axis is the frequency."""

    frequencies: Floats
    power: Floats  # × channels. One-sided, so its integral from 0 to ½ is the variance
    coherence: Floats  # × channels × channels. Magnitude squared
    # × to × from. Squared, and generalised: weighted by the drives, so that units do not matter.
    partial_directed_coherence: Floats


def spectra(model: Model, frequencies: ArrayLike | None = None) -> Spectra:
    """Power and coherence by frequency.

    Args:
        model: Such as a fit's `model`.
        frequencies: In cycles a sample. By default, 512 evenly spread between 0 and ½.

    Returns:
        Each channel's `power`, and each pair's `coherence` and `partial_directed_coherence`.

    Example:
        >>> from estimation import autoregression
        >>> autoregression.spectra(autoregression.Model([0.5]), [0.0]).power.tolist()
        [[8.0]]
    """
    check_model(model)
    chosen = (np.arange(512) + 0.5) / 1024 if frequencies is None else as_finite("frequencies", frequencies).ravel()
    whitener = inverse_filter(model.coefficients, delays(chosen, model.order))
    try:
        transfer = np.asarray(np.linalg.inv(whitener))
    except np.linalg.LinAlgError as error:
        raise InputError("A pole lies on the unit circle at one of these frequencies.", "frequencies") from error
    density = transfer @ model.drive_covariance @ adjoint(transfer)
    power = np.maximum(np.diagonal(density, axis1=1, axis2=2).real, 0.0)
    with np.errstate(divide="ignore", invalid="ignore"):  # a channel without a drive has neither measure
        coherence = (np.abs(density) / np.sqrt(power[:, :, None]) / np.sqrt(power[:, None, :])) ** 2
        outflow = np.abs(whitener) ** 2 / np.diag(model.drive_covariance)[:, None]
        directed = outflow / outflow.sum(axis=1, keepdims=True)
    return Spectra(chosen, 2 * power, np.minimum(coherence, 1.0), directed)


def delays(frequencies: Floats, lags: int) -> Complexes:
    """z, z², … at each frequency, with z = e^(−iω)."""
    return np.asarray(np.exp(-2j * np.pi * np.outer(frequencies, np.arange(1, lags + 1))))


def inverse_filter(coefficients: Floats, powers: Complexes) -> Complexes:
    """I − Σ Aₗ zˡ."""
    return np.asarray(np.eye(coefficients.shape[1]) - np.tensordot(powers, coefficients, 1))


def adjoint(matrices: Complexes) -> Complexes:
    return np.swapaxes(matrices, -1, -2).conj()
