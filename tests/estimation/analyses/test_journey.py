"""How far, how long and how fast; the stops and the regular track."""

from datetime import datetime, timedelta

import numpy as np
import polars as pl
import pytest
from scipy import ndimage, signal

from estimation.analyses import run
from estimation.analyses.tracking import TRACKING, journey, regular, units
from estimation.core.progress import ignore_progress
from estimation.data import Dataset
from tests.routes import GLOBE, WHITE, bus, on_geodesic, steady


def track(frame, **settings):
    return run("tracking", Dataset(frame), settings=WHITE | settings)


@pytest.mark.parametrize("settings", [{}, {"method": "kf-singer"}, {"smooth": False}])
def test_a_bus_has_its_distance_its_time_and_its_stop(settings):
    report = track(bus(), **settings)
    assert report.metrics["distance"] == pytest.approx(1_800, rel=0.02)
    assert report.metrics["moving_time"] == pytest.approx(200, abs=15)
    assert report.metrics["typical_speed"] == pytest.approx(10, rel=0.03)
    assert report.metrics["top_speed"] == pytest.approx(10, rel=0.25)
    (stop,) = report.tables["stops"].rows(named=True)
    assert stop["duration"] == pytest.approx(120, abs=10)
    assert (stop["end"] - stop["start"]).total_seconds() == stop["duration"]
    assert GLOBE.inv(8, 47, stop["longitude"], stop["latitude"])[2] == pytest.approx(900, abs=3)
    assert report.tables["track"]["moving"].gather([50, 160, 270]).to_list() == [True, False, True]
    (listing,) = (listing for listing in report.listings if listing.table == "stops")
    assert listing.converted(report.tables["stops"])["latitude"].item() == f"{stop['latitude']:.5f}"
    assert track(bus(), **settings, shortest_stop=150).metrics["stops"] == 0


@pytest.mark.parametrize("seed", range(3))
def test_a_resting_receiver_goes_nowhere(seed):
    report = track(steady(300, speed=0, seed=seed, altitude=np.random.default_rng(seed).normal(400, 4, 300)))
    assert [report.metrics[name] for name in ("distance", "moving_time", "top_speed", "climb")] == [0, 0, 0, 0]
    assert report.tables["stops"]["duration"].to_list() == [299]
    assert any("stayed at rest" in finding for finding in report.findings)


@pytest.mark.parametrize(("speed", "interval"), [(0.05, 1), (1e-5, 86_400), (250, 60)])
def test_a_tortoise_a_glacier_and_an_airliner_all_move(speed, interval):
    metrics = track(steady(400, speed, interval)).metrics
    assert metrics["distance"] == pytest.approx(399 * speed * interval, rel=0.05 if speed < 1 else 1e-4)
    assert metrics["moving_time"] == pytest.approx(399 * interval, rel=0.05)


def test_nothing_is_counted_between_tracks_or_beyond_the_fixes():
    lost = steady(80).with_columns(pl.when(pl.int_range(80) < 50).then(pl.col("latitude", "longitude")))
    frames = {"a": lost, "b": steady(31, speed=20, latitude=-10)}
    report = track(pl.concat(frame.with_columns(track=pl.lit(name)) for name, frame in frames.items()))
    for table in ("tracks", "trips"):
        assert report.tables[table]["distance"].to_list() == pytest.approx([490, 600], abs=3)
    assert report.metrics["distance"] == pytest.approx(1_090, abs=5)
    assert report.tables["track"]["extrapolated"].sum() == 30


@pytest.mark.parametrize(("name", "size"), [("altitude", 1.0), ("alt_ft", 0.3048)])
def test_the_climb_is_that_of_the_hills_and_not_of_the_noise(name, size):
    metres = 500 + 50 * np.cos(np.linspace(0, 3 * np.pi, 400)) + np.random.default_rng(0).normal(size=400) * 2
    report = track(steady(400, **{name: metres / size}))
    assert [report.metrics["climb"], report.metrics["descent"]] == pytest.approx([100, 200], rel=0.04)
    assert ("altitude_m" in report.tables["track"].columns) == (size != 1)


def test_the_chosen_unit_is_for_what_is_read_and_the_tables_stay_in_metres():
    usual, knots = track(bus()), track(bus(), speed_unit="knots")
    assert knots.metrics == usual.metrics
    assert knots.tables["track"].equals(usual.tables["track"])
    assert any("nautical miles" in finding and "was 19.4 knots" in finding for finding in knots.findings)
    assert knots.figure("speed").layout.yaxis.title.text == "Speed (knots)"
    for own, other in zip(knots.figure("speed").data, usual.figure("speed").data, strict=True):
        np.testing.assert_allclose(np.array(own.y, float) * 1852 / 3600, np.array(other.y, float))
    (listing,) = (listing for listing in knots.listings if listing.table == "manoeuvres")
    table = knots.tables["manoeuvres"]
    assert listing.columns["speed_change"] == "Change of speed (knots)"
    np.testing.assert_allclose(listing.converted(table)["speed_change"], table["speed_change"] * 3600 / 1852)


def test_the_regular_track_follows_the_curve_between_uneven_fixes():
    seconds = 0.3 + np.cumsum(np.random.default_rng(0).uniform(2, 6, 80))
    circle = 500 * np.exp(1j * seconds / 20)
    frame = pl.DataFrame({"time": seconds, "x": circle.real, "y": circle.imag})
    table = track(frame, position_noise=0.01, grid_step=0.5).tables["regular_track"]
    assert table["time"].to_list() == list(np.arange(np.ceil(2 * seconds[0]), 2 * seconds[-1]) / 2)
    inner = table[40:-40]
    errors = np.abs(
        inner["x"].to_numpy() + 1j * inner["y"].to_numpy() - 500 * np.exp(1j * inner["time"].to_numpy() / 20)
    )
    assert errors.max() < 0.3  # straight lines would be out by 5 m
    np.testing.assert_allclose(inner["ground_speed"], 25, rtol=0.01)


def test_tracks_share_the_round_times_of_the_regular_track(monkeypatch):
    seconds = 9.7 * np.arange(30)
    frames = [on_geodesic(seconds + late, 5 * seconds, track=[name] * 30) for name, late in (("a", 3.2), ("b", 7.9))]
    table = track(pl.concat(frames)).tables["regular_track"]
    expected = [datetime(2024, 5, 1, 10) + timedelta(seconds=10 * step) for step in range(1, 29)]
    assert [part["time"].to_list() for part in table.partition_by("track")] == [expected, expected]

    monkeypatch.setattr(regular, "MOST_ROWS", 1_000)
    report = track(pl.concat(frames), grid_step=0.001)
    assert any("a step of 1 s" in warning for warning in report.warnings)
    assert report.tables["regular_track"].height == 281 * 2 + 1


@pytest.mark.parametrize(
    ("values", "unit"),
    [
        (np.append(np.repeat(np.arange(1000, 2000, 25), 3), np.arange(1001, 1060)), "ft"),  # some were interpolated
        (np.append(np.full(1000, 100), np.arange(100, 400)), "m"),
        (np.arange(0, 2000, 5), "m"),
    ],
)
def test_a_transponders_altitude_is_known_by_its_steps(values, unit):
    assert units.altitude_unit(units.JourneySettings(), "altitude", values.astype(float)).name == unit


def test_a_speed_that_the_positions_do_not_bear_out_sets_no_record():
    plan = TRACKING.plan(dataset := Dataset(steady()), {}, WHITE, 0)
    data = TRACKING.check(dataset.frame, plan)
    fitted = TRACKING.fit(data, plan.settings, 0, ignore_progress)
    table = track(steady()).tables["track"]
    table = table.with_columns(pl.col("speed", "speed_lower", "speed_upper") + 40 * (pl.int_range(60) == 30))
    followed = journey.follow(data, fitted, table)
    assert followed.figures(followed.trips)["top_speed"] == pytest.approx([10], rel=0.03)


def test_a_long_gap_parts_the_figures_the_grid_and_the_path():
    seconds = np.append(np.arange(60.0), 7_200 + np.arange(40.0))
    report = track(on_geodesic(seconds, 10 * seconds))
    assert report.tables["trips"]["distance"].to_list() == pytest.approx([590, 390], abs=5)
    assert report.metrics["moving_time"] == 98
    assert any("gaps between trips span 71.4 km" in finding for finding in report.findings)
    assert report.tables["regular_track"]["trip"].to_list() == [1] * 60 + [2] * 40
    assert next(trace for trace in report.figure().data if trace.name == "Estimate").x.index(None) == 60


def test_an_excursion_adds_nothing():
    report = track(steady(120).with_columns(pl.col("latitude") + 0.1 * pl.int_range(120).is_between(50, 57)))
    assert [report.metrics["distance"], report.metrics["top_speed"]] == pytest.approx([1_190, 10], rel=0.02)


def lasting(rows, size, seed):
    """A receiver's error on one axis, with a memory of 60 rows."""
    kept, draws = np.exp(-1 / 60), np.random.default_rng(seed).normal(size=rows)
    draws[1:] *= np.sqrt(1 - kept**2)
    return size * signal.lfilter([1], [1, -kept], draws)


def received(speeds, errors, **columns):
    """A run with nothing given, on a straight road with these errors along it."""
    frame = on_geodesic(np.arange(len(speeds)), np.cumsum(speeds) + errors, noise=0.1, **columns)
    return run("tracking", Dataset(frame))


@pytest.mark.parametrize("seed", range(2))
def test_a_receivers_wandering_altitude_is_mostly_left_out_of_the_climb(seed):
    altitudes = 100 + lasting(900, 5.0, seed)
    rises = np.maximum(np.diff(altitudes), 0).sum()
    assert received(np.full(900, 10.0), 0.0, altitude=altitudes).metrics["climb"] < rises / 8


def test_small_hills_count_where_the_receiver_can_see_them():
    altitudes = 30 + 1.5 * np.cos(np.linspace(0, 4 * np.pi, 400)) + lasting(400, 0.02, 0)
    frame = steady(400, noise=0.02, altitude=altitudes, sigma=np.full(400, 0.02))
    assert run("tracking", Dataset(frame)).metrics["climb"] == pytest.approx(6, rel=0.05)


def test_a_noisy_stretch_of_altitudes_is_no_manoeuvre():
    rng, rows = np.random.default_rng(0), np.arange(400)
    leaps = rng.uniform(50, 200, 400) * (rng.random(400) < 0.3) * (np.abs(rows - 250) < 60)
    report = track(steady(400, altitude=4_000 - 5 * rows + rng.normal(size=400) * 3 + leaps))
    np.testing.assert_allclose(report.tables["track"]["vz"], -5, atol=2)
    assert report.metrics["climb"] == 0


def test_a_smooth_wander_does_not_break_up_a_stop():
    speeds = np.interp(np.arange(500), [200, 210, 260, 270], [0, 10, 10, 0])
    report = received(speeds, ndimage.uniform_filter1d(lasting(500, 3.0, 0), 5))
    assert report.tables["stops"]["duration"].to_list() == pytest.approx([200, 230], abs=10)
    (before, after), manoeuvres = report.tables["stops"].rows(named=True), report.tables["manoeuvres"]
    assert before["end"] <= manoeuvres["end"].min() < manoeuvres["start"].max() <= after["start"]


def test_a_phone_that_pins_its_position_has_stopped():
    speeds = np.interp(np.arange(700), [150, 153, 550, 553], [1.4, 0, 0, 1.4])
    frame = on_geodesic(np.arange(700), np.cumsum(speeds) + 8 * (np.arange(700) > 550), noise=0.2)
    pinned = pl.when(~pl.int_range(700).is_between(153, 550)).then(pl.col("latitude", "longitude")).forward_fill()
    report = run("tracking", Dataset(frame.with_columns(pinned)))
    assert not report.tables["track"]["stale"].any()
    assert report.parameters["position_noise"].value == pytest.approx(0.2, rel=0.15)
    assert report.tables["stops"]["duration"].to_list() == pytest.approx([400], abs=10)


def test_a_receivers_shifts_add_no_distance_and_its_first_fixes_set_no_record():
    rows = np.arange(300)
    report = received(np.full(300, 10.0), 30.0 * (rows // 50) - 20 * np.maximum(2 - rows, 0))
    assert [report.metrics["distance"], report.metrics["top_speed"]] == pytest.approx([2_990, 10], rel=0.02)


def test_sparse_fixes_are_said_to_cut_corners():
    x, y = np.random.default_rng(0).normal(size=(2, 80)).cumsum(axis=1) * 300
    for frame, is_rough in ((pl.DataFrame({"time": 3_600 * np.arange(80), "x": x, "y": y}), True), (bus(), False)):
        assert any("cut corners" in finding for finding in track(frame).findings) == is_rough
