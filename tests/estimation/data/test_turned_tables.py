"""Tables with their time across the columns."""

import calendar
import io
from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest

from estimation import InputError
from estimation.data import read
from tests.estimation.data import files
from tests.estimation.data.damage import assert_survives_damage
from tests.estimation.data.test_text import read_text

YEARS = [2018, 2019, 2020, 2021, 2022]
MONTHS = [date(2023, month, 1) for month in range(1, 6)]
QUARTERS = [date(2022, month, 1) for month in (1, 4, 7, 10)] + [date(2023, 1, 1)]
DAYS = [date(2020, 1, day) for day in range(22, 27)]


def across(header, labels=("Aland", "Borland"), mark=","):
    body = (mark.join([label, *(f"{10 * row + place}.5" for place in range(5))]) for row, label in enumerate(labels))
    return "\n".join([mark.join(map(str, header)), *body]) + "\n"


@pytest.mark.parametrize(
    ("names", "times"),
    [
        (YEARS, YEARS),
        (YEARS[::-1], YEARS[::-1]),
        ([1990, 2000, 2005, 2010, 2011], [1990, 2000, 2005, 2010, 2011]),
        *(([form.format(year) for year in YEARS], YEARS) for form in ("{0} [YR{0}]", "X{}", "F{}", "{}.0", "FY{}")),
        *(([f"{month:{form}}" for month in MONTHS], MONTHS) for form in ("%Y-%m", "%YM%m", "%Y%m", "%b %Y", "%Y-M%m")),
        (["2022Q1", "2022-Q2", "2022 Q3", "Q4 2022", "2023Q1"], QUARTERS),
        ([f"2021-W{week:02}" for week in range(1, 6)], [date(2021, 1, 4) + timedelta(7 * week) for week in range(5)]),
        ([f"1/{day.day}/2020" for day in DAYS], DAYS),
    ],
    ids=lambda value: str(value[0]),
)
def test_periods_across_become_rows(names, times):
    dataset = read_text(across(["Country", *names]))
    assert dataset.frame.columns[1:] == ["Aland", "Borland"]
    assert dataset.frame.rows() == [(time, place + 0.5, place + 10.5) for place, time in enumerate(times)]
    (warning,) = dataset.warnings
    assert "transpose to false" in warning
    assert read_text(across(["Country", *names]), transpose=False).frame.shape == (2, 6)


BANK = (
    '"Data Source","Indicators",\n\n"Last Updated Date","2024-05-02",\n\n'
    '"Country Name","Country Code","Indicator Name","Indicator Code","2017","2018","2019","2020","2021",\n'
    '"Aland","AAA","GDP","NY.GDP","","1.5","","3.5","",\n'
    '"Borland","BBB","GDP","NY.GDP","","","","","",\n'
    '"Corland, Rep.","CCC","GDP","NY.GDP","","4","","6","",\n'
)


def test_empty_years_at_the_ends_and_empty_series_are_left_out_aloud():
    dataset = read_text(BANK)
    expected = {"year": [2018, 2019, 2020], "Aland": [1.5, None, 3.5], "Corland, Rep.": [4, None, 6]}
    assert dataset.frame.to_dict(as_series=False) == expected
    assert "“Borland”" in dataset.warnings[1]
    assert dataset.reading.items() >= {"Empty periods left out": "2017 and 2021", "“Indicator Name”": "GDP"}.items()


@pytest.mark.parametrize(
    ("header", "labels", "mark", "names"),
    [
        ("Land,Code,Series", ["A,a,GDP", "A,a,CPI", "B,b,GDP"], ",", ["A, GDP", "A, CPI", "B, GDP"]),
        (
            "State,Land,Lat,Long",
            [",A,1.5,2", "North,B,3,4", "South,B,5,6", ",C,7,8"],
            ",",
            ["A", "North, B", "South, B", "C"],
        ),
        ("ISO,Land", ["ALA,Aland", "BOR,Borland"], ",", ["Aland", "Borland"]),
        ("UID,Land", ["4,A", "8,B"], ",", ["A", "B"]),
        ("freq,unit,geo\\TIME_PERIOD", ["A,PC,AT", "A,PC,BE"], "\t", ["AT", "BE"]),
        ("sex,geo\\time", ["F,AT", "M,AT", "F,BE"], "\t", ["F, AT", "M, AT", "F, BE"]),
        ("Land,Updated", ["A,2024-01-05", "B,2024-01-05"], ",", ["A", "B"]),
        ("Land", ["A"], ";", ["A"]),
    ],
)
def test_series_are_named_by_the_labels_that_tell_them_apart(header, labels, mark, names):
    assert read_text(across([header, *YEARS], labels, mark)).frame.columns == ["year", *names]


@pytest.mark.parametrize(
    "text",
    [
        across(["Date", "1 Mo", "3 Mo", "1 Yr", "2 Yr", "10 Yr"], map(str, DAYS[:2])),
        across(["Date", *YEARS], map(str, DAYS[:2])),
        across(["Date", 1801, 1802, 1803, 1808, 1812], map(str, DAYS[:2])),
        across(["Year", *YEARS], ["2001", "2002"]),
        across(["Day", *YEARS], ["1", "2"]),
        across(["Sample", 1600, 1700, 1800, 1900, 2000]),
        across(["Sample", 1596, 1598, 1600, 1602, 1604]),
    ],
)
def test_what_has_time_down_its_rows_or_no_time_at_all_is_not_turned(text):
    dataset = read_text(text, header_row=1)
    assert (dataset.frame.shape, dataset.warnings) == ((2, 6), ())


def test_flagged_whole_numbers_between_tabs():
    text = "unit,geo\\time\t2022 \t2021 \t2020 \t2019 \nEUR,AT\t12 p\t34 p\t: c\t5 e\nEUR,BE\t13 p\t35 p\t6 b\t7 e\n"
    assert read_text(text).frame.rows() == [(2022, 12, 13), (2021, 34, 35), (2020, None, 6), (2019, 5, 7)]


def test_values_that_look_like_years_under_a_header_are_values():
    assert read_text("name,a,b,c,d\nA,1900,1905,1907,1910\nB,12,1500,3,5\nC,12,1500,3,5\n").frame.shape == (3, 5)


def test_labels_may_stand_to_the_right():
    assert read_text(",2018,2019,2020,2021,Land\n,1,2,3,4,A\n,5,6,7,8,B\n").frame.columns == ["year", "A", "B"]


def test_years_and_quarters_side_by_side_are_chosen_between():
    header = ["Land", *(f"{year}{part}" for year in YEARS for part in ("", "Q1", "Q2", "Q3", "Q4"))]
    text = ",".join(header) + "\nA" + ",10,1,2,3,4" * 5 + "\nB" + ",26,5,6,7,8" * 5 + "\n"
    assert read_text(text).frame["A"].to_list() == [1, 2, 3, 4] * 5
    assert "variable can choose “years”" in read_text(text).warnings[0]
    assert read_text(text, variable="years").frame["B"].to_list() == [26] * 5


def test_more_series_than_there_may_be_columns_stand_one_below_the_other():
    text = across(["Land", *YEARS], [f"L{row}" for row in range(4_200)])
    expected = pd.read_csv(io.StringIO(text)).set_index("Land").stack()
    frame = read_text(text).frame
    assert frame.columns == ["year", "Land", "value"]
    assert frame.rows() == [(int(year), land, value) for (land, year), value in expected.items()]


def test_more_dates_than_there_may_be_columns():
    days = [date(2000, 1, 1) + timedelta(day) for day in range(4_200)]
    text = f"Ticker,{','.join(map(str, days))}\nA{',1.5' * 4_200}\nB{',2.5' * 4_200}\n"
    assert read_text(text).frame.rows() == [(day, 1.5, 2.5) for day in days]


def test_a_sheet_with_titles_and_flags_between_the_years(in_process):
    header = ["TIME", *(cell for year in YEARS for cell in (str(year), None))]
    rows = [[land, *(cell for year in YEARS for cell in (year / 8, "p" if year == 2022 else None))] for land in "ABC"]
    rows[1][1] = ":"
    dataset = read(files.workbook(Data=[["Unit", None, "Percent"], [], header, ["GEO (Labels)"], *rows]))
    assert dataset.frame.columns == ["year", "A", "B", "C"]
    assert dataset.frame["B"].to_list() == [None, *(year / 8 for year in YEARS[1:])]


@pytest.mark.parametrize(
    ("text", "table"),
    [
        ("t,0,1,2\nx,1.5,2.5,3.5\ny,4,5,6\n", {"t": [0, 1, 2], "x": [1.5, 2.5, 3.5], "y": [4, 5, 6]}),
        ("run,a,b\nx,1,2\ny,3,4\n", {"run": ["a", "b"], "x": [1, 2], "y": [3, 4]}),
        ("5,6,7\n1.5,2,3\n", {"column 1": [5, 6, 7], "column 2": [1.5, 2, 3]}),
        ("x;1,5;2,5\ny;3;4\n", {"x": [1.5, 2.5], "y": [3, 4]}),
    ],
)
def test_any_table_can_be_transposed(text, table, in_process):
    dataset = read_text(text, transpose=True)
    assert (dataset.frame.to_dict(as_series=False), dataset.warnings) == (table, ())
    sheet = files.workbook(Data=[line.split(";" if ";" in text else ",") for line in text.splitlines()])
    assert read(sheet, options={"transpose": True}).digest == dataset.digest


def test_a_long_table_is_not_transposed_past_the_limit():
    with pytest.raises(InputError, match="limit is 4,096"):
        read_text("a,b\n" + "1.5,2\n" * 5_000, transpose=True)


def monthly(header, mark=",", before="", after="", gap="***", years=(2020, 2021, 2022)):
    cells = np.array([[f"{year - 2000}.{month:02}" for month in range(1, 13)] for year in years])
    cells[years.index(2022), 10:] = gap
    return header + "".join(
        f"{before}{year}{mark}{mark.join(row)}{after}\n" for year, row in zip(years, cells, strict=True)
    )


NAMES = ",".join(calendar.month_abbr[1:])
MONTHLY = {
    "with means": monthly(f"Global means\nYear,{NAMES},J-D,DJF\n", after=",1.5,2.5"),
    "newest first": monthly(f"Year,{NAMES}\n", gap="", years=(2022, 2021, 2020)),
    "in full": monthly(f"YEAR {' '.join(calendar.month_name[1:])}\n", " ", gap="NA"),
    "numbered": monthly(f"year,{','.join(map(str, range(1, 13)))}\n", gap=""),
    "in German": monthly("Jahr;Jan;Feb;Mär;Apr;Mai;Jun;Jul;Aug;Sep;Okt;Nov;Dez\n", ";", gap="-"),
    "with a station": monthly(f"Station,Year,{NAMES}\n", before="Kew,"),
    "with no header": monthly(" 2020 2022\n", "  ", gap="NaN") + "  -99.99\n  An index\n",
    "left blank": monthly(f"Year    {NAMES.replace(',', '    ')}\n", "  ", gap=""),
}


@pytest.mark.parametrize("text", MONTHLY.values(), ids=MONTHLY)
def test_a_row_a_year_becomes_one_monthly_series(text):
    dataset = read_text(text)
    expected = [
        (date(year, month, 1), year - 2000 + month / 100) for year in (2020, 2021, 2022) for month in range(1, 13)
    ]
    assert dataset.frame["date", "value"].rows() == expected[:-2]
    assert any("transpose to false" in warning for warning in dataset.warnings)
    assert read_text(text, transpose=False).frame.width >= 13


def test_quarters_across_and_months_down():
    assert read_text("Year,Q1,Q2,Q3,Q4\n2022,1,2,3,4\n2023,5,,,\n").frame.rows() == list(
        zip(QUARTERS, range(1, 6), strict=True)
    )
    frame = read_text(across(["Month", *YEARS], calendar.month_abbr[1:])).frame
    assert (frame.height, frame.row(13)) == (60, (date(2019, 2, 1), 11.5))


def test_months_across_with_no_year_are_left_as_they_are():
    assert read_text(f"City,{NAMES}\n" + f"Kew{',1.5' * 12}\n" * 3).frame.shape == (3, 13)


def test_damage():
    assert_survives_damage(BANK.encode())
    assert_survives_damage(MONTHLY["with means"].encode(), options={"transpose": True}, copies=20)
