"""bzip2, xz and tar."""

import bz2
import gzip
import io
import lzma
import tarfile
import tracemalloc

import pytest

from estimation import InputError
from estimation.data import archives, read
from tests.estimation.data import files
from tests.estimation.data.damage import assert_survives_damage

CSV = b"x,y\n" + b"".join(b"%d,%d.5\n" % (row, row * row) for row in range(300))


def tarred(members, layout=tarfile.PAX_FORMAT):
    def write(buffer):
        with tarfile.open(fileobj=buffer, mode="w", format=layout) as archive:
            for name, content in members.items():
                entry = tarfile.TarInfo(name)
                if isinstance(content, str):
                    entry.type, entry.linkname, content = tarfile.SYMTYPE, content, b""
                entry.size = len(content)
                archive.addfile(entry, io.BytesIO(content))

    return files.written(write)


PACKINGS = {
    "bzip2": bz2.compress,
    "xz": lambda content: lzma.compress(content, preset=0),
    "tar": lambda content: tarred({"./data/é.csv": content, "./data/._é.csv": b"x"}),
    "tar of GNU": lambda content: tarred({"long/" * 40 + "a.csv": content}, tarfile.GNU_FORMAT),
    "tar in gzip": lambda content: gzip.compress(tarred({"a.csv": content})),
    "gzip in tar in bzip2": lambda content: bz2.compress(tarred({"a.csv.gz": gzip.compress(content)})),
    "bzip2 in two streams": lambda content: bz2.compress(content[:99]) + bz2.compress(content[99:]),
}
EACH = pytest.mark.parametrize("pack", PACKINGS.values(), ids=PACKINGS)


@EACH
def test_a_packed_file_reads_as_the_file_itself(pack):
    dataset = read(pack(CSV))
    assert (dataset.digest, dataset.warnings) == (read(CSV).digest, ())


@EACH
def test_a_part_is_said_to_be_cut_short(pack):
    content = pack(CSV)
    with pytest.raises(InputError, match="cut short"):
        read(content[: len(content) // 4])


@EACH
def test_damage(pack):
    assert_survives_damage(pack(CSV), copies=15)


@pytest.mark.parametrize("packing", ["bzip2", "xz", "tar in gzip"])
def test_past_the_limit_the_refusal_takes_little_memory(packing, monkeypatch):
    monkeypatch.setenv("KALMANAC_MAX_UNPACKED_MB", "1")
    content = PACKINGS[packing](bytes(16_000_000))
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match="over the limit of 1 MB"):
            read(content)
        assert tracemalloc.get_traced_memory()[1] < 10e6
    finally:
        tracemalloc.stop()


def test_the_limits_on_nesting_and_on_files(monkeypatch):
    with pytest.raises(InputError, match="nested more than 2"):
        read(bz2.compress(PACKINGS["xz"](gzip.compress(CSV))))
    monkeypatch.setattr(archives, "MOST_MEMBERS", 2)
    with pytest.raises(InputError, match="more than 2 files"):
        read(tarred(dict.fromkeys("abc", CSV)))


def test_a_member_of_a_tar_can_be_chosen_and_a_link_is_none(tmp_path):
    (tmp_path / "other.csv").write_bytes(CSV)
    content = tarred({"large.csv": CSV, "small.csv": b"z\n1\n2\n", "link.csv": str(tmp_path / "other.csv")})
    assert read(content).choices["member"] == ["large.csv", "small.csv"]
    assert read(content, options={"member": "small.csv"}).frame.columns == ["z"]


def test_text_that_begins_like_bzip2_is_text():
    assert read(b"BZh1,y\n1,2\n3,4\n").frame.columns == ["BZh1", "y"]
