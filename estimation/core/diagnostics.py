"""The size of what a model leaves over, and checks that it is noise. NaN marks a gap throughout."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from estimation.core.arrays import Floats

NORMAL_95 = 1.959963984540054


@dataclass(frozen=True)
class WhitenessTest:
    """A Ljung-Box test. A small `p_value` says that correlation is left."""

    statistic: float
    lags: int
    p_value: float


@dataclass(frozen=True)
class NormalityTest:
    """A Jarque-Bera test. A small `p_value` says that the values are not Gaussian, which have kurtosis 3."""

    skewness: float
    kurtosis: float
    statistic: float
    p_value: float


@dataclass(frozen=True)
class VarianceTest:
    """The mean square of the last third over that of the first. A small `p_value` says that they differ."""

    ratio: float
    p_value: float


def jarque_bera(series: Floats) -> NormalityTest:
    """Every figure is NaN for a series that does not vary."""
    values = series[~np.isnan(series)]
    with np.errstate(invalid="ignore", divide="ignore"):
        standard = (values - values.mean()) / values.std()
    squares = standard * standard
    skewness, kurtosis = float((squares * standard).mean()), float((squares * squares).mean())
    statistic = len(values) / 6 * (skewness**2 + (kurtosis - 3) ** 2 / 4)
    return NormalityTest(skewness, kurtosis, statistic, float(special.chdtrc(2, statistic)))


def variance_change(series: Floats) -> VarianceTest:
    """The two-sided F test of Durbin and Koopman, for a series with mean zero."""
    squares = series[~np.isnan(series)] ** 2
    third = round(len(squares) / 3)
    with np.errstate(invalid="ignore", divide="ignore"):
        ratio = float(squares[-third:].sum() / squares[:third].sum())
    return VarianceTest(ratio, 2 * float(min(special.fdtr(third, third, ratio), special.fdtrc(third, third, ratio))))


def autocorrelation(series: Floats, lags: int) -> Floats:
    """The sample autocorrelation at lags 1 to `lags`. It is NaN for a series that does not vary."""
    is_whole = np.isfinite(series).all()
    deviations = series - series.mean() if is_whole else np.nan_to_num(series - np.nanmean(series), copy=False)
    largest = max(deviations.max(), -deviations.min())
    if not largest > 0:
        return np.full(lags, np.nan)
    deviations /= largest
    products = np.array([deviations[lag:] @ deviations[:-lag] for lag in range(1, lags + 1)])
    return products / float(deviations @ deviations)


def ljung_box(correlations: Floats, observations: int, fitted: int = 0) -> WhitenessTest:
    """Test the autocorrelations at lags 1, 2, ... of the residuals of `fitted` dynamic coefficients."""
    lags = len(correlations)
    weights = observations * (observations + 2.0) / (observations - np.arange(1, lags + 1))
    statistic = float(weights @ correlations**2)
    return WhitenessTest(statistic, lags, float(special.chdtrc(lags - fitted, statistic)))


def moving_autocorrelation(series: Floats, window: int) -> Floats:
    """The lag-one correlation of a zero-mean series over the `window` pairs that end at each step."""
    result = np.full(len(series), np.nan)
    if len(series) > window:
        filled = series if np.isfinite(series).all() else np.nan_to_num(series)
        products = _moving_sum(filled[1:] * filled[:-1], window)
        norms = np.sqrt(_moving_sum(filled**2, window))
        with np.errstate(invalid="ignore", divide="ignore"):
            result[window:] = products / (norms[1:] * norms[:-1])
    return result


def mean_of_known(values: Floats) -> float | None:
    known = values[~np.isnan(values)]
    return float(known.mean()) if len(known) else None


def root_mean_square(errors: Floats, axis: int | None = None) -> Floats:
    """Over what is present. It is NaN where nothing is."""
    with np.errstate(invalid="ignore", over="ignore"):
        if errors.size and not np.isnan(errors).any():  # several times quicker
            return np.asarray(np.sqrt(np.mean(errors**2, axis)))
        return np.asarray(np.sqrt(np.nansum(errors**2, axis) / (~np.isnan(errors)).sum(axis)))


def _moving_sum(values: Floats, window: int) -> Floats:
    """Each window from sums over 1, 2, 4, … values, as the binary digits of its length have it.

    Differences of one running total would let a single huge value ruin every later window.
    """
    totals, spans, covered = np.zeros(len(values) - window + 1), values, 0
    for digit in range(int(window).bit_length()):
        if digit:
            spans = spans[: -(2 ** (digit - 1))] + spans[2 ** (digit - 1) :]
        if window >> digit & 1:
            totals += spans[covered : covered + len(totals)]
            covered += 2**digit
    return totals
