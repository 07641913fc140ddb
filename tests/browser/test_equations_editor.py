import re

import numpy as np
import pytest
from playwright.sync_api import expect

pytestmark = pytest.mark.slow

SWING = "time,y\n" + "".join(f"{time:.2f},{np.sin(1.2 * np.cos(2.85 * time)):.3f}\n" for time in np.arange(150) / 50)


def test_a_ready_model_is_simulated_its_mistakes_are_marked_and_it_runs(page):
    page.locator("#file").set_input_files({"name": "swing.csv", "mimeType": "text/csv", "buffer": SWING.encode()})
    page.wait_for_url("**/datasets/*/")
    page.get_by_role("link", name="Your own equations").click()
    page.get_by_label("Ready model").select_option(label="A pendulum")
    page.get_by_role("button", name="Start from this model").click()
    verdict, source = page.locator("#equations-verdict"), page.get_by_label("Equations", exact=True)
    expect(verdict).to_have_text("The model has 2 states, 2 parameters and 1 observed column.")
    expect(page.locator(".equations-editor .legend")).to_contain_text("Simulated")

    sound = source.input_value()
    source.fill(sound.replace("angle' = rate", "angle' = rte"))
    expect(verdict).to_contain_text("There is no state or column “rte”. Did you mean “rate”?")
    expect(page.locator(".equations-editor mark")).to_have_text("rte")
    verdict.get_by_role("button", name="Line 7").click()
    page.keyboard.type("rate")
    expect(source).to_have_value(sound)
    expect(page.locator(".equations-editor mark")).to_have_count(0)

    page.get_by_role("button", name="Run", exact=True).click()
    expect(page.locator(".findings")).to_contain_text(re.compile(r"The fit gives g = (9|10)\."))
    expect(page.locator("#provenance")).to_contain_text("angle' = rate")
