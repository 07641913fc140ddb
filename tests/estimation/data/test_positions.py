"""What all the formats of positions share."""

import json

import numpy as np
import pytest

from estimation import InputError
from estimation.analyses import run
from estimation.analyses.tracking.inputs import guess
from estimation.data import read
from tests.estimation.data import position_files as made
from tests.estimation.data.damage import assert_survives_damage

FIXES = made.journey()
each_format = pytest.mark.parametrize("write", made.WRITERS.values(), ids=made.WRITERS)


@each_format
def test_each_format_gives_the_journey(write):
    dataset = read(write(FIXES))
    roles = guess(dataset.columns, {})
    assert dataset.warnings == ()
    assert dataset.frame[roles["time"]].to_list() == [fix.time for fix in FIXES]
    # IGC is the coarsest, with a thousandth of a minute.
    np.testing.assert_allclose(dataset.values(roles["latitude"]), [fix.latitude for fix in FIXES], atol=1e-5, rtol=0)
    np.testing.assert_allclose(dataset.values(roles["longitude"]), [fix.longitude for fix in FIXES], atol=1e-5, rtol=0)
    assert roles.keys() - {"altitude", "accuracy"} == {"time", "latitude", "longitude"}
    if write is not made.ais:
        assert dataset.frame[roles["altitude"]].to_list() == [fix.altitude for fix in FIXES]
    if write is not made.pos:
        np.testing.assert_allclose(dataset.values("speed"), made.SPEED, atol=0.03)
        assert "speed in m/s" in dataset.reading["Units"]


@each_format
def test_damage_gives_a_reading_or_a_refusal(write):
    assert_survives_damage(write(FIXES[:14]), copies=25)


@each_format
def test_the_limit_on_a_table_holds(write, monkeypatch, in_process):
    content = write(FIXES)
    monkeypatch.setattr("estimation.data.limits.most_unpacked_bytes", lambda: 500)
    with pytest.raises(InputError, match="Unpacked"):
        read(content)


def test_tracking_runs_on_a_log_with_no_options():
    estimates = run("tracking", made.nmea(FIXES)).tables["track"]
    assert np.median(estimates["speed"]) == pytest.approx(made.SPEED, rel=0.01)


def test_the_columns_come_in_one_order():
    more = "<sat>9</sat><hdop>0.9</hdop><extensions><hacc>4</hacc><cog>90</cog><speed>20</speed></extensions>"
    assert read(made.gpx(FIXES, more)).frame.columns == [
        *("time", "track", "latitude", "longitude", "altitude", "speed", "course", "accuracy", "hdop", "satellites")
    ]


@pytest.mark.parametrize(("unit", "factor"), [("km/h", 3.6), ("knots", 1.9438), ("miles an hour", 2.2369)])
def test_speeds_in_another_unit_are_found_from_the_positions(unit, factor):
    noise = np.random.default_rng(0).normal(0, 2e-5, 200)
    fixes = [fix._replace(longitude=fix.longitude + error) for fix, error in zip(made.journey(200), noise, strict=True)]
    dataset = read(made.gpx(fixes, f"<extensions><speed>{made.SPEED * factor}</speed></extensions>"))
    np.testing.assert_allclose(dataset.values("speed"), made.SPEED, rtol=1e-4)
    np.testing.assert_allclose(dataset.values("speed_as_written"), made.SPEED * factor)
    assert f"converted from {unit}" in dataset.warnings[0]


def test_speeds_that_fit_no_unit_stand_with_a_warning():
    dataset = read(made.gpx(made.journey(200), "<speed>2000</speed>"))
    assert dataset.frame["speed"][0] == 2000
    assert "100.0 times" in dataset.warnings[0]


def test_sparse_fixes_of_a_winding_path_say_nothing_of_the_unit():
    fixes = [fix._replace(time=made.START + 900 * (fix.time - made.START)) for fix in made.journey(200)]
    dataset = read(made.gpx(fixes, f"<speed>{3.6 * made.SPEED / 900}</speed>"))
    assert (dataset.warnings, "speed_as_written" in dataset.frame.columns) == ((), False)


def test_what_a_phone_does_not_know_is_a_gap():
    points = [
        made.gpx_point(FIXES[0], "<speed>-1</speed><course>-1</course>"),
        made.gpx_point(FIXES[1], "<course>5</course>"),
    ]
    assert read(made.gpx_of("".join(points))).frame["course"].to_list() == [None, 5]
    assert read(made.gpx(FIXES, "<course>-90</course>")).frame["course"][0] == 270


def test_zeros_are_no_fix_unless_the_path_lies_there():
    zero = FIXES[0]._replace(latitude=0, longitude=0)
    dataset = read(made.gpx([zero, *FIXES[1:]]))
    assert dataset.frame.row(0)[2:5] == (None, None, None)
    assert "no fix in row 1" in dataset.warnings[0]
    assert read(made.gpx([zero, zero._replace(longitude=0.001)])).frame["longitude"].to_list() == [0, 0.001]


@pytest.mark.parametrize("write", [made.nmea, made.igc, made.pos])
def test_a_stated_layout_reads_a_log_as_a_plain_table(write):
    content = made.nmea(FIXES, kinds=["GGA"]) if write is made.nmea else write(FIXES)
    assert read(content, options={"header_row": 0}).reading["Format"] == "Delimited text"


GGA = made.epoch(FIXES[0], ["GGA"])[0]
ORDINARY = {
    "sentences in a quoted column": made.lines(["x,y,raw", *(f'{row},2,"{GGA}"' for row in range(5))]),
    "sentences among tabs": made.lines(["x\ty\traw", *(f"{row}\t2\t{GGA}" for row in range(5))]),
    "a sentence in a comment": made.lines([f"# first fix {GGA}", "x,y", "1,2", "3,4"]),
    "sentences in JSON": made.lines(json.dumps({"x": row, "y": 2, "raw": GGA}) for row in range(5)),
    "tickers": made.lines(["name,x,y", "$BIGGA,1,2", "$SPGGA,3,4"]),
    "a comment of MATLAB's": made.lines(["% UTC is used throughout", "x y", "1 2", "3 4"]),
    "coordinates in records": json.dumps(
        [{"x": 1, "y": 2, "at": {"type": "Point", "coordinates": [1, 2]}}] * 3
    ).encode(),
    "a list called coordinates": json.dumps({"coordinates": [{"x": 1, "y": 2}] * 3}).encode(),
}


@pytest.mark.parametrize("content", ORDINARY.values(), ids=ORDINARY)
def test_an_ordinary_table_is_not_taken_for_positions(content):
    assert {"x", "y"} <= set(read(content).frame.columns)


NAMES = {
    "Movebank": (
        ["location-long", "location-lat", "ground-speed", "height-above-ellipsoid", "individual-local-identifier"],
        {"longitude": 0, "latitude": 1, "altitude": 3, "track": 4},
    ),
    "Android": (
        ["LatitudeDegrees", "LongitudeDegrees", "AltitudeMeters", "SpeedMps", "AccuracyMeters", "BearingDegrees"],
        {"latitude": 0, "longitude": 1, "altitude": 2, "accuracy": 4},
    ),
    "AIS": (["SHIP_ID", "LAT", "LON", "SOG", "COG", "Heading"], {"track": 0, "latitude": 1, "longitude": 2}),
    "Darwin Core": (["decimalLatitude", "decimalLongitude"], {"latitude": 0, "longitude": 1}),
    "baselines": (["e-baseline(m)", "n-baseline(m)", "u-baseline(m)"], {"x": 0, "y": 1, "z": 2}),
    "Earth-centred velocities": (["x-ecef(m)", "vx(m/s)", "vy(m/s)", "lat", "lon"], {"latitude": 3, "longitude": 4}),
    "speed and course": (["x", "y", "speed", "course", "distance", "accuracy"], {"x": 0, "y": 1, "accuracy": 5}),
}


@pytest.mark.parametrize(("names", "roles"), NAMES.values(), ids=NAMES)
def test_tracking_knows_the_names_of_other_programs(names, roles):
    columns = read(dict.fromkeys(names, np.array([2.5, 1.5, 3.5]))).columns
    assert guess(columns, {}) == {role: names[place] for role, place in roles.items()}
