"""A file to a grid, by the reader for its format."""

from pathlib import Path

import pandas as pd

from forecastkit.errors import SpecError
from forecastkit.files.reading import read_data, read_parquet, reading_as
from forecastkit.notes import Note
from forecastkit.reading import workbooks
from forecastkit.reading.delimited import read_text
from forecastkit.reading.grid import Grid
from forecastkit.reading.options import ReadOptions

SHEETS = {"xlsx": workbooks.xlsx_sheets, "ods": workbooks.ods_sheets, "xls": workbooks.xls_sheets}


def load(path: Path, options: ReadOptions, notes: list[Note]) -> Grid | pd.DataFrame:
    """Read a file. Parquet has its columns named and typed."""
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
    return read_text(raw, options, notes)


def _numbered(frame: pd.DataFrame, lines: range | None) -> pd.DataFrame:
    unlabelled = frame.index.names == [None] and pd.api.types.is_integer_dtype(frame.index)
    frame = frame.reset_index(drop=unlabelled, allow_duplicates=True)
    frame.index += 1
    return frame if lines is None else frame.loc[lines.start : lines.stop - 1]
