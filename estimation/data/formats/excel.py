"""Workbooks: xlsx, xlsm, xlsb, xls and ods."""

import io
from typing import Any

import numpy as np
import polars as pl
from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from estimation.core.errors import InputError
from estimation.core.wording import some
from estimation.data import limits
from estimation.data.formats.mixed import cell_text, mixed_column
from estimation.data.layout import find_layout
from estimation.data.options import MOST_LEADING_LINES, ReadOptions, choose
from estimation.data.raw import Account, RawTable, quoted
from estimation.data.trimming import trimmed

OPENING_ROWS = 200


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
        shown = [name for name in filled if name not in hidden] or filled
        # The first sheet, unless it is small enough beside another to be a cover or notes.
        name = next(name for name in shown if 5 * sizes[name] > max(sizes[other] for other in shown))
        if others := [quoted(other) for other in filled if other != name]:
            account.warnings.append(f"The sheet {quoted(name)} was read. The option sheet can choose {some(others)}.")
    account.details["Sheet"] = name

    sheet = workbook.get_sheet_by_name(name)
    if sheet.start is None or sheet.end is None:
        raise InputError(f"The sheet {quoted(name)} is empty.", "options.sheet")
    limits.check_shape(sheet.end[0] + 1, sheet.width)
    # Empty rows at the top stay, so that rows have the numbers that the spreadsheet shows.
    rows: list[list[Any]] = [[""] * sheet.width] * sheet.start[0] + sheet.to_python()
    reach = min(sheet.start[0], MOST_LEADING_LINES) + max(options.header_row or 0, options.data_row or 0) + OPENING_ROWS
    layout = find_layout([[cell_text(cell) or "" for cell in row] for row in rows[:reach]], options, account)
    body = rows[layout.first_data_row :]
    columns: list[pl.Series] = [mixed_column([row[index] for row in body]) for index in range(layout.width)]
    table = RawTable(layout.names, columns, np.arange(len(body)) + layout.first_data_row + 1)
    return trimmed(table, layout.header, account)
