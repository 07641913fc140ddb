"""The second test of the links, and the default's order, on samples that break the usual assumptions."""

import numpy as np
import pytest
from scipy import signal, stats

from estimation.autoregression import Model, batch, fit, granger_tests
from estimation.autoregression.granger import by_holm
from estimation.autoregression.ridge_search import Optimum


def bursts(rng):
    return rng.standard_normal((900, 3)) * np.repeat([1, 7, 1], [500, 50, 350])[:, None], {}, None


def walks(rng):
    return rng.standard_normal((150, 5)).cumsum(axis=0), {}, None


def weeks(rng):
    return rng.standard_normal((280, 3)) + np.tile(2 * rng.standard_normal((7, 3)), (40, 1)), {}, 7


def trials(rng):
    response = 5 * np.exp(-(((np.arange(40)[:, None] - [12, 14, 17]) / 3) ** 2))
    return rng.standard_normal((600, 3)) + np.tile(response, (15, 1)), {"trials": np.arange(600) // 40}, None


@pytest.mark.parametrize(
    ("draw", "hazard"),
    [(bursts, "changing variance"), (walks, "unit root"), (weeks, "season"), (trials, "evoked response")],
)
def test_a_hazard_is_named_and_makes_no_links_but_hides_no_true_one(draw, hazard):
    plain, false, found = [], [], []
    for seed in range(40):
        samples, options, season = draw(np.random.default_rng(seed))
        tests = granger_tests(fit(samples, "least-squares", order=2, **options), season=season)
        assert hazard in tests.hazards
        plain.append((by_holm(tests.p_values) < 0.01).any())
        false.append((tests.adjusted_p_values < 0.01).any())
        samples[1:, 1] += 0.7 * samples[:-1, 0]
        tests = granger_tests(fit(samples, "least-squares", order=2, **options), season=season)
        found.append(tests.adjusted_p_values[1, 0] < 0.01)
    assert sum(false) <= 2 < sum(plain)
    assert np.mean(found) >= 0.9


@pytest.mark.parametrize("order", [1, 4])
def test_the_statistic_is_that_of_wooldridges_regression_of_ones(order):
    samples = np.random.default_rng(0).standard_normal((300, 3)).cumsum(axis=0)
    tests = granger_tests(fit(samples, "least-squares", order=order))
    assert tests.hazards == ("unit root",)
    lags, rows = order + 1, 300 - order - 1
    regressors = np.column_stack([*(samples[lags - lag : -lag] for lag in range(1, lags + 1)), np.ones(rows)])
    tested = 2 + 3 * np.arange(order)
    others, both = np.delete(regressors, tested, axis=1), np.column_stack([samples[lags:, 0], regressors[:, tested]])
    left = both - others @ np.linalg.lstsq(others, both)[0]
    statistic = rows - np.linalg.lstsq(left[:, :1] * left[:, 1:], np.ones(rows))[1][0]
    assert tests.robust_p_values[0, 2] == pytest.approx(stats.chi2.sf(statistic * (1 - others.shape[1] / rows), order))


def test_steady_samples_get_no_second_test_and_it_can_be_turned_off():
    steady = granger_tests(fit(np.random.default_rng(0).standard_normal((500, 3)), "least-squares"), season=12)
    unasked = granger_tests(fit(bursts(np.random.default_rng(0))[0], "least-squares"), robust=False)
    for tests in (steady, unasked):
        assert not tests.hazards
        np.testing.assert_array_equal(tests.adjusted_p_values, by_holm(tests.p_values))


def test_a_burst_does_not_raise_the_default_order():
    samples = signal.lfilter([1], [1, -1.2, 0.7], bursts(np.random.default_rng(0))[0], axis=0)
    assert fit(samples).model.order == 2 < fit(samples, "least-squares").model.order


def test_a_fit_with_noise_that_stalls_at_the_edge_of_stability_gives_way_to_least_squares(monkeypatch):
    stalled = Optimum(Model([0.0, -0.9999], 0.01, 0.5), 0.0, False)
    monkeypatch.setattr(batch, "_maximise_exactly", lambda *arguments: stalled)
    samples = np.tile([3.0, 0, -3, 0], 100) + np.random.default_rng(0).standard_normal(400)
    found = fit(samples, order=2)
    assert (found.method, found.converged) == ("least-squares", True)
    assert "never fades" in found.warnings[0]
