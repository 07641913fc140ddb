from datetime import datetime, timedelta

import numpy as np
import polars as pl
import pyproj
import pytest

from estimation import InputError
from estimation.analyses import run, simulate
from estimation.analyses.tracking import TRACKING
from estimation.analyses.tracking.scenarios import SCENARIOS
from estimation.core.progress import ignore_progress
from estimation.data import Dataset

GLOBE = pyproj.Geod(ellps="WGS84")
QUICK = {"method": "kf-singer", "timing_jitter": 0}


def track(dataset, inputs=None, **settings):
    return run("tracking", dataset, inputs=inputs, settings=settings)


def changed(scenario="track-turn", *expressions, **named):
    return Dataset(simulate(scenario).frame.with_columns(*expressions, **named))


def mentions(report, text):
    return any(text in sentence for sentence in [*report.warnings, *report.findings])


def flight(latitude, longitude, azimuth, speed=250.0, rows=120, seed=0):
    """Along a geodesic, with 15 m of noise. Returns its columns, and its true headings."""
    seconds, ones, rng = 30.0 * np.arange(rows), np.ones(rows), np.random.default_rng(seed)
    longitudes, latitudes, back = GLOBE.fwd(longitude * ones, latitude * ones, azimuth * ones, speed * seconds)
    noise = rng.normal(size=(2, rows)) * 15
    east, north, _ = GLOBE.fwd(longitudes, latitudes, np.degrees(np.arctan2(*noise)), np.hypot(*noise))
    moments = np.datetime64("2024-05-01T10:00:00") + seconds.astype("timedelta64[s]")
    columns = {"timestamp": moments, "lat": north, "lon": east, "true_lat": latitudes, "true_lon": longitudes}
    return columns, (back + 180) % 360


def test_the_report_finds_the_turns_and_its_errors_are_those_of_its_table():
    report = track(simulate("track-turn"))
    table, manoeuvres = report.tables["track"], report.tables["manoeuvres"]
    squares = (table["x"] - table["true_x"]) ** 2 + (table["y"] - table["true_y"]) ** 2
    assert report.metrics["position_rmse"] == pytest.approx(squares.mean() ** 0.5)
    assert report.metrics["position_rmse"] < 0.6 * report.metrics["filtered_position_rmse"]
    assert report.metrics["position_coverage"] > 0.9
    assert report.parameters["position_noise"].value == pytest.approx(50, rel=0.1)
    assert table["speed"].median() == pytest.approx(150, rel=0.02)
    assert table["heading"][20] == pytest.approx(90, abs=2)
    assert table["acceleration_across"][55] == pytest.approx(150 * np.radians(3), rel=0.25)
    assert manoeuvres["kind"].to_list() == ["left turn", "right turn"]
    assert manoeuvres["heading_change"].to_list() == pytest.approx([-90, 180], abs=8)
    assert manoeuvres["start"].to_list() == pytest.approx([40, 110], abs=4)
    assert report.tables["prediction"]["time"].to_list() == list(range(200, 210))
    assert mentions(report, "The sensor's noise is about")
    assert not report.warnings


@pytest.mark.parametrize(("name", "method"), [("track-radar", "kf-singer"), ("track-3", "kf-cv")])
def test_a_study_measures_what_the_report_shows(name, method):
    dataset = simulate(name)
    plan = TRACKING.plan(dataset, {}, {"method": method}, 0)
    data = TRACKING.check(dataset.frame, plan)
    fitted = TRACKING.fit(data, plan.settings, 0, ignore_progress)
    evaluation = TRACKING.evaluate(data, fitted, plan.settings, dataset, ignore_progress)
    report = TRACKING.describe(data, fitted, plan.settings, 0, ignore_progress)
    table = report.tables["track"]
    for measure, curve, letter in zip(evaluation.measures, evaluation.curves, ("", "v", "a"), strict=False):
        assert measure.value == report.metrics[f"{measure.name}_rmse_per_axis"]
        squares = sum((table[letter + axis] - table[f"true_{letter}{axis}"]) ** 2 for axis in "xy")
        np.testing.assert_allclose(curve.values, squares / 2)
        np.testing.assert_array_equal(curve.x, table["time"])
    np.testing.assert_allclose(evaluation.curves[0].claimed, (table["x_variance"] + table["y_variance"]) / 2)


def test_the_jump_prior_beats_the_papers_position_error():
    settings = {
        "method": "rb-garch",
        "volatility": "jump",
        "particles": 50,
        "smooth": False,
        "start": "truth",
        "gate": 0,
    }
    settings |= {"position_noise": 100, "velocity_noise": 5, "timing_jitter": 0, "time_constant": 1e12}
    settings |= {"process_noise": 0.01, "manoeuvre_noise": 1e4, "manoeuvre_start": 0.02}
    reports = [track(simulate("track-1a", seed=seed), **settings) for seed in range(20)]
    assert np.sqrt(np.mean([report.metrics["position_rmse_per_axis"] ** 2 for report in reports])) < 2.06


def test_the_scenarios_truth_obeys_its_own_derivatives():
    for scenario in SCENARIOS:  # those of one target
        frame = simulate(scenario.name).frame
        times, positions, velocities = (frame[name].to_numpy() for name in ("time", "true_x", "true_vx"))
        trapezoids = np.diff(times) * (velocities[1:] + velocities[:-1]) / 2
        assert np.median(np.abs(np.diff(positions) - trapezoids)) < 0.2, scenario.name
    assert simulate("track-1a").frame["true_ay"][69:71].to_list() == [0, 38]


@pytest.mark.parametrize(("latitude", "longitude", "azimuth"), [(50, 175, 80), (86, 10, 1), (-1, -0.5, 45)])
def test_latitude_and_longitude_cross_the_date_line_and_the_pole(latitude, longitude, azimuth):
    columns, headings = flight(latitude, longitude, azimuth)
    report = track(Dataset.from_columns(columns), **QUICK)
    table = report.tables["track"]
    errors = GLOBE.inv(
        table["longitude"].to_numpy(), table["latitude"].to_numpy(), columns["true_lon"], columns["true_lat"]
    )[2]
    assert report.metrics["position_rmse"] == pytest.approx(np.sqrt(np.mean(errors**2)), rel=1e-3)
    assert report.metrics["position_rmse"] < 12
    np.testing.assert_allclose(table["speed"], 250, atol=0.2)
    assert np.abs((table["heading"].to_numpy() - headings + 180) % 360 - 180).max() < 0.2
    assert table["longitude"].abs().max() <= 180
    assert report.tables["path"]["x"].diff().abs().max() < 180
    assert report.tables["prediction"]["time"][0] == datetime(2024, 5, 1, 10) + timedelta(seconds=3_600)


def test_velocities_east_and_north_are_turned_onto_the_map():
    columns, headings = flight(70, 0, 90)
    noise = np.random.default_rng(1).normal(size=(2, 120)) * 0.1
    columns |= {
        "vx": 250 * np.sin(np.radians(headings)) + noise[0],
        "vy": 250 * np.cos(np.radians(headings)) + noise[1],
    }
    report = track(Dataset.from_columns(columns), **QUICK)
    assert report.parameters["velocity_noise"].value == pytest.approx(0.1, rel=0.2)


def test_interleaved_tracks_are_told_apart_and_come_back_in_order():
    frames = [
        pl.DataFrame(Dataset.from_columns(flight(*route, rows=rows)[0]).frame).with_columns(icao24=pl.lit(name))
        for name, route, rows in (
            ("<b>one", (48, 16, 10, 100), 40),
            ("two", (-30, 150, 200, 200), 60),
            ("lone", (0, 0, 0, 1), 1),
        )
    ]
    dataset = Dataset(pl.concat(frames).sort("timestamp", maintain_order=True))
    report = track(dataset, **QUICK, show_track="<b>one")
    assert report.metrics["tracks"] == 3
    assert report.tables["track"]["row"].to_list() == list(range(1, 102))
    assert report.tables["track"]["track"].equals(dataset.frame["icao24"])
    assert report.tables["tracks"]["median_speed"].round().to_list() == [100, 200, None]
    assert report.tables["charted_track"].height == 40
    assert report.tables["prediction"].height == 30


def test_a_wild_height_costs_only_the_height_and_z_counts_in_the_speed():
    noise = np.random.default_rng(0).normal(size=200) * 5
    noise[77] = 8_000
    dataset = changed(true_z=40.0 * pl.col("time"), z=40.0 * pl.col("time") + pl.Series(noise))
    report = track(dataset, method="ekf-imm", timing_jitter=0)
    assert report.tables["wild_points"].select("row", "part").rows() == [(78, "z")]
    assert report.tables["track"]["speed"].median() == pytest.approx(np.hypot(150, 40), rel=0.01)
    assert report.parameters["height_noise"].value == pytest.approx(5, rel=0.15)
    metrics = report.metrics
    assert metrics["position_rmse"] == pytest.approx(np.hypot(metrics["horizontal_rmse"], metrics["height_rmse"]))
    assert metrics.keys() | report.parameters.keys() <= TRACKING.glossary.keys()


def test_a_constant_height_is_passed_on():
    report = track(changed(z=7.0), **QUICK)
    assert report.tables["track"]["z"].unique().to_list() == [7]
    assert mentions(report, "“z” was passed on")


def test_bearings_in_any_convention_give_one_track_and_come_back_in_it():
    usual = track(simulate("track-radar"), method="kf-singer").tables["track"]
    mathematical = changed("track-radar", bearing=((270 - pl.col("bearing")) % 360 - 180).radians())
    report = track(mathematical, method="kf-singer", bearing_from="east")
    table = report.tables["track"]
    assert mentions(report, "read as radians")
    np.testing.assert_allclose(table["x", "y", "range"], usual["x", "y", "range"], atol=0.1)
    np.testing.assert_allclose(table["bearing"], np.arctan2(table["y"], table["x"]))
    assert usual["bearing"].is_between(0, 360).all()


def test_without_times_the_step_is_a_setting():
    untimed = Dataset(simulate("track-turn").frame.select("x", "y"))
    assert mentions(track(untimed, **QUICK), "1 s apart")
    assert track(untimed, **QUICK, time_step=0.5, every=2).tables["track"]["speed"].median() == pytest.approx(
        300, rel=0.03
    )


@pytest.mark.parametrize("method", ["imm-singer", "ukf-imm", "rb-garch", "pf-garch"])
def test_a_messy_file_gives_an_estimate_in_every_row(method):
    frame = simulate("track-turn").frame
    blank = pl.int_range(200).is_in([0, 1, 2, 90, 199])
    frame = frame.with_columns(
        x=pl.when(~blank).then(pl.col("x") + 1e5 * (pl.int_range(200) == 30)),
        y=pl.when(pl.int_range(200) != 50).then("y"),
    )
    frame = pl.concat([frame[:150], frame[20:22], frame[185:]]).sample(fraction=1, shuffle=True, seed=0)
    report = track(Dataset(frame), method=method, **({"particles": 300} if "garch" in method else {}))
    table = report.tables["track"]
    assert table.height == frame.height
    assert table.select("x", "y", "speed").null_count().row(0) == (0, 0, 0)
    assert table.filter("wild")["time"].to_list() == [30]
    assert (table["x"] - table["true_x"])[3:].abs().max() < 300
    assert all(mentions(report, text) for text in ("sorted by", "Times repeat", "is missing", "Wild positions"))


@pytest.mark.parametrize("method", TRACKING.methods)
def test_a_short_noiseless_line_is_followed(method):
    seconds = np.arange(8.0)
    table = track(Dataset.from_columns({"t": seconds, "x": 3 * seconds, "y": 4 * seconds}), method=method).tables[
        "track"
    ]
    np.testing.assert_allclose(table["speed"][2:], 5, rtol=0.01)


@pytest.mark.parametrize("seed", range(3))
def test_positions_without_noise_are_pointed_out_wherever_the_search_stops(seed):
    wandering = np.random.default_rng(seed).normal(size=(2, 300)).cumsum(axis=1).cumsum(axis=1).cumsum(axis=1)
    dataset = Dataset.from_columns({"t": np.arange(300.0), "x": wandering[0], "y": wandering[1]})
    report = track(dataset, method="kf-cv", timing_jitter=0, gate=0, process_noise=1e4)
    assert mentions(report, "hardly any noise")


def test_a_collapse_and_an_idle_setting_are_reported():
    starved = {"method": "pf", "particles": 20, "process_noise": 0.01, "time_constant": 20, "timing_jitter": 0}
    assert mentions(track(simulate("track-turn"), **starved), "restarted")
    report = track(simulate("track-turn"), **starved, recover=False, range_noise=3)
    assert mentions(report, "lost the target")
    assert mentions(report, "range_noise has no effect")


def test_a_job_can_be_stopped_while_it_fits():
    def stop(share):
        if share > 0.1:
            raise TimeoutError

    with pytest.raises(TimeoutError):
        run("tracking", simulate("track-3"), progress=stop)


@pytest.mark.parametrize(
    ("names", "expected"),
    [
        (["Latitude_degrees", "Longitude_degrees", "track"], {"latitude": 0, "longitude": 1}),
        (["Position latitude", "Position longitude", "altitude (m)"], {"latitude": 0, "longitude": 1, "altitude": 2}),
        (["x_gt", "y_gt", "x_gps", "y_gps"], {"true_x": 0, "true_y": 1, "x": 2, "y": 3}),
        (["t", "track", "x", "y", "vx"], {"time": 0, "track": 1, "x": 2, "y": 3}),
        (["Range (m)", "azimuth", "MMSI"], {"range": 0, "bearing": 1, "track": 2}),
        (["x", "close", "height"], {}),
    ],
)
def test_columns_are_guessed_only_where_they_make_a_position(names, expected):
    columns = Dataset.from_columns({name: [1.0, 3.0, 2.0] for name in names}).columns
    assert TRACKING.guess(columns, {}) == {role: names[index] for role, index in expected.items()}


@pytest.mark.parametrize(
    ("changes", "inputs", "settings", "field", "cause"),
    [
        ({}, {"x": None, "y": None}, {}, "inputs.x", "Choose x and y"),
        ({}, {"y": None}, {}, "inputs.y", "needs y"),
        ({}, {"x": "x", "y": "x"}, {}, "inputs.y", "different columns"),
        ({}, {"x": "x", "range": "y"}, {}, "inputs.range", "one form"),
        ({}, {"latitude": "x", "longitude": "y"}, {}, "inputs.latitude", "in row 2"),
        ({}, {"range": "y", "bearing": "time"}, {}, "inputs.range", "negative"),
        ({}, {"track": "time"}, {}, "inputs.track", "names no tracks"),
        ({"x": 1.0, "y": 2.0}, {}, {}, "inputs.x", "“x” and “y”: The position is constant"),
        ({"x": np.inf}, {}, {}, "inputs.x", "infinite"),
        ({"y": np.nan}, {}, {}, "inputs.x", "No row has both"),
        ({}, {}, {"last_row": 4}, "inputs.x", "5 are needed"),
        ({}, {"true_vx": None}, {"start": "truth"}, "settings.start", "true_vx"),
        ({}, {}, {"method": "rb-garch", "alpha": 0.5, "beta": 0.5}, "settings.beta", "below 1"),
        ({}, {}, {"method": "pf", "position_noise": 0}, "settings.position_noise", "exact"),
        ({}, {}, {"per_axis": True, "timing_jitter": 1}, "settings.per_axis", "cannot be separated"),
        ({}, {}, {"position_noise": 1e200}, "settings.position_noise", "or less"),
        ({}, {}, {"show_track": "a"}, "settings.show_track", "no track"),
    ],
)
def test_bad_input_is_refused_beside_its_field(changes, inputs, settings, field, cause):
    with pytest.raises(InputError) as refusal:
        track(changed(**changes), inputs, **settings)
    assert cause in refusal.value.problems[field]


def test_too_much_work_is_refused():
    with pytest.raises(InputError, match="at most") as refusal:
        track(simulate("track-turn", settings={"length": 30_000}), method="pf", particles=100_000)
    assert refusal.value.problems.keys() == {"settings.particles"}
