"""Every page of the URL table, and the states that no address alone reaches.

The `page` fixture fails a test in which a script raises or the console shows an error.
"""

import re

import pytest
from axe_playwright_python.sync_playwright import Axe
from django.urls import URLPattern, get_resolver, reverse
from playwright.sync_api import expect

from estimation.analyses import catalogue

pytestmark = pytest.mark.slow

PHONE = {"width": 360, "height": 740}
DESK = {"width": 1280, "height": 800}
# They answer GET, but with no whole page.
NO_PAGES = {"health", "study-so-far", "shared-chart", "shared-table", "shared-gpx", "shared-geojson"}
# Such a name has nowhere to wrap.
FILENAME = "daily_closing_prices_of_the_whole_index_2020_to_2021.csv"
TOO_WIDE = "() => document.documentElement.scrollWidth > document.documentElement.clientWidth"


def routes(patterns=None, namespace=""):
    """Each route's name, with those of its parameters."""
    for entry in patterns or get_resolver().url_patterns:
        if isinstance(entry, URLPattern):
            yield namespace + entry.name, list(entry.pattern.regex.groupindex)
        else:
            yield from routes(entry.url_patterns, f"{entry.namespace}:" if entry.namespace else namespace)


@pytest.fixture(scope="module")
def made(service, first_login, prices_csv):
    """One of each thing that an address can name."""
    dataset = service.request("POST", "datasets/", files={"file": (FILENAME, prices_csv)}).json()["id"]
    jobs = [service.finished(service.submit(dataset, method=method))["id"] for method in ("qmle", "ekf")]
    service.request("PATCH", f"jobs/{jobs[0]}/", json={"tags": ["board"], "notes": "For the spring meeting."})
    service.post(f"jobs/{jobs[0]}/comments/", text="See the peak in March.")
    link = service.request("PUT", f"jobs/{jobs[0]}/link/").json()["link"]
    request = {"scenario": "garch-paper", "scenario_settings": {"length": 200}, "methods": ["ekf", "qmle"], "runs": 3}
    study = service.finished(service.post("studies/", **request)["id"], kind="studies")["id"]
    project = service.post("projects/", name="Harbour")["id"]
    service.post(f"jobs/{jobs[0]}/tables/variance/dataset/")
    return {"dataset": dataset, "jobs": jobs, "study": study, "project": project, "key": link.split("/")[-2]}


@pytest.fixture
def addresses(page, made):
    """A new route is here without being listed. If its parameters are new too, this fails until it knows them."""
    values = {f"{noun}_id": made[noun] for noun in ("dataset", "study", "project")}
    values |= {"job_id": made["jobs"][0], "key": made["key"], "analysis_name": "volatility", "code": "spent"}
    values |= dict.fromkeys(("comment_id", "invitation_id", "token_id", "user_id"), 1)
    queries = {"compare": f"?jobs={','.join(map(str, made['jobs']))}", "study-new": "?scenario=garch-paper"}
    queries |= {"jobs-together": f"?datasets={made['dataset']}", "archive": "?column=alpha&sort=-aic"}
    found = []
    for route, parameters in routes():
        if route in NO_PAGES or (route.startswith("api:") and route != "api:docs"):
            continue
        is_study = route.startswith("study")
        own = {
            "pk": made["study"] if is_study else values["job_id"],
            "name": "volatility" if is_study else "garch-paper",
        }
        address = reverse(route, kwargs={name: (values | own)[name] for name in parameters}) + queries.get(route, "")
        status = page.request.get(address).status
        assert status in ((404,) if "code" in parameters else (200, 405)), address
        found += [address] if status != 405 else []
    assert {"/", "/status/", "/api/v1/docs/", f"/jobs/{values['job_id']}/delete/"} < set(found)
    return found


def visit(page, address):
    page.goto(address)
    expect(page.locator(".opblock" if address.endswith("/docs/") else "h1").first).to_be_visible()


def unfold_and_draw(page):
    page.evaluate("document.querySelectorAll('details').forEach((folded) => (folded.open = true))")
    for chart in page.locator("[data-chart]").all():
        if not chart.evaluate("chart => (chart.scrollIntoView(), chart.dataset.drawn)"):
            expect(chart).to_have_attribute("data-drawn", re.compile(r"\d"))


def fits_a_phone(page):
    page.set_viewport_size(PHONE)
    page.wait_for_function("() => [...document.querySelectorAll('.plot svg')].every((s) => s.clientWidth < innerWidth)")
    return not page.evaluate(TOO_WIDE)


def flaws(page):
    """What axe-core finds serious in light and in dark, a chart that lacks its words, and overflow on a phone."""
    page.set_viewport_size(DESK)
    unfold_and_draw(page)
    found = []
    for scheme in ("dark", "light"):
        page.emulate_media(color_scheme=scheme)
        for violation in Axe().run(page, options={"resultTypes": ["violations"]}).response["violations"]:
            if violation["impact"] in ("serious", "critical"):
                found.append(f"{violation['id']} in {scheme}: {[node['target'] for node in violation['nodes'][:6]]}")
    for part in (".xtitle", ".ytitle", "figcaption.help, figcaption .help"):
        lacking = page.locator("[data-chart]").filter(has_not=page.locator(part, has_text=re.compile(r"\S")))
        found += [f"{chart.get_attribute('id')} has no {part}" for chart in lacking.all()]
    found += [] if fits_a_phone(page) else ["wider than a phone"]
    return [f"{page.url}: {flaw}" for flaw in found]


def test_every_page_opens_without_an_error_and_fits_a_phone(page, addresses):
    page.set_viewport_size(PHONE)
    for address in addresses:
        visit(page, address)
        assert not page.evaluate(TOO_WIDE), address


def test_every_page_is_accessible_in_light_and_dark(page, addresses):
    found = []
    for address in addresses:
        visit(page, address)
        found += flaws(page)
    assert not found, "\n".join(found)


@pytest.mark.parametrize("analysis", list(catalogue.ANALYSES.values())[1:], ids=lambda analysis: analysis.name)
def test_so_are_the_form_and_the_result_of_each_other_analysis(page, service, analysis):
    visit(page, f"/datasets/{service.simulate(analysis.scenarios[-1].name)}/new/{analysis.name}/")
    found = flaws(page)
    page.get_by_role("button", name="Run", exact=True).click()
    expect(page.locator(".findings")).to_be_visible()
    assert page.locator("[data-chart]").count() > 2
    assert found + flaws(page) == []


def test_so_are_refusals_an_unfinished_job_the_login_and_the_downloaded_report(page, service, made, tmp_path):
    visit(page, f"/datasets/{made['dataset']}/new/volatility/")
    page.get_by_label("Forecast horizon").fill("0")
    page.get_by_role("button", name="Run", exact=True).click()
    expect(page.locator(".problem")).to_be_visible()
    found = flaws(page)

    slow = service.submit(service.simulate("garch-paper", length=2_000_000), method="ukf")
    visit(page, f"/jobs/{service.submit(made['dataset'])}/")
    expect(page.locator("progress")).to_be_visible()
    found += [violation["id"] for violation in Axe().run(page).response["violations"]]
    service.post(f"jobs/{slow}/cancel/")

    (tmp_path / "report.html").write_bytes(service.get(f"jobs/{made['jobs'][0]}/report.html").content)
    for address in (f"/jobs/{slow}/", "/jobs/?search=absent", "/absent/", (tmp_path / "report.html").as_uri()):
        visit(page, address)
        found += flaws(page)
    page.context.clear_cookies()
    visit(page, "/login/")
    assert found + flaws(page) == []
