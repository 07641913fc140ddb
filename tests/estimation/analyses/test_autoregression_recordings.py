"""Recordings as they come from instruments, and the links that the report claims."""

import numpy as np
import pytest
from scipy import signal

from estimation import InputError
from estimation.analyses import run
from estimation.analyses.views import columns_shown

RATE, ROWS = 200, 2_400
SECONDS = np.arange(ROWS) / RATE
WHITE = np.random.default_rng(0).standard_normal((3, ROWS + 200))
A, B, C = signal.lfilter([1], [1, -2 * 0.97 * np.cos(2 * np.pi * 12 / RATE), 0.97**2], WHITE)[:, 200:]


def analyse(table, **settings):
    report = run("auto", table, settings={"windows": 0, **settings})
    assert report.analysis == "autoregression"
    for view in [*report.charts, *report.listings]:
        assert all(names <= set(report.tables[table].columns) for table, names in columns_shown(view).items())
    return report


def said(report, words):
    return any(words in warning for warning in report.warnings)


def channels(report):
    return report.tables["channels"]["channel"].to_list()


def assert_one_rhythm_and_no_link(report):
    assert report.tables["poles"]["frequency"][0] == pytest.approx(12, abs=0.5)
    assert not report.tables["connections"]["significant"].any()
    assert not any("strongest" in finding for finding in report.findings)


def test_every_channel_is_taken_and_only_the_true_link_is_named():
    columns = np.random.default_rng(1).standard_normal((11, 1_000))
    columns[10, 1:] += 0.5 * columns[9, :-1]
    report = analyse({f"e{number}": column for number, column in enumerate(columns, 1)})
    assert report.tables["connections"].filter("significant")["from", "to"].rows() == [("e10", "e11")]
    assert any("1 link is significant" in finding and "“e10” → “e11”" in finding for finding in report.findings)
    responses = report.tables["impulse_responses"]
    assert responses["10_to_11"][1] == pytest.approx(0.5, abs=0.1)
    assert (responses["10_to_11_upper"] - responses["10_to_11"])[1] == pytest.approx(1.96 / 1_000**0.5, rel=0.15)
    assert report.tables["variance_decomposition"]["10_to_11"][-1] == pytest.approx(0.2, abs=0.06)


def test_counters_triggers_and_labels_are_named_and_left_out():
    count = np.arange(ROWS)
    others = {
        "Sample Index": count % 256,
        "tick": count % 128,
        "Trigger": 8 * (count % 300 == 0),
        "eyes": count // 500 % 2,
    }
    report = analyse({"x": A, "y": B, "z": C, **others})
    assert channels(report) == ["x", "y", "z"]
    assert all(said(report, f"“{name}”") for name in others)
    assert "eyes" in channels(analyse({"a": A, "b": B, "eyes": others["eyes"]}, keep_all_channels=True, order=2))


def test_channels_beyond_what_the_rows_allow_are_named():
    report = analyse(
        {
            f"e{number}": column
            for number, column in enumerate(
                WHITE[0, :2_400].reshape(-1, 120).tolist() + WHITE[1, :1_440].reshape(-1, 120).tolist()
            )
        }
    )
    assert len(channels(report)) == 30
    assert said(report, "120 rows allow 30 channels, so “e30” and “e31”")


def test_stamps_in_bunches_still_give_hertz():
    report = analyse({"time (ms)": np.arange(ROWS) // 12 * 60.0, "a": A, "b": B})
    assert_one_rhythm_and_no_link(report)
    assert said(report, "average rate")


@pytest.mark.parametrize("clock", [{"seconds": SECONDS}, {}])
def test_drift_is_removed_and_voltages_stay_voltages(clock):
    report = analyse({**clock, "a": A + 9_000 + 80 * SECONDS, "b": B + 500 + 9 * SECONDS**2})
    assert report.tables["channels"]["transform"].to_list() == ["none", "none"]
    assert report.tables["channels"]["variance"].to_list() == pytest.approx([A.var(), B.var()], rel=0.03)
    assert report.metrics["links"] == 0
    assert said(report, "Drift below")


@pytest.mark.parametrize("mains", [50, 60])
def test_wandering_hum_is_named_and_removed_even_across_gaps(mains):
    phase = 2 * np.pi * (mains + 0.03) * SECONDS + 0.3 * np.sin(0.5 * SECONDS)
    table = {"seconds": SECONDS, "a": A + 30 * np.sin(phase) + 3 * np.sin(3 * phase), "b": B + 20 * np.cos(phase)}
    table["a"][1_000:1_003] = np.nan
    report = analyse(table)
    assert_one_rhythm_and_no_link(report)
    assert said(report, f"Mains hum at {mains} Hz")
    assert np.nanstd(report.tables["signals"]["observed_2"].to_numpy() - B) < 0.3
    kept = analyse(table, remove_mains=False, method="least-squares", order=6)
    assert kept.tables["poles"]["frequency"][0] == pytest.approx(mains, abs=0.2)


def test_a_clean_recording_is_left_as_it_is():
    report = analyse({"seconds": SECONDS, "a": A, "b": B})
    np.testing.assert_array_equal(report.tables["signals"]["observed_1"], A)
    assert len(report.warnings) == 2  # the choice of the analysis, and of its columns


def test_filtered_channels_are_decimated_and_keep_their_hertz():
    a, b = signal.sosfiltfilt(signal.butter(4, [1, 30], "band", fs=RATE, output="sos"), [A, B])
    report = analyse({"seconds": SECONDS, "a": a, "b": b})
    assert said(report, "decimated")
    assert "rhythm is at 12" in report.findings[0] or "rhythm is at 11.9" in report.findings[0]
    assert (report.charts[0].name, report.metrics["rhythm_frequency"]) == ("spectra", pytest.approx(12, abs=0.15))
    assert report.metrics["links"] == 0
    assert analyse({"seconds": SECONDS, "a": a, "b": b}, decimate=False).metrics["observations"] == ROWS


def test_an_average_reference_is_noticed_through_rounding():
    a, b, c = np.round([A, B, C] - np.mean([A, B, C], axis=0), 1)
    report = analyse({"seconds": SECONDS, "a": a, "b": b, "c": c})
    assert channels(report) == ["a", "b"]
    assert said(report, "sum to zero but for rounding")
    assert_one_rhythm_and_no_link(report)


def test_a_sensor_that_comes_off_leaves_a_gap_but_blinks_stay():
    off = (SECONDS > 5) & (SECONDS < 5.5)
    table = {"seconds": SECONDS, "a": np.where(off, -3_000 + WHITE[2, :ROWS], A), "b": B}
    report = analyse(table)
    np.testing.assert_array_equal(np.isnan(report.tables["signals"]["observed_1"].to_numpy()), off)
    assert said(report, "sensor comes off")
    assert not report.doubts
    assert_one_rhythm_and_no_link(report)
    quick = {"method": "least-squares", "order": 2}
    assert not said(analyse(table, keep_bad_values=True, **quick), "sensor comes off")
    for event in (np.exp(-(((SECONDS - 5) / 0.1) ** 2)), (SECONDS > 5) * np.exp(-10 * np.abs(SECONDS - 5))):
        assert not said(analyse(table | {"a": A + 600 * event}, **quick), "sensor comes off")


def test_links_between_sensors_that_share_their_sources_come_with_that_warning():
    slow = signal.lfilter([1], [1, -0.5], 5 * WHITE[1, :ROWS])
    mixed = analyse({"seconds": SECONDS, "a": A + 0.5 * slow, "b": slow + 0.5 * A}, method="least-squares")
    driven = analyse({"seconds": SECONDS, "a": A, "b": slow + 0.5 * np.roll(A, 1)}, method="least-squares")
    for report in (mixed, driven):
        verdict = next(finding for finding in report.findings if "significant" in finding)
        assert report.metrics["links"] > 0
        assert ("at the same instant" in verdict) == (report is mixed)


def test_a_season_that_months_share_is_no_link():
    months = np.arange("2000-01", "2020-01", dtype="datetime64[M]").astype("datetime64[D]")
    a, b = WHITE[:2, :240] + 3 * np.sin(2 * np.pi * (np.arange(240) - np.array([[0], [2]])) / 12)
    robust, plain = (
        run("autoregression", {"month": months, "a": a, "b": b}, settings={"order": 2, **settings})
        for settings in ({"method": "least-squares"}, {"method": "least-squares", "robust_links": False})
    )
    assert (robust.metrics["links"], plain.metrics["links"]) == (0, 2)
    assert said(robust, "there is a seasonal pattern. That ruled out 2 links")


def test_a_tone_that_never_fades_is_named():
    tone = 1e4 * np.sin(2 * np.pi * 31 * SECONDS)
    report = analyse({"seconds": SECONDS, "a": A + tone * (1 + SECONDS / 100), "b": B}, order=6, method="least-squares")
    assert "pure tone at 31 Hz" in report.findings[0]


@pytest.mark.parametrize("kind", ["amounts", "answers"])
def test_a_survey_is_not_taken_for_a_recording(kind):
    a, b, c = np.exp(WHITE) if kind == "amounts" else np.digitize(WHITE, [-1, 0, 1])
    with pytest.raises(InputError, match="if the rows follow one another in time"):
        run("auto", {"income": a, "rent": b, "food": c})


def test_a_numbered_item_is_a_group_and_no_channel():
    store, item, day = np.indices((2, 3, 60)).reshape(3, -1)
    table = {"date": np.datetime64("2020-01-01") + day, "store": store, "item": item, "sales": A[:360] + 50 * item}
    report = run("autoregression", table, settings={"method": "least-squares"})
    assert (report.metrics["groups"], channels(report)[:2]) == (6, ["sales", "sales"])


def test_padding_is_no_signal():
    report = analyse({"a": np.append(A, np.zeros(50)), "b": np.append(B, np.zeros(50))})
    assert report.metrics["observations"] == ROWS


@pytest.mark.parametrize("layout", ["in turn", "interleaved"])
def test_epochs_are_pooled_in_one_model(layout):
    shuffled = np.random.default_rng(0).permutation(np.arange(ROWS).reshape(60, 40)).ravel()
    table = {"epoch": np.arange(ROWS) // 40, "time": np.arange(ROWS) % 40 / RATE, "a": A[shuffled], "b": B[shuffled]}
    rows = np.arange(ROWS) if layout == "in turn" else np.argsort(table["time"], kind="stable")
    report = analyse({name: column[rows] for name, column in table.items()}, holdout=0.1)
    assert "groups" not in report.tables
    assert any("in 54 trials" in finding or "in 55 trials" in finding for finding in report.findings)
    assert_one_rhythm_and_no_link(report)
    assert report.tables["poles"]["modulus"][0] == pytest.approx(0.97, abs=0.012)
    assert report.tables["channels"]["holdout_rmse"].to_list() == pytest.approx([1, 1], abs=0.15)


def test_tickers_stay_groups():
    table = {"ticker": np.repeat(["P", "Q"], ROWS // 2), "time": np.tile(SECONDS[: ROWS // 2], 2), "a": A, "b": B}
    assert analyse(table).metrics["groups"] == 2
