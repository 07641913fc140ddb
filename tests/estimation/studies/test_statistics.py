import numpy as np
import pytest
from scipy import stats

from estimation.analyses.studies import statistics
from estimation.analyses.studies.sheets import figure_text
from estimation.analyses.studies.statistics import Interval
from estimation.analyses.studies.tally import Sample


def estimates(values, truth=0.0, std_error=np.nan):
    values = np.asarray(values, float)
    return Sample("", "estimate", values, np.full(len(values), truth), np.full(len(values), std_error))


def edges(interval):
    return interval.lower, interval.upper


@pytest.mark.parametrize("count", [6, 11, 100])
def test_intervals_are_scipys(count):
    values = np.random.default_rng(count).standard_normal(count)
    assert edges(statistics.mean(values)) == pytest.approx(stats.ttest_1samp(values, 0).confidence_interval())
    assert edges(statistics.median(values)) == stats.quantile_test(values).confidence_interval()
    wilson = stats.binomtest(int((values > 0).sum()), count).proportion_ci(method="wilson")
    assert edges(statistics.share(values > 0)) == pytest.approx(wilson)


def test_each_statistic_of_an_estimate_leaves_out_the_failed_runs():
    sample = estimates([1, 3, np.nan, 6], truth=2, std_error=1)
    expected = {"mean": 10 / 3, "bias": 4 / 3, "mse": 6, "rmse": 6**0.5, "median": 3, "median_error": 1}
    expected |= {"coverage": 2 / 3, "mape": 100}
    assert {name: statistics.statistic_of(sample, name).value for name in expected} == pytest.approx(expected)
    assert all(np.isnan(statistics.statistic_of(estimates([np.nan] * 2), name).value) for name in expected)


def test_the_intervals_of_an_rmse_and_of_a_paired_difference_cover_95_percent():
    generator, covered = np.random.default_rng(0), []
    for _ in range(1_000):
        shared, extra = generator.standard_normal((2, 100))
        better, worse = estimates(shared), estimates(shared + 0.2 * extra)
        rmse, difference = statistics.statistic_of(better, "rmse"), statistics.paired_difference(worse, better)
        covered.append([rmse.lower < 1 < rmse.upper, difference.lower < 1.04**0.5 - 1 < difference.upper])
    assert np.mean(covered, axis=0) == pytest.approx(0.95, abs=0.02)
    assert difference.upper - difference.lower < (rmse.upper - rmse.lower) / 3


def test_a_method_with_rare_huge_errors_is_clearly_worse_by_the_count_of_runs():
    generator = np.random.default_rng(0)
    steady, wild = estimates(generator.standard_normal(200)), estimates(5 * generator.standard_cauchy(200))
    assert statistics.paired_difference(wild, steady).lower < 0
    assert statistics.is_clearly_worse(wild, steady)
    assert not statistics.is_clearly_worse(steady, wild)
    assert not statistics.is_clearly_worse(wild, estimates(5 * generator.standard_cauchy(200)))


@pytest.mark.parametrize(
    ("figure", "text"),
    [
        ((1.23456, 1.19, 1.28), "1.235 ± 0.045"),
        ((-12345.6, -12600, -12100), "−12,350 ± 250"),
        ((1.2, 0.7, 2.9), "1.2 [0.7, 2.9]"),
        ((3.21e-9, 3.11e-9, 3.31e-9), "3.21e−9 ± 1.0e−10"),
        ((0.0, 0.0, 0.0), "0"),
        ((2.5, np.nan, np.nan), "2.500"),
        ((np.nan,), "–"),
    ],
)
def test_a_figure_has_the_digits_that_its_error_supports(figure, text):
    assert figure_text(Interval(*figure)) == text
