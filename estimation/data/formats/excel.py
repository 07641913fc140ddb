"""Workbooks: xlsx, xlsm, xlsb, xls and ods."""

import io
import re
import zipfile
from datetime import date, datetime, time, timedelta
from typing import Any

from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from estimation.core.errors import InputError
from estimation.data import limits
from estimation.data.formats import sheets
from estimation.data.options import ReadOptions, choose
from estimation.data.raw import Account, RawTable, quoted

# How each kind of workbook says that its days count from 1904, which the library does not pass on.
MARKS_OF_1904 = {
    "xl/workbook.xml": rb"""date1904=["'](1|true)""",
    "xl/workbook.bin": rb"(?s)\A.{0,500}?\x99\x01.[\x01\x09\x21\x29]",  # the lowest flag of the record BrtWbProp
    "content.xml": rb"""null-date [^>]{0,100}date-value=["']1904""",
}
XLS_MARK_OF_1904 = b"\x22\x00\x02\x00\x01\x00\x0e\x00\x02\x00"  # the record Date1904, and the one that follows it


def read(content: bytes, options: ReadOptions, account: Account) -> RawTable:
    workbook = CalamineWorkbook.from_filelike(io.BytesIO(content))
    names = [sheet.name for sheet in workbook.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    account.choices["sheet"] = names
    if options.sheet:
        name = choose("sheet", options.sheet, names)
    else:
        sizes = {name: (sheet := workbook.get_sheet_by_name(name)).height * sheet.width for name in names}
        filled = [name for name in names if sizes[name]]
        if not filled:
            raise InputError("The workbook is empty.", "file")
        hidden = {sheet.name for sheet in workbook.sheets_metadata if sheet.visible != SheetVisibleEnum.Visible}
        name = sheets.likeliest("sheet", sizes, [name for name in filled if name not in hidden] or filled, account)
    account.details["Sheet"] = name

    sheet = workbook.get_sheet_by_name(name)
    if sheet.start is None or sheet.end is None:
        raise InputError(f"The sheet {quoted(name)} is empty.", "options.sheet")
    limits.check_unpacked_size((sheet.end[0] + 1) * sheet.width * limits.BYTES_A_VALUE)
    from_1904 = _counts_from_1904(content)
    grid = sheet.to_python()
    _count_on_past_24_hours(grid, from_1904)
    # Empty rows at the top stay, so that rows have the numbers that the spreadsheet shows.
    table = sheets.table_of([[""] * sheet.width] * sheet.start[0] + grid, options, account)
    table.counts_from_1904 = from_1904
    return table


def _counts_from_1904(content: bytes) -> bool:
    if not content.startswith(b"PK"):
        return XLS_MARK_OF_1904 in content
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        for member in MARKS_OF_1904.keys() & archive.namelist():
            with archive.open(member) as stream:
                if re.search(MARKS_OF_1904[member], stream.read(limits.MEGABYTE)):
                    return True
    return False


def _count_on_past_24_hours(grid: sheets.Grid, from_1904: bool) -> None:
    """27:00 in the format hh:mm comes as 03:00 on the calendar's first day. Such a column is of lengths of time."""
    origin = datetime(1904, 1, 1) if from_1904 else datetime(1899, 12, 31)

    def length(cell: Any) -> timedelta:
        if isinstance(cell, time):
            return datetime.combine(origin, cell) - origin
        moment: datetime = cell if isinstance(cell, datetime) else datetime.combine(cell, time())
        # The calendar of 1900 has a 29 February.
        return moment - origin + timedelta(days=not from_1904 and moment >= datetime(1900, 3, 1))

    for place in range(len(grid[0])):
        rows = [row for row in grid if isinstance(row[place], date | time)]
        days = [row[place] for row in rows if isinstance(row[place], date)]
        if not days or max(day.year for day in days) > origin.year + 1:
            continue
        is_brief = max(map(length, days)).days < 14 and any(isinstance(day, datetime) for day in days)
        if len(days) < len(rows) or is_brief:
            for row in rows:
                row[place] = length(row[place]).total_seconds()
