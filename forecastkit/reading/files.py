"""A file to a grid, by the reader for its format."""

from collections.abc import Collection
from pathlib import Path

import pandas as pd

from forecastkit.errors import SpecError
from forecastkit.files.reading import read_data, read_parquet, reading_as
from forecastkit.notes import Note
from forecastkit.reading import workbooks
from forecastkit.reading.decoding import decode
from forecastkit.reading.delimited import read_text
from forecastkit.reading.grid import Grid
from forecastkit.reading.options import ReadOptions
from forecastkit.reading.quick import read_clean

SHEETS = {"xlsx": workbooks.xlsx_sheets, "ods": workbooks.ods_sheets, "xls": workbooks.xls_sheets}


def load(path: Path, options: ReadOptions, needed: Collection[str], notes: list[Note]) -> Grid:
    """Read a file. If some columns are `needed`, the others of a wide table may be left out."""
    raw, form = read_data(path)
    workbook, parquet = form in SHEETS, form == "parquet"
    kind = "a workbook" if workbook else "a Parquet file" if parquet else "a text file"
    unused = [] if workbook else ["sheet"]
    if workbook or parquet:
        unused += ["delimiter", "encoding"]
    for option in unused:
        if getattr(options, option) is not None:
            raise SpecError(f"`{option}` does not apply: {path} is {kind}. Leave it out.")
    if parquet:
        return _numbered(read_parquet(raw), options.line_range)
    if workbook:
        with reading_as("an old .xls workbook, or is locked" if form == "xls" else kind):
            return workbooks.read_sheet(SHEETS[form](raw), options)
    if (clean := read_clean(raw, options, needed)) is not None:
        return clean
    text, doubt = decode(raw, "The file", options.encoding)
    if doubt:
        notes.append(Note("encoding_guessed", doubt))
    return read_text(text, options.delimiter, options.line_range)


def _numbered(frame: pd.DataFrame, lines: range | None) -> Grid:
    unlabelled = frame.index.names == [None] and pd.api.types.is_integer_dtype(frame.index)
    frame = frame.reset_index(drop=unlabelled, allow_duplicates=True)
    frame.index += 1
    return Grid(frame if lines is None else frame.loc[lines.start : lines.stop - 1], named=True)
