"""Draw the picture of each worked case in the manual: python docs/pictures/draw.py FOLDER [PAGE ...]

FOLDER holds the public files that are not in the repository, at any depth and under the names that the pages give them.
Each page says where its file comes from. The script needs the tests' packages, and Chromium.
"""

import argparse
import io
import re
import shutil
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from PIL import Image
from playwright.sync_api import Page, sync_playwright
from plotly.offline import get_plotlyjs

import kalmanac

PICTURES = Path(__file__).parent
WIDTH = 860
COLOURS = 96  # a palette makes the files a third of the size
OFFLINE = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


@dataclass(frozen=True)
class Case:
    analysis: str
    source: str  # a file's name, or without a suffix a scenario's
    chart: str
    settings: dict[str, Any] = field(default_factory=dict)
    inputs: dict[str, Any] = field(default_factory=dict)

    def run(self, folder: Path) -> kalmanac.Report:
        data = kalmanac.read(_find(self.source, folder)) if "." in self.source else kalmanac.simulate(self.source)
        return kalmanac.run(self.analysis, data, inputs=self.inputs, settings=self.settings)


def cases() -> dict[str, Case]:
    """By page. Each is the command that opens its page."""
    equations = re.split(r"```\n", (PICTURES.parent / "nonlinear.md").read_text("utf-8"))[1]
    return {
        "volatility": Case("volatility", "wti-oil", "risk", {"model": "auto"}),
        "state-space": Case("state-space", "nile", "signal"),
        "forecasting": Case(
            "state-space", "UKdriversKSI.txt", "forecast", {"model": "auto", "period": 12, "horizon": 24}
        ),
        "nonlinear": Case(
            "nonlinear", "us_macrodata.csv", "state_3", {"equations": equations, "first_row": 2}, {"time": "time"}
        ),
        "market-efficiency": Case("market-efficiency", "wti-oil", "slope"),
        "tracking": Case("tracking", "bus.gpx", "path", {"speed_unit": "km/h"}),
        "targets": Case("tracking", "targets-crossing", "path"),
        "detection": Case("detection", "ti_fmcw_frame.npy", "range-doppler", {"rows_are": "fmcw-chirps", "pfa": 0.001}),
        "autoregression": Case(
            "autoregression", "us_macrodata.csv", "influence", inputs={"channels": ["realgdp", "realcons", "realinv"]}
        ),
    }


def _find(name: str, folder: Path) -> Path:
    for path in folder.rglob(name):
        return path
    raise SystemExit(f"There is no {name} in {folder}.")


def _save(page: Page, report: kalmanac.Report, chart: str, path: Path) -> None:
    figure = report.figure(chart).update_layout(width=WIDTH)
    figure.layout.sliders = ()  # of no use in a picture
    page.evaluate("text => Plotly.newPlot('chart', JSON.parse(text)).then(() => null)", figure.to_json())
    picture = Image.open(io.BytesIO(page.locator("#chart .svg-container").screenshot()))
    picture.convert("RGB").quantize(COLOURS, Image.Quantize.FASTOCTREE).save(path, optimize=True)


def main() -> None:
    known = cases()
    parser = argparse.ArgumentParser(description="Draw the manual's pictures, and print each case's findings.")
    parser.add_argument("folder", type=Path, help="holds the public files")
    parser.add_argument("pages", metavar="page", nargs="*", help=", ".join(known))
    arguments = parser.parse_args()
    if unknown := set(arguments.pages) - set(known):
        parser.error(f"there is no page {', '.join(sorted(unknown))}")
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=OFFLINE).new_page()
        page.set_content('<div id="chart"></div>')
        page.add_script_tag(content=get_plotlyjs())
        for name in arguments.pages or known:
            report = known[name].run(arguments.folder)
            _save(page, report, known[name].chart, PICTURES / f"{name}.png")
            print(name, *report.findings, *report.warnings, sep="\n  ")  # to check the page's text against


if __name__ == "__main__":
    main()
