"""A receiver's columns, and what the report says that it assumed."""

import numpy as np
import pyproj
import pytest

from estimation import InputError
from estimation.analyses import run
from estimation.analyses.tracking.receiver import restrained
from estimation.data import Dataset
from estimation.tracking import Measurements, Tuning

SECONDS = np.arange(120.0)


def drive(noise=1.0, **more):
    """At 5 m/s to the north-east."""
    ones, errors = np.ones(120), np.random.default_rng(0).normal(size=(2, 120)) * noise
    east, north, _ = pyproj.Geod(ellps="WGS84").fwd(-3 * ones, 40 * ones, 45 * ones, 5 * SECONDS)
    return {"time": SECONDS, "lat": north + errors[0] / 111e3, "lon": east + errors[1] / 85e3, **more}


def track(columns, inputs=None, **settings):
    return run("tracking", Dataset.from_columns(columns), inputs=inputs, settings=settings)


def mentions(report, text):
    return any(text in sentence for sentence in [*report.warnings, *report.findings])


@pytest.mark.parametrize("mark", [(0, 0), (91, 181)])
@pytest.mark.parametrize("rows", [range(20), range(50, 120)])
def test_marks_for_no_fix_are_rejected_and_set_no_figure(mark, rows):
    columns = drive()
    columns["lat"][rows], columns["lon"][rows] = mark
    report = track(columns)
    assert report.tables["track"]["rejected"].arg_true().to_list() == list(rows)
    assert report.tables["track"]["trip"].unique().to_list() == [1]
    assert report.metrics["top_speed"] == pytest.approx(5, rel=0.03)
    assert mentions(report, "there was no fix")


def test_a_false_first_fix_is_named():
    columns = drive()
    columns["lon"][:12] += 0.03
    report = track(columns)
    assert mentions(report, "rows 1 to 12")
    assert report.metrics["top_speed"] == pytest.approx(5, rel=0.05)


def test_degrees_in_x_and_y_are_degrees_and_a_room_is_not():
    columns = drive()
    columns = {"time": SECONDS, "X": columns["lon"], "Y": columns["lat"]}
    report = track(columns)
    assert report.metrics["typical_speed"] == pytest.approx(5, rel=0.01)
    np.testing.assert_allclose(report.tables["track"]["x"], columns["X"], atol=1e-4)
    assert mentions(report, "read as longitude and latitude")
    assert "latitude" not in track(columns, xy_unit="metres").tables["track"].columns
    room = {"time": SECONDS, "x": 20 + np.cos(SECONDS / 9), "y": 30 + np.sin(SECONDS / 9)}
    assert "latitude" not in track(room).tables["track"].columns


@pytest.mark.parametrize(
    ("columns", "settings", "size", "source"),
    [
        ({}, {}, 3, "on the assumption of a satellite receiver"),
        ({}, {"lasting_error": 8}, 8, "as it was given"),
        ({"accuracy": np.full(120, 15.1)}, {}, 10, "68%"),
        ({"HDOP": np.full(120, 2.0)}, {}, 6, "dilution"),
        ({"sigma": np.where(SECONDS == 3, -1, 5.0)}, {}, 5, "going by “sigma”"),
    ],
)
def test_the_lasting_error_has_its_source_named(columns, settings, size, source):
    report = track(drive(0.2, **columns), **settings)
    assert report.parameters["lasting_error"].value == pytest.approx(size, rel=0.01)
    assert report.tables["track"]["x_variance"].median() == pytest.approx(size**2, rel=0.02)
    assert mentions(report, source)
    assert "lasting_error" not in track(drive(0.2, **columns), sensor="white").parameters


@pytest.mark.parametrize(("unit", "speed"), [("m/s", 5), ("km/h", 18), ("knots", 9.719)])
def test_a_reported_speed_is_used_when_named_in_its_unit_and_without_its_wild_values(unit, speed):
    errors = np.random.default_rng(1).normal(size=(2, 120))
    columns = drive(3.0, speed=speed * (1 + 0.1 * errors[0]), course=45 + 5.73 * errors[1])
    columns["speed"][40], columns["course"][60] = 102.3, 360
    report = track(columns, {"ground_speed": "speed", "course": "course"})
    assert report.parameters["velocity_noise"].value == pytest.approx(0.5, rel=0.2)
    assert mentions(report, f"was read in {unit}")
    assert mentions(report, "its neighbours in row 41")
    assert not report.tables["track"]["rejected"].any()
    assert "velocity_noise" not in track(columns).parameters


def test_a_speed_without_a_course_is_used_and_a_course_alone_is_refused():
    columns = drive(speed=np.full(120, 5.0), course=np.full(120, 45.0))
    assert track(columns, {"ground_speed": "speed"}).metrics["typical_speed"] == pytest.approx(5, rel=0.01)
    with pytest.raises(InputError, match="needs the ground speed"):
        track(columns, {"course": "course"})


def test_a_reported_speed_that_looks_exact_does_not_drag_the_path_from_the_fixes():
    truth, columns = drive(0.0), drive(speed=np.full(120, 5.2), course=np.full(120, 44.0))
    columns |= {"true_lat": truth["lat"], "true_lon": truth["lon"]}
    report = track(columns, {"ground_speed": "speed", "course": "course"})
    assert report.parameters["velocity_noise"].value == pytest.approx(0.3)
    assert report.metrics["position_coverage"] > 0.9


@pytest.mark.parametrize(
    ("roles", "given", "fitted", "held"),
    [
        (["ground_speed"], None, 13, 3),
        (["ground_speed"], None, 5, None),
        (["ground_speed"], 13, 13, 13),
        ([], None, 13, None),
    ],
)
def test_beside_a_reported_speed_a_fitted_wander_stays_near_the_accuracy(roles, given, fitted, held):
    measurements, found = Measurements(SECONDS, SECONDS), Tuning(wander=fitted, velocity_noise=1)
    assert restrained(roles, measurements, Tuning(wander=given), found) == Tuning(wander=held)


@pytest.mark.parametrize(("held", "rows"), [(slice(70, 100), "rows 72, 73, 74 and 26 more"), (slice(120), "117 more")])
def test_a_held_course_is_left_out(held, rows):
    errors = np.random.default_rng(1).normal(size=(2, 120))
    columns = drive(speed=5 + 0.3 * errors[0], course=45 + 3 * errors[1])
    columns["speed"][held], columns["course"][held] = 5, 100
    report = track(columns, {"ground_speed": "speed", "course": "course"})
    assert mentions(report, rows)
    np.testing.assert_allclose(report.tables["track"]["heading"], 45, atol=6)


def test_bearings_that_run_the_other_way_are_named():
    x, y, errors = 200 + 3 * SECONDS, 50 + SECONDS, np.random.default_rng(0).normal(size=(2, 120))
    columns = {"time": SECONDS, "range": np.hypot(x, y) + errors[0], "true_x": x, "true_y": y}
    columns["bearing"] = np.degrees(np.arctan2(y, x)) + 0.3 * errors[1]
    assert "bearing_from" in track(columns).findings[0]
    assert not track(columns, bearing_from="east").doubts
