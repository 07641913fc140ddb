"""The differentiated UD filter of the test for evolving efficiency.

The state is the intercept and the slope, with U = [1 0; link 1]. For two states the orthogonalisations
have closed forms, in which nothing is subtracted from a variance. Each quantity has its derivatives by
the parameters along the lanes, in the variable that begins with `d_`.

The paper takes the regressors and H as free of the parameters. Here they are the squared residual and
the predicted variance, which are not, so their derivatives are carried too.
"""

import math

from estimation.core.arrays import Floats
from estimation.core.compile import kernel
from estimation.core.lanes import add_row, load, store

PARAMETERS = 6  # omega, alpha, beta, delta, and the variances of the two drifts
VARIANCE, INTERCEPT, SLOPE, FIRST_PIVOT, LINK, SECOND_PIVOT = range(6)
# The rows of `sums`: then come the information, and the outer products.
GRADIENT, BY_VARIANCE, BY_RESIDUAL, ROW_GRADIENT, INFORMATION = range(5)
PRODUCTS = INFORMATION + PARAMETERS


@kernel
def run(
    returns: Floats, theta: Floats, identity: Floats, state: Floats, slopes: Floats, sums: Floats, variances: Floats
) -> float:
    """Filter `returns[1:]`, and return their −2 ln L less its constant. Fills `variances` unless it is empty."""
    omega, alpha, beta, delta = theta[0], theta[1], theta[2], theta[3]
    variance, intercept, slope, first, link, second = state[0], state[1], state[2], state[3], state[4], state[5]
    d_variance, d_intercept, d_slope = load(slopes, VARIANCE, 0), load(slopes, INTERCEPT, 0), load(slopes, SLOPE, 0)
    d_first, d_link, d_second = load(slopes, FIRST_PIVOT, 0), load(slopes, LINK, 0), load(slopes, SECOND_PIVOT, 0)
    deviance = 0.0
    for step in range(len(returns) - 1):
        last = returns[step]
        if len(variances):
            variances[step] = variance
        residual = returns[step + 1] - intercept - slope * last - delta * variance
        d_residual = 0.0 - d_intercept - last * d_slope - delta * d_variance - variance * load(identity, 3, 0)

        # The measurement update. Z U = (loading, last), and `rest` is the variance without the first pivot.
        loading, d_loading = 1.0 + link * last, last * d_link
        rest, d_rest = variance + second * last * last, d_variance + last * last * d_second
        cross, d_cross = first * loading, loading * d_first + first * d_loading
        total, d_total = rest + cross * loading, d_rest + loading * d_cross + cross * d_loading
        weighted = residual / total
        d_weighted = (d_residual - weighted * d_total) * (1.0 / total)
        slope_cross = link * cross + second * last
        d_slope_cross = cross * d_link + link * d_cross + last * d_second
        intercept, d_intercept = intercept + cross * weighted, d_intercept + weighted * d_cross + cross * d_weighted
        slope, d_slope = slope + slope_cross * weighted, d_slope + weighted * d_slope_cross + slope_cross * d_weighted
        share = second / rest
        d_share = (d_second - share * d_rest) * (1.0 / rest)
        link, d_link = link - last * loading * share, d_link - last * (share * d_loading + loading * d_share)
        second, d_second = share * variance, variance * d_share + share * d_variance
        kept = first * rest / total
        d_kept = (rest * d_first + first * d_rest - kept * d_total) * (1.0 / total)

        deviance += math.log(total) + residual * weighted
        store(sums, BY_VARIANCE, 0, d_total * (1.0 / total))
        store(sums, BY_RESIDUAL, 0, d_residual)
        store(sums, ROW_GRADIENT, 0, 0.5 * (weighted * weighted - 1.0 / total) * d_total - weighted * d_residual)
        add_row(1.0, sums, ROW_GRADIENT, sums, GRADIENT)
        for a in range(PARAMETERS):
            add_row(0.5 * sums[BY_VARIANCE, a], sums, BY_VARIANCE, sums, INFORMATION + a)
            add_row(sums[BY_RESIDUAL, a] / total, sums, BY_RESIDUAL, sums, INFORMATION + a)
            add_row(sums[ROW_GRADIENT, a], sums, ROW_GRADIENT, sums, PRODUCTS + a)

        # The time update.
        first, d_first = kept + theta[4], d_kept + load(identity, 4, 0)
        fresh = theta[4] / first
        d_fresh = (load(identity, 4, 0) - fresh * d_first) * (1.0 / first)
        moved, d_moved = link * kept, kept * d_link + link * d_kept
        second += theta[5] + link * moved * fresh
        d_second = d_second + load(identity, 5, 0) + fresh * (moved * d_link + link * d_moved) + link * moved * d_fresh
        link = moved / first
        d_link = (d_moved - link * d_first) * (1.0 / first)
        d_variance = beta * d_variance + 2.0 * alpha * residual * d_residual + load(identity, 0, 0)
        d_variance = d_variance + residual * residual * load(identity, 1, 0) + variance * load(identity, 2, 0)
        variance = omega + alpha * residual * residual + beta * variance

    state[0], state[1], state[2], state[3], state[4], state[5] = variance, intercept, slope, first, link, second
    store(slopes, VARIANCE, 0, d_variance)
    store(slopes, INTERCEPT, 0, d_intercept)
    store(slopes, SLOPE, 0, d_slope)
    store(slopes, FIRST_PIVOT, 0, d_first)
    store(slopes, LINK, 0, d_link)
    store(slopes, SECOND_PIVOT, 0, d_second)
    return deviance
