"""Tables in HTML, and Excel 2003's XML. Banks and agencies often give either the ending .xls."""

import re
from dataclasses import dataclass, field
from html.parser import HTMLParser
from typing import Any
from xml.parsers import expat

from estimation.core.errors import InputError
from estimation.data import limits
from estimation.data.cells import VALUE_KINDS, kind_of_cell
from estimation.data.formats import sheets
from estimation.data.names import clean_names
from estimation.data.options import ReadOptions, choose
from estimation.data.raw import Account, RawTable, quoted
from estimation.data.rows import JUDGED_COLUMNS, JUDGED_ROWS
from estimation.data.stacks import ALL

PROLOGUE = re.compile(
    rb"(?s)(?:\s|<\?.*?\?>|<!--.*?-->|<!(?i:doctype)(?:[^>\[]|\[.*?\])*+>)*+<([A-Za-z_][\w:.-]*)[\s>/]"
)
PAGE_TAGS = {"html", "head", "body", "meta", "title", "style", "script", "link", "div", "table", "center", "p", "br"}
HEADINGS = {"h1", "h2", "h3", "h4", "h5", "h6", "caption"}
MOST_SPAN = 1_000  # HTML's own limit for columns


def _root(text: bytes) -> str:
    found = PROLOGUE.match(text[:16_384])
    return found[1].decode() if found else ""


def is_html(text: bytes) -> bool:
    root = _root(text).lower()
    # A header such as <P>,<Q> is no markup.
    is_page = (root in PAGE_TAGS or root in HEADINGS) and (root == "html" or b"</" in text[: limits.MEGABYTE])
    return is_page or bool(re.match(rb"(?i)\s*<!doctype html", text[:1_024]))


def is_spreadsheet_xml(text: bytes) -> bool:
    return _root(text).endswith("Workbook") and b"urn:schemas-microsoft-com:office:spreadsheet" in text[:16_384]


def refuse_other_markup(text: bytes) -> None:
    root = _root(text)
    if re.match(rb"\s*<(\?xml|!)", text[:1_024]) or (root and text[-1_024:].rstrip().endswith(f"</{root}>".encode())):
        kind = f" ({quoted(root)})" if root else ""
        raise InputError(f"The file is XML of a kind that is not read{kind}. Export the data as CSV or JSON.", "file")
    if re.match(rb"(?is)MIME-Version:.{0,500}multipart/related", text[:1_024]):
        raise InputError("The file is a web archive (MHTML). Open it in Excel, and save it again as .xlsx.", "file")


@dataclass
class _Table:
    title: str
    rows: list[list[Any]] = field(default_factory=list)
    footer: list[list[Any]] = field(default_factory=list)
    row: list[Any] | None = None
    hanging: dict[int, tuple[int, Any]] = field(default_factory=dict)  # by column: how many more rows a cell spans
    cell: list[str] | None = None
    attributes: dict[str, str | None] = field(default_factory=dict)  # of the open cell
    section: str = ""
    heading_rows: int = 0  # at the top, of th alone
    has_data_cells: bool = False

    @property
    def holds_data(self) -> bool:
        """A page may also use tables to lay out its text."""
        judged = self.rows[self.heading_rows :][-JUDGED_ROWS:]
        cells = ([str(cell) for cell in row[:JUDGED_COLUMNS]] for row in judged)
        valued = sum(any(kind_of_cell(cell) in VALUE_KINDS for cell in row) for row in cells)
        return valued >= (1 if self.heading_rows else 2)


class _Page(HTMLParser):
    """End tags of cells and rows are optional in HTML, so each start closes what is open."""

    def __init__(self) -> None:
        super().__init__()
        self.tables: list[_Table] = []
        self.open: list[_Table] = []
        self.heading: list[str] = []
        self.is_in_heading = False
        self.hidden_by: str | None = None
        self.cells = 0

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        attributes = dict(attrs)
        is_invisible = tag in ("span", "div") and "display:none" in (attributes.get("style") or "").replace(" ", "")
        if tag in ("script", "style") or is_invisible:
            self.hidden_by = self.hidden_by or tag
        if tag == "table":
            self.open.append(_Table("".join(self.heading).strip() or attributes.get("id") or ""))
            self.tables.append(self.open[-1])
            self.heading, self.hidden_by = [], None
        elif tag in HEADINGS:
            self.heading, self.is_in_heading = [], True
        elif self.open:
            self._start_within(self.open[-1], tag, attributes)

    def _start_within(self, table: _Table, tag: str, attributes: dict[str, str | None]) -> None:
        if tag in ("tr", "thead", "tbody", "tfoot"):
            self._close_row(table)
            table.section = table.section if tag == "tr" else tag
        elif tag in ("td", "th"):
            self._close_cell(table)
            table.row, table.cell, table.attributes = table.row or [], [], attributes
            table.has_data_cells |= tag == "td" and table.section != "thead"
            self.hidden_by, self.is_in_heading = None, False
        elif table.cell is not None and tag in ("br", "p", "div", "li", "sup"):
            table.cell.append("^" if tag == "sup" else " ")  # 10³ must not become 103

    def handle_endtag(self, tag: str) -> None:
        self.hidden_by = None if tag == self.hidden_by else self.hidden_by
        self.is_in_heading &= tag not in HEADINGS
        if not self.open:
            return
        if tag == "caption":
            self.open[-1].title, self.heading = "".join(self.heading).strip(), []
        elif tag in ("td", "th"):
            self._close_cell(self.open[-1])
        elif tag in ("tr", "table"):
            self._close_row(self.open.pop() if tag == "table" else self.open[-1])

    def handle_data(self, data: str) -> None:
        if self.hidden_by:
            return
        if self.is_in_heading:
            self.heading.append(data)
        if self.open and (cell := self.open[-1].cell) is not None:
            cell.append(data)

    def _close_cell(self, table: _Table) -> None:
        if table.cell is None or table.row is None:
            return
        self._fill_from_above(table, table.row)
        text = re.sub(r"\^?\[\w{1,3}\]$", "", " ".join("".join(table.cell).split()))  # a reference to a footnote
        # Excel keeps the unrounded number beside the one that it shows, which for a date is a day number.
        exact = table.attributes.get("x:num")
        is_exact = exact and kind_of_cell(text) == kind_of_cell(exact) == "number" and "%" not in text
        value = _number(exact or "") if is_exact else text
        columns, rows = (_count(table.attributes.get(name), MOST_SPAN) for name in ("colspan", "rowspan"))
        for cell in (value, *[""] * (columns - 1)):
            if rows > 1:
                table.hanging[len(table.row)] = (rows - 1, cell if table.has_data_cells else "")
            table.row.append(cell)
        table.cell = None
        self._count_cells(columns)

    def _fill_from_above(self, table: _Table, row: list[Any]) -> None:
        while hanging := table.hanging.pop(len(row), None):
            if hanging[0] > 1:
                table.hanging[len(row)] = (hanging[0] - 1, hanging[1])
            row.append(hanging[1])
            self._count_cells(1)

    def _close_row(self, table: _Table) -> None:
        self._close_cell(table)
        if table.row:
            self._fill_from_above(table, table.row)
            (table.footer if table.section == "tfoot" else table.rows).append(table.row)
            table.heading_rows += not table.has_data_cells and table.section != "tfoot"
        table.row = None

    def _count_cells(self, more: int) -> None:
        self.cells += more
        if more > 1 or self.cells % 4_096 == 0:
            limits.check_unpacked_size(self.cells * limits.BYTES_A_VALUE)


def read_html(text: bytes, options: ReadOptions, account: Account) -> RawTable:
    page = _Page()
    page.feed(text.decode())  # closing it would take quadratic time over tags that never end
    tables = [table for table in page.tables if table.holds_data]
    if not tables:
        if b"<frame" in text and b"Excel.Sheet" in text:
            message = "The file is a workbook saved as a web page, whose sheets are other files. Save it as .xlsx."
            raise InputError(message, "file")
        raise InputError("The file is a web page with no table of data. A download may have failed.", "file")
    titles = clean_names([table.title or f"Table {number}" for number, table in enumerate(tables, 1)])
    table, has_several = tables[0], len(tables) > 1
    if has_several:
        sizes = {title: sum(map(len, table.rows)) for title, table in zip(titles, tables, strict=True)}
        title = (
            choose("table", options.table, titles)
            if options.table
            else sheets.likeliest("table", sizes, titles, account)
        )
        table, options = tables[titles.index(title)], options.model_copy(update={"table": ALL})
    if any(table is unclosed for unclosed in page.open):
        account.warnings.append("The table is never closed, so the file may be cut short.")
    if table.heading_rows == 1 < len(table.rows[0]) and all(table.rows[0][1:]) and options.header_row is None:
        has_values = any(kind_of_cell(str(cell)) in VALUE_KINDS for cell in table.rows[0])
        options = options.model_copy(update={"header_row": 1}) if has_values and not options.data_row else options
    found = sheets.table_of(_grid([*table.rows, *table.footer]), options, account)
    if has_several:
        account.choices["table"], account.details["Table"] = titles, title
    return found


class _Workbook:
    """Excel 2003 leaves empty rows and cells out, and gives the next one its Index."""

    def __init__(self) -> None:
        self.sheets: dict[str, list[list[Any]]] = {}
        self.rows: list[list[Any]] = []
        self.text: list[str] | None = None
        self.is_number = self.is_in_comment = False
        self.place = self.cells = 0

    def start(self, tag: str, written: dict[str, str]) -> None:
        tag, attributes = tag.rpartition(":")[2], {name.rpartition(":")[2]: text for name, text in written.items()}
        if tag == "Worksheet":
            self.rows = self.sheets.setdefault(attributes.get("Name") or f"Sheet {len(self.sheets) + 1}", [])
        elif tag == "Row":
            more = max(_count(attributes.get("Index"), 2**20) - len(self.rows), 1)
            self._count_cells(8 * more)
            self.rows += [[] for _ in range(more)]
        elif tag == "Cell" and self.rows:
            row = self.rows[-1]
            self.place = max(_count(attributes.get("Index"), 2**14) - 1, len(row))
            merged = _count(attributes["MergeAcross"], 2**14) if attributes.get("MergeAcross", "0") != "0" else 0
            self._count_cells(more := self.place + 1 + merged - len(row))
            row += [""] * more
        elif tag == "Comment":
            self.is_in_comment = True
        elif tag == "Data" and self.rows and self.place < len(self.rows[-1]) and not self.is_in_comment:
            self.text, self.is_number = [], attributes.get("Type") == "Number"

    def add_text(self, text: str) -> None:
        if self.text is not None:
            self.text.append(text)

    def end(self, tag: str) -> None:
        tag = tag.rpartition(":")[2]
        self.is_in_comment &= tag != "Comment"
        if tag == "Data" and self.text is not None and self.rows and self.place < len(self.rows[-1]):
            text, self.text = "".join(self.text), None
            # A time of day is given the day before the calendar's first.
            text = text.removeprefix("1899-12-31T").removesuffix("T00:00:00.000")
            self.rows[-1][self.place] = _number(text) if self.is_number else text

    def _count_cells(self, more: int) -> None:
        self.cells += more
        if more > 8:
            limits.check_unpacked_size(self.cells * limits.BYTES_A_VALUE)


def read_spreadsheet_xml(text: bytes, options: ReadOptions, account: Account) -> RawTable:
    if b"<!DOCTYPE" in text:
        raise InputError("The workbook declares XML entities, which are never expanded.", "file")
    workbook = _Workbook()
    parser = expat.ParserCreate("utf-8")  # which it is by now, whatever its declaration says
    parser.StartElementHandler, parser.EndElementHandler = workbook.start, workbook.end
    parser.CharacterDataHandler = workbook.add_text
    parser.Parse(text.lstrip(), True)
    sizes = {name: sum(map(len, rows)) for name, rows in workbook.sheets.items()}
    if not any(sizes.values()):
        raise InputError("The workbook is empty.", "file")
    account.choices["sheet"] = names = list(sizes)
    name = choose("sheet", options.sheet, names) if options.sheet else sheets.likeliest("sheet", sizes, names, account)
    if not sizes[name]:
        raise InputError(f"The sheet {quoted(name)} is empty.", "options.sheet")
    account.details["Sheet"] = name
    table = sheets.table_of(_grid(workbook.sheets[name]), options, account)
    table.counts_from_1904 = b"<Date1904" in text
    return table


def _grid(rows: list[list[Any]]) -> sheets.Grid:
    width = max(map(len, rows))
    limits.check_unpacked_size(len(rows) * width * limits.BYTES_A_VALUE)
    return [row + [""] * (width - len(row)) for row in rows]


def _count(attribute: str | None, most: int) -> int:
    found = re.match(r"\s*([0-9]{1,9})", attribute or "")
    return min(max(int(found[1]), 1), most) if found else 1


def _number(text: str) -> float | str:
    try:
        return text if len(text) > 15 and text.isdigit() else float(text)
    except ValueError:
        return text
