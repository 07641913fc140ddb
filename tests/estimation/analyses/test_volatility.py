import json

import numpy as np
import polars as pl
import pytest

from estimation import InputError, NumericalError, volatility
from estimation.analyses import run, simulate
from estimation.data import Dataset

RETURNS = volatility.simulate(volatility.Coefficients(0.05, 0.1, 0.85), 1_000, seed=0).samples
PRICES = 50 * np.exp(np.cumsum([0, *RETURNS]) / 100)
DAYS = np.datetime64("2020-01-01") + np.arange(len(PRICES))
IQ = volatility.simulate(volatility.Coefficients(0.5, 0.3, 0.2), 3_000, seed=0, complex_samples=True).samples


def analyse(columns, inputs=None, **settings):
    return run("volatility", Dataset.from_columns(columns), inputs=inputs, settings=settings)


def estimates(report):
    return [parameter.value for parameter in report.parameters.values()]


def warned(report, words):
    return any(words in warning for warning in report.warnings)


def changed(values, where, value):
    values = values.copy()
    values[where] = value
    return values


EXPECTED = [estimate.value for estimate in volatility.fit_qmle(RETURNS).estimates.values()]


def test_prices_become_returns_with_a_notice():
    report = analyse({"Date": DAYS, "Open": PRICES[::-1], "Close": PRICES, "Volume": np.arange(len(PRICES))})
    assert estimates(report) == pytest.approx(EXPECTED, rel=1e-6)
    assert warned(report, "looks like prices")
    assert warned(report, "“Close” as series")
    assert report.metrics["observations"] == 1_000
    assert report.tables["variance"].row(0)[:2] == (DAYS[1], 2)


@pytest.mark.parametrize("offset", [0, 1e6])
def test_returns_are_left_as_they_are_even_when_all_positive(offset):
    report = analyse({"series": RETURNS + offset})
    assert estimates(report)[1:] == pytest.approx(EXPECTED[1:], rel=1e-6)
    assert report.warnings == []


def test_a_level_that_goes_negative_is_differenced():
    report = analyse({"spread": np.cumsum([0, *RETURNS])})
    assert estimates(report) == pytest.approx(EXPECTED, rel=1e-6)
    assert warned(report, "differences")


def test_one_mistyped_price_neither_hides_the_prices_nor_goes_unreported():
    report = analyse({"Close": changed(PRICES, 500, 1e6)}, keep_bad_values=True)
    assert warned(report, "looks like prices")
    assert warned(report, "row 501 is")


@pytest.mark.parametrize(("filler", "words"), [(np.nan, "has no value in row 11"), (0.0, "is 0 in row 11")])
def test_a_holiday_is_bridged_with_a_warning(filler, words):
    report = analyse({"Close": np.insert(PRICES, 10, filler)})
    assert estimates(report) == pytest.approx(EXPECTED, rel=1e-6)
    assert warned(report, words)


@pytest.mark.parametrize(
    ("order", "words"),
    [(np.arange(len(PRICES))[::-1], "newest row"), (np.random.default_rng(0).permutation(len(PRICES)), "out of order")],
)
def test_rows_are_put_in_order_with_a_notice(order, words):
    report = analyse({"Date": DAYS[order], "Close": PRICES[order]})
    assert estimates(report) == pytest.approx(EXPECTED, rel=1e-6)
    assert warned(report, words)


def test_repeated_times_keep_their_rows_and_undated_rows_go():
    times = np.insert(np.arange(1_000.0) // 2, 3, np.nan)
    report = analyse({"time": times, "series": np.insert(RETURNS, 3, 99)})
    assert estimates(report) == pytest.approx(EXPECTED, rel=1e-6)
    assert warned(report, "Times repeat (rows 2, 5, 7 and 497 more)")
    assert warned(report, "left out: row 4")


@pytest.mark.parametrize("method", ["qmle", "ekf", "ukf", "ckf"])
def test_missing_values_at_the_start_leave_no_gap_in_the_variance(method):
    report = analyse({"series": changed(RETURNS, slice(300), np.nan)}, method=method)
    assert report.metrics["observations"] == 700
    assert (
        report.tables["variance"]["variance", "variance_lower", "variance_upper"].null_count().sum_horizontal()[0] == 0
    )
    assert warned(report, "missing in rows 1, 2, 3 and 297 more")


@pytest.mark.parametrize("method", ["qmle", "ekf"])
def test_a_dropout_is_a_gap_and_not_a_calm(method):
    silent = analyse({"iq": changed(IQ, slice(150), 0)}, method=method)
    missing = analyse({"iq": changed(IQ, slice(150), complex(np.nan, np.nan))}, method=method)
    assert estimates(silent) == estimates(missing)
    assert warned(silent, "stand still")


def test_complex_samples_come_as_one_column_or_two_and_lose_their_offset():
    expected = estimates(analyse({"iq": IQ}, method="ekf"))
    for names in (("I", "Q"), ("re", "im"), ("column 1", "column 2")):
        report = analyse(dict(zip(names, (IQ.real + 137, IQ.imag + 136), strict=True)), method="ekf")
        assert estimates(report) == pytest.approx(expected)
        assert warned(report, "offset of 137 in I and 136 in Q")


def test_two_bare_columns_are_a_series_when_the_first_is_a_clock():
    assert estimates(analyse({"column 1": np.arange(1_000), "column 2": RETURNS})) == pytest.approx(EXPECTED)


def test_many_short_series_start_afresh():
    report = analyse({"iq": IQ[:2_990]}, segment_length=50)
    padded = np.append(IQ[:2_990], np.full(10, complex(np.nan, np.nan))).reshape(-1, 50)
    assert report.metrics["log_likelihood"] == pytest.approx(volatility.fit_qmle(padded).log_likelihood)
    assert report.tables["variance"]["variance"].gather_every(50).n_unique() == 1


def test_errors_against_the_truth_are_those_of_the_table():
    data = simulate("garch-paper", settings={"length": 4_000}, seed=3)
    report = run("volatility", data, settings={"method": "ckf"})
    error = report.tables["variance"]["variance"].to_numpy() - data.values("true_variance")
    assert report.metrics["variance_rmse"] == pytest.approx(np.sqrt(np.mean(error**2)))
    assert report.metrics["alpha_error"] == pytest.approx(report.parameters["alpha"].value - 0.3)


def test_the_whiteness_test_tells_a_fit_from_a_misfit():
    data = simulate("garch-change")
    assert run("volatility", data).metrics["ljung_box_p_value"] < 1e-6
    assert run("volatility", data, settings={"method": "ukf"}).metrics["ljung_box_p_value"] > 0.01


def test_without_smoothing_the_estimate_is_the_filtered_one():
    table = analyse({"series": RETURNS}, method="ekf", smooth=False).tables["variance"]
    assert table["variance"].equals(table["filtered_variance"], check_names=False)


def test_a_long_series_is_recognised_and_averaged_as_a_short_one_is():
    returns = volatility.simulate(volatility.Coefficients(0.0005, 0.1, 0.85), 210_000, seed=0).samples
    report = analyse({"Close": 50 * np.exp(np.cumsum([0, *returns]) / 100)})
    assert warned(report, "looks like prices")
    assert report.tables["coefficients"].height == 4
    assert report.tables["variance"]["running_sample_variance"][-1] == pytest.approx(returns.var(), rel=1e-3)


def test_a_setting_of_another_method_is_pointed_out():
    assert warned(analyse({"series": RETURNS}, process_noise=0.01), "process_noise has no effect")


def test_what_cannot_be_known_is_null_in_strict_json():
    report = analyse({"series": np.random.default_rng(0).standard_normal(1_000) * 1.004 ** np.arange(1_000)})
    summary = json.loads(json.dumps(report.summary(), allow_nan=False))
    assert summary["metrics"]["unconditional_variance"] is None
    assert summary["parameters"]["beta"]["std_error"] is None
    assert warned(report, "beta has no standard error")


def test_a_numerical_failure_names_the_row_of_the_file():
    with pytest.raises(NumericalError, match="row 8: the sample is too large"):
        analyse({"t": -np.arange(1_000), "series": changed(RETURNS, 7, 1e200)}, method="ekf", keep_bad_values=True)


@pytest.mark.parametrize(
    ("columns", "inputs", "settings", "field", "words"),
    [
        ({"flat": np.ones(99)}, {}, {}, "inputs.series", "“flat” are constant"),
        ({"bond": 1.01 ** np.arange(99)}, {}, {}, "inputs.series", "changes of “bond” are constant"),
        ({"short": RETURNS[:12]}, {}, {}, "inputs.series", "“short” has 12 values"),
        ({"x": changed(RETURNS, 4, np.inf)}, {}, {}, "inputs.series", "infinite in row 5"),
        ({"word": ["a", "b"]}, {}, {}, "inputs.series", "Choose a column"),
        ({"word": ["a", "b"]}, {"series": "word"}, {}, "inputs.series", "holds text"),
        ({"Close": PRICES}, {"series": "Clsoe"}, {}, "inputs.series", "Did you mean “Close”"),
        ({"Close": PRICES}, {"series": 2}, {}, "inputs.series", "from 1 to 1"),
        ({"Close": PRICES}, {"time": [1, 1]}, {}, "inputs.time", "takes one column"),
        ({"Close": PRICES}, {"prices": 1}, {}, "inputs.prices", "no input"),
        ({"a": RETURNS}, {"i": "a"}, {}, "inputs.q", "I needs Q"),
        ({"a": RETURNS}, {"i": "a", "q": "a"}, {}, "inputs.q", "different"),
        ({"a": RETURNS}, {"i": "a", "series": "a"}, {}, "inputs.series", "not both"),
        ({"i": RETURNS, "q": np.zeros(1_000)}, {}, {}, "inputs.q", "“q” are constant"),
        ({"x": RETURNS}, {}, {"transform": "log-returns"}, "settings.transform", "not positive in row 2"),
        ({"iq": IQ}, {}, {"transform": "log"}, "settings.transform", "Complex"),
        ({"x": RETURNS}, {}, {"method": "kf"}, "settings.method", "'ekf'"),
        ({"x": RETURNS}, {}, {"horizon": 0}, "settings.horizon", "greater than or equal to 1"),
        ({"x": RETURNS}, {}, {"horizn": 5}, "settings.horizn", "Did you mean “horizon”"),
        ({"x": RETURNS}, {}, {"process_noise": np.nan}, "settings.process_noise", "finite"),
        ({"x": RETURNS}, {}, {"segment_length": 5_000}, "settings.segment_length", "only 1,000"),
        ({"x": PRICES}, {}, {"segment_length": 50}, "settings.segment_length", "into the next"),
    ],
)
def test_a_refusal_names_its_field_and_cause(columns, inputs, settings, field, words):
    with pytest.raises(InputError) as refusal:
        analyse(columns, inputs, **settings)
    assert words in refusal.value.problems[field]


@pytest.mark.parametrize("seed", range(40))
def test_awkward_series_give_a_whole_report(seed):
    generator = np.random.default_rng(seed)
    length = int(generator.integers(60, 400))
    series = generator.standard_t(generator.choice([1, 3, 50]), length) * 10.0 ** generator.integers(-9, 9)
    series[generator.random(length) < generator.choice([0, 0.3])] = generator.choice([0, np.nan])
    series = np.sign(series) if seed % 5 == 0 else series
    method = ["qmle", "ekf", "ukf", "ckf"][seed % 4]
    report = analyse({"series": series}, method=method, transform="none", remove_mean=bool(seed % 3))
    assert report.tables["variance"].select((pl.col("variance") > 0).all(ignore_nulls=False)).item()
    assert "nan" not in " ".join(report.findings + report.warnings).split()
