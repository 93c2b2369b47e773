"""A file to a grid, by what it holds: exports often carry the wrong extension."""

import gzip
import io
import os
import sys
import warnings
import zipfile
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

import pandas as pd

from forecastkit.errors import DataError, ForecastKitError, SpecError, import_extra, listed
from forecastkit.notes import Note
from forecastkit.reading import workbooks
from forecastkit.reading.decoding import decode
from forecastkit.reading.delimited import read_text
from forecastkit.reading.grid import Grid, check_bytes, check_cells
from forecastkit.reading.options import ReadOptions
from forecastkit.reading.quick import read_clean

STANDARD_INPUT = "-"
_ZIP, _XLS, _GZIP, _PARQUET = b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b", b"PAR1\x15"
_TABLES = (".csv", ".tsv", ".xlsx", ".xls", ".ods", ".parquet")


@contextmanager
def _as(kind: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except ForecastKitError:
        raise
    except Exception as error:  # These libraries raise a dozen types for a damaged file.
        raise DataError(
            f"The file cannot be read as {kind} ({error}). Save it again, or as CSV."
        ) from error


def _within_limit(file: IO[bytes] | gzip.GzipFile, size: int = 0) -> bytes:
    """A stream's bytes. A pipe or a packed file has no `size` that could be trusted."""
    check_bytes(size)
    parts, total = [], 0
    while part := file.read(size or 1 << 24):
        check_bytes(total := total + len(part))
        parts.append(part)
    return b"".join(parts)


def _bytes(path: Path) -> bytes:
    try:
        if str(path) == STANDARD_INPUT and not path.is_file():
            return _within_limit(sys.stdin.buffer)
        with path.open("rb") as file:
            return _within_limit(file, os.fstat(file.fileno()).st_size)
    except OSError as error:
        raise DataError(f"The file cannot be opened ({error.strerror}). Check the path.") from None


def _members(raw: bytes) -> list[str]:
    with _as("an Excel workbook or a zip archive"), zipfile.ZipFile(io.BytesIO(raw)) as archive:
        check_bytes(sum(member.file_size for member in archive.infolist()))
        return archive.namelist()


def _is_workbook(members: list[str]) -> bool:
    return "[Content_Types].xml" in members or {"mimetype", "content.xml"} <= set(members)


def _unpacked(raw: bytes) -> bytes:
    """What a .gz file holds, or the one table in a .zip. Any other file is as it is."""
    if raw.startswith(_GZIP):
        with _as("a compressed file"), gzip.GzipFile(fileobj=io.BytesIO(raw)) as file:
            return _within_limit(file)
    if not raw.startswith(_ZIP) or _is_workbook(members := _members(raw)):
        return raw
    names = [n for n in members if not n.endswith("/") and not Path(n).name.startswith(".")]
    names = [name for name in names if name.lower().endswith(_TABLES)] or names
    if len(names) != 1:
        raise DataError(f"The archive holds [{listed(names)}], not one table. Unpack it first.")
    with _as("a zip archive"), zipfile.ZipFile(io.BytesIO(raw)) as archive:
        return _within_limit(archive.open(names[0]))


def load(path: Path, options: ReadOptions, needed: Collection[str], notes: list[Note]) -> Grid:
    """Read a file. If some columns are `needed`, the others of a wide table may be left out."""
    raw = _unpacked(_bytes(path))
    members = _members(raw) if raw.startswith(_ZIP) else []
    if raw.startswith(_GZIP) or (members and not _is_workbook(members)):
        raise DataError("The file is packed twice. Unpack it first.")
    workbook, parquet = bool(members) or raw.startswith(_XLS), raw.startswith(_PARQUET)
    kind = "a workbook" if workbook else "a Parquet file" if parquet else "a text file"
    unused = [] if workbook else ["sheet"]
    if workbook or parquet:
        unused += ["delimiter", "encoding"]
    for option in unused:
        if getattr(options, option) is not None:
            raise SpecError(f"`{option}` does not apply: {path} is {kind}. Leave it out.")
    if parquet:
        with _as(kind):
            return _parquet(raw, options.line_range)
    if workbook:
        sheets = workbooks.ods_sheets if "content.xml" in members else workbooks.xlsx_sheets
        with _as(kind if members else "an old .xls workbook, or is locked"):
            return workbooks.read_sheet((sheets if members else workbooks.xls_sheets)(raw), options)
    if (clean := read_clean(raw, options, needed)) is not None:
        return clean
    text, doubt = decode(raw, "The file", options.encoding)
    if doubt:
        notes.append(Note("encoding_guessed", doubt))
    return read_text(text, options.delimiter, options.line_range)


def _parquet(raw: bytes, lines: range | None) -> Grid:
    file = import_extra("pyarrow.parquet", "parquet").ParquetFile(io.BytesIO(raw))
    groups = [file.metadata.row_group(n) for n in range(file.metadata.num_row_groups)]
    check_bytes(sum(group.total_byte_size for group in groups))
    check_cells(sum(g.column(n).num_values for g in groups for n in range(g.num_columns)))
    frame = file.read().to_pandas()
    unlabelled = frame.index.names == [None] and pd.api.types.is_integer_dtype(frame.index)
    frame = frame.reset_index(drop=unlabelled, allow_duplicates=True)
    frame.index += 1
    return Grid(frame if lines is None else frame.loc[lines.start : lines.stop - 1], named=True)
