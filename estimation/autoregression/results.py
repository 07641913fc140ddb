"""What the estimators give back."""

import math
import textwrap
from collections.abc import Callable
from contextlib import suppress
from dataclasses import field, replace
from functools import cached_property
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from estimation.autoregression import methods, recovery
from estimation.autoregression.model import Model, coefficient_name, has_stationary_start
from estimation.autoregression.recovery import Forecast, Recovery
from estimation.autoregression.request import Request
from estimation.autoregression.samples import trials_between
from estimation.autoregression.settings import METHODS
from estimation.core.arrays import Flags, Floats, Integers
from estimation.core.checks import check_count
from estimation.core.errors import InputError, NumericalError
from estimation.core.estimates import Estimate
from estimation.core.fitted import Summary, summarise
from estimation.core.likelihood import information_criterion
from estimation.core.progress import Progress, ignore_progress, portion
from estimation.core.results import LINE_WIDTH, brief_repr, result
from estimation.core.wording import counted, some

MOST_SHOWN = 36  # parameters in a summary: all of three channels of order 3
SHOWN_COEFFICIENTS = 16  # of a larger model
SHOWN_CHANNELS = 8
LONGEST_NAME = 24

# The coefficients and their standard errors, in standardised units, from the rows before this one.
Refit = Callable[[int, Progress], tuple[Floats, Floats]]


@result
class StdErrors:
    """Standard errors, shaped like the model's arrays. NaN where the fit's `estimates` have a note in place of one."""

    coefficients: Floats
    drive_covariance: Floats
    noise_variances: Floats


@result
class CoefficientPath:
    """The estimates from the samples up to each of `steps`, which count from 0."""

    steps: Integers
    coefficients: Floats  # steps × lags × channels × channels
    std_errors: Floats
    noise_variances: Floats | None = None  # steps × channels, where a filter adapts them
    drive_variances: Floats | None = None


@result
class OrderSearch:
    """How far the criterion lies above its least value, at the orders 1, 2, …"""

    without_noise: Floats  # by least squares
    with_noise: Floats | None = None  # NaN at the orders that did not need trying


@result
class Fit:
    """The estimated `model`, which `recover`, `forecast` and `spectra` take, and how it was found."""

    method: str  # never "auto"
    model: Model  # for a filter, as it stood after the last sample
    std_errors: StdErrors
    path: CoefficientPath | None = None
    orders: OrderSearch | None = None  # unless the order was given
    online: Recovery | None = None  # a filter's own estimates, each from the samples up to its row
    converged: bool = True
    warnings: tuple[str, ...] = ()
    _request: Request | None = field(default=None, kw_only=True, repr=False)
    _refit: Refit | None = field(default=None, kw_only=True, repr=False)  # until `batch.with_windows` has used it
    _information: Floats | None = field(default=None, kw_only=True, repr=False)  # of a likelihood, standardised
    _noisy: Flags | None = field(default=None, kw_only=True, repr=False)  # the channels to which "auto" gave noise

    def __repr__(self) -> str:
        model = self.model
        parts = {"method": self.method, "channels": model.channels, "order": model.order, "converged": self.converged}
        parts |= {"coefficients": model.coefficients.ravel(), "noise_variances": model.noise_variances}
        return brief_repr("Fit", parts | ({"warnings": len(self.warnings)} if self.warnings else {}))

    @cached_property
    def estimates(self) -> dict[str, Estimate]:
        """The coefficients as `A1[1,2]` for lag, row and column, `noise_variance[1]` and `drive_covariance[1,2]`."""
        return {parameter.name: parameter.estimate for parameter in _parameters(self)}

    @cached_property
    def observations(self) -> int:
        """The rows that have a value."""
        return int((~np.isnan(request_of(self).data.values)).any(axis=1).sum())

    @cached_property
    def log_likelihood(self) -> float:
        """The exact Gaussian one of `model`, worked out when first read. NaN if the model is unstable or forgets."""
        return work_out_likelihood(self)

    @property
    def aic(self) -> float:
        return information_criterion("aic", self.log_likelihood, _parameter_count(self), self.observations)

    @property
    def bic(self) -> float:
        return information_criterion("bic", self.log_likelihood, _parameter_count(self), self.observations)

    def summary(self) -> Summary:
        """The fit as a table. Of a large model it shows the clearest coefficients and the first channels' variances.

        Returns:
            Text, which shows itself as HTML in a notebook.

        Example:
            >>> from estimation import autoregression
            >>> samples = autoregression.simulate(autoregression.Model([1.2, -0.8]), 500, seed=0).samples
            >>> autoregression.fit(samples, "yule-walker").summary().splitlines()[0]
            'Yule-Walker: order 2 in 1 channel, on 500 observations'
        """
        return _summary(self)

    def forecast(self, steps: int) -> Forecast:
        """The samples that follow the last one that the fit has seen.

        Args:
            steps: How far ahead.

        Returns:
            The `mean` and the 95% band from `lower` to `upper`, as steps × channels, and the steps' `times`.

        Example:
            >>> from estimation import autoregression
            >>> samples = autoregression.simulate(autoregression.Model([1.2, -0.8]), 500, seed=0).samples
            >>> autoregression.fit(samples, "least-squares").forecast(5).upper.shape
            (5, 1)
        """
        check_count("steps", steps)
        data = request_of(self).data
        first = max(len(data.values) - recovery.FORECAST_ROWS, max(data.cuts, default=-1) + 1)
        found = recovery.forecast(self.model, data.samples(first), steps)
        return replace(found, times=data.labels.future(steps))

    def extend(self, rows: ArrayLike) -> "Fit":
        """Take in new samples, with the model held.

        Args:
            rows: The samples that follow the last one, as rows × channels. A frame's columns are matched by name.

        Returns:
            A new fit, whose log-likelihood, observations, AIC and BIC cover the old rows and the new, and whose
            forecast starts after them. Its `path` and `online` are still those of the fitted rows.

        Example:
            >>> from estimation import autoregression
            >>> samples = autoregression.simulate(autoregression.Model([1.2, -0.8]), 500, seed=0).samples
            >>> autoregression.fit(samples[:400], "least-squares").extend(samples[400:]).observations
            500
        """
        request = request_of(self)
        return replace(self, _request=replace(request, data=request.data.extended(rows)), _refit=None)


def request_of(fit: Fit) -> Request:
    if fit._request is None:
        raise InputError("This needs the samples, which only a result of autoregression.fit has.")
    return fit._request


def forgets(fit: Fit) -> bool:
    """Whether the model was let change, so that the last one does not describe all the rows."""
    return fit.online is not None and request_of(fit).settings.forgetting < 1


def work_out_likelihood(fit: Fit, progress: Progress = ignore_progress) -> float:
    """The fit keeps it. A job calls this first, since reading the property could not be stopped."""
    value = math.nan
    if not forgets(fit):
        with suppress(NumericalError):  # a model that rules the samples out
            data = request_of(fit).data
            samples, count = data.samples(), len(data.values)
            value = sum(
                recovery.log_likelihood(
                    fit.model, samples[rows], progress=portion(progress, rows.start / count, rows.stop / count)
                )
                for rows in trials_between(data.cuts, count)
            )
    vars(fit)["log_likelihood"] = value
    return value


def _parameter_count(fit: Fit) -> int:
    """Of those that were estimated, without the means."""
    known, channels = request_of(fit).known, fit.model.channels
    count = fit.model.coefficients.size + channels * (channels + 1) // 2 * (known.drive is None)
    if fit._noisy is not None:
        return count + int(fit._noisy.sum())
    return count + channels * (known.noise is None and fit.method not in methods.IGNORING_NOISE)


class _Parameter(NamedTuple):
    name: str
    channels: tuple[int, ...]  # for a coefficient, from and to
    estimate: Estimate


def _parameters(fit: Fit) -> list[_Parameter]:
    """The coefficients come first."""
    model, errors, request = fit.model, fit.std_errors, request_of(fit)
    is_adapted = fit.path is not None and fit.path.noise_variances is not None

    def estimate(value: float, error: float, is_given: bool = False, is_bounded: bool = False) -> Estimate:
        if math.isfinite(error):
            return Estimate(float(value), float(error))
        if is_given and not is_adapted:
            return Estimate(float(value), note="given")
        if fit.method in methods.LIKELIHOODS:
            return Estimate(float(value), note="on its bound" if is_bounded else "not identified")
        return Estimate(float(value), note="none from this method")

    found = [
        _Parameter(coefficient_name(lag, i, j), (j, i), estimate(value, float(errors.coefficients[lag, i, j])))
        for (lag, i, j), value in np.ndenumerate(model.coefficients)
    ]
    if fit.method not in methods.IGNORING_NOISE or fit._noisy is not None:
        for i, value in enumerate(model.noise_variances):
            noise = estimate(value, errors.noise_variances[i], request.known.noise is not None, value == 0)
            if fit._noisy is not None and not fit._noisy[i]:
                noise = Estimate(0.0, note="none could be told from the drive")
            found.append(_Parameter(f"noise_variance[{i + 1}]", (i,), noise))
    is_empty = np.diag(model.drive_covariance) < 1e-12 * request.data.scale**2
    for i, j in combinations_with_replacement(range(model.channels), 2):
        value, error = model.drive_covariance[i, j], errors.drive_covariance[i, j]
        drive = estimate(value, error, request.known.drive is not None, is_empty[i])
        found.append(_Parameter(f"drive_covariance[{i + 1},{j + 1}]", (i,) if i == j else (i, j), drive))
    return found


def _summary(fit: Fit) -> Summary:
    model, data, parameters = fit.model, request_of(fit).data, _parameters(fit)
    names = [name if len(name) <= LONGEST_NAME else f"{name[: LONGEST_NAME - 1]}…" for name in data.names]
    shown, count, remarks = parameters, model.coefficients.size, []
    if len(parameters) > MOST_SHOWN:
        errors = fit.std_errors.coefficients
        has_errors = bool(np.isfinite(errors).any())
        sizes = np.abs(model.coefficients) / (errors if has_errors else data.scale[:, None] / data.scale)
        places = np.sort(np.argsort(-sizes.ravel(), kind="stable")[:SHOWN_COEFFICIENTS])
        shown = [parameters[place] for place in places]
        shown += [one for one in parameters[count:] if len(one.channels) == 1 and one.channels[0] < SHOWN_CHANNELS]
        is_cut = model.channels > SHOWN_CHANNELS
        remarks.append(
            f"These are {len(shown)} of the {len(parameters):,} parameters in `estimates`: the coefficients that are "
            f"largest beside {'their standard errors' if has_errors else 'the spread of the channels'}, and "
            f"the variances{f' of the first {SHOWN_CHANNELS} channels' * is_cut}."
        )
        if is_cut:
            remarks.append(f"Channels: {', '.join(f'{number} {name}' for number, name in enumerate(names, 1))}")
    for note in dict.fromkeys(one.estimate.note for one in parameters if one.estimate.note):
        lacking = [one.name for one in parameters if one.estimate.note == note]
        remarks.append(f"No standard error ({note}): {some(lacking)}.")
    if math.isnan(fit.log_likelihood):
        reason = (
            "forgets" if forgets(fit) else "rules the samples out" if has_stationary_start(model) else "is unstable"
        )
        remarks.append(f"There is no log-likelihood, because the model {reason}.")

    def heading(one: _Parameter) -> str:
        joint = " → " if one.name.startswith("A") else ", "
        return f"{one.name}  {joint.join(names[index] for index in one.channels)}" if len(names) > 1 else one.name

    # The rows go without their notes, which would take a sentence each.
    rows = {heading(one): replace(one.estimate, note=None) for one in shown}
    title = f"{METHODS[fit.method]}: order {model.order} in {counted(model.channels, 'channel')}"
    return summarise(title, fit, [textwrap.fill(text, LINE_WIDTH) for text in (*remarks, *fit.warnings)], rows)
