import json
from importlib import resources

import pytest
from playwright.sync_api import expect

pytestmark = pytest.mark.slow

NILE = resources.files("estimation.analyses.statespace").joinpath("nile.csv").read_bytes()


def labelled(page, label):
    return page.get_by_label(label, exact=True)


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def open_form(page):
    page.locator("#file").set_input_files({"name": "nile.csv", "mimeType": "text/csv", "buffer": NILE})
    page.wait_for_url("**/datasets/*/")
    page.locator("a.button[href*='state-space']").click()


def as_json(page):
    return json.loads(page.locator("[data-editor]").input_value())


def test_only_the_chosen_models_settings_show_and_the_editor_starts_from_it(page):
    open_form(page)
    expect(labelled(page, "AR order")).to_be_hidden()
    labelled(page, "Model").select_option("arma")
    expect(labelled(page, "Slope")).to_be_hidden()
    labelled(page, "AR order").fill("2")
    labelled(page, "AR order").blur()
    labelled(page, "Model").select_option("custom")
    expect(labelled(page, "AR order")).to_be_hidden()
    expect(labelled(page, "transition[2,1]")).to_have_value("ar2")

    labelled(page, "state_noise[1,2]").fill("1e-3")
    expect(labelled(page, "state_noise[2,1]")).to_have_value("1e-3")
    press(page, "Add a state")
    assert as_json(page)["transition"] == [["ar1", 1, 0], ["ar2", 0, 0], [0, 0, 0]]
    press(page, "Remove state 2")
    assert as_json(page)["transition"] == [["ar1", 0], [0, 0]]
    expect(page.locator(".matrix-editor")).to_contain_text("In no matrix: ar2, ma1.")

    labelled(page, "Ready model").select_option(label="Pairwise, 2 channels")
    press(page, "Start from this model")
    expect(page.locator(".matrix-editor")).to_contain_text("written for 2 of the observations, with 1 ticked")
    page.locator("[name='inputs.observations'][value=year]").check()
    expect(labelled(page, "observation[2,1]")).to_have_value("loading_2")


def test_an_edited_model_is_refused_by_name_then_runs_and_comes_back_as_it_was(page):
    open_form(page)
    labelled(page, "Model").select_option("custom")
    labelled(page, "state_noise[1,1]").fill("ratio * observation_variance")
    press(page, "Run")
    expect(page.locator(".problem")).to_contain_text("state_noise[1,1] uses “ratio”")
    expect(labelled(page, "state_noise[1,1]")).to_have_value("ratio * observation_variance")

    press(page, "Add to the parameters")
    press(page, "Remove")
    labelled(page, "Held fixed").fill("ratio")
    press(page, "Run")
    expect(page.locator(".problem")).to_contain_text("as a name, = and a number")
    labelled(page, "Held fixed").fill("ratio = 0.0973")
    press(page, "Run")
    expect(page.locator(".findings")).to_contain_text("1 parameter fitted to 100 rows, with log-likelihood −633.46")

    page.get_by_role("link", name="Change and run again").click()
    expect(labelled(page, "Ready model")).to_have_value("")
    press(page, "Start from this model")
    expect(labelled(page, "Name of parameter 2")).to_have_value("ratio")
    expect(labelled(page, "Held fixed")).to_have_value("ratio = 0.0973")
