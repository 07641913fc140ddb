from dataclasses import replace
from pathlib import Path

import numpy as np
import polars as pl
import pytest

from estimation import InputError, NumericalError
from estimation.analyses import catalogue, run, simulate
from estimation.analyses.studies import batches
from estimation.analyses.studies.building import Sweep, design_study
from estimation.analyses.studies.design import Checked, Design, Quantity, Reason
from estimation.analyses.studies.papers import PAPERS
from estimation.analyses.studies.printed import MOVED, UNEXPLAINED
from estimation.analyses.studies.reporting import study_report
from estimation.analyses.studies.running import run_study
from estimation.analyses.studies.tally import Sample, Tally
from estimation.analyses.views import columns_shown


def design(scenario="garch-paper", **changes):
    usual = {"scenario_settings": {"length": 400}, "methods": ["ekf", "qmle"], "settings": {}, "sweep": None}
    return design_study(scenario, **usual | {"runs": 8, "seed": 3} | changes)


def figures(report, table="statistics", **where):
    return report.tables[table].filter(**where).row(0, named=True)


def test_each_run_is_the_job_that_its_seeds_give_and_every_method_sees_the_same_data():
    report = run_study(design())
    runs, errors = report.tables["runs"], []
    assert runs.group_by("run").agg(pl.col("data_seed").n_unique())["data_seed"].to_list() == [1] * 8
    assert runs["data_seed"].n_unique() == 8
    for row in runs.filter(method="ekf").iter_rows(named=True):
        data = simulate("garch-paper", settings={"length": 400}, seed=row["data_seed"])
        job = run("volatility", data, settings={"method": "ekf"}, seed=row["method_seed"])
        assert row["alpha"] == job.parameters["alpha"].value
        errors.append(job.tables["coefficients"]["alpha"].to_numpy() - 0.3)

    rmse = [figures(report, method=m, measure="alpha", statistic="rmse")["value"] for m in ("ekf", "qmle")]
    assert rmse[0] == pytest.approx(np.sqrt(np.mean((runs.filter(method="ekf")["alpha"].to_numpy() - 0.3) ** 2)))
    assert figures(report, "differences", measure="alpha")["value"] == pytest.approx(rmse[0] - rmse[1])
    curve = report.tables["study-alpha-rmse"].filter(x=400)
    assert curve["ekf"].item() == pytest.approx(np.sqrt(np.mean(np.square(errors), axis=0))[-1])
    assert 0.3 < curve["ekf claimed"].item() / curve["ekf"].item() < 3


def test_a_chart_says_which_methods_lie_hidden_under_another():
    report = run_study(design(methods=["ukf", "qmle", "ckf"]))
    caption = next(chart.caption for chart in report.charts if chart.title == "RMSE of alpha")
    assert caption.endswith("The line of ckf hides that of ukf.")
    assert not any("hides" in chart.caption for chart in run_study(design()).charts)


def test_how_a_study_is_cut_changes_no_figure_and_another_seed_does(monkeypatch):
    whole = run_study(design())
    monkeypatch.setattr(batches, "BATCH_SECONDS", 1e-3)
    assert len(batches.plan_batches(design())) == 16
    cut = run_study(design())
    assert all(whole.tables[name].equals(cut.tables[name]) for name in ("statistics", "differences", "runs"))
    assert run_study(design(seed=4)).findings != whole.findings


def test_a_sweep_shows_the_error_falling_as_one_over_the_root_of_the_length():
    report = run_study(design(methods=["qmle"], sweep=Sweep("scenario.length", [12_800, 400]), runs=15))
    chart = next(chart for chart in report.charts if chart.title == "alpha")
    short, long = report.tables[chart.table]["qmle"]
    assert (chart.log_x, chart.x_label) == (True, "Length (samples)")
    curve = next(chart for chart in report.charts if chart.title == "RMSE of alpha, at length 400 samples")
    assert (curve.diagnostic, chart.diagnostic) == (True, False)
    assert short / long == pytest.approx(32**0.5, rel=0.5)


def test_failures_are_counted_and_a_method_that_mostly_fails_is_not_the_best(monkeypatch):
    usual = catalogue.ANALYSES["volatility"]

    def fit(data, settings, seed, progress):
        if settings.method == "qmle" and seed % 4:
            raise NumericalError("it broke", 7)
        return usual.fit(data, settings, seed, progress)

    monkeypatch.setitem(catalogue.ANALYSES, "volatility", replace(usual, fit=fit))
    report = run_study(design())
    failed = sum(batches.seeds_of(3, run)[1] % 4 > 0 for run in range(8))
    assert figures(report, method="qmle", measure="failed")["value"] == failed / 8 > 0.5
    assert f"qmle {failed} of 8" in report.warnings[0]
    assert "the best is ekf" in report.findings[0]
    assert "row 7: it broke" in report.tables["study-reliability"]["First failure"][1]


def test_failing_on_the_hard_runs_does_not_make_a_method_the_best():
    tally, errors = Tally(design(runs=100)), np.repeat([1.0, 50.0], [60, 40])
    for cell, values in zip(tally.all_cells(), (np.where(errors < 2, 2 * errors, np.nan), errors), strict=True):
        cell.seconds[:], cell.measures["x"] = 1, Sample("x", "error", values, values * np.nan, values * np.nan)
        cell.failures = dict.fromkeys(np.flatnonzero(np.isnan(values)).tolist(), "it broke")
    assert "the best is qmle" in study_report(tally).findings[0]


def test_a_sweep_of_a_methods_setting_is_paired_too():
    report = run_study(design(methods=["ekf"], sweep=Sweep("process_noise", [0, 0.05])))
    difference = figures(report, "differences", measure="variance")
    assert (difference["case"], difference["other_case"], difference["value"] < 0) == ("0", "0.05", True)


def report_beside(printed, errors, **checked):
    """A mean and an RMSE of 100 runs. A reason was checked for the mean, when it was 10 ± 0.2."""
    plain = design(methods=["qmle"], runs=len(errors))
    (experiment,) = plain.experiments
    (case,) = experiment.cases
    then = {"case": "", "arm": "qmle", "quantity": "mean", "runs": 100, "value": 10, "lower": 9.8, "upper": 10.2}
    table = {
        "cases": [case.model_copy(update={"arms": [case.arms[0].model_copy(update={"printed": printed})]})],
        "printed_runs": 100,
        "quantities": [Quantity(heading=name, measure="x", statistic=name, unit=0.01) for name in ("mean", "rmse")],
        "reasons": [Reason(text="A misprint.", checked=[Checked(**then | checked)])],
    }
    tally = Tally(plain.model_copy(update={"experiments": [experiment.model_copy(update=table)]}))
    (cell,) = tally.all_cells()
    cell.seconds[:], cell.measures["x"] = 1, Sample("x", "error", 0.01 * errors, errors * np.nan, errors * np.nan)
    return study_report(tally)


SPREAD = np.tile([-1.0, 1.0], 50)  # its mean has a standard error of 0.1


def test_a_reason_is_shown_only_for_the_figure_for_which_it_was_checked():
    report = report_beside(["20", "20"], 10 + SPREAD)
    assert report.tables["paper"][["printed", "agrees"]].rows() == [(0.2, False)] * 2
    assert report.tables["study-paper"]["mean"][0].endswith("\n(20) †1")
    assert report.listings[0].notes == ["†1 A misprint.", f"†2 {UNEXPLAINED}"]
    assert report.findings[0].endswith("No cause is known for 1 of them.")
    for elsewhere in ({"arm": "ekf"}, {"case": "5,000"}):
        assert report_beside(["20", ""], 10 + SPREAD, **elsewhere).tables["paper"]["reason"].item() == UNEXPLAINED


@pytest.mark.parametrize(
    ("printed", "errors", "reason"),
    [
        ("10", 10 + SPREAD, None),
        ("-", 10 + SPREAD, "A misprint."),
        ("20", 10.3 + SPREAD, "A misprint."),  # 2.1 standard errors of the difference away
        ("20", 10.6 + SPREAD, MOVED),
        ("20", 9.4 + SPREAD, MOVED),
        ("20", 10.6 + SPREAD[:10], "A misprint."),  # fewer runs scatter more
        ("20", 11 + 10 * SPREAD, MOVED),  # a wider interval of its own is no excuse
        ("10.1", 10.3 + SPREAD / 10, MOVED),  # near enough, but on the other side of the printed figure
        ("20", np.nan * SPREAD, MOVED),
    ],
)
def test_a_reason_is_withheld_once_our_figure_has_moved(printed, errors, reason):
    assert report_beside([printed, ""], errors).tables["paper"]["reason"].item() == reason


def test_a_design_that_the_release_stored_runs_and_runs_again_without_its_unchecked_reasons():
    stored = Design.model_validate_json(Path(__file__).with_name("design_of_5c84d83.json").read_bytes())
    queued_again = Design.model_validate_json(stored.model_dump_json())
    assert queued_again == stored
    report = run_study(queued_again)
    assert (report.metrics["fits"], report.metrics["failed"], report.metrics["printed_figures"]) == (22, 0, 36)
    # Its two runs are too few for any figure to differ.
    table = stored.experiments[0]
    longer = table.model_copy(update={"runs": 20, "cases": table.cases[:1]})
    report = run_study(stored.model_copy(update={"experiments": [longer]}))
    assert set(report.tables["paper"]["reason"]) == {None, UNEXPLAINED}


@pytest.mark.parametrize(
    ("changes", "field", "said"),
    [
        ({"scenario": "wti-oil"}, "scenario", "real data"),
        ({"methods": ["ekff"]}, "methods", "Did you mean “ekf”"),
        ({"runs": 1}, "runs", "from 2"),
        ({"scenario_settings": {"length": 1}}, "scenario_settings.length", "greater than"),
        ({"sweep": Sweep("lenght", [1, 2])}, "sweep.setting", "no setting"),
        ({"sweep": Sweep("horizon", [5, 5])}, "sweep.values", "different values"),
        ({"sweep": Sweep("horizon", [5, -1])}, "sweep.values", "-1: Must be"),
        ({"settings": {"first_row": 999}}, "settings.first_row", "For ekf: The data has only 400 rows"),
        (
            {"runs": 100_000, "scenario_settings": {"length": 100_000}},
            "runs",
            "200,000 fits, and would take about 8 hours",
        ),
    ],
)
def test_a_study_that_cannot_run_is_refused_by_name(changes, field, said):
    with pytest.raises(InputError) as refusal:
        batches.plan_batches(design(**changes))
    assert said in refusal.value.problems[field]


@pytest.mark.slow
@pytest.mark.parametrize("paper", PAPERS.values(), ids=PAPERS)
def test_every_paper_is_within_the_limits_and_gives_each_of_its_figures(paper):
    assert sum(batch.seconds for batch in batches.plan_batches(paper.design())) < 3_600
    whole = paper.design(runs=2)
    first_cases = [part.model_copy(update={"cases": part.cases[:1]}) for part in whole.experiments]
    report = run_study(whole.model_copy(update={"experiments": first_cases}))
    assert report.metrics["failed"] < report.metrics["fits"] / 10
    for view in [*report.charts, *report.listings]:
        assert all(names <= set(report.tables[table].columns) for table, names in columns_shown(view).items())
    for part in whole.experiments:
        measured = set(report.tables["statistics"].filter(experiment=part.name)["measure"])
        assert {*(part.measures or ()), *(quantity.measure for quantity in part.quantities)} <= measured
        assert all(
            any(chart.name.startswith(f"{part.name}-{name}") for chart in report.charts) for name in part.curves or ()
        )
        assert all(len(arm.printed) in (0, len(part.quantities)) for case in part.cases for arm in case.arms)
