"""Which channels "auto" gives noise to, and at which order.

White noise shows only where a channel's past enters the model. In a channel that just follows others it cannot be told
from the drive. A fit that is free to try takes the whole drive for noise, uses that channel as a clean copy of its
source, and so saves a lag at the price of false links. So noise has to earn its place, at an order that is high enough
for least squares, before any lag is dropped:

1. A score test, which needs no new fit, names the channels whose noise may help. A likelihood ratio admits them.
2. The order is chosen again with that noise.
3. Other channels join if their noise is identified at that order, whether or not it is large.

Noise that is only the shorter way to say what more lags say is taken only in channels where it is identified.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from estimation.autoregression import methods
from estimation.autoregression.coordinates import Known
from estimation.autoregression.model import by_lag
from estimation.autoregression.pilot import FEW_PARAMETERS, FINE, ROUGH, Pilot, lags_matter, with_needed_lags
from estimation.autoregression.results import Fit, OrderSearch
from estimation.autoregression.uncertainty import LikelihoodUncertainty, inverted, noise_ceilings
from estimation.core.arrays import Flags, Floats
from estimation.core.likelihood import penalty
from estimation.core.progress import Progress, paused, portion

FALSE_NOISE = 0.02  # about the chance that noise is found where there is none
PROMISING = 2.0  # a score, in standard errors, that is worth a fit
HINT = 1.0  # the scores of all the channels together, in standard errors
BEYOND_DOUBT = 3  # times the gain that admits noise
IDENTIFIED = 0.3  # the most that a noise variance's standard error may be of its ceiling
LONG_ORDER = 8
CLEAR_DRIVE = 2.0  # standard errors from zero


@dataclass(frozen=True, eq=False)
class Choice:
    pilot: Pilot  # which knows the noisy channels
    order: int
    orders: OrderSearch | None = None

    @property
    def noisy(self) -> Flags:
        return self.pilot.request.known.estimated_noise(len(self.pilot.request.data.names))

    @property
    def has_noise(self) -> bool:
        return bool(self.noisy.any())

    def deviance(self, progress: Progress) -> float:
        return -2 * self.pilot.fit(self.order, ROUGH, progress).log_likelihood

    def criterion(self, progress: Progress) -> float:
        """It charges for the lags. The noise is charged for by `_price`."""
        request = self.pilot.request
        cost = penalty(request.settings.criterion, len(request.data.values)) * len(self.noisy) ** 2
        return self.deviance(progress) + cost * self.order

    def with_noise_in(self, more: Flags) -> "Choice":
        return Choice(self.pilot.with_noise_in(self.noisy | more), self.order)


@dataclass(frozen=True, eq=False)
class Evidence:
    """On each channel's noise, with the noise free that the fit has already."""

    scores: Floats  # in standard errors, and zero where the fit has noise
    spreads: Floats  # its standard error over its ceiling
    has_drive: Flags
    clearest_of_last_lag: float  # of its coefficients, in standard errors


def choose_noise(pilot: Pilot, progress: Progress) -> Choice:
    request, beat = pilot.request, paused(progress)
    channels, order = len(request.data.names), pilot.plain_order
    nowhere, everywhere = np.zeros(channels, np.bool_), np.ones(channels, np.bool_)
    size, plain = request.data.size(order), Choice(pilot.with_noise_in(nowhere), order)
    is_large, is_small = size.parameters > methods.QUICKLY_SEARCHED, size.parameters <= FEW_PARAMETERS
    # Noise cannot be told from lags that are missing, nor from chance where the rows are few.
    is_hopeless = (is_large and order == len(pilot.criteria)) or (size.is_short and not is_small)
    if is_hopeless and not pilot.has_dense_gaps:
        return plain
    if order > LONG_ORDER and not is_small and not request.order:
        # Real signals need many lags for other reasons. Noise is the reason only if it can do the work of half.
        halved = Choice(pilot.with_noise_in(everywhere), order // 2)
        if lags_matter(halved.deviance(beat) - plain.deviance(beat), halved.order, order, size.rows, channels):
            return plain
        found = _at_best_order(halved, progress)
        if found.criterion(beat) + _price(channels) > plain.criterion(beat):
            return plain
        if request.data.size(found.order).parameters > methods.QUICKLY_SEARCHED or _identified(found, beat).all():
            return found
        fewer = _with_fewer_lags(plain, order // 2, beat)
        return fewer if fewer.has_noise else found
    if is_large:
        found = _at_best_order(plain.with_noise_in(everywhere), progress)
        is_better = found.criterion(beat) + _price(channels) < plain.criterion(beat)
        # EM stops well short of the peak, so the scores of all the channels together may speak for it.
        if not is_better and size.parameters <= methods.MOST_SEARCHED:
            is_better = _evidence(plain, beat).scores.sum() > np.sqrt(channels * _price(1))
        return found if is_better else plain

    found = _refined(_admitted(plain, portion(progress, 0.0, 0.3)), portion(progress, 0.3, 0.7))
    if not found.has_noise and _may_be_shorter(plain, beat):
        found = _with_fewer_lags(plain, order - 1, portion(progress, 0.7, 0.85))
    if not found.noisy.all() and request.data.size(found.order).parameters <= FEW_PARAMETERS:
        rival = _at_best_order(found.with_noise_in(everywhere), portion(progress, 0.85, 1.0))
        if _is_likelier(rival, found, beat):
            if _identified(rival, beat)[~found.noisy].all():
                found = rival
            elif not found.has_noise:
                found = _with_fewer_lags(plain, rival.order, beat)
    return _at_best_order(plain, beat) if pilot.has_dense_gaps and not found.has_noise else found


def allowing_for_unseen_noise(plain: Fit, choice: Choice, progress: Progress) -> Fit:
    """Noise too slight to be admitted still blurs the signal. Where the scores hint at it, so it does the weights."""
    pilot = choice.pilot
    size = pilot.request.data.size(choice.order)
    if choice.has_noise or choice.order not in pilot.fits or size.parameters > methods.QUICKLY_SEARCHED:
        return plain
    model = pilot.fits[choice.order].model
    information, errors = pilot.whittle.information(model), plain.std_errors
    if _evidence(choice, progress).scores.sum() > HINT * np.sqrt(model.channels):
        widened = LikelihoodUncertainty(model, information, Known(), pilot.whittle.rows).coefficient_errors()
        errors = replace(errors, coefficients=np.maximum(errors.coefficients, widened))
    return replace(plain, std_errors=errors, _information=information)


def _price(added: int, candidates: int = 1) -> float:
    """The fall in deviance that so many noise variances must bring. Each can only rise, which halves the chance."""
    return float(special.chdtri(added, 2 * FALSE_NOISE / candidates))


def _is_likelier(rival: Choice, found: Choice, progress: Progress) -> bool:
    """The rival has more noise. Only the first noise has a price."""
    price = 0.0 if found.has_noise else _price(int(rival.noisy.sum()))
    return rival.criterion(progress) + price < found.criterion(progress)


def _with_fewer_lags(plain: Choice, order: int, progress: Progress) -> Choice:
    """With the noise that this lower order calls for, if it is identified and makes up for the lags."""
    beat = paused(progress)
    shorter = _admitted(Choice(plain.pilot, order), beat, only_identified=True)
    if not shorter.has_noise:
        return plain
    shorter = _refined(shorter, progress)
    return shorter if shorter.order < plain.order and _is_likelier(shorter, plain, beat) else plain


def _admitted(found: Choice, progress: Progress, only_identified: bool = False) -> Choice:
    """The clearest channel first, since its noise makes those that follow it look noisy too. Then ever more at once."""
    while not found.noisy.all():
        progress(float(found.noisy.mean()))
        beat = paused(progress)
        evidence = _evidence(found, beat)
        # The slope of the likelihood by the noise's share of its ceiling. A follower has a high score but a low slope.
        slopes = np.where(~found.noisy & (evidence.scores > PROMISING), evidence.scores / evidence.spreads, 0.0)
        best = np.argsort(-slopes)[: max(int(found.noisy.sum()), 1)]
        added = np.isin(np.arange(len(slopes)), best) & (slopes > 0.5 * slopes.max())
        if not added.any():
            break
        trial = found.with_noise_in(added)
        gain, price = found.deviance(beat) - trial.deviance(beat), _price(int(added.sum()), len(slopes))
        # Noise that takes a channel's whole drive frees more than its one parameter, and so gains more by chance.
        must_be_identified = only_identified or gain < BEYOND_DOUBT * price
        if gain < price or (must_be_identified and not _identified(trial, beat)[added].all()):
            break
        found = trial
    return found


def _refined(found: Choice, progress: Progress) -> Choice:
    """At its best order, and with every channel whose noise is identified there. That may free more lags in turn."""
    if not found.has_noise:
        return found
    found, beat = _at_best_order(found, portion(progress, 0.0, 0.6)), paused(portion(progress, 0.6, 1.0))
    while not found.noisy.all():
        evidence = _evidence(found, beat)
        added = ~found.noisy & ((evidence.spreads < IDENTIFIED) | (evidence.scores**2 > _price(1, len(found.noisy))))
        added &= evidence.scores > -PROMISING
        if not added.any():
            break
        trial = _at_best_order(found.with_noise_in(added), beat)
        if not _evidence(trial, beat).has_drive[added].all():
            break
        found = trial
    return found


def _at_best_order(found: Choice, progress: Progress) -> Choice:
    pilot, beat = found.pilot, paused(progress)
    if pilot.request.order:
        return found
    highest = min(found.order + 1, pilot.plain_order if pilot.is_unsteady else len(pilot.criteria))
    order, _ = pilot.choose_order(progress, highest)

    def deviance(lags: int) -> float:
        return Choice(pilot, lags).deviance(beat)

    def raised(least: int) -> int:
        lags = with_needed_lags(least, min(highest, least + 2), deviance, len(pilot.values), len(found.noisy))
        while lags < min(highest, pilot.plain_order) and _needs_last_lag(Choice(pilot, lags + 1), beat):
            lags += 1
        return lags

    if raised(order) > order:
        pilot.fit(order, FINE, beat)  # a rough fit may only have stopped short
        order = raised(order)
    criteria = np.full(len(pilot.criteria), np.nan)
    for lags in pilot.fits:
        criteria[lags - 1] = Choice(pilot, lags).criterion(beat)
    return Choice(pilot, order, OrderSearch(pilot.criteria, criteria - np.nanmin(criteria)))


def _needs_last_lag(found: Choice, progress: Progress) -> bool:
    """Whether any one of its coefficients is clear. A test of them all at once is blunt where only one matters."""
    least = _price(1, 2 * len(found.noisy) ** 2)
    gain = Choice(found.pilot, found.order - 1).deviance(progress) - found.deviance(progress)
    return gain > least and _evidence(found, progress).clearest_of_last_lag ** 2 > least


def _may_be_shorter(found: Choice, progress: Progress) -> bool:
    """Whether the scores promise that noise can do the work of the last lag."""
    if found.pilot.request.order or found.order == 1:
        return False
    shorter = Choice(found.pilot, found.order - 1)
    promise = float((np.maximum(_evidence(shorter, progress).scores, 0.0) ** 2).sum())
    return promise > 0.5 * (shorter.deviance(progress) - found.deviance(progress))


def _identified(found: Choice, progress: Progress) -> Flags:
    evidence = _evidence(found, progress)
    return evidence.has_drive & (evidence.spreads < 2 * IDENTIFIED)


def _evidence(found: Choice, progress: Progress) -> Evidence:
    model, likelihood = found.pilot.fit(found.order, ROUGH, progress).model, found.pilot.likelihood
    channels, count = model.channels, model.coefficients.size
    information, gradient = likelihood.information(model), likelihood.score(model)[1]
    has_noise = model.noise_variances > 0
    free = np.append(np.ones(len(gradient) - channels, np.bool_), has_noise)
    covariance, cross = inverted(information[np.ix_(free, free)]), information[-channels:, free]
    # What is left of each noise's score and information, once the free parameters have taken their share.
    weights, own = cross @ covariance, np.diag(information)[-channels:]
    left = np.maximum(own - (weights * cross).sum(axis=1), 1e-9 * own)
    scores = np.where(has_noise, 0.0, (gradient[-channels:] - weights @ gradient[free]) / np.sqrt(left))
    errors = np.zeros(len(free))
    errors[free] = np.sqrt(np.abs(np.diag(covariance)))
    spreads = np.where(has_noise, errors[-channels:], 1 / np.sqrt(left))
    diagonal = count + np.cumsum(np.arange(1, channels + 1)) - 1
    own_drive = 1 / np.diag(inverted(model.drive_covariance))  # the part that no other channel's drive shares
    ceilings = noise_ceilings(information, channels, found.pilot.whittle.rows)
    has_drive = (np.diag(model.drive_covariance) > CLEAR_DRIVE * errors[diagonal]) & (own_drive > 1e-6 * ceilings)
    clarity = np.abs(model.coefficients[-1]) / by_lag(errors[:count].reshape(channels, -1))[-1]
    return Evidence(scores, spreads / ceilings, has_drive, float(clarity.max()))
