"""Users' text, in a form that is safe in the files that we write."""

import re
from typing import Any

import pandas as pd

# Text that already has the guarding mark gets one more, or two keys would be written alike.
_FORMULA = re.compile(r"'*(\s*[=+@-]|[\t\r])")


def _as_text(cell: Any) -> Any:
    return "'" + cell if isinstance(cell, str) and _FORMULA.match(cell) else cell


def from_cell(cell: str) -> str:
    """The text that `to_csv` was given for this cell."""
    return cell[1:] if cell[:1] == "'" and _as_text(cell[1:]) == cell else cell


def to_csv(frame: pd.DataFrame) -> str:
    """CSV without the index, in which no text is a formula to a spreadsheet."""
    safe = frame.copy()
    for position, dtype in enumerate(frame.dtypes):
        if dtype.kind == "O" and not isinstance(dtype, pd.PeriodDtype):
            safe.isetitem(position, frame.iloc[:, position].astype("category").map(_as_text))
    header = [_as_text(str(name)) for name in frame.columns]
    text: str = safe.to_csv(index=False, header=header, lineterminator="\n")
    # The writer quotes a carriage return inside a cell only if it is part of the line ending.
    return safe.to_csv(index=False, header=header, lineterminator="\r\n") if "\r" in text else text
