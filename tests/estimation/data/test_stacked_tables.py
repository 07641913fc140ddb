"""Several tables one below the other, and what only looks like that."""

from datetime import date

import pytest

from estimation import InputError
from estimation.data import read
from tests.estimation.data import files
from tests.estimation.data.damage import assert_survives_damage
from tests.estimation.data.test_text import read_text


def rows(pattern, numbers=range(1, 13)):
    return "".join(pattern.format(number, noise=number * 37 % 11) + "\n" for number in numbers)


def months(years, values):
    return "".join(f"{year}{month:02},{values}\n" for year in years for month in range(1, 13))


def library(years=range(2000, 2003)):
    """Laid out as Kenneth French's files are."""
    return (
        "This file was created using the 202312 database.\nIt has returns, by month and by year.\n\n"
        "Missing data are indicated by -99.99 or -999.\n\n\n"
        f"  Value Weighted Returns -- Monthly\n,Lo 10,Hi 10\n{months(years, '  1.25, -0.50')}\n\n"
        f"  Value Weighted Returns -- Annual\n,Lo 10,Hi 10\n{rows('  {},  12.5,  -6.5', years)}\n\n"
        f"  Number of Firms\n,Lo 10,Mid,Hi 10\n{months(years, '  40,  50,  60')}\nCopyright 2024 A Library\n"
    )


@pytest.mark.parametrize("years", [range(2000, 2003), range(1801, 2200)], ids=["short", "long"])
def test_the_first_table_is_read_and_the_others_are_offered(years):
    dataset = read_text(library(years))
    assert dataset.frame.rows() == [(date(year, month, 1), 1.25, -0.5) for year in years for month in range(1, 13)]
    titles = ["Value Weighted Returns -- Monthly", "Value Weighted Returns -- Annual", "Number of Firms"]
    assert dataset.choices["table"] == titles
    warning = dataset.warnings[0]
    assert f"Another table begins in line {12 * len(years) + 12}" in warning


def test_a_chosen_table_has_its_own_header_and_width_and_keeps_its_line_numbers():
    dataset = read_text(library(), table="number of firms")
    assert (dataset.frame.columns[1:], dataset.rows) == (["Lo 10", "Mid", "Hi 10"], 36)
    assert dataset.reading["Header row"] == "55"
    assert dataset.warnings[0] == "Text below the table was left out: line 93 (“Copyright 2024 A Library”)."
    assert read_text(library(), table=2).frame.rows() == [(year, 12.5, -6.5) for year in range(2000, 2003)]
    assert read_text(library(), header_row=55).digest == dataset.digest


@pytest.mark.parametrize("options", [{"table": 4}, {"table": "Annual"}, {"table": 1, "header_row": 55}])
def test_a_table_that_is_not_there_is_refused(options):
    with pytest.raises(InputError) as refusal:
        read_text(library(), **options)
    assert list(refusal.value.problems) == ["options.table"]


A, DAYS = "t,x\n" + rows("{},1.5"), "Date,x\n" + rows("{:02}/03/2021,1.5", range(13, 25))
COUNTRIES = "Land,x,y\n" + rows("L{},{noise},1.5")
STACKED = {
    "runs with titles": f"Run 1\n{A}\nRun 2\n{A}",
    "runs in comments": f"# Run 1\n{A}# Run 2\n{A}",
    "a title and no empty line": f"{DAYS}Volumes\n{DAYS}",
    "the same dates again": f"{DAYS}\n{DAYS}",
    "years for titles": f"2020\n{COUNTRIES}\n2021\n{COUNTRIES}",
    "the same labels again": f"{COUNTRIES}\n{COUNTRIES}",
    "other names": A + "t,y\n" + rows("{},2.5"),
    "wider": A + "\nn,a,b,c\n" + rows("{},1,2,3", range(200)),
    "narrower": COUNTRIES + "\nLand,z\n" + rows("L{},1"),
    "no time": "a,b\n" + rows("{noise},1.5") + "\nc,d\n" + rows("{noise},2.5"),
    "numbers that happen to run on": "Returns\na,b\n" + rows("{},1") + "\nFirms\na,b\n" + rows("10{:02},1"),
    "a summary": A + "\nStatistic,n,mean\nx,12,1.5\n",
    "between blanks": f"Station 1 at 200 m\n{A}\nStation 2 at 300 m\n{A}".replace(",", "  "),
    "padded by a spreadsheet": "Prices;;\nt;x;\n" + rows("{};1,5;") + ";;\nVolumes;;\nt;y;z\n" + rows("{};2;3"),
    "with units": "t,x\ns,m\n" + rows("{},1.5") + "\nSecond test\nt,x\ns,m\n" + rows("{},2.5"),
    "maturities": "Bid\nDate,1,10\n" + rows("2021-03-{:02},1,2") + "\nAsk\nDate,1,10\n" + rows("2021-03-{:02},3,4"),
    "commented headers": "# t x\n" + rows("{} 1.5") + "\n\n# f re im\n" + rows("{} 1 2"),
}


@pytest.mark.parametrize("text", STACKED.values(), ids=STACKED)
def test_stacked_tables_are_told_apart(text):
    dataset = read_text(text)
    assert (dataset.rows, len(dataset.choices["table"]), len(dataset.warnings)) == (12, 2, 1)
    second = read_text(text, table=2)
    assert not second.warnings
    assert not any(column.gaps for column in second.columns)


LATER = rows("{},1.5", range(13, 25))
ONE_TABLE = {
    "pages": (f"Report, page 1\n{A}\n\fReport, page 2\nt,x\n{LATER}", ""),
    "pages between blanks": (f"Report  Page 1\n\n{A}\nReport  Page 2\n\nt,x\n{LATER}".replace(",", "   "), ""),
    "pages with units": ("t,x\ns,m\n" + rows("{},1.5") + "t,x\ns,m\n" + LATER, ""),
    "pages with no time": (2 * ("a,b\n" + rows("{noise},1.5") + "\n"), ""),
    "a year a page": (
        "In 2020\nDate,x\n" + rows("2020-{:02}-01,1") + "\nIn 2021\nDate,x\n" + rows("2021-{:02}-01,1"),
        "“In 2021”",
    ),
    "tickers": ("".join("Date,id,x\n" + rows(f"2021-03-{{:02}},{name},1.5") + "\n" for name in "AB"), ""),
    "a restart": (A + A, "starts again"),
    "a restart with its message": (f"{A}\nLogger restarted\n{A}", "starts again"),
    "a restart with its preamble": (2 * f"Device,K7\nGain,100\nBegan,2021-03-15 10:00\n\n{A}", "starts again"),
    "a message": (f"{A}\nWarning,low battery\n{LATER}", "“Warning”"),
    "a remark": (f"{A}\n# a pause\n{LATER}".replace(",", " "), ""),
    "settings above": ("Setting,Value\n" + rows("gain {},100") + f"\n{A}{LATER}", ""),
    "a site above": (f"Site,Lat,Lon\n7,47.5,8.2\n{A}{LATER}", ""),
    "prose with numbers above": (
        rows("{} runs were made on that day") + f"2 1\nand so\n\nData: {A}{LATER}".replace(",", " "),
        "",
    ),
    "double spacing": ("Land,x\n\n" + rows("L{},1.5\n", range(24)), ""),
}


@pytest.mark.parametrize(("text", "said"), ONE_TABLE.values(), ids=ONE_TABLE)
def test_one_table_stays_whole(text, said):
    dataset = read_text(text)
    warnings = " ".join(dataset.warnings)
    assert dataset.rows == 24 + ("Warning" in said)
    assert "Another table" not in warnings
    assert said in warnings if said else not warnings


@pytest.mark.parametrize("text", ["x\n" + rows("{}") + "\nERR\n" + rows("{}"), A + "Reset,watchdog\n" + rows("{},1.5")])
def test_a_stray_word_before_values_that_start_again_is_no_header(text):
    assert read_text(text).rows == 25


def test_one_run_of_a_logger_can_be_chosen_and_tables_can_be_joined():
    assert read_text(A + "t,x\n" + rows("{},2.5", range(5)), table=2).frame["x"].to_list() == [2.5] * 5
    assert read_text(STACKED["runs with titles"], table="all").rows == 24


def test_a_small_table_of_channels_above_the_data_is_passed_over_aloud():
    dataset = read_text("Channel,Gain,Offset\n" + rows("CH{},2,0.5", range(3)) + "\nt,x\n" + rows("{},1.5", range(50)))
    assert (dataset.frame.shape, dataset.reading["Table"]) == ((50, 2), "Table 2 (2 of 2)")
    assert "Another table begins in line 1" in dataset.warnings[0]


def test_a_second_table_is_found_far_down_a_large_file():
    text = "t,x\n" + rows("{},1.5", range(40_000))
    assert read_text(text).rows == 40_000
    dataset = read_text(text + "\nSpectrum\nf,power\n" + rows("{},2.5"))
    assert (dataset.rows, dataset.choices["table"]) == (40_000, ["Table 1", "Spectrum"])


def test_tables_on_one_sheet(in_process):
    prices = [["Prices"], ["Date", "Close"], *([date(2021, 3, day), day / 2] for day in range(1, 9))]
    volumes = [["Volumes"], ["Date", "Buy", "Sell"], *([date(2021, 3, day), day, 7] for day in range(1, 6))]
    content = files.workbook(Data=[*prices, [], *volumes])
    first, second = read(content), read(content, options={"table": "Volumes"})
    assert (first.frame.columns, first.frame.rows()) == (prices[1], list(map(tuple, prices[2:])))
    assert "Another table begins in line 13" in first.warnings[0]
    assert (second.frame.columns, second.frame.rows()) == (volumes[1], list(map(tuple, volumes[2:])))


def test_damage():
    assert_survives_damage(library().encode())
    assert_survives_damage(ONE_TABLE["a restart with its preamble"][0].encode(), options={"table": 2}, copies=20)
