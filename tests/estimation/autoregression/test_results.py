"""What a fit offers, whatever its method."""

import copy
import pickle
from typing import get_args

import numpy as np
import pandas as pd
import polars as pl
import pytest
from statsmodels.tsa.api import VAR

from estimation import InputError
from estimation.autoregression import Fit, Tuning, fit, forecast, simulate
from estimation.autoregression.settings import MethodName
from tests.estimation.autoregression.references import PAPER, random_model
from tests.estimation.autoregression.test_likelihood import varmax, with_gaps

SAMPLES = simulate(PAPER, 400, seed=0).samples * [1.0, 30.0] + [5.0, -200.0]
DAYS = pd.date_range("2021-03-01", periods=405, name="day")
FRAME = pd.DataFrame(SAMPLES, DAYS[:400], ["heart", "breath"])
TABLES = {
    "index": FRAME,
    "nullable": FRAME.astype("Float64"),
    "column of dates": FRAME.reset_index(),
    "polars": pl.DataFrame({"day": DAYS[:400].to_numpy(), "heart": SAMPLES[:, 0], "breath": SAMPLES[:, 1]}),
}


@pytest.mark.parametrize("method", ["ml", "whittle", "dual-kalman"])
def test_a_fit_and_its_extension_have_varmaxs_likelihood_criteria_and_forecast(method):
    samples = with_gaps(SAMPLES, 0.02)
    first = fit(samples[:300], method, order=2)
    extended = first.extend(samples[300:350]).extend(samples[350:])
    assert extended.estimates == first.estimates
    for found, rows in ((first, 300), (extended, 400)):
        peer, parameters = varmax(found.model, samples[:rows])
        expected = peer.filter(parameters, cov_type="none")
        assert found.observations == rows
        assert (found.log_likelihood, found.aic, found.bic) == pytest.approx((expected.llf, expected.aic, expected.bic))
        ahead, band = found.forecast(4), expected.get_forecast(4).conf_int()
        np.testing.assert_allclose(np.hstack([ahead.lower, ahead.upper]), band + np.tile(found.model.mean, 2))
        assert ahead.times is None


def test_least_squares_has_vars_estimates_and_forecast():
    found, centred = fit(SAMPLES, "least-squares", order=2), SAMPLES - SAMPLES.mean(axis=0)
    peer = VAR(centred).fit(2, trend="n")
    weight = found.estimates["A2[1,2]"]
    assert (weight.value, weight.std_error) == pytest.approx((peer.coefs[1, 0, 1], peer.stderr[3, 0]))
    assert found.estimates["drive_covariance[1,2]"].value == pytest.approx(peer.sigma_u[0, 1])
    ahead = found.forecast(6)
    edges = np.array([ahead.mean, ahead.lower, ahead.upper]) - found.model.mean
    np.testing.assert_allclose(edges, peer.forecast_interval(centred[-2:], 6), atol=1e-6)
    assert found.aic + 2 * found.log_likelihood == pytest.approx(2 * (8 + 3))


def test_what_was_given_is_no_parameter_of_the_criteria():
    found = fit(SAMPLES, "ml", order=2, noise_variances=[0.6, 700])
    assert found.estimates["noise_variance[2]"].note == "given"
    assert found.aic + 2 * found.log_likelihood == pytest.approx(2 * (8 + 3))


@pytest.mark.parametrize("method", get_args(MethodName))
def test_a_fit_keeps_its_own_samples_survives_copying_and_prints_briefly(method):
    samples = SAMPLES.copy()
    found = fit(samples[:300], method, order=2, windows=2, progress=lambda share: None)
    expected = found.extend(SAMPLES[300:])
    samples[:] = 0.0
    for twin in (pickle.loads(pickle.dumps(found)), copy.copy(found), copy.deepcopy(found)):
        assert np.array_equal(twin.extend(SAMPLES[300:]).forecast(3).upper, expected.forecast(3).upper)
        assert twin.extend(SAMPLES[300:]).bic == expected.bic
        assert twin.summary() == found.summary()
        assert not twin.model.coefficients.flags.writeable
    for shown in (found, found.model, found.path, found.forecast(3), Tuning()):
        lines = repr(shown).splitlines()
        assert len(lines) <= 12
        assert max(map(len, lines)) <= 120


@pytest.mark.parametrize("table", TABLES.values(), ids=TABLES)
def test_a_frame_gives_the_arrays_numbers_with_its_dates_and_is_matched_by_name(table):
    plain = fit(SAMPLES[:300], "ml", order=2).extend(SAMPLES[300:])
    found = fit(table[:300], "ml", order=2).extend(table[300:][list(table.columns)[::-1]])
    assert found.estimates == plain.estimates
    assert found.log_likelihood == pytest.approx(plain.log_likelihood, rel=1e-12)
    for ahead in (found.forecast(5), forecast(found.model, table, 5)):
        np.testing.assert_allclose(ahead.mean, plain.forecast(5).mean)
        assert list(ahead.times) == list(DAYS[400:])
    assert "A1[1,2]  breath → heart" in found.summary()


@pytest.mark.parametrize(
    ("call", "field", "message"),
    [
        (lambda found: found.extend(FRAME[300:].rename(columns={"heart": "pulse"})), "rows", "“pulse”"),
        (lambda found: found.extend(FRAME[250:]), "rows", "new rows alone"),
        (lambda found: found.extend(SAMPLES[300:, 0]), "rows", "rows × 2"),
        (lambda found: found.forecast(0), "steps", "whole number"),
        (lambda found: Fit("ml", found.model, found.std_errors).forecast(1), "", "needs the samples"),
    ],
)
def test_a_slip_is_refused_by_name(call, field, message):
    with pytest.raises(InputError, match=message) as refusal:
        call(fit(FRAME[:300], "least-squares", order=2))
    assert list(refusal.value.problems) == [field]


def test_the_summary_says_why_there_is_no_likelihood():
    forgetting = fit(SAMPLES, order=2, tuning=Tuning(forgetting=0.99))
    growing = fit(1.02 ** np.arange(400) + SAMPLES[:, 0], "least-squares", order=2)
    for found, reason in ((forgetting, "model forgets"), (growing, "model is unstable")):
        assert np.isnan([found.log_likelihood, found.aic, found.bic]).all()
        assert reason in found.summary()


@pytest.mark.parametrize("method", ["least-squares", "compensated-yule-walker"])
def test_the_summary_of_a_large_model_is_short_and_names_every_channel(method):
    names = [f"<site{number}>" for number in range(12)]
    samples = simulate(random_model(12, 3, seed=0), 1_000, seed=0).samples
    summary = fit(samples, method, order=3, noise_variances=0.01, names=names).summary()
    assert len(summary.splitlines()) < 50
    assert max(map(len, summary.splitlines())) <= 100
    assert all(name in summary for name in names)
    assert "<site" not in summary.html


def test_the_library_is_not_held_to_the_limits_of_a_job():
    tuning = Tuning(forgetting=0.3, noise_memory=np.float32(0.5), zeta=np.inf, adapt_noise=np.True_)
    found = fit(SAMPLES, "least-squares", max_order=np.int64(1_000), windows=40, tuning=tuning)
    assert len(found.path.steps) > 30
    with pytest.raises(InputError, match="zeta must be greater than 1"):
        Tuning(zeta=np.nan)
