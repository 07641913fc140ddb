"""The coefficients of a GARCH(1,1) process, and samples in the form that the estimators work on."""

import math
from dataclasses import dataclass
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike

from estimation.core.arrays import Flags, Floats
from estimation.core.checks import as_numbers
from estimation.core.errors import InputError, NumericalError
from estimation.core.frames import Labels
from estimation.core.wording import some

MINIMUM_SAMPLES = 30

# Why a coefficient has no standard error.
ON_ZERO = "on its bound of 0"
ON_PERSISTENCE = "alpha + beta is on its bound of 1"


@dataclass(frozen=True)
class Coefficients:
    """σ² = omega + alpha · |last sample|² + beta · last variance.

    Args:
        omega: The constant, which is positive.
        alpha: The weight of the last squared sample, 0 or more.
        beta: The weight of the last variance, 0 or more. alpha + beta is below 1.

    Example:
        >>> from estimation import volatility
        >>> round(volatility.Coefficients(omega=0.02, alpha=0.08, beta=0.9).unconditional_variance, 6)
        1.0
    """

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

    def followed_by(self, later: "Observations") -> "Observations":
        joined = (
            np.concatenate([getattr(self, name), getattr(later, name)], -1)
            for name in ("deviations", "energy", "share")
        )
        return Observations(self.mean, *joined)

    def squared_residuals(self, variance: Floats) -> Floats:
        """|z|² under these variances, and NaN in the gaps."""
        with np.errstate(invalid="ignore"):
            return self.energy / (self.share * variance)


def as_samples(samples: ArrayLike, name: str = "samples") -> np.ndarray:
    """A table of one column is one series. A data frame's rows are moments, so it can hold no short series."""
    if len(columns := Labels.of(samples).columns) > 1:
        # The first column is often dates held as text.
        example = next(label for label in cast(Any, samples).columns if str(label) == columns[-1])
        raise InputError(
            f"The data frame has {len(columns)} columns ({some([f'“{column}”' for column in columns])}), and one "
            f"series is needed. Give one column, such as frame[{example!r}]. If each row is a short series of its "
            "own, give frame.to_numpy().",
            name,
        )
    values = np.atleast_1d(as_numbers(name, samples))
    return values[:, 0] if values.shape[1:] == (1,) else values


def observe(samples: ArrayLike, remove_mean: bool) -> Observations:
    """Check a series and centre it."""
    parts = _parts_of(as_samples(samples), "samples")
    missing = np.isnan(parts)
    has_gaps = bool(missing.any())
    if (count := parts.shape[1] - has_gaps * np.count_nonzero(missing.all(axis=0))) < MINIMUM_SAMPLES:
        raise InputError(f"There are {count} samples, and at least {MINIMUM_SAMPLES} are needed.", "samples")
    observed = [part[~gaps] for part, gaps in zip(parts, missing, strict=True)] if has_gaps else list(parts)
    if not any(part.size and part.min() < part.max() for part in observed):
        raise InputError("Every sample has the same value, so there is no variance to estimate.", "samples")
    with np.errstate(over="ignore", invalid="ignore"):
        means = [float(part.mean()) if remove_mean and part.size else 0.0 for part in observed]
    observations = _centred(parts, missing, complex(*means) if len(means) == 2 else means[0])
    if observations.energy.sum() < 1e-290:
        raise InputError("The samples are too small to square. Give them in larger numbers.", "samples")
    return observations


def observe_further(rows: ArrayLike, mean: float | complex) -> Observations:
    """Any number of samples that follow those of a fit, centred as those were."""
    values, is_complex = as_samples(rows, "rows"), isinstance(mean, complex)
    if np.iscomplexobj(values) != is_complex and not np.isnan(values).all():
        raise InputError(f"The rows must be {'complex' if is_complex else 'real'}, as the fit's samples are.", "rows")
    parts = _parts_of(values if np.iscomplexobj(values) == is_complex else values.real * mean, "rows")
    return _centred(parts, np.isnan(parts), mean)


def _parts_of(values: np.ndarray, name: str) -> Floats:
    """A copy, with one row for real samples and two for complex ones."""
    if values.ndim != 1:
        raise InputError(f"The {name} must be one series, and have the shape {values.shape}.", name)
    if np.isinf(values).any():
        raise InputError(f"Sample {np.argmax(np.isinf(values)) + 1} is infinite.", name)
    return np.array([values.real, values.imag] if values.dtype.kind == "c" else [values], dtype=np.float64)


def _centred(parts: Floats, missing: Flags, mean: float | complex) -> Observations:
    has_gaps = bool(missing.any())
    with np.errstate(over="ignore", invalid="ignore"):
        if math.isfinite(abs(mean)):  # otherwise the energy overflows too, and the cause must still be found
            parts -= np.array([[mean.real], [mean.imag]])[: len(parts)]
        if has_gaps:
            parts[missing] = 0.0
        energy = np.einsum("pt,pt->t", parts, parts)
        if not math.isfinite(energy.sum()):
            raise NumericalError("the sample is too large to square", int(np.abs(parts).max(axis=0).argmax()) + 1)
    return Observations(mean, parts, energy, 1 - missing.mean(axis=0) if has_gaps else np.ones(len(energy)))
