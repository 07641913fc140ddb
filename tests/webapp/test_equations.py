"""Equations in the form, the preview behind their editor, and the command line."""

import json

import numpy as np
import pytest
from django.core.management import call_command

from estimation.analyses.nonlinear import preview as previewing
from webapp.jobs.models import Job

DECAY = "\nparameter k = 0.2\nstate x = 10\nx' = -k * x\nobserve y = x + noise(0.1)"
CSV = "time,y\n" + "".join(f"{time},{10 * np.exp(-0.3 * time):.2f}\n" for time in range(12))


@pytest.fixture
def dataset(upload):
    return upload(CSV.encode())


def preview(api, dataset, equations, **more):
    answer = api.post(
        f"/api/v1/datasets/{dataset.pk}/preview/", {"settings": {"equations": equations}, **more}, format="json"
    )
    assert answer.status_code == 200
    return answer.json()


def test_the_preview_simulates_from_the_starting_values_over_the_data(api, dataset):
    found = preview(api, dataset, DECAY)
    assert (found["problem"], found["summary"]) == (None, "The model has 1 state, 1 parameter and 1 observed column.")
    lines = {trace.get("name"): trace["y"] for trace in found["figures"][0]["data"]}
    assert lines["Simulated"] == pytest.approx(10 * np.exp(-0.2 * np.arange(12)), abs=0.03)
    assert lines["Observed"][1] == 7.41
    assert preview(api, dataset, DECAY, simulate=False)["figures"] == []
    assert not Job.objects.exists()


@pytest.mark.parametrize(
    ("equations", "place", "words"),
    [
        (DECAY.replace("-k * x", "-k * xx"), [4, 11, 12], "There is no state or column “xx”"),
        (DECAY.replace("x + noise(0.1)", "poisson(x)"), [5, 9, 9], "is a count, but holds 7.41 in row 2"),
        (DECAY.replace("x + noise", "log(x - 5) + noise"), [None] * 3, "fails at row 5: in line 5, log(−"),
        ("", [None] * 3, "Write the model's equations"),
    ],
    ids=range(4),
)
def test_it_gives_a_mistake_with_its_place(api, dataset, equations, place, words):
    message, *found = preview(api, dataset, equations)["problem"].values()
    assert (found, words in message) == (place, True)


def test_it_gives_up_on_a_model_that_would_hold_the_server(api, dataset, monkeypatch):
    monkeypatch.setattr(previewing, "SECONDS", -1)
    monkeypatch.setattr("estimation.nonlinear.particles.FIRST_SLICE", 1)
    assert "A job can still run them" in preview(api, dataset, DECAY)["problem"]["message"]


def test_the_form_keeps_the_lines_as_typed_and_the_jobs_page_shows_them_as_text(site, dataset):
    typed = DECAY + " # <script>alert(1)</script>"
    form = {"settings.equations": typed.replace("\n", "\r\n"), "inputs.time": "time"}
    page = site.post(f"/datasets/{dataset.pk}/new/nonlinear/", form, follow=True).content.decode()
    assert (Job.objects.get().settings["equations"], Job.objects.get().inputs) == (
        typed,
        {"time": "time", "columns": ["y"]},
    )
    assert "noise(0.1) # &lt;script&gt;" in page
    assert "<script>alert" not in page


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_the_command_reads_equations_from_a_file(tmp_path, capsys, encoding):
    (tmp_path / "data.csv").write_text(CSV)
    (tmp_path / "model.txt").write_text(DECAY.replace("= 10", "= 10 ± 0.1"), encoding)
    call_command("run", "nonlinear", tmp_path / "data.csv", "--set", f"equations=@{tmp_path / 'model.txt'}")
    assert json.loads(capsys.readouterr().out)["parameters"]["k"]["value"] == pytest.approx(0.3, abs=0.002)
