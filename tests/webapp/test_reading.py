"""Correcting a reading, on the page and through the API."""

import json

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile

from tests.estimation.data import files
from webapp.datasets.models import Dataset

AMBIGUOUS = b'day,x\n01/02/2021,"1,234"\n01/03/2021,"2,500"\n'


def values(api, dataset_id):
    return json.loads(b"".join(api.get(f"/api/v1/datasets/{dataset_id}/table.json").streaming_content))


def test_the_page_shows_the_reading_and_corrects_it(site, api, upload):
    dataset = upload(AMBIGUOUS)
    page = site.get(dataset.get_absolute_url()).text
    assert all(text in page for text in ("utf-8", "Comma", "Header row", "ambiguous", "options.date_order"))
    assert "options.sheet" not in page

    chosen = {"options.decimal": "comma", "options.date_order": "day-first"}
    assert "ambiguous" not in site.post(dataset.get_absolute_url(), chosen, follow=True).text
    assert values(api, dataset.pk)[1] == {"day": "2021-03-01", "x": 2.5}
    site.post(dataset.get_absolute_url(), {"types.1": "text"})
    assert values(api, dataset.pk)[1]["x"] == "2,500"


def test_a_correction_that_fails_changes_nothing(site, api, upload):
    dataset = upload(AMBIGUOUS)
    page = site.post(dataset.get_absolute_url(), {"options.header_row": "50"})
    assert "only 3 lines" in page.context["form"].errors["options.header_row"][0]
    answer = api.patch(f"/api/v1/datasets/{dataset.pk}/", {"name": "new", "options": {"encoding": "klingon"}})
    assert (page.status_code, answer.status_code, list(answer.json()["options"])) == (400, 400, ["encoding"])
    assert Dataset.objects.values_list("name", "current_reading").get() == ("data.csv", dataset.reading.pk)


def test_the_api_takes_options_with_an_upload_and_afterwards(api):
    content = files.workbook(First=[["a"], [1], [2]], Second=[["b"], [3], [4]])
    body = {"file": SimpleUploadedFile("book.xlsx", content), "options": '{"sheet": "Second"}'}
    made = api.post("/api/v1/datasets/", body, format="multipart").json()
    assert (made["reading"]["details"]["Sheet"], made["reading"]["choices"]["sheet"]) == ("Second", ["First", "Second"])
    changed = api.patch(made["url"], {"options": {"sheet": 1}, "name": "Book"}).json()
    assert (changed["name"], changed["columns"][0]["name"], changed["reading"]["options"]) == (
        "Book",
        "a",
        {"sheet": "1"},
    )


def test_earlier_jobs_and_their_reruns_keep_their_reading(site, api, finished):
    dataset, first = f"/api/v1/datasets/{finished.dataset_id}/", finished.reading
    assert api.patch(dataset, {"options": {"header_row": 1, "data_row": 302}}).json()["rows"] == 300
    assert api.post(f"/api/v1/jobs/{finished.pk}/rerun/").json()["data_digest"] == first.digest
    assert "keeps the earlier reading" in site.get(finished.get_absolute_url()).text

    request = {"analysis": "volatility", "dataset": finished.dataset_id}
    later = api.post("/api/v1/jobs/", request).json()
    assert later["read_options"] == {"header_row": 1, "data_row": 302}
    assert "&#x27;header_row&#x27;: 1" in site.get(later["page"]).text
    assert api.post("/api/v1/jobs/", request | {"reading": first.pk}).json()["data_digest"] == first.digest
    assert list(api.post("/api/v1/jobs/", request | {"reading": 10**30}).json()) == ["reading"]
    assert api.patch(dataset, {"options": {}}).json()["reading"]["id"] == first.pk


@pytest.mark.parametrize("options", ["[1]", "{", '{"sheet": []}'])
def test_malformed_options_are_refused_by_name(api, options):
    answer = api.post(
        "/api/v1/datasets/", {"file": SimpleUploadedFile("a", AMBIGUOUS), "options": options}, "multipart"
    )
    assert (answer.status_code, list(answer.json())) == (400, ["options"])


def test_a_scenario_has_no_file_to_read_again(api):
    made = api.post("/api/v1/datasets/", {"scenario": "wti-oil"}).json()
    assert "no file" in api.patch(made["url"], {"options": {}}).json()["options"][0]


def test_a_file_that_needs_an_option_can_be_given_it_on_the_upload_page(site):
    def send(**options):
        return site.post(
            "/datasets/upload/", {"file": SimpleUploadedFile("a", "x\n1\n2\n".encode("utf-32-be")), **options}
        )

    assert send().status_code == 400
    assert send(**{"options.encoding": "utf-32-be"}).status_code == 302


@pytest.mark.parametrize(("megabytes", "status"), [(1.5, 400), (3, 413)])
def test_an_upload_over_the_limit_is_refused(site, api, monkeypatch, megabytes, status):
    monkeypatch.setenv("KALMANAC_MAX_FILE_MB", "1")
    content = b"1\n" * int(megabytes * 2**19)
    page = site.post("/datasets/upload/", {"file": SimpleUploadedFile("a.csv", content)})
    answer = api.post("/api/v1/datasets/", {"file": SimpleUploadedFile("a.csv", content)}, "multipart")
    assert (page.status_code, answer.status_code) == (status, status)
    assert answer.json()["file"][0] in page.text
    assert "over the limit of 1 MB" in page.text


def test_the_names_inside_a_file_stay_text(site, upload):
    tag = "<img src=x>"
    page = site.get(upload(files.zipped({f"{tag}.csv": f"{tag}\n1\n{tag}\n3\n", "b.csv": "x\n1\n"})).get_absolute_url())
    assert "&lt;img src=x&gt;.csv" in page.text
    assert tag not in page.text
