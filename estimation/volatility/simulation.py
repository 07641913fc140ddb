"""Simulated GARCH(1,1) processes."""

from collections.abc import Mapping

import numpy as np

from estimation.core.arrays import Floats, Samples
from estimation.core.checks import check_count
from estimation.core.compile import kernel
from estimation.core.errors import InputError
from estimation.core.results import result
from estimation.core.settings import check_seed
from estimation.volatility.model import Coefficients


@result
class Simulation:
    """The samples and the truth behind them, each with one entry a step."""

    samples: Samples
    variance: Floats
    omega: Floats
    alpha: Floats
    beta: Floats


def simulate(
    coefficients: Coefficients,
    length: int,
    *,
    seed: int,
    complex_samples: bool = False,
    changes: Mapping[int, Coefficients] | None = None,
) -> Simulation:
    """Draw a Gaussian process that starts at its unconditional variance.

    Args:
        coefficients: Those that hold from the start.
        length: How many samples.
        seed: The same one gives the same samples.
        complex_samples: Draw I and Q, in place of returns.
        changes: From a step, counted from 0, to the coefficients that hold from that step on.

    Returns:
        The samples, and the true variance and coefficients at each step.

    Example:
        >>> from estimation import volatility
        >>> volatility.simulate(volatility.Coefficients(0.5, 0.3, 0.2), 100, seed=0).samples.shape
        (100,)
    """
    check_count("length", length)
    check_seed(seed)
    paths = np.empty((3, length))
    for step, held in [(0, coefficients), *sorted((changes or {}).items())]:
        if not 0 <= step < length:
            raise InputError(f"A change at step {step} is outside the {length} steps.", "changes")
        paths[:, step:] = [[held.omega], [held.alpha], [held.beta]]

    generator = np.random.default_rng(seed)
    noise: Samples
    if complex_samples:
        noise = (generator.standard_normal(2 * length) / np.sqrt(2)).view(np.complex128)
    else:
        noise = generator.standard_normal(length)
    variance = np.empty(length)
    variance[0] = coefficients.unconditional_variance
    _advance_variance(paths, np.abs(noise) ** 2, variance)
    return Simulation(noise * np.sqrt(variance), variance, paths[0], paths[1], paths[2])


@kernel
def _advance_variance(paths: Floats, squared_noise: Floats, variance: Floats) -> None:
    for step in range(1, len(variance)):
        growth = paths[1, step] * squared_noise[step - 1] + paths[2, step]
        variance[step] = paths[0, step] + growth * variance[step - 1]
