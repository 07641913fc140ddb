"""The map in a browser: offline, and over a tile server that the test runs on loopback."""

import base64
import math
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import pytest
from playwright.sync_api import expect

from estimation.analyses import run
from estimation.analyses.tracking import TRACKING
from estimation.data import Dataset
from tests.routes import WHITE, bus
from tests.system.service import Service
from webapp.reports.presentation import Contents, Provenance
from webapp.reports.standalone import render_report

PIXEL = base64.b64decode(
    "iVBORw0KGgoAAAANSUhEUgAAAAEAAAABCAYAAAAfFcSJAAAADUlEQVR42mNkYPhfDwAChwGA60e6kgAAAABJRU5ErkJggg=="
)
PLOT = "document.querySelector('#chart-path .plot')"


def test_the_offline_map_slides_zooms_and_comes_back(browser, tmp_path):
    report = run("tracking", Dataset(bus()), settings=WHITE | {"horizon": 1000})
    whole = Contents.of(report)
    contents = Contents(whole.summary, whole.charts[:1], [], whole.sources)
    (file := tmp_path / "report.html").write_text(
        render_report("Bus", TRACKING, contents, Provenance("bus", "", {}, {}, 0, {}, "", {}))
    )
    with browser.new_context(offline=True) as context:
        page, faults = context.new_page(), []
        page.on("pageerror", faults.append)
        page.goto(file.as_uri())
        page.get_by_role("slider", name="Time").press("End")
        expect(page.locator(".moment")).to_contain_text("2024-05-01 10:05:20")
        assert page.evaluate(f"{PLOT}.data.at(-1).x") == pytest.approx([report.tables["path"]["x"][-1]])

        width = f"{PLOT}.layout.xaxis.range[1] - {PLOT}.layout.xaxis.range[0]"
        opening, area = page.evaluate(width), page.locator("#chart-path .nsewdrag")
        corners = {"source_position": {"x": 300, "y": 150}, "target_position": {"x": 500, "y": 250}}
        area.drag_to(area, **corners, force=True)
        page.wait_for_function(f"{width} < {opening / 2}")
        page.locator("#chart-path [data-title=Autoscale]").click()
        page.wait_for_function(f"Math.abs(({width}) / {opening} - 1) < 0.01")
    assert faults == []


@pytest.mark.slow
def test_tiles_come_from_the_operators_server_and_from_nowhere_else(browser, tmp_path):
    asked = []

    class Tiles(BaseHTTPRequestHandler):
        def do_GET(self):
            asked.append(tuple(map(int, self.path.removesuffix(".png").split("/")[1:])))
            self.send_response(200)
            self.send_header("Content-Type", "image/png")
            self.end_headers()
            self.wfile.write(PIXEL)

    with ThreadingHTTPServer(("127.0.0.1", 0), Tiles) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        origin = f"http://127.0.0.1:{server.server_port}"
        tiles = {"KALMANAC_TILE_URL": origin + "/{z}/{x}/{y}.png", "KALMANAC_TILE_CREDIT": "<b>Our tiles"}
        with Service(tmp_path, "--workers", "1", PYTHONPATH=str(Path(__file__).parents[2]), **tiles) as service:
            dataset = service.request("POST", "datasets/", files={"file": ("bus.csv", bus().write_csv())}).json()
            job = service.finished(service.submit(dataset["id"], "tracking", **WHITE))
            link = service.request("PUT", f"jobs/{job['id']}/link/").json()["link"]
            with browser.new_context() as context:
                page, requests, faults = context.new_page(), [], []
                page.on("request", lambda request: requests.append(request.url))
                page.on("console", lambda message: message.type == "error" and faults.append(message.text))
                page.goto(link)
                page.locator("#chart-path").scroll_into_view_if_needed()
                expect(page.locator("#chart-path .chart-status")).to_contain_text("<b>Our tiles")
                page.wait_for_load_state("networkidle")
                images = page.evaluate(f"{PLOT}.layout.images")
                expect(page.locator("#chart-path .imagelayer image")).to_have_count(len(images))
        server.shutdown()
    assert faults == []
    assert all(address.startswith((service.url, origin, "data:", "blob:")) for address in requests)
    # The tile that holds the start, at 47° N and 8° E, is asked for and lies around it.
    zoom = asked[-1][0]
    row = (1 - math.log(math.tan(math.radians(45 + 47 / 2))) / math.pi) / 2
    place = (zoom, int(188 / 360 * 2**zoom), int(row * 2**zoom))
    assert place in asked
    (image,) = (image for image in images if image["source"] == "{}/{}/{}/{}.png".format(origin, *place))
    assert 0 <= 8 - image["x"] <= image["sizex"]
    assert 0 <= image["y"] - 47 <= image["sizey"]
