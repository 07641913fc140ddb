import numpy as np
import pytest
from statsmodels.stats.diagnostic import acorr_ljungbox
from statsmodels.tsa.stattools import acf

from estimation.core.diagnostics import autocorrelation, ljung_box, moving_autocorrelation

SERIES = np.convolve(np.random.default_rng(0).standard_normal(403), [1, 0.2])


def test_autocorrelation_equals_statsmodels_with_gaps_too():
    gappy = np.where(np.arange(len(SERIES)) % 17 == 0, np.nan, SERIES)
    for series in (SERIES, gappy):
        np.testing.assert_allclose(autocorrelation(series, 12), acf(series, nlags=12, missing="conservative")[1:])


def test_ljung_box_equals_statsmodels():
    ours = ljung_box(autocorrelation(SERIES, 10), len(SERIES), fitted=2)
    theirs = acorr_ljungbox(SERIES, lags=[10], model_df=2).iloc[0]
    assert (ours.statistic, ours.p_value) == pytest.approx((theirs.lb_stat, theirs.lb_pvalue))


def test_a_constant_has_no_autocorrelation():
    assert np.isnan(autocorrelation(np.ones(50), 3)).all()


@pytest.mark.parametrize("window", [10, 101, 403])
def test_moving_autocorrelation_follows_its_definition_past_a_huge_value(window):
    series = SERIES.copy()
    series[3] = 1e12
    result = moving_autocorrelation(series, window)
    assert np.isnan(result[:window]).all()
    for step in range(window, len(series)):
        later, earlier = series[step - window + 1 : step + 1], series[step - window : step]
        assert result[step] == pytest.approx(later @ earlier / np.linalg.norm(later) / np.linalg.norm(earlier))
