import json

import numpy as np
import polars as pl
import pytest

from estimation import InputError
from estimation.analyses import run, simulate
from estimation.analyses.detection import DETECTION
from estimation.core.progress import ignore_progress
from estimation.data import Dataset
from estimation.detection import detect, simulate_sea
from tests.estimation.detection.references import swell, tone, white

METHODS = list(DETECTION.methods)


def cells(iq, **more):
    return Dataset.from_columns({f"bin {index + 1}": column for index, column in enumerate(iq.T)} | more)


def said(report, words):
    return any(words in sentence for sentence in (*report.findings, *report.warnings))


def with_target(pulses=3_200, count=3):
    iq = swell(pulses, count)
    iq[2_400:2_416, 1] += 20 * tone(16, -0.25)
    return iq


@pytest.mark.parametrize("method", METHODS)
def test_a_target_is_placed_in_time_range_and_doppler_whatever_the_units(method):
    iq, settings = with_target(), {"method": method, "dwell_length": 16, "cell_size": 15, "first_range": 2_000}
    settings |= {"particles": 8} if method == "multiple-pf" else {}
    reports = [
        run("detection", cells(iq * unit, time=np.arange(3_200) / 1_000), settings=settings) for unit in (1e-6, 1e6)
    ]
    small, large = (report.tables["detections"] for report in reports)
    best = small.filter(pl.col("strength") == pl.col("strength").max()).row(0, named=True)
    assert (best["time"], best["range"], best["cell"], best["pulse"]) == (2.4, 2_015, 2, 2_401)
    assert best["doppler"] == (None if method == "garch" else pytest.approx(-250))
    assert large["statistic"].to_numpy() == pytest.approx(small["statistic"].to_numpy(), abs=1e-5)


def test_the_report_has_every_part():
    report = run("detection", cells(with_target()), settings={"inject_scr": -10})
    assert {chart.name for chart in report.charts} == {
        *("statistic", "range-time", "range-doppler", "doppler-time", "cells"),
        *("detection-curve", "roc", "amplitudes", "spectrum", "covariance"),
    }
    tables, metrics = report.tables, report.metrics
    outside = tables["detections"].filter(~pl.col("in_calibration")).height
    assert metrics["alarm_rate_lower"] < metrics["alarm_rate"] == outside / 300 < metrics["alarm_rate_upper"]
    assert tables["spectrum"].sort("mean")["doppler"][-1] == pytest.approx(0.1, abs=0.02)
    assert tables["detection_curve"].filter(scr=-10)["pd"][0] == metrics["injected_pd"]
    assert tables["detection_curve"]["pd"][0] < 0.3 < 0.9 < tables["detection_curve"]["pd"][-1]
    assert tables["roc"].filter(pfa=0.01)["pd"][0] == metrics["injected_pd"]
    assert tables["roc"]["pd"].is_sorted()
    assert metrics["alarm_rate"] == run("detection", cells(with_target())).metrics["alarm_rate"]


@pytest.mark.parametrize("method", ["texture", "multiple-pf", "amf"])
def test_the_covariance_is_that_of_the_clutter_in_the_datas_units(method):
    iq = 50 * simulate_sea(seed=0, dwells=200, texture_shape=1e6, target="none").iq
    snapshots = iq.reshape(200, 99)
    measured = snapshots.T @ snapshots.conj() / 200
    estimate = detect(iq, method=method, dwell_length=9, chirp_length=6).covariance
    assert np.linalg.norm(estimate - measured) < 0.6 * np.linalg.norm(measured)


def test_one_cell_gets_its_doppler_over_time_and_not_over_range():
    names = {chart.name for chart in run("detection", cells(swell(3_200, 1))).charts}
    assert names & {"doppler-time", "range-doppler"} == {"doppler-time"}


def test_a_staying_injection_shows_which_method_learns_a_target():
    settings = {"inject_scr": -5, "inject_doppler": -0.25, "inject_staying": True, "inject_fluctuating": False}
    kept, learnt = (detect(swell(4_800), method=method, **settings).injection.pd for method in ("texture", "ca-cfar"))
    assert kept.value > 0.9 > 0.1 > learnt.value


def test_a_scenario_needs_no_settings_and_is_judged_against_its_truth():
    scene = simulate("sea-clutter", settings={"dwells": 600, "scr": 25, "target": "brief"})
    for decision in ("bin", "cell", "dwell"):
        report = run("detection", scene, settings={"first_row": 4, "decision": decision})
        assert (report.metrics["dwell_length"], report.metrics["cells"]) == (9, 6)
        assert report.metrics["pd"] > 0.85
        assert report.metrics["false_alarm_rate"] < min(report.metrics["alarm_rate"], 0.04)
    assert said(report, "range walk of 1")
    assert said(report, "first dwell has only 6")


@pytest.mark.parametrize("injected", [{}, {"inject_scr": 7}])
def test_a_study_measures_what_the_report_shows(injected):
    scene = simulate("sea-clutter", settings={"dwells": 200})
    plan = DETECTION.plan(scene, {}, {"method": "ca-cfar", **injected}, 0)
    data = DETECTION.check(scene.frame, plan)
    scan = DETECTION.fit(data, plan.settings, 0, ignore_progress)
    evaluation = DETECTION.evaluate(data, scan, plan.settings, scene, ignore_progress)
    report = DETECTION.run(scene.frame, plan)
    names = ["injected_pd"] * bool(injected) + ["pd", "false_alarm_rate"]
    assert [(one.name, one.value) for one in evaluation.measures] == [(name, report.metrics[name]) for name in names]
    assert len(evaluation.curves) == 2 * bool(injected)
    for curve, table in zip(evaluation.curves, ("roc", "detection_curve"), strict=False):
        is_known = ~np.isnan(curve.values)
        assert list(zip(curve.x[is_known], curve.values[is_known], strict=True)) == report.tables[table][:, :2].rows()


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("shape", [(1, 400), (16, 60), (640, 1)], ids=["range-line", "one-dwell", "one-cell"])
def test_every_method_takes_every_shape(method, shape):
    iq = white(shape)
    pulse, cell = (0, shape[1] - 9) if shape[1] > 1 else (560, 0)
    iq[pulse : pulse + 16, cell] += 30
    settings = {"method": method} | ({"references": 20} if "amf" in method or "anmf" in method else {})
    if method == "anmf" and shape[0] == 1:
        with pytest.raises(InputError, match="two pulses or more"):
            run("detection", cells(iq), settings=settings)
        return
    report = run("detection", cells(iq), settings=settings)
    assert report.tables["detections"].filter(cell=cell + 1, pulse=pulse + 1).height == 1
    json.dumps(report.summary(), allow_nan=False)


def test_a_range_line_may_run_down_a_column():
    line = white((5_000,))
    line[4_000] = 20
    settings = {"rows_are": "range-cells", "method": "os-cfar", "pfa": 1e-6, "first_row": 1_001, "inject_scr": 20}
    report = run("detection", Dataset.from_columns({"i": line.real, "q": line.imag}), settings=settings)
    assert report.tables["detections"]["range"].to_list() == [4_001]
    assert 0.6 < report.metrics["injected_pd"] < 0.9
    assert said(report, "rests on the clutter being Gaussian")


@pytest.mark.parametrize("named", [2, "2", [2, 3], "2-3", " 3, 2 "])
def test_named_cells_calibrate_and_the_others_are_counted(named):
    report = run("detection", cells(with_target()), settings={"clutter_cells": named, "method": "ca-cfar"})
    count = report.tables["cells"]["calibrates"].sum()
    assert report.tables["cells"]["calibrates"].to_list() == [False, True, count == 2]
    assert (report.metrics["calibration_decisions"], report.metrics["decisions"]) == (200 * count, 200 * (3 - count))


def test_named_rows_are_those_of_the_file():
    settings = {"clutter_rows": "1601-3200", "first_row": 801, "method": "ca-cfar"}
    report = run("detection", cells(with_target()), settings=settings)
    assert said(report, "pulses 1,601 to 3,200")
    assert report.metrics["decisions"] == 50 * 3


def test_it_says_when_the_data_cannot_show_the_rate():
    data = cells(with_target())
    assert said(run("detection", data, settings={"pfa": 1e-5}), "cannot support a false-alarm probability of 1e-05")
    assert not said(run("detection", data, settings={"pfa": 0.1}), "cannot support")
    everything = run("detection", data, settings={"clutter_cells": "1-3"})
    assert everything.metrics["alarm_rate"] is None
    assert said(everything, "All the data went into the calibration")


@pytest.mark.parametrize("method", ["texture", "weibull", "garch", "ca-cfar", "amf"])
def test_gaps_and_dropouts_are_left_untested_and_raise_no_alarms_around_them(method):
    iq = swell(6_400, 2)
    iq[:40], iq[3_500, 1], iq[4_000:5_600, 0] = np.nan, np.nan, 0
    report = run("detection", cells(iq), settings={"method": method, "dwell_length": 16})
    assert report.tables["cells"]["decisions"].to_list() == [400 - 3 - 100, 400 - 3 - 1]
    assert report.tables["detections"].filter(pl.col("pulse").is_between(5_600, 5_800), cell=1).height <= 2
    assert said(report, "Values are missing")
    assert said(report, "stand still")


def test_raw_counts_are_corrected_unless_that_is_turned_off_and_clipping_is_noticed():
    iq = 20 * swell(16_000)[:, 0]
    iq[12_000:12_016] = 1_000 + 1_000j
    counts = {"I": (137 + iq.real + 0.1 * iq.imag).round().clip(0, 255), "Q": (137 + iq.imag).round().clip(0, 255)}
    report = run("detection", Dataset.from_columns(counts))
    assert said(report, "An offset of 137")
    assert said(report, "seems to clip")
    assert 12_001 in report.tables["detections"]["pulse"]
    raw = run("detection", Dataset.from_columns(counts), settings={"iq_correction": False})
    assert raw.tables["spectrum"].sort("median")["doppler"][-1] == 0


@pytest.mark.parametrize(
    ("names", "guessed"),
    [
        (["column 1", "column 2"], {"i": ["column 1"], "q": ["column 2"]}),
        (["Q (V)", "I (V)"], {"i": ["I (V)"], "q": ["Q (V)"]}),
        (["i1", "i2", "q1", "q2"], {"i": ["i1", "i2"], "q": ["q1", "q2"]}),
        (["bin 1.i", "bin 1.q"], {"i": ["bin 1.i"], "q": ["bin 1.q"]}),
        (["open", "close", "dwell"], {}),
        (["column 1", "column 2", "column 3"], {}),
    ],
)
def test_columns_are_guessed_only_where_they_look_like_a_radars(names, guessed):
    data = Dataset.from_columns(dict(zip(names, white((len(names), 50)).real, strict=True)))
    assert DETECTION.guess(data.columns, {}) == guessed


@pytest.mark.parametrize(
    ("settings", "field", "words"),
    [
        ({"clutter_cells": "4"}, "clutter_cells", "run from 1 to 3"),
        ({"clutter_cells": "3-1"}, "clutter_cells", "rising span"),
        ({"clutter_cells": "2", "decision": "dwell"}, "clutter_cells", "Name rows"),
        ({"clutter_rows": "5-20"}, "clutter_rows", "no whole dwell"),
        ({"chirp_length": 4}, "chirp_length", "longer than the 3 range cells"),
        ({"last_row": 100, "dwell_length": 128}, "dwell_length", "only 100 pulses"),
        ({"threshold": "closed-form"}, "threshold", "no threshold in closed form"),
        ({"method": "amf", "references": 8}, "references", "17 references or more"),
        ({"method": "ca-cfar", "references_along": "range"}, "references", "room for 0"),
        ({"inject_scr": 0, "inject_cell": 4}, "inject_cell", "run from 1 to 3"),
        ({"inject_scr": 0, "inject_staying": True, "clutter_cells": 1}, "inject_staying", "outside the calibration"),
    ],
)
def test_settings_that_do_not_suit_the_data_are_refused_beside_their_field(settings, field, words):
    with pytest.raises(InputError) as refusal:
        run("detection", cells(with_target()), settings=settings)
    assert words in refusal.value.problems[f"settings.{field}"]


@pytest.mark.parametrize(
    ("value", "words"),
    [(1 + 1j, "“bin 2” is constant"), (np.nan, "“bin 2” is empty"), (np.inf, "“bin 2” is infinite in row 1")],
)
def test_a_useless_column_is_refused_by_name(value, words):
    iq = white((100, 2))
    iq[:, 1] = value
    with pytest.raises(InputError, match=words):
        run("detection", cells(iq), inputs={"iq": [1, 2]})


def test_too_little_data_and_too_much_work_are_refused():
    with pytest.raises(InputError, match="20 samples, and at least 32"):
        run("detection", cells(white((10, 2))))
    with pytest.raises(InputError, match="too much for one job"):
        run("detection", cells(white((16, 400))), settings={"method": "multiple-pf", "particles": 2_000})
