from datetime import date

import numpy as np
import pytest
from statsmodels.datasets import co2, macrodata, nile, sunspots
from statsmodels.tsa.api import SARIMAX, UnobservedComponents

from estimation import InputError, NumericalError
from estimation.analyses import catalogue, run, simulate
from estimation.analyses.statespace import STATE_SPACE
from estimation.analyses.statespace.editor import TEMPLATES
from estimation.analyses.statespace.models import StateSpaceMatrices
from estimation.data import Dataset

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
NILE = nile.load().data.volume.to_numpy()
MACRO = macrodata.load().data
LEVEL = TEMPLATES[0]["value"]


def analyse(values, regressors=None, **settings):
    data = Dataset.from_columns({"value": values, **(regressors or {})})
    return run(
        "state-space", data, inputs={"observations": "value", "regressors": list(regressors or [])}, settings=settings
    )


def values_of(report):
    return [parameter.value for parameter in report.parameters.values()]


def scenario(name, seed=0, changes=None, **settings):
    suggested = catalogue.find_scenario(name)[1].suggested
    return run("state-space", simulate(name, settings=changes, seed=seed), settings={**suggested, **settings})


def test_the_nile_report_equals_statsmodels():
    assert (simulate("nile").values("volume") == NILE).all()
    report = scenario("nile")
    peer = UnobservedComponents(NILE, "llevel", use_exact_diffuse=True).smooth(values_of(report))
    assert values_of(report) == pytest.approx([15099, 1469.1], rel=1e-4)
    assert report.tables["states"]["level"].to_numpy() == pytest.approx(peer.smoothed_state[0])
    forecast = report.tables["forecast"]
    assert forecast.select("forecast_lower", "forecast_upper").to_numpy() == pytest.approx(
        peer.get_forecast(20).conf_int()
    )
    assert forecast["time"][0] == 1971
    assert report.metrics["jarque_bera_p_value"] == pytest.approx(peer.test_normality("jarquebera")[0, 1])
    ratio = report.metrics["variance_ratio"], report.metrics["variance_ratio_p_value"]
    assert ratio == pytest.approx(peer.test_heteroskedasticity("breakvar")[0])


def test_a_structural_model_takes_its_period_from_the_dates_or_the_data():
    monthly = co2.load().data.co2.resample("MS").mean()[:150]
    data = Dataset.from_columns({"date": monthly.index.to_numpy().astype("datetime64[D]"), "co2": monthly.to_numpy()})
    report = run("state-space", data, settings={"model": "structural", "slope": True})
    peer = UnobservedComponents(monthly.to_numpy(), "lltrend", seasonal=12, use_exact_diffuse=True)
    assert report.metrics["log_likelihood"] == pytest.approx(peer.loglike(values_of(report)))
    assert report.metrics["log_likelihood"] >= peer.fit(disp=0).llf - 1e-6
    assert report.tables["forecast"]["time"][0] == date(1970, 9, 1)
    assert analyse(monthly.to_numpy(), model="structural").metrics["period"] == 12


@pytest.mark.parametrize(("ar", "ma"), [(0, 0), (2, 0), (0, 2), (2, 1), (3, 3)])
def test_arma_is_at_least_as_likely_as_statsmodels_and_invertible(ar, ma):
    spots = sunspots.load().data.SUNACTIVITY.to_numpy()
    report = analyse(spots, model="arma", ar_order=ar, ma_order=ma)
    peer = SARIMAX(spots, np.ones(len(spots)), order=(ar, 0, ma))
    assert report.metrics["converged"]
    assert report.metrics["log_likelihood"] == pytest.approx(peer.loglike(np.array(values_of(report))))
    assert report.metrics["log_likelihood"] >= peer.fit(disp=0).llf - 1e-6
    assert (np.abs(np.roots([1, *values_of(report)[1 + ar : -1]])) <= 1.001).all()


def test_a_regression_that_does_not_drift_is_least_squares_and_forecasts_from_later_rows():
    spending, income = MACRO.realcons.to_numpy().copy(), MACRO.realgdp.to_numpy() * 1e9
    spending[-3:] = np.nan
    fixed = {"intercept_variance": 0, "real_GDP_coefficient_variance": 0}
    report = analyse(spending, {"real GDP": income}, model="regression", fixed=fixed, horizon=3)
    line = np.polynomial.Polynomial.fit(income[:-3], spending[:-3], 1)
    assert report.tables["forecast"]["forecast"].to_numpy() == pytest.approx(line(income[-3:]))
    assert not any("kept its last value" in warning for warning in report.warnings)


@pytest.mark.parametrize("name", ["pairwise-markov", "correlated-mimo"])
def test_scenarios_recover_their_truth(name):
    report = scenario(name, changes={"length": 4000})
    table = report.tables["parameters"]
    assert report.metrics["converged"]
    assert (table["error"].abs() < 3.5 * table["std_error"]).all()


@pytest.mark.parametrize("delta", [1, 1e-6, 1e-12])
def test_example_1_is_estimated_at_any_delta(delta):
    errors = [scenario("ill-conditioned", seed, {"delta": delta}).metrics["parameter_rmse"] for seed in range(12)]
    assert np.sqrt(np.mean(np.square(errors))) < 0.3


@pytest.mark.parametrize("gradient", ["analytic", "numerical"])
def test_the_conventional_filter_agrees_and_then_fails_outright(gradient):
    def theta(delta, **settings):
        return values_of(scenario("ill-conditioned", 0, {"delta": delta}, **settings))

    assert theta(0.01, method="conventional", gradient=gradient) == pytest.approx(theta(0.01), rel=1e-4)
    for delta in (1e-8, 1e-12):
        with pytest.raises(NumericalError, match="conventional filter"):
            theta(delta, method="conventional", gradient=gradient)


def test_every_template_is_a_valid_model_and_fits_as_its_built_in_one():
    for template in TEMPLATES:
        channels, regressors = template["prefer"].get("observations", 1), template["prefer"].get("regressors", 0)
        assert StateSpaceMatrices(**template["value"]).build(channels, ["a", "b", "c"][:regressors]).parameters
    assert values_of(analyse(NILE, model="custom", matrices=LEVEL)) == values_of(analyse(NILE))


def custom(**changes):
    return {"model": "custom", "matrices": LEVEL | changes}


@pytest.mark.parametrize(
    ("settings", "field", "words"),
    [
        (custom(observation=[[1, 0]]), "matrices", "observation must be 1 × 1 (channels × states), and is 1 × 2"),
        (custom(observation=[[1], [1]]), "matrices", "observation needs a row for each column"),
        (custom(transition=[[1, 0], [1]]), "matrices", "transition: Its rows must be of equal length"),
        (custom(state_noise="-level_variance - 1"), "matrices", "state_noise is not positive semidefinite"),
        (custom(cross_covariance=1e9), "matrices", "cross_covariance is too large"),
        (custom(state_noise="level_varaince"), "matrices", "Did you mean “level_variance”?"),
        (custom(state_noise="open(1)"), "matrices", "state_noise[1,1]: There is no function “open”"),
        (custom(state_noise=1), "matrices", "“level_variance” is in no matrix"),
        (custom(transition="1 / 0"), "matrices", "transition[1,1] has no finite value"),
        (custom(states=[{"name": "a", "start": "stationary"}]), "matrices", "Use a diffuse start"),
        (custom(states=[{"name": "row"}]), "matrices", "Rename it"),
        (custom(parameters=[{"name": "a", "lowr": 0}]), "matrices", "parameters[1].lowr: There is no such entry"),
        (custom(state_regression=1), "matrices", "state_regression needs regressors"),
        ({"model": "custom"}, "matrices", "needs its matrices"),
        ({"fixed": {"level": 1}}, "fixed", "no parameter “level”"),
        ({"fixed": {"level_variance": 0, "observation_variance": 0}}, "fixed", "no error at all"),
        ({"starts": {"level_variance": -1}}, "starts", "must lie between 0 and inf"),
        ({"model": "structural"}, "period", "Give the period"),
    ],
)
def test_a_bad_model_is_refused_by_name_before_queueing(settings, field, words):
    data = simulate("nile")
    with pytest.raises(InputError) as refusal:
        STATE_SPACE.check(data.frame, STATE_SPACE.plan(data, {}, settings, 0))
    assert words in refusal.value.problems[f"settings.{field}"]


def test_bad_data_is_refused_and_gaps_and_idle_settings_are_mentioned():
    with pytest.raises(InputError, match="“value” is constant"):
        analyse(np.ones(50))
    with pytest.raises(InputError, match="need 17 or more"):
        analyse(NILE[:14], model="structural", period=12)
    with pytest.raises(InputError, match="“b” is constant, or follows from"):
        analyse(NILE, {"a": np.arange(100.0), "b": 2 * np.arange(100.0) + 1})
    gappy = np.where(np.arange(100) % 9 == 0, np.nan, NILE)
    report = analyse(gappy, {"a": np.where(np.arange(100) == 4, np.nan, np.arange(100) > 27)}, ar_order=2)
    assert report.tables["states"]["level"].null_count() == 0
    for words in ("Observations are missing", "Regressors are missing in row 5", "no effect on the model local-level"):
        assert any(words in warning for warning in report.warnings)


@pytest.mark.parametrize("model", ["local-level", "local-linear-trend", "arma", "pairwise"])
@pytest.mark.parametrize("values", [NILE[:8], np.arange(40.0), np.append(NILE, 1e9)], ids=["short", "line", "outlier"])
def test_awkward_series_give_a_report_with_a_warning(values, model):
    report = analyse(values, model=model)
    assert np.isfinite(report.metrics["log_likelihood"])
    assert report.warnings


def test_a_change_that_touches_a_gap_is_a_gap_and_a_log_forecast_is_undone():
    gappy = np.where(np.arange(100) == 50, np.nan, NILE)
    changes = analyse(gappy, transform="log-returns").tables["signal"]["observed"].to_numpy()
    assert changes == pytest.approx(100 * np.diff(np.log(gappy)), nan_ok=True)
    forecast = analyse(NILE, transform="log").tables["forecast"]
    assert forecast["original_upper"].to_numpy() == pytest.approx(np.exp(forecast["forecast_upper"].to_numpy()))


def test_a_covariance_that_fails_late_in_a_long_series_is_refused_with_its_row():
    weights = np.where(np.arange(50_000) == 40_000, -1.0, 1.0)
    with pytest.raises(InputError, match="observation_noise is not positive semidefinite in row 40001"):
        analyse(np.tile(NILE, 500), {"weight": weights}, **custom(observation_noise="observation_variance * weight"))


def test_a_season_that_the_model_lacks_is_pointed_out():
    values = NILE + np.resize([400, 0, -300, -100, 0], len(NILE))
    assert "repeats every 5 rows" in analyse(values).findings[0]
    for report in (analyse(NILE), analyse(values, model="structural")):
        assert "repeats every" not in " ".join(report.findings)
