"""A table as the bytes of a CSV, JSON, Parquet or Excel file, by the file's extension; and back."""

import errno
import io
import json
import os
import zipfile
from contextlib import suppress
from pathlib import Path

import pandas as pd

from forecastkit.errors import DataError, SpecError, import_extra
from forecastkit.files.reading import check_cells, read_data, read_parquet, reading_as
from forecastkit.files.text import for_workbook, from_workbook, to_csv
from forecastkit.frames import EXACT_BELOW
from forecastkit.reading.files import SHEETS
from forecastkit.reading.workbooks import text_rows
from forecastkit.results.plain import plain

# Excel's own limits.
_SHEET_ROWS, _CELL_LETTERS = 1_048_576, 32_767
_NEEDS = {".xlsx": ("openpyxl", "excel"), ".parquet": ("pyarrow", "parquet")}


def check_writer(path: Path) -> None:
    """Refuse, before any work, a format whose package is not installed."""
    if path.suffix.lower() in _NEEDS:
        import_extra(*_NEEDS[path.suffix.lower()])


def _workbook(table: pd.DataFrame, path: Path) -> bytes:
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell

    if len(table) >= _SHEET_ROWS:
        raise SpecError(f"{len(table):,} rows do not fit in a sheet. Write CSV or Parquet.")
    book = Workbook(write_only=True)
    sheet = book.create_sheet("forecastkit")

    def cell(value: object) -> object:
        # A workbook's dates have no zone.
        if isinstance(value, pd.Timestamp) and value.tz is None:
            return value
        value = plain(value)
        long_key = isinstance(value, int) and abs(value) >= EXACT_BELOW
        if not (long_key or isinstance(value, str)):
            return value
        if len(spelled := for_workbook(str(value))) > _CELL_LETTERS:
            raise DataError(
                f"{spelled:.40}... is past a cell's {_CELL_LETTERS:,} characters. Write CSV or "
                "Parquet."
            )
        text = WriteOnlyCell(sheet, spelled)
        text.data_type = "s"  # Or text that starts with = would be a formula.
        return text

    try:
        for row in (table.columns, *table.itertuples(index=False)):
            sheet.append([cell(value) for value in row])
        sheet.close()
        book.save(buffer := io.BytesIO())
        # lxml keeps quiet if only its last write fails.
        if not zipfile.ZipFile(buffer).read(sheet.path[1:]).endswith(b"</worksheet>"):
            raise OSError(errno.EIO, "The sheet was cut short")
    except Exception as error:
        # openpyxl keeps the sheet in a temporary file, through lxml if that is installed.
        if not isinstance(error, OSError) and type(error).__name__ != "SerialisationError":
            raise
        code = getattr(errno, str(error).removeprefix("IO_"), errno.EIO)
        cause = getattr(error, "strerror", None) or os.strerror(code)
        raise DataError(
            f"{path} cannot be written: {cause}, in the folder for temporary files. "
            "Make room there, or name another in TMPDIR."
        ) from error
    finally:
        # A sheet that is left open prints a traceback when it is collected.
        with suppress(Exception):
            sheet.close()
    return buffer.getvalue()


def table_bytes(table: pd.DataFrame, path: Path) -> bytes:
    """The table, without its index."""
    kind = path.suffix.lower()
    if kind == ".json":
        return json.dumps(plain(table.to_dict("records")), allow_nan=False).encode() + b"\n"
    if kind == ".parquet":
        return bytes(table.to_parquet(index=False))
    if kind == ".xlsx":
        return _workbook(table, path)
    text = to_csv(table)
    # Spreadsheets take a file without the mark to be in the local code page.
    return text.encode("ascii" if text.isascii() else "utf-8-sig")


def _from_json(raw: bytes) -> pd.DataFrame:
    check_cells(raw.count(b","))
    rows = json.loads(raw)
    if isinstance(rows, list):
        check_cells(len(rows) * len({name for row in rows for name in row}))
    return pd.DataFrame(rows)


def _from_sheet(raw: bytes, form: str) -> pd.DataFrame:
    first, *_ = SHEETS[form](raw).values()
    rows = [row for _, row in text_rows(first, ".")]
    check_cells(len(rows) * max(map(len, rows), default=0))
    table = pd.DataFrame(rows, dtype=object).fillna("").map(from_workbook)
    return table[1:].set_axis(table.iloc[0], axis=1)


def as_csv(path: Path) -> bytes:
    """What `table_bytes` wrote to this file, as it would have written it for a CSV file."""
    raw, form = read_data(path)
    with reading_as("a table of forecasts"):
        if form in SHEETS:
            table = _from_sheet(raw, form)
        elif form == "parquet":
            table = read_parquet(raw)
        elif path.name.lower().endswith((".json", ".json.gz")):
            table = _from_json(raw)
        else:
            # Short rows are padded to the header's width.
            check_cells(raw.count(b","))
            width = pd.read_csv(io.BytesIO(raw), nrows=0).shape[1]
            check_cells(width * max(raw.count(b"\n"), raw.count(b"\r")))
            return raw
        return to_csv(table).encode()
