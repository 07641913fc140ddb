"""A second test of each link, for samples that break what Granger's test assumes.

Three things make that test claim links between unrelated channels, and each has a remedy:

- A variance that changes in several channels at once, as in a crisis or a burst of muscle noise. Rows are weighted by
  the variance of those just before them, and the score test has White's covariance, which holds for any weights.
- A root near one, as in a random walk. The regression gets one more lag than is tested (Toda and Yamamoto, 1995).
- A pattern that repeats in every season or trial. Its average is subtracted.
"""

from dataclasses import replace
from typing import Literal

import numpy as np
from scipy import linalg, special

from estimation.autoregression import regression
from estimation.autoregression.model import Model
from estimation.autoregression.pilot import least_squares_orders
from estimation.autoregression.request import Request
from estimation.autoregression.samples import trials_between
from estimation.autoregression.weighting import row_weights, weighted_products, weighted_windows
from estimation.core.arrays import Floats, Integers
from estimation.core.progress import Progress, paused, portion

Hazard = Literal["changing variance", "unit root", "season", "evoked response"]

FALSE_PATTERN = 1e-3  # the level of the test for a pattern
LEAST_REPEATS = 4  # of a season or a trial
NEAR_ONE, FARTHEST_FROM_ONE = 15.0, 0.15  # a root's distance from one: times the rows, and by itself


def robust_p_values(
    request: Request, tested: Model, season: int | None, progress: Progress
) -> tuple[Floats, tuple[Hazard, ...]]:
    """To × from, and the hazards that were found. Where there is none, they are all NaN."""
    values, beat = request.data.values, paused(progress)
    hazards: list[Hazard] = []
    model, share = _by_least_squares(values, request, beat) if tested.noise_variances.any() else tested, 0.0
    if (phases := _phases(request, season)) is not None:
        adjusted, spent = _less_pattern(values, phases), (phases.max() + 1) / np.count_nonzero(phases >= 0)
        rival = _by_least_squares(adjusted, request, beat)
        if _gains_much(values, adjusted, rival, spent, beat):
            hazards.append("evoked response" if request.data.cuts else "season")
            values, model, share = adjusted, rival, spent
    if (weights := row_weights(values, model)) is not None:
        hazards.append("changing variance")
    rows = int(regression.whole_windows(values, model.order).sum())
    if has_unit_root := bool(np.abs(1 - model.poles).min() < min(NEAR_ONE / rows, FARTHEST_FROM_ONE)):
        hazards.append("unit root")
    lags = model.order + has_unit_root
    rows = int(regression.whole_windows(values, lags).sum())
    freedom = rows * (1 - share) - lags * model.channels - 1
    if not hazards or freedom <= model.order:
        return np.full((model.channels,) * 2, np.nan), ()
    weights = np.ones(len(values)) if weights is None else weights
    scores = _score_statistics(values, weights, lags, model.order, progress)
    np.fill_diagonal(scores, np.nan)
    return special.chdtrc(model.order, scores * (freedom + model.order) / rows), tuple(hazards)


def _by_least_squares(values: Floats, request: Request, progress: Progress) -> Model:
    order = request.order or least_squares_orders(values, replace(request, method="auto"), progress)[0]
    return regression.least_squares(values, order, progress)[0]


def _phases(request: Request, season: int | None) -> Integers | None:
    """Each row's place in its trial or its season, if they repeat often enough. It is −1 between trials."""
    rows, cuts = len(request.data.values), request.data.cuts
    if not cuts:
        return np.arange(rows) % season if season and 1 < season <= rows / LEAST_REPEATS else None
    phases = np.full(rows, -1)
    for trial in trials_between(cuts, rows):
        phases[trial] = np.arange(trial.stop - trial.start)
    return phases if phases.max() + 1 <= rows / LEAST_REPEATS else None


def _less_pattern(values: Floats, phases: Integers) -> Floats:
    places = np.maximum(phases, 0)
    means = [
        np.bincount(places, np.nan_to_num(column)) / np.maximum(np.bincount(places, ~np.isnan(column)), 1)
        for column in values.T
    ]
    return np.asarray(values - np.transpose(means)[places])


def _gains_much(values: Floats, adjusted: Floats, rival: Model, share: float, progress: Progress) -> bool:
    """An F test in each channel, of a pattern that took this share of the degrees of freedom."""
    plain, _ = regression.least_squares(values, rival.order, progress)
    windows = int(regression.whole_windows(values, rival.order).sum())
    spent, left = share * windows, (1 - share) * windows - rival.order * rival.channels
    gain = (np.diag(plain.drive_covariance) / np.diag(rival.drive_covariance)).max() - 1
    return bool(left > 0 and special.fdtrc(spent, left, max(gain, 0.0) * left / spent) < FALSE_PATTERN / rival.channels)


def _score_statistics(values: Floats, weights: Floats, lags: int, tested: int, progress: Progress) -> Floats:
    """sᵀV⁻¹s for each pair, with s = Σ r u and V = Σ r rᵀ u².

    r is the first `tested` lags of the source, less what the other regressors explain, and u is the residual of the
    target without them. Residuals that were fitted with the link would make V too small just where chance made s large.
    """
    channels = values.shape[1]

    products = weighted_products(values, weights, lags, portion(progress, 0.0, 0.3))
    inverse = linalg.cho_solve(linalg.cho_factor(products[channels:, channels:]), np.eye(len(products) - channels))
    theta = inverse @ products[channels:, :channels]
    # For each source, what turns the regressors into an r whose columns are orthonormal.
    places = np.arange(tested * channels).reshape(tested, channels).T
    to_r = np.vstack([np.linalg.solve(np.linalg.cholesky(inverse[np.ix_(own, own)]), inverse[own]) for own in places])
    scores = (to_r @ products[channels:, :channels]).reshape(channels, tested, channels).swapaxes(1, 2)

    covariances = np.zeros((channels, channels, tested, tested))
    for block in weighted_windows(values, weights, lags, portion(progress, 0.3, 1.0)):
        regressors = block[:, channels:].T
        residuals = block[:, :channels].T - theta.T @ regressors
        for source, r in enumerate((to_r @ regressors).reshape(channels, tested, -1)):
            squares = (residuals + scores[source] @ r) ** 2
            if tested < channels:  # the same sum, through the smaller of two products
                covariances[source] += np.tensordot(squares, r[:, None] * r, (1, 2))
            else:
                covariances[source] += squares[:, None] * r @ r.T
    return np.asarray(np.einsum("jil,jilm,jim->ij", scores, np.linalg.pinv(covariances, hermitian=True), scores))
