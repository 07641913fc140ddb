"""Simulated processes, and the model of correlated fading channels."""

from collections.abc import Mapping

import numpy as np
from scipy import linalg, special

from estimation.autoregression.model import Model, check_model, stationary_covariance
from estimation.core.arrays import Floats
from estimation.core.checks import check_count
from estimation.core.compile import kernel
from estimation.core.errors import InputError
from estimation.core.results import result
from estimation.core.settings import check_seed

# A band-limited process is perfectly predictable, so long Bessel correlations are singular to rounding.
# A white floor this far below the power, added only then, keeps the model stable.
FADING_FLOOR = 1e-7


@result
class Simulation:
    """Simulated samples, and the signal in them. Both are rows × channels, and include the mean."""

    samples: Floats
    signal: Floats


def simulate(model: Model, length: int, *, seed: int, changes: Mapping[int, Model] | None = None) -> Simulation:
    """Draw samples, starting from the stationary distribution.

    Args:
        model: A stable one.
        length: The number of rows.
        seed: For the draws.
        changes: Maps a row, from 0, to the model that holds from there.

    Returns:
        The noisy `samples` and the clean `signal`.

    Example:
        >>> from estimation import autoregression
        >>> autoregression.simulate(autoregression.Model([1.2, -0.8]), 100, seed=0).samples.shape
        (100, 1)
    """
    check_count("length", length)
    check_seed(seed)
    stages = dict(sorted({0: model, **(changes or {})}.items()))
    if min(stages) < 0 or max(stages) >= length:
        raise InputError(f"A change must lie in a row from 0 to {length - 1}.", "changes")
    for stage in stages.values():
        check_model(stage)
        if stage.coefficients.shape != model.coefficients.shape:
            raise InputError("A change must keep the order and the number of channels.", "changes")
        if not stage.is_stable:
            raise InputError(f"The model is unstable: it has a pole of modulus {abs(stage.poles[0]):.4g}.", "model")

    generator = np.random.default_rng(seed)
    order, channels = model.order, model.channels
    start = _root(stationary_covariance(stages[0])) @ generator.standard_normal(order * channels)
    history = np.vstack([start.reshape(order, channels)[::-1], generator.standard_normal((length, channels))])
    noise, means = generator.standard_normal((length, channels)), np.empty((length, channels))
    for (first, stage), last in zip(stages.items(), [*list(stages)[1:], length], strict=True):
        history[order + first : order + last] @= _root(stage.drive_covariance)
        _add_echoes(stage.coefficients, history[first : order + last])
        noise[first:last] *= np.sqrt(stage.noise_variances)
        means[first:last] = stage.mean
    signal = history[order:] + means
    return Simulation(signal + noise, signal)


def fading_model(doppler: float, *, channels: int = 2, correlation: float = 0.6, order: int = 2) -> Model:
    """Channels of unit power whose autocorrelation is J₀(2π doppler k) up to the lag `order`.

    This is the method of Baddour and Beaulieu: the Yule-Walker equations on the paper's (45).

    Args:
        doppler: The greatest Doppler shift, in cycles a sample.
        channels: How many.
        correlation: Between any two channels.
        order: The model's.

    Returns:
        A model without noise.

    Example:
        >>> from estimation import autoregression
        >>> autoregression.fading_model(0.1).coefficients.shape
        (2, 2, 2)
    """
    if not 0 < doppler < 0.5:
        raise InputError("The Doppler rate must lie between 0 and 0.5 cycles a sample.", "doppler")
    check_count("channels", channels)
    check_count("order", order)
    if not -1 / max(channels - 1, 1) < correlation < 1:
        raise InputError(f"{channels} channels cannot all have a correlation of {correlation:g}.", "correlation")
    bessel = special.j0(2 * np.pi * doppler * np.arange(order + 1))
    bessel[0] += max(FADING_FLOOR - np.linalg.eigvalsh(linalg.toeplitz(bessel))[0], 0.0)
    weights = np.linalg.solve(linalg.toeplitz(bessel[:-1]), bessel[1:])
    between = correlation + (1 - correlation) * np.eye(channels)
    return Model(weights[:, None, None] * np.eye(channels), (bessel[0] - weights @ bessel[1:]) * between)


def _root(covariance: Floats) -> Floats:
    """The symmetric root. Unlike eigenvectors it is unique, so a seed gives the same samples on any machine."""
    values, vectors = np.linalg.eigh(covariance)
    return np.asarray((vectors * np.sqrt(np.maximum(values, 0.0))) @ vectors.T)


@kernel
def _add_echoes(coefficients: Floats, history: Floats) -> None:
    """Turn the drives in `history`, after its first `order` rows, into the signal."""
    order, channels, _ = coefficients.shape
    for step in range(order, len(history)):
        for i in range(channels):
            total = history[step, i]
            for lag in range(order):
                for j in range(channels):
                    total += coefficients[lag, i, j] * history[step - 1 - lag, j]
            history[step, i] = total
