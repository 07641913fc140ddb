"""Plain HDF5, and pandas' stores, which are held against the frames that were put into them."""

import pickle
import random
from contextlib import suppress
from datetime import date, timedelta, timezone
from decimal import Decimal

import h5py
import numpy as np
import pandas as pd
import pytest

from estimation import InputError
from estimation.data import read
from estimation.data.formats import pickles
from tests.estimation.data import files
from tests.estimation.data.damage import damaged

pytestmark = [
    pytest.mark.usefixtures("in_process"),
    pytest.mark.filterwarnings("ignore::pandas.errors.PerformanceWarning", "ignore:.*track_times"),
]

X = [1.5, 2.5, 3.5]
HOURS = pd.date_range("2024-06-30", periods=3, freq="h", name="when")
DAYS = pd.date_range("2024-03-30", periods=3)
MIXED = {"x": [1.5, np.nan, 3], "n": [1, 2, 3], "site": ["é", None, "b"], "y": X, "iq": [1j, 2, 3]}
FRAMES = {
    "mixed": pd.DataFrame(MIXED, HOURS),
    "nanoseconds": pd.DataFrame({"x": X}, HOURS.as_unit("ns")),
    "zone": pd.DataFrame({"x": X, "seen": HOURS.tz_localize("Asia/Kolkata")}, HOURS.tz_localize("Europe/London")),
    "local midnights": pd.DataFrame({"x": X}, DAYS.tz_localize("Europe/Berlin")),
    "midnights at an offset": pd.DataFrame({"x": X}, DAYS.tz_localize(timezone(-timedelta(hours=3.5)))),
    "dates": pd.DataFrame({"x": X}, [date(2024, 1, day) for day in (1, 2, 3)]),
    "durations": pd.DataFrame({"x": X}, pd.to_timedelta([1, 2, 4], "ms")),
    "quarters": pd.DataFrame({"x": X}, pd.period_range("2020Q1", periods=3, freq="Q-MAR")),
    "weeks": pd.DataFrame({"x": X}, pd.period_range("2020-01-01", periods=3, freq="W-FRI")),
    "no names": pd.DataFrame(np.array([X, X]).T),
    "labels": pd.DataFrame({"x": X}, ["a", "b", "c"]),
    "levels of rows": pd.DataFrame({"x": X}, pd.MultiIndex.from_arrays([HOURS, [7, 8, 7]], names=["when", "id"])),
    "levels of columns": pd.DataFrame({("close", "A"): X, ("close", "B"): X}, DAYS),
    "series": pd.Series(X, HOURS, name="x"),
}


@pytest.fixture
def store(tmp_path):
    def write(layout="fixed", settings=None, **frames):
        with pd.HDFStore(tmp_path / "a.h5", "w", **(settings or {})) as file:
            for key, frame in frames.items():
                file.put(key, frame, format=layout)
        return (tmp_path / "a.h5").read_bytes()

    return write


def hdf5(fill):
    def write(buffer):
        with h5py.File(buffer, "w") as file:
            fill(file)

    return files.written(write)


@pytest.mark.parametrize("layout", ["fixed", "table"])
@pytest.mark.parametrize("frame", FRAMES.values(), ids=FRAMES)
def test_a_stored_frame_reads_as_the_frame_itself(store, layout, frame):
    dataset, expected = read(store(layout, prices=frame)), read(frame)
    assert dataset.frame.to_dict(as_series=False) == expected.frame.to_dict(as_series=False)
    assert dataset.warnings == expected.warnings


def test_categories_and_several_keys(store):
    kinds = pd.DataFrame({"kind": pd.Categorical(["b", None, "a"]), "x": X})
    content = store("table", {"complevel": 5}, **{"a/kinds": kinds, "a/kinds2": FRAMES["mixed"]})
    assert read(content).warnings == ("“a.kinds2” was read. The option variable can choose “a.kinds”.",)
    assert read(content, options={"variable": "a.kinds"}).frame.rows() == [("b", 1.5), (None, 2.5), ("a", 3.5)]


class Marker:
    """Loading its pickle would make a folder."""

    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return type(self.path).mkdir, (self.path,)


def test_pickled_objects_are_named_and_never_loaded(store, tmp_path):
    dataset = read(store(f=pd.DataFrame({"x": X, "odd": [Marker(tmp_path / "made"), Decimal(1), None]})))
    assert dataset.frame.columns == ["x"]
    assert "“odd” (pickled objects" in dataset.warnings[0]
    assert not (tmp_path / "made").exists()


def test_a_compression_that_needs_a_plugin_is_named():
    def fill(file):
        array = file.create_dataset("x", (9,), "f8", chunks=(9,), compression=305, allow_unknown_filter=True)
        array.id.write_direct_chunk((0,), b"packed")

    content = hdf5(fill)
    with pytest.raises(InputError, match="compressed with LZO"):
        read(content)


@pytest.mark.parametrize("protocol", range(6))
def test_the_plain_values_of_a_pickle_whole_and_damaged(protocol):
    shared = ["é", 1.5]
    value = {"a": [1, -(2**70), None, True, (), (1,), (1, 2, 3, 4)], "b": shared, "c": shared, "d": {}}
    content = pickle.dumps(value, protocol)
    assert pickles.described(content) == value
    for seed in range(100):
        with suppress(ValueError):
            pickles.described(damaged(content, random.Random(seed)))


def test_values_in_other_files_stay_unread(tmp_path):
    other = str(tmp_path / "other.h5")
    with h5py.File(other, "w") as file:
        file["secret"] = np.arange(100.0)

    def fill(file):
        file["x"], file["linked"] = X, h5py.ExternalLink(other, "secret")
        file.create_dataset("raw", (100,), "u1", external=[(other, 0, 100)])
        layout = h5py.VirtualLayout((100,), "f8")
        layout[:] = h5py.VirtualSource(other, "secret", (100,))
        file.create_virtual_dataset("virtual", layout)

    with h5py.File(tmp_path / "a.h5", "w", userblock_size=512) as file:
        fill(file)
    plain = (tmp_path / "a.h5").read_bytes()
    for content, unread in ((plain, 3), (b"MATLAB 7.3" + plain[10:], 2)):
        dataset = read(content)
        assert (dataset.frame.columns, dataset.choices["variable"]) == (["x"], ["x"])
        assert dataset.warnings[0].count("in another file") == unread


def test_an_attribute_states_the_rate_and_text_joins_the_rows():
    def fill(file):
        file["run/x"], file["run/site"] = X, ["a", "b", "c"]
        file["run/x"].attrs.update(fs=250, gain=2)

    dataset = read(hdf5(fill))
    assert dataset.frame.to_dict(as_series=False) == {"run.x": X, "run.site": list("abc"), "time": [0, 0.004, 0.008]}
    assert (dataset.sampling.rate, dataset.warnings) == (250, ())


def test_plain_hdf5_has_no_default_fill():
    assert read(hdf5(lambda file: file.update(x=np.array([65_000, 65_535], "u2")))).frame["x"][1] == 65_535


def test_a_damaged_heap_is_refused_and_not_walked_for_ever():
    content = hdf5(lambda file: file.update(x=X, note="text"))
    at = content.index(b"GCOL") + 16
    with pytest.raises(InputError, match="damaged"):
        read(content[:at] + bytes(16) + content[at + 16 :])
