"""MATLAB's objects, and what else a workspace holds. mat-io writes the files, and SciPy is the independent reader."""

from datetime import date, datetime
from pathlib import Path

import h5py
import matio
import numpy as np
import pandas as pd
import pytest
import scipy.io
import scipy.sparse
from matio.utils.matclass import MatlabOpaque

from estimation import InputError
from estimation.data import read
from estimation.data.formats.arrays import Variable
from estimation.data.formats.matlab import version5
from tests.estimation.data import files
from tests.estimation.data.damage import assert_survives_damage

pytestmark = [pytest.mark.usefixtures("in_process"), pytest.mark.filterwarnings("ignore:duration_to_mat")]

Y = [1.5, 2.5, 3.5]
DAYS = np.arange("2024-01-01", "2024-01-04", dtype="M8[D]").astype("M8[ms]")
DATES = [date(2024, 1, day) for day in (1, 2, 3)]
TABLE = pd.DataFrame(
    {
        "day": DAYS,
        "price (€)": [1.5, np.nan, 3.5],
        "site": pd.array(["Zürich", None, "🌊"], "string"),
        "kind": pd.Categorical(["b", None, "a"]),
        "lap": np.array([500, 1_500, 60_000], "m8[ms]"),
    }
)
ROWS = [(DATES[0], 1.5, "Zürich", "b", 0.5), (DATES[1], None, None, None, 1.5), (DATES[2], 3.5, "🌊", "a", 60)]


@pytest.fixture(params=["v7", "v7.3"])
def saved(request, tmp_path):
    def save(**variables):
        matio.save_to_mat(tmp_path / "a.mat", variables, version=request.param)
        return (tmp_path / "a.mat").read_bytes()

    return save


def strings(*words):
    return np.array(words, np.dtypes.StringDType())


def instance(class_name, **properties):
    return MatlabOpaque(properties=properties, classname=class_name, type_system="MCOS")


def column(*values):
    return np.array(values, float).reshape(-1, 1)


def cells(*rows):
    array = np.empty((len(rows), len(rows[0])), object)
    for place in np.ndindex(array.shape):
        array[place] = rows[place[0]][place[1]]
    return array


def test_a_table_with_each_kind_of_column(saved):
    dataset = read(saved(T=TABLE))
    assert (dataset.frame.columns, dataset.frame.rows(), dataset.warnings) == (list(TABLE), ROWS, ())


def test_a_timetable_in_a_struct(saved):
    times = DAYS + np.timedelta64(1_250, "ms")
    dataset = read(saved(run={"log": pd.DataFrame({"y": Y}, pd.Index(times, name="Time"))}))
    assert dataset.frame.to_dict(as_series=False) == {"Time": times.tolist(), "y": Y}
    assert dataset.reading["Variable"] == "run.log"


def struct(**fields):
    array = np.empty((1, 1), [(name, object) for name in fields])
    for name, value in fields.items():
        array[name][0, 0] = value
    return array


def regular(origin, step, rate):
    rule = struct(origin=origin, stepSize=step, sampleRate=column(rate))
    record = {"data": cells([column(*Y)]), "varNames": cells(["y"]), "dimNames": cells(["Time", "Variables"])}
    return instance("timetable", any=struct(**record, numRows=column(3), rowTimes=rule))


def test_a_timetable_with_a_sample_rate(saved):
    dataset = read(saved(T=regular(instance("duration", millis=column(2_000)), column(), 4)))
    assert (dataset.frame.to_dict(as_series=False), dataset.sampling.rate) == ({"Time": [2, 2.25, 2.5], "y": Y}, 4)


def test_a_timetable_that_steps_by_months(saved):
    step = instance("calendarDuration", components=struct(months=column(3), days=column(0), millis=column(0)))
    dataset = read(saved(T=regular(DAYS[:1], step, np.nan)))
    assert dataset.frame["Time"].to_list() == [date(2024, month, 1) for month in (1, 4, 7)]


@pytest.mark.parametrize(
    ("hours", "expected"), [([-9, 15, 39], [date(1970, 1, day) for day in (1, 2, 3)]), ([1, 2, 3], None)]
)
def test_a_datetime_with_a_zone_is_in_utc_unless_it_is_all_midnights(saved, hours, expected):
    times = instance("datetime", data=column(*hours) * 3_600_000, tz="Asia/Tokyo")
    expected = expected or [datetime(1970, 1, 1, hour) for hour in hours]
    assert read(saved(t=times, y=column(*Y))).frame["t"].to_list() == expected


def test_dates_and_text_follow_the_numbers_of_their_length(saved):
    content = saved(
        t=DAYS, site=strings("a", "b", "c"), note=strings("run 1"), z=np.array([Y, Y]), two=strings("x", "y")
    )
    dataset = read(content)
    assert dataset.frame.to_dict(as_series=False) == {"z 1": Y, "z 2": Y, "t": DATES, "site": ["a", "b", "c"]}
    assert dataset.reading["“note”"] == "run 1"
    assert dataset.warnings[-1] == "Left out: “two” (text of 1 × 2)."
    assert read(content, options={"variable": "z"}).frame.columns == ["z 1", "z 2", "t"]


def test_the_largest_of_tables_and_arrays_is_read_and_the_others_can_be_chosen(saved):
    content = saved(T=TABLE, x=np.arange(20.0))
    assert read(content).warnings == ("“x” was read. The option variable can choose “T”.",)
    assert read(content, options={"variable": "t"}).frame.rows() == ROWS
    assert read(content, options={"variable": 1}).frame.columns == ["x"]


def test_what_is_not_read_is_named_and_the_rest_is_read(saved):
    mask = scipy.sparse.csc_array(np.eye(30, dtype=bool))
    odd = instance("datetime", other=column(1))
    content = saved(y=column(*Y), ok=np.array([True, False, True]), mask=mask, f=instance("cfit", a=column(1)), t=odd)
    dataset = read(content)
    assert dataset.frame["y", "ok"].rows() == [(1.5, 1), (2.5, 0), (3.5, 1)]
    assert dataset.choices["variable"] in (["y", "ok"], ["ok", "y"])
    for words in ("“mask” (a sparse matrix)", "“f” (an object of the class cfit)", "datetime in a layout that is not"):
        assert words in dataset.warnings[0]


def test_a_file_of_objects_alone_is_refused_by_their_names(saved):
    with pytest.raises(InputError, match=r"only “ts” \(an object of the class timeseries\)\. In MATLAB"):
        read(saved(ts=instance("timeseries", a=column(1))))


def test_struct_arrays_and_cells(saved):
    plots = np.array([[(column(y), site) for y, site in zip(Y, "abc", strict=True)]], [("y", "O"), ("site", "O")])
    frame = read(saved(plots=plots, day=cells([str(day) for day in DATES]))).frame
    assert frame["plots.y", "plots.site", "day"].rows() == list(zip(Y, "abc", DATES, strict=True))


def test_a_sheet_of_cells_has_its_names_in_the_first_row(saved):
    raw = cells(["site", "y"], *([site, column(y)] for site, y in zip("abc", Y, strict=True)))
    assert read(saved(raw=raw)).frame.to_dict(as_series=False) == {"raw.y": Y, "raw.site": ["a", "b", "c"]}


def test_a_part_that_is_nested_too_deep_is_left_out(saved):
    history = {"x": np.arange(9.0)}
    for _ in range(30):
        history = {"previous": history}
    assert "nested more than 8" in read(saved(y=column(*Y), cfg=history)).warnings[0]


def test_a_cell_that_holds_itself(tmp_path):
    matio.save_to_mat(tmp_path / "a.mat", {"y": column(*Y), "c": cells([column(1, 2), column(3, 4)])})
    with h5py.File(tmp_path / "a.mat", "r+") as file:
        file["c"][...] = file["c"].ref
    assert read(tmp_path / "a.mat").frame.columns == ["y"]


def test_an_eeglab_set_without_its_samples_is_refused():
    with pytest.raises(InputError, match="EEGLAB"):
        read(files.mat(EEG={"data": "subject 1.fdt", "times": np.arange(9.0)}))


def test_a_struct_counts_towards_the_limit_before_it_is_unpacked(monkeypatch):
    monkeypatch.setenv("KALMANAC_MAX_UNPACKED_MB", "1")
    with pytest.raises(InputError, match="Unpacked"):
        read(files.mat(s={"x": np.zeros(200_000)}))


# Written by MATLAB itself, in versions 5.3 to 8 and in both byte orders.
SAMPLES = sorted((Path(scipy.io.matlab.__file__).parent / "tests" / "data").glob("test*_[5-8][._]*.mat"))


@pytest.mark.skipif(not SAMPLES, reason="SciPy is installed without its tests")
def test_the_numbers_in_scipys_samples_are_those_that_it_reads():
    compared = 0
    for path in (path for path in SAMPLES if "hdf5" not in path.name):
        variables, _ = version5.load(path.read_bytes())
        for name, expected in scipy.io.loadmat(path).items():
            if type(expected) is np.ndarray and expected.dtype.kind in "biufc" and not name.startswith("__"):
                assert isinstance(variables[name], Variable)
                np.testing.assert_array_equal(variables[name].load(), expected)
                compared += 1
    assert compared > 20


@pytest.mark.skipif(not SAMPLES, reason="SciPy is installed without its tests")
def test_function_handles_are_named_and_their_workspace_is_no_data():
    with pytest.raises(InputError, match=r"only “sqr” \(a function handle\)"):
        read(SAMPLES[0].with_name("some_functions.mat"))


@pytest.mark.skipif(not SAMPLES, reason="SciPy is installed without its tests")
@pytest.mark.parametrize("name", ["corrupted_zlib_data", "corrupted_zlib_checksum", "bad_miuint32", "malformed1"])
def test_scipys_damaged_samples_are_refused(name):
    with pytest.raises(InputError, match="damaged"):
        read(SAMPLES[0].with_name(f"{name}.mat"))


@pytest.mark.parametrize("is_compressed", [True, False])
def test_damage(tmp_path, is_compressed):
    variables = {"T": TABLE, "s": {"t": DAYS, "y": column(*Y), "c": cells(["a", column(1)])}}
    matio.save_to_mat(tmp_path / "a.mat", variables, version="v7", do_compression=is_compressed)
    assert_survives_damage((tmp_path / "a.mat").read_bytes())
