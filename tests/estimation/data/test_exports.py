"""Text as particular tools, loggers and vendors export it."""

from datetime import date, datetime

import pytest

from tests.estimation.data.test_text import column, read_text


def lines(pattern, count=12):
    return "".join(pattern.format(row) + "\n" for row in range(1, count + 1))


HEADERS = {
    "maturities under a title": ("Yields,,\nDate,1,10\n", "2021-03-{:02},1.5,2.5", ["Date", "1", "10"]),
    "maturities beside an empty corner": (",1,10\n", "2021-03-{:02},1.5,2.5", ["column 1", "1", "10"]),
    "years": ("Land,2019,2020,2021\n", "L{},1.5,2.5,3.5", ["Land", "2019", "2020", "2021"]),
    "dates": ("Land,2020-01-01,2021-01-01\n", "L{},1.5,2.5", ["Land", "2020-01-01", "2021-01-01"]),
    "a row's number": ("#,x\n", "{},1.5", ["#", "x"]),
    "units in a comment": ("#t [ns],w [rad s^-1]\n", "{},1.5", ["t [ns]", "w [rad s^-1]"]),
    "two comments": ("#WDIR GST WSPD\n#degT m/s m/s\n", "{} 7 1.5", ["WDIR", "GST", "WSPD"]),
    "units between blanks": ("Time (s) Range (m)\n", "{} 1.5", ["Time (s)", "Range (m)"]),
    "names with blanks": ("Time   Slant range\n", "{}   1.5", ["Time", "Slant range"]),
    "line ends in names": ('n,"Close\n(USD)","Open\n(USD)"\n', "{},1.5,2.5", ["n", "Close (USD)", "Open (USD)"]),
    "names like units under a title": ("Radar log,site A\nt,v\n", "{},1.5", ["t", "v"]),
    "a lone name over its unit": ("Voltage\nmV\n", "{}.5", ["Voltage"]),
    "commas between tabs": ("freq,geo\t2019\t2020\t2021\n", "A,L{}\t1\t2\t3", ["freq,geo", "2019", "2020", "2021"]),
}


@pytest.mark.parametrize(("header", "row", "names"), HEADERS.values(), ids=HEADERS)
def test_the_header_gives_the_names_and_no_row(header, row, names):
    dataset = read_text(header + lines(row))
    assert (dataset.frame.columns, dataset.rows, dataset.warnings) == (names, 12, ())


@pytest.mark.parametrize(
    ("text", "said", "shape"),
    [
        ("t,a,b\n0,OVER,OVER\n" + lines("{},1.5,2.5"), "“OVER” in row 1", (13, 3)),
        ("1,1.5\nERR,ERR\n" + lines("{},1.5"), "“ERR” in row 2", (14, 2)),
        ("Date,x\n2021-02-28,1\n########,2\n" + lines("2021-03-{:02},3"), "“########” in row 2", (14, 2)),
        ("Date,Close\n" + lines("2021-03-{:02},12,50"), "one name too few", (12, 3)),
        ("0,1\n" + lines("0.{},0.5"), "header_row to 0", (12, 2)),
        ("0,1,2,3\n" + lines("10{:02},200,300,400"), "header_row to 0", (12, 4)),
        ("a,b\n9.5,1\n,\n" + lines("{}.5,1"), "Nothing stands in line 3", (13, 2)),
        ("t,x\n" + lines("{},1234.56") + "13,12", "may be cut short", (13, 2)),
        ("t,x\n" + lines("{},1.5") + "Min,1\nMax,2\n", "below the table", (12, 2)),
        (",x\n" + lines("1{:05},1.5", 70) + "Annual\n,x\n" + lines("19{:02},9.5"), "Another table", (70, 2)),
        (("t,größe\n" + lines("{},Zürich")).encode()[:-6], "Some bytes are not UTF-8", (12, 2)),
        (lines("0.{}" + ",1.5" * 99, 2), "option transpose", (100, 2)),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "",
)
def test_a_doubtful_reading_is_never_silent(text, said, shape):
    dataset = read_text(text)
    assert said in dataset.warnings[0]
    assert dataset.frame.shape == shape


@pytest.mark.parametrize(
    "text", ["Month,n\n" + lines("1999-{:02},112"), lines("1999-{:02} 112"), "Month,n\n" + "Jan-99,12\n" * 3]
)
def test_a_month_and_a_whole_number_are_not_one_date(text):
    frame = read_text(text).frame
    assert (frame.width, frame[0, 0]) == (2, date(1999, 1, 1))


def test_a_fraction_and_a_negative_number_are_not_a_date():
    assert read_text("1.1 -1\n2.2 -2\n3.3 -3\n").frame.rows() == [(1.1, -1), (2.2, -2), (3.3, -3)]


def test_a_row_vector_is_a_column():
    assert read_text(",".join(map(str, range(5_000)))).frame.to_series().to_list() == list(range(5_000))


def test_complex_numbers_as_matlab_prints_them():
    assert read_text("  1.5 + 2.0i   3.0 - 4.0i\n" * 3).values("column 2").tolist() == [3 - 4j] * 3


def test_a_spreadsheets_errors_are_gaps_in_any_language_and_never_comments():
    assert column([1, "#WERT!", "#¡VALOR!", "#N/A Invalid Security", 2]) == ([1, None, None, None, 2], "")


def test_one_mistyped_mark_does_not_change_the_other_numbers():
    values, warning = column(["1.234"] * 99 + ["1,5"])
    assert (values[0], values[-1]) == (1.234, None)
    assert "“1,5” in row 100" in warning


def test_a_sensor_that_is_mostly_out_of_order_still_gives_numbers():
    assert column([row if row % 3 == 0 else "Bad Input" for row in range(30)])[0][:4] == [0, None, None, 3]


@pytest.mark.parametrize(
    "cells",
    [
        ["1. Mär 2021", "1. Okt 2021"],
        ["1 mars 2021", "1 oct. 2021"],
        ["1 de março de 2021", "1 de outubro de 2021"],
        ["Mar-21", "Oct-21"],
        ["03.2021", "10.2021"],
        ["2021:03", "2021:10"],
        ["2021年3月", "2021年10月"],
        ["2021. 3. 1.", "2021. 10. 1."],
    ],
)
def test_dates_of_other_countries(cells):
    assert column(cells, "Datum")[0] == [date(2021, 3, 1), date(2021, 10, 1)]


def test_dates_that_a_spreadsheet_half_converted_are_reported():
    assert "may have swapped" in column(["2021-11-03", "2021-12-03", "13/03/2021"])[1]


def test_a_first_column_of_packed_dates_needs_no_name():
    assert column([19260701, 19260702], "x")[0] == [date(1926, 7, 1), date(1926, 7, 2)]


@pytest.mark.parametrize(
    ("name", "cells"),
    [
        ("timestamp", [600_000_001, 600_020_002, 600_040_003]),
        ("time_ns", [1_200_000_000, 1_300_000_000]),
        ("gps_time", [1_300_000_000, 1_300_000_001]),
        ("Volume (t)", [1_200_000_000, 1_300_000_000]),
        ("day", [3_000, 3_001]),
        ("run", ["Set 10", "Set 11"]),
    ],
)
def test_what_only_resembles_a_date_is_left_alone(name, cells):
    assert column(cells, name) == (cells, "")


@pytest.mark.parametrize(
    ("cells", "seconds"),
    [
        (["00:00.1", "59:59.9"], [0.1, 3599.9]),
        (["23:00:00", "100:00:00"], [82_800, 360_000]),
        (["0 days 00:00:01", "1 days 00:00:02.5"], [1, 86_402.5]),
        (["00:00:02", "00:00:01", "23:59:59"], [86_402, 86_401, 86_399]),
    ],
)
def test_lengths_of_time_and_a_clock_that_runs_backwards(cells, seconds):
    assert column(cells) == (seconds, "")


def test_a_time_of_day_finds_its_date_elsewhere_in_the_row():
    assert read_text("Time,x,Date\n10:30,1,2021-03-15\n10:31,2,2021-03-15\n").frame["Date"][1] == datetime(
        2021, 3, 15, 10, 31
    )
