"""A file to a grid of text cells, whose index is the line number."""

import csv
import datetime as dt
import io
import os
import re
import unicodedata
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from itertools import chain, islice
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from forecastkit import limits
from forecastkit.errors import DataError, ForecastKitError, SpecError, import_extra, listed, nearest
from forecastkit.reading.cells import Kind, kind_of
from forecastkit.reading.decoding import decode
from forecastkit.reading.options import ReadOptions, folded

FILE_BYTES = 500_000_000
_SHEET_ROWS = 1_048_576
_NO_DELIMITER = "\x1f"
_INVISIBLE = str.maketrans("\xa0\u2009\u202f", "   ", "\u200b\u200e\u200f")
_SPLIT = "Split the file, or leave out the columns that you do not need."

Rows = Iterable[tuple[int, list[str]]]


class Grid(NamedTuple):
    """A file's cells. Only Parquet comes with its columns `named` and typed."""

    cells: pd.DataFrame
    delimiter: str | None = None
    named: bool = False


def load(path: Path, options: ReadOptions, notes: list[str]) -> Grid:
    """Read a file by what it holds: exports often carry the wrong extension."""
    try:
        with path.open("rb") as file:
            _check_bytes(os.fstat(file.fileno()).st_size)
            raw = file.read(FILE_BYTES + 1)  # A pipe has no size to check first.
    except OSError as error:
        raise DataError(f"The file cannot be opened ({error.strerror}). Check the path.") from None
    _check_bytes(len(raw))
    if raw.startswith(b"\xd0\xcf\x11\xe0"):
        raise DataError("This is an old .xls or a locked workbook. Save it as plain .xlsx or CSV.")
    if raw.startswith(b"\x1f\x8b"):
        raise DataError("The file is compressed. Unpack it first.")
    workbook, parquet = raw.startswith(b"PK\x03\x04"), raw.startswith(b"PAR1\x15")
    kind = "an Excel workbook" if workbook else "a Parquet file" if parquet else "a text file"
    unused = [] if workbook else ["sheet"]
    if workbook or parquet:
        unused += ["delimiter", "encoding"]
    for option in unused:
        if getattr(options, option) is not None:
            raise SpecError(f"`{option}` does not apply: {path} is {kind}. Leave it out.")
    if not (workbook or parquet):
        text, guess = decode(raw, "The file", options.encoding)
        if guess:
            notes.append(f"The text is not UTF-8 and was read as {guess}; `encoding` sets this.")
        return _delimited(text, options.delimiter)
    try:
        with warnings.catch_warnings(action="ignore"):
            return _workbook(raw, options) if workbook else _parquet(raw)
    except ForecastKitError:
        raise
    except Exception as error:  # These libraries raise a dozen types for a damaged file.
        raise DataError(
            f"The file cannot be read as {kind} ({error}). Save it again, or as CSV."
        ) from error


def _check_bytes(size: int) -> None:
    if size > FILE_BYTES:
        raise DataError(f"The data take {size:,} bytes, past the limit of {FILE_BYTES:,}. {_SPLIT}")


def check_cells(count: int) -> None:
    """Refuse a table that is too large."""
    if count > limits.CELLS:
        raise DataError(f"The table is past the limit of {limits.CELLS:,} cells. {_SPLIT}")


def tidy(cell: str) -> str:
    """A cell without the differences that nobody can see."""
    if not cell.isascii():
        cell = unicodedata.normalize("NFC", cell).translate(_INVISIBLE)
    return cell.strip()


def _grid(rows: Rows) -> pd.DataFrame:
    """Pad rows to one width. Working in batches lets repeated cells share their memory."""
    blocks, count, width = [], 0, 0
    filled = (row for row in rows if any(row[1]))
    while batch := list(islice(filled, 20_000)):
        lines, records = zip(*batch, strict=True)
        lengths = np.array([len(record) for record in records])
        count, width = count + len(lines), max(width, lengths.max())
        check_cells(count * width)
        codes, cells = pd.factorize(np.array(list(chain.from_iterable(records)), dtype=object))
        block = np.full((len(lines), width), "", dtype=object)
        tidied = np.array([tidy(cell) for cell in cells], dtype=object)
        block[np.arange(width) < lengths[:, None]] = tidied[codes]
        keep = (block != "").any(axis=1)
        blocks.append((np.array(lines)[keep], block[keep]))
    padded = [
        np.pad(block, [(0, 0), (0, width - block.shape[1])], constant_values="")
        for _, block in blocks
    ]
    if not padded:
        return pd.DataFrame()
    index = np.concatenate([numbers for numbers, _ in blocks])
    return pd.DataFrame(np.concatenate(padded), index=index, dtype=object, copy=False)


def _delimited(text: str, delimiter: str | None) -> Grid:
    if re.match(r'\s*(<[!?]|<html|<table|\[?\s*\{\s*")', text, re.IGNORECASE):
        raise DataError("The file holds HTML, XML or JSON, not a table. Save it as CSV.")
    if hint := re.match(r'"?sep=(.)"?[,;\t]*(?=\n)', text):
        delimiter, text = delimiter or hint[1], text[hint.end() :]
    delimiter = delimiter or _find_delimiter(text)
    check_cells(text.count(delimiter) + text.count("\n"))
    try:
        return Grid(_grid(_records(text, delimiter, strict=True)), delimiter)
    except csv.Error:
        return Grid(_grid(_records(text, delimiter, strict=False)), delimiter)


def _records(text: str, delimiter: str, strict: bool) -> Iterator[tuple[int, list[str]]]:
    # StringIO would take four bytes a character. The extra line exposes a quote left open.
    lines = io.TextIOWrapper(io.BytesIO(text.encode(errors="replace")), encoding="utf-8")
    reader = csv.reader(
        chain(lines, ["\n"]), delimiter=delimiter, skipinitialspace=delimiter != " ", strict=strict
    )
    line = 1
    try:
        for record in reader:
            # A stray quote is harmless unless it swallows the rows that follow it.
            if not strict and reader.line_num > line:
                raise csv.Error
            yield line, [cell for cell in record if cell] if delimiter == " " else record
            line = reader.line_num + 1
    except csv.Error:
        if strict:
            raise
        raise DataError(
            f"A field on line {line} does not end. Close its quote, or set `delimiter`."
        ) from None


def _find_delimiter(text: str) -> str:
    """Of the marks that split most lines, the one that leaves the most whole values."""
    lines = [line[:5000] for line in text[:200_000].split("\n") if line.strip()][:300]
    if len(lines) > 1 and "," not in lines[0] and all(kind_of(x) != Kind.TEXT for x in lines[1:]):
        # One name above one column, in which any comma belongs to a number.
        dated = all(re.match(r"\d{4},", line) for line in lines[1:])
        if not dated and not re.search(r"[;\t|]", "".join(lines)):
            return _NO_DELIMITER
    scores = {}
    for mark in ",;\t|":
        rows = [next(csv.reader([line], delimiter=mark, skipinitialspace=True)) for line in lines]
        kinds = [kind_of(tidy(cell)) for row in rows for cell in row[:50] if cell.strip()]
        share = sum(kind != Kind.TEXT for kind in kinds) / max(len(kinds), 1)
        scores[mark] = (share, sum(len(row) > 1 for row in rows))
    most = max(split for _, split in scores.values())
    marks = [mark for mark in scores if 2 * scores[mark][1] >= most]
    return max(marks, key=scores.__getitem__) if most else _NO_DELIMITER


def _workbook(raw: bytes, options: ReadOptions) -> Grid:
    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        _check_bytes(sum(member.file_size for member in archive.infolist()))
        if "[Content_Types].xml" not in archive.namelist():
            raise DataError("This archive is not an Excel workbook. Unpack it, or save it as CSV.")
    openpyxl = import_extra("openpyxl", "excel")
    book = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=True)
    sheets = {sheet.title: sheet for sheet in book.worksheets}
    if options.sheet is not None:
        names = [name for name in sheets if folded(name) == folded(options.sheet)]
        names = [options.sheet] if options.sheet in sheets else names
        if not names:
            raise DataError(
                f"There is no `sheet` {options.sheet!r}. {nearest(options.sheet, sheets)}"
            )
    else:
        shown = [name for name, sheet in sheets.items() if sheet.sheet_state == "visible"]
        names = [name for name in shown if _holds_data(sheets[name])] or shown
    if len(names) > 1:
        raise DataError(f"Several sheets could hold the data: {listed(names)}. Set `sheet`.")
    return Grid(_grid(_sheet_rows(sheets[names[0]], options.decimal or ".")))


def _holds_data(sheet: Any) -> bool:
    rows = islice(_sheet_rows(sheet, "."), 200)
    return sum(kind_of(tidy(cell)) >= Kind.NUMBER for _, row in rows for cell in row) > 2


def _sheet_rows(sheet: Any, decimal: str) -> Iterator[tuple[int, list[str]]]:
    sheet.reset_dimensions()  # Many programs record a wrong size, which would cut rows off.
    count = 0
    for line, row in enumerate(islice(sheet.iter_rows(values_only=True), _SHEET_ROWS), 1):
        check_cells(count := count + len(row))
        yield line, [_cell_text(value, decimal) for value in row]


def _cell_text(value: object, decimal: str) -> str:
    if isinstance(value, float):
        # A fourth decimal keeps a stored 1.234 from looking like a thousand and more.
        text = re.sub(r"(\.\d{3})$", r"\g<1>0", repr(value).removesuffix(".0"))
        return text.replace(".", decimal)
    if isinstance(value, dt.datetime):
        # Times are stored as fractions of a day, and drift when they are filled down.
        return str((value + dt.timedelta(seconds=0.5)).replace(microsecond=0))
    return "" if value is None else str(value)


def _parquet(raw: bytes) -> Grid:
    file = import_extra("pyarrow.parquet", "parquet").ParquetFile(io.BytesIO(raw))
    groups = [file.metadata.row_group(n) for n in range(file.metadata.num_row_groups)]
    _check_bytes(sum(group.total_byte_size for group in groups))
    check_cells(sum(g.column(n).num_values for g in groups for n in range(g.num_columns)))
    frame = file.read().to_pandas()
    unlabelled = frame.index.names == [None] and pd.api.types.is_integer_dtype(frame.index)
    frame = frame.reset_index(drop=unlabelled, allow_duplicates=True)
    frame.index += 1
    return Grid(frame, named=True)
