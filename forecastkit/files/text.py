"""Users' text, in a form that is safe in the files that we write."""

import re
from typing import Any

import pandas as pd

# Text that already has the guarding mark gets one more, or two keys would be written alike.
_FORMULA = re.compile(r"'*(\s*[=+@-]|[\t\r])")
# What XML forbids, and the carriage return, which it reads back as a line feed.
_NOT_XML = r"[\x00-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]"


def _spelled(found: re.Match[str]) -> str:
    return f"_x{ord(found[0]):04X}_"


def for_markup(text: str) -> str:
    """With each character that XML forbids as _xHHHH_, which is how a workbook spells it."""
    return re.sub(_NOT_XML, _spelled, text)


def for_workbook(text: str) -> str:
    """The same, so that a spreadsheet reads back even text that looks like such a spelling."""
    return for_markup(re.sub(rf"_(?=x[0-9A-Fa-f]{{4}}(_|{_NOT_XML}))", _spelled, text))


def from_workbook(text: str) -> str:
    """The text that `for_workbook` was given. Spellings that it never writes stay as they are."""

    def character(found: re.Match[str]) -> str:
        meant = chr(int(found[1], 16))
        return meant if re.match(f"_|{_NOT_XML}", meant) else found[0]

    return re.sub("_x([0-9A-F]{4})_", character, text)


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
