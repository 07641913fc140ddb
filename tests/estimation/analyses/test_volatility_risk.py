import json
import re

import numpy as np
import polars as pl
import pytest
from arch.data import sp500

from estimation import InputError, volatility
from estimation.analyses import run, simulate
from estimation.analyses.views import columns_shown
from estimation.analyses.volatility import VOLATILITY

RETURNS = 100 * np.diff(np.log(sp500.load()["Adj Close"].to_numpy()))[-1_500:]


def prices(returns=RETURNS, times=None):
    times = np.busday_offset("2000-01-03", np.arange(len(returns) + 1)) if times is None else times
    return {"date": times, "close": 100 * np.exp(np.cumsum([0, *returns]) / 100)}


def analyse(columns, inputs=None, **settings):
    return run("volatility", columns, inputs=inputs, settings=settings)


def warned(report, words):
    return any(words in warning for warning in report.warnings)


@pytest.fixture(scope="module")
def chosen():
    shares = []
    report = run("auto", prices(), progress=shares.append)
    assert shares == sorted(shares)
    return report


def test_auto_leads_with_the_limit_and_its_record_in_the_withheld_years(chosen):
    found = re.fullmatch(
        r"A loss of more than (.+)% is expected on one day in a hundred\. "
        r"In the withheld years that limit was crossed on (.+)% of days\.",
        chosen.findings[0],
    )
    withheld = chosen.tables["risk"].filter("withheld")
    rate = (withheld["sample"] < -withheld["value_at_risk"]).mean()
    assert (withheld.height, chosen.metrics["hit_rate"]) == (500, rate)
    assert withheld["crossing"].count() == chosen.metrics["hits"]
    assert [float(text) for text in found.groups()] == pytest.approx(
        [chosen.metrics["value_at_risk"], 100 * rate], abs=0.05
    )
    assert chosen.summary() == analyse(prices(), model="auto").after(chosen.warnings[:1]).summary()


def test_the_main_result_is_the_librarys_on_all_rows(chosen):
    fit = volatility.fit(RETURNS, "auto")
    assert {name: one.value for name, one in chosen.parameters.items()} == pytest.approx(
        {name: one.value for name, one in fit.estimates.items()}, rel=1e-4
    )
    candidates = chosen.tables["candidates"]
    assert (candidates.height, *candidates.filter("chosen")["model", "distribution"].row(0)) == (
        9,
        fit.model,
        fit.distribution,
    )
    ahead = chosen.tables["risk_forecast"]
    np.testing.assert_allclose(ahead["total_value_at_risk"], fit.forecast_risk(20).total_value_at_risk, rtol=1e-4)
    assert ahead["time"][0] == np.busday_offset("2000-01-03", 1_501).item()
    assert chosen.metrics["annual_volatility"] == pytest.approx(np.sqrt(252 * fit.next_variance), rel=1e-4)


def test_its_charts_can_be_drawn_and_the_forecast_continues_the_history(chosen):
    assert chosen.metrics.keys() <= VOLATILITY.glossary.keys()
    assert [chart.name for chart in chosen.charts if not chart.diagnostic] == [
        *("risk", "volatility", "forecast", "risk-forecast", "news-impact", "quantiles")
    ]
    for view in [*chosen.charts, *chosen.listings]:
        assert all(names <= set(chosen.tables[table].columns) for table, names in columns_shown(view).items())
    joint = chosen.tables["outlook"].drop_nulls(["past_annual_volatility", "annual_volatility"])
    assert joint["annual_volatility"].to_list() == [chosen.tables["variance"]["annual_volatility"][-1]]


def test_the_news_impact_is_the_models_next_step():
    report = analyse({"series": RETURNS}, model="gjr")
    omega, alpha, gamma, beta = (report.parameters[name].value for name in ("omega", "alpha", "gamma", "beta"))
    surprises, impact = report.tables["news_impact"].to_numpy().T
    usual = report.tables["variance"]["variance"].median()
    np.testing.assert_allclose(impact**2, omega + (alpha + gamma * (surprises < 0)) * surprises**2 + beta * usual)
    assert any(finding.startswith("Falls stir the volatility more") for finding in report.findings)


@pytest.mark.parametrize(
    "settings", [{"model": "auto"}, {"model": "gjr", "ar_order": 1, "risk_method": "historical"}, {"method": "ekf"}]
)
def test_a_withheld_rows_limit_knows_nothing_of_that_row_or_later_ones(settings):
    stormier = RETURNS * np.where(np.arange(1_500) >= 1_300, 3, 1)
    first, second = (
        analyse({"series": returns}, holdout=0.3, refit_every=200, origins=2, **settings).tables["risk"][
            "value_at_risk"
        ]
        for returns in (RETURNS, stormier)
    )
    assert first[1_050:1_301].equals(second[1_050:1_301])
    assert (first[1_301:] != second[1_301:]).all()


def test_each_stretch_of_the_backtest_has_a_fit_of_its_own():
    report = analyse({"series": RETURNS}, model="gjr", distribution="t", holdout=0.2, refit_every=200, risk_level=0.95)
    for origin, end in ((1_200, 1_400), (1_400, 1_500)):
        expected = volatility.fit(RETURNS[:origin], "gjr", "t").extend(RETURNS[origin:end]).risk(0.05)
        np.testing.assert_allclose(
            report.tables["risk"]["expected_shortfall"][origin:end], expected.expected_shortfall[origin:], rtol=2e-3
        )
    assert "one step in twenty" in report.findings[0]


def test_riskmetrics_ties_with_the_rival_that_it_is():
    metrics = analyse(
        {"series": RETURNS}, remove_mean=False, fixed={"omega": 0, "alpha": 0.06, "beta": 0.94}, holdout=0.3
    ).metrics
    assert (metrics["qlike"], metrics["backtest_ratio"]) == pytest.approx((metrics["rival_qlike"], 1))


def test_on_its_own_scenario_the_true_model_passes_and_the_gaussian_one_does_not():
    data = simulate("gjr-heavy-tails", settings={"length": 12_000})
    right = analyse(data, model="gjr", distribution="skew-t", holdout=0.5, origins=60)
    assert right.metrics["kupiec_p_value"] > 0.05
    assert right.metrics["backtest_coverage"] == pytest.approx(0.95, abs=0.02)
    assert right.metrics["qlike"] < right.metrics["rival_qlike"]
    wrong = analyse(data, holdout=0.5)
    assert wrong.findings[0].endswith("which is too often.")
    assert warned(wrong, "Try model = auto")


def test_the_variance_of_complex_clutter_is_backtested_too():
    report = analyse(simulate("garch-paper", settings={"length": 6_000}), method="ukf", holdout=0.5, origins=60)
    assert report.metrics["backtest_coverage"] == pytest.approx(0.95, abs=0.02)
    assert report.metrics["backtest_ratio"] < 1
    assert "risk" not in report.tables


def test_a_plain_call_gains_only_a_last_finding_until_the_risk_is_asked_for():
    report = analyse(prices())
    assert report.findings[0].startswith("The next trading day's volatility is")
    assert "In the fitted rows" in report.findings[-1]
    assert (report.charts[0].name, "risk" in report.tables) == ("series", False)
    asked = analyse(prices(), risk_level=0.01)
    expected = 2.326348 * report.tables["variance"]["volatility"] - report.parameters["mu"].value
    np.testing.assert_allclose(asked.tables["risk"]["value_at_risk"], expected, rtol=1e-6)
    assert (asked.charts[0].name, asked.metrics["value_at_risk"]) == ("risk", report.metrics["value_at_risk"])


def test_a_short_series_or_a_holdout_of_zero_is_judged_on_its_fitted_rows():
    short, untested = analyse(prices(RETURNS[:600]), model="auto"), analyse(prices(), model="auto", holdout=0)
    assert all(
        "In the fitted rows" in report.findings[0] and "hit_rate" not in report.metrics for report in (short, untested)
    )
    assert [warned(report, "takes 750 returns") for report in (short, untested)] == [True, False]


def test_rows_after_the_last_price_give_the_regressors_of_the_forecast():
    events = (np.arange(1_504) % 10 == 2) * 1.0
    columns = prices(np.append(RETURNS * (1 + 2 * events[1:-3]), [np.nan] * 3)) | {"event": events}
    report = analyse(columns, {"variance_regressors": "event"}, model="egarch", horizon=3)
    calm, stormy, _ = report.tables["forecast"]["volatility"]
    assert stormy > 1.5 * calm
    assert report.parameters["omega_event"].value > 0
    assert not warned(report, "unknown values")
    assert warned(analyse(columns, {"variance_regressors": "event"}, horizon=4), "unknown values of “event”")


def test_a_limit_that_failed_badly_is_not_to_be_relied_on():
    pegged = np.random.default_rng(0).standard_normal(1_200) * np.where(np.arange(1_200) < 900, 0.02, 1)
    assert analyse({"series": pegged}, model="auto").findings[0].startswith("Do not rely on this result.")


def test_a_crash_is_no_doubt_under_heavy_tails():
    returns = RETURNS[:1_000].copy()
    returns[600] = -12
    assert analyse({"series": returns}).doubts
    assert not analyse({"series": returns}, distribution="t").doubts


@pytest.mark.parametrize("opening", [1, 5])
def test_a_stormy_opening_of_each_day_is_pointed_out(opening):
    days = np.busday_offset("2020-01-02", np.arange(19)).astype("datetime64[m]")
    times = (days[:, None] + 570 + 5 * np.arange(78)).ravel().astype("datetime64[us]")
    sizes = np.where(np.arange(1, len(times)) % 78 == 0, opening, 1)
    report = analyse(prices(0.1 * RETURNS[: len(sizes)] * sizes, times), distribution="t")
    assert warned(report, "daily pattern that the model lacks: at about 09:30") == (opening > 1)


def test_with_a_filter_auto_has_one_model_to_choose():
    report = run("auto", prices(RETURNS[:600]), settings={"method": "ekf"})
    assert list(report.parameters) == ["mu", "omega", "alpha", "beta"]
    assert warned(report, "only the Gaussian GARCH(1,1) to choose")


def test_many_series_each_get_their_own_model_and_limit():
    calm = volatility.simulate(volatility.Coefficients(0.05, 0.1, 0.85), 700, seed=0).samples
    table = pl.DataFrame({"ticker": ["A"] * 700 + ["B"] * 700, "return": [*RETURNS[:700], *calm]})
    groups = analyse(table, {"group": "ticker"}, model="auto").tables["groups"]
    assert groups["gamma"].is_null().to_list() == [False, True]
    assert (groups["value_at_risk"] > 0).all()


@pytest.mark.parametrize(
    ("columns", "inputs", "settings", "field", "words"),
    [
        ({}, {}, {"method": "ukf", "model": "gjr"}, "settings.model", "filter ukf only the Gaussian"),
        ({}, {}, {"method": "ekf", "distribution": "t"}, "settings.distribution", "not distribution = t"),
        ({}, {}, {"method": "ckf", "fixed": {"beta": 0.9}}, "settings.fixed", "not held parameters"),
        ({"x": RETURNS[::-1]}, {"regressors": "x"}, {"method": "ekf"}, "inputs.regressors", "not regressors"),
        ({"series": RETURNS + 1j * RETURNS[::-1]}, {}, {"model": "egarch"}, "settings.model", "complex samples"),
        ({}, {}, {"segment_length": 50, "ar_order": 1}, "settings.ar_order", "short series"),
        ({}, {}, {"segment_length": 50, "holdout": 0.2}, "settings.holdout", "short series"),
        ({}, {}, {"last_row": 40, "holdout": 0.5}, "settings.holdout", "leaves 20 samples"),
        ({}, {}, {"holdout": 0.5, "refit_every": 1}, "settings.refit_every", "Give 15 or more"),
        ({}, {}, {"fixed": {"nu": 5}}, "settings.fixed", "no parameter “nu”"),
        ({}, {}, {"risk_level": 1}, "settings.risk_level", "less than"),
        ({}, {"regressors": "series"}, {}, "inputs.regressors", "set ar_order"),
        ({"x": np.ones(1_500)}, {"variance_regressors": "x"}, {}, "inputs.variance_regressors", "does not vary"),
    ],
)
def test_a_refusal_names_its_field_and_cause(columns, inputs, settings, field, words):
    with pytest.raises(InputError) as refusal:
        analyse({"series": RETURNS} | columns, {"series": "series"} | inputs, **settings)
    assert words in refusal.value.problems[field]


def awkward(seed):
    generator = np.random.default_rng(seed)
    length = int(generator.integers(80, 400))
    series = generator.standard_t(generator.choice([1, 3, 50]), length) * 10.0 ** generator.integers(-9, 9)
    series[generator.random(length) < generator.choice([0, 0.3])] = generator.choice([0, np.nan])
    settings = {
        "model": str(generator.choice(["garch", "gjr", "egarch"])),
        "distribution": str(generator.choice(["normal", "t", "skew-t"])),
        "risk_method": str(generator.choice(["distribution", "historical"])),
        "holdout": float(generator.choice([0, 0.3])),
        **{
            name: int(generator.choice(orders))
            for name, orders in (("ar_order", [0, 0, 2]), ("garch_order", [1, 1, 0, 2]))
        },
    }
    return np.sign(series) if seed % 7 == 0 else series, settings


@pytest.mark.parametrize("seed", range(3, 13))
def test_awkward_series_give_a_whole_report(seed):
    series, settings = awkward(seed)
    report = analyse({"series": series}, transform="none", origins=3, risk_level=0.01, **settings)
    risk = report.tables["risk"].drop_nulls("value_at_risk")
    assert (risk["expected_shortfall"] >= risk["value_at_risk"] - 1e-12 * risk["value_at_risk"].abs()).all()
    json.dumps(report.summary(), allow_nan=False)
    assert not re.search(r"\b(nan|inf)\b", " ".join(report.findings + report.warnings))
