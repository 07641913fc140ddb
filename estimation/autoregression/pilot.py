"""What must be settled before a method can start: the order, the noise and the drive.

White noise turns an autoregression into a longer one, so a criterion on least squares overshoots the order.
Here each order is judged by a likelihood that allows for the noise. It is Whittle's, which is quick. Where
gaps are too dense for that, it is the exact one.
"""

import copy
import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import special

from estimation.autoregression import methods, regression
from estimation.autoregression.coordinates import Known
from estimation.autoregression.exact import ExactLikelihood
from estimation.autoregression.model import Model, with_least_eigenvalue
from estimation.autoregression.moments import YuleWalker
from estimation.autoregression.request import ROWS_A_COEFFICIENT, Request
from estimation.autoregression.results import OrderSearch
from estimation.autoregression.ridge_search import ModelLikelihood, Optimum, climb_ridge, value_at
from estimation.autoregression.samples import interpolated, trials_between
from estimation.autoregression.weighting import row_weights, weighted_products
from estimation.autoregression.whittle import WhittleLikelihood
from estimation.core.arrays import Flags, Floats
from estimation.core.errors import NumericalError
from estimation.core.likelihood import penalty
from estimation.core.progress import Progress, paused, portion

MOST_SUMMARY_STATES = 480
NOISE_SHARES = (0.5, 0.9, 0.99)  # of the most that the correlations allow
FEW_PARAMETERS = 60  # up to which a second start costs next to nothing
MOST_ORDERS_TRIED = 10
MOST_EXACT_WORK = 3e9
DENSE_WINDOW, DENSE_SHARE = 16, 0.3  # gaps are dense if a smaller share of such windows is whole
NEEDED_LAG = 1e-4  # the p-value below which "auto" takes more lags than the criterion would
LAGS_AHEAD = 3
EM_STEPS = 60
EM_WORK = 5e8


def usable_order(values: Floats, highest: int, progress: Progress) -> tuple[int, Floats, int]:
    """The highest order up to this one that least squares can fit, with its window products and their number."""
    channels, first = values.shape[1], regression.whole_windows(values, 1).sum()
    order = highest
    # Gaps must not leave the comparison to a few windows.
    while order > 1 and regression.whole_windows(values, order).sum() < max(first / 3, channels * (order + 1) + 2):
        order -= 1
    while True:
        products, windows = regression.window_products(values, order, paused(progress))
        determined = regression.first_determined(products, channels)
        if determined is None:
            return order, products, windows
        if order == 1:
            raise NumericalError("the rows without a gap do not tell the channels apart")
        order = max(determined[0] - 1, 1)


def least_squares_orders(values: Floats, request: Request, progress: Progress) -> tuple[int, Floats]:
    """The chosen order, and the criterion at the orders 1, 2, …, less its least."""
    channels = values.shape[1]
    highest, products, windows = usable_order(values, request.max_order, progress)
    deviances = regression.deviances(products, windows, channels)
    cost = penalty(request.settings.criterion, windows) * channels**2 * np.arange(1, highest + 1)
    if request.method == "auto" and highest > 1:
        with suppress(NumericalError, np.linalg.LinAlgError):  # a channel may stand still in the rows that count
            first, _ = regression.least_squares(values, int(np.argmin(deviances + cost)) + 1, paused(progress))
            if (weights := row_weights(values, first)) is not None:
                weighted = weighted_products(values, weights, highest, paused(progress))[:-1, :-1]
                deviances = regression.deviances(weighted, windows, channels)
    criteria = deviances + cost
    order = int(np.argmin(criteria)) + 1
    if request.method == "auto":
        order = with_needed_lags(order, highest, lambda lags: deviances[lags - 1], windows, channels)
    return order, np.asarray(criteria - criteria.min())


def with_needed_lags(order: int, highest: int, deviance: Callable[[int], float], rows: float, channels: int) -> int:
    """The first order from this one that a likelihood-ratio test does not reject for a slightly higher one.

    BIC charges a lag for all its channels² coefficients, and so drops one in which only a few matter. Their work then
    falls to other channels, as false links.
    """

    def is_rejected(lower: int, higher: int) -> bool:
        return lags_matter(deviance(lower) - deviance(higher), lower, higher, rows, channels)

    while any(is_rejected(order, higher) for higher in range(order + 1, min(order + LAGS_AHEAD, highest) + 1)):
        order += 1
    return order


def lags_matter(gain: float, lower: int, higher: int, rows: float, channels: int) -> bool:
    """Whether this fall in deviance between two orders is significant, and enough for AIC too."""
    freedom = channels**2 * (higher - lower)
    corrected = gain * (1 - channels * higher / rows)  # as Sims did, for few rows
    return bool(corrected > max(special.chdtri(freedom, NEEDED_LAG), 2 * freedom))


def whittle_likelihood(values: Floats, least_order: int, progress: Progress) -> WhittleLikelihood:
    """Whittle's likelihood, on an autoregression long enough to show the noise beside a model of `least_order`."""
    rows, channels = values.shape
    room = min(rows // (ROWS_A_COEFFICIENT * channels), MOST_SUMMARY_STATES // channels, max(2 * least_order + 4, 40))
    highest, products, windows = usable_order(values, max(room, least_order), progress)
    cost = penalty("aic", windows) * channels**2 * np.arange(1, highest + 1)
    criteria = regression.deviances(products, windows, channels) + cost
    order = min(max(2 * max(int(np.argmin(criteria)) + 1, least_order), 8), highest)
    fitted, _ = regression.least_squares(values, order, paused(progress))
    # Its spectrum should have the samples' own power, which the correction for degrees of freedom would raise.
    windows = int(regression.whole_windows(values, order).sum())
    drive = fitted.drive_covariance * (1 - order * channels / windows)
    return WhittleLikelihood(Model(fitted.coefficients, drive), float(windows + order))


@dataclass(frozen=True)
class Effort:
    tolerance: float  # in log-likelihood, for each parameter
    steps: int


ROUGH = Effort(1e-3, 15)
FINE = Effort(1e-6, 200)


class Pilot:
    def __init__(self, request: Request, progress: Progress) -> None:
        self.request, values = request, request.data.values
        self.has_dense_gaps = _has_dense_gaps(request)
        self.values = request.data.bridged() if self.has_dense_gaps else values
        self.plain_order, self.criteria = (
            (request.order, np.zeros(0)) if request.order else least_squares_orders(self.values, request, progress)
        )
        self.fits: dict[int, Optimum] = {}
        self._earlier: dict[int, Optimum] = {}  # with noise in other channels
        self._heartbeat = paused(progress)

    @cached_property
    def whittle(self) -> WhittleLikelihood:
        return whittle_likelihood(self.values, self.plain_order, self._heartbeat)

    @cached_property
    def is_unsteady(self) -> bool:
        """Whether the variance changes, so that the likelihood gains from further lags by chance."""
        plain, _ = regression.least_squares(self.values, self.plain_order, self._heartbeat)
        return row_weights(self.values, plain) is not None

    @property
    def likelihood(self) -> ModelLikelihood:
        """The one by which its fits are judged."""
        data = self.request.data
        return ExactLikelihood(data.values, self._heartbeat, cuts=data.cuts) if self.is_exact else self.whittle

    def with_noise_in(self, noisy: Flags) -> "Pilot":
        """A pilot whose fits give the other channels no noise."""
        other = copy.copy(self)
        other.whittle, other.fits, other._earlier = self.whittle, {}, self.fits
        other.request = replace(self.request, known=Known(noisy=noisy))
        return other

    def choose_order(self, progress: Progress, highest: int | None = None) -> tuple[int, OrderSearch]:
        """The order that the criterion prefers, up to `highest` or to one above that of least squares.

        No order is likelier than a higher one. So each fit rules out the lower orders that could not win even
        with its likelihood, and the rest are halved until none is left.
        """
        cost = penalty(self.request.settings.criterion, len(self.values)) * self.values.shape[1] ** 2
        criteria = np.full(len(self.criteria), np.nan)
        order = highest or min(self.plain_order + 1, len(criteria))
        for attempt in range(MOST_ORDERS_TRIED):
            stage = portion(progress, 1 - 0.75**attempt, 1 - 0.75 ** (attempt + 1))
            self.fit(order, ROUGH, stage)
            for lags, found in self.fits.items():
                criteria[lags - 1] = cost * lags - 2 * found.log_likelihood
            hopeful = [
                lower
                for lower in range(1, max(self.fits))
                if lower not in self.fits
                and cost * lower - 2 * self.fits[min(o for o in self.fits if o > lower)].log_likelihood
                < np.nanmin(criteria)
            ]
            if not hopeful:
                break
            order = hopeful[(len(hopeful) - 1) // 2]
        return int(np.nanargmin(criteria)) + 1, OrderSearch(self.criteria, criteria - np.nanmin(criteria))

    def fit(self, order: int, effort: Effort, progress: Progress) -> Optimum:
        request, size = self.request, self.request.data.size(order)
        is_final = effort is FINE and request.method in methods.LIKELIHOODS
        starts = [self.fits[order]] if order in self.fits else self.starts(order, paused(progress))
        if effort is ROUGH and order in self.fits:
            return self.fits[order]
        if size.parameters > methods.QUICKLY_SEARCHED and not is_final:
            best = self.fits.get(order) or self._climb_by_em(starts, progress)
        else:
            starts = starts[: 2 if size.parameters <= FEW_PARAMETERS else 1]
            tolerance, found = effort.tolerance * size.parameters, []
            for index, start in enumerate(starts):
                stage = portion(progress, 0.5 * index / len(starts), 0.5 * (index + 1) / len(starts))
                found.append(climb_ridge(self.whittle, start.model, request.known, tolerance, effort.steps, stage))
            best = max(found, key=lambda optimum: optimum.log_likelihood)
            if self.is_exact:
                exact = ExactLikelihood(request.data.values, paused(progress), cuts=request.data.cuts)
                best = climb_ridge(
                    exact, best.model, request.known, tolerance, effort.steps, portion(progress, 0.5, 1.0)
                )
        self.fits[order] = best
        return best

    def _climb_by_em(self, starts: list[Optimum], progress: Progress) -> Optimum:
        """For a model too large for Fisher scoring. EM needs no information matrix, but its last digits are slow."""
        start = starts[0]
        # EM cannot move a variance away from zero.
        model = next((other for other in starts if other.model.noise_variances.all()), start).model
        steps = min(EM_STEPS, int(EM_WORK / (len(self.whittle.frequencies) * model.channels**3)))
        for step in range(steps):
            progress(step / steps)
            autocovariances, noise = self.whittle.expectations(model)
            clean = YuleWalker(autocovariances, model.order).model(0 * noise)
            model = self.request.known.imposed_on(Model(clean.coefficients, clean.drive_covariance, noise))
        evaluated = value_at(self.whittle, model)
        return Optimum(model, evaluated[0], False) if evaluated and evaluated[0] > start.log_likelihood else start

    def starts(self, order: int, progress: Progress) -> list[Optimum]:
        """Yule-Walker fits with various amounts of noise taken out, the likeliest first. All are stable."""
        known = self.request.known
        equations = YuleWalker(self.whittle.autocovariances(order), order)
        noisy = known.estimated_noise(equations.channels)
        patterns = [known.noise] if known.noise is not None else [equations.ceilings() * noisy]
        if known.noise is None and (fits := self.fits or self._earlier):
            patterns.append(fits[min(fits, key=lambda other: abs(other - order))].model.noise_variances * noisy)
        noises = [np.zeros(equations.channels)]
        for pattern in patterns:
            if pattern.any():
                room = equations.headroom(pattern)
                noises += [share * pattern for share in sorted({min(share * room, 1.0) for share in NOISE_SHARES})]
        found = []
        earlier = [self._earlier[order].model] if order in self._earlier else []
        for start in (*map(equations.model, noises), *earlier):
            progress(0.0)
            model = _started(start, known)
            if evaluated := value_at(self.whittle, model):
                found.append(Optimum(model, evaluated[0], False))
        if not found:
            raise NumericalError("no stable model was found to start from")
        return sorted(found, key=lambda start: -start.log_likelihood)

    def damped_starts(self, order: int) -> list[Model]:
        """From the samples' own correlations, which fade with the lag, so that even a trend gives a stable fit."""
        equations = YuleWalker.of(interpolated(self.values) if self.request.data.breaks else self.values, order)
        ceilings = equations.ceilings()
        noises = [share * equations.headroom(ceilings) * ceilings for share in (0.0, 0.5)]
        return [_started(equations.model(noise), self.request.known) for noise in noises]

    @property
    def is_exact(self) -> bool:
        """One answer for every order, since the two likelihoods cannot be compared."""
        size = self.request.data.size(self.request.order or self.plain_order + 1)
        is_bearable = size.evaluation_work <= MOST_EXACT_WORK and methods.is_affordable("ml", size)
        return self.has_dense_gaps and self.request.method != "whittle" and is_bearable


def _has_dense_gaps(request: Request) -> bool:
    """Whether too few windows are whole for least squares, among those that lie within a trial."""
    data = request.data
    if not data.breaks:
        return False
    lengths = np.array([rows.stop - rows.start for rows in trials_between(data.cuts, len(data.values))])
    window = min(max(DENSE_WINDOW, 2 * (request.order or 0)), int(lengths.max()) // 2)
    return bool(regression.whole_windows(data.values, window).sum() < DENSE_SHARE * (lengths - window).clip(0).sum())


def _started(model: Model, known: Known) -> Model:
    """With what is known, and with every pole safely inside the unit circle."""
    shrink = min(1.0, (1 - 1e-6) / max(abs(model.poles[0]), math.ulp(1.0)))
    coefficients = model.coefficients * shrink ** np.arange(1, model.order + 1)[:, None, None]
    return known.imposed_on(
        Model(coefficients, with_least_eigenvalue(model.drive_covariance, 1e-13), model.noise_variances)
    )
