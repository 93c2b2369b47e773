"""Users' text, in a form that is safe in the files that we write."""

from typing import Any

import pandas as pd

_FORMULA_STARTS = ("=", "+", "-", "@")


def _as_text(cell: Any) -> Any:
    risky = isinstance(cell, str) and (
        cell.lstrip().startswith(_FORMULA_STARTS) or cell[:1] in ("\t", "\r")
    )
    return "'" + cell if risky else cell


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
