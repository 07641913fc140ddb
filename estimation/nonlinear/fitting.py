"""A model's parameters by maximum likelihood."""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Unpack

import numpy as np
from numpy.typing import ArrayLike

from estimation.core.arrays import Flags, Floats, Integers
from estimation.core.diagnostics import autocorrelation, root_mean_square
from estimation.core.errors import InputError, NumericalError
from estimation.core.estimates import Estimate
from estimation.core.frames import Labels
from estimation.core.likelihood import Likelihood
from estimation.core.progress import PassCounter, Progress, ignore_progress
from estimation.core.search import climb, inside, maximise
from estimation.core.settings import check_arguments, check_seed
from estimation.core.uncertainty import HELD, Peak
from estimation.core.wording import counted
from estimation.nonlinear.choice import AnyFilter, Choice, check_data, first_choice, second_choice
from estimation.nonlinear.doubt import anchor_of, around, known_covariance
from estimation.nonlinear.equations import Equations
from estimation.nonlinear.fitted import Fit, FittedFilter, new_fit
from estimation.nonlinear.gaussian import GaussianFilter
from estimation.nonlinear.innovations import likelihood_of
from estimation.nonlinear.model import Model, bound_rows, equations_of, values_of
from estimation.nonlinear.noisy_peak import noisy_peak
from estimation.nonlinear.particles import ParticleFilter
from estimation.nonlinear.passes import Pass
from estimation.nonlinear.program import structure_of
from estimation.nonlinear.rows import Data, Rows
from estimation.nonlinear.settings import FilterSettings, Options

USUAL_PASSES = 60
# Residuals that are this wide, or this like their neighbours, are the mark of a lesser peak.
SUSPECT_SIZE, SUSPECT_CORRELATION = 2.0, 0.4
FURTHER_STARTS = 4
SLOWER = 5.0  # than the best pass so far


def fit(
    model: Model,
    data: Data,
    times: ArrayLike = 1.0,
    *,
    fixed: Mapping[str, float] | None = None,
    seed: int = 0,
    progress: Progress = ignore_progress,
    **options: Unpack[Options],
) -> Fit:
    """Estimate the parameters, from their starts and within their bounds.

    Args:
        model: The equations.
        data: As for `filter_states`.
        times: One for each row, or the interval between rows.
        fixed: Parameters that are not to be estimated, with their values.
        seed: For the particles. Every pass of the search draws the same numbers.
        progress: Is told the share done, and can stop the work by raising.
        options: As for `filter_states`.

    Returns:
        The estimates with their standard errors, and the filter after the last row.

    Raises:
        InputError: The data or an option cannot be used.
        NumericalError: The model fails at its starting values.

    Example:
        >>> from estimation import nonlinear
        >>> decay = nonlinear.Model("state x = 8 \\n parameter k = 1 \\n x' = -k * x \\n observe y = x + noise(0.1)")
        >>> round(nonlinear.fit(decay, [8.0, 4.0, 2.0, 1.0]).values["k"], 4)
        0.6931
    """
    equations, settings = equations_of(model), check_arguments(FilterSettings, **options)
    check_seed(seed)
    rows = bound_rows(equations, data, times)
    choice = first_choice(model.equations, settings, len(rows), int(seed))
    check_problem(choice, rows, fixed)
    return fit_rows(choice, rows, fixed, progress, Labels.of(data))


def check_problem(
    choice: Choice, rows: Rows, fixed: Mapping[str, float] | None, numbers: Integers | None = None
) -> None:
    """`numbers` are the rows' own, for a message."""
    equations = structure_of(choice.filter.text).equations
    values_of(equations, fixed, "fixed")
    check_data(choice.filter, rows, numbers)
    are_free = free_parameters(equations, fixed)
    for (name, one), is_free in zip(equations.parameters.items(), are_free, strict=True):
        if is_free and one.is_size and not one.start:
            raise equations.declared[name].refusal(
                f"“{name}” is the size of a noise, so its search must start above 0."
            )
    values, free = int(np.isfinite(rows.observed).sum()), int(are_free.sum())
    if values <= free:
        needs = f"Fitting {counted(free, 'parameter')} needs more." if free else "There is nothing to filter."
        names = ", ".join(f"“{name}”" for name in equations.observations)
        raise InputError(
            f"There {'is' if values == 1 else 'are'} {counted(values, 'value')} in {names}. {needs}", "data"
        )


def free_parameters(equations: Equations, fixed: Mapping[str, float] | None) -> Flags:
    parameters = equations.parameters.items()
    return np.array([name not in (fixed or {}) and one.lower < one.upper for name, one in parameters], np.bool_)


def fit_rows(
    choice: Choice,
    rows: Rows,
    fixed: Mapping[str, float] | None,
    progress: Progress,
    labels: Labels,
) -> Fit:
    equations = structure_of(choice.filter.text).equations
    values, is_free = values_of(equations, fixed, "fixed"), free_parameters(equations, fixed)
    lower, upper = np.array([(one.lower, one.upper) for one in equations.parameters.values()]).reshape(-1, 2)[is_free].T
    search = _Search(rows, values, is_free, lower, upper, PassCounter(progress, USUAL_PASSES))
    peak, starts = None, [values[is_free]]

    if isinstance(choice.filter, GaussianFilter):
        peak = search.gaussian_peak(choice.filter) if is_free.any() else None
        starts += [peak.point] if peak else []
        choice = second_choice(choice, [search.completed(one) for one in starts[::-1]], rows, search.passes.next())
    elif is_free.any() and not structure_of(choice.filter.text).seen_only_in_noise():
        with suppress(InputError, NumericalError):  # it is only a start
            rough = search.likelihood(GaussianFilter.of(choice.filter.text, "ukf", FilterSettings()))
            starts.append(climb(replace(rough, tolerance=0.1), rough.at(starts[0])).point)
    if isinstance(choice.filter, ParticleFilter) and is_free.any():
        peak = search.particle_peak(choice.filter, starts)

    point = peak.point if peak else starts[0]
    estimates = {
        name: Estimate(float(value), note=HELD) for name, value in zip(equations.parameters, values, strict=True)
    }
    for place, name in enumerate(np.array(list(estimates))[is_free].tolist()):
        assert peak
        estimates[name] = peak.estimate(point[place], np.eye(len(point))[place], peak.notes[place])
    found = search.run(choice.filter, point)
    end = FittedFilter(choice, search.completed(point), len(point), found.end, rows.usual_interval)
    end = search.with_doubt(end, peak) if peak else end
    return new_fit(
        estimates, peak.converged if peak else True, search.passes.count, found.log_likelihood, rows.count, end, labels
    )


@dataclass(frozen=True, eq=False)
class _Search:
    """A point holds the free parameters."""

    rows: Rows
    values: Floats
    is_free: Flags
    lower: Floats
    upper: Floats
    passes: PassCounter
    best: dict[str, tuple[float, float]] = field(default_factory=dict)  # by method: log-likelihood, steps a row

    def completed(self, point: Floats) -> Floats:
        values = self.values.copy()
        values[self.is_free] = point
        return values

    def run(self, found: AnyFilter, point: Floats) -> Pass:
        """A wild trial can make the rates so fast that its pass would take longer than all the others together."""
        best, steps = self.best.get(found.method, (-math.inf, math.inf))
        limited = replace(found, most_steps=SLOWER * max(steps, 1.0) * len(self.rows))
        result = limited.run(self.completed(point), self.rows, progress=self.passes.next())
        if result.log_likelihood > best:
            self.best[found.method] = result.log_likelihood, result.steps / len(self.rows)
        return result

    def with_doubt(self, end: FittedFilter, peak: Peak) -> FittedFilter:
        def moved(point: Floats) -> FittedFilter:
            return replace(end, values=self.completed(point), checkpoint=self.run(end.choice.filter, point).end)

        found, neighbours, anchor = end.choice.filter, [], None
        if isinstance(found, GaussianFilter) and peak.converged:
            anchor = anchor_of(self.likelihood(found), peak, self.values[self.is_free])
        point, covariance = anchor or (peak.point, known_covariance(peak) if found.method == "pf" else peak.covariance)
        for other in around(point, covariance, self.lower, self.upper):
            with suppress(NumericalError):
                neighbours.append(moved(other))
        errors = np.zeros(len(self.values))
        errors[self.is_free] = np.sqrt(covariance.diagonal() + (point - peak.point) ** 2)
        return replace(end, anchor=anchor and moved(point), neighbours=tuple(neighbours), errors=errors)

    def likelihood(self, found: GaussianFilter) -> Likelihood:
        return likelihood_of(lambda point: self.run(found, point), self.values[self.is_free], self.lower, self.upper)

    def gaussian_peak(self, found: GaussianFilter) -> Peak:
        start, likelihood = self.values[self.is_free], self.likelihood(found)
        likelihood.at(start)  # which names a fault in the start, and sets the limit on the steps
        peak = maximise(likelihood, [start, self._by_growing(found)])
        if not _is_suspect(self.run(found, peak.point).residuals):
            return peak
        factors = np.exp(np.random.default_rng(0).standard_normal((FURTHER_STARTS, len(start))))
        others = [np.array(list(map(inside, start * row, self.lower, self.upper))) for row in factors]
        return maximise(likelihood, [peak.point, *others])

    def _by_growing(self, found: GaussianFilter) -> Floats:
        """A start from ever more of the rows. Over a few, a rhythm at the wrong rate has not yet slipped a cycle."""
        point = self.values[self.is_free]
        for share in (32, 16, 8, 4, 2):
            # A few rows can favour any rate, so the limit on the steps stays that of the whole.
            limits = {method: (math.inf, steps) for method, (_, steps) in self.best.items()}
            opening = replace(self, rows=self.rows[: len(self.rows) // share], best=limits)
            if np.isfinite(opening.rows.observed).sum() > 3 * len(point):
                likelihood = replace(opening.likelihood(found), tolerance=0.1)
                point = climb(likelihood, here).point if (here := likelihood.visit(point)) else point
        return point

    def particle_peak(self, found: ParticleFilter, starts: list[Floats]) -> Peak:
        def height(point: Floats) -> float:
            try:
                return self.run(found, point).log_likelihood
            except NumericalError:
                return -np.inf

        # A value on its bound has no logarithm to start from.
        starts = [np.where((one > self.lower) & (one < self.upper), one, 0.9 * one + 0.1 * starts[0]) for one in starts]
        start = max(starts, key=height) if len(starts) > 1 else starts[0]
        uncertain = 0 if found.is_exact else max(len(structure_of(found.text).uncertain), 1)
        return noisy_peak(
            lambda point: self.run(found, point).log_likelihoods, start, self.lower, self.upper, uncertain
        )


def _is_suspect(residuals: Floats) -> bool:
    seen = [values for values in (column[~np.isnan(column)] for column in residuals.T) if len(values) > 4]
    return any(
        root_mean_square(values) > SUSPECT_SIZE or autocorrelation(values, 1)[0] > SUSPECT_CORRELATION
        for values in seen
    )
