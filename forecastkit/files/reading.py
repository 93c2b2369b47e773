"""The one way in: a file's bytes, refused if they are too many, packed or unpacked."""

import gzip
import io
import os
import sys
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any, Literal

import pandas as pd

from forecastkit import limits
from forecastkit.errors import DataError, ForecastKitError, import_extra, listed
from forecastkit.frames import EXACT_BELOW

STANDARD_INPUT = "-"
Format = Literal["xlsx", "ods", "xls", "parquet", "text"]
_ZIP, _XLS, _GZIP, _PARQUET = b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b", b"PAR1\x15"
_TABLES = (".csv", ".tsv", ".xlsx", ".xls", ".ods", ".parquet")
_SPLIT = "Split the file, or leave out the columns that you do not need."
# Bytes taken at a time from a stream: few calls, and a small overshoot of the limit on data.
_CHUNK = 1 << 24


def check_bytes(size: int) -> None:
    """Refuse data that is too large, packed or unpacked."""
    if size > limits.FILE_BYTES:
        raise DataError(f"The data are past the limit of {limits.FILE_BYTES:,} bytes. {_SPLIT}")


def check_cells(count: int) -> None:
    """Refuse a table that is too large."""
    if count > limits.CELLS:
        raise DataError(f"The table is past the limit of {limits.CELLS:,} cells. {_SPLIT}")


def with_row(size: tuple[int, int], row: Sequence[object], times: int = 1) -> tuple[int, int]:
    """A table's cells and letters so far, checked. A workbook holds once what it repeats."""
    check_cells(cells := size[0] + times * len(row))
    check_bytes(letters := size[1] + times * sum(len(v) for v in row if isinstance(v, str)))
    return cells, letters


@contextmanager
def naming(path: str | os.PathLike[str]) -> Iterator[None]:
    """Put the file's name before what is wrong with it."""
    try:
        yield
    except DataError as error:
        raise DataError(f"{os.fspath(path)}: {error}") from error.__cause__


@contextmanager
def reading_as(kind: str) -> Iterator[None]:
    """Keep another library's warnings in, and turn its failures into ours."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except ForecastKitError:
        raise
    except Exception as error:  # These libraries raise a dozen types for a damaged file.
        raise DataError(
            f"The file cannot be read as {kind} ({error}). Save it again, or as CSV."
        ) from error


@contextmanager
def opened(path: str | os.PathLike[str]) -> Iterator[IO[bytes]]:
    """The file, to read from."""
    if "\0" in os.fspath(path):
        raise DataError("The file cannot be opened (a null in its name). Check the path.")
    try:
        with open(path, "rb") as file:
            yield file
    except OSError as error:
        raise DataError(f"The file cannot be opened ({error.strerror}). Check the path.") from error


def _at_most(file: IO[bytes] | gzip.GzipFile, most: int, remedy: str, size: int = 0) -> bytes:
    """A stream's bytes. A pipe or a packed file has no `size` that could be trusted."""
    parts, total = list[bytes](), 0
    while max(size, total) <= most:
        if not (part := file.read(size or _CHUNK)):
            return b"".join(parts)
        parts.append(part)
        total += len(part)
    raise DataError(f"The data are past the limit of {most:,} bytes. {remedy}")


def _file(path: str | os.PathLike[str], most: int, remedy: str) -> bytes:
    with opened(path) as file:
        return _at_most(file, most, remedy, os.fstat(file.fileno()).st_size)


def read_bytes(path: str | os.PathLike[str], most: int) -> bytes:
    """A spec's or a saved model's bytes, if there are at most `most`."""
    with naming(path):
        return _file(path, most, "Is it the right file?")


def _members(raw: bytes) -> list[str]:
    if not raw.startswith(_ZIP):
        return []
    with reading_as("an Excel workbook or a zip archive"):
        members = zipfile.ZipFile(io.BytesIO(raw)).infolist()
    check_bytes(sum(member.file_size for member in members))
    return [member.filename for member in members]


def _format(raw: bytes) -> Format | None:
    """By what the file holds, as exports often carry the wrong extension. None if it is packed."""
    members = set(_members(raw))
    if {"mimetype", "content.xml"} <= members:
        return "ods"
    if "[Content_Types].xml" in members:
        return "xlsx"
    if raw.startswith((_ZIP, _GZIP)):
        return None
    return "xls" if raw.startswith(_XLS) else "parquet" if raw.startswith(_PARQUET) else "text"


def _unpacked(raw: bytes) -> bytes:
    """What a .gz file holds, or the one table in a .zip."""
    if raw.startswith(_GZIP):
        with reading_as("a compressed file"), gzip.GzipFile(fileobj=io.BytesIO(raw)) as file:
            return _at_most(file, limits.FILE_BYTES, _SPLIT)
    names = [n for n in _members(raw) if not n.endswith("/") and not Path(n).name.startswith(".")]
    names = [name for name in names if name.lower().endswith(_TABLES)] or names
    if len(names) != 1:
        raise DataError(f"The archive holds [{listed(names)}], not one table. Unpack it first.")
    with reading_as("a zip archive"), zipfile.ZipFile(io.BytesIO(raw)) as archive:
        return _at_most(archive.open(names[0]), limits.FILE_BYTES, _SPLIT)


def read_data(path: Path) -> tuple[bytes, Format]:
    """A table's bytes, from a file or standard input, and unpacked. Errors need `naming`."""
    if str(path) == STANDARD_INPUT and not path.is_file():
        with reading_as("standard input"):
            raw = _at_most(sys.stdin.buffer, limits.FILE_BYTES, _SPLIT)
    else:
        raw = _file(path, limits.FILE_BYTES, _SPLIT)
    kind = _format(raw) or _format(raw := _unpacked(raw))
    if kind is None:
        raise DataError("The file is packed twice. Unpack it first.")
    return raw, kind


def _text_bytes(raw: bytes, footer: Any, name: str) -> int:
    """A Parquet column's text. The footer counts a value once, however many rows repeat it."""
    import pyarrow.compute
    import pyarrow.parquet

    file = pyarrow.parquet.ParquetFile(io.BytesIO(raw), metadata=footer, read_dictionary=[name])
    parts = [part for column in file.read([name]) for part in column.chunks]
    texts = [part for part in parts if pyarrow.types.is_dictionary(part.type)]
    lengths = (pyarrow.compute.binary_length(part.dictionary).take(part.indices) for part in texts)
    return sum(each.sum().as_py() or 0 for each in lengths)


def read_parquet(raw: bytes) -> pd.DataFrame:
    """The table in a Parquet file, whose size is known before it is written out."""
    parquet = import_extra("pyarrow.parquet", "parquet")
    with reading_as("a Parquet file"):
        file = parquet.ParquetFile(io.BytesIO(raw))
        groups = [file.metadata.row_group(n) for n in range(file.metadata.num_row_groups)]
        chunks = [group.column(n) for group in groups for n in range(group.num_columns)]
        check_bytes(sum(group.total_byte_size for group in groups))
        check_cells(sum(chunk.num_values for chunk in chunks))
        texts = [chunk for chunk in chunks if chunk.physical_type == "BYTE_ARRAY"]
        repeated = {chunk.path_in_schema for chunk in texts if chunk.has_dictionary_page}
        check_bytes(sum(_text_bytes(raw, file.metadata, name) for name in repeated))
        frame = (table := file.read()).to_pandas()
        # Whole numbers beside a null become floats, in which long keys would run together.
        long = (frame.select_dtypes(float).abs() >= EXACT_BELOW).any(axis=None)
        return table.to_pandas(integer_object_nulls=True) if long else frame
