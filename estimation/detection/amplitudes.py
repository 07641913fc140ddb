"""The usual laws for the amplitude of clutter, fitted to a sample of it."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from estimation.core.arrays import Floats

MOST_WEIBULL_SHAPE = 50.0
MOST_K_SHAPE = 50.0  # as good as Rayleigh


@dataclass(frozen=True)
class AmplitudeLaw:
    """`exceeds` gives the chance of a greater amplitude, and `distance` is Kolmogorov's from the sample."""

    shape: float | None
    exceeds: Callable[[Floats], Floats]
    distance: float


def fit_weibull(log_amplitudes: Floats) -> tuple[Floats, Floats]:
    """The shape κ and ln λ by maximum likelihood, along the last axis.

    Newton's method solves Σ xᵏ ln x / Σ xᵏ − mean(ln x) = 1 / κ, starting from the spread of ln x. A detector fits
    every cell of every dwell, so this takes them all at once: some 200 times as fast as the shared search on each.
    """
    top = log_amplitudes.max(axis=-1)
    logs = log_amplitudes - top[..., np.newaxis]  # so that no power overflows
    mean = logs.mean(axis=-1)
    shape = math.pi / math.sqrt(6) / np.maximum(logs.std(axis=-1), 1.3 / MOST_WEIBULL_SHAPE)
    powers = np.empty_like(logs)
    for _ in range(50):
        np.exp(np.multiply(shape[..., np.newaxis], logs, out=powers), out=powers)
        total = powers.sum(axis=-1)
        powers *= logs
        first, second = powers.sum(axis=-1) / total, np.einsum("...n,...n->...", powers, logs) / total
        step = (first - mean - 1 / shape) / (second - first**2 + 1 / shape**2)
        last, shape = shape, np.clip(shape - step, shape / 2, MOST_WEIBULL_SHAPE)
        if np.abs(shape / last - 1).max() < 1e-4:  # the error left is about the square of that
            break
    # The last step was so short that Taylor's series carries ln mean(xᵏ) over it, which saves another pass.
    step = shape - last
    return shape, top + (np.log(total / logs.shape[-1]) + step * first + 0.5 * step**2 * (second - first**2)) / shape


def fit_laws(amplitudes: Floats) -> dict[str, AmplitudeLaw]:
    """Rayleigh, Weibull and log-normal by maximum likelihood, and K from the mean of z ln z for the power z."""
    ordered = np.sort(amplitudes[amplitudes > 0])
    logs, power = np.log(ordered), float(np.mean(ordered**2))
    weibull_shape, weibull_log_scale = map(float, fit_weibull(logs))
    centre, spread = float(logs.mean()), max(float(logs.std()), 1e-9)
    spikiness = 2 * (float(np.mean(ordered**2 * logs)) / power - centre) - 1
    k_shape = 1 / max(spikiness, 1 / MOST_K_SHAPE)

    def k_exceeds(amplitude: Floats) -> Floats:
        argument = np.clip(2 * amplitude * math.sqrt(k_shape / power), 1e-4 ** min(50 / k_shape, 50), 1e6)
        log_half = k_shape * np.log(argument / 2) - special.gammaln(k_shape) - argument
        return np.asarray(np.minimum(2 * np.exp(log_half + np.log(special.kve(k_shape, argument))), 1.0))

    def weibull_exceeds(amplitude: Floats) -> Floats:
        return np.asarray(np.exp(-np.exp(np.minimum(weibull_shape * (np.log(amplitude) - weibull_log_scale), 50))))

    ranks = np.linspace(0, len(ordered) - 1, min(len(ordered), 500)).astype(int)

    def law(shape: float | None, exceeds: Callable[[Floats], Floats]) -> AmplitudeLaw:
        measured = 1 - (ranks + 0.5) / len(ordered)
        return AmplitudeLaw(shape, exceeds, float(np.abs(exceeds(ordered[ranks]) - measured).max()))

    return {
        "rayleigh": law(None, lambda amplitude: np.exp(-(amplitude**2) / power)),
        "weibull": law(weibull_shape, weibull_exceeds),
        "log_normal": law(spread, lambda amplitude: special.ndtr((centre - np.log(amplitude)) / spread)),
        "k": law(k_shape, k_exceeds),
    }
