"""What one cell looks like, judged by its spelling alone."""

import enum
import functools
import re
from typing import Any

import numpy as np
import numpy.typing as npt
import pandas as pd

from forecastkit.reading.labels import looks_like_date

Array = npt.NDArray[Any]

MISSING = frozenset(
    {"", ".", "..", "...", "\u2026", "-", "--", "---", "\u2013", "\u2014", ":", "?", "(na)"}
    | {"na", "n/a", "n.a.", "n.a", "nan", "<na>", "nd", "null", "none", "missing", "\\n"}
    | {"not available"}
    | {"#n/a", "#na", "#nv", "#div/0!", "#value!", "#ref!", "#num!", "#name?", "#null!"}
)
_SIGN = re.compile(
    r"(?:US|AU|CA|NZ|HK|[ACRS])?\$|[%£¥¢\u20a0-\u20bf円元]|zł|Kč|(?<![^\W\d])(?:kr\.?"
    r"|USD|EUR|GBP|JPY|CHF|CAD|AUD|NZD|CNY|INR|SEK|NOK|DKK|PLN|CZK|BRL|MXN|ZAR)(?![^\W\d])"
)
# Groups are of three digits, or of two and then three as in India.
_NUMBER = {
    decimal: re.compile(
        rf"[-+]?(?=\{decimal}?\d)(?:\d*|[1-9]\d{{0,2}}(?:[{group} '\u2019]\d{{3}})+"
        rf"|[1-9]\d?(?:,\d\d)+,\d{{3}})(?:\{decimal}\d*)?(?:[eE][-+]?\d+)?"
    )
    for decimal, group in (".,", ",.")
}
_TO_PLAIN = {
    ".": str.maketrans("", "", ", '\u2019"),
    ",": str.maketrans(",", ".", ". '\u2019"),
}
# Letters that could be a unit or a multiple, such as kg, m or bn, are no flags.
_FLAG = re.compile(
    r"(?<=[\d:])(?: (?!bn)[bcdefnprsuz]{1,3}| [EPR]| ?\([a-zA-Z]\)| ?[*\u2020\u2021]+)$"
)
_LOOKALIKES = str.maketrans("\u2212\u2013\uff0d\uff0e\uff0c\uff05\uffe5", "---.,%¥")
_MASK_DIGITS = str.maketrans("0123456789", "1" * 10)


class Kind(enum.IntEnum):
    """Ordered so that `>= NUMBER` is any value and `>= YEAR` is any period."""

    EMPTY = 0
    TEXT = 1
    MISSING = 2
    NUMBER = 3
    YEAR = 4
    DATE = 5


def to_number(cell: str, decimal: str) -> float:
    """The number that `cell` spells with this decimal mark, or NaN."""
    if not _NUMBER[decimal].fullmatch(cell):
        cell = _SIGN.sub("", cell.translate(_LOOKALIKES)).strip()
        if cell.startswith("(") and cell.endswith(")"):
            cell = "-" + cell[1:-1].strip()
        elif cell.endswith("-"):
            cell = "-" + cell[:-1].strip()
        cell = re.sub(r"^([-+]) +", r"\1", cell)
        if not _NUMBER[decimal].fullmatch(cell):
            return np.nan
    try:
        return float(cell.translate(_TO_PLAIN[decimal]))
    except ValueError:
        return np.nan


def without_flag(cell: str) -> str:
    """A value without a publisher's flag after it, as in `1165 p` or `12.3*`."""
    return _FLAG.sub("", cell)


def kind_of(cell: str) -> Kind:
    """Whether a cell is empty, text, a missing mark, a number, a possible year or a date."""
    if len(cell) > 60:
        return Kind.TEXT
    if len(cell) == 4 and cell.isdecimal() and "1500" <= cell <= "2200":
        return Kind.YEAR
    return _kind_of_shape(cell.translate(_MASK_DIGITS))


@functools.lru_cache(maxsize=4096)
def _kind_of_shape(shape: str) -> Kind:
    if shape.lower() in MISSING or _SIGN.sub("", shape).strip() == "-":
        return Kind.MISSING if shape else Kind.EMPTY
    if any(not np.isnan(to_number(shape, decimal)) for decimal in ".,"):
        return Kind.NUMBER
    return Kind.DATE if looks_like_date(shape) else Kind.TEXT


def distinct(column: pd.Series) -> tuple[Array, list[str]]:
    """Each row's position among a column's distinct values, and those values as text."""
    codes, values = pd.factorize(column, use_na_sentinel=False)
    cells = values.tolist()
    return codes, [cell if type(cell) is str else _as_text(cell) for cell in cells]


def _as_text(value: object) -> str:
    if pd.isna(value) is True:
        return ""
    return str(value).removesuffix(".0")


def as_text(column: pd.Series) -> Array:
    """A column as an array of text."""
    codes, cells = distinct(column)
    return np.array(cells, dtype=object)[codes]
