import pytest

from webapp.jobs.models import Job


@pytest.fixture
def pair(submit, work):
    return [work(submit(settings=settings)) for settings in ({"method": "ekf"}, {"method": "qmle", "horizon": 5})]


def test_only_what_differs_is_shown_beside_the_results(api, site, pair):
    found = api.get(f"/api/v1/compare/?jobs={pair[0].pk},{pair[1].pk}").json()
    assert found["differences"] == {"settings.method": ["ekf", "qmle"], "settings.horizon": [20, 5]}
    summaries = [api.get(f"/api/v1/jobs/{job.pk}/").json()["summary"] for job in pair]
    assert found["parameters"]["alpha"] == [summary["parameters"]["alpha"] for summary in summaries]
    assert found["metrics"]["aic"] == [None, summaries[1]["metrics"]["aic"]]
    page = site.get(found["page"]).text
    assert "Forecast horizon" in page
    assert "Moving window" not in page
    assert "still leans on its first guess" in page
    assert "looks like prices" not in page
    assert f"Job {pair[0].pk}: The smoothed estimate" in page
    assert f"Job {pair[1].pk}: Fitted on all the data" in page


def test_charts_are_laid_over_each_other_with_shared_data_once(api, pair):
    query = f"?jobs={pair[0].pk}&jobs={pair[1].pk}&start=2020-06-01&end=2020-07-01"
    traces = api.get(f"/api/v1/compare/charts/series/{query}").json()["data"]
    assert [trace.get("meta") for trace in traces].count("data") == 1
    lines = [t for t in api.get(f"/api/v1/compare/charts/variance/{query}").json()["data"] if t.get("meta") == "line"]
    for job in pair:
        own = api.get(f"/api/v1/jobs/{job.pk}/charts/variance/{query}").json()["data"]
        (laid, *_) = (line for line in lines if line["name"].startswith(f"{job.pk}: {job.method}"))
        assert laid["y"] == next(trace["y"] for trace in own if trace.get("meta") == "line")
    assert lines[0]["line"]["color"] != lines[-1]["line"]["color"]


def test_jobs_on_other_data_or_without_a_result_can_be_among_them(api, site, pair, submit, upload, work, prices_csv):
    undated = upload(b"\n".join(line.split(b",")[1] for line in prices_csv.splitlines()))
    jobs = f"{pair[0].pk},{work(submit(undated)).pk},{submit().pk}"
    found = api.get(f"/api/v1/compare/?jobs={jobs}").json()
    assert found["differences"]["data"] == ["prices.csv", "data.csv", "prices.csv"]
    assert found["metrics"]["observations"] == [598, 598, None]
    assert "another kind of axis" in api.get(found["charts"]["variance"]).json()["layout"]["meta"]["note"]
    assert "have not finished" in site.get(found["page"]).text


@pytest.mark.parametrize("jobs", ["", "1", "1,01", "1,x", "998,999", "1," + "9" * 30, ",".join(map(str, range(1, 20)))])
def test_a_bad_list_of_jobs_is_refused(api, site, jobs):
    assert list(api.get(f"/api/v1/compare/?jobs={jobs}").json()) == ["jobs"]
    assert site.get(f"/compare/?jobs={jobs}").status_code == 400


def test_methods_and_a_sweep_on_a_dataset_are_queued_all_or_none(api, dataset):
    body = {"analysis": "volatility", "dataset": dataset.pk, "methods": ["ekf", "qmle"]}
    refused = api.post("/api/v1/compare/", body | {"sweep": {"setting": "first_row", "values": [1, 9_000]}})
    assert "For ekf, first_row 9000" in refused.json()["settings"]["first_row"][0]
    assert not Job.objects.exists()
    made = api.post("/api/v1/compare/", body | {"sweep": {"setting": "every", "values": [1, 5]}})
    assert made.status_code == 202
    assert made.json()["differences"] == {"settings.method": ["ekf", "qmle"] * 2, "settings.every": [1, 1, 5, 5]}


def test_the_legend_has_a_key_for_each_job_and_for_each_kind_of_line(api, pair):
    traces = api.get(f"/api/v1/compare/charts/coefficients/?jobs={pair[0].pk},{pair[1].pk}").json()["data"]
    keys = [trace["name"] for trace in traces if trace.get("showlegend", True)]
    assert [key.partition(",")[0] for key in keys] == [f"{pair[0].pk}: ekf", f"{pair[1].pk}: qmle", "Alpha", "Beta"]
    first, second = (trace["line"] for trace in traces if trace["name"].endswith("· Beta"))
    assert first["dash"] == second["dash"] != "solid"


def test_a_box_that_no_ticked_method_uses_keeps_its_default(site, dataset):
    address = f"/datasets/{dataset.pk}/compare/volatility/"
    sent = {"inputs.series": "Close", "settings.remove_mean": "on", "sweep.setting": "every", "sweep.values": "1, 2"}
    for method in ("qmle", "ekf"):
        assert site.post(address, sent | {"methods": [method]}).status_code == 302
    assert {job.method: job.settings["smooth"] for job in Job.objects.all()} == {"qmle": True, "ekf": False}
