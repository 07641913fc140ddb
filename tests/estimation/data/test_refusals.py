"""Files that are damaged, of another kind, or past a limit."""

import contextlib
import gzip
import pickle
import random
import tracemalloc

import numpy as np
import polars as pl
import pytest

from estimation import InputError
from estimation.data import read
from tests.estimation.data import files

VALUES = np.random.default_rng(0).random((300, 2))
CSV = pl.DataFrame(VALUES).write_csv().encode()
WHOLE = {
    "gzip": gzip.compress(CSV),
    "zip": files.zipped({"a.csv": CSV}),
    "workbook": files.workbook(Data=VALUES.tolist()),
    "parquet": files.written(pl.DataFrame(VALUES).write_parquet),
    "json": pl.DataFrame(VALUES).write_json().encode(),
    "npy": files.npy(VALUES),
    "npz": files.npz(x=VALUES),
    "mat": files.mat(x=VALUES),
    "netcdf": files.ipix(np.ones((300, 2, 3, 4))),
    "gpx": files.GPX,
}
OTHER = {
    "empty": (b"", "is empty"),
    "blank": (b" \r\n\n", "is empty"),
    "a mark alone": (b"\xef\xbb\xbf", "is empty"),
    "header alone": (b"Date,Close\n", "no rows"),
    "comments alone": (b"# nothing\n# here\n", "no rows"),
    "empty list": (b"[]", "no list of records"),
    "comma too many": (b'[{"a": 1},]', "comma before a closing bracket"),
    "empty zip": (files.zipped({}), "is empty"),
    "pdf": (b"%PDF-1.7\n", "a PDF document"),
    "image": (b"\x89PNG\r\n\x1a\n", "an image"),
    "pickle": (pickle.dumps(VALUES), "never loaded"),
    "web page": (b"<!DOCTYPE html><html>Too many requests</html>", "a web page"),
    "noise": (random.Random(0).randbytes(2_000), "is binary"),
    "open quote": (b'a,b\n1,2\n3,"4\n5,6\n7,8\n', "line 3 is never closed"),
    "entities": (files.GPX.replace(b"<gpx ", b'<!DOCTYPE gpx [<!ENTITY a "b">]><gpx '), "never expanded"),
    "wide": (b"x," * 5_000 + b"x\n" + b"1," * 5_000 + b"1\n", "5,001 columns, and the limit is 4,096"),
    "one endless line": (b"1" * 2**21, "over 1 MB long"),
    "deep json": (b'[{"a":' * 10 + b'{"a":' * 10 + b"1" + b"}" * 10 + b"}]" * 10, "nested more than 8"),
    "bottomless json": (b"[" * 100_000, "nested more than 8"),
    "deep archives": (gzip.compress(gzip.compress(gzip.compress(CSV))), "nested more than 2"),
}


@pytest.mark.parametrize("content", WHOLE.values(), ids=WHOLE)
def test_half_a_file_is_said_to_be_cut_short(content):
    with pytest.raises(InputError, match="cut short") as refusal:
        read(content[: len(content) // 2])
    assert list(refusal.value.problems) == ["file"]


@pytest.mark.parametrize(("content", "cause"), OTHER.values(), ids=OTHER)
def test_the_cause_is_named(content, cause):
    with pytest.raises(InputError, match=cause):
        read(content)


def test_a_path_that_is_no_file(tmp_path):
    for path, cause in ((tmp_path / "absent.csv", "No such file"), (tmp_path, "Is a directory")):
        with pytest.raises(InputError, match=cause):
            read(path)


@pytest.mark.parametrize("pack", [gzip.compress, lambda content: files.zipped({"a.csv": content}), bytes])
def test_past_a_limit_on_size_the_refusal_takes_little_memory(pack, monkeypatch, tmp_path):
    monkeypatch.setenv("KALMANAC_MAX_FILE_MB", "1")
    (tmp_path / "large").write_bytes(pack(b"0,0\n" * 10_000_000))
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=r"over the limit of [14] MB"):
            read(tmp_path / "large")
        assert tracemalloc.get_traced_memory()[1] < 10e6
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    "write",
    [
        lambda zeros: files.npz(x=zeros),
        lambda zeros: files.mat(x=zeros),
        lambda zeros: files.written(pl.DataFrame(zeros).write_parquet),
    ],
)
def test_a_small_file_of_very_many_values_is_refused(write, monkeypatch):
    monkeypatch.setenv("KALMANAC_MAX_UNPACKED_MB", "1")
    with pytest.raises(InputError, match="Unpacked"):
        read(write(np.zeros(1_000_000, np.int8)))


@pytest.mark.parametrize("seed", range(40))
def test_a_scrambled_file_is_read_or_refused_and_never_crashes(seed):
    generator = random.Random(seed)
    text = b'Date,x,note\n2021-03-15,1.5,"a"\n15/03/2021 10:00,"1,5",b\n2021-03-17,1+2j,\n'
    for original in (text, CSV[:300], WHOLE["json"][:200] + b"}]", files.npy(VALUES[:5]), files.GPX):
        content = bytearray(original)
        for _ in range(generator.randint(1, 6)):
            at = generator.randrange(len(content))
            content[at : at + generator.randint(0, 9)] = bytes([generator.choice(b'\0\n\t ",.;:-#[{9e\xff')])
        with contextlib.suppress(InputError):
            dataset = read(bytes(content))
            assert dataset.rows > 0
            assert len(dataset.columns) == dataset.frame.width
            assert dataset.digest
