"""Constant GARCH coefficients by quasi-maximum likelihood."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike

from estimation.core.arrays import Floats, Samples
from estimation.core.errors import InputError
from estimation.core.estimates import Estimate
from estimation.core.fitted import Summary, summarise
from estimation.core.frames import Labels, warn_if_unsorted
from estimation.core.progress import PassCounter, Progress, ignore_progress
from estimation.core.results import result
from estimation.core.search import climb, maximise
from estimation.core.uncertainty import NO_PEAK, NOT_IDENTIFIED, Peak, assess
from estimation.volatility.forecasting import VarianceFit
from estimation.volatility.garch import ALPHA, BETA, GARCH, LEAST_OMEGA, MOST_PERSISTENCE, OMEGA, point_of
from estimation.volatility.likelihood import MU, ONE_SERIES, Series, blocks, fill_paths, quasi_likelihood
from estimation.volatility.model import (
    ON_PERSISTENCE,
    ON_ZERO,
    Coefficients,
    Observations,
    as_samples,
    observe,
    observe_further,
)

LEAST_SEGMENT_LENGTH = 3
STARTS = [point_of(alpha, beta) for alpha, beta in ((0.1, 0.85), (0.25, 0.3), (0.03, 0.96), (0.7, 0.15))]
# A wild sample, or a variance that hardly clusters, leaves further peaks near the edges.
EDGE_STARTS = [point_of(alpha, beta) for alpha, beta in ((0.01, 0.98), (0.03, 0.01), (0.03, 0.7))]
CLEAR = 4  # robust standard errors between alpha and 0
# Below this many samples the likelihood often has several peaks, and trying every start is cheap.
LONG_SERIES = 10_000
OPENING = 4_000  # of a long series: the samples that give its start


@dataclass(frozen=True, eq=False)
class _Filter:
    """The fitted recursion where it stands, in the search's own units."""

    centre: float | complex
    unit: float  # of variance
    theta: Floats
    covariance: Floats
    segment_length: int
    state: Floats
    steps: int = 0

    def run(self, observations: Observations) -> tuple["_Filter", Floats]:
        """Where it stands after these samples, and their variances, the errors of those, and |z|²."""
        series = _scaled(observations, self.unit, self.segment_length)
        state, paths = self.state.copy(), np.empty((3, len(series.samples)))
        for first, samples, share, states in blocks(GARCH, series, self.theta, state, self.steps):
            fill_paths(samples, share, self.theta[MU], states, self.covariance, self.unit, first, paths)
        return replace(self, state=state, steps=self.steps + len(series.samples)), paths

    @property
    def next_variance(self) -> float:
        return self.unit * float(self.state[0])


@result
class QmleResult(VarianceFit):
    """`variance[t]` uses the samples before t. For many short series, arrays have the input's shape."""

    mean: float | complex
    coefficients: Coefficients = field(repr=False)
    estimates: dict[str, Estimate]  # omega, alpha, beta; and mu, where it was estimated
    variance: Floats
    variance_std_error: Floats  # from the robust covariance of the estimates; NaN without one
    next_variance: float  # one step after the last sample
    squared_residuals: Floats  # |sample − mean|² / variance
    log_likelihood: float
    converged: bool
    _filter: _Filter | None = field(default=None, kw_only=True, repr=False)
    _labels: Labels = field(default=Labels(), kw_only=True, repr=False)

    @property
    def parameter_count(self) -> int:
        return len(self.estimates)

    def summary(self) -> Summary:
        """The estimates, their errors and the criteria.

        Returns:
            A table to read, as text and in a notebook.

        Example:
            >>> from estimation import volatility
            >>> returns = volatility.simulate(volatility.Coefficients(0.02, 0.08, 0.9), 1_000, seed=0).samples
            >>> volatility.fit_qmle(returns).summary().splitlines()[0]
            'GARCH(1,1) by quasi-maximum likelihood, on 1,000 observations'
        """
        return summarise("GARCH(1,1) by quasi-maximum likelihood", self)

    def extend(self, rows: ArrayLike) -> "QmleResult":
        """Filter on through new samples, with the estimates held.

        Args:
            rows: The samples that follow the last one. For a fit of many short series, more such series.

        Returns:
            A new fit, whose arrays and log-likelihood cover the old samples and the new.

        Example:
            >>> from estimation import volatility
            >>> returns = volatility.simulate(volatility.Coefficients(0.02, 0.08, 0.9), 1_000, seed=0).samples
            >>> volatility.fit_qmle(returns[:900]).extend(returns[900:]).variance.shape
            (1000,)
        """
        if self._filter is None:
            raise InputError("Only a result of fit_qmle can be extended.")
        rows = self._labels.further(rows, math.prod(self.variance.shape[1:]))
        values = as_samples(rows, "rows")
        if values.shape[1:] != self.variance.shape[1:]:
            wanted = "one series" if self.variance.ndim == 1 else f"series of {self.variance.shape[1]}, one a row"
            raise InputError(f"The rows must be {wanted}, and have the shape {values.shape}.", "rows")
        observations = observe_further(values.ravel(), self._filter.centre)
        advanced, paths = self._filter.run(observations)
        variance, std_error, squares = paths.reshape(3, *values.shape)
        deviance = float(observations.share @ np.log(paths[0]) + np.nansum(observations.share * paths[2]))
        return replace(
            self,
            variance=np.concatenate([self.variance, variance]),
            variance_std_error=np.concatenate([self.variance_std_error, std_error]),
            next_variance=advanced.next_variance,
            squared_residuals=np.concatenate([self.squared_residuals, squares]),
            log_likelihood=self.log_likelihood + observations.log_likelihood(deviance, 1.0),
            _filter=advanced,
            _labels=self._labels.extended(rows),
        )


def fit_qmle(samples: ArrayLike, *, remove_mean: bool = True, progress: Progress = ignore_progress) -> QmleResult:
    """Fit a GARCH(1,1) model with constant coefficients, by Gaussian quasi-maximum likelihood.

    Args:
        samples: Returns, or complex samples, with NaN in the gaps: an array, or a series of pandas or polars. An
            array of two axes holds many short series that share their coefficients, one a row. Pad those with NaN.
        remove_mean: Fit a constant mean with the coefficients. Complex data has its average subtracted.
        progress: Is told the share done, and can stop the fit by raising.

    Returns:
        The estimates with their errors, and the variance of each sample. It has `summary`, `forecast` and `extend`.

    Example:
        >>> from estimation import volatility
        >>> returns = volatility.simulate(volatility.Coefficients(0.02, 0.08, 0.9), 5_000, seed=0).samples
        >>> fit = volatility.fit_qmle(returns)
        >>> round(fit.estimates["beta"].value, 1), fit.converged
        (0.9, True)
    """
    warn_if_unsorted(samples)
    values = as_samples(samples)
    if values.ndim == 2 and values.shape[1] < LEAST_SEGMENT_LENGTH:
        raise InputError(f"Each row must be a series of {LEAST_SEGMENT_LENGTH} samples or more.", "samples")
    observations, peak, estimates = _estimated(values, remove_mean, PassCounter(progress))
    unit, segment_length = observations.mean_energy, values.shape[1] if values.ndim == 2 else ONE_SERIES
    theta, jacobian = GARCH.parameters(peak.point)
    is_known = not {NO_PEAK, NOT_IDENTIFIED} & {found.note for found in estimates.values()}
    covariance = jacobian @ peak.robust_covariance @ jacobian.T * (1.0 if is_known else np.nan)
    start = _Filter(observations.mean, unit, theta, covariance, segment_length, np.empty(len(theta) + 1))
    end, paths = start.run(observations)
    variance, std_error, squared_residuals = paths.reshape(3, *values.shape)
    progress(1.0)
    return QmleResult(
        mean=estimates["mu"].value if "mu" in estimates else observations.mean,
        coefficients=Coefficients(*(estimates[name].value for name in ("omega", "alpha", "beta"))),
        estimates=estimates,
        variance=variance,
        variance_std_error=std_error,
        next_variance=end.next_variance,
        squared_residuals=squared_residuals,
        log_likelihood=peak.log_likelihood + observations.log_likelihood(0.0, unit),
        converged=peak.converged,
        _filter=end,
        _labels=Labels.of(samples),
    )


def on_growing_windows(
    fit: QmleResult, windows: Sequence[Samples], remove_mean: bool, progress: Progress
) -> list[dict[str, Estimate] | None]:
    """The estimates on ever shorter openings of a fit's samples. One that cannot be fitted has None.

    Each search starts from the peak of the window before, which is several times quicker than starting afresh.
    """
    found: list[dict[str, Estimate] | None] = []
    near, passes = point_of(fit.coefficients.alpha, fit.coefficients.beta), PassCounter(progress)
    for values in windows:
        try:
            _, peak, estimates = _estimated(values, remove_mean, passes, near)
            near = peak.point
        except InputError:
            estimates = None  # the series opens with a gap or a constant stretch
        found.append(estimates)
    return found


def _estimated(
    values: Samples, remove_mean: bool, passes: PassCounter, near: Floats | None = None
) -> tuple[Observations, Peak, dict[str, Estimate]]:
    observations = observe(values.ravel() if values.ndim == 2 else values, remove_mean)
    unit, segment_length = observations.mean_energy, values.shape[1] if values.ndim == 2 else ONE_SERIES
    estimate_mean = remove_mean and observations.parts == 1
    peak = _find_peak(_scaled(observations, unit, segment_length), estimate_mean, passes, near)
    theta, jacobian = GARCH.parameters(peak.point)

    def estimate(index: int, factor: float, offset: float = 0.0) -> Estimate:
        return peak.estimate(theta[index] * factor + offset, jacobian[index] * factor, _note(peak, theta, index))

    estimates = {"mu": estimate(MU, math.sqrt(unit), observations.mean.real)} if estimate_mean else {}
    estimates |= {"omega": estimate(OMEGA, unit), "alpha": estimate(ALPHA, 1.0), "beta": estimate(BETA, 1.0)}
    return observations, peak, estimates


def _scaled(observations: Observations, unit: float, segment_length: int) -> Series:
    signed = observations.deviations[0] if observations.parts == 1 else np.sqrt(observations.energy)
    return Series(signed / math.sqrt(unit), observations.share, observations.parts, segment_length)


def _find_peak(series: Series, estimate_mean: bool, passes: PassCounter, near: Floats | None) -> Peak:
    """Further starts are tried unless the first peak is clear, or is a sound one `near` that of similar samples."""
    likelihood = quasi_likelihood(GARCH, series, estimate_mean, passes)
    if near is not None and (start := likelihood.visit(near)):
        peak = assess(likelihood, climb(replace(likelihood, tolerance=1e-4), start), np.abs(near))
        if peak.converged and not any(peak.notes[OMEGA:]) and peak.point[ALPHA] > 1e-3:
            return peak
    if len(series.samples) < LONG_SERIES:
        likelihood = replace(likelihood, tolerance=1e-14)  # here a pass costs next to nothing
        peak, further = maximise(likelihood, STARTS), EDGE_STARTS
    else:
        opening = replace(series, samples=series.samples[:OPENING], share=series.share[:OPENING])
        rough = replace(quasi_likelihood(GARCH, opening, estimate_mean, passes), tolerance=3.0)
        first = climb(rough, max(map(rough.at, STARTS), key=lambda start: start.score.log_likelihood)).point
        peak, further = maximise(replace(likelihood, tolerance=1e-6), [first]), [*STARTS, *EDGE_STARTS]
    is_clear = peak.point[ALPHA] ** 2 > CLEAR**2 * peak.robust_covariance[ALPHA, ALPHA]
    if any(peak.notes[OMEGA:]) or not (is_clear and peak.converged):
        peak = maximise(likelihood, [*further, peak.point])
    # With α = 0, β only shapes how the starting value dies away. That is no evidence about it.
    if peak.point[ALPHA] < 1e-3:
        held = np.where(np.arange(len(peak.point)) < ALPHA, likelihood.upper, 0.0)
        constant = maximise(replace(likelihood, upper=held), [point_of(0.0, 0.0)])
        if constant.log_likelihood > peak.log_likelihood - 3 * series.parts:
            return constant
    return peak


def _note(peak: Peak, theta: Floats, index: int) -> str | None:
    """The peak's own note, in the words of the coefficients and not of the search's box."""
    if index == BETA and theta[ALPHA] == 0:
        return "not identified, because alpha is 0"
    if index != MU and theta[index] <= (LEAST_OMEGA if index == OMEGA else 0.0):
        return ON_ZERO
    if index in (ALPHA, BETA) and theta[ALPHA] + theta[BETA] > MOST_PERSISTENCE - 1e-12:
        return ON_PERSISTENCE
    return peak.notes[index]
