"""The map of a track, and its downloads as GPX and GeoJSON."""

import json
import re

import gpxpy
import numpy as np
import polars as pl
import pytest
from django.core.management import call_command

from estimation.analyses import run
from estimation.analyses.views import CHART_LIST
from estimation.data import Dataset, read
from estimation.figures import figure, globe
from estimation.figures.sources import Window
from tests.routes import WHITE, bus, steady
from webapp.comparisons.overlays import Layer, overlay
from webapp.jobs.services import job_submit
from webapp.reports import geographic
from webapp.reports.presentation import Contents
from webapp.tiles import tile_server

LABELS = ["<b>R&D</b> %{x}", 'say "hi" \\ \x07]]>']
EVERYTHING = Window()


def track(frame, **settings):
    return run("tracking", Dataset(frame), settings=WHITE | settings)


def drawn(report, *windows):
    contents = Contents.of(report)
    return json.loads(json.dumps(figure(contents.charts[0], contents.sources, *windows), allow_nan=False))


def named(picture, name):
    return next(trace for trace in picture["data"] if trace.get("name") == name)


def is_land(path, x, y):
    """By the even-odd rule, as the browser fills it."""
    crossings = 0
    for ring in path.split("M")[1:]:
        a = np.array(re.findall(r"(-?[\d.]+),(-?[\d.]+)", ring), dtype=float)
        b = np.roll(a, -1, axis=0)
        a, b = (ends[(a[:, 1] > y) != (b[:, 1] > y)] for ends in (a, b))
        crossings += np.sum(a[:, 0] + (y - a[:, 1]) * (b[:, 0] - a[:, 0]) / (b[:, 1] - a[:, 1]) > x)
    return bool(crossings % 2)


@pytest.fixture(scope="module")
def fleet():
    """The second crosses the date line."""
    routes = ({"longitude": 179.5, "azimuth": 0}, {"longitude": 179.999})
    frames = [
        steady(40, track=[label] * 40, altitude=np.arange(40.0), **one)
        for label, one in zip(LABELS, routes, strict=True)
    ]
    return pl.concat(frames).sort("time", maintain_order=True)


def test_the_map_shows_speed_direction_stops_and_where_the_target_was():
    report = track(bus(), speed_unit="km/h")
    picture, table = drawn(report), report.tables["track"]
    markers = [trace["marker"] for trace in picture["data"] if "marker" in trace]
    bar = next(marker for marker in markers if "colorbar" in marker)
    assert (bar["colorbar"]["title"]["text"], bar["cmax"]) == ("Speed (km/h)", pytest.approx(36, rel=0.15))
    fastest = next(trace for trace in picture["data"] if trace.get("line", {}).get("color") == bar["colorscale"][-1][1])
    assert table["longitude"][50] in fastest["x"]
    assert table["longitude"][160] not in fastest["x"]
    assert np.median(next(marker["angle"] for marker in markers if "angle" in marker)) == pytest.approx(90, abs=3)
    assert named(picture, "Start")["x"] == [table["longitude"][0]]
    assert named(picture, "Stops")["x"] == pytest.approx(report.tables["stops"]["longitude"].to_list())
    moments = picture["layout"]["meta"]["moments"]
    assert [moments[0]["label"], moments[-1]["label"]] == ["2024-05-01 10:00:00", "2024-05-01 10:05:20"]
    assert moments[len(moments) // 2]["x"] == pytest.approx(named(picture, "Stops")["x"], abs=3e-5)
    assert len(report.figure().layout.sliders[0].steps) == len(moments)


def test_neither_a_prediction_nor_a_wild_point_shrinks_the_path():
    frame = steady(100).with_columns(pl.col("latitude") + 30 * (pl.int_range(100) == 50))
    report = track(frame, horizon=1000, process_noise=1)
    assert report.tables["prediction"]["x_variance"][-1] > 10_000**2
    layout, span = drawn(report)["layout"], np.ptp(frame["longitude"].to_numpy())
    assert span < np.ptp(layout["xaxis"]["range"]) < 2 * span
    assert np.ptp(layout["yaxis"]["range"]) < span


@pytest.mark.parametrize("side", [1, -1])
def test_a_path_over_a_pole_is_straight(side):
    picture = drawn(track(steady(100, speed=200, latitude=89.9 * side, longitude=30, azimuth=90 - 90 * side)))
    points = np.array([named(picture, "Estimate")[axis] for axis in "xy"])
    along, across = np.linalg.svd(points - points.mean(axis=1, keepdims=True))[0].T @ points
    assert np.ptp(along) == pytest.approx(19.8, rel=0.01)
    assert np.abs(across).max() < 0.005
    assert is_land(globe.outlines("north" if side > 0 else "south", globe.Box(-50, 50, -50, 50))[0], 3, 3) == (side < 0)


def test_the_date_line_has_a_whole_path_land_on_both_sides_and_true_longitudes():
    picture = drawn(track(steady(100, speed=250, interval=120, latitude=55, longitude=160, azimuth=50)))
    assert 0 < np.diff(named(picture, "Estimate")["x"]).min() < np.diff(named(picture, "Estimate")["x"]).max() < 1
    axis, land = picture["layout"]["xaxis"], picture["layout"]["shapes"][0]["path"]
    line = 180 * np.sign(axis["range"][0])
    assert [axis["ticktext"][axis["tickvals"].index(line + east)] for east in (-10, 10)] == ["170", "−170"]
    assert [is_land(land, line + east, north) for east, north in ((-10, 65), (5, 58), (25, 65))] == [True, False, True]


def test_coasts_lie_where_they_should_and_are_left_out_of_a_close_view():
    land, borders = globe.outlines("degrees", globe.Box(-12, 12, 40, 60))
    places = {"Paris": (2.35, 48.86), "Dublin's west": (-6.5, 53.3), "the Channel": (-2, 50.2), "Biscay": (-5, 45)}
    assert [is_land(land, *place) for place in places.values()] == [True, True, False, False]
    assert borders
    assert globe.OUTLINES.stat().st_size < 400_000
    report = track(bus())
    assert drawn(report)["layout"]["shapes"] == []
    assert drawn(report, Window(0, 16), Window(40, 55))["layout"]["shapes"][0]["fillcolor"]


def test_a_zoom_between_two_fixes_still_shows_the_line():
    report = track(steady(20, interval=60))
    first, second = report.tables["path"]["x"][3:5]
    assert named(drawn(report, Window(first + 1e-4, first + 2e-4), Window(46, 48)), "Estimate")["x"] == [first, second]


def test_several_tracks_have_their_own_colours_and_their_labels_stay_text(fleet):
    picture = drawn(track(fleet))
    assert len({trace["line"]["color"] for trace in picture["data"] if trace.get("line", {}).get("width") == 3}) == 2
    assert "&lt;b&gt;R&amp;D&lt;/b&gt; %&#123;x}" in picture["data"][-2]["text"]
    assert "<b>" not in json.dumps(picture)


def test_an_overlay_has_one_unit_one_view_and_takes_a_chart_from_before_maps():
    near, far = Contents.of(track(bus(), speed_unit="km/h")), Contents.of(track(bus(latitude=48)))
    stored = json.loads(CHART_LIST.dump_json([far.charts[0]]))
    later = ("globe", "route", "piece", "units", "framed", "hidden")
    for part in (stored[0], *stored[0]["paths"]):
        for name in later:
            part.pop(name, None)
    (old,) = CHART_LIST.validate_python(stored)

    def laid(*charts):
        layers = [
            Layer(f"{place}", place, *pair)
            for place, pair in enumerate(zip(charts, (near.sources, far.sources), strict=True))
        ]
        return overlay(layers, EVERYTHING, EVERYTHING)

    picture = laid(near.charts[0], old)
    assert picture["layout"]["yaxis"]["range"] == pytest.approx([47, 48], abs=0.1)
    assert picture["layout"]["shapes"]
    assert "colorbar" not in json.dumps(picture)
    speeds = [trace["y"][50] for trace in laid(near.charts[1], far.charts[1])["data"] if trace.get("meta") == "line"]
    assert speeds[:2] == pytest.approx([36, 36], rel=0.05)


@pytest.mark.parametrize("extension", geographic.FORMATS)
def test_a_download_reads_back_from_the_api_and_from_a_published_page(
    api, site, client, user, upload, work, fleet, tmp_path, extension
):
    reading = upload(fleet.write_csv().encode()).reading
    job = work(job_submit(user, "tracking", reading, inputs={}, settings=WHITE, seed=0))
    tables = api.get(f"/api/v1/jobs/{job.pk}/").json()["tables"]
    content = b"".join(api.get(tables["track"][extension]).streaming_content)
    (file := tmp_path / f"track.{extension}").write_bytes(content)
    table = pl.read_parquet(b"".join(api.get(tables["track"]["parquet"]).streaming_content)).sort("track", "time")
    back = read(file).frame.sort("track", "time")
    assert back["time"].equals(table["time"])
    for name in ("latitude", "longitude", "altitude", "speed"):
        np.testing.assert_allclose(
            back[name], table[name], atol=1e-9 if "tude" in name[3:] and name != "altitude" else 1e-3
        )
    if extension == "gpx":
        assert [one.name for one in gpxpy.parse(content.decode()).tracks] == [
            LABELS[0],
            LABELS[1].replace("\x07", "\ufffd"),
        ]
    else:
        shapes = {one["properties"]["name"]: one["geometry"]["type"] for one in json.loads(content)["features"]}
        assert shapes == dict(zip(LABELS, ("LineString", "MultiLineString"), strict=True))

    assert extension not in tables["manoeuvres"]
    assert "no latitude" in api.get(f"/api/v1/jobs/{job.pk}/tables/manoeuvres.{extension}").json()["detail"]
    assert f"tables/track.{extension}" in site.get(f"/jobs/{job.pk}/").text
    link = api.put(f"/api/v1/jobs/{job.pk}/link/").json()["link"]
    client.logout()
    address = re.search(rf'href="([^"]+/track\.{extension})"', client.get(link).text)[1]
    assert b"".join(client.get(address).streaming_content) == content


@pytest.mark.parametrize("extension", geographic.FORMATS)
def test_parts_trips_lone_fixes_and_times_in_seconds_read_back(tmp_path, extension):
    part = pl.DataFrame(
        {"time": [0.0, 1, 2, 900], "trip": [1, 1, 1, 2], "latitude": 1e-7, "longitude": [1.0, 2, 3, 359]}
    )
    pieces = [part.with_columns(group=pl.lit(name)) for name in "ab"]
    (file := tmp_path / f"track.{extension}").write_bytes(b"".join(geographic.FORMATS[extension][0](pieces)))
    back = read(file).frame
    assert back["track"].to_list() == [*"aaaabbbb"]
    assert back["longitude"].to_list() == [1, 2, 3, -1] * 2
    assert back["seconds" if extension == "gpx" else "time"].to_list() == [0, 1, 2, 900] * 2
    assert b'lat="0.000000100"' in file.read_bytes() or extension == "geojson"


def test_run_writes_the_track_and_its_stops_for_maps(tmp_path, capsys):
    bus().write_csv(tmp_path / "bus.csv")
    call_command(
        "run", "tracking", tmp_path / "bus.csv", "--out", tmp_path, *(f"--set={n}={v}" for n, v in WHITE.items())
    )
    stops = pl.read_csv(tmp_path / "stops.csv")
    for extension in geographic.FORMATS:
        assert read(tmp_path / f"track.{extension}").frame.height == 321
        back = read(tmp_path / f"stops.{extension}").frame.rename({"properties.duration": "duration"}, strict=False)
        assert back["longitude", "duration"].row(0) == pytest.approx(stops["longitude", "duration"].row(0))


def test_no_tile_server_is_known_to_a_page_until_one_is_set(site, settings, finished):
    answer = site.get(f"/jobs/{finished.pk}/")
    assert "img-src 'self' data: blob:;" in answer["Content-Security-Policy"]
    assert "data-tiles" not in answer.text
    settings.TILE_SERVER = tile_server("http://127.0.0.1:8081/a/{z}/{x}/{y}.png", '"Ours"')
    answer = site.get(f"/jobs/{finished.pk}/")
    assert "img-src 'self' data: blob: http://127.0.0.1:8081;" in answer["Content-Security-Policy"]
    assert 'data-tiles="http://127.0.0.1:8081/a/{z}/{x}/{y}.png" data-credit="&quot;Ours&quot;"' in answer.text
    assert b"127.0.0.1:8081" not in b"".join(site.get(f"/api/v1/jobs/{finished.pk}/report.html").streaming_content)


@pytest.mark.parametrize("address", ["localhost/{z}/{x}/{y}", "http://localhost/{z}", "http://localhost;x/{z}/{x}/{y}"])
def test_a_bad_address_of_tiles_is_refused_at_the_start(address):
    with pytest.raises(SystemExit, match="KALMANAC_TILE_URL must be like"):
        tile_server(address, "")
