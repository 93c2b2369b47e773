"""The spellings of dates and times of day."""

import functools
import re
from typing import NamedTuple

# English, German, French, Spanish, Italian, Portuguese and Dutch. Any start of three letters
# or more stands for the whole name.
_MONTH_NAMES = [
    "january januar jänner janvier enero gennaio janeiro januari",
    "february februar février fevrier febrero febbraio fevereiro februari",
    "march märz mrz mars marzo março maart mrt",
    "april avril abril aprile",
    "may mai mayo maggio maio mei",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august août aout agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember décembre decembre diciembre dicembre dezembro",
]
MONTHS = {
    name[:size]: str(month)
    for month, names in enumerate(_MONTH_NAMES, 1)
    for name in names.split()
    for size in range(3, len(name) + 1)
    if name[:size] != "jui"
}
_FILLER = re.compile(r"(mon|tues?|wed(nes)?|thu(rs?)?|fri|sat(ur)?|sun)(day)?|st|nd|rd|th|of|de")
_LETTERS = {"q": "q", "qtr": "q", "quarter": "q", "m": "m", "w": "w", "wk": "w", "week": "w"}
_LETTERS |= {"kw": "w", "h": "h", "s": "h", "t": "q"}
# A shape has Y for four digits, n for one or two, b for a month's name and a letter for a
# marker. It maps to the roles of its numbers, in each way that they can be read.
_SHAPES = {
    "Y": ["Y"], "Yn": ["Ym"], "Ymn": ["Ym"], "Yb": ["Ym"], "nY": ["mY"], "bY": ["mY"],
    "bn": ["my"], "nb": ["ym"], "nn": [], "fn": ["y"],
    "Yqn": ["Yq"], "Ynq": ["Yq"], "qnY": ["qY"], "nqY": ["qY"], "qnn": ["qy"], "nqn": ["qy"],
    "Yhn": ["Yh"], "hnY": ["hY"], "Ywn": ["Yw"], "wnY": ["wY"],
    "Ynn": ["Ymd"], "Ybn": ["Ymd"], "Ymnn": ["Ymd"], "nbY": ["dmY"], "bnY": ["mdY"],
    "nbn": ["dmy"], "bnn": ["mdy"], "nnY": ["dmY", "mdY"], "nnn": ["dmy", "mdy", "ymd"],
}  # fmt: skip
# Hour, minute, second, its decimals, am or pm, UTC, and the sign, hours and minutes of an offset.
CLOCK = re.compile(
    r"(?:[ T_]|, )(\d\d?):(\d\d)(?::(\d\d)(?:[.,](\d+))?)? ?([ap]m)?"
    r" ?(?:(z|utc|gmt)? ?(?:([-+])(\d\d?):?(\d\d)?)?)$",
    re.IGNORECASE,
)
# Two-digit years below this are 20xx. POSIX's 69 would put the 1950s in the future.
PIVOT = 40


class Label(NamedTuple):
    """A date's shape, taken apart. Its numbers are 1, 11 or 1111, but for a month's name."""

    shape: str
    numbers: list[int]

    @property
    def roles(self) -> list[str]:
        """The orders in which the numbers can be read: day first, month first, year first."""
        return _SHAPES.get(self.shape, [])

    @property
    def unit(self) -> str:
        """The frequency that this spelling stands for."""
        units = {"d": "daily", "w": "weekly", "m": "monthly", "q": "quarterly", "h": "half-yearly"}
        return next((unit for role, unit in units.items() if role in self.roles[0]), "annual")

    @property
    def widths(self) -> list[int]:
        """How many digits each number has."""
        written = zip(re.findall("[Ynb]", self.shape), self.numbers, strict=True)
        return [0 if letter == "b" else len(str(number)) for letter, number in written]


@functools.lru_cache(maxsize=4096)
def take_apart(shape: str) -> Label:
    """The label of a date's shape that has no time of day."""
    text = re.sub(r"^x(?=\d{4})| \[yr\d{4}\]$|[年月日년월일]", " ", shape.lower())
    if re.fullmatch(r"fy ?'?\d\d", text):
        return Label("fn", [11])
    text = re.sub(r"^fy ?(?=\d{4})", "", text)
    text = re.sub(r"^(\d{4})(\d\d)(\d\d)?$", r"\1-\2-\3", text)
    letters, numbers = "", []
    for token in re.findall(r"\d+|[^\W\d_]+|[^-\s/.,_'\u2013]", text):
        if token.isdecimal() and len(token) in (1, 2, 4):
            letters += "Y" if len(token) == 4 else "n"
            numbers.append(int(token))
        elif token in MONTHS:
            letters += "b"
            numbers.append(int(MONTHS[token]))
        elif not _FILLER.fullmatch(token):
            letters += _LETTERS.get(token, "?")
    return Label(letters, numbers)


def split_clock(text: str) -> tuple[str, re.Match[str] | None]:
    """A label's date, and its time of day if it has one."""
    found = CLOCK.search(text) if ":" in text else None
    return text[: found.start()] if found else text, found


def looks_like_date(text: str) -> bool:
    """Whether `text` is spelled like a date, real or not."""
    return take_apart(split_clock(start_of(text))[0]).shape in _SHAPES


def start_of(text: str) -> str:
    """The first date of a span such as `01.01.2020 00:00 - 01.01.2020 01:00`; or else the text."""
    ends = re.split(r" (?:-|\u2013|to) ", text)
    if len(ends) != 2:
        return text
    shapes = {take_apart(split_clock(end)[0]).shape for end in ends}
    return (
        ends[0] if len(shapes) == 1 and len(min(shapes)) == 3 and min(shapes) in _SHAPES else text
    )
