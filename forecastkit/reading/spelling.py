"""What one cell looks like, judged by its spelling alone."""

import enum
import functools
import re
import unicodedata

from forecastkit.reading.labels import looks_like_date

MISSING = frozenset(
    {"", ".", "..", "...", "\u2026", "-", "--", "---", "\u2013", "\u2014", ":", "?", "(na)"}
    | {"na", "n/a", "n.a.", "n.a", "nan", "<na>", "nd", "null", "none", "missing", "\\n"}
    | {"not available", "#div/1!"}  # Cells are judged by their shapes, with 1 for any digit.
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
        rf"{lakhs})(?:\{decimal}\d*)?(?:[eE][-+]?\d+)?"
    )
    for decimal, group, lakhs in ((".", ",", r"|[1-9]\d?(?:,\d\d)+,\d{3}"), (",", ".", ""))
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
_DIGITS_AS_ONES = str.maketrans("0123456789", "1" * 10)
_INVISIBLE = str.maketrans("\xa0\u2009\u202f", "   ", "\u200b\u200e\u200f")


class Kind(enum.IntEnum):
    """Ordered so that `>= NUMBER` is any value and `>= YEAR` is any period."""

    EMPTY = 0
    TEXT = 1
    MISSING = 2
    NUMBER = 3
    YEAR = 4
    DATE = 5


def tidy(cell: str) -> str:
    """A cell without the differences that nobody can see."""
    if not cell.isascii():
        cell = unicodedata.normalize("NFC", cell).translate(_INVISIBLE)
    return cell.strip()


@functools.lru_cache(maxsize=4096)
def plain_number(cell: str, decimal: str) -> str | None:
    """The number that `cell` spells with this decimal mark, as Python would spell it; or None."""
    if not _NUMBER[decimal].fullmatch(cell):
        cell = _SIGN.sub("", cell.translate(_LOOKALIKES)).strip()
        if cell.startswith("(") and cell.endswith(")"):
            cell = "-" + cell[1:-1].strip()
        elif cell.endswith("-"):
            cell = "-" + cell[:-1].strip()
        cell = re.sub(r"^([-+]) +", r"\1", cell)
    return cell.translate(_TO_PLAIN[decimal]) if _NUMBER[decimal].fullmatch(cell) else None


def without_flag(cell: str) -> str:
    """A value without a publisher's flag after it, as in `1165 p` or `12.3*`."""
    return _FLAG.sub("", cell)


def kind_of(cell: str) -> Kind:
    """Whether a cell is empty, text, a missing mark, a number, a possible year or a date."""
    if len(cell) > 60:
        return Kind.TEXT
    if len(cell) == 4 and cell.isdecimal() and "1500" <= cell <= "2200":
        return Kind.YEAR
    return _kind_of_shape(shape_of(cell))


def shape_of(cell: str) -> str:
    """A cell with a 1 for each digit. `$1,250.00` and `$9,870.25` have one shape."""
    return cell.translate(_DIGITS_AS_ONES)


@functools.lru_cache(maxsize=4096)
def _kind_of_shape(shape: str) -> Kind:
    if shape.lower() in MISSING or _SIGN.sub("", shape).strip() == "-":
        return Kind.MISSING if shape else Kind.EMPTY
    if any(plain_number(shape, decimal) for decimal in ".,"):
        return Kind.NUMBER
    return Kind.DATE if looks_like_date(shape) else Kind.TEXT
