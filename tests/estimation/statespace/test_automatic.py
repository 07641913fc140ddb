import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, optimize, signal, stats
from statsmodels import datasets
from statsmodels.tsa.api import SARIMAX

from estimation import InputError, statespace
from estimation.core.progress import ignore_progress
from estimation.statespace.automatic.candidates import Candidate, fit_candidate
from estimation.statespace.automatic.combination import _Mixture
from estimation.statespace.automatic.forms import Arima, Structural, reduced_form_of
from estimation.statespace.automatic.parts import parts_of
from estimation.statespace.automatic.sample import Break, Effects, Harmonics, Sample
from estimation.statespace.automatic.search import Search, survey
from estimation.statespace.automatic.seasons import find_seasons

NOISE = np.random.default_rng(0).standard_normal((4, 2_400))
STEPS = np.arange(2_400)
SEASONAL = 50 + 0.3 * NOISE[0].cumsum() + np.resize(3 * NOISE[1, :12], 2_400) + NOISE[2]
GAPPY = np.where(np.isin(STEPS, [20, 21, 22, 47, 79]), np.nan, SEASONAL)[:80]


def sample_of(values, regressors=None):
    return Sample.of(values, np.zeros((len(values), 0)) if regressors is None else regressors)


def ahead(candidate, steps):
    """With the parameters taken as known."""
    known = Candidate(**vars_of(candidate) | {"information": 1e20 * np.eye(len(candidate.point))})
    sample = candidate.sample
    mean, variance = known.forecast(sample.followed_by(np.full(steps, np.nan), np.zeros((steps, 0))))
    return sample.in_own_units(mean), variance * sample.unit**2


def vars_of(candidate):
    return {name: getattr(candidate, name) for name in Candidate.__dataclass_fields__}


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    "form", [Arima((2, 1, 1), (1, 1, 1), 12), Arima((0, 1, 2), (0, 1, 2), 4), Arima((1, 1, 0), (2, 0, 0), 3)], ids=str
)
def test_the_reduced_filter_equals_statsmodels_across_gaps(form):
    found = fit_candidate(form, Effects(), sample_of(GAPPY))
    values = found.reduced.values(found.point, found.scale * found.sample.unit**2)
    variance = values.pop("innovation_variance")
    peer = SARIMAX(GAPPY, order=form.order, seasonal_order=(*form.seasonal, form.period), use_exact_diffuse=True)
    peer = peer.filter([*values.values(), variance])
    used = found.reduced.rows_used
    assert np.nansum(found.log_densities) == pytest.approx(peer.llf_obs[used:].sum(), abs=1e-7)
    assert_allclose(ahead(found, 15), [(future := peer.get_forecast(15)).predicted_mean, future.var_pred_mean])


@pytest.mark.parametrize(
    "form", [Structural(), Structural("fixed", 4), Structural("damped", 12, 1), Structural("drifting", 12, 2)], ids=str
)
def test_a_structural_form_equals_its_matrices_in_the_ud_filter(form):
    regressors = NOISE[3, :80, None]
    effects = Effects((Break("level shift", 60), Break("outlier", 30)), (Harmonics(17.5, (1, 2)),))
    found = fit_candidate(form, effects, sample_of(GAPPY, regressors))
    parts = parts_of(found, GAPPY, regressors, 0, ignore_progress)
    assert_allclose(parts.residuals, found.residuals, atol=1e-7)


def test_the_score_equals_finite_differences_of_a_dense_restricted_likelihood():
    form, sample = Structural("fixed"), sample_of(SEASONAL[:40])
    changes, ones = np.diff(sample.values), np.ones(39)

    def minus_posterior(ratio):
        covariance = linalg.toeplitz(np.r_[2 + np.exp(ratio), -1, np.zeros(37)])
        weights = np.linalg.solve(covariance, ones)
        left = changes - weights @ changes / (weights @ ones)
        deviance = 38 * np.log(left @ np.linalg.solve(covariance, left)) + np.linalg.slogdet(covariance)[1]
        prior = reduced_form_of(form)
        return deviance + np.log(weights @ ones) + prior.precision[0] * (ratio - prior.mean[0]) ** 2

    found = fit_candidate(form, Effects(), sample)
    assert minus_posterior(found.point[0]) == pytest.approx(optimize.minimize_scalar(minus_posterior).fun, abs=0.01)


def test_an_auxiliary_residual_is_the_t_statistic_of_its_break():
    found = fit_candidate(Structural("damped", 12, 1), Effects(), sample_of(GAPPY))
    for kind, statistics in zip(("outlier", "level shift"), found.auxiliary_residuals(), strict=True):
        for row in (14, 23, 60, 78):
            broken = Candidate(**vars_of(found) | {"effects": Effects((Break(kind, row),)), "held_scale": found.scale})
            size, variance = broken.coefficients(np.s_[:])
            assert statistics[row] == pytest.approx(size.item() / np.sqrt(variance.item()))


def test_past_errors_are_those_of_forecasts_that_saw_no_further():
    values = np.where(np.isin(STEPS, [90, 105]), np.nan, SEASONAL)[:140]
    found = fit_candidate(Arima((1, 0, 1), (0, 1, 1), 12, True), Effects(), sample_of(values))
    for origin, errors in zip((70, 100), found.errors_ahead(np.array([70, 100]), 30), strict=True):
        short = Sample(
            **{name: getattr(found.sample, name) for name in Sample.__dataclass_fields__}
            | {"values": found.sample.values[:origin], "regressors": np.zeros((0, origin))}
        )
        assert_allclose(errors, values[origin : origin + 30] - ahead(found.on(short), 30)[0], atol=1e-6)


def test_the_band_has_the_quantiles_of_the_mixture():
    weights, means, deviations = np.array([[0.5, 0.3, 0.2], [10, 2.5, 3], [1, 0.2, 2]])[:, :, None]
    lower, upper = _Mixture(weights, means, deviations, np.array([[False], [True], [True]])).quantiles(np.r_[0.1, 0.9])

    def below(value):
        return weights.ravel() @ stats.norm.cdf(
            [value, np.log(value), np.log(value)], means.ravel(), deviations.ravel()
        )

    assert [below(lower.item()), below(upper.item())] == pytest.approx([0.1, 0.9], abs=1e-3)


WITHOUT_A_SEASON = {
    "noise": lambda shocks: shocks,
    "a walk": np.cumsum,
    "smooth changes": lambda shocks: signal.lfilter([1], [1, -0.7], shocks).cumsum(),
    "a cycle": lambda shocks: signal.lfilter([1], [1, -1.4, 0.7], shocks),
}


@pytest.mark.parametrize("process", WITHOUT_A_SEASON.values(), ids=WITHOUT_A_SEASON)
def test_a_season_or_a_break_is_seldom_found_where_there_is_none(process):
    draws = np.random.default_rng(1).standard_normal((200, 120))
    found = [survey(Search(process(one), np.zeros((120, 0)), [], [12], True, None), ignore_progress) for one in draws]
    assert np.mean([bool(one.seasons) for one in found]) <= 0.05
    assert np.mean([bool(one.pilot.effects.breaks) for one in found]) <= 0.08  # 5%, and two standard errors


def wave(period):
    return np.sin(2 * np.pi * STEPS / period)


@pytest.mark.parametrize(
    ("values", "proposed", "periods"),
    [
        (SEASONAL[:100], [], [12]),
        (np.tile([10.0, -5, 3, -8], 3) + NOISE[0, :12] / 2, [4], [4]),
        (np.tile([1.0, 5, 3, 9], 8), [], [4]),
        (wave(17.3) + NOISE[0] / 3, [], [pytest.approx(17.3, abs=0.01)]),
        (wave(100) + NOISE[0] / 2, [], [100]),
        (wave(7) + wave(365.25) + NOISE[0], [7, 365.25], [7, 365.25]),
        (wave(24) + NOISE[0], [24, 168], [24]),
        (5 * wave(24) + 3 * (STEPS // 24 % 7 > 4) + NOISE[0] / 5, [], [24, 168]),
        (datasets.sunspots.load_pandas().data.SUNACTIVITY.to_numpy(), [], []),
    ],
)
def test_seasons_are_found_from_the_calendar_or_the_data(values, proposed, periods):
    assert [season.period for season in find_seasons(sample_of(values), proposed, True)] == periods


def test_the_nile_fell_in_1899():
    found = statespace.fit_auto(datasets.nile.load().data.volume)
    assert (found.level_shifts, found.outliers, found.periods) == ((1899 - 1871,), (), ())
    assert found.forecast(5).mean == pytest.approx(850, abs=20)  # the mean since then


def test_it_beats_the_naive_forecast_and_its_bands_hold():
    random, errors, inside = np.random.default_rng(2), [], []
    for _ in range(60):
        level = 4 + np.cumsum(random.normal(0.01, 0.02, 72))
        values = np.exp(level + np.resize(random.normal(0, 0.2, 12), 72) + random.normal(0, 0.04, 72))
        future = statespace.fit_auto(values[:60], period=12).forecast(12)
        errors.append(np.abs(np.log([future.mean[:, 0], values[48:60]] / values[60:])).mean(axis=1))
        inside.append((future.lower[:, 0] < values[60:]) & (values[60:] < future.upper[:, 0]))
    ours, naive = np.mean(errors, axis=0)
    assert ours < 0.65 * naive
    assert 0.92 < np.mean(inside) < 0.99


def test_in_a_long_series_the_weights_change_with_the_horizon():
    found = statespace.fit_auto(signal.lfilter([1], [1, -0.8], NOISE[0]), period=1)
    stationary = np.array([not one.reduced.rows_used for one in found._choice.candidates])
    near, far = found._choice.weights[:, [0, -1]].T
    assert not np.allclose(near, far, atol=0.02)
    assert far[stationary].mean() > far[~stationary].mean()
    assert found.forecast(30).mean[-1] == pytest.approx(0, abs=0.25)


def test_the_answer_does_not_depend_on_the_unit():
    plain, scaled = (statespace.fit_auto(SEASONAL[:60] * unit, period=12).forecast(6) for unit in (1, 1e-9))
    assert_allclose(1e9 * np.hstack([scaled.mean, scaled.upper]), np.hstack([plain.mean, plain.upper]), rtol=1e-5)


def test_regressors_are_fitted_and_their_error_widens_the_band():
    frame = pd.DataFrame({"price": NOISE[0, :80], "law": STEPS[:80] == 79}).astype(float)
    found = statespace.fit_auto(10 + 2 * frame.price + 3 * frame.law + NOISE[1, :80], frame, period=1, logarithms=False)
    assert found.values["price_coefficient"] == pytest.approx(2, abs=3 * found.estimates["price_coefficient"].std_error)
    without, under = (found.forecast(1, pd.DataFrame({"law": [law], "price": [0]})).variance.item() for law in (0, 1))
    # One row fixes the law's effect as well as the noise allows. That doubles the variance, less if the level wanders.
    assert 1.5 < under / without < 2.1


def test_it_keeps_the_contract_of_a_fit():
    series = pd.Series(SEASONAL[:72], pd.date_range("2015-01-01", periods=72, freq="MS"))
    found = pickle.loads(pickle.dumps(statespace.fit_auto(series[:60])))
    assert (found.periods, sum(found.weights.values())) == ((12,), pytest.approx(1))
    assert next(iter(found.weights)) in found.summary()
    assert len(repr(found).splitlines()) <= 16
    whole, stepwise = found.extend(series[60:]), found.extend(series[60:65]).extend(series[65:])
    assert (whole.observations, whole.estimates) == (found.observations + 12, found.estimates)
    assert stepwise.log_likelihood == pytest.approx(whole.log_likelihood)
    assert_allclose(stepwise.forecast(3).upper, whole.forecast(3).upper)
    assert whole.forecast(2).times[0] == pd.Timestamp("2021-01-01")
    assert found.extend([-5.0]).forecast(1).lower < found.forecast(1).lower


@pytest.mark.parametrize(
    ("values", "arguments", "words"),
    [
        (NOISE[0, :5], {}, "5 values, and 6 or more"),
        (np.ones(30), {}, "constant"),
        (NOISE[0, :30], {"logarithms": True}, "positive"),
        (NOISE[0, :30], {"period": 1.5}, "period must be 1, a number from 2"),
        (NOISE[:2, :30].T, {}, "rows × 1"),
    ],
)
def test_what_cannot_be_fitted_is_refused(values, arguments, words):
    with pytest.raises(InputError, match=words):
        statespace.fit_auto(values, **arguments)
