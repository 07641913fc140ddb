"""GPX, TCX, KML and GeoJSON."""

import itertools
import json
from datetime import datetime

import gpxpy
import numpy as np
import pytest

from estimation import InputError
from estimation.data import read
from tests.estimation.data import files
from tests.estimation.data import position_files as made
from tests.estimation.data.damage import assert_survives_damage
from tests.estimation.data.position_files import collection, coordinates, feature

FIXES = made.journey()
TIMES, ISO = [fix.time for fix in FIXES], [fix.iso for fix in FIXES]
LONGITUDES = [fix.longitude for fix in FIXES]


def test_gpx_agrees_with_another_reader():
    points = gpxpy.parse(made.gpx(FIXES).decode()).tracks[0].segments[0].points
    assert read(made.gpx(FIXES)).frame.drop("track").rows() == [
        (p.time.replace(tzinfo=None), p.latitude, p.longitude, p.elevation, p.speed, p.course, p.horizontal_dilution)
        for p in points
    ]


@pytest.mark.parametrize(
    ("extension", "expected"),
    [
        (
            "<g:TrackPointExtension><g:atemp>9</g:atemp><g:hr>140</g:hr><g:cad>85</g:cad><g:speed>20</g:speed>"
            "<g:course>90</g:course><g:bearing>10</g:bearing></g:TrackPointExtension>",
            {"temperature": 9, "heart_rate": 140, "cadence": 85, "speed": 20, "course": 90, "bearing": 10},
        ),
        ("<osmand:speed>20</osmand:speed><osmand:heading>90</osmand:heading>", {"speed": 20, "course": 90}),
        ("<o:accuracy_horizontal>6,5</o:accuracy_horizontal><power>210</power>", {"accuracy": 6.5, "power": 210}),
        ("<speed_kmh>72</speed_kmh><mode>car</mode>", {"speed_kmh": 72, "mode": "car"}),
    ],
)
def test_gpx_extensions_whether_or_not_their_prefix_is_declared(extension, expected):
    assert read(made.gpx(FIXES, f"<extensions>{extension}</extensions>")).frame[:, 5:].row(0, named=True) == expected


def test_osmands_hdop_is_in_metres():
    assert read(made.gpx(FIXES, root='creator="OsmAnd~ 4.9"')).frame["accuracy"][0] == 0.9
    assert "accuracy" not in read(made.gpx(FIXES)).frame.columns


@pytest.mark.parametrize(
    "spelling",
    [
        "2024-02-29T23:59Z",
        "2024-02-29 23:59:00",
        "2024-03-01T05:29:00.0000000+0530",
        "20240229T235900Z",
        "2024/02/29 23:59:00",
        "29.02.2024 23:59",
        "2024-02-29 23:59:00 UTC",
    ],
)
def test_gpx_times_off_the_schema(spelling):
    content = made.gpx(FIXES[:1]).replace(ISO[0].encode(), spelling.encode())
    assert read(content).frame["time"][0] == datetime(2024, 2, 29, 23, 59)


def test_gpx_values_that_are_not_understood_are_named():
    dataset = read(made.gpx(FIXES).replace(ISO[1].encode(), b"soon").replace(b">502<", b">high<"))
    assert dataset.frame["time"].to_list() == [TIMES[0], None, *TIMES[2:]]
    assert ("“high” in row 3" in dataset.warnings[0], "“soon” in row 2" in dataset.warnings[1]) == (True, True)


def test_gpx_marks_a_point_without_a_fix():
    content = made.gpx(FIXES, "<fix>3d</fix>").replace(b"3d", b"none", 1)
    assert read(content).frame["longitude"].to_list() == [None, *LONGITUDES[1:]]
    assert read(content, options={"void_fixes": True}).frame["longitude"].to_list() == LONGITUDES


@pytest.mark.parametrize(
    ("names", "labels"),
    [
        (["2024-03-01", "2024-03-02"], ["track 2024-03-01", "track 2024-03-02"]),
        (["7", "home"], ["track 7", "home"]),
        (["1", "2"], [1, 2]),
        (["a", "a"], ["track 1", "track 2"]),
        (["Fish & chips", "<![CDATA[A & B]]>"], ["Fish & chips", "A & B"]),
    ],
)
def test_tracks_stay_apart_whatever_their_names(names, labels):
    body = "".join(f"<trk><name>{name}</name><trkseg>{made.gpx_point(FIXES[0])}</trkseg></trk>" for name in names)
    assert read(made.gpx_of(body)).frame["track"].to_list() == labels


def test_waypoints_beside_a_track_can_be_chosen():
    marks = made.gpx_point(FIXES[5], "<name>Inn</name>", "wpt") * 2
    content = made.gpx_of(f"{marks}<trk><trkseg>{made.gpx_point(FIXES[0])}</trkseg></trk>")
    assert "can choose the waypoints" in read(content).warnings[0]
    assert read(content, options={"variable": "waypoints"}).frame["name"].to_list() == ["Inn", "Inn"]


def test_xml_that_is_cut_short_or_joined():
    whole = made.gpx(FIXES)
    dataset = read(whole[:-60])
    assert (dataset.frame["time"].to_list(), "cut short" in dataset.warnings[0]) == (TIMES[:-1], True)
    assert read(whole + whole).frame["track"].n_unique() == 2
    with pytest.raises(InputError, match="mismatched tag in line 4"):
        read(whole.replace(b"<ele>501", b"<el>501"))


@pytest.mark.parametrize("write", [made.gpx, made.tcx, made.kml])
def test_xml_never_expands_an_entity(write, tmp_path):
    (tmp_path / "other").write_text("1")
    declaration = f'<!DOCTYPE x [<!ENTITY e SYSTEM "{(tmp_path / "other").as_uri()}">]>'.encode()
    with pytest.raises(InputError, match="never expanded"):
        read(write(FIXES).replace(b"?>", b"?>" + declaration))


def test_tcx_laps_are_one_track_and_activities_are_several():
    body = made.tcx_activity(FIXES[:2], FIXES[2:3]) + made.tcx_activity(FIXES[3:4])
    frame = read(b"          " + made.tcx_of(f"<Activities>{body}</Activities>")).frame
    assert frame["track"].to_list() == [f"Biking {ISO[0]}"] * 3 + [f"Biking {ISO[3]}"]
    assert frame["lap"].to_list() == [1, 1, 2, 1]
    assert frame.select("heart_rate", "cadence", "power").row(0) == (140, 85, 210)


def test_a_tcx_course():
    frame = read(
        made.tcx_of(f"<Courses><Course><Name>Hill</Name><Lap/>{made.tcx_track(FIXES)}</Course></Courses>")
    ).frame
    assert (frame["track"][0], frame["time"].to_list(), "lap" in frame.columns) == ("Hill", TIMES, False)


def placemark(shape, fixes, more=""):
    text = " ".join(",".join(map(str, position)) for position in coordinates(fixes))
    return f"<Placemark>{more}<{shape}><coordinates>{text}</coordinates></{shape}></Placemark>"


def timed_points(fixes):
    return "".join(placemark("Point", [fix], f"<TimeStamp><when>{fix.iso}</when></TimeStamp>") for fix in fixes)


def span(first, last):
    return f"<TimeSpan><begin>{first.iso}</begin><end>{last.iso}</end></TimeSpan>"


STEPS = list(itertools.pairwise(FIXES))
PARTS = made.kml_track(FIXES[:9]) + made.kml_track(FIXES[9:])
TIMED_KML = {
    "multitrack": f"<Placemark><gx:MultiTrack>{PARTS}</gx:MultiTrack></Placemark>",
    "points beside their line": timed_points(FIXES) + placemark("LineString", FIXES),
    "a track beside its points": timed_points(FIXES[:5]) + f"<Placemark>{made.kml_track(FIXES)}</Placemark>",
    "spans": "".join(placemark("Point", [fix], span(fix, FIXES[-1])) for fix in FIXES),
    "a folder each": "".join(f"<Folder>{timed_points([fix])}</Folder>" for fix in FIXES),
    "steps": "".join(placemark("LineString", step, span(*step)) for step in STEPS),
}
UNTIMED_KML = {
    "line": placemark("LineString", FIXES, "<description><![CDATA[<!DOCTYPE html><p>]]></description>"),
    "blanks beside commas": placemark("LineString", FIXES).replace(",", " ,\t"),
    "commas alone": placemark("LineString", FIXES).replace(" ", ","),
    "start and end marked": timed_points([FIXES[0], FIXES[-1]]) + placemark("LineString", FIXES),
    "steps": "".join(placemark("LineString", step) for step in STEPS),
    "multigeometry": (placemark("LineString", FIXES[:9]) + placemark("LineString", FIXES[9:]))
    .replace("</Placemark><Placemark>", "")
    .replace("<Placemark>", "<Placemark><MultiGeometry>")
    .replace("</Placemark>", "</MultiGeometry></Placemark>"),
}


@pytest.mark.parametrize("body", TIMED_KML.values(), ids=TIMED_KML)
def test_kml_with_times(body):
    dataset = read(made.kml_of(body))
    assert dataset.frame.select("time", "longitude").rows() == list(zip(TIMES, LONGITUDES, strict=True))
    assert (dataset.frame["track"].n_unique(), dataset.warnings) == (1, ())


@pytest.mark.parametrize("body", UNTIMED_KML.values(), ids=UNTIMED_KML)
def test_kml_without_times(body):
    dataset = read(made.kml_of(body))
    assert (dataset.frame["longitude"].to_list(), dataset.frame["track"].n_unique()) == (LONGITUDES, 1)
    assert dataset.warnings == ("The file has no times for these positions.",)


def test_kml_data_with_units_and_a_line_on_the_ground():
    data = '<Data name="Velocity"><value>36.0 km/h</value></Data><SimpleData name="Course">45.00 ° True</SimpleData>'
    content = made.kml_of(placemark("Point", [FIXES[0]._replace(altitude=0)], f"<ExtendedData>{data}</ExtendedData>"))
    frame = read(content).frame
    assert (frame.select("speed", "course").row(0), "altitude" in frame.columns) == ((10, 45), False)


def test_a_kml_array_of_another_length_is_not_misaligned():
    dataset = read(made.kml_of(f"<Placemark>{made.kml_track(FIXES, heartrate=[1, 2], cadence=range(30))}</Placemark>"))
    assert dataset.frame.columns[5:] == ["cadence"]
    assert "2 values of “heartrate”" in dataset.warnings[0]


def test_a_kmz_is_read_past_its_pictures():
    dataset = read(files.zipped({"files/overlay.tif": bytes(100_000), "doc.kml": made.kml(FIXES)}))
    assert (dataset.rows, dataset.warnings) == (30, ())


def test_a_network_link_is_never_followed(tmp_path):
    (tmp_path / "other.kml").write_bytes(made.kml(FIXES))
    link = f"<NetworkLink><Link><href>{tmp_path / 'other.kml'}</href></Link></NetworkLink>"
    with pytest.raises(InputError, match="never followed"):
        read(made.kml_of(link))
    dataset = read(made.kml_of(link + timed_points(FIXES[:3])))
    assert (dataset.rows, "never followed" in dataset.warnings[0]) == (3, True)


LINE, POINTS = coordinates(FIXES), made.point_features(FIXES)
TIMED_GEOJSON = {
    "coordTimes": json.dumps(feature("LineString", LINE, coordTimes=ISO)),
    "sorted keys": json.dumps(
        feature("MultiPoint", LINE, times=[1000 * made.stamp(fix) for fix in FIXES]), sort_keys=True
    ),
    "parts": json.dumps(
        feature("MultiLineString", [LINE[:9], LINE[9:]], coordinateProperties={"times": [ISO[:9], ISO[9:]]})
    ),
    "fourth": json.dumps(
        {"type": "LineString", "coordinates": [[*at, made.stamp(fix)] for at, fix in zip(LINE, FIXES, strict=True)]}
    ),
    "points and their line": collection([feature("LineString", LINE), *POINTS]).decode(),
    "lines": "\n".join(map(json.dumps, POINTS)),
    "RFC 8142": "".join(f"\x1e{json.dumps(point)}\n" for point in POINTS),
    "envelope": json.dumps({"locations": POINTS}),
    "another name": made.geojson(FIXES).decode().replace('"time"', '"acquired"'),
    "date and clock": collection(
        [feature("Point", at, date=iso[:10], time=iso[11:-1]) for at, iso in zip(LINE, ISO, strict=True)]
    ).decode(),
}


@pytest.mark.parametrize("text", TIMED_GEOJSON.values(), ids=TIMED_GEOJSON)
def test_geojson_with_times(text):
    frame = read(text.encode()).frame
    assert frame.select("time", "longitude").rows() == list(zip(TIMES, LONGITUDES, strict=True))
    assert frame["track"].n_unique() == 1


def test_geojson_keeps_the_columns_that_it_has_as_plain_json():
    content = made.geojson(FIXES)
    plain, frame = read(content, options={"variable": "features"}).frame, read(content).frame
    assert "geometry.coordinates.1" in plain.columns
    assert frame[:, : plain.width].equals(plain)
    assert frame.columns[plain.width :] == ["time", "track", "latitude", "longitude", "altitude", "speed"]


def test_geojson_points_of_several_targets():
    def tracks(**lists):
        points = [feature("Point", LINE[row], **{name: lists[name][row] for name in lists}) for row in range(4)]
        return read(collection(points)).frame["track"].to_list()

    assert tracks(vehicle_id=[9, 7, 9, 7]) == ["track 9", "track 7"] * 2
    assert tracks(id=["a", "b", "c", "d"], track=[90, 91, 90, 91]) == ["track 1"] * 4


def test_geojson_lines_with_lists_of_values():
    lines = [
        feature("LineString", LINE[:2], name=name, coordinateProperties={"heart": [1, 2], "speeds": [3, 4]})
        for name in ("out", "back")
    ]
    dataset = read(collection(lines))
    assert dataset.frame.select("track", "speed", "heart_rate").rows()[1:3] == [("out", 4, 2), ("back", 3, 1)]
    assert "no times" in dataset.warnings[0]


def test_a_small_fourth_coordinate_is_seconds_if_it_rises():
    dataset = read(collection([feature("LineString", [[*at, 2 * row] for row, at in enumerate(LINE)])]))
    assert (dataset.frame["time"][-1], "fourth coordinate" in dataset.warnings[0]) == (58, True)
    assert "time" not in read(collection([feature("LineString", [[*at, 0] for at in LINE])])).frame.columns


def in_system(name, *positions):
    return read(
        collection([feature("Point", at) for at in positions], crs={"type": "name", "properties": {"name": name}})
    )


def test_geojson_in_another_coordinate_system():
    # Web Mercator has a closed form.
    x, y = 6_378_137 * np.radians(8), 6_378_137 * np.arcsinh(np.tan(np.radians(47)))
    for dataset in (in_system("urn:ogc:def:crs:EPSG::3857", [x, y]), in_system("urn:ogc:def:crs:EPSG::4326", [8, 47])):
        assert dataset.frame.select("latitude", "longitude").row(0) == pytest.approx((47, 8))
    unknown = in_system("site grid", [500_000, 4_000_000])
    assert unknown.frame.select("x", "y").row(0) == (500_000, 4_000_000)
    assert "not known" in unknown.warnings[0]


def test_latitudes_over_90_were_swapped():
    dataset = read(collection([feature("Point", [35.1, 136.9])]))
    assert dataset.frame.select("latitude", "longitude").row(0) == (35.1, 136.9)
    assert "swapped" in dataset.warnings[0]


def test_a_map_of_polygons_is_a_table_of_their_properties():
    dataset = read(collection([feature("Polygon", [LINE], people=count) for count in (5, 7)]))
    assert dataset.frame["properties.people"].to_list() == [5, 7]


@pytest.mark.parametrize(
    "content",
    [TIMED_GEOJSON["parts"].encode(), made.kml_of(timed_points(FIXES[:4]) + placemark("LineString", FIXES[:4]))],
    ids=["lines of GeoJSON", "placemarks"],
)
def test_damage_gives_a_reading_or_a_refusal(content):
    assert_survives_damage(content, copies=25)
