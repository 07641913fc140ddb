"""The analysis of a user's own equations: its columns and times, and what its report says."""

import numpy as np
import polars as pl
import pytest

from estimation import InputError, NumericalError
from estimation.analyses import run, simulate
from estimation.analyses.nonlinear import ready_models
from estimation.analyses.studies.building import design_study
from estimation.analyses.studies.running import run_study

WALK = "state x = 0 +- 1\nnext x = x + noise(0.3)\nobserve y = x + noise(0.5)\n"
DECAY = "parameter k = 0.5\nparameter r = 1\nstate x = 10\nx' = -k * x\nobserve y = x + noise(r)\n"
PENDULUM = ready_models.PENDULUM.equations


def fitted(equations, data, inputs=None, **settings):
    return run("nonlinear", data, inputs=inputs, settings={"equations": equations, **settings})


def walk(rows=200):
    rng = np.random.default_rng(0)
    return np.cumsum(0.3 * rng.standard_normal(rows)) + 0.5 * rng.standard_normal(rows)


def decay(times, rate=0.2):
    return 10 * np.exp(-rate * times) + 0.05 * np.random.default_rng(0).standard_normal(len(times))


def says(texts, words):
    return any(words in text for text in texts)


def test_the_pendulum_gives_its_parameters_states_and_method_without_a_warning():
    report = fitted(PENDULUM, simulate("pendulum", settings={"length": 1_000}))
    assert report.parameters["g"].value == pytest.approx(9.81, abs=3 * report.parameters["g"].std_error)
    assert report.findings[0].startswith("The fit gives g = ")
    assert says(report.findings, "The unscented Kalman filter was chosen, since")
    assert not report.doubts
    assert report.metrics["angle_rmse"] < report.metrics["angle_filtered_rmse"] < 0.15
    assert report.tables["states"].columns[:9] == [
        *("time", "row", "angle", "angle_lower", "angle_upper"),
        *("angle_filtered", "angle_filtered_lower", "angle_filtered_upper", "true_angle"),
    ]
    assert report.tables["forecast"]["time"][0] == pytest.approx(20)


@pytest.mark.slow
def test_in_a_study_the_pendulums_bands_hold_the_truth_as_often_as_they_say():
    design = design_study("pendulum", scenario_settings={}, methods=["ukf"], settings={}, sweep=None, runs=60, seed=0)
    assert 0.92 <= run_study(design).tables["runs"]["coverage"].mean() <= 0.98


def test_equations_alone_choose_this_analysis():
    assert run("auto", {"y": walk()}, settings={"equations": WALK}).analysis == "nonlinear"


def test_bands_carry_the_error_of_the_parameters_as_the_delta_method_has_it():
    times = np.arange(20.0)
    report = fitted(DECAY, {"time": times, "y": decay(times)}, horizon=1)
    rate, states = report.parameters["k"], report.tables["states"]
    reach = 1.96 * rate.std_error * times * 10 * np.exp(-rate.value * times)
    np.testing.assert_allclose(states["x_upper"] - states["x"], reach, rtol=0.15, atol=1e-9)


def test_a_noise_that_peaks_at_zero_still_widens_the_bands():
    lines, data = "parameter q = 0.1\n" + WALK.replace("0.3", "q"), {"y": np.tile([0.5, -0.5], 20)}
    report, held = fitted(lines, data), fitted(lines, data, fixed={"q": 0})
    assert report.parameters["q"].value == 0
    widths = [(one.tables["states"]["x_upper"] - one.tables["states"]["x"])[-1] for one in (report, held)]
    assert widths[0] > 1.3 * widths[1]


def test_rows_out_of_order_are_sorted_and_repeated_times_share_a_state():
    times = np.array([3.0, 0, 1, 1, 7, 2, 5])
    report = fitted(DECAY, {"time": times, "y": decay(times)})
    assert says(report.warnings, "out of order")
    assert says(report.warnings, "No time passes between such rows")
    assert report.parameters["k"].value == pytest.approx(0.2, abs=0.005)
    assert report.tables["states"]["row"].to_list() == [2, 3, 4, 6, 1, 7, 5]


@pytest.mark.parametrize(
    ("step", "settings", "rate", "words"),
    [("D", {}, 0.2, "are in days"), ("m", {}, 0.2 / 60, "are in seconds"), ("m", {"time_unit": "hours"}, 12, "")],
)
def test_dates_count_in_a_unit_that_is_said(step, settings, rate, words):
    dates = np.datetime64("2024-03-01T00:00") + np.arange(20) * np.timedelta64(1, step)
    report = fitted(DECAY.replace("0.5", str(rate / 2)), {"when": dates, "y": decay(np.arange(20))}, **settings)
    assert report.parameters["k"].value == pytest.approx(rate, rel=0.02)
    assert says(report.warnings, "t and dt " + words) == bool(words)


def test_without_a_time_the_interval_is_one_or_as_given():
    data = {"y": decay(np.arange(20))}
    assert says(fitted(DECAY, data).warnings, "taken to be 1 apart")
    assert fitted(DECAY, data, interval=0.1).parameters["k"].value == pytest.approx(2, rel=0.02)


def test_a_step_is_taken_for_each_absent_row():
    whole = pl.DataFrame({"time": np.arange(200), "y": walk()})
    with_gaps = whole.with_columns(pl.when(pl.col("time").is_between(50, 59)).then(None).otherwise("y").alias("y"))
    report = fitted(WALK, with_gaps.drop_nulls())
    assert report.metrics["log_likelihood"] == pytest.approx(fitted(WALK, with_gaps).metrics["log_likelihood"])
    assert says(report.warnings, "put back as gaps")


def test_last_rows_with_inputs_alone_are_the_forecasts_and_otherwise_inputs_are_held():
    lines, push = WALK.replace("x + noise(0.3)", "x + push"), np.array([1.0, np.nan, 2, 2, 10, 20])
    report = fitted(lines, {"push": push, "y": [0, 1, 2, 4, np.nan, np.nan]})
    assert report.tables["forecast"]["forecast"].to_list() == pytest.approx([6, 16])
    assert says(report.warnings, "“push” is missing in row 2. Its last value was held.")
    report = fitted(lines, {"push": push[:4], "y": [0, 1, 2, 4]}, horizon=2)
    assert report.tables["forecast"]["forecast"].to_list() == pytest.approx([6, 8])
    assert says(report.findings, "if “push” stays as in the last row")


def test_each_series_of_a_table_is_fitted_on_its_own():
    times = np.arange(20.0)
    table = {
        "flask": ["a"] * 20 + ["b"] * 20,
        "time": np.tile(times, 2),
        "y": np.append(decay(times), decay(times, 0.4)),
    }
    assert fitted(DECAY, table).tables["groups"]["k"].to_list() == pytest.approx([0.2, 0.4], rel=0.02)


def test_withheld_rows_are_predicted_without_being_seen():
    report = fitted(PENDULUM, simulate("pendulum"), holdout=0.2, method="ukf")
    assert report.metrics["backtest_ratio"] < 0.7
    assert report.metrics["backtest_coverage"] == pytest.approx(0.95, abs=0.05)
    copying = fitted("state x = 0\nnext x = y\nobserve y = x + noise(1)", {"y": walk()}, holdout=0.2)
    assert copying.metrics["backtest_ratio"] == pytest.approx(1)


@pytest.mark.parametrize(
    ("equations", "data", "field", "words"),
    [
        ("", {"y": [1.0]}, "equations", "Write the model's equations"),
        (WALK, {"height": [1.0]}, "equations", "Line 3, character 9: There is no column “y”"),
        (WALK, {"y": ["a", "b"]}, "equations", "“y” holds text, and numbers are needed"),
        (WALK, {"y": [np.nan, np.nan], "z": [1.0, 2.0]}, "equations", "“y”"),
        (DECAY, {"y": [3.0] * 9}, "equations", "Column “y” is constant"),
        (DECAY, {"y": [3.0, 2.0]}, "equations", "There are 2 values in “y”"),
        (WALK.replace("x", "time").replace("netimet", "next"), {"y": [1.0]}, "equations", "need the name “time”"),
        (WALK + "observe n = poisson(1)", {"y": [1.0, 2.0], "n": [0, -1]}, "equations", "holds −1 in row 2"),
    ],
    ids=range(8),
)
def test_what_cannot_run_is_refused_beside_its_field(equations, data, field, words):
    with pytest.raises(InputError) as refusal:
        fitted(equations, data)
    assert words in refusal.value.problems[f"settings.{field}"]


def test_a_failure_names_the_row_of_the_file():
    with pytest.raises(NumericalError, match=r"row 2: in line 3, log\(−1\) is not defined"):
        fitted(
            "state x = 0\nnext x = x\nobserve y = log(u) + noise(1)",
            {"time": [3, 2, 1, 0], "u": [1, -1, 1, 1], "y": [0.0] * 4},
        )


def test_a_model_that_fails_only_in_the_future_keeps_its_other_results():
    report = fitted("state x = 3\nnext x = x - 1\nobserve y = sqrt(x) + noise(1)", {"y": [1.0, 2.0]}, method="pf")
    assert says(report.warnings, "From step 3, the forecast of “y” has gaps: line 3 fails there.")
    report = fitted("state x = 3\nnext x = sqrt(x) - 1\nobserve y = x + noise(1)", {"y": [1.0, 2.0]})
    assert says(report.warnings, "There is no forecast. After 2 steps, in line 2, sqrt(−0.1444) is not defined.")


@pytest.mark.parametrize("method", ["ekf", "ukf", "pf"])
def test_a_filter_that_has_diverged_says_so_first(method):
    observed = np.where(np.arange(200) < 120, 0, 0.5 * (np.arange(200) - 120)) + 0.5 * np.sin(np.arange(200) ** 2)
    report = fitted(
        WALK.replace("0.3", "0.001"), {"y": observed}, method=method, particles=500 if method == "pf" else None
    )
    assert report.findings[0].startswith("Do not rely on this result.")
    assert says(report.doubts, "The filter has diverged from row 12")


def test_a_fitted_noise_does_not_hide_a_model_that_misses_the_data():
    report = fitted(DECAY, {"time": np.arange(100.0), "y": 5 + 5 * np.cos(np.arange(100) / 5)})
    assert says(report.doubts, "The model does not follow “y”")


@pytest.mark.parametrize(
    ("equations", "settings", "words"),
    [
        (WALK.replace("0.5", "0.2"), {}, "times as large as the model expects"),
        (WALK.replace("0.5", "2.5").replace("0.3", "1.5"), {}, "its bands are too wide"),
        (WALK.replace("0.5", "0.0005"), {"method": "pf"}, "The particles collapsed in rows"),
        (WALK.replace("noise(0.3)", "0"), {"method": "pf", "particles": 100}, "collapsed to one value of “x”"),
        (WALK.replace("x + noise(0.5)", "noise(exp(x))"), {"method": "ukf"}, "learns nothing of “x”"),
        (WALK.replace("0.5", "0.5, 4"), {"method": "ekf"}, "Although the noise has heavy tails"),
        (WALK.replace("y = x", "y = sqrt(x + 1.5)^2 - 1.5"), {"method": "pf"}, "of the particles were dropped"),
    ],
    ids=range(7),
)
def test_each_kind_of_trouble_is_named(equations, settings, words):
    assert says(fitted(equations, {"y": walk()}, **settings).warnings, words)


def test_one_wild_value_is_named_by_both_kinds_of_filter():
    data = {"y": np.where(np.arange(200) == 70, 30, walk())}
    assert says(fitted(WALK, data).warnings, "“y” in row 71 is")
    assert says(fitted(WALK, data, method="pf").warnings, "The particles collapsed in row 71")


def test_a_right_model_is_seldom_warned_of():
    reports = [
        fitted(ready_models.BEARINGS_ONLY.equations, simulate("bearings-only", seed=seed), method="ukf")
        for seed in range(30)
    ]
    assert sum(bool(report.warnings) for report in reports) <= 1


def test_angles_keep_the_turn_of_the_data_and_degrees_are_noticed():
    lines = "state a = 3 +- 1\nnext a = wrap(a + 0.1 + noise(0.01))\nobserve y = a + noise(0.1)"
    observed = (3 + 0.1 * np.arange(60)) % (2 * np.pi)
    signal = fitted(lines, {"y": observed}).tables["signal"]
    np.testing.assert_allclose(signal["signal"], observed, atol=1e-6)
    assert says(fitted(lines, {"y": np.degrees(observed)}).warnings, "If they are degrees")


def test_sensors_that_take_turns_are_fused_and_their_lone_values_are_drawn():
    report = fitted(ready_models.LIDAR_AND_RADAR.equations, simulate("lidar-and-radar"), method="ukf")
    assert report.metrics["x_rmse"] < report.metrics["x_filtered_rmse"] < 0.6 * 0.15
    observed = next(trace for trace in report.figure("signal_1").data if trace.name == "Observed")
    assert "markers" in observed.mode


def test_parameters_that_are_known_only_by_their_sum_widen_the_bands_as_that_sum_would():
    def width(parameters, level):
        table = fitted(parameters + WALK.replace("y = x", f"y = {level} + x"), {"y": walk()}).tables["states"]
        return (table["x_upper"] - table["x_lower"]).mean()

    assert width("parameter a = 1\nparameter b = 1\n", "a + b") == pytest.approx(
        width("parameter a = 1\n", "a"), rel=0.01
    )


def test_a_variance_stays_above_zero_and_must_start_there():
    lines, data = WALK.replace("0.3", "sqrt(v)") + "parameter v = ", {"y": np.tile([0.5, -0.5], 20)}
    assert fitted(lines + "0.1", data).parameters["v"].note == "it is on a bound"
    with pytest.raises(InputError, match="must start above 0"):
        fitted(lines + "0", data)


def test_the_band_of_a_count_holds_counts():
    counts = np.random.default_rng(0).poisson(0.4, 40)
    forecast = fitted("parameter m = 1\nstate x = m\nnext x = x\nobserve y = poisson(x)", {"y": counts}).tables[
        "forecast"
    ]
    assert (set(forecast["forecast_lower"]), set(forecast["forecast_upper"])) == ({0}, {2})
