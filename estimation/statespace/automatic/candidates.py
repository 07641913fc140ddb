"""One form of model, fitted to a sample by the reduced filter, and its forecast."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from estimation.core.arrays import Floats, Integers
from estimation.core.elementary import LOG_TWO_PI
from estimation.core.errors import NumericalError
from estimation.core.likelihood import Likelihood, Score
from estimation.core.search import climb
from estimation.core.uncertainty import CONVERGED
from estimation.core.wording import figure, listed
from estimation.statespace.automatic import reduced_form
from estimation.statespace.automatic.forms import Form, Reduced, reduced_form_of
from estimation.statespace.automatic.reduced_form import Pass
from estimation.statespace.automatic.sample import Effects, Sample

# In columns × (columns + states). Beyond this the effects are estimated before the search, and again after it.
MOST_WORK_IN_SEARCH = 400
PARAMETERS_KNOWN = 1_000  # rows, after which their error adds nothing to a band
LEAST_SCALE = 1e-14  # of a series that the model follows exactly


@dataclass(frozen=True, eq=False)
class Candidate:
    form: Form
    effects: Effects
    sample: Sample
    point: Floats
    information: Floats  # with the prior's
    converged: bool
    evaluations: int
    held_scale: float | None = None  # once the sample has been extended

    @property
    def reduced(self) -> Reduced:
        return reduced_form_of(self.form)

    @property
    def title(self) -> str:
        fixed = listed([figure(season.period, 6) for season in self.effects.harmonics])
        seasons = f", with {'fixed seasons' if len(self.effects.harmonics) > 1 else 'a fixed season'} of {fixed}"
        return f"{self.form.title}{seasons * bool(fixed)}{', in logarithms' * self.sample.in_logs}"

    @cached_property
    def columns(self) -> Floats:
        return _columns(self.form, self.effects, self.sample)

    @cached_property
    def _last_pass(self) -> tuple[Pass, int]:
        return _filtered(self.reduced, self.point, self.columns)

    @property
    def found(self) -> Pass:
        return self._last_pass[0]

    @property
    def freedom(self) -> int:
        return self._last_pass[1]

    @cached_property
    def scale(self) -> float:
        """The variance of the first component, in the sample's unit."""
        return self.held_scale or max(float(self.found.moments[-1, -1]) / max(self.freedom, 1), LEAST_SCALE)

    @cached_property
    def covariance(self) -> Floats:
        return np.asarray(np.linalg.inv(self.information))

    @cached_property
    def parameters(self) -> float:
        """The effective number: one that the prior decides counts for little."""
        return len(self.point) - float(self.covariance.diagonal() @ self.reduced.precision) + self.rank + 1

    @property
    def rank(self) -> int:
        """Of the regression."""
        return int(np.count_nonzero(self.found.moments.diagonal()[:-1]))

    @property
    def first_effect(self) -> int:
        """Its place among the columns."""
        return self.form.has_mean + self.form.has_drift + len(self.sample.regressors)

    def coefficients(self, columns: slice) -> tuple[Floats, Floats]:
        """Of some columns, with their covariance, in the sample's unit."""
        moments = self.found.moments[:-1]
        return moments[columns, -1], -self.scale * moments[:, :-1][columns, columns]

    @cached_property
    def residuals(self) -> Floats:
        """Standardised, with NaN in the gaps and the first rows."""
        return np.asarray(self.found.errors / np.sqrt(self.scale * self.found.variances) + 0 * self.sample.values)

    @cached_property
    def log_densities(self) -> Floats:
        """Of each observation given those before it, in the data's own units."""
        sample = self.sample
        densities = -0.5 * (LOG_TWO_PI + np.log(self.scale * self.found.variances) + self.residuals**2)
        logarithms = sample.centre + sample.unit * sample.values if sample.in_logs else 0.0
        return np.asarray(densities - math.log(sample.unit) - logarithms)

    def aicc(self, first: int) -> float:
        """From a position on. Models that use up different numbers of rows are compared on the same later ones."""
        densities = self.log_densities[first:]
        densities = densities[~np.isnan(densities)]
        rows = len(densities)
        return -2 * float(densities.sum()) + 2 * self.parameters * rows / max(rows - self.parameters - 1, 1)

    def on(self, sample: Sample) -> "Candidate":
        """With the same parameters, on a sample that goes further."""
        return replace(self, sample=sample, held_scale=self.scale)

    def forecast(self, longer: Sample) -> tuple[Floats, Floats]:
        """The mean and the variance in the rows that `longer` adds, in the sample's unit.

        The variance carries the error of the coefficients and of the parameters, and breaks at their past rate.
        """
        columns, known = _columns(self.form, self.effects, longer), len(self.sample.values)

        def moments(point: Floats) -> tuple[Floats, Floats]:
            found = _filtered(self.reduced, point, columns)[0]
            scale = max(float(found.moments[-1, -1]), LEAST_SCALE)
            return -found.errors[known:], found.variances[known:] * scale

        mean, variance = moments(self.point)
        to_scale = self.scale / max(float(self.found.moments[-1, -1]), LEAST_SCALE)
        variance, doubt = variance * to_scale, np.zeros(len(mean))
        # Each pair of points lies one standard deviation out along an axis of the posterior.
        for axis in np.linalg.cholesky(self.covariance).T if known < PARAMETERS_KNOWN else ():
            (high, wide), (low, narrow) = moments(self.point + axis), moments(self.point - axis)
            doubt += (0.5 * (high - low)) ** 2 + np.maximum(0.5 * to_scale * (wide + narrow) - variance, 0.0)
        variance += np.nan_to_num(doubt)
        sizes = self.coefficients(np.s_[self.first_effect :])[0]
        for one, size in zip(self.effects.breaks, sizes, strict=False):
            variance += size**2 / known * (1 if one.kind == "outlier" else np.arange(1, len(mean) + 1))
        return mean, variance

    def errors_ahead(self, origins: Integers, steps: int) -> Floats:
        """Origins × steps, in the data's own units. The regression has seen only the rows before each origin."""
        found, whitened = _new_pass(self.reduced, self.columns, True), np.zeros(self.columns.shape)
        reduced_form.whiten(self.reduced.recipe, self.point, self.columns, whitened, found)
        whitened[:, np.isnan(self.columns[-1])] = 0.0
        moments, errors = np.zeros(found.moments.shape), np.empty((len(origins), steps))
        for place, (seen, origin) in enumerate(pairwise([self.reduced.rows_used, *origins.tolist()])):
            moments += whitened[:, seen:origin] / found.variances[seen:origin] @ whitened[:, seen:origin].T
            ridge = np.diag(reduced_form.COLLINEAR * moments.diagonal()[:-1] + reduced_form.NEGLIGIBLE)
            weights = np.append(-np.linalg.solve(moments[:-1, :-1] + ridge, moments[:-1, -1]), 1.0)
            errors[place] = weights @ whitened[:, origin : origin + steps]
            reduced_form.errors_ahead(found, origin, errors[place])
        observed = self.sample.values[origins[:, None] + np.arange(steps)]
        return self.sample.in_own_units(observed) - self.sample.in_own_units(observed - errors)

    def auxiliary_residuals(self) -> tuple[Floats, Floats]:
        """For each row, the t statistics of an outlier and of a shift of the level. The form must have a level."""
        found, (outliers, shifts) = (
            _filtered(self.reduced, self.point, self.columns, True)[0],
            np.zeros((2, len(self.sample.values))),
        )
        reduced_form.auxiliary_residuals(found, self.columns[-1], self.reduced.rows_used, outliers, shifts)
        return outliers / math.sqrt(self.scale), shifts / math.sqrt(self.scale)


def fit_candidate(form: Form, effects: Effects, sample: Sample, near: Floats | None = None) -> Candidate:
    """At the mode of the posterior. Raises NumericalError if the form cannot be filtered on this sample."""
    reduced, whole = reduced_form_of(form), _columns(form, effects, sample)
    start, columns, passes = reduced.mean if near is None else near, whole, 0
    kept = form.has_mean + form.has_drift + len(sample.regressors)
    if len(whole) > kept + 1 and len(whole) * (len(whole) + reduced.states) > MOST_WORK_IN_SEARCH:
        weights = _filtered(reduced, start, whole)[0].moments[kept:-1, -1]
        columns = np.vstack([whole[:kept], whole[-1] - weights @ whole[kept:-1]])
    found, size, prior = _new_pass(reduced, columns, False), len(start), np.diag(reduced.precision)

    def score(point: Floats) -> Score:
        nonlocal passes
        gradient, information, passes = np.empty(size), np.empty((size, size)), passes + 1
        height = reduced_form.score(reduced.recipe, point, columns, found, gradient, information)
        if not math.isfinite(height + information.trace()):
            raise NumericalError("a variance of the reduced filter is no longer positive")
        away = point - reduced.mean
        pull = reduced.precision * away
        return Score(height - 0.5 * float(pull @ away), gradient - pull, information + prior, information)

    posterior = Likelihood(score, -reduced.reach, reduced.reach, tolerance=0.2 * CONVERGED)
    peak = climb(posterior, posterior.at(start))
    distance = float(peak.score.gradient @ posterior.step(peak, peak.score.information))
    candidate = Candidate(form, effects, sample, peak.point, peak.score.information, distance < 10 * CONVERGED, passes)
    vars(candidate)["columns"] = whole
    return candidate


def _columns(form: Form, effects: Effects, sample: Sample) -> Floats:
    """The mean, the drift, the regressors and the effects that it has, and last the series."""
    reduced, rows = reduced_form_of(form), sample.rows
    own = [np.ones(len(rows))] * form.has_mean + [rows - sample.first_row] * form.has_drift
    series = sample.startable(reduced.rows_used, reduced.states, form.period)
    return np.array([*own, *sample.regressors, *effects.columns(rows), series])


def _new_pass(reduced: Reduced, columns: Floats, with_gains: bool) -> Pass:
    (count, rows), states = columns.shape, reduced.states
    gains = np.empty((rows * with_gains, states))
    return Pass(np.empty(rows), np.empty(rows), np.empty((count, count)), gains, np.empty(states + 1))


def _filtered(reduced: Reduced, point: Floats, columns: Floats, with_gains: bool = False) -> tuple[Pass, int]:
    found = _new_pass(reduced, columns, with_gains)
    return found, reduced_form.run(reduced.recipe, point, columns, found)[1]
