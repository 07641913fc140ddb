"""Formats that are refused by name, and tables that only begin like them."""

import bz2
import gzip
import lzma
import random

import pandas as pd
import pytest

from estimation import InputError
from estimation.data import read
from tests.estimation.data import files

SAMPLES = random.Random(1).randbytes(2_000)
RDS = b"X\n\0\0\0\x03\0\x04\x03\x01\0\x03\x05\0\0\0\0\x05UTF-8"
VHDR = b"Brain Vision Data Exchange Header File Version 1.0\r\n[Common Infos]\r\nDataFile=a.eeg\r\n"
HEA = b"100 2 360 650000\n100.dat 212 200 11 1024 995 -22131 0 MLII\n100.dat 212 200 11 1024 1011 20052 0 V5\n"
SHP = b"\0\0\x27\x0a" + bytes(20) + b"\0\0\0\x40\xe8\x03\0\0"
OPENINGS = [
    ("R data", RDS),
    ("R data", gzip.compress(RDS)),
    ("R data", bz2.compress(b"RDX3\n" + RDS)),
    ("R data", lzma.compress(b"RDX2\n" + RDS, preset=0)),
    ("R data", b"A\n3\n262913\n197888\n5\nUTF-8\n"),
    ("SAS", bytes(12) + b"\xc2\xea\x81\x60\xb3\x14\x11\xcf"),
    ("SAS", b"HEADER RECORD*******LIBRARY HEADER RECORD!!!!!!!000000"),
    ("SPSS", b"$FL2@(#) IBM SPSS STATISTICS"),
    ("EViews", b"New MicroTSP Workfile\0\0"),
    ("BrainVision", VHDR),
    ("BrainVision", b"BrainVision Data Exchange Marker File, Version 2.0\n"),
    ("BrainVision", files.zipped({"a.vhdr": VHDR, "a.vmrk": "", "a.eeg": SAMPLES})),
    ("BrainVision", files.zipped({"a.vhdr": VHDR, "a.dat": SAMPLES})),
    ("WFDB", HEA),
    ("WFDB", files.zipped({"mit/100.hea": HEA, "mit/100.dat": SAMPLES, "mit/100.atr": "x"})),
    ("EEGLAB", files.zipped({"a.set": files.mat(srate=250), "a.fdt": SAMPLES})),
    ("FIF", b"\0\0\0\x64\0\0\0\x1f\0\0\0\x14\0\0\0\0"),
    ("TDMS", b"TDSm\x0e\0\0\0\x69\x12\0\0"),
    ("GRIB", b"GRIB\0\0\0\x02"),
    ("HDF4", b"\x0e\x03\x13\x01\0\x10"),
    ("shapefile", SHP),
    ("shapefile", files.zipped({"a.shp": SHP, "a.shx": SHP, "a.dbf": b"\x03" + SAMPLES})),
    ("ROS bag", b"#ROSBAG V2.0\nE\0\0\0"),
    ("MCAP", b"\x89MCAP0\r\n"),
    ("ULog", b"ULog\x01\x12\x35\x01"),
    ("UBX", b"\xb5\x62\x01\x07\x5c\x00" + bytes(94)),
    ("RINEX", b"     3.04           OBSERVATION DATA    M".ljust(60) + b"RINEX VERSION / TYPE\n"),
    ("ORC", b"ORC\x11\0\0\x0a\x06"),
    ("Avro", b"Obj\x01\x04\x14avro.codec"),
    ("zstd", b"\x28\xb5\x2f\xfd\x04\x58"),
    ("Feather's version 1", b"FEA1\0\0\0\0"),
]


@pytest.mark.parametrize(("name", "content"), OPENINGS, ids=[name for name, _ in OPENINGS])
def test_a_format_is_refused_by_its_name_and_with_advice(name, content):
    with pytest.raises(InputError, match=rf"^The file is .*{name}.*\. [A-Z].+\.$"):
        read(content)


@pytest.mark.parametrize("version", [114, 117, 118, 119])
def test_stata_as_pandas_writes_it(version):
    content = files.written(lambda buffer: pd.DataFrame({"x": [1.5]}).to_stata(buffer, version=version))
    with pytest.raises(InputError, match=r"Stata dataset.*export delimited"):
        read(content)


@pytest.mark.parametrize(("name", "words"), [("a.eeg", "BrainVision"), ("A.FDT", "EEGLAB"), ("a.dbf", "dBASE")])
def test_samples_without_a_signature_are_told_by_their_name_unless_they_are_text(name, words):
    with pytest.raises(InputError, match=words):
        read(SAMPLES, name=name)
    for encoding in ("utf-8", "utf-16"):
        assert read("x\n1\n2\n".encode(encoding), name=name).rows == 2


@pytest.mark.parametrize("name", ["A", "X", "ORC", "ORCL", "GRIB", "TDSm", "Obj", "ABF2", "SR", "FEA1", "RDX2", "µb"])
@pytest.mark.parametrize("encoding", ["latin-1", "utf-16-le"])
def test_a_column_may_be_called_as_a_signature_is(name, encoding):
    assert read(f"{name}\n2\n262913\n4\n".encode(encoding)).rows == 3


def test_a_table_beside_a_refused_set_can_be_chosen():
    content = files.zipped({"a.vhdr": VHDR, "a.eeg": SAMPLES, "events.csv": "x\n1\n2\n"})
    assert read(content, options={"member": "events.csv"}).rows == 2
