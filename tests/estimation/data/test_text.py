"""Delimited text as people save it. Each form must give what the clean file gives."""

from datetime import date, datetime

import pytest

from estimation import InputError
from estimation.analyses import run
from estimation.data import read

NAMES = ["Date", "Close", "Volume"]
ROWS = [
    (date(2021, 3, 12), 1234.5, 1200),
    (date(2021, 3, 15), 1240.25, 98),
    (date(2021, 3, 16), None, 1_500_000),
    (date(2021, 3, 17), -999.75, 7),
    (date(2021, 3, 18), 0.5, 31),
]
HEADER = "Date,Close,Volume\n"
BODY = "".join(f"{day},{'' if close is None else close},{volume}\n" for day, close, volume in ROWS)
CLEAN = HEADER + BODY
LINES = CLEAN.splitlines(keepends=True)


def read_text(text, **options):
    return read(text.encode() if isinstance(text, str) else text, options=options)


def column(cells, name="x", **options):
    """The cells as the first of two columns."""
    dataset = read_text(f"{name}\tn\n" + "".join(f"{cell}\t{row}\n" for row, cell in enumerate(cells)), **options)
    return dataset.frame[name].to_list(), " ".join(dataset.warnings)


SAME_AS_CLEAN = {
    "clean": CLEAN,
    "utf-8 mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-le"),
    "utf-16 big-endian": CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "cr cr lf": CLEAN.replace("\n", "\r\r\n"),
    "no last line end": CLEAN.rstrip(),
    "ctrl-z": CLEAN + "\x1a",
    "semicolons": CLEAN.replace(",", ";"),
    "tabs": CLEAN.replace(",", "\t"),
    "pipes": CLEAN.replace(",", "|"),
    "blanks": CLEAN.replace(",,", ",NA,").replace(",", "    "),
    "indented blanks": "".join(
        f"  {line}" for line in CLEAN.replace(",,", ",NA,").replace(",", " \t ").splitlines(True)
    ),
    "padding": CLEAN.replace(",", " ,  "),
    "quotes": "".join('"' + line.rstrip().replace(",", '","') + '"\n' for line in LINES),
    "declared separator": "sep=;\n" + CLEAN.replace(",", ";"),
    "title": "Daily prices, as of March\nSource: an exchange\n\n" + CLEAN,
    "title as wide as the table": "Daily prices,,\n,,\n" + CLEAN,
    "figures above the header": "Version,2\nRate,1000\n\n" + CLEAN,
    "comments": "# prices, daily\n% more\n" + "".join(LINES[:3]) + "# a pause, here\n" + "".join(LINES[3:]),
    "header as a comment": "# " + CLEAN,
    "units row": HEADER + ",USD,units\n" + BODY,
    "units row of dashes": HEADER + ",-,-\n" + BODY,
    "three header rows": "Price,Close,Volume\nTicker,SPY,SPY\nDate,,\n" + BODY,
    "header as a comment over a rule": "# " + HEADER + "# ------\n" + BODY,
    "units in words": HEADER + "days,percent,counts\n" + BODY,
    "units after an empty row": HEADER + "\n[d],[USD],[1]\n" + BODY,
    "codes of formats": HEADER + "10d,14n,9n\n" + BODY,
    "a logger's four rows": "TOA5,site,CR1000,12,v2\n" + HEADER + "TS,Volts,RN\n,Min,Avg\n" + BODY,
    "each line in one cell": "".join(f'"{line.rstrip()}"\n' for line in LINES),
    "files joined": "".join(LINES[:3]).encode("utf-8-sig") + "".join([HEADER, *LINES[3:]]).encode("utf-8-sig"),
    "other money": CLEAN.replace("1234.5", "R$ 1234.5").replace("-999.75", "999.75-").replace(",0.5", ",0.5 EUR"),
    "header repeated": "".join([*LINES[:3], HEADER, *LINES[3:]]),
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "trailing separators below the header": HEADER + BODY.replace("\n", ",\n"),
    "trailing separators from halfway": "".join(LINES[:3]) + "".join(LINES[3:]).replace("\n", ",\n"),
    "empty rows": "\n\n" + CLEAN.replace("\n", "\n\n") + ",,\n,,\n",
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "quoted decimal commas": CLEAN.replace("1234.5", '"1234,5"')
    .replace("1240.25", '"1240,25"')
    .replace("-999.75", '"-999,75"')
    .replace(",0.5", ',"0,5"'),
    "thousands": CLEAN.replace("1234.5", '"1,234.5"').replace("1200", '"1,200"').replace("1500000", '"1,500,000"'),
    "european thousands": CLEAN.replace(",", ";").replace(".", ",").replace("1234", "1.234").replace("1200", "1.200"),
    "thousands by blanks": CLEAN.replace("1234", "1\u202f234").replace("1500000", "1 500 000"),
    "swiss thousands": CLEAN.replace("1234", "1'234"),
    "money": CLEAN.replace("1234.5", "$1234.50").replace("-999.75", "($999.75)").replace("1500000", "1.5M"),
    "exponents": CLEAN.replace("1234.5", "1.2345e+003").replace("1240.25", "1.24025D3").replace("-999", "−999"),
    **{f"gap as {mark}": CLEAN.replace(",,", f",{mark},") for mark in ("null", "NA", "N/A", ".", "#N/A", "NaN", "-")},
}


@pytest.mark.parametrize("text", SAME_AS_CLEAN.values(), ids=SAME_AS_CLEAN)
def test_it_reads_as_the_clean_file_with_nothing_to_say(text):
    dataset = read_text(text)
    assert (dataset.frame.columns, dataset.frame.rows(), dataset.warnings) == (NAMES, ROWS, ())
    assert dataset.digest == read_text(CLEAN).digest


def test_the_reading_is_told():
    dataset = read_text(("Title\n\n" + CLEAN.replace(",", ";").replace(".", ",")).encode("utf-16"))
    expected = {"Encoding": "utf-16", "Separator": "Semicolon", "Header row": "3", "Decimal mark": "Comma (1.234,5)"}
    assert dataset.reading.items() >= expected.items()
    assert [(column.kind, column.gaps) for column in dataset.columns] == [("time", 0), ("number", 1), ("number", 0)]


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        ("Clôture €", "cp1252"),
        ("Цена закрытия торгов", "cp1251"),
        ("取引の終値です", "cp932"),
        ("終値", "cp932"),
        ("收盘价", "gb18030"),
    ],
)
def test_a_legacy_code_page_is_guessed_aloud_and_can_be_named(name, encoding):
    content = CLEAN.replace("Close", name).encode(encoding)
    guessed, named = read_text(content), read_text(content, encoding=encoding)
    assert guessed.frame.columns[1] == named.frame.columns[1] == name
    assert "option encoding" in guessed.warnings[0]
    assert not named.warnings


def test_names_are_trimmed_made_distinct_and_made_up():
    assert read_text(" a , a ,A,\n1,2,3,4\n5,6,7,8\n").frame.columns == ["a", "a (2)", "A", "column 4"]
    bare = read_text(BODY)
    assert (bare.frame.columns, bare.frame.rows()) == (["column 1", "column 2", "column 3"], ROWS)


def test_names_repeated_under_groups_take_their_group():
    text = "Price,Close,Close,Open,Open\nTicker,A,B,A,B\nDate,,,,\n2021-01-04,1.5,2,3,4\n2021-01-05,5.5,6,7,8\n"
    assert read_text(text).frame.columns == ["Date", "Close A", "Close B", "Open A", "Open B"]


def test_rows_named_as_r_names_them_keep_the_header_in_line():
    assert read_text('"x" "y"\n"1" 0.5 7\n"2" 1.5 8\n"3" 2.5 9\n').frame["y"].to_list() == [7, 8, 9]


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("1.5\n-2\n3\n", [1.5, -2, 3]),
        ("return\n1,5\n-2,25\n3\n", [1.5, -2.25, 3]),
        ("return\n1.5\nNA\n3\n", [1.5, None, 3]),
        ('return\n1.5\n""\n\n3\n', [1.5, None, 3]),
        ("0,05\n-2,25\n3,1\n", [0.05, -2.25, 3.1]),
        ("3 1 // a count, and a remark\n10\n20\n30\n", [10, 20, 30]),
    ],
)
def test_a_single_column(text, values):
    assert read_text(text).frame.rows() == [(value,) for value in values]


def test_a_row_of_gaps_is_a_sample_and_an_empty_line_is_not():
    assert read_text("a,b\n1.5,2\nNaN,NaN\n\n3,4\n").frame.rows() == [(1.5, 2), (None, None), (3, 4)]


@pytest.mark.parametrize(
    "spelling",
    ["%Y/%m/%d", "%d.%m.%Y", "%d/%m/%Y", "%m/%d/%Y", "%d-%b-%Y", "%b %d, %Y", "%A, %d %B %Y", "%d%b%Y"],
)
def test_dates_in_the_usual_spellings(spelling):
    days = [row[0] for row in ROWS]
    assert column([f"{day:{spelling}}" for day in days], "Date") == (days, "")


@pytest.mark.parametrize(
    "cell",
    [
        "2021-03-15 14:30:00",
        "2021-03-15T14:30:00Z",
        "2021-03-15T16:30:00.000+02:00",
        "2021-03-15 09:30-0500",
        "Mon, 15 Mar 2021 15:30:00 CET",
        "3/15/2021 2:30 PM",
        "2021-03-15 06:30:00 PST",
        "2021-03-15 07:30:00 MST",
        "2021-03-15 14:30:00:000",
        "Mon Mar 15 14:30:00 2021",
        "20210315 143000",
        "20210315T143000",
    ],
)
def test_times_are_read_in_utc(cell):
    assert column([cell] * 2, "timestamp") == ([datetime(2021, 3, 15, 14, 30)] * 2, "")


def test_local_midnights_keep_their_day():
    assert column(["2021-03-26 00:00:00+01:00", "2021-03-29 00:00:00+02:00"])[0] == [date(2021, 3, d) for d in (26, 29)]


def test_months_quarters_and_years():
    assert (
        column(["2020Q4", "2021-Q1"])[0] == column(["2020-10", "Jan 2021"])[0] == [date(2020, 10, 1), date(2021, 1, 1)]
    )
    assert column([1871, 1872], "year")[0] == [1871, 1872]
    assert column([1871, 1872], "year", types={"year": "time"})[0] == [date(1871, 1, 1), date(1872, 1, 1)]


def test_large_numbers_are_times_only_by_name_or_by_choice():
    assert column([1615818600, 1615818601], "volume")[0] == [1615818600, 1615818601]
    assert column([1500, 2500], types={"1": "epoch-milliseconds"})[0][0] == datetime(1970, 1, 1, 0, 0, 1, 500_000)


def test_a_time_of_day_joins_the_date_before_it():
    frame = read_text("Date,Time,x\n2021-03-15,23:59:59,1\n2021-03-16,00:00:01,2\n").frame
    assert frame["Date"].to_list() == [datetime(2021, 3, 15, 23, 59, 59), datetime(2021, 3, 16, 0, 0, 1)]
    assert column(["23:59:59", "00:00:01.5"])[0] == [86_399, 86_401.5]


def test_day_and_month_that_could_be_swapped_are_said_to_be_and_can_be_chosen():
    cells = ["01/02/2021", "01/03/2021", "01/04/2021"]
    assert "ambiguous" in column(cells)[1]
    assert column(cells, date_order="day-first") == ([date(2021, month, 1) for month in (2, 3, 4)], "")
    assert column(cells, date_order="month-first") == ([date(2021, 1, day) for day in (2, 3, 4)], "")


def test_a_comma_that_could_be_either_mark_is_said_to_be_and_can_be_chosen():
    cells = ["1,234", "2,500"]
    assert "“1,234” was read as 1234" in column(cells)[1]
    assert column(cells, decimal="comma") == ([1.234, 2.5], "")
    assert column(cells, decimal="point") == ([1234, 2500], "")
    assert column([*cells, "3,25"]) == ([1.234, 2.5, 3.25], "")


def test_a_stray_word_is_reported_with_its_row_and_the_column_stays_numeric():
    values, warning = column([*range(5_000), "oops", 7])
    assert values[-3:] == [4_999, None, 7]
    assert "“oops” in row 5001 (line 5002)" in warning


def test_infinity_and_marks_of_the_users_own_become_gaps():
    values, warning = column([1, "inf", -999, "kaputt", 2], missing="-999; kaputt")
    assert values == [1, None, None, None, 2]
    assert warning == "“x” is infinite in row 2 (line 3), which was treated as missing."


def test_identifiers_that_look_like_numbers_stay_text():
    codes = ["400123", "3c4591", "4e1234", "4ca7b3"]
    assert column(codes) == (codes, "")
    assert column(["007", "010"], types={"x": "text"})[0] == ["007", "010"]


@pytest.mark.parametrize(
    "cells", [["1+2j", "-0.5-1e3j", "4"], ["1 + 2i", "-.5 - 1000i", "4+0i"], ["(1+2j)", "(-0.5-1000j)", "(4+0j)"]]
)
def test_complex_numbers(cells):
    assert read_text("\n".join(["z", *cells])).values("z").tolist() == [1 + 2j, -0.5 - 1000j, 4]


def test_a_position_in_one_field_also_gives_latitude_and_longitude():
    frame = read_text('t,Position\n1,"47.45,8.55"\n2,"47.46,-8.5"\n').frame
    assert frame[["Position latitude", "Position longitude"]].rows() == [(47.45, 8.55), (47.46, -8.5)]


def test_text_may_hold_separators_quotes_and_line_ends():
    frame = read_text('x,note,y\n1,"a, ""b""\nc",2\n3,plain,4\n5,more,6\n').frame
    assert frame.rows() == [(1, 'a, "b"\nc', 2), (3, "plain", 4), (5, "more", 6)]


@pytest.mark.parametrize(
    ("text", "said", "rows"),
    [
        (CLEAN + "Total,1475.5,1501336\n", "Text below the table was left out: line 7", 5),
        (CLEAN + "\nSource: an exchange\n", "Text below the table", 5),
        (CLEAN + "2021-03-19,12", "cut short in line 7", 5),
        (CLEAN.replace("1240.25,98", "1240.25"), "too few fields in line 3", 5),
        (CLEAN.replace("1240.25", "1,240.25"), "more than 3 fields in line 3", 4),
    ],
)
def test_rows_that_do_not_fit_are_reported(text, said, rows):
    dataset = read_text(text)
    assert said in dataset.warnings[0]
    assert dataset.rows == rows


def test_the_layout_can_be_overridden():
    text = "10,20\n1,2\n3,4\n5,6\n"
    assert read_text(text, header_row=1).frame.to_dict(as_series=False) == {"10": [1, 3, 5], "20": [2, 4, 6]}
    assert read_text(text, header_row=1, data_row=3).frame.rows() == [(3, 4), (5, 6)]
    assert read_text(text, separator="none", decimal=",").frame.to_series().to_list() == [10.2, 1.2, 3.4, 5.6]
    assert read_text("a,b\nc,d\n", header_row=0).rows == 2


@pytest.mark.parametrize(
    ("options", "field"),
    [
        ({"encoding": "klingon"}, "encoding"),
        ({"encoding": "zlib"}, "encoding"),
        ({"encoding": "utf-32"}, "encoding"),
        ({"header_row": 99}, "header_row"),
        ({"header_row": 2, "data_row": 1}, "data_row"),
        ({"types": {"Clse": "text"}}, "types"),
        ({"types": {"Date": "number"}}, "types"),
        ({"seperator": "tab"}, "seperator"),
    ],
)
def test_a_bad_option_is_refused_by_name(options, field):
    with pytest.raises(InputError) as refusal:
        read_text(CLEAN, **options)
    assert list(refusal.value.problems) == [f"options.{field}"]


def test_an_option_that_does_nothing_is_said_to():
    assert read_text(CLEAN, sheet="Prices").warnings == ("The option sheet has no effect on this file.",)


def test_newest_first_other_case_and_a_zero_on_the_holiday_give_the_same_analysis(prices_csv):
    header, *rows = prices_csv.decode().replace("null,null", "0,0").splitlines()
    clean, odd = (run("volatility", read_text(text)) for text in (prices_csv, "\n".join([header.upper(), *rows[::-1]])))
    assert odd.parameters == clean.parameters
    assert "is 0 in row 500, which was treated as missing" in " ".join(odd.warnings)
