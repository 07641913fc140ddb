"""The tracking analysis on unlabelled plots."""

from datetime import datetime

import numpy as np
import polars as pl
import pytest

from estimation import InputError
from estimation.analyses import run, simulate
from estimation.analyses.tracking import TRACKING
from estimation.analyses.tracking.targets.inputs import Unlabelled
from estimation.analyses.tracking.targets.scenarios import as_dataset
from estimation.association import simulation
from estimation.core.progress import ignore_progress
from estimation.data import Dataset
from tests.estimation.association import scenes

TRUE = {name: value for name, value in vars(scenes.TRUE).items() if value}
QUICK = TRUE | {"method": "kf-cv", "process_noise": 1, "timing_jitter": 0}
SMALL = as_dataset(scenes.crossing(110, clutter=3, scans=40)).frame


def track(frame, inputs=None, analysis="tracking", **settings):
    return run(analysis, Dataset(frame), inputs=inputs, settings=settings)


def says(report, text):
    return any(text in sentence for sentence in [*report.warnings, *report.findings])


def is_associated(frame, **settings):
    dataset = Dataset(frame)
    return isinstance(TRACKING.check(dataset.frame, TRACKING.plan(dataset, {}, settings, 0)), Unlabelled)


def frame_of(plots):
    return pl.DataFrame({"time": plots.times, "x": plots.points[:, 0], "y": plots.points[:, 1]})


def test_six_targets_in_clutter_need_no_setting():
    report = track(simulate("targets-crossing", seed=111).frame, analysis="auto")
    assert report.findings[0].startswith("6 tracks were found")
    assert report.metrics["gospa"] < 14
    assert (report.metrics["identity_switches"], report.metrics["targets_found"]) == (0, 6)
    found = [report.parameters[name].value for name in ("position_noise", "detection_probability", "clutter_density")]
    assert found == pytest.approx([10, 0.9, 2.5e-6], rel=0.1)
    targets, tracks = report.tables["targets"], report.tables["tracks"]
    assert targets.columns[:4] == ["time", "track", "x", "y"]
    assert targets.group_by("track").len().sort("track")["len"].to_list() == (tracks["duration"] + 1).to_list()
    assert targets["coasted"].sum() == targets.height - report.tables["plots"]["track"].count()
    drawn = report.figure("path")
    assert {"Clutter", "Tracks"} <= {trace.name for trace in drawn.data}
    assert report.charts[0].is_map  # which gives it the slider


def test_without_smoothing_a_track_shows_only_once_it_is_confirmed():
    smoothed, causal = (track(SMALL, smooth=smooth, **QUICK) for smooth in (True, False))
    assert smoothed.tables["targets"]["time"].min() == 0
    assert causal.tables["targets"]["time"].min() >= 2
    assert smoothed.metrics["gospa"] < causal.metrics["gospa"]
    assert causal.parameters["detection_probability"].value == 0.9


def test_degrees_and_dates_give_the_tracks_that_metres_do():
    metres = track(SMALL, **QUICK)
    columns = {"time": pl.lit(datetime(2024, 5, 1)) + pl.duration(seconds="time"), "true_track": "true_track"}
    for prefix in ("", "true_"):  # across the date line
        columns[f"{prefix}latitude"] = 60 + pl.col(f"{prefix}y") / 111_412
        columns[f"{prefix}longitude"] = (pl.col(f"{prefix}x") / 55_800) % 360 - 180
    degrees = track(SMALL.select(**columns), sensor="white", **QUICK)
    assert degrees.tables["plots"]["track"].equals(metres.tables["plots"]["track"])
    assert degrees.metrics["gospa"] == pytest.approx(metres.metrics["gospa"], rel=0.01)
    assert degrees.tables["targets"]["time"][0] == datetime(2024, 5, 1)


@pytest.mark.parametrize("smooth", [True, False])
def test_each_track_has_its_own_height(smooth):
    heights = 1_000 * pl.col("true_track") + 5 * pl.col("time") + np.random.default_rng(0).normal(size=SMALL.height)
    targets = track(SMALL.with_columns(z=heights), smooth=smooth, **QUICK).tables["targets"]
    levels = targets.group_by("track").agg((pl.col("z") - 5 * pl.col("time")).median())["z"].sort()
    assert levels.to_list() == pytest.approx([1_000, 2_000, 3_000, 4_000, 5_000, 6_000], abs=5)


def test_a_target_that_fades_for_long_is_said_to_have_several_tracks():
    times = np.flatnonzero(np.arange(400) % 100 < 20)
    x, y = np.random.default_rng(0).normal(0, 10, (2, len(times)))
    clutter = frame_of(scenes.plots_of(scenes.crossing(113, clutter=1, scans=400, targets=0))[0])
    report = track(pl.concat([clutter, pl.DataFrame({"time": 1.0 * times, "x": x, "y": y})]), associate=True, **QUICK)
    assert says(report, "3 tracks begin where an earlier one ended")


def test_range_bearing_and_range_rate_are_guessed():
    plots, targets = scenes.radar(3)
    bearings = np.degrees(np.arctan2(*plots.points.T)) % 360
    columns = {"time": plots.times, "range": plots.ranges, "azimuth": bearings, "range_rate": plots.rates}
    report = track(pl.DataFrame(columns | {"true_id": targets}), method="kf-cv")
    assert report.metrics["right_share"] > 0.97
    assert report.parameters["range_rate_scale"].value == 1
    assert {"range", "bearing", "x", "y"} <= set(report.tables["targets"].columns)


@pytest.mark.parametrize(("analysis", "scale"), [("auto", -0.015), ("tracking", 0.0)])
def test_detections_plots_are_tracked_without_its_rough_groups(analysis, scale):
    plots, targets = scenes.range_doppler(2, scale)
    ranges, dopplers = plots.points.T
    columns = {"time": plots.times, "range": ranges, "doppler": dopplers, "velocity": 0.015 * dopplers}
    columns |= {"dwell": (4 * plots.times).astype(int) + 1, "cell": (ranges / 15).astype(int)}
    report = track(
        pl.DataFrame(columns | {"target": pl.Series(np.sign(targets + 1) + (targets > 1)).replace(0, None)}),
        None,
        analysis,
    )
    tracks = report.tables["tracks"].sort("median_doppler")
    assert tracks["median_doppler"].to_list() == pytest.approx([-300, 120, 250], abs=3)
    assert tracks["median_range_rate"].to_list() == pytest.approx(scale * np.array([-300, 120, 250]), abs=0.3)
    assert ("range_rate_scale" in report.parameters) == bool(scale)
    assert report.tables["targets"].columns[:4] == ["time", "track", "range", "doppler"]
    assert report.figure("range_doppler").data


@pytest.mark.parametrize(
    ("names", "units", "labels"),
    [
        (("time", "range", "doppler"), "s; m; Hz", ("Time (s)", "Range (m)", "m/s")),
        (("time", "range", "doppler"), "pulse; cells; Hz", ("Time (pulse)", "Range (cells)", "cells/pulse")),
        (("scan", "range_km", "Doppler [Hz]"), None, ("Time (scan)", "Range (km)", "km/scan")),
    ],
)
def test_a_range_and_a_doppler_have_the_units_that_the_file_states(names, units, labels):
    plots = scenes.range_doppler(2, scans=20)[0]
    frame = pl.DataFrame(dict(zip(names, (plots.times, *plots.points.T), strict=True)))
    report = track(frame.with_columns(units=pl.lit(units)) if units else frame)
    assert (report.charts[0].x_label, report.charts[0].y_label) == labels[:2]
    assert report.charts[1].y_label == "Doppler (Hz)"
    assert report.listings[0].columns["median_range_rate"] == f"Median range rate ({labels[2]})"
    assert says(report, ", Hz and scan")


@pytest.mark.parametrize(("settings", "units"), [({}, "s; cells; Hz"), ({"cell_size": 15}, "s; m; Hz")])
def test_detections_plots_state_their_units(settings, units):
    scene = simulate("sea-targets", settings={"scans": 40, "cells": 16})
    assert set(run("detection", scene, settings=settings).tables["plots"]["units"]) == {units}


@pytest.mark.parametrize(
    ("columns", "settings"),
    [
        ({"Time (ms)": pl.col("time") * 1e3, "x_km": pl.col("x") / 1e3, "y_km": pl.col("y") / 1e3}, {}),
        (
            {"frame": pl.col("time") * 4, "X [ft]": pl.col("x") / 0.3048, "Y [ft]": pl.col("y") / 0.3048},
            {"time_step": 0.25},
        ),
    ],
)
def test_plots_in_other_units_give_the_same_tracks_in_metres_and_seconds(columns, settings):
    plots = SMALL.drop_nulls("x")
    plain, other = track(plots["time", "x", "y"], **QUICK), track(plots.select(**columns), **QUICK | settings)
    np.testing.assert_allclose(*(one.tables["targets"]["time", "track", "x", "speed"] for one in (plain, other)), 1e-5)
    assert says(other, "The results are in metres")
    assert not says(other, "has no effect")


def test_a_labelled_track_keeps_its_unit_of_length_and_says_so():
    frame = SMALL.filter(pl.col("true_track") == 1).select("time", x_km=pl.col("x") / 1e3, y_km=pl.col("y") / 1e3)
    report = track(frame, method="kf-cv")
    assert report.tables["track"]["x"].abs().max() < 1
    assert says(report, "Where the results say m, read km")


def test_a_sensor_that_was_off_missed_nothing():
    report = track(SMALL.filter(~pl.col("time").is_between(15, 24)), method="kf-cv")
    assert says(report, "off for 10 scans")
    assert report.metrics["scans"] == 30
    assert report.metrics["clutter_per_scan"] == pytest.approx(3, rel=0.2)
    assert report.parameters["detection_probability"].value == pytest.approx(0.9, abs=0.05)
    assert report.tables["targets"].filter(pl.col("time") == 20)["coasted"].sum() >= 4


def test_an_id_that_only_counts_the_plots_of_each_scan_names_no_track():
    plots = SMALL.drop_nulls("x").select("time", "x", "y", id=pl.int_range(pl.len()).over("time"))
    assert says(track(plots, **QUICK), "“id” was not used")
    assert not is_associated(plots, associate=False)
    formation = simulate("targets-formation", settings={"clutter": 0, "detection_probability": 1}).frame
    assert not is_associated(formation.select("time", "x", "y", id="true_track"))


def test_plots_without_a_time_are_in_doubt():
    plots = frame_of(scenes.plots_of(scenes.crossing(114, scans=40))[0])
    assert "choose the column that has their time" in track(plots["x", "y"], method="kf-cv").findings[0]


def test_plots_with_their_own_times_are_told_from_a_resting_targets_noise():
    rng, plots = np.random.default_rng(0), scenes.plots_of(scenes.crossing(115))[0]
    assert is_associated(frame_of(plots).with_columns(pl.col("time") + rng.uniform(0, 0.02, len(plots))))
    slowly = frame_of(scenes.at_random(0, simulation.crossing_paths(100, rng), clutter=10)[0])
    assert is_associated(slowly.with_columns(pl.col("time") * 100))
    noise, rows = rng.normal(0, 10, (2, 2_000)), np.arange(2_000)
    for x, y in (noise, noise * [[1], [0]], noise * np.where(rows < 500, 0.1, 1), rng.standard_t(2, noise.shape)):
        for times in (rows / 50, np.sort(rng.uniform(0, 40, 2_000))):
            assert not is_associated(pl.DataFrame({"time": times, "x": x, "y": y}))
    bursts = rows // 10 * 600 + rows % 10  # as an animal's tag has them
    assert not is_associated(pl.DataFrame({"time": bursts, "x": noise[0], "y": noise[1]}))


def test_clutter_alone_gets_a_report_that_says_so():
    report = track(frame_of(scenes.plots_of(scenes.crossing(112, scans=20, targets=0))[0]))
    assert report.findings[0].startswith("No track stands out")
    assert says(report, "too dense to resolve")  # which would look the same
    assert report.tables["targets"].is_empty()
    assert report.parameters["clutter_density"].value == pytest.approx(2.5e-6, rel=0.25)
    assert all(report.figure(chart.name).data for chart in report.charts)


def test_a_scene_too_dense_to_resolve_is_in_doubt():
    frame = frame_of(scenes.plots_of(scenes.scattered(0, 40, scans=20, crowding=30))[0])
    report = track(frame, associator="jpda", **QUICK | {"clutter_density": 7.5e-5})
    assert "too dense to resolve" in report.findings[0]
    assert says(report, "the work was bounded")


def test_only_rows_that_cannot_be_one_target_are_associated():
    rng, seconds = np.random.default_rng(0), np.arange(300.0)

    def one(times, speed):
        x, y = rng.normal(0, 5, (2, len(times)))
        return pl.DataFrame({"time": np.floor(times), "x": x + speed * times, "y": y})

    assert not is_associated(one(seconds, 20))
    assert not is_associated(one(np.repeat(seconds, 2), 20))  # two sensors
    assert not is_associated(one(seconds / 10, 200))  # a coarse clock
    assert not is_associated(one(seconds / 10, 0))
    assert not is_associated(pl.concat([one(seconds, 20), one(seconds, 20).with_columns(pl.col("y") + 30)]))
    assert not is_associated(SMALL.drop_nulls().rename({"true_track": "track_id"}))
    assert not is_associated(SMALL, associate=False)
    assert is_associated(one(seconds, 20), associate=True)
    assert is_associated(pl.concat([one(seconds, 20), one(seconds, -20)]))
    assert is_associated(frame_of(scenes.plots_of(scenes.crossing(0, clutter=1, targets=1))[0]))
    assert not is_associated(one(seconds, 0))
    assert is_associated(frame_of(scenes.radar(0, clutter=30, rotates=True)[0]))
    assert is_associated(simulate("targets-formation", settings={"clutter": 0}).frame)
    assert all(is_associated(frame_of(scenes.unscanned(seed)[0])) for seed in range(5))


def test_labels_are_kept_from_the_tracker_and_judge_it():
    frame = SMALL.drop_nulls().select("time", "x", "y", track_id="true_track")
    report = track(frame, associate=True, **QUICK)
    assert says(report, "found without “track_id”")
    assert 0.9 < report.metrics["right_share"] <= 1


def test_a_setting_of_association_is_named_where_it_is_idle():
    assert says(track(simulate("track-turn").frame, method="kf-cv", associator="gnn"), "associator is used only where")


@pytest.mark.parametrize(
    ("frame", "inputs", "message"),
    [
        (SMALL, {"time": None}, "Plots need a time"),
        (SMALL.filter(pl.col("time") < 2), {}, "at 2 different times"),
        (SMALL.with_columns(x=1.0, y=2.0), {}, "constant"),
        (SMALL, {"range_rate": "true_x", "doppler": "true_y"}, "not both"),
    ],
)
def test_plots_that_cannot_be_tracked_are_refused(frame, inputs, message):
    with pytest.raises(InputError, match=message):
        track(frame, inputs, associate=True)


def test_a_study_ranks_by_gospa():
    dataset = Dataset(SMALL)
    plan = TRACKING.plan(dataset, {}, QUICK, 0)
    data = TRACKING.check(dataset.frame, plan)
    fitted = TRACKING.fit(data, plan.settings, 0, ignore_progress)
    evaluation = TRACKING.evaluate(data, fitted, plan.settings, dataset, ignore_progress)
    assert (evaluation.measures[0].name, evaluation.measures[0].kind) == ("gospa", "loss")
    assert evaluation.measures[0].value == pytest.approx(evaluation.curves[0].values.mean())
