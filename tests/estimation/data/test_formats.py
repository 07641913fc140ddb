import gzip
import json
from datetime import date, datetime

import h5py
import hdf5storage
import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pytest

from estimation import InputError
from estimation.data import read
from tests.estimation.data import files

NAMES = ["date", "close", "site"]
ROWS = [(date(2021, 3, 12 + day), close, f"site {day}") for day, close in enumerate([1.234, None, 3.5, -4.0])]
FRAME = pl.DataFrame(ROWS, NAMES, orient="row")
RECORDS = json.loads(FRAME.write_json())
CSV = FRAME.write_csv().encode()
PANDAS = pd.DataFrame(RECORDS)
GENERATOR = np.random.default_rng(0)
IQ = GENERATOR.standard_normal((20, 3)) + 1j * GENERATOR.standard_normal((20, 3))

TABLES = {
    "workbook": files.workbook(Data=[NAMES, *ROWS]),
    "workbook with a title and a margin": files.workbook(
        Data=[[], ["Prices"], [], *([None, *r] for r in [NAMES, *ROWS])]
    ),
    "parquet": files.written(FRAME.write_parquet),
    "json records": json.dumps(RECORDS, indent=2).encode(),
    "json lines": FRAME.write_ndjson().encode(),
    "json in a fence, under a comment": f"```json\n// exported\n{json.dumps(RECORDS)}\n```\n".encode(),
    "json in utf-16": json.dumps(RECORDS).encode("utf-16"),
    "json in an envelope": json.dumps({"status": "ok", "result": {"rows": RECORDS}}).encode(),
    "json columns": json.dumps({name: [record[name] for record in RECORDS] for name in NAMES}).encode(),
    "json rows": json.dumps([NAMES, *(list(record.values()) for record in RECORDS)]).encode(),
    "gzip": gzip.compress(CSV),
    "zip with clutter": files.zipped({"__MACOSX/._a.csv": "x" * 999, "README.txt": "x" * 999, "folder/a.csv": CSV}),
    "gzip in zip": files.zipped({"a.json.gz": gzip.compress(json.dumps(RECORDS).encode())}),
    "workbook in zip": files.zipped({"a.xlsx": files.workbook(Data=[NAMES, *ROWS])}),
}


def matrix(dataset):
    return np.column_stack([dataset.values(name) for name in dataset.frame.columns])


@pytest.mark.parametrize("content", TABLES.values(), ids=TABLES)
def test_the_same_table_in_any_format_and_under_any_name(content):
    dataset = read(content, name="data.txt")
    assert (dataset.frame.columns, dataset.frame.rows(), dataset.warnings) == (NAMES, ROWS, ())
    assert dataset.digest == read(CSV).digest


@pytest.mark.parametrize("orient", ["columns", "index", "split", "records"])
def test_json_as_pandas_writes_it(orient):
    assert read(PANDAS.to_json(orient=orient).encode()).frame[NAMES].rows() == ROWS


DAYS, CLOSES = ["2021-03-15", "2021-03-16"], [1.5, 2.5]
PAIRS = list(zip(DAYS, CLOSES, strict=True))
SERVICES = {
    "a pandas series": dict(PAIRS),
    "pandas' epoch index": {"close": {"1615766400000": 1.5, "1615852800000": 2.5}},
    "few days of many fields": {"rates": {day: dict.fromkeys("abc", close) for day, close in PAIRS}},
    "days with other fields": {DAYS[0]: {"a": 1.5}, DAYS[1]: {"a": 2.5, "b": 0}},
    "columns at several depths": {"result": [{"day": DAYS * 3, "quote": [{"close": CLOSES * 3}]}]},
    "a page after its number": [{"page": 1}, [{"day": day, "close": close} for day, close in PAIRS]],
    "rows of text under a header": [["day", "close"], *([day, str(close)] for day, close in PAIRS)],
    "a column of points": {"day": DAYS, "at": [[1.5, 0], [2.5, 0]]},
}


@pytest.mark.parametrize("document", SERVICES.values(), ids=SERVICES)
def test_json_as_services_give_it(document):
    dataset = read(json.dumps(document).encode())
    assert dataset.frame[:2, :2].rows() == [(date(2021, 3, 15), 1.5), (date(2021, 3, 16), 2.5)]
    assert all("since 1970" in warning for warning in dataset.warnings)


def test_json_lines_that_are_cut_short_keep_their_whole_lines():
    dataset = read(FRAME.write_ndjson().encode()[:-9])
    assert dataset.frame.rows() == ROWS[:3]
    assert "cut short in line 4" in dataset.warnings[0]


def test_nested_json_is_flattened_and_absent_keys_are_gaps():
    frame = read(b'[{"t": 1, "at": {"x": 1.5, "y": 2}}, {"at": {"x": 2.5}, "t": 2, "more": "3.5"}]').frame
    assert frame.to_dict(as_series=False) == {"t": [1, 2], "at.x": [1.5, 2.5], "at.y": [2, None], "more": [None, 3.5]}


def test_a_member_of_a_zip_is_guessed_aloud_and_can_be_chosen():
    content = files.zipped({"small.csv": "x\n1\n2\n", "large.csv": CSV})
    assert "can choose “small.csv”" in read(content).warnings[0]
    assert read(content, options={"member": "small.csv"}).frame.columns == ["x"]


def test_a_sheet_is_guessed_aloud_and_can_be_chosen():
    content = files.workbook(Cover=[["Prices"]], Data=[NAMES, *ROWS], Other=[["x"], [1.234], ["oops"], ["2.5"]])
    guessed, chosen = read(content), read(content, options={"sheet": 3})
    assert (guessed.reading["Sheet"], guessed.choices["sheet"]) == ("Data", ["Cover", "Data", "Other"])
    assert "can choose “Cover” and “Other”" in guessed.warnings[0]
    assert chosen.frame["x"].to_list() == [1.234, None, 2.5]
    assert "“oops” in row 2 (line 3)" in chosen.warnings[0]


def test_a_hidden_sheet_is_passed_over():
    book = openpyxl.Workbook()
    book.active.append([1, 2])
    book.create_sheet("Data").append([3, 4])
    book.active.sheet_state, book.active = "hidden", 1
    assert read(files.written(book.save)).frame.rows() == [(3, 4)]


def test_parquets_other_types():
    frame = pl.DataFrame(
        {
            "time": pl.Series([datetime(2021, 3, 15, 12, 30)]).dt.replace_time_zone("Europe/Zurich"),
            "day": pl.Series([datetime(2021, 3, 15)]).dt.replace_time_zone("Asia/Tokyo"),
            "small": pl.Series([200], dtype=pl.UInt8),
            "label": pl.Series(["a"], dtype=pl.Categorical),
            "at": [{"x": 1.5}],
            "list": [[1, 2]],
        }
    )
    dataset = read(files.written(frame.write_parquet))
    assert dataset.frame.to_dicts() == [
        {"time": datetime(2021, 3, 15, 11, 30), "day": date(2021, 3, 15), "small": 200, "label": "a", "at.x": 1.5}
    ]
    assert "“list”" in dataset.warnings[0]


@pytest.mark.parametrize(
    "array", [IQ, np.asfortranarray(IQ), IQ.astype(">c8"), IQ.real.astype("f2"), (IQ.real * 9).astype("i1"), IQ[:, 0]]
)
def test_numpy_arrays(array):
    np.testing.assert_array_equal(matrix(read(files.npy(array))), array.reshape(20, -1))


def test_a_record_array_keeps_its_names():
    array = np.array([("2021-03-15", 1.5), ("2021-03-16", 2)], dtype=[("day", "M8[D]"), ("x", "f4")])
    assert read(files.npy(array)).frame.to_dicts()[0] == {"day": date(2021, 3, 15), "x": 1.5}


def test_channels_in_rows_are_turned_aloud_and_can_be_turned_back():
    content = files.npy(GENERATOR.random((3, 500)))
    assert read(content).frame.shape == (500, 3)
    assert "transpose" in read(content).warnings[0]
    assert read(content, options={"transpose": False}).frame.shape == (3, 500)


def test_a_vector_shows_which_axis_is_time():
    assert read(files.npz(z=np.ones((2, 9)), t=np.arange(9))).frame.columns == ["z 1", "z 2", "t"]


def test_netcdf_4s_packed_numbers_are_unpacked():
    def write(buffer):
        with h5py.File(buffer, "w") as file:
            file["x"] = np.array([100, 200, -32767], "i2")
            file["x"].attrs.update(scale_factor=[0.5], add_offset=[273.0], _FillValue=np.int16(-32767))

    assert read(files.written(write)).frame["x"].to_list() == [323, 373, None]


def test_matlabs_struct_and_cell_arrays():
    plots = np.array([(0, 1.5), (1, np.zeros(0)), (2, 3.5)], dtype=[("t", "O"), ("x", "O")])
    frame = read(files.mat(plots=plots, runs=np.array([np.arange(3.0), "text"], dtype=object))).frame
    assert frame.to_dict(as_series=False) == {"plots.t": [0, 1, 2], "plots.x": [1.5, None, 3.5], "runs.1": [0, 1, 2]}


def matlab_73(folder, **variables):
    hdf5storage.savemat(str(folder / "a.mat"), variables, format="7.3", store_python_metadata=False)
    return (folder / "a.mat").read_bytes()


@pytest.mark.parametrize("kind", ["npz", "mat 4", "mat 5", "mat 7.3"])
def test_the_largest_array_comes_with_the_vectors_of_its_length_and_others_can_be_chosen(kind, tmp_path):
    write = {
        "npz": files.npz,
        "mat 4": lambda **variables: files.mat("4", **variables),
        "mat 5": files.mat,
        "mat 7.3": lambda **variables: matlab_73(tmp_path, **variables),
    }[kind]
    content = write(iq=IQ, t=np.arange(20) / 4, window=np.arange(5.0), prf=np.float64(625))
    dataset = read(content, name="a.mat")
    assert dataset.frame.columns == ["iq 1", "iq 2", "iq 3", "t"]
    np.testing.assert_array_equal(matrix(dataset), np.column_stack([IQ, np.arange(20) / 4]))
    assert dataset.reading["“prf”"] == "625"
    assert "can choose “window”" in dataset.warnings[0]
    assert read(content, name="a.mat", options={"variable": "window"}).frame["window"].to_list() == [0, 1, 2, 3, 4]


def test_the_fields_of_a_matlab_struct(tmp_path):
    variables = {"run": {"x": np.array([1.5, 2.5]), "note": "text"}}
    for content in (files.mat(**variables), matlab_73(tmp_path, **variables)):
        assert read(content).frame.to_dict(as_series=False) == {"run.x": [1.5, 2.5]}


def test_pickles_are_never_loaded():
    objects = np.array([{"a": 1}, None], dtype=object)
    with pytest.raises(InputError, match="pickled objects"):
        read(files.npy(objects))
    dataset = read(files.npz(objects=objects, x=np.arange(3)))
    assert dataset.frame.columns == ["x"]
    assert "never loaded" in dataset.warnings[0]


@pytest.mark.parametrize(("polarisation", "sent", "first"), [("HH", 0, 2), ("HV", 0, 0), ("VV", 1, 2), ("VH", 1, 0)])
def test_ipix_counts_are_unsigned_and_follow_the_files_own_channels(polarisation, sent, first):
    counts = GENERATOR.integers(0, 256, (50, 2, 3, 4))
    options = {"polarisation": polarisation, "iq_correction": False}
    dataset = read(files.ipix(counts, channels=(2, 3, 0, 1)), options=options)
    assert dataset.frame.columns == ["bin 1", "bin 2", "bin 3", "time"]
    np.testing.assert_array_equal(
        matrix(dataset)[:, :3], counts[:, sent, :, first] + 1j * counts[:, sent, :, first + 1]
    )
    assert dataset.frame["time"][1] == 0.001


def test_ipix_correction_recovers_the_echo_and_keeps_the_bins_powers():
    echo = (GENERATOR.standard_normal((20_000, 2)) + 1j * GENERATOR.standard_normal((20_000, 2))) * [20, 10]
    skew = np.radians(-5)
    in_phase = 1.2 * (echo.real * np.cos(skew) + echo.imag * np.sin(skew))
    counts = np.stack([in_phase + 137, echo.imag / 1.2 + 136], axis=-1).round().clip(0, 255)
    dataset = read(files.ipix(counts, sent="V", channels=()))
    assert (dataset.reading["Polarisation"], dataset.choices["polarisation"]) == ("VV", ["VV"])
    assert np.abs(matrix(dataset)[:, :2] - echo).mean() < 0.6  # rounding alone gives 0.4
    assert "does not say which channel" in dataset.warnings[0]


def test_edf_in_physical_units_with_a_choice_of_rates():
    content = files.edf({"Fc5.": np.arange(8) * 5, "Cz..": -np.arange(8), "Breath": [1000, -1000]}, seconds=2)
    dataset = read(content)
    assert dataset.frame.columns == ["Fc5.", "Cz..", "time"]
    np.testing.assert_allclose(matrix(dataset), np.arange(8)[:, None] * [0.5, -0.1, 0.25], atol=1e-12)
    assert read(content, options={"variable": "1 Hz"}).frame["Breath"].to_list() == [100, -100]
    assert "1 of the 2 records" in read(content[:-3]).warnings[0]


def test_an_empty_track_does_not_hide_a_gpx_route():
    route = b'<rte><rtept lat="47" lon="8"/><rtept lat="48" lon="9"/></rte><trk><trkseg/></trk></gpx>'
    assert read(files.GPX[: files.GPX.index(b"<trk>")] + route).frame["latitude"].to_list() == [47, 48]


def test_gpx():
    frame = read(files.GPX).frame
    assert frame.columns == ["time", "track", "latitude", "longitude", "altitude"]
    assert frame.rows() == [
        (datetime(2021, 3, 15, 10), "out", 47.1, 8.5, 400.5),
        (datetime(2021, 3, 15, 10, 0, 5), "out", 47.2, 8.6, None),
        (datetime(2021, 3, 15, 10, 30), "back", 47.3, -8.7, 410),
    ]
