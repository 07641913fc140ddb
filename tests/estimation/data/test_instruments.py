"""The text files of LabVIEW, oscilloscopes, Weka and Octave."""

import io
from datetime import datetime

import numpy as np
import pytest
from scipy.io import arff

from estimation import InputError
from tests.estimation.data.damage import assert_survives_damage
from tests.estimation.data.test_exports import lines
from tests.estimation.data.test_text import read_text


def lvm(x_columns, *segments, mark="\t", decimal="."):
    head = "LabVIEW Measurement|\nWriter_Version|2\nSeparator|Tab\nDecimal_Separator|.\nMulti_Headings|Yes\n"
    text = f"{head}X_Columns|{x_columns}\nDate|2024/03/01\nTime|10:00:00.5\n***End_of_Header***|\n{''.join(segments)}"
    return text.replace(".", decimal).replace("|", mark).replace("Tab", "Tab" if mark == "\t" else "Comma")


def segment(rows, names="X_Value|a|b|Comment\n", steps=(0.5, 0.5), x0=0, second=0, between="|"):
    entries = {"Date": ["2024/03/01"] * 2, "Time": [f"10:00:{second:02}.5"] * 2, "X0": [x0] * 2, "Delta_X": steps}
    tags = "".join(f"{tag}|{between.join(map(str, cells))}|\n" for tag, cells in entries.items())
    return f"|\nChannels|2||\n{tags}***End_of_Header***||\n{names}{rows}"


BARE, TIMED = "|1.25|2\n|3.25|4\n", "0.0|1.25|2\n0.5|3.25|4\n"
SPECIAL = "***Start_Special***\nPacket_Notes\n7|8|9\n***End_Special***\n"
LVM = {
    "no x": lvm("No", segment(BARE)),
    "one x": lvm("One", segment(TIMED)),
    "an x for each": lvm(
        "Multi", segment("0|1.25|0|2\n0.5|3.25|0.5|4\n", "X_Value|a|X_Value|b|Comment\n", between="||")
    ),
    "decimal commas": lvm("No", segment(BARE), decimal=","),
    "commas between": lvm("One", segment(TIMED), mark=","),
    "a special block": lvm("No", SPECIAL, segment(BARE), SPECIAL),
    "a segment a row": lvm("No", segment("|1.25|2\n"), segment("|3.25|4\n", x0=0.5)),
    "a segment with no names": lvm("No", segment("|1.25|2\n"), segment("|3.25|4\n", names="")),
}


@pytest.mark.parametrize("text", LVM.values(), ids=LVM)
def test_labview(text):
    dataset = read_text(text)
    assert dataset.frame.to_dict(as_series=False) == {"a": [1.25, 3.25], "b": [2, 4], "time": [0, 0.5]}
    assert (dataset.sampling.rate, dataset.warnings) == (2, ())


@pytest.mark.parametrize(("x_columns", "rows"), [("No", BARE), ("One", TIMED)])
def test_labviews_segments_are_placed_by_their_clocks(x_columns, rows):
    assert read_text(lvm(x_columns, segment(rows), segment(rows, second=10))).frame["time"].to_list() == [
        0,
        0.5,
        10,
        10.5,
    ]


def test_labviews_comments_and_uneven_times():
    dataset = read_text(lvm("One", segment("0|1|2|go\\2C now\n0.3|3|NaN\n2|5|6\n", steps=(1, 1)), mark=","))
    assert dataset.frame.rows() == [(0, 1, 2, "go, now"), (0.3, 3, None, None), (2, 5, 6, None)]
    assert dataset.sampling.rate is None


def test_labview_without_headings_and_with_absolute_time():
    assert read_text(lvm("No", segment(BARE, names=""))).frame.columns == ["channel 1", "channel 2", "time"]
    assert read_text(lvm("One", TIMED)).frame.rows() == [(0, 1.25, 2), (0.5, 3.25, 4)]
    seconds = (datetime(2024, 3, 1, 10) - datetime(1904, 1, 1)).total_seconds()
    assert read_text(lvm("No", segment(BARE, x0=seconds))).frame["time"][0] == datetime(2024, 3, 1, 10)


def test_labviews_other_rates_and_other_channels_can_be_chosen():
    text = lvm("No", segment("|1|7\n|2|8\n|3|\n|4|\n", steps=(0.5, 1)), segment(BARE, "X_Value|c|d|Comment\n"))
    assert read_text(text).frame.rows() == [(1, 0), (2, 0.5), (3, 1), (4, 1.5)]
    assert len(read_text(text).warnings) == 2
    assert read_text(text, variable="b").frame.rows() == [(7, 0), (8, 1)]
    assert read_text(text, table=2).frame.columns == ["c", "d", "time"]


def samples(pattern):
    return "".join(pattern.format(n=n, t=(n - 4) / 2_000, ms=(n - 4) / 2, v=n / 8) + "\n" for n in range(12))


def tektronix(channels):
    settings = ["Record Length,12,", "Sample Interval,5e-4,", "Trigger Point,4,", ",,", "Source,CH{},", *[",,"] * 7]
    rows = zip(settings, samples("{t},  {v},").splitlines(), strict=True)
    return "".join(",".join(f"{left.format(at + 1)},{right}" for at in range(channels)) + "\n" for left, right in rows)


SETTINGS = "Model,DPO4104\nFirmware Version,2.48\n\nPoint Format,Y\nHorizontal Units,S\n"
SETTINGS += "Horizontal Scale,0.001\nSample Interval,0.0005\nRecord Length,12\nGating,0.0% to 100.0%\n"
SETTINGS += "Probe Attenuation,10\nVertical Units,V\nVertical Offset,0\nVertical Scale,1\nLabel,\n"
SCOPES = {
    "Rigol": ("X,CH1,Start,Increment,\nSequence,Volt,-2e-03,5e-04\n" + samples("{n},{v},"), "time", "CH1"),
    "Rigol with no count": ("CH1,Start,Increment,\nVolt,-2e-03,5e-04\n" + samples("{v},"), "time", "CH1"),
    "Rigol's t0": ("CH1V,t0 =-2.0e-03, tInc = 5.0e-04,\n" + samples("{v},,"), "time", "CH1V"),
    "Tektronix, beside": (tektronix(1), "time", "CH1"),
    "Tektronix, two beside": (tektronix(2), "time", "CH2"),
    "Tektronix, above": (f"{SETTINGS}TIME,CH1\n" + samples("{t},{v}"), "TIME", "CH1"),
    "Keysight": ("x-axis,1\nsecond,Volt\n" + samples("{t:+E},{v:+E}"), "time", "1"),
    "Keysight's XInc": (
        "Points:,12\nXInc:,5e-4\nXOrg:,-2e-3\nXUnits:,second\n\nn,Y\n" + samples("{n},{v}"),
        "time",
        "Y",
    ),
    "Siglent": (
        "Record Length,Analog:12\nSample Interval,CH1:5.0E-04\nVertical Scale,CH1:1.0\nSource,CH1\nSecond,Volt\n"
        + samples("{t},{v}"),
        "Second",
        "CH1",
    ),
}


@pytest.mark.parametrize(("text", "time", "channel"), SCOPES.values(), ids=SCOPES)
def test_an_oscilloscopes_time_base(text, time, channel):
    dataset = read_text(text)
    assert dataset.values(time) == pytest.approx((np.arange(12) - 4) / 2_000)
    assert dataset.values(channel).tolist() == [n / 8 for n in range(12)]
    assert (dataset.sampling.rate, dataset.warnings) == (2_000, ())
    assert not any(column.gaps for column in dataset.columns)


def test_picoscopes_milliseconds_and_lecroys_segments():
    pico = read_text("Time,Channel A\n(ms),(V)\n\n" + samples("{ms},{v}"))
    assert (pico.frame.columns, pico.sampling.rate) == (["Time", "Channel A"], 2_000)
    head = "LECROYHDO9404,30152,Waveform\nSegments,1,SegmentSize,12\nSegment,TrigTime,TimeSinceSegment1\n"
    lecroy = read_text(f"{head}#1,28-Dec-2020 13:34:10,0\nTime,Ampl\n" + samples("{t},{v}"))
    assert (lecroy.frame.columns, lecroy.rows, lecroy.warnings) == (["Time", "Ampl"], 12, ())


def test_columns_that_are_really_called_start_and_increment_stay():
    assert read_text("n,Start,Increment\n" + lines("{},1.5,2.5")).frame.shape == (12, 3)


ARFF = """% A remark
@RELATION weather

@attribute 'wind speed' NUMERIC
@ATTRIBUTE when date "dd.MM.yyyy HH:mm"
@attribute sky {clear,'light, high'}
@data
1.5,"01.02.2021 10:00",clear
% another
?,"02.02.2021 10:00",'light, high'
"""


def test_arff_agrees_with_scipy():
    dataset, (records, meta) = (
        read_text(ARFF),
        arff.loadarff(io.StringIO(ARFF.replace("'", '"').replace('"wind speed"', "'wind speed'"))),
    )
    assert (dataset.frame.columns, dataset.warnings) == (meta.names(), ())
    np.testing.assert_array_equal(dataset.values("wind speed"), records["wind speed"])
    assert dataset.frame["when"].to_list() == records["when"].tolist()
    assert dataset.frame["sky"].to_list() == [label.decode() for label in records["sky"]]


def test_arffs_sparse_rows_weights_and_refusals():
    head = "@relation r\n@attribute a real\n@attribute b real\n@attribute c {no,yes}\n@data\n"
    assert read_text(head + "{0 1.5, 2 yes}\n{1 ?}\n{}\n").frame.rows() == [
        (1.5, 0, "yes"),
        (0, None, "no"),
        (0, 0, "no"),
    ]
    weighted = read_text(head + "1,2,no,{5}\n3,4,yes\n5,6\n")
    assert (weighted.rows, "weights" in weighted.warnings[0], "line 8" in weighted.warnings[1]) == (2, True, True)
    with pytest.raises(InputError, match="“b” is relational"):
        read_text(head.replace("b real", "b relational") + "1,'2',no\n")


def octave(name, kind, body):
    return f"# name: {name}\n# type: {kind}\n{body}\n\n\n"


def octave_matrix(name, rows, kind="matrix"):
    return octave(name, kind, f"# rows: {len(rows)}\n# columns: {len(rows[0].split())}\n " + "\n ".join(rows))


OCTAVE = "".join(
    [
        "# Created by Octave 8.2.0\n",
        octave("gain", "global scalar", "2.5"),
        octave("note", "string", "# elements: 1\n# length: 2\nhi"),
        octave_matrix("m", ["1 2", "3 NA", "5 6", "7 8"]),
        octave("t", "double_range", "# base, limit, increment\n0 0.30000000000000004 0.1"),
        octave("s", "scalar struct", "# ndims: 2\n 1 1\n# length: 2"),
        octave_matrix("z", ["(1,2) (3,-4) (0,0) (5,6)"], "complex matrix"),
        octave("n", "int16 matrix", "# ndims: 2\n 4 1\n  1\n  2\n  3\n  4"),
        octave("log", "struct", "# ndims: 2\n 1 4\n# length: 1"),
        octave("v", "cell", "# rows: 1\n# columns: 4"),
        *(octave("<cell-element>", "scalar", value) for value in (9, 8, 7, 6)),
        octave("mask", "sparse matrix", "# nnz: 1\n# rows: 2\n# columns: 2\n1 1 5"),
    ]
)


def test_octaves_text():
    dataset = read_text(OCTAVE)
    assert dataset.frame.columns == ["m 1", "m 2", "t", "s.z", "s.n", "log.v"]
    assert dataset.frame["m 2", "s.n", "log.v"].rows() == [(2, 1, 9), (None, 2, 8), (6, 3, 7), (8, 4, 6)]
    assert dataset.values("t") == pytest.approx([0, 0.1, 0.2, 0.3])
    assert dataset.values("s.z").tolist() == [1 + 2j, 3 - 4j, 0, 5 + 6j]
    assert (dataset.reading["“gain”"], "“mask” (sparse matrix)" in dataset.warnings[0]) == ("2.5", True)


def test_octave_writes_an_array_with_ndims_by_columns():
    text = octave("a", "int32 matrix", "# ndims: 2\n 400 2\n" + "\n".join(map(str, range(800))))
    assert read_text(text).frame.row(1) == (1, 401)
    with pytest.raises(InputError, match="cut short"):
        read_text(text[:-20])


def test_a_range_is_not_built_past_the_limit():
    with pytest.raises(InputError, match="Unpacked"):
        read_text(octave("t", "range", "# base, limit, increment\n1 1e12 1"))


DAMAGED = {
    "lvm": LVM["a segment a row"],
    "rigol": SCOPES["Rigol"][0],
    "tek": tektronix(2),
    "arff": ARFF,
    "octave": OCTAVE,
}


@pytest.mark.parametrize("text", DAMAGED.values(), ids=DAMAGED)
def test_damage(text):
    assert_survives_damage(text.encode(), copies=25)
