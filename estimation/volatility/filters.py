"""The variance and the coefficients together, step by step, by a non-linear Kalman filter."""

import math
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from estimation.core.arrays import Floats
from estimation.core.checks import check_choice
from estimation.core.errors import InputError, NumericalError
from estimation.core.estimates import Estimate
from estimation.core.fitted import Summary, summarise
from estimation.core.frames import Labels, warn_if_unsorted
from estimation.core.likelihood import penalty
from estimation.core.progress import Progress, ignore_progress, portion, slices
from estimation.core.results import result
from estimation.core.settings import check_arguments
from estimation.volatility import filter_kernels as kernels
from estimation.volatility.filter_kernels import History, Problem
from estimation.volatility.fits import Garch11Fit
from estimation.volatility.model import ON_PERSISTENCE, ON_ZERO, Coefficients, Observations, observe, observe_further
from estimation.volatility.settings import METHODS, EstimatorSettings

FilterMethod = Literal["ekf", "ukf", "ckf"]

# The paper gives no κ. A positive one keeps every weight positive, and so the covariance semidefinite.
KAPPA = {"ekf": 0.0, "ukf": 1.0, "ckf": 0.0}

STARTING_SAMPLES = 100
TRIAL_SAMPLES = 2_000
PROCESS_NOISE_GRID = 10.0 ** np.arange(-5.0, -0.9, 0.5)
PILOT_PROCESS_NOISE = 1e-3


@dataclass(frozen=True)
class Prior:
    """A first guess of (σ², ω, α, β) and its standard deviations, in units of the starting variance."""

    mean: tuple[float, float, float, float]
    spread: tuple[float, float, float, float]


# From the broad guess a filter needs thousands of samples to reach the persistence of daily returns.
BROAD = Prior((1.0, 0.4, 0.2, 0.4), (0.5, 0.2, 0.2, 0.2))
PERSISTENT = Prior((1.0, 0.05, 0.08, 0.87), (0.5, 0.03, 0.04, 0.05))


@result
class StatePath:
    """The four entries of the state, each with one value a step."""

    variance: Floats
    omega: Floats
    alpha: Floats
    beta: Floats


@result
class FilterResult(Garch11Fit):
    """At step t, `predicted_variance` uses the samples before t, `filtered` those up to t, `smoothed` all."""

    mean: float | complex
    coefficients: Coefficients  # after the last sample
    on_bounds: dict[str, str]  # those of them that a constraint holds, and which constraint
    predicted_variance: Floats
    next_variance: float  # one step after the last sample
    filtered: StatePath
    filtered_std_error: StatePath
    smoothed: StatePath | None
    smoothed_std_error: StatePath | None
    squared_residuals: Floats  # |sample − mean|² / predicted variance
    log_likelihood: float
    process_noise: float
    dispersion: float  # the variance of |z|² that the filter assumed
    _filter: "_Filter | None" = field(default=None, kw_only=True, repr=False)
    _labels: Labels = field(default=Labels(), kw_only=True, repr=False)

    @property
    def estimates(self) -> dict[str, Estimate]:
        """The coefficients after the last sample, with the filter's own errors; and mu, where it was removed."""
        estimates = {"mu": self._filter.mu} if self._filter and self._filter.mu else {}
        for name in ("omega", "alpha", "beta"):
            note, std_error = self.on_bounds.get(name), float(getattr(self.filtered_std_error, name)[-1])
            estimates[name] = Estimate(getattr(self.coefficients, name), None if note else std_error, note=note)
        return estimates

    @property
    def parameter_count(self) -> int:
        """The estimates, and the process noise if there is any."""
        return len(self.estimates) + (self.process_noise > 0)

    @property
    def converged(self) -> bool:
        """Always: a filter searches for no peak, and raises NumericalError where it breaks down."""
        return True

    def _one_step(self) -> tuple[Floats, Floats]:
        if self._filter is None:
            raise InputError("Only a result of filter_variance knows its samples' signs.")
        return self.predicted_variance, self._filter.observations.deviations[0]

    def summary(self) -> Summary:
        """The last estimates, their errors and the criteria.

        Returns:
            A table to read, as text and in a notebook.

        Example:
            >>> from estimation import volatility
            >>> returns = volatility.simulate(volatility.Coefficients(0.02, 0.08, 0.9), 1_000, seed=0).samples
            >>> volatility.filter_variance(returns, "ukf").summary().splitlines()[0]
            'GARCH(1,1) by the unscented Kalman filter, on 1,000 observations'
        """
        method = METHODS[self._filter.method] if self._filter else "Kalman filter"
        return summarise(f"GARCH(1,1) by the {method[0].lower()}{method[1:]}", self)

    def extend(self, rows: ArrayLike) -> "FilterResult":
        """Filter on through new samples.

        The mean, the process noise and the dispersion are held. The coefficients are part of the state, and move on.

        Args:
            rows: The samples that follow the last one.

        Returns:
            A new result, whose paths and log-likelihood cover the old samples and the new.

        Example:
            >>> from estimation import volatility
            >>> returns = volatility.simulate(volatility.Coefficients(0.02, 0.08, 0.9), 1_000, seed=0).samples
            >>> volatility.filter_variance(returns[:900]).extend(returns[900:]).observations
            1000
        """
        if self._filter is None:
            raise InputError("Only a result of filter_variance can be extended.")
        rows = self._labels.further(rows, 1)
        observations = self._filter.observations.followed_by(observe_further(rows, self.mean))
        longer = replace(self._filter, observations=observations)
        return _follow(longer, self.smoothed is not None, self._labels.extended(rows), ignore_progress)


@dataclass(frozen=True, eq=False)
class _Filter:
    """The samples, and all that is settled before the last pass over them."""

    observations: Observations
    method: FilterMethod
    unit: float
    dispersion: float
    mu: Estimate | None
    prior: Prior = BROAD
    process_noise: float = 0.0

    def problem(self) -> Problem:
        with np.errstate(over="ignore"):
            energy = self.observations.energy / self.unit
        uses_points, kappa = self.method != "ekf", KAPPA[self.method]
        return Problem(energy, self.observations.share, uses_points, kappa, self.process_noise**2, self.dispersion)


def filter_variance(
    samples: ArrayLike,
    method: FilterMethod = "ekf",
    *,
    process_noise: float | None = None,
    smooth: bool = True,
    remove_mean: bool = True,
    progress: Progress = ignore_progress,
) -> FilterResult:
    """Follow the variance and the coefficients of a real or complex series.

    Args:
        samples: Returns, or complex samples, with NaN in the gaps: an array, or a series of pandas or polars.
        method: "ekf", "ukf" or "ckf": the second-order extended, the unscented or the cubature Kalman filter.
        process_noise: The standard deviation of each coefficient's drift in one step, from 0 to 1 (for the variance
            and omega, relative to the variance of the first 100 samples). Without it, the likelihood chooses:
            zero, unless drift explains the data clearly better.
        smooth: Also estimate each step from all the samples.
        remove_mean: Subtract the average first.
        progress: Is told the share done, and can stop the filter by raising.

    Returns:
        The paths with their errors. It has `estimates`, `summary`, `forecast` and `extend`.

    Example:
        >>> from estimation import volatility
        >>> clutter = volatility.simulate(volatility.Coefficients(0.5, 0.3, 0.2), 20_000, seed=0, complex_samples=True)
        >>> round(volatility.filter_variance(clutter.samples, "ukf").coefficients.alpha, 1)
        0.3
    """
    check_choice("method", method, KAPPA)
    process_noise = check_arguments(EstimatorSettings, process_noise=process_noise).process_noise
    warn_if_unsorted(samples)
    observations, mu = observe(samples, remove_mean), None
    if remove_mean and observations.parts == 1:
        mu = Estimate(observations.mean.real, math.sqrt(observations.mean_energy / observations.share.sum()))
    gaussian = _Filter(observations, method, _starting_variance(observations), 2.0 / observations.parts, mu)

    problem = gaussian.problem()
    prior = _likelier_prior(problem)
    problem = problem._replace(dispersion=_measured_dispersion(problem, prior, portion(progress, 0.0, 0.05)))
    if process_noise is None:
        process_noise = _likeliest_process_noise(problem, prior, observations.parts, portion(progress, 0.05, 0.7))
    tuned = replace(gaussian, prior=prior, dispersion=problem.dispersion, process_noise=process_noise)
    return _follow(tuned, smooth, Labels.of(samples), portion(progress, 0.7, 1.0))


def _follow(tuned: _Filter, smooth: bool, labels: Labels, progress: Progress) -> FilterResult:
    observations, problem, unit = tuned.observations, tuned.problem(), tuned.unit
    filtered = new_history(len(problem.energy), with_covariances=smooth)
    run = run_filter(problem, tuned.prior, filtered, portion(progress, 0.0, 0.3))
    next_variance = float(run.mean[kernels.VARIANCE]) * unit
    smoothed = run_smoother(problem, run, filtered, portion(progress, 0.3, 1.0)) if smooth else None

    on_bounds = _on_bounds(filtered.means[:, -1])
    path = _in_units(filtered.means, unit)
    predicted_variance = run.predicted * unit
    return FilterResult(
        mean=observations.mean,
        coefficients=Coefficients(float(path.omega[-1]), float(path.alpha[-1]), float(path.beta[-1])),
        on_bounds=on_bounds,
        predicted_variance=predicted_variance,
        next_variance=next_variance,
        filtered=path,
        filtered_std_error=_in_units(filtered.std_errors, unit),
        smoothed=_in_units(smoothed.means, unit) if smoothed else None,
        smoothed_std_error=_in_units(smoothed.std_errors, unit) if smoothed else None,
        squared_residuals=observations.squared_residuals(predicted_variance),
        log_likelihood=observations.log_likelihood(_deviance(problem, run.predicted), unit),
        process_noise=tuned.process_noise,
        dispersion=tuned.dispersion,
        _filter=tuned,
        _labels=labels,
    )


@dataclass(frozen=True)
class FilterRun:
    """Each step's predicted variance, and the prediction for the step after the last."""

    predicted: Floats
    mean: Floats
    covariance: Floats


def run_filter(
    problem: Problem, prior: Prior, history: History | None = None, progress: Progress = ignore_progress
) -> FilterRun:
    """One pass forward."""
    run = FilterRun(np.empty(len(problem.energy)), np.array(prior.mean), np.diag(np.square(prior.spread)))
    history = history or new_history(0, with_covariances=False)
    for start, stop in slices(len(problem.energy), progress):
        _check(kernels.filter_steps(problem, start, stop, run.mean, run.covariance, run.predicted, history))
    return run


def run_smoother(problem: Problem, run: FilterRun, filtered: History, progress: Progress) -> History:
    """One pass backward."""
    steps = len(problem.energy)
    smoothed = new_history(steps, with_covariances=False)
    mean, covariance = run.mean.copy(), run.covariance.copy()
    for done, reached in slices(steps, progress):
        _check(kernels.smooth_steps(problem, steps - reached, steps - done, mean, covariance, filtered, smoothed))
    return smoothed


def _check(failed_step: int) -> None:
    if failed_step != kernels.NO_FAILURE:
        raise NumericalError("the filter overflowed on a sample far larger than the others", failed_step + 1)


def new_history(steps: int, with_covariances: bool) -> History:
    covariances = np.empty((steps if with_covariances else 0, kernels.PACKED))
    return History(np.empty((kernels.SIZE, steps)), np.empty((kernels.SIZE, steps)), covariances)


def _in_units(states: Floats, unit: float) -> StatePath:
    states[[kernels.VARIANCE, kernels.OMEGA]] *= unit
    return StatePath(*states)


def _on_bounds(state: Floats) -> dict[str, str]:
    _, omega, alpha, beta = state
    margins = {"omega": omega - kernels.LEAST_OMEGA, "alpha": alpha, "beta": beta}
    bounds = {name: ON_ZERO for name, margin in margins.items() if margin < 1e-12}
    if alpha + beta > kernels.MOST_PERSISTENCE - 1e-12:
        bounds = dict.fromkeys(("alpha", "beta"), ON_PERSISTENCE) | bounds
    return bounds


def _starting_variance(observations: Observations) -> float:
    """The mean energy of the first samples. The paper takes one sample, which may be nearly zero."""
    observed = np.flatnonzero(observations.share)
    first = observed[:STARTING_SAMPLES]
    opening = float(observations.energy[first].sum() / observations.share[first].sum())
    # A series may open with stale prices or a silent receiver. The median ignores a wild sample.
    typical = float(np.median(observations.energy[observed]))
    if opening > 0.05 * typical and np.ptp(observations.energy[first]) > 0:
        return opening
    return observations.mean_energy


def _deviance(problem: Problem, predicted: Floats) -> float:
    return float(problem.share @ np.log(predicted) + (problem.energy / predicted).sum())


def _likelier_prior(problem: Problem) -> Prior:
    first = int(np.argmax(problem.share > 0))
    opening = slice(0, first + TRIAL_SAMPLES)
    trial = problem._replace(energy=problem.energy[opening], share=problem.share[opening])
    return min((BROAD, PERSISTENT), key=lambda prior: _deviance(trial, run_filter(trial, prior).predicted))


def _measured_dispersion(problem: Problem, prior: Prior, progress: Progress) -> float:
    """γ as a pilot run finds it, if the tails are clearly heavier than Gaussian.

    With the Gaussian value the filter would take heavy tails for news, and its bands would be too narrow.
    """
    pilot = problem._replace(process_variance=PILOT_PROCESS_NOISE**2)
    predicted = run_filter(pilot, prior, progress=progress).predicted
    # The cap keeps a single wild sample from setting the noise of all the others.
    surprise = np.minimum(problem.energy / predicted, 50.0) - problem.share
    measured = float(surprise @ surprise / problem.share.sum())
    return measured if measured > 1.5 * problem.dispersion else problem.dispersion


def _likeliest_process_noise(problem: Problem, prior: Prior, parts: int, progress: Progress) -> float:
    """The best of a logarithmic grid, refined by a parabola. Drift must pay the BIC's price of a parameter."""
    candidates = [0.0, *PROCESS_NOISE_GRID]
    deviances = []
    for index, noise in enumerate(candidates):
        trial = problem._replace(process_variance=float(noise) ** 2)
        stage = portion(progress, index / len(candidates), (index + 1) / len(candidates))
        deviances.append(_deviance(trial, run_filter(trial, prior, progress=stage).predicted))
    best = int(np.argmin(deviances))
    if parts * (deviances[0] - deviances[best]) <= penalty("bic", problem.share.sum()):
        return 0.0
    if best in (1, len(candidates) - 1):
        return float(candidates[best])
    below, middle, above = deviances[best - 1 : best + 2]
    shift = 0.5 * (below - above) / (below - 2 * middle + above)
    return float(candidates[best] * (candidates[2] / candidates[1]) ** shift)
