import os
import re
import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.system.service import Service

BROWSERS = ("chromium", "chromium-browser", "google-chrome")
QUIET = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
PATIENCE_MS = 60_000


# Not for the whole session: Django refuses the database while Playwright's event loop runs.
@pytest.fixture(scope="module")
def browser():
    program = next(filter(None, map(shutil.which, BROWSERS)), None)
    if program is None:
        reason = f"none of {', '.join(BROWSERS)} is on PATH"
        (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)
    expect.set_options(timeout=PATIENCE_MS)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=QUIET)


@pytest.fixture(scope="module")
def service(browser, tmp_path_factory):
    with Service(tmp_path_factory.mktemp("site"), "--workers", "1") as service:
        yield service


@pytest.fixture(scope="module")
def first_login(browser, service):
    """The cookies of the first account, made by the link that `serve` printed."""
    with browser.new_context() as context:
        page = context.new_page()
        page.goto(re.search(r"http\S+/setup/\S+", service.log.read_text())[0])
        expect(page.get_by_label("Username")).to_be_focused()
        page.get_by_label("Username").fill("first")
        page.locator("[name=password1]").fill("kalman-1960")
        page.locator("[name=password2]").fill("kalman-1960")
        page.get_by_role("button", name="Create the account").click()
        expect(page.get_by_text("Nothing has been run yet")).to_be_visible()
        return context.storage_state()


@pytest.fixture
def page(browser, service, first_login):
    """The home page, logged in. A script error, or a request to another site, fails the test."""
    faults, pages = [], set()

    def check_request(request):
        if request.is_navigation_request():
            pages.add(request.url)
        if not request.url.startswith((service.url, "file:", "data:", "blob:")):
            faults.append(request.url)

    def check_console(message):
        # Chromium also logs a page that says why it was refused. What a page loads must never be.
        is_refused_page = "status of 4" in message.text and message.location["url"] in pages
        if message.type == "error" and not is_refused_page:
            faults.append(message.text)

    with browser.new_context(storage_state=first_login, base_url=service.url) as context:
        context.set_default_timeout(PATIENCE_MS)
        page = context.new_page()
        page.on("pageerror", faults.append)
        page.on("console", check_console)
        page.on("request", check_request)
        page.goto("/")
        yield page
    assert faults == []
