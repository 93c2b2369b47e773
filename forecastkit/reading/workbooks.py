"""Workbooks to a grid.

python-calamine would read all three kinds, but it ends the whole process on a sheet with one far
cell, or on some damaged files. These readers work row by row, and raise errors.
"""

import datetime as dt
import io
import re
import zipfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import islice
from typing import Any, NamedTuple
from xml.etree import ElementTree

from forecastkit.errors import DataError, import_extra, listed, nearest
from forecastkit.files.reading import with_row
from forecastkit.reading.grid import Grid, grid_of
from forecastkit.reading.options import ReadOptions, folded
from forecastkit.reading.spelling import Kind, kind_of, tidy

_SHEET_ROWS, _SHEET_COLUMNS = 1_048_576, 16_384
EPOCH, _MAC_EPOCH = dt.date(1899, 12, 30), dt.date(1904, 1, 1)
_OFFICE, _TABLE, _TEXT = (
    f"{{urn:oasis:names:tc:opendocument:xmlns:{name}:1.0}}" for name in ("office", "table", "text")
)
Values = Iterable[tuple[int, Sequence[object]]]


class Sheet(NamedTuple):
    """A way to go through the rows, each with its number."""

    rows: Callable[[], Values]
    visible: bool = True
    epoch: dt.date = EPOCH  # The day that the workbook's day number 0 stands for.


def xlsx_sheets(raw: bytes) -> dict[str, Sheet]:
    """By name. A formula gives the result that was saved with it."""

    def rows(sheet: Any) -> Values:
        sheet.reset_dimensions()  # Many programs record a wrong size, which would cut rows off.
        yield from enumerate(islice(sheet.iter_rows(values_only=True), _SHEET_ROWS), 1)

    openpyxl = import_extra("openpyxl", "excel")
    book = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=True)
    tabs, epoch = book.worksheets, book.epoch.date()
    return {s.title: Sheet(partial(rows, s), s.sheet_state == "visible", epoch) for s in tabs}


def xls_sheets(raw: bytes) -> dict[str, Sheet]:
    """The same for Excel's old format."""
    xlrd = import_extra("xlrd", "excel")
    book = xlrd.open_workbook(file_contents=raw, ragged_rows=True, logfile=io.StringIO())

    def value(cell: Any) -> object:
        if cell.ctype == xlrd.XL_CELL_DATE:
            moment = xlrd.xldate_as_datetime(cell.value, book.datemode)
            return moment.time() if cell.value < 1 else moment
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return "#N/A"
        return bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value

    def rows(sheet: Any) -> Values:
        return enumerate(([value(cell) for cell in row] for row in sheet.get_rows()), 1)

    epoch = _MAC_EPOCH if book.datemode else EPOCH
    return {s.name: Sheet(partial(rows, s), not s.visibility, epoch) for s in book.sheets()}


def _ods_value(cell: ElementTree.Element) -> object:
    kind = cell.get(_OFFICE + "value-type")
    if kind in ("float", "percentage", "currency"):
        return float(cell.attrib[_OFFICE + "value"])
    if kind == "date":
        return dt.datetime.fromisoformat(cell.attrib[_OFFICE + "date-value"])
    if kind == "boolean":
        return cell.get(_OFFICE + "boolean-value") == "true"
    return " ".join("".join(each.itertext()) for each in cell.findall(_TEXT + "p")) or None


def _repeats(element: ElementTree.Element, what: str) -> int:
    return max(int(element.get(f"{_TABLE}number-{what}-repeated", 1)), 1)


def _ods_row(row: ElementTree.Element) -> list[object]:
    values, width = list[object](), 0
    for cell in row:
        value, times = _ods_value(cell), min(_repeats(cell, "columns"), _SHEET_COLUMNS - width)
        if value is not None:
            values += [None] * (width - len(values)) + [value] * times
        width += times
    return values


def ods_sheets(raw: bytes) -> dict[str, Sheet]:
    """The same for OpenDocument, which writes a run of equal rows or cells once."""

    def rows(runs: list[tuple[range, list[object]]]) -> Values:
        return ((line, row) for lines, row in runs for line in lines)

    sheets, runs, line, size, epoch = {}, list[tuple[range, list[object]]](), 1, (0, 0), EPOCH
    with zipfile.ZipFile(io.BytesIO(raw)) as archive, archive.open("content.xml") as content:
        for _, element in ElementTree.iterparse(content):
            if element.tag == _TABLE + "table-row":
                row, times = _ods_row(element), _repeats(element, "rows")
                runs += [(range(line, line + times), row)] if row else []
                line, size = line + times, with_row(size, row, times)
                element.clear()
            elif element.tag == _TABLE + "null-date":
                epoch = dt.date.fromisoformat(element.get(_TABLE + "date-value", str(EPOCH))[:10])
            elif element.tag == _TABLE + "table":
                sheets[element.attrib[_TABLE + "name"]] = Sheet(partial(rows, runs), epoch=epoch)
                runs, line = [], 1
    return sheets


def read_sheet(sheets: dict[str, Sheet], options: ReadOptions) -> Grid:
    """The sheet that was asked for, or else the only one with data."""
    if options.sheet is not None:
        names = [name for name in sheets if folded(name) == folded(options.sheet)]
        names = [options.sheet] if options.sheet in sheets else names
        if not names:
            raise DataError(
                f"There is no `sheet` {options.sheet!r}. {nearest(options.sheet, sheets)}"
            )
    else:
        shown = [name for name, sheet in sheets.items() if sheet.visible]
        names = [name for name in shown if _holds_data(sheets[name])] or shown
    if len(names) > 1:
        raise DataError(f"Several sheets could hold the data: {listed(names)}. Set `sheet`.")
    rows, lines = text_rows(sheets[names[0]], options.decimal or "."), options.line_range
    grid = grid_of(row for row in rows if lines is None or row[0] in lines)
    return replace(grid, epoch=sheets[names[0]].epoch)


def _holds_data(sheet: Sheet) -> bool:
    rows = islice(text_rows(sheet, "."), 200)
    return sum(kind_of(tidy(cell)) >= Kind.NUMBER for _, row in rows for cell in row) > 2


def text_rows(sheet: Sheet, decimal: str) -> Iterator[tuple[int, list[str]]]:
    """The rows that hold anything. Cells that only have a colour or a border do not count."""
    size = (0, 0)
    for line, row in sheet.rows():
        if row.count(None) < len(row):
            width = next(n for n in range(len(row), 0, -1) if row[n - 1] is not None)
            size = with_row(size, row[:width])
            yield line, [_cell_text(value, decimal) for value in row[:width]]


def _cell_text(value: object, decimal: str) -> str:
    if isinstance(value, float):
        # A fourth decimal keeps a stored 1.234 from looking like a thousand and more.
        text = re.sub(r"(\.\d{3})$", r"\g<1>0", repr(value).removesuffix(".0"))
        return text.replace(".", decimal)
    return "" if value is None else str(value)
