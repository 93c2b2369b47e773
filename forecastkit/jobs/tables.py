"""A table as the bytes of a CSV, JSON, Parquet or Excel file, by the file's extension; and back."""

import io
import json
import re
from pathlib import Path

import pandas as pd

from forecastkit.errors import DataError, SpecError, import_extra
from forecastkit.files.text import to_csv
from forecastkit.results.plain import plain

_SHEET_ROWS = 1_048_576
_NEEDS = {".xlsx": ("openpyxl", "excel"), ".parquet": ("pyarrow", "parquet")}


def check_writer(path: Path) -> None:
    """Refuse, before any work, a format whose package is not installed."""
    if path.suffix.lower() in _NEEDS:
        import_extra(*_NEEDS[path.suffix.lower()])


def _workbook(table: pd.DataFrame) -> bytes:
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
        if not isinstance(value := plain(value), str):
            return value
        text = WriteOnlyCell(sheet, re.sub(r"[\x00-\x08\x0b-\x1f]", " ", value))
        text.data_type = "s"  # Or text that starts with = would be a formula.
        return text

    for row in (table.columns, *table.itertuples(index=False)):
        sheet.append([cell(value) for value in row])
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


def table_bytes(table: pd.DataFrame, path: Path) -> bytes:
    """The table, without its index."""
    kind = path.suffix.lower()
    if kind == ".json":
        return json.dumps(plain(table.to_dict("records")), allow_nan=False).encode() + b"\n"
    if kind == ".parquet":
        return bytes(table.to_parquet(index=False))
    if kind == ".xlsx":
        return _workbook(table)
    text = to_csv(table)
    # Spreadsheets take a file without the mark to be in the local code page.
    return text.encode("ascii" if text.isascii() else "utf-8-sig")


def as_csv(raw: bytes, path: Path) -> bytes:
    """What `table_bytes` wrote for this path, as it would have written it for a CSV file."""
    readers = {
        ".json": lambda: pd.DataFrame(json.loads(raw)),
        ".parquet": lambda: pd.read_parquet(io.BytesIO(raw)),
        ".xlsx": lambda: pd.read_excel(
            io.BytesIO(raw), engine="openpyxl", dtype=object, keep_default_na=False
        ),
    }
    if path.suffix.lower() not in readers:
        return raw
    check_writer(path)
    try:
        return to_csv(readers[path.suffix.lower()]()).encode()
    except Exception as error:  # These libraries raise a dozen types for a damaged file.
        raise DataError(f"{path} cannot be read ({error}). Write the forecast again.") from error
