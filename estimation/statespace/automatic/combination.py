"""The automatic fit: several candidates, and their combined forecast."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from estimation.core.arrays import Floats
from estimation.core.checks import as_floats
from estimation.core.errors import InputError
from estimation.core.estimates import Estimate
from estimation.core.frames import Labels, warn_if_unsorted
from estimation.core.likelihood import information_criterion
from estimation.core.progress import Progress, ignore_progress, portion
from estimation.core.results import result
from estimation.core.settings import check_arguments
from estimation.core.uncertainty import NOT_IDENTIFIED
from estimation.statespace.automatic.candidates import Candidate
from estimation.statespace.automatic.choice import Choice, fit_all, rows_used, weighed
from estimation.statespace.automatic.sample import Sample
from estimation.statespace.automatic.search import Search, survey
from estimation.statespace.fitted import Fit, aligned_regressors, missing_future
from estimation.statespace.inference import Forecast, States, recent
from estimation.statespace.model import Model
from estimation.statespace.settings import SeasonSettings, as_periods
from estimation.statespace.system import checked_series, checked_table

HALVINGS = 12
MOST_LOGARITHM = 300.0


@dataclass(frozen=True, eq=False)
class Combination:
    """The `FittedFilter` of the candidates that have a weight. It keeps their samples."""

    members: Sequence[Candidate]
    weights: Floats  # as those of a `Choice`
    floor: float  # 0 for a series that is never negative
    first: int  # the position from which the likelihood counts
    regressor_labels: Labels

    channels = 1

    @property
    def title(self) -> str:
        return f"{self.members[0].title}, the best of {len(self.members)} combined,"

    @property
    def parameter_count(self) -> int:
        return round(self.members[0].parameters)

    def model(self, regressors: ArrayLike | None) -> Model:
        raise InputError("An automatic fit combines several models, and has no one set of matrices.")

    def forecast(self, steps: int, regressors: ArrayLike | None, coverage: float) -> Forecast:
        if regressors is None and (count := len(self.members[0].sample.regressors)):
            raise missing_future(steps, count)
        longer = self._followed_by(np.full(steps, np.nan), regressors)
        scaled = np.array([member.forecast(longer[member.sample.in_logs]) for member in self.members])
        centres, units, in_logs, freedoms = np.array(
            [(one.sample.centre, one.sample.unit, one.sample.in_logs, one.freedom) for one in self.members]
        ).T[:, :, None]
        # Student's t allows for the error of the scale. A normal with the same band stands in for it.
        level = 0.5 + coverage / 2
        deviations = units * np.sqrt(scaled[:, 1]) * special.stdtrit(freedoms, level) / special.ndtri(level)
        weights = self.weights[:, np.minimum(np.arange(steps), self.weights.shape[1] - 1)]
        mixture = _Mixture(weights, centres + units * scaled[:, 0], deviations, in_logs > 0)
        lower, upper = np.maximum(mixture.quantiles(np.array([1 - level, level])), self.floor)
        # A small weight on exponential growth must not carry the forecast out of the band.
        mean = (weights * np.clip(mixture.in_own_units(mixture.means), lower, upper)).sum(axis=0)
        variance = ((upper - lower) / (2 * special.ndtri(level))) ** 2
        mean, variance, lower, upper = (values[:, None] for values in (mean, variance, lower, upper))
        return Forecast(mean, variance, lower, upper, States(mean[:, :0], mean[:, :0], None, mean, variance))

    def extend(self, rows: ArrayLike, regressors: ArrayLike | None) -> tuple["Combination", float, int]:
        if not len(values := checked_table("rows", rows, 1)[:, 0]):
            return self, 0.0, 0
        longer = self._followed_by(values, regressors)
        # Once a value is not positive, logarithms were the wrong choice.
        kept = [k for k, one in enumerate(self.members) if not (one.sample.in_logs and (values <= 0).any())]
        kept = kept or list(range(len(self.members)))
        members = [self.members[k].on(longer[self.members[k].sample.in_logs]) for k in kept]
        floor = -math.inf if (values < 0).any() else self.floor
        weights = self.weights[kept] + 1e-12
        later = replace(self, members=members, weights=weights / weights.sum(axis=0), floor=floor)
        # The coefficients of the regression are states, which new rows revise for the old rows too.
        before, after = (float(np.nansum(one.members[0].log_densities[self.first :])) for one in (self, later))
        return later, after - before, int(np.isfinite(values).sum())

    def _followed_by(self, values: Floats, regressors: ArrayLike | None) -> dict[bool, Sample]:
        count = len(self.members[0].sample.regressors)
        known = checked_series(values, aligned_regressors(self.regressor_labels, regressors, count), 1, count)
        samples = {member.sample.in_logs: member.sample for member in self.members}
        return {in_logs: sample.followed_by(values, known.regressors) for in_logs, sample in samples.items()}


@dataclass(frozen=True, eq=False)
class _Mixture:
    """Of normal and log-normal distributions. The arrays are members × steps."""

    weights: Floats
    means: Floats
    deviations: Floats
    in_logs: Floats

    def in_own_units(self, values: Floats) -> Floats:
        return np.where(self.in_logs, np.exp(np.clip(values, -MOST_LOGARITHM, MOST_LOGARITHM)), values)

    def quantiles(self, shares: Floats) -> Floats:
        """Shares × steps. Each lies between the members' own, and is found by bisection."""
        own = self.in_own_units(self.means + special.ndtri(shares)[:, None, None] * self.deviations)
        # Neighbours among the members' quantiles bracket it closely, however far out the last of them is.
        own.sort(axis=1)
        below = self._shares_below(own.swapaxes(0, 1)) <= shares[:, None]
        rank = np.clip(below.sum(axis=0) - 1, 0, len(self.weights) - 1)[:, None]
        low, high = (np.take_along_axis(own, np.minimum(rank + k, len(self.weights) - 1), 1)[:, 0] for k in (0, 1))
        for _ in range(HALVINGS):
            middle = 0.5 * (low + high)
            is_low = self._shares_below(middle) <= shares[:, None]
            low, high = np.where(is_low, middle, low), np.where(is_low, high, middle)
        return np.asarray(0.5 * (low + high))

    def _shares_below(self, values: Floats) -> Floats:
        values = values[..., None, :]
        on_scale = np.where(self.in_logs, np.log(np.maximum(values, 1e-300)), values)
        return np.asarray((self.weights * special.ndtr((on_scale - self.means) / self.deviations)).sum(axis=-2))


@result
class AutoFit(Fit):
    """Several models of one series, whose forecasts are combined.

    The estimates, the likelihood and the criteria are those of the best one. The likelihood is in the data's own
    units, also for a model in logarithms, and leaves out the first rows, which start the filter.
    """

    # Of every candidate in the first step, by its description, the best first.
    weights: dict[str, float] = field(repr=False)
    periods: tuple[float, ...]  # of the seasons that a test found
    outliers: tuple[int, ...]  # their rows, from 0
    level_shifts: tuple[int, ...]  # the first row of each new level
    _choice: Choice | None = field(default=None, kw_only=True, repr=False)


def fit_auto(
    observations: ArrayLike,
    regressors: ArrayLike | None = None,
    *,
    period: float | Sequence[float] | None = None,
    logarithms: bool | None = None,
    progress: Progress = ignore_progress,
) -> AutoFit:
    """Choose the models of one series, to forecast it with nothing to tune.

    It tests for seasons, finds outliers and shifts of the level, fits structural and ARIMA models to the series and to
    its logarithms, and weights them by AICc. The bands allow for the doubt about the parameters and the model.

    Args:
        observations: One series, with NaN in the gaps: an array, or a series of pandas or polars.
        regressors: Rows × regressors, if there are any.
        period: The seasons to test for, in rows. 1 means none. Left empty, the dates and the data propose them.
        logarithms: Whether to model the logarithms. Left empty, both are tried on a positive series, and the
            forecast of one that is never negative stops at 0.
        progress: Is told the share done, and can stop the work by raising.

    Returns:
        A fit with `summary`, `forecast` and `extend`, and the candidates' `weights`.

    Example:
        >>> import numpy as np
        >>> from estimation import statespace
        >>> sales = 50 + np.tile([6, -2, 1, -5], 10) + np.random.default_rng(0).normal(0, 0.2, 40)
        >>> found = statespace.fit_auto(sales)
        >>> found.periods, found.forecast(4).mean.round().ravel().tolist()
        ((4,), [56.0, 48.0, 51.0, 45.0])
    """
    given = as_periods(check_arguments(SeasonSettings, period=np.asarray(period).tolist()).period)
    warn_if_unsorted(observations)
    count = 0 if regressors is None else math.prod(as_floats("regressors", regressors).shape[1:])
    series, labels = checked_series(observations, regressors, 1, count), Labels.of(observations)
    names = list(Labels.of(regressors).columns) or [f"x{place + 1}" for place in range(count)]
    search = Search(series.observations[:, 0], series.regressors, names, given or labels.seasons, not given, logarithms)
    found = choose_models(search, progress)
    assert isinstance(found._filter, Combination)
    combination = replace(found._filter, regressor_labels=Labels(None, Labels.of(regressors).columns))
    return replace(found, _filter=combination, _labels=recent(labels))


def choose_models(search: Search, progress: Progress) -> AutoFit:
    found = survey(search, portion(progress, 0.0, 0.3))
    breaks, periods = found.pilot.effects.breaks, tuple(season.period for season in found.seasons)
    proposals = [(form, replace(effects, breaks=breaks)) for form, effects in found.proposals]
    candidates = fit_all(proposals, found.samples, [*found.pilots, found.pilot], portion(progress, 0.3, 0.9))
    choice = weighed(candidates, rows_used(proposals), found.seasons)
    best, used = choice.candidates[0], [0, *(1 + np.flatnonzero(choice.weights[1:].any(axis=1)))]
    densities = best.log_densities[choice.first :]
    log_likelihood, rows = float(np.nansum(densities)), int(np.isfinite(densities).sum())
    floor = 0.0 if np.nanmin(search.values) >= 0 and search.logarithms is not False else -math.inf
    combination = Combination([choice.candidates[k] for k in used], choice.weights[used], floor, choice.first, Labels())
    return AutoFit(
        estimates=estimates_of(best, search.regressor_names),
        log_likelihood=log_likelihood,
        aic=information_criterion("aic", log_likelihood, combination.parameter_count, rows),
        bic=information_criterion("bic", log_likelihood, combination.parameter_count, rows),
        converged=best.converged,
        evaluations=sum(candidate.evaluations for candidate in choice.candidates),
        observations=rows,
        weights={
            one.title: weight for one, weight in zip(choice.candidates, choice.weights[:, 0].tolist(), strict=True)
        },
        periods=periods,
        outliers=tuple(sorted(one.row for one in breaks if one.kind == "outlier")),
        level_shifts=tuple(sorted(one.row for one in breaks if one.kind == "level shift")),
        _filter=combination,
        _choice=choice,
    )


def estimates_of(candidate: Candidate, regressors: Sequence[str]) -> dict[str, Estimate]:
    """The errors are the posterior's, by the delta method."""
    sample, reduced, squared = candidate.sample, candidate.reduced, candidate.sample.unit**2
    values = reduced.values(candidate.point, squared * candidate.scale)
    centre = np.array(list(values.values()))
    is_variance = np.array([name.endswith("_variance") for name in values])
    variances = 2 / candidate.freedom * (is_variance * centre) ** 2
    for axis in np.linalg.cholesky(candidate.covariance).T:
        moved = replace(candidate, point=candidate.point + 1e-4 * axis)
        variances += (
            (np.array(list(reduced.values(moved.point, squared * moved.scale).values())) - centre) / 1e-4
        ) ** 2
    estimates = {
        name: Estimate(values[name], math.sqrt(spread)) for name, spread in zip(values, variances, strict=True)
    }

    names = ["drift"] * candidate.form.has_drift + [f"{name}_coefficient" for name in regressors]
    units = sample.unit / np.append([1.0] * candidate.form.has_drift, sample.regressor_units)
    weights, covariance = candidate.coefficients(np.s_[int(candidate.form.has_mean) : candidate.first_effect])
    for name, weight, variance, unit in zip(names, weights, covariance.diagonal(), units, strict=True):
        found = Estimate(float(weight * unit), float(math.sqrt(variance) * unit)) if variance > 0 else None
        estimates[name] = found or Estimate(0.0, note=NOT_IDENTIFIED)
    if candidate.form.has_mean:  # where the regressors are zero, and in the first row
        slopes = sample.unit * np.concatenate(
            [[1.0], [0.0] * candidate.form.has_drift, -sample.regressor_centres / sample.regressor_units]
        )
        weights, covariance = candidate.coefficients(np.s_[: candidate.first_effect])
        estimates["mean"] = Estimate(
            sample.centre + float(slopes @ weights), math.sqrt(abs(float(slopes @ covariance @ slopes)))
        )
    return estimates
