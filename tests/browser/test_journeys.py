import re

import polars as pl
from playwright.sync_api import expect

from tests.tables import many_prices


def click(page, name, role="button"):
    page.get_by_role(role, name=name, exact=True).click()


def drawn(page, name):
    # Again and again, since a page that has just reloaded itself goes back to where it was.
    page.wait_for_function(
        "name => (document.getElementById(name)?.closest('details')?.setAttribute('open', ''), "
        "document.getElementById(name)?.scrollIntoView({block: 'center'}), "
        "document.getElementById(name)?.dataset.drawn)",
        arg=name,
    )
    chart = page.locator(f"#{name}")
    chart.scroll_into_view_if_needed()
    expect(chart).to_have_attribute("data-drawn", re.compile(r"\d"))
    return chart


def plotted(chart, expression):
    return chart.locator(".plot").evaluate(f"plot => plot.{expression}")


def drag_across(page, chart, start, end):
    before = chart.get_attribute("data-drawn")
    box = chart.locator(".nsewdrag, .ewdrag").first.bounding_box()
    page.mouse.move(box["x"] + start * box["width"], box["y"] + box["height"] / 2)
    page.mouse.down()
    page.mouse.move(box["x"] + end * box["width"], box["y"] + box["height"] / 2, steps=4)
    page.mouse.up()
    expect(chart).not_to_have_attribute("data-drawn", before)


def test_from_a_file_to_charts_and_downloads_with_nothing_typed(page, prices_csv, tmp_path):
    page.locator("#file").set_input_files({"name": "prices.csv", "mimeType": "text/csv", "buffer": prices_csv})
    assert plotted(drawn(page, "plot"), "data[0].name") == "Close"
    click(page, "Run volatility")
    expect(page.locator(".findings")).to_contain_text("looks like prices")
    for chart in page.locator("[data-chart]").all():
        expect(drawn(page, chart.get_attribute("id")).locator(".xtitle")).not_to_be_empty()

    with page.expect_download() as table:
        click(page, "variance as CSV", "link")
    assert table.value.path().read_text().startswith("time,row,sample,variance,")
    with page.expect_download() as report:
        click(page, "Download the report", "link")
    report.value.save_as(tmp_path / "report.html")
    page.context.set_offline(True)
    page.goto((tmp_path / "report.html").as_uri())
    assert len(plotted(drawn(page, "chart-series"), "data[0].y")) == 598


def test_zooming_one_chart_fetches_the_samples_and_moves_its_neighbours(page):
    click(page, "Run Crude oil prices")
    series = drawn(page, "chart-series")
    expect(series).to_contain_text("Thinned")
    drag_across(page, series, 0.6, 0.7)
    expect(series).not_to_contain_text("Thinned")
    assert 700 < len(plotted(series, "data[0].y")) < 950
    window = plotted(series, "layout.xaxis.range")
    drawn(page, "chart-residuals")
    page.wait_for_function(
        "w => document.querySelector('#chart-residuals .plot').layout.xaxis.range[0] === w[0]", arg=window
    )
    assert plotted(drawn(page, "chart-forecast"), "layout.xaxis.autorange")

    series.scroll_into_view_if_needed()
    series.locator(".plot").dblclick()
    expect(series).to_contain_text("Thinned")


def test_the_first_screen_has_the_answer_and_a_button_makes_the_suggested_change(page):
    page.set_viewport_size({"width": 1280, "height": 800})
    click(page, "Run Crude oil prices")
    click(page, "Run with model = auto")
    expect(page.locator(".verdict")).to_contain_text("In the withheld years")
    expect(page.locator("#chart-risk")).to_have_attribute("data-drawn", re.compile(r"\d"))
    for part in (".verdict", "#chart-risk"):
        expect(page.locator(part)).to_be_in_viewport(ratio=1)
    click(page, "Numbers", "link")
    expect(page.get_by_role("region", name="Parameters")).to_be_visible()


def test_the_form_follows_the_method_and_shows_errors_by_their_field(page):
    page.get_by_text("more examples for Volatility").click()
    click(page, "Adjust Persistent returns", "link")
    click(page, "Simulate")
    click(page, "Choose columns and settings", "link")
    page.get_by_text("More settings").click()
    noise = page.get_by_label("Process noise")
    expect(noise).to_be_hidden()
    page.get_by_label("Method").select_option("ckf")
    noise.fill("5")
    click(page, "Run")
    expect(noise).to_have_accessible_description(re.compile("less than or equal to 1"))
    expect(noise).to_be_focused()
    noise.fill("0.001")
    click(page, "Run")
    expect(page.locator(".findings")).to_contain_text("Against the truth")

    page.get_by_label("Tags").fill("trial")
    click(page, "Save")
    click(page, "trial", "link")
    expect(page.locator("tbody tr")).to_have_count(1)


def test_a_long_job_shows_progress_and_can_be_cancelled(page, service):
    page.goto(f"/datasets/{service.simulate('garch-paper', length=2_000_000)}/new/volatility/")
    page.get_by_label("Method").select_option("ukf")
    click(page, "Run")
    expect(page.locator("progress")).to_have_attribute("value", re.compile(r"0\.\d+"))
    click(page, "Cancel")
    expect(page.get_by_text("This job was cancelled")).to_be_visible()


def test_a_user_from_the_command_line_logs_in_and_browses_the_api(page, service):
    page.context.clear_cookies()
    page.goto("/jobs/")
    expect(page.get_by_label("Username")).to_be_focused()
    page.get_by_label("Username").fill("tester")
    page.get_by_label("Password").fill(service.password)
    click(page, "Log in")
    expect(page.get_by_role("heading", name="Archive")).to_be_visible()
    click(page, "API", "link")
    expect(page.get_by_text("/api/v1/jobs/{id}/rerun/")).to_be_visible()


def test_an_ambiguous_file_is_corrected_without_uploading_it_again(page):
    content = b'day,x\n01/02/2021,"1,234"\n01/03/2021,"2,500"\n'
    page.locator("#file").set_input_files({"name": "odd.csv", "mimeType": "text/csv", "buffer": content})
    expect(page.locator(".warning")).to_contain_text("“1,234” was read as 1234")
    click(page, "Correct the reading", "link")
    page.get_by_label("Decimal mark").select_option("comma")
    page.get_by_label("Order of dates").select_option("day-first")
    click(page, "Read again")
    expect(page.locator(".warning")).to_have_count(0)
    plot = drawn(page, "plot")
    assert (plotted(plot, "data[0].x"), plotted(plot, "data[0].y")) == (["2021-02-01", "2021-03-01"], [1.234, 2.5])


def test_a_study_is_built_watched_and_exported(page):
    click(page, "Studies", "link")
    page.get_by_label("Scenario").select_option("garch-paper")
    click(page, "Build a study")
    page.get_by_label("Sweep").select_option("scenario.length")
    page.get_by_label("Values", exact=True).fill("300, 3")
    page.get_by_label("Runs", exact=True).fill("8")
    click(page, "Run the study")
    expect(page.get_by_label("Values", exact=True)).to_have_accessible_description(re.compile("3: Must be greater"))
    page.get_by_label("Values", exact=True).fill("300, 3000")
    click(page, "Run the study")
    expect(page.locator(".findings")).to_contain_text("2 cases")
    expect(page.get_by_role("region", name="alpha", exact=True).locator("tbody tr")).to_have_count(4)
    assert plotted(drawn(page, "chart-study-sweep-1"), "data.at(-1).x") == [300, 3000]
    with page.expect_download() as tables:
        click(page, "LaTeX", "link")
    assert "\\toprule" in tables.value.path().read_text()


def test_methods_are_compared_on_a_file_and_again_from_the_archive(page, prices_csv):
    page.locator("#file").set_input_files({"name": "compared.csv", "mimeType": "text/csv", "buffer": prices_csv})
    page.locator(".suggestion", has=page.get_by_label("Run volatility")).get_by_role(
        "link", name="Compare methods"
    ).click()
    click(page, "Run and compare")
    expect(page.locator(".status.succeeded")).to_have_count(2)
    expect(page.get_by_role("row", name="Method")).to_contain_text("extended Kalman filter")
    expect(drawn(page, "chart-variance").locator(".legend")).to_contain_text(re.compile("qmle.*ekf"))

    address = page.url
    for method in ("ekf", "qmle"):
        page.goto(f"/jobs/?search=compared.csv&method={method}")
        page.get_by_label("Tick job").check()
    click(page, "Compare")
    expect(page).to_have_url(address)


def test_many_files_are_run_together_sorted_exported_tagged_and_deleted(page):
    tables = many_prices(3, 300).partition_by("ticker", include_key=False)
    contents = {f"share{index}.csv": table.write_csv().encode() for index, table in enumerate(tables)} | {
        "none.csv": b""
    }
    files = [{"name": name, "mimeType": "text/csv", "buffer": content} for name, content in contents.items()]
    page.locator("#file").set_input_files(files)
    expect(page.get_by_role("alert")).to_contain_text("“none.csv”: The file is empty.")
    click(page, "Go on with the other 3", "link")
    page.get_by_label("Tag").fill("shares")
    click(page, "Run all 3")
    expect(page.locator(".answer p")).to_have_count(3)

    page.get_by_label("Add a column").select_option("aic")
    click(page, "Add")
    click(page, "aic", "link")
    expect(page.locator("[aria-sort=ascending]")).to_contain_text("aic")
    with page.expect_download() as download:
        click(page, "CSV", "link")
    table = pl.read_csv(download.value.path())
    assert (table["aic"].is_sorted(), table["title"].to_list()) == (
        True,
        page.locator(".answer > a:first-child").all_inner_texts(),
    )

    page.get_by_label("Tick job").first.check()
    page.get_by_label("A tag").fill("best")
    page.get_by_label("A tag").press("Enter")
    expect(page.get_by_text("1 job tagged.")).to_be_visible()
    page.get_by_label("Tick every job on this page").check()
    click(page, "Delete")
    expect(page.get_by_role("heading", name="Delete 3 jobs?")).to_be_visible()
    click(page, "Delete")
    expect(page.get_by_text("No job matches")).to_be_visible()


def test_an_invited_member_joins_a_project_and_a_stranger_sees_a_published_result(page, browser, service):
    click(page, "People and invitations", "link")
    click(page, "Create an invitation")
    with browser.new_context() as theirs:
        guest = theirs.new_page()
        guest.goto(page.locator("#invitation").inner_text())
        expect(guest.get_by_label("Username")).to_be_focused()
        guest.get_by_label("Username").fill("guest")
        for name in ("password1", "password2"):
            guest.locator(f"[name={name}]").fill("kalman-1960")
        click(guest, "Create the account")
        expect(guest.get_by_role("heading", name="Start an analysis")).to_be_visible()

        click(page, "Projects", "link")
        page.get_by_label("Name").fill("Harbour")
        click(page, "Create the project")
        page.get_by_label("User").fill("guest")
        page.get_by_label("Role").select_option("viewer")
        click(page, "Add, or change the role")
        expect(page.get_by_label("Remove guest")).to_be_visible()
        track = "x,y\n" + "".join(f"{n * 10 + n % 3},{n * n - n % 2}\n" for n in range(30))
        page.locator("#file").set_input_files({"name": "boat.csv", "mimeType": "text/csv", "buffer": track.encode()})
        click(page, "Run tracking")
        click(page, "Create a link")
        link = page.locator("#link").inner_text()

        guest.goto(page.url)
        expect(guest.get_by_text("Run again")).to_have_count(0)
        click(guest, "Log out")
        guest.goto(link)
        path = drawn(guest, guest.locator(".chart.path").first.get_attribute("id"))
        assert plotted(path, "layout.yaxis.scaleanchor") == "x"
        click(page, "Revoke the link")
        expect(page.get_by_text("The link no longer works")).to_be_visible()
        assert guest.goto(link).status == 404


def test_many_series_are_searched_sorted_and_opened(page, service):
    upload = {"file": many_prices(12, 300).write_csv()}
    page.goto(f"/datasets/{service.request('POST', 'datasets/', files=upload).json()['id']}/")
    page.get_by_role("button", name="Run volatility").click()
    rows = page.locator("#groups tbody th")
    expect(rows).to_have_count(12)
    page.get_by_role("searchbox", name="Find a series").fill("s1")
    expect(rows).to_have_text(["S1", "S10", "S11"])
    for _ in ("rising", "falling"):
        page.get_by_role("link", name="Series", exact=True).click()
    expect(rows).to_have_text(["S11", "S10", "S1"])
    with page.expect_response(re.compile(r"charts/risk/\?group=S10")):
        page.get_by_role("link", name="S10").click()
    expect(page.locator("#series")).to_have_text("S10")


def test_two_presses_go_from_a_radars_samples_to_the_tracks_of_its_targets(page):
    click(page, "Run Boats in sea clutter")
    expect(page.locator(".findings")).to_contain_text("4 targets were found")
    detection = page.url
    click(page, "Track these plots")
    expect(page.locator(".findings")).to_contain_text("4 tracks were found")
    drawn(page, page.locator("[data-chart]").first.get_attribute("id"))
    tracking = page.url

    click(page, "Use as data: targets")
    expect(page.get_by_role("heading", level=1)).to_contain_text("Tracking targets")
    page.locator(".lead").get_by_role("link", name="Tracking: Detection plots").click()
    expect(page).to_have_url(tracking)
    page.locator(".lead").get_by_role("link", name="Detection: Boats in sea clutter").click()
    expect(page).to_have_url(detection)

    click(page, "Delete", "link")
    expect(page.get_by_text("stays where it is")).to_be_visible()
    click(page, "Delete")
    expect(page.get_by_text("was deleted")).to_be_visible()
    page.goto(tracking)
    page.locator(".lead").get_by_role("link", name="Detection plots").click()
    expect(page.locator(".lead")).to_contain_text("a result that has been deleted")
    expect(page.get_by_role("button", name="Run tracking")).to_be_visible()
