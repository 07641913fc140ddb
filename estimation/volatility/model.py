"""The coefficients of a GARCH(1,1) process, and samples in the form that the estimators work on."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from estimation.core.arrays import Floats
from estimation.core.checks import as_numbers
from estimation.core.errors import InputError, NumericalError

MINIMUM_SAMPLES = 30


@dataclass(frozen=True)
class Coefficients:
    """σ² = omega + alpha · |last sample|² + beta · last variance."""

    omega: float
    alpha: float
    beta: float

    def __post_init__(self) -> None:
        if not 0 < self.omega < math.inf:
            raise InputError(f"omega must be positive, not {self.omega:g}.", "omega")
        for name, value in (("alpha", self.alpha), ("beta", self.beta)):
            if not value >= 0:
                raise InputError(f"{name} must be 0 or more, not {value:g}.", name)
        if not self.persistence < 1:
            raise InputError(
                f"alpha + beta must be below 1 for the variance to stay finite, not {self.persistence:g}.", "beta"
            )

    @property
    def persistence(self) -> float:
        return self.alpha + self.beta

    @property
    def unconditional_variance(self) -> float:
        return self.omega / (1 - self.persistence)


@dataclass(frozen=True)
class Observations:
    """Samples as deviations from their mean, with zero where nothing was observed.

    `share` is the part of each sample that was observed: 1, 0 in a gap, or ½ where a complex sample has
    only I or only Q. So `energy`, the squared magnitude of that part, has expectation share · σ².
    """

    mean: float | complex
    deviations: Floats  # one row for real data, and I and Q for complex
    energy: Floats
    share: Floats

    @property
    def parts(self) -> int:
        """How many real numbers make one sample."""
        return len(self.deviations)

    @property
    def mean_energy(self) -> float:
        return float(self.energy.sum() / self.share.sum())

    def log_likelihood(self, deviance: float, unit: float) -> float:
        """The Gaussian log-likelihood, given Σ (share · ln σ² + energy / σ²) with σ² measured in `unit`."""
        constant = float(self.share.sum()) * math.log(2 * math.pi * unit / self.parts)
        return -0.5 * self.parts * (deviance + constant)

    def squared_residuals(self, variance: Floats) -> Floats:
        """|z|² under these variances, and NaN in the gaps."""
        with np.errstate(invalid="ignore"):
            return self.energy / (self.share * variance)


def as_samples(samples: ArrayLike) -> np.ndarray:
    """A table of one column, such as a data frame, is one series."""
    values = as_numbers("samples", samples)
    return values[:, 0] if values.shape[1:] == (1,) else values


def observe(samples: ArrayLike, remove_mean: bool) -> Observations:
    """Check a series and centre it."""
    values = as_samples(samples)
    if values.ndim != 1:
        raise InputError(f"The samples must be one series, and have the shape {values.shape}.", "samples")
    if np.isinf(values).any():
        raise InputError(f"Sample {np.argmax(np.isinf(values)) + 1} is infinite.", "samples")
    is_complex = values.dtype.kind == "c"
    parts = np.array([values.real, values.imag] if is_complex else [values], dtype=np.float64)
    missing = np.isnan(parts)
    has_gaps = bool(missing.any())
    share = 1 - missing.mean(axis=0) if has_gaps else np.ones(len(values))
    if (count := np.count_nonzero(share)) < MINIMUM_SAMPLES:
        raise InputError(f"There are {count} samples, and at least {MINIMUM_SAMPLES} are needed.", "samples")

    observed = [part[~gaps] for part, gaps in zip(parts, missing, strict=True)] if has_gaps else list(parts)
    if not any(part.size and part.min() < part.max() for part in observed):
        raise InputError("Every sample has the same value, so there is no variance to estimate.", "samples")
    with np.errstate(over="ignore", invalid="ignore"):
        means = [float(part.mean()) if remove_mean and part.size else 0.0 for part in observed]
        parts -= np.array(means)[:, np.newaxis]
        parts[missing] = 0.0
        energy = np.einsum("pt,pt->t", parts, parts)
        total = float(energy.sum())
    if not math.isfinite(total):
        raise NumericalError("the sample is too large to square", int(np.nanargmax(np.abs(values))) + 1)
    if total < 1e-290:
        raise InputError("The samples are too small to square. Give them in larger numbers.", "samples")
    return Observations(complex(*means) if is_complex else means[0], parts, energy, share)
