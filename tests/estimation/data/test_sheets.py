"""Tables in web pages and in Excel 2003's XML, and the clocks of workbooks."""

from datetime import date, datetime

import openpyxl
import pandas as pd
import pytest
from openpyxl.utils.datetime import CALENDAR_MAC_1904

from estimation import InputError
from estimation.data import read
from estimation.data.formats import excel
from estimation.data.options import ReadOptions
from estimation.data.raw import Account
from tests.estimation.data import files
from tests.estimation.data.damage import assert_survives_damage
from tests.estimation.data.test_text import read_text

ROWS = [(date(2024, 1, day), 1_000.5 + day) for day in range(1, 7)]


def table(row="<tr><td>{}</td><td>{}</td></tr>", head="<tr><th>Date</th><th>NAV</th></tr>"):
    return f"<table>{head}{''.join(row.format(*cells) for cells in ROWS)}</table>"


PAGES = {
    "a bare table": table(),
    "a page": f"<!DOCTYPE html><html><head><script>x = '<table>'</script></head><body>{table()}</body></html>",
    "xhtml": f'<?xml version="1.0"?>\n<!-- saved -->\n<html xmlns="http://www.w3.org/1999/xhtml">{table()}</html>',
    "as pandas writes it": pd.DataFrame(ROWS, columns=["Date", "NAV"]).to_html(index=False),
    "no end tags": table("<TR><TD>{}<TD>{}", "<TR><TD>Date<TD>NAV"),
    "styled": table('<tr><td><a href="x">{}</a></td><td>&nbsp;<b>{:,}</b><sup>[1]</sup></td></tr>'),
    "a hidden key": table('<tr><td>{}</td><td><span style="display: none">7</span>{}</td></tr>'),
    "a title across": table(head='<tr><th colspan="2">A fund</th></tr><tr><th>Date</th><th>NAV</th></tr>'),
    "inside a layout": f"<table><tr><td>Menu</td></tr><tr><td>{table()}</td></tr></table>",
    "Excel's unrounded numbers": table('<tr><td x:num="45292">{0}</td><td x:num="{1}">{1:.0f}</td></tr>'),
}


@pytest.mark.parametrize("text", PAGES.values(), ids=PAGES)
def test_a_table_in_html(text):
    dataset = read(text.encode(), name="prices.xls")
    assert (dataset.frame.columns, dataset.frame.rows(), dataset.warnings) == (["Date", "NAV"], ROWS, ())


SPANS = (
    "<table><thead><tr><th rowspan=2>id<th colspan=2>A<th colspan=2>B<tr><th>lo<th>hi<th>lo<th>hi</thead>"
    "<tbody><tr><td rowspan=2>x<td>1<td>2<td>3<td>4<tr><td colspan=2><td>7<td>8<tr><td>y<td>5<td>6<td>7<td>8</table>"
)


def test_cells_that_span_columns_and_rows():
    frame = read_text(SPANS).frame
    assert frame.columns == ["id", "A lo", "A hi", "B lo", "B hi"]
    assert frame.rows() == [("x", 1, 2, 3, 4), ("x", None, None, 7, 8), ("y", 5, 6, 7, 8)]


def test_one_of_several_tables_is_chosen():
    page = f"<html><h2>Prices</h2>{table()}{SPANS.replace('<table>', '<table><caption>Ranges</caption>')}</html>"
    assert read_text(page).choices["table"] == ["Prices", "Ranges"]
    assert read_text(page).warnings == ("The table “Prices” was read. The option table can choose “Ranges”.",)
    chosen = read_text(page, table="ranges")
    assert (chosen.frame.shape, chosen.warnings) == ((3, 5), ())


def test_a_page_that_is_cut_short_says_so():
    assert "cut short" in read_text(table()[:-30]).warnings[0]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("<html><table><tr><td>Error</td><td>404</td></tr></table></html>", "download may have failed"),
        ('<?xml version="1.0"?><rss><item>1</item></rss>', "XML of a kind that is not read .“rss”"),
        ("<rates><rate>1.5</rate></rates>", "XML of a kind that is not read"),
        ("MIME-Version: 1.0\nContent-Type: multipart/related\n", "save it again"),
    ],
)
def test_other_markup_is_refused_for_what_it_is(text, cause):
    with pytest.raises(InputError, match=cause):
        read_text(text)


def test_names_in_angle_brackets_are_no_markup():
    assert read_text("<P>,<Q>\n1,2\n3,4\n").frame.columns == ["<P>", "<Q>"]


def cell(value, kind="String", attributes=""):
    return f'<Cell {attributes}><Data ss:Type="{kind}">{value}</Data><Comment><Data>note</Data></Comment></Cell>'


SPREADSHEET = (
    '<?xml version="1.0"?>\n<?mso-application progid="Excel.Sheet"?>\n'
    '<Workbook xmlns="urn:schemas-microsoft-com:office:spreadsheet"'
    ' xmlns:ss="urn:schemas-microsoft-com:office:spreadsheet">'
    f'<Worksheet ss:Name="Fund"><Table><Row ss:Index="3">{cell("Date")}{cell("Fee")}{cell("NAV")}</Row>'
    + "".join(
        f"<Row>{cell(f'{day}T00:00:00.000', 'DateTime')}{cell(nav, 'Number', 'ss:Index=' + repr('3'))}</Row>"
        for day, nav in ROWS
    )
    + "</Table></Worksheet></Workbook>"
)


def test_excel_2003_xml():
    dataset = read_text(SPREADSHEET)
    assert dataset.frame.rows() == [(day, None, nav) for day, nav in ROWS]
    assert (dataset.frame.columns, dataset.reading["Header row"]) == (["Date", "Fee", "NAV"], "3")
    with pytest.raises(InputError, match="never expanded"):
        read_text(SPREADSHEET.replace("<Workbook", '<!DOCTYPE x [<!ENTITY a "b">]><Workbook'))


def test_spans_are_not_built_past_the_limit(monkeypatch):
    monkeypatch.setenv("KALMANAC_MAX_UNPACKED_MB", "1")
    with pytest.raises(InputError, match="Unpacked"):
        read_text("<table>" + "<tr><td colspan=1000>1" * 500 + "</table>")


def book(values, form, from_1904=False):
    workbook = openpyxl.Workbook()
    workbook.epoch = CALENDAR_MAC_1904 if from_1904 else workbook.epoch
    workbook.active.append(["Time", "x"])
    for row, value in enumerate(values, 2):
        workbook.active.append([value, 1.5])
        workbook.active.cell(row, 1).number_format = form
    return files.written(workbook.save)


@pytest.mark.parametrize("from_1904", [False, True])
@pytest.mark.parametrize("form", ["hh:mm", "[h]:mm:ss"])
@pytest.mark.parametrize("hours", [[22, 23, 24, 27], [25, 26, 48], [0, 720, 2_400]])
def test_times_past_24_hours_are_seconds(hours, form, from_1904, in_process):
    dataset = read(book([hour / 24 for hour in hours], form, from_1904))
    assert (dataset.frame["Time"].to_list(), dataset.warnings) == ([3_600 * hour for hour in hours], ())


def test_dates_of_1900_stay_dates(in_process):
    days = [datetime(1900, month, 1) for month in (3, 4, 5)]
    assert read(book(days, "yyyy-mm-dd")).frame["Time"].to_list() == [day.date() for day in days]


@pytest.mark.parametrize("from_1904", [False, True])
def test_a_workbooks_calendar_is_known(from_1904):
    assert excel.read(book([43_830], "0", from_1904), ReadOptions(), Account()).counts_from_1904 == from_1904


@pytest.mark.parametrize("text", [SPANS, PAGES["styled"], SPREADSHEET], ids=["spans", "styled", "xml"])
def test_damage(text):
    assert_survives_damage(text.encode(), copies=25)
