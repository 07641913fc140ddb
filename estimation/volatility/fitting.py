"""Models of returns by maximum likelihood, and the choice among them."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike

from estimation.core.arrays import Floats, Samples
from estimation.core.checks import as_floats
from estimation.core.errors import InputError, NumericalError
from estimation.core.estimates import Estimate
from estimation.core.fitted import Summary, summarise
from estimation.core.frames import Labels, library_of, warn_if_unsorted
from estimation.core.likelihood import information_criterion
from estimation.core.progress import PassCounter, Progress, ignore_progress
from estimation.core.results import result
from estimation.core.settings import check_arguments
from estimation.core.wording import counted
from estimation.volatility.estimator import Filter, Problem, Solution, solve
from estimation.volatility.fits import Past, VarianceFit
from estimation.volatility.forecasting import Future
from estimation.volatility.likelihood import law_of
from estimation.volatility.model import as_samples, observe_further
from estimation.volatility.parameters import MOST_SKEW, SHAPES, VARIANCES, Model
from estimation.volatility.qmle import QmleResult
from estimation.volatility.series import Data
from estimation.volatility.settings import MOST_REGRESSORS, DistributionName, ModelName, ModelSettings

ROLES = ("regressors", "variance_regressors")
SAMPLES_A_PARAMETER = 3
MANY_ZEROS, SPIKY_NU = 0.15, 3.0

# Why a candidate is passed over, whatever its BIC.
UNSTABLE = "its variance does not forget an error"
PERVERSE = "alpha is negative, so that a large shock can calm it"
ON_TIES = "its density is a spike on samples that are equal"
ONE_SIDED = "skew is on its bound, which leaves one tail empty"
NOT_CONVERGED = "its fit did not converge"


@result
class Candidate:
    """A model that was tried. `flaw` says why it was passed over whatever its BIC, or is None."""

    model: str
    distribution: str
    parameter_count: int
    log_likelihood: float
    aic: float
    bic: float
    flaw: str | None


@result
class FitResult(VarianceFit):
    """`mean[t]` and `variance[t]` use the samples before t. `candidates` has the chosen model first."""

    model: str
    distribution: str
    estimates: dict[str, Estimate]
    mean: Floats
    variance: Floats
    variance_std_error: Floats  # from the robust covariance of the estimates; NaN without one
    residuals: Floats  # (sample − mean) / √variance
    log_likelihood: float
    converged: bool
    candidates: list[Candidate] = field(repr=False)
    # `replace` carries only fields that have a default.
    _filter: Filter = field(default=cast(Any, None), kw_only=True, repr=False)
    _peaks: Mapping[Model, Floats] = field(default=cast(Any, None), kw_only=True, repr=False)  # each candidate's
    _labels: Labels = field(default=Labels(), kw_only=True, repr=False)

    @property
    def parameter_count(self) -> int:
        """Those that were estimated."""
        return self.candidates[0].parameter_count

    @property
    def observations(self) -> int:
        """The samples that have a value, and a mean to compare it with."""
        return int(np.count_nonzero(np.isfinite(self.residuals)))

    @property
    def squared_residuals(self) -> Floats:
        return self.residuals**2

    @property
    def next_variance(self) -> float:
        """One step after the last sample."""
        return self._future(1, None, None).next_variance

    @property
    def persistence(self) -> float:
        """alpha + gamma E[z²; z < 0] + beta over all lags, or for EGARCH beta. Without skew that mean is a half."""
        return self._filter.process.persistence

    @property
    def unconditional_variance(self) -> float:
        """Where the forecast settles. It is infinite for an integrated model."""
        return self._filter.process.long_run(self.residuals[np.isfinite(self.residuals)])

    def _shocks(self) -> Floats:
        return self.residuals

    def _past(self) -> Past:
        return Past(self.mean, self.variance, self.residuals, law_of(self._filter.layout, self._filter.theta))

    def _future(self, steps: int, regressors: ArrayLike | None, variance_regressors: ArrayLike | None) -> Future:
        return self._filter.future(self._further(np.full(steps, np.nan), regressors, variance_regressors))

    def _further(self, samples: Floats, *given: ArrayLike | None) -> Data:
        columns = []
        for role, values in zip(ROLES, given, strict=True):
            names = getattr(self._filter.model, role)
            if values is None:
                columns.append(np.full((len(samples), len(names)), np.nan))
            elif not names and np.size(values):
                raise InputError(f"The fit has no {role}.", role)
            else:
                labels = Labels(None, names if _has_names(values) else ())
                rows = labels.further(values, len(names)) if names and not isinstance(values, Mapping) else values
                columns.append(_regressors(role, rows, len(samples), names)[0])
        return Data(samples, *columns)

    def summary(self) -> Summary:
        """The estimates, their errors and the criteria.

        Returns:
            A table to read, as text and in a notebook.

        Example:
            >>> from estimation import volatility
            >>> returns = volatility.simulate(volatility.Coefficients(0.02, 0.08, 0.9), 1_000, seed=0).samples
            >>> volatility.fit(returns, "gjr", "t").summary().splitlines()[0]
            "GJR(1,1) with Student's t, on 1,000 observations"
        """
        notes = [f"It was chosen by BIC from {len(self.candidates)} models."] * (len(self.candidates) > 1)
        if (flaw := self.candidates[0].flaw) and flaw != NOT_CONVERGED:
            notes.append(f"The model has a flaw: {flaw}.")
        return summarise(self._filter.model.title, self, notes)

    def extend(
        self, rows: ArrayLike, regressors: ArrayLike | None = None, variance_regressors: ArrayLike | None = None
    ) -> "FitResult":
        """Filter on through new returns, with the estimates held.

        Args:
            rows: The returns that follow the last one.
            regressors: Those of the mean in these rows, if the fit has any.
            variance_regressors: Those of the variance, likewise.

        Returns:
            A new fit, whose arrays and log-likelihood cover the old returns and the new.

        Example:
            >>> from estimation import volatility
            >>> returns = volatility.simulate(volatility.Coefficients(0.02, 0.08, 0.9), 1_000, seed=0).samples
            >>> volatility.fit(returns[:900], "egarch").extend(returns[900:]).variance.shape
            (1000,)
        """
        rows = self._labels.further(rows, 1)
        values = as_samples(rows, "rows")
        observe_further(values, 0.0)  # its errors count from the first of the rows
        for role, given in zip(ROLES, (regressors, variance_regressors), strict=True):
            if given is None and len(values) and getattr(self._filter.model, role):
                raise InputError(f"The fit has {role}, so give theirs for the new rows too.", role)
        longer = self._filter.extended(self._further(values.real.astype(np.float64), regressors, variance_regressors))
        return replace(
            self,
            mean=longer.means(),
            variance=longer.variance,
            variance_std_error=longer.variance_std_error,
            residuals=longer.residuals,
            log_likelihood=longer.log_likelihood(),
            _filter=longer,
            _labels=self._labels.extended(rows),
        )


def fit(
    samples: ArrayLike,
    model: ModelName = "garch",
    distribution: DistributionName | None = None,
    *,
    arch_order: int = 1,
    garch_order: int = 1,
    ar_order: int = 0,
    remove_mean: bool = True,
    regressors: ArrayLike | Mapping[str, ArrayLike] | None = None,
    variance_regressors: ArrayLike | Mapping[str, ArrayLike] | None = None,
    fixed: Mapping[str, float] | None = None,
    progress: Progress = ignore_progress,
) -> FitResult:
    """Fit a model of returns by maximum likelihood. With ε = σ z the return less its mean, and orders of 1:

        garch    σ²(t) = omega + alpha ε²(t−1) + beta σ²(t−1)
        gjr      the same, and gamma ε²(t−1) where ε(t−1) < 0
        egarch   ln σ²(t) = omega + alpha (|z(t−1)| − √(2/π)) + gamma z(t−1) + beta ln σ²(t−1)

    Args:
        samples: Returns in any unit, with NaN in the gaps: an array, or a series of pandas or polars.
        model: "garch", "gjr", "egarch", or "auto" for the one with the lowest BIC.
        distribution: Of z: "normal", "t" (with `nu`), "skew-t" (Hansen's, with `nu` and `skew`), or "auto". Left out,
            it is "auto" if the model is, and else "normal".
        arch_order: How many past shocks the variance depends on. The second has `alpha2` and `gamma2`.
        garch_order: How many past variances it depends on.
        ar_order: How many past returns the mean depends on, with `ar1`, `ar2`, … So many returns are not scored.
        remove_mean: Give the mean a constant, `mu`.
        regressors: Of the mean: a frame, a dict or an array, with a row for each return. The column x gets `mu_x`.
        variance_regressors: Added to omega in the same row, so they must be known before its return. The column x
            gets `omega_x`.
        fixed: Parameters to hold, by name. {"persistence": 1} gives the integrated model.
        progress: Is told the share done, and can stop the fit by raising.

    Returns:
        The estimates with their errors, and each return's mean and variance. It has `summary`, `forecast`, `extend`,
        `risk` and `forecast_risk`.

    Example:
        >>> from estimation import volatility
        >>> index = {"omega": 0.02, "alpha": 0.02, "gamma": 0.15, "beta": 0.88, "nu": 6}
        >>> returns = volatility.simulate(index, 5_000, seed=0, model="gjr").samples
        >>> fit = volatility.fit(returns, "auto")
        >>> fit.model, fit.distribution
        ('gjr', 't')
    """
    orders = {"arch_order": arch_order, "garch_order": garch_order, "ar_order": ar_order}
    held = dict(fixed.items()) if fixed is not None and hasattr(fixed, "items") else fixed
    settings = check_arguments(ModelSettings, model=model, distribution=distribution, fixed=held, **orders)
    warn_if_unsorted(samples)
    values = as_samples(samples)
    if np.iscomplexobj(values) or values.ndim != 1:
        raise InputError("Give one series of real returns. fit_qmle takes complex samples and short series.", "samples")
    given = dict(zip(ROLES, (regressors, variance_regressors), strict=True))
    for role, rows in given.items():
        _check_index(role, rows, samples)
    columns, names = zip(*(_regressors(role, rows, len(values)) for role, rows in given.items()), strict=True)
    request = Request.of(settings, remove_mean, *names)
    return replace(request.fit(Data(values.astype(np.float64), *columns), progress), _labels=Labels.of(samples))


@dataclass(frozen=True, eq=False)
class Request:
    """The models to choose from."""

    models: list[Model]
    fixed: Mapping[str, float]

    @classmethod
    def of(
        cls, settings: ModelSettings, has_mean: bool, regressors: Sequence[str], variance_regressors: Sequence[str]
    ) -> "Request":
        """Under "auto", held parameters rule out the models that lack them."""
        fixed, is_auto = settings.fixed or {}, settings.model == "auto"
        distribution = settings.distribution or ("auto" if is_auto else "normal")
        parts = settings.arch_order, settings.garch_order, has_mean, settings.ar_order
        models = [
            Model(variance, shocks, *parts, tuple(regressors), tuple(variance_regressors))
            for variance in (VARIANCES if is_auto else [settings.model])
            for shocks in (SHAPES if distribution == "auto" else [distribution])
        ]
        if is_auto and fixed.keys() & {"omega", *models[-1].weight_names, *models[-1].driver_names}:
            models = [model for model in models if model.variance != "egarch"]  # there they mean something else
        allowed, error = [], None
        for model in models:
            try:
                if fixed:
                    model.check(fixed, "fixed")
                allowed.append(model)
            except InputError as refusal:
                error = refusal
        if error and not allowed:
            raise error
        return cls(allowed, fixed)

    def problem(self, data: Data) -> Problem:
        """It refuses data that the models cannot be fitted to, and compiles nothing."""
        for role in ROLES:
            for name, column in zip(getattr(self.models[0], role), getattr(data, role).T, strict=True):
                if np.isnan(column).all():
                    raise InputError(f"“{name}” has no value.", role)
        problem = Problem.of(self.models[0], data, self.fixed)
        count, samples = len(set(self.models[-1].names) - self.fixed.keys()), int(problem.series.share.sum())
        if samples < SAMPLES_A_PARAMETER * count:
            raise InputError(f"{samples:,} samples are too few for {count} parameters.", "samples")
        return problem

    def fit(self, data: Data, progress: Progress, near: FitResult | None = None) -> FitResult:
        """The search is quicker if it starts `near` a fit of similar data."""
        shared, passes = self.problem(data), PassCounter(progress, 30 * len(self.models))
        tried: list[tuple[Candidate, Solution]] = []
        for model in self.models:
            try:
                solution = solve(replace(shared, model=model), passes, near._peaks.get(model) if near else None)
                tried.append((_candidate(solution), solution))
            except NumericalError:
                if not tried and model is self.models[-1]:
                    raise
        peaks = {solution.problem.model: solution.peak.point for _, solution in tried}
        tried.sort(key=lambda pair: (pair[0].flaw is not None, pair[0].bic))
        best, solution = tried[0]
        found = solution.filter()
        progress(1.0)
        return FitResult(
            model=best.model,
            distribution=best.distribution,
            estimates=solution.estimates,
            mean=found.means(),
            variance=found.variance,
            variance_std_error=found.variance_std_error,
            residuals=found.residuals,
            log_likelihood=best.log_likelihood,
            converged=solution.peak.converged,
            candidates=[candidate for candidate, _ in tried],
            _filter=found,
            _peaks=peaks,
        )


def on_openings(
    fit: FitResult | QmleResult, openings: Iterable[Data], has_mean: bool, progress: Progress
) -> list[dict[str, Estimate] | None]:
    """The model's estimates on ever shorter openings of its data. One that cannot be fitted has None.

    Each search starts from the peak of the one before, which is several times quicker than starting afresh.
    """
    found: list[dict[str, Estimate] | None] = []
    whole, passes = fit._filter, PassCounter(progress)
    assert whole is not None
    model, near = replace(whole.model, has_mean=has_mean), whole.point
    for data in openings:
        try:
            solution = solve(Problem.of(model, data, whole.fixed), passes, near)
            near = solution.peak.point
            found.append(solution.estimates)
        except (InputError, NumericalError):
            found.append(None)  # the series opens with a gap or a constant stretch
    return found


def _candidate(solution: Solution) -> Candidate:
    problem, log_likelihood, count = solution.problem, solution.log_likelihood, solution.parameter_count
    samples = float(problem.series.share.sum())
    aic, bic = (information_criterion(criterion, log_likelihood, count, samples) for criterion in ("aic", "bic"))
    return Candidate(
        problem.model.variance, problem.model.distribution, count, log_likelihood, aic, bic, _flaw(solution)
    )


def _flaw(solution: Solution) -> str | None:
    model, samples = solution.problem.model, solution.problem.data.samples
    if model.variance == "egarch":
        if not solution.filter().is_stable:
            return UNSTABLE
        if sum(solution.estimates[name].value for name in model.lag_names("alpha")) < 0:
            return PERVERSE
    law = law_of(solution.problem.box.layout, solution.theta)
    if law.nu < SPIKY_NU and share_of_zeros(samples) >= MANY_ZEROS:
        return ON_TIES
    if abs(law.skew) >= MOST_SKEW and "skew" not in solution.problem.fixed:
        return ONE_SIDED
    return None if solution.peak.converged else NOT_CONVERGED


def share_of_zeros(samples: Samples) -> float:
    return np.count_nonzero(samples == 0) / np.count_nonzero(~np.isnan(samples))


def _has_names(values: object) -> bool:
    return bool(Labels.of(values).columns) or (library_of(values) == "pandas" and np.ndim(values) == 1)  # type: ignore[arg-type]


def _check_index(role: str, values: object, samples: object) -> None:
    """Rows are matched by position, which would be wrong for a series that is in another order, or is shifted."""
    own, wanted = Labels.of(values).index, Labels.of(samples).index
    is_dated = all(getattr(index, "inferred_type", None) in ("datetime64", "period") for index in (own, wanted))
    if is_dated and len(own) == len(wanted) and not own.equals(wanted):
        raise InputError(f"The {role} have other dates than the samples. Give them for the same rows.", role)


def _regressors(
    role: str, given: ArrayLike | Mapping[str, ArrayLike] | None, rows: int, wanted: Sequence[str] | None = None
) -> tuple[Floats, list[str]]:
    """Rows × columns, and their names."""
    if given is None or (wanted is not None and not wanted):
        return np.empty((rows, 0)), []
    if isinstance(given, Mapping):
        by_name = {str(name): as_floats(role, column) for name, column in given.items()}
        names = list(wanted or by_name)
        if by_name.keys() != set(names):
            raise InputError(f"The fit's {role} are {', '.join(names)}.", role)
        values = as_floats(role, [np.atleast_1d(by_name[name]) for name in names] or np.empty((0, rows))).T
    else:
        values, name = np.atleast_1d(as_floats(role, given)), getattr(given, "name", None)
        values = values[:, None] if values.ndim == 1 else values
        numbered = [f"x{place + 1}" for place in range(values.shape[1])]
        names = list(Labels.of(given).columns) or ([str(name)] if name and len(numbered) == 1 else numbered)
    if values.shape != (rows, len(wanted or names)):
        shape = f"{counted(rows, 'row')} and {counted(len(wanted or names), 'column')}"
        raise InputError(f"The {role} must have {shape}, and have the shape {values.shape}.", role)
    if len(names) > MOST_REGRESSORS or len(set(names)) < len(names):
        raise InputError(f"Give up to {MOST_REGRESSORS} {role}, each with a name of its own.", role)
    if np.isinf(values).any():
        raise InputError(f"The {role} are infinite in row {np.isinf(values).any(axis=1).argmax() + 1}.", role)
    return values.copy(), names
