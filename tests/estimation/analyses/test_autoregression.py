import json
import pickle

import numpy as np
import pytest
from scipy import signal
from statsmodels.datasets import macrodata

from estimation import InputError
from estimation.analyses import catalogue, run, simulate
from estimation.analyses.views import columns_shown
from estimation.core.progress import ignore_progress
from estimation.data import Dataset

PAPER = simulate("ar-paper", settings={"length": 2_000})
FIRST, SECOND = PAPER.values("channel_1"), PAPER.values("channel_2")
MACRO = Dataset.from_columns({name: column.to_numpy() for name, column in macrodata.load_pandas().data.items()})
QUICK = {"method": "least-squares", "order": 2, "windows": 0}


def analyse(columns, channels=None, **settings):
    inputs = {"channels": channels or [name for name in columns if name not in ("time", "date", "seconds")]}
    return run("autoregression", Dataset.from_columns(columns), inputs=inputs, settings=settings)


def guessed(dataset, **named):
    return catalogue.find_analysis("autoregression").plan(dataset, named, {}, 0).inputs


def test_with_nothing_given_the_papers_process_is_recovered():
    report = run("autoregression", PAPER)
    metrics, weight = report.metrics, report.parameters["A1[2,1]"]
    assert (metrics["order"], metrics["stable"], metrics["converged"]) == (2, True, True)
    assert abs(weight.value - 0.88) < 3 * weight.std_error < 0.2
    assert metrics["snr_db"] == pytest.approx(10, abs=1)
    assert metrics["signal_rmse"] < 0.75 * metrics["observed_rmse"]
    assert metrics["signal_coverage"] == pytest.approx(0.95, abs=0.03)
    assert abs(metrics["pole_1_modulus_error"]) < 0.02
    assert metrics["portmanteau_p_value"] > 0.01
    assert report.tables["poles"]["frequency"][0] == pytest.approx(1.125 / (2 * np.pi), abs=0.003)
    assert any(finding.startswith("Maximum likelihood") for finding in report.findings[1:])


@pytest.mark.parametrize("method", ["ml", "least-squares"])
def test_the_growing_windows_are_left_to_the_report_which_has_the_fits_own_figures(method):
    analysis = catalogue.find_analysis("autoregression")
    plan = analysis.plan(PAPER, {}, {"method": method, "order": 2}, 0)
    prepared = analysis.check(PAPER.frame, plan)
    fitted = pickle.loads(pickle.dumps(analysis.fit(prepared, plan.settings, 0, ignore_progress)))
    report = analysis.describe(prepared, fitted, plan.settings, 0, ignore_progress)
    assert fitted.path is None
    assert report.tables["convergence"].height == 6
    assert (report.parameters, report.metrics["bic"]) == (fitted.estimates, fitted.bic)


def test_the_scenarios_noise_follows_the_ratio_of_each_channel():
    data = simulate("ar-paper", settings={"snr": "10, 5", "length": 20_000})
    for name, expected in (("channel_1", 0.6088), ("channel_2", 7.886 / 10**0.5)):
        assert data.values(f"true_noise_variance_{name}")[0] == pytest.approx(expected, rel=1e-3)
        assert np.var(data.values(name) - data.values(f"true_{name}")) == pytest.approx(expected, rel=0.05)


def test_a_filter_that_forgets_tracks_the_change_and_one_fit_cannot():
    data = simulate("ar-change")
    tracked = run("autoregression", data, settings={"forgetting": 0.99, "order": 2})
    constant = run("autoregression", data, settings={"order": 2})
    assert tracked.metrics["tracking_rmse"] < 0.6 * constant.metrics["tracking_rmse"]
    assert tracked.metrics["coefficient_rmse"] < 0.2
    assert tracked.summary()["metrics"]["log_likelihood"] is None


@pytest.mark.parametrize("channels", [["realgdp", "realcons", "realinv"], ["infl", "unemp", "tbilrate"]])
def test_macro_data_needs_only_its_channels_and_predicts_as_well_as_least_squares(channels):
    report = run("autoregression", MACRO, inputs={"channels": channels}, settings={"holdout": 0.2})
    assert report.metrics["holdout_ratio"] < 1.02
    assert report.metrics["observations"] + report.metrics["holdout_rows"] == 203 - ("realgdp" in channels)
    assert any("steady trend" in warning for warning in report.warnings) == ("realgdp" in channels)


def test_withheld_rows_do_not_reach_the_fit():
    report = analyse({"a": FIRST, "b": SECOND}, holdout=0.25, order=2)
    assert report.parameters == analyse({"a": FIRST[:1_500], "b": SECOND[:1_500]}, order=2).parameters
    held = report.tables["holdout"]
    assert held["row"][0] == 1_501
    errors = (held["observed_2"] - held["prediction_2"]).to_numpy()
    assert report.tables["channels"]["holdout_rmse"][1] == pytest.approx(np.sqrt(np.mean(errors**2)))
    assert report.metrics["holdout_ratio"] < 1


def test_an_unstable_fit_is_flagged_and_still_reported():
    report = analyse({"a": 1.2 ** np.arange(60) + FIRST[:60]}, transform="none", horizon=1_000, **QUICK)
    assert report.metrics["stable"] is False
    assert any("unstable" in warning for warning in report.warnings)
    assert np.isfinite(report.tables["forecast"]["upper_1"].drop_nulls().to_numpy()).all()
    json.dumps(report.summary(), allow_nan=False)


@pytest.mark.parametrize(
    ("clock", "settings", "rate", "unit"),
    [
        ({"seconds": np.arange(2_000) / 160}, {}, 160, "Hz"),
        ({"time": np.arange(2_000) / 250}, {}, 250, "Hz"),
        ({}, {"sampling_rate": 50}, 50, "Hz"),
        ({"date": np.arange("1850-01", "2016-09", dtype="datetime64[M]").astype("datetime64[D]")}, {}, 12, "a year"),
        ({"time": np.arange(2_000) + 500_000 * (np.arange(2_000) > 9)}, {}, 1, "a sample"),
    ],
)
def test_frequencies_come_in_the_clocks_unit(clock, settings, rate, unit):
    report = analyse({**clock, "a": FIRST, "b": SECOND}, **QUICK, **settings)
    pole, spectrum = report.tables["poles"].row(0, named=True), report.tables["spectra"]
    assert pole["frequency"] == pytest.approx(pole["angle"] / (2 * np.pi) * rate, rel=1e-3)
    assert np.trapezoid(spectrum["with_noise_1"], spectrum["frequency"]) == pytest.approx(FIRST.var(), rel=0.02)
    assert any(unit in finding for finding in report.findings if "rhythm" in finding)
    assert any("not evenly" in warning for warning in report.warnings) == (rate == 1)


def test_the_direction_of_influence_is_named():
    report = analyse(
        {"follower": np.roll(FIRST, 1) + np.random.default_rng(0).normal(size=2_000), "leader": FIRST}, **QUICK
    )
    assert report.tables["connections"].row(0)[:2] == ("leader", "follower")
    assert report.tables["directed_coherence"].columns[1] == "2_to_1"


def test_gaps_are_filled_and_empty_ends_dropped():
    first, second = FIRST.copy(), SECOND.copy()
    first[:3] = second[:3] = first[1_000] = np.nan
    report = analyse({"a": first, "b": second}, order=2)
    row = report.tables["signals"].row(997, named=True)
    assert (row["row"], row["observed_1"]) == (1_001, None)
    assert row["lower_1"] < PAPER.values("true_channel_1")[1_000] < row["upper_1"]
    assert [warning.split(" ")[0] for warning in report.warnings] == ["Empty", "Values"]


def test_a_complex_channel_becomes_two():
    report = analyse({"z": FIRST + 1j * SECOND}, **QUICK)
    assert report.tables["channels"]["channel"].to_list() == ["z.i", "z.q"]
    assert report.parameters == analyse({"a": FIRST, "b": SECOND}, **QUICK).parameters


@pytest.mark.parametrize("text", ["0.6, 0.8", "[0.6, 0.8]", [0.6, 0.8]])
def test_given_noise_is_kept_however_it_is_written(text):
    noise = analyse({"a": FIRST, "b": SECOND}, method="dual-kalman", order=2, noise_variances=text).parameters
    assert noise["noise_variance[2]"].value == pytest.approx(0.8)
    assert noise["noise_variance[2]"].note == "given"


@pytest.mark.parametrize(("channels", "method"), [(1, "ml"), (16, "dual-hinf")])
def test_one_channel_and_sixteen_give_whole_reports(channels, method):
    data = simulate("ar-fading", settings={"channels": channels, "length": 1_500, "doppler": 0.2})
    given = {"noise_variances": 0.1, "adapt_noise": channels > 1}
    report = run("autoregression", data, settings={"method": method, "order": 2, **given})
    assert f"A2[{channels},{channels}]" in report.parameters
    assert report.metrics["signal_rmse"] < report.metrics["observed_rmse"]
    for view in [*report.charts, *report.listings]:
        assert all(names <= set(report.tables[table].columns) for table, names in columns_shown(view).items())


@pytest.mark.parametrize(
    ("columns", "settings", "field", "message"),
    [
        ({"a": FIRST, "copy": FIRST}, {}, "inputs.channels", "“copy” duplicates “a”"),
        ({"a": FIRST, "flat": 0 * FIRST + 7}, {}, "inputs.channels", "constant .* “flat”"),
        ({"a": FIRST, "none": FIRST * np.nan}, {}, "inputs.channels", "“none”"),
        ({"a": FIRST[:1]}, {"transform": "difference"}, "inputs.channels", "no values"),
        ({"a": FIRST[:50], "b": SECOND[:50]}, {"order": 20}, "settings.order", "Order 20 .* there are 50"),
        ({"a": np.where(FIRST > 6, np.nan, FIRST)}, {"method": "hasan"}, "settings.method", "gaps in “a”"),
        ({"a": FIRST}, {"transform": "log"}, "settings.transform", "“a” is not positive"),
        ({"a": FIRST}, {"noise_variances": "loud"}, "settings.noise_variances", "Give a number"),
        ({"a": FIRST}, {"noise_variances": [1, 2]}, "settings.noise_variances", "one number"),
    ],
)
def test_bad_requests_are_refused_before_any_work(columns, settings, field, message):
    analysis, data = catalogue.find_analysis("autoregression"), Dataset.from_columns(columns)
    with pytest.raises(InputError, match=message) as refusal:
        analysis.check(data.frame, analysis.plan(data, {"channels": list(columns)}, settings, 0))
    assert list(refusal.value.problems) == [field]


@pytest.mark.parametrize(
    ("settings", "field"),
    [
        ({"channels": 16, "order": 9}, "order"),
        ({"snr": [1, 2, 3]}, "snr"),
        ({"channels": 4, "correlation": -0.5}, "correlation"),
    ],
)
def test_an_impossible_scenario_is_refused_beside_its_field(settings, field):
    with pytest.raises(InputError) as refusal:
        simulate("ar-fading", settings=settings)
    assert list(refusal.value.problems) == [f"settings.{field}"]


def test_channels_are_guessed_only_where_the_data_suits():
    assert guessed(MACRO) == {"channels": [column.name for column in MACRO.columns[2:] if column.name != "pop"]}
    for names in (["Open", "Close"], ["lat", "lon"], ["i", "q"], ["column 1", "column 2"]):
        assert guessed(Dataset.from_columns(dict(zip(names, (FIRST, SECOND), strict=True)))) == {}
    assert guessed(simulate("garch-paper", settings={"length": 100})) == {}
    assert guessed(PAPER, channels=["channel_2"]).keys() == {"channels", "true_signals", "true_noise_variances"}


def test_the_measured_spectrum_is_welchs():
    table = analyse({"first": FIRST}, **QUICK).tables["spectra"]
    grid, density = signal.welch(FIRST - FIRST.mean(), nperseg=500, detrend=False)
    np.testing.assert_allclose(table["measured_1"], np.interp(table["frequency"], grid[1:-1], density[1:-1]))
