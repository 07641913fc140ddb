"""Samples with their regressors, and the change of units that makes every search alike."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from estimation.core.arrays import Flags, Floats, Samples
from estimation.core.errors import InputError
from estimation.volatility.model import Observations, observe, observe_further
from estimation.volatility.parameters import Model
from estimation.volatility.recursion import Series

LEAST_INDEPENDENCE = 1e-10  # an eigenvalue of the regressors' correlations


@dataclass(frozen=True, eq=False)
class Data:
    """The samples are one series, or many short ones, one a row. Regressors are steps × columns, with NaN in gaps."""

    samples: Samples
    regressors: Floats
    variance_regressors: Floats

    @classmethod
    def of(cls, samples: Samples) -> "Data":
        return cls(samples, np.empty((len(samples), 0)), np.empty((len(samples), 0)))

    @property
    def columns(self) -> tuple[Floats, Floats]:
        return self.regressors, self.variance_regressors

    def __getitem__(self, rows: slice) -> "Data":
        return Data(self.samples[rows], self.regressors[rows], self.variance_regressors[rows])

    def followed_by(self, later: "Data") -> "Data":
        return Data(*(np.concatenate([values, getattr(later, name)]) for name, values in vars(self).items()))

    def usable(self, ar_order: int) -> Samples:
        """In one line, with a gap where the mean is not known: before the lags, and where a regressor is missing."""
        if not (ar_order or self.regressors.size):
            return self.samples.ravel()
        is_unknown = np.isnan(self.regressors).any(axis=1) | (np.arange(len(self.samples)) < ar_order)
        return np.where(is_unknown, np.nan, self.samples)

    def predictors(self, ar_order: int, average: float) -> Floats:
        """The mean's lags and regressors, a row each. The average stands in for a lag that is missing."""
        steps = len(self.samples)
        past = np.append(np.full(ar_order, average), np.nan_to_num(self.samples.real, nan=average))
        return np.array([*(past[ar_order - lag :][:steps] for lag in range(1, ar_order + 1)), *self.regressors.T])

    def drivers(self) -> Floats:
        """The variance's regressors, a row each. Each keeps its last value through a gap."""
        rows = self.variance_regressors.T.copy()
        for row in rows:
            known = ~np.isnan(row)
            row[:] = row[np.maximum.accumulate(np.where(known, np.arange(len(row)), known.argmax()))]
        return rows


@dataclass(frozen=True, eq=False)
class Regression:
    """Least squares of the samples on the mean's lags and regressors. The search adds a correction to it."""

    average: float  # of the samples
    centres: Floats
    slopes: Floats
    whitening: Floats  # from the centred predictors to an orthonormal row for each slope that is estimated


@dataclass(frozen=True, eq=False)
class Scaling:
    """From the user's units to the search's, and back."""

    centre: float | complex
    estimates_mu: bool
    unit: float  # of variance
    regression: Regression | None
    # A driver is 0 at one end of its range. So if its weight is positive, so is the variance.
    driver_ends: Floats
    driver_spreads: Floats  # negative if that is the upper end

    @property
    def parts(self) -> int:
        """How many real numbers make one sample."""
        return 2 if isinstance(self.centre, complex) else 1

    @property
    def means(self) -> int:
        return self.estimates_mu + (len(self.regression.whitening) if self.regression else 0)

    def series(self, model: Model, data: Data, observations: Observations | None = None) -> Series:
        observations = observations or observe_further(data.usable(model.ar_order), self.centre)
        share, shape = observations.share, np.atleast_2d(data.samples).shape
        samples = observations.deviations[0] if self.parts == 1 else np.sqrt(observations.energy)
        regressors: Iterable[Floats] = ()
        if found := self.regression:
            centred = np.where(share > 0, data.predictors(model.ar_order, found.average) - found.centres[:, None], 0.0)
            samples, regressors = samples - found.slopes @ centred, found.whitening @ centred
        drivers = self.scaled_drivers(data.drivers()) if model.variance_regressors else ()

        lags, rows = max(model.arch_order, model.garch_order), (samples, share, *regressors, *drivers)
        padded = np.empty((len(rows), shape[0], lags + shape[1]))
        padded[:, :, :lags] = 0.0
        for target, row in zip(padded, rows, strict=True):
            target[:, lags:] = row.reshape(shape)
        padded[0] *= 1 / math.sqrt(self.unit)
        is_before = np.zeros(padded.shape[1:], np.bool_)
        is_before[:, : lags + model.ar_order] = True
        flat = padded.reshape(len(rows), -1)
        first = 2 - self.estimates_mu  # the shares serve as mu's regressor
        return Series(flat[0], flat[1], is_before.ravel(), flat[first : first + self.means], flat[first + self.means :])

    def scaled_drivers(self, rows: Floats) -> Floats:
        return (rows - self.driver_ends[:, None]) / self.driver_spreads[:, None]

    def turned(self, which: Flags, data: Data) -> "Scaling":
        """With these drivers measured from the other end of their range."""
        spreads = np.where(which, -self.driver_spreads, self.driver_spreads)
        return replace(self, driver_ends=_ends(data.drivers(), spreads), driver_spreads=spreads)

    def readout(self, model: Model) -> Floats:
        """Its product with θ, and a 1 after that, is the model's parameters in the user's units, but with 1 / ν."""
        names, means, root = model.names, self.means, math.sqrt(self.unit)
        omega = model.has_mean + len(model.slope_names)
        own = len(names) - omega
        matrix = np.zeros((len(names), means + own + 1))
        matrix[omega:, means:-1] = np.eye(own)
        if model.has_mean:
            matrix[0, 0], matrix[0, -1] = root * self.estimates_mu, self.centre.real
        if found := self.regression:
            slopes = matrix[int(model.has_mean) : omega]
            slopes[:, int(self.estimates_mu) : means], slopes[:, -1] = root * found.whitening.T, found.slopes
            matrix[0] -= found.centres @ slopes  # the centres are 0 unless mu is estimated
        weights = len(model.weight_names)
        if model.variance == "egarch":
            log_unit = math.log(self.unit)
            matrix[omega, means + 1 + weights - model.garch_order : means + 1 + weights] = -log_unit
            matrix[omega, -1] = log_unit
        else:
            matrix[omega] *= self.unit
        if model.variance_regressors:
            drivers = matrix[omega + 1 + weights :][: len(model.variance_regressors)]
            drivers *= matrix[omega, means] / self.driver_spreads[:, None]
            matrix[omega] -= self.driver_ends @ drivers
        return matrix


def scaling_of(model: Model, data: Data, fixed: Mapping[str, float]) -> tuple[Scaling, Observations]:
    """And the samples less its centre. It refuses data that the model cannot be fitted to."""
    values, mu = data.usable(model.ar_order), fixed.get("mu")
    observations = observe(values if mu is None else values - mu, model.has_mean and mu is None)
    estimates_mu = model.has_mean and mu is None and observations.parts == 1
    regression, unit = None, observations.mean_energy
    if model.slope_names:
        regression, left = _regress(model, data, observations, estimates_mu, fixed)
        if not left > 1e-20 * unit:
            raise InputError("The mean predicts every sample, so there is no variance to estimate.", "samples")
        unit = left
    ends = spreads = np.empty(0)
    if model.variance_regressors:
        drivers, seen = data.drivers(), observations.share > 0
        centred = drivers[:, seen] - drivers[:, seen].mean(axis=1, keepdims=True)
        _whitening(centred, drivers[:, seen], model.variance_regressors, "variance_regressors")
        sizes = np.abs(observations.deviations[0, seen])
        signs = [fixed.get(name, row @ sizes) for name, row in zip(model.driver_names, centred, strict=True)]
        spreads = np.copysign(centred.std(axis=1), signs)
        ends = _ends(drivers, spreads)
    centre = observations.mean if mu is None else float(mu)
    return Scaling(centre, estimates_mu, unit, regression, ends, spreads), observations


def _ends(drivers: Floats, spreads: Floats) -> Floats:
    return np.asarray(np.where(spreads > 0, drivers.min(axis=1), drivers.max(axis=1)))


def _regress(
    model: Model, data: Data, observations: Observations, estimates_mu: bool, fixed: Mapping[str, float]
) -> tuple[Regression, float]:
    """And the mean square of what it leaves."""
    average, seen = float(np.nanmean(data.samples.real)), observations.share > 0
    rows, samples = data.predictors(model.ar_order, average)[:, seen], observations.deviations[0, seen]
    centres = rows.mean(axis=1) * estimates_mu
    centred, slopes = rows - centres[:, None], np.array([fixed.get(name, 0.0) for name in model.slope_names])
    free = [place for place, name in enumerate(model.slope_names) if name not in fixed]
    titles = [*model.slope_names[: model.ar_order], *model.regressors]
    whitening = np.zeros((len(free), len(rows)))
    field = "regressors" if model.regressors else "ar_order"
    whitening[:, free] = _whitening(centred[free], rows[free], tuple(titles[place] for place in free), field)
    slopes = slopes + whitening.T @ (whitening @ centred @ (samples - slopes @ centred)) / len(samples)
    return Regression(average, centres, slopes, whitening), float(np.mean((samples - slopes @ centred) ** 2))


def _whitening(centred: Floats, rows: Floats, names: tuple[str, ...], field: str) -> Floats:
    """The matrix that makes the centred rows orthonormal. It refuses rows whose effects cannot be told apart."""
    with np.errstate(over="ignore", invalid="ignore"):
        spreads = np.sqrt((centred**2).mean(axis=1))
    for name, spread, row in zip(names, spreads, rows, strict=True):
        if spread == math.inf:
            raise InputError(f"“{name}” is too large to square. Use a larger unit.", field)
        if not spread > 1e-12 * np.abs(row).max():
            raise InputError(f"“{name}” does not vary, so its effect cannot be estimated.", field)
    standard = centred / spreads[:, None]
    strengths, directions = np.linalg.eigh(standard @ standard.T / centred.shape[1])
    if len(names) and strengths[0] < LEAST_INDEPENDENCE:
        name = names[np.flatnonzero(np.abs(directions[:, 0]) > 1e-3)[-1]]
        raise InputError(f"“{name}” follows from the other regressors, so their effects cannot be told apart.", field)
    return np.asarray((directions / np.sqrt(strengths)).T / spreads)
