"""Headers that are easily lost, and what a preamble states."""

from datetime import date, datetime

import pytest

from estimation.data.preamble import declared_gaps
from tests.estimation.data.damage import assert_survives_damage
from tests.estimation.data.test_exports import lines
from tests.estimation.data.test_text import read_text

XY, STAMPED = "{} 1.5 2.5", "2024/03/01 10:00:{:02}.0  47.1  8.2"
HEADERS = {
    "one name for date and time": (
        "% program : demo\n%\n%  UTC   lat(deg)  lon(deg)\n",
        STAMPED,
        ["UTC", "column 2", "lat(deg)", "lon(deg)"],
    ),
    "two such pairs": (
        "start end n\n",
        "2024-03-01 10:{0:02} 2024-03-01 11:{0:02} 5",
        ["start", "column 2", "end", "column 4", "n"],
    ),
    "a list": ("# Columns: t x y\n", XY, ["t", "x", "y"]),
    "commas over blanks": ("# t, x, y\n", XY, ["t", "x", "y"]),
    "blanks over commas": ("# t x y\n", "{},1.5,2.5", ["t", "x", "y"]),
    "numbered": ("# 1:t 2:x 3:y\n", XY, ["t", "x", "y"]),
    "one to a line": ("# Column 1: t\n# Column 2: slant range\n# Column 3: y\n", XY, ["t", "slant range", "y"]),
    "over an empty line": ("# time x y\n\n", XY, ["time", "x", "y"]),
    "no-break spaces": ("t\xa0\xa0x\xa0\xa0y\n", XY, ["t", "x", "y"]),
    "a terminal's colours": ("\x1b[1;32mt x y\x1b[0m\n", XY, ["t", "x", "y"]),
    "another mark": ("! t x y\n", XY, ["t", "x", "y"]),
    "a title over an empty line": ("# Mauna Loa Observatory\n\n", XY, ["column 1", "column 2", "column 3"]),
    "dashes for units": ("time,id,lat\n,,-\n", "{},a,1.5", ["time", "id", "lat"]),
    "dashes alone": ("a,b\n-,-\n", "{},1.5", ["a", "b"]),
    "a rule of dashes": ("a    b\n--   --\n", "{:<4} 1.5", ["a", "b"]),
    "the name of pandas' index": (",a,b\nid,,\n", "L{},1.5,2.5", ["id", "a", "b"]),
}


@pytest.mark.parametrize(("header", "row", "names"), HEADERS.values(), ids=HEADERS)
def test_the_header_gives_the_names_and_no_row(header, row, names):
    dataset = read_text(header + lines(row))
    assert (dataset.frame.columns, dataset.rows, dataset.warnings) == (names, 12, ())


def test_a_date_and_a_time_under_one_name_are_joined():
    assert read_text("# UTC lat lon\n" + lines(STAMPED)).frame["UTC"][0] == datetime(2024, 3, 1, 10, 0, 1)


@pytest.mark.parametrize(
    ("opening", "row", "first"),
    [
        ("ticker,return\nACME,\n", "ACME,0.{}", ("ACME", None)),
        ("land,a,b\nAruba,,\n", "L{},1.5,2.5", ("Aruba", None, None)),
        ("a,id,b\n,ACME,\n", "{}.5,ACME,2.5", (None, "ACME", None)),
        ("ticker,return\nACME,about 0.5\n", "ACME,0.{}", ("ACME", None)),
        ("ACME,\n", "ACME,0.{}", ("ACME", None)),
        ("a,b\n-,-\n1,-\n", "{}.5,1", (None, None)),
        ("a,b\nNA,NA\n", "{}.5,1", (None, None)),
    ],
)
def test_a_first_row_with_gaps_is_a_row(opening, row, first):
    assert read_text(opening + lines(row)).frame.row(0) == first


def fixed(rows, forms):
    return "".join(
        "".join(format("" if cell is None else str(cell), form) for cell, form in zip(row, forms, strict=True)).rstrip()
        + "\n"
        for row in rows
    )


@pytest.mark.parametrize("forms", [("<12", ">8", ">8", ">8"), ("<12", "<8", "<8", "<8")], ids=["right", "left"])
@pytest.mark.parametrize(
    "is_gap",
    [
        lambda row, column: row == 3 and column == 0,
        lambda row, column: row == 0 and column < 2,
        lambda row, column: row % 3 == column,
        lambda row, column: row > 2 and column == 1,
        lambda row, column: row < 190 and column == 1,
        lambda row, column: row == 195 and column != 1,
    ],
)
def test_blank_gaps_in_fixed_widths(forms, is_gap):
    days = [date.fromordinal(738_000 + row) for row in range(200)]
    rows = [
        (day, *(None if is_gap(row, at) else (row * 7 + at) % 120 - 9.5 for at in range(3)))
        for row, day in enumerate(days)
    ]
    dataset = read_text(fixed([("DATE", "TMAX", "TMIN", "PRCP"), *rows], forms))
    assert (dataset.frame.columns, dataset.frame.rows(), dataset.warnings) == (
        ["DATE", "TMAX", "TMIN", "PRCP"],
        rows,
        (),
    )


def test_names_with_blanks_in_fixed_widths():
    rows = [
        ("New York", 1.5, 2),
        ("Boston", None, 3),
        ("Salt Lake City", 2.5, 4),
        ("Reno", 3.5, 5),
        ("El Paso", 1.5, 6),
    ]
    assert read_text(fixed([("City", "x", "n"), *rows], ("<16", ">6", ">6"))).frame.rows() == rows


def test_fields_that_do_not_line_up_are_still_counted():
    dataset = read_text("a b c\n1  2.5 3\n10.25  2 3\n7  8\n100  2.125 3\n1  2 3\n")
    assert dataset.frame.row(2) == (7, 8, None)
    assert "too few fields in line 4" in dataset.warnings[0]


@pytest.mark.parametrize(
    ("statement", "rate"),
    [
        ("%Sample Rate = 250 Hz", 250),
        ("# fs: 1 kHz", 1_000),
        ("# Fs=44,100Hz", 44_100),
        ("# Sampling Rate (Hz):= 1000.00", 1_000),
        ("Sampling interval,0.001 s", 1_000),
        ("Sampling interval,2,ms", 500),
        ("Sample rate,250,250", 250),
        ("# dt=0,02 s, n=12", 50),
        ("# PRF 1.5 kHz, carrier 9.4 GHz", 1_500),
        ("# sample_rate_khz: 2", 2_000),
        ('# {"sampling rate": 100, "channels": 2}', 100),
        ("# Recorded at the pier, sampled at 20 Hz.", 20),
        ("Sample Rate,2.5MSa/s", 2.5e6),
        ("Logging interval,00:00:10", 0.1),
        ("# Sample rate: 5 s", 0.2),
        ("# Sampling period: 1990-2000", None),
        ("# Sample time: 12:30:00", None),
        ("# Sampling time: 60 s", None),
        ("# dt = 2 fs", None),
        ("# FS = 10 V", None),
        ("# Interest rate: 5", None),
        ("# Heart rate 1.2 Hz", None),
        ("# Sampling rate: 5%", None),
        ("# Sampling frequency: 12 per year", None),
        ("# Sampling interval: 0.5 m", None),
        ("# fs = 0", None),
    ],
)
def test_a_stated_sampling_rate(statement, rate):
    dataset = read_text(f"{statement}\n\na,b,c,d\n" + lines("{},1.5,2,3"))
    assert (dataset.sampling.rate, dataset.warnings) == (rate, ())
    assert dataset.frame.columns == ["a", "b", "c", "d", *["time"] * bool(rate)]
    assert rate is None or dataset.frame["time"][2] == pytest.approx(2 / rate)


@pytest.mark.parametrize(
    ("text", "said", "rate"),
    [
        ("# ECG fs = 250 Hz\n# ACC fs = 50 Hz\nx,y\n", "different sampling rates", None),
        ("# fs = 250 Hz\nTime (s),y\n", "do not bear out", None),
        ("# dt = 0.5\nx,y\n", "taken to be in seconds", 2),
        ("# fs = 1 kHz\nTime (ms),y\n", "", 1_000),
    ],
)
def test_a_stated_rate_is_weighed(text, said, rate):
    dataset = read_text(text + lines("{},1.5"))
    assert dataset.sampling.rate == rate
    assert said in dataset.warnings[0] if said else (dataset.warnings, dataset.frame.width) == ((), 2)


@pytest.mark.parametrize(
    ("text", "marks"),
    [
        ("Missing data are indicated by -99.99 or -999.", ["-99.99", "-999"]),
        ("# missing_value: -9999", ["-9999"]),
        ("NODATA_value  -1", ["-1"]),
        ("# _FillValue = 1e+20", ["1e+20"]),
        ("fill value\t-32768", ["-32768"]),
        ("999.9 = missing", ["999.9"]),
        ("# Missing months are denoted by\n# -1.", ["-1"]),
        ('Missing days are marked as "M"', ["M"]),
        ("Missing values: 12", []),
        ("Number of missing values: 999", []),
        ("No data before 1999; 99% complete", []),
        ("Gaps were filled by 3 point means", []),
        ("Missing values are shown as 12 month means", []),
        ("Lowest value -999", []),
    ],
)
def test_declared_marks_of_a_gap(text, marks):
    assert declared_gaps(text.splitlines()) == marks


def test_damage():
    assert_survives_damage(("# fs = 1 kHz\n# t x y\n" + lines("{:>4}  1.5  2.5") + "  13       2.5\n").encode())
