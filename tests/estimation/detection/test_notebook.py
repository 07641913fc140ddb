"""What a notebook relies on: frames as input, and results that can be kept and read."""

import copy
import inspect
import pickle
from dataclasses import asdict

import numpy as np
import pandas as pd
import polars as pl
import pytest

from estimation import InputError, detection
from estimation.data import Dataset
from estimation.detection import detect, simulate_garch_clutter, simulate_sea
from estimation.detection.settings import METHODS
from tests.estimation.detection.references import swell

DATES = pd.date_range("2020-01-01", periods=640, freq="ms")


def samples():
    iq = swell(640, 3)
    iq[500:520, 1] += 20
    iq[100, 2] = np.nan
    return iq


def structs(iq):
    return Dataset.from_columns({f"cell {index}": column for index, column in enumerate(iq.T)}).frame


def read_only(iq):
    iq = np.asfortranarray(iq)
    iq.flags.writeable = False
    return iq


FORMS = {
    "read-only Fortran order": read_only,
    "pandas": lambda iq: pd.DataFrame(iq, index=DATES),
    "pandas with dates": lambda iq: pd.DataFrame(iq).assign(time=DATES),
    "pandas with NA": lambda iq: pd.DataFrame(np.where(np.isnan(iq), pd.NA, iq)),
    "polars": structs,
    "polars with dates": lambda iq: structs(iq).insert_column(0, pl.Series("time", DATES.to_numpy())),
}


@pytest.mark.parametrize("method", ["texture", "multiple-pf", "garch", "amf"])
@pytest.mark.parametrize("form", FORMS)
def test_a_frame_gives_the_numbers_of_its_array(form, method):
    settings = {"method": method, "dwell_length": 4, "particles": 4}
    np.testing.assert_equal(asdict(detect(FORMS[form](samples()), **settings)), asdict(detect(samples(), **settings)))


def test_a_series_is_the_pulses_of_one_cell():
    iq = samples()[:, 2]
    parts = pl.DataFrame({"q": iq.imag, "i": iq.real}, nan_to_null=True).to_struct()
    for series in (pd.Series(iq, index=DATES), parts):
        np.testing.assert_equal(asdict(detect(series, "ca-cfar")), asdict(detect(iq, "ca-cfar")))


@pytest.mark.parametrize("frame", [pd.DataFrame, pl.DataFrame])
def test_a_frame_of_real_numbers_is_refused(frame):
    with pytest.raises(InputError, match="must be complex"):
        detect(frame(samples().real))


@pytest.mark.parametrize("kind", [np.array, pd.Series, pd.Index, pl.Series])
def test_cells_of_clutter_may_be_named_by_any_kind_of_array(kind):
    assert detect(samples(), "ca-cfar", clutter_cells=kind([1, 3])).calibration[0].tolist() == [True, False, True]


@pytest.mark.parametrize("method", METHODS)
def test_a_result_is_copied_whole_and_owes_nothing_to_the_callers_array(method):
    iq = samples()
    result = detect(iq, method, dwell_length=4, particles=4, inject_scr=5, progress=lambda share: None)
    np.testing.assert_equal(iq, samples())
    expected = asdict(result)
    iq[:] = 0
    for kept in (result, pickle.loads(pickle.dumps(result)), copy.copy(result), copy.deepcopy(result)):
        np.testing.assert_equal(asdict(kept), expected)
        assert (kept.threshold, kept.alarm_rate) == (result.threshold, result.alarm_rate)


def test_a_scene_is_copied_whole():
    for scene in (simulate_sea(seed=0, dwells=4), simulate_garch_clutter(seed=0, pulses=4)):
        for kept in (pickle.loads(pickle.dumps(scene)), copy.copy(scene), copy.deepcopy(scene)):
            np.testing.assert_equal(asdict(kept), asdict(scene))


@pytest.mark.parametrize("pulses", [48, 640])
def test_every_record_is_exported_and_prints_in_a_few_lines(pulses):
    result = detect(samples()[:pulses], "ca-cfar", dwell_length=4, inject_scr=5, inject_doppler=0.1)
    parts = (result.alarms, result.threshold, result.alarm_rate, result.injection)
    for record in (result, *parts, simulate_sea(seed=0, dwells=4)):
        assert type(record).__name__ in detection.__all__
        lines = repr(record).splitlines()
        assert len(lines) <= 12
        assert max(map(len, lines)) <= 115


@pytest.mark.parametrize("function", [detect, simulate_sea, simulate_garch_clutter])
def test_help_explains_every_keyword(function):
    arguments = inspect.getdoc(function).partition("Args:")[2].partition("Returns:")[0]
    assert [name for name in inspect.signature(function).parameters if f"\n    {name}: " not in arguments] == []


@pytest.mark.parametrize(
    ("keyword", "value", "words"),
    [("pfa", 2, "pfa must be less than"), ("method", "os-cfr", "Did you mean “os-cfar”"), ("model", 1, "no setting")],
)
def test_a_bad_keyword_is_refused_by_name(keyword, value, words):
    with pytest.raises(InputError, match=words) as refusal:
        detect(samples(), **{keyword: value})
    assert list(refusal.value.problems) == [f"settings.{keyword}"]
