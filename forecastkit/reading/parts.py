"""A time that is spread over several columns, such as year and month, or date and time."""

import functools
import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from forecastkit.errors import listed
from forecastkit.notes import Note
from forecastkit.reading.cells import Cells
from forecastkit.reading.labels import MONTHS
from forecastkit.reading.options import folded
from forecastkit.reading.order import first_of_two_years
from forecastkit.reading.spelling import Kind, kind_of
from forecastkit.reading.table import Column, Table

YEAR_NAME = re.compile("(?:fiscal|financial)?year|fy|yr|jahr|année|annee|año|ano|anno|jaar")
TIME_NAME = re.compile(
    rf"(observation)?date(time)?|time(stamp|period|step)?|period[eo]?|step|ds|t|{YEAR_NAME.pattern}"
    "|(year)?(month|week|quarter)|day|datum|fecha|zeit|monat|mois|mes|yyyymm(dd)?"
)
# From the largest to the smallest.
_PARTS = {
    "date": "date|datum|fecha",
    "year": YEAR_NAME.pattern,
    "quarter": "quarter|qtr|quartal|trimestre",
    "week": "week|wk|kw|woche",
    "month": "month|mon|mo|monat|mois|mes|mese|maand",
    "day": "day|tag|jour|día|dia",
    "clock": "time|zeit|uhrzeit|heure|hora",
    "hour": "hour|hr|stunde",
    "minute": "minute|min",
}
_PART = re.compile("|".join(f"(?P<{part}>{words})" for part, words in _PARTS.items()))
_WAYS = "month day hour minute", "month day hour", "month day", "month", "week", "quarter"
# A card's expiry and a birthday are not when anything was sold.
_NOT_THE_ROWS = re.compile(r"\b(exp(ir\w+)?|birth|dob)\b")


class Role(NamedTuple):
    """What a name such as arrival_date_month says: whose time it is, and which part."""

    of: str
    part: str | None


def role(name: str) -> Role:
    """The part of a time that a column is named after, if any."""
    words = re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).casefold())
    text = re.sub(r" ?of ?(month|day|year)$| (number|num|no|name)$", "", " ".join(words))
    # The part comes last, or first as in "Month of Order Date".
    part, _, of = text.partition(" of ") if " of " in text else text.rpartition(" ")[::-1]
    found = (whole := _PART.fullmatch(folded(name))) or _PART.fullmatch(part)
    return Role("" if whole else of, found.lastgroup if found else None)


def is_year(cell: str) -> bool:
    """Whether this is a year, such as 2021, FY2021 or 2021-22."""
    plain = re.sub(r"(?i)^fy ?", "", cell)
    return kind_of(plain) == Kind.YEAR or first_of_two_years(cell) is not None


def numbered_part(cells: list[str]) -> str | None:
    """What these different numbers count, if they run through a year, a month or a day."""
    numbers = {int(cell) if cell.isdecimal() and len(cell) < 3 else -1 for cell in cells}
    if numbers in (set(range(24)), set(range(1, 25))):
        return "hour"
    parts = {4: "quarter", 12: "month", 31: "day", 52: "week", 53: "week"}
    return parts.get(len(numbers)) if numbers == set(range(1, len(numbers) + 1)) else None


def sets_of_parts(
    table: Table, samples: dict[str, list[str]], notes: list[Note]
) -> list[list[str]]:
    """The columns that make a date together: first those with plain names, then each other set."""

    def every(name: str) -> list[str]:
        return table[name].cells.distinct().texts

    sets: dict[str, dict[str | None, str]] = {"": {}}
    for name in samples:
        if not _NOT_THE_ROWS.search((own := role(name)).of):
            sets.setdefault(own.of, {}).setdefault(own.part, name)
    # Where names do not tell, cells may: months' names, or their numbers beside unnamed years.
    plain, unnamed = sets[""], [name for name in samples if name.startswith("column ")]
    months = [n for n, c in samples.items() if c[1:] and all(folded(cell) in MONTHS for cell in c)]
    years = [name for name in unnamed if all(map(is_year, samples[name]))]
    if len(months) == 1:
        plain.setdefault("month", months[0])
    if len(years) == 1 and "year" not in plain:
        found, after = [years[0]], unnamed[unnamed.index(years[0]) + 1 :]
        if "month" not in plain and 2 * len(every(years[0])) < len(table):
            for part, name in zip(("month", "day", "hour"), after, strict=False):
                if numbered_part(every(name)) != part:
                    break
                plain[part], found = name, [*found, name]
        if found[1:]:
            text = f"The unnamed columns {listed(found)} were read as dates; see `time`."
            notes.append(Note("dates_guessed", text))
        plain["year"] = years[0]

    def joined(parts: dict[str | None, str]) -> list[str]:
        # Beside a year and a month, a "date" may be the day of the month, and a "day" may not.
        day, date = parts.pop("day", None), parts.get("date")
        if date in samples and all(cell.isdecimal() and len(cell) < 3 for cell in samples[date]):
            day = date
        if day and {"year", "month"} <= set(parts):
            weekdays = _are_weekdays(samples[day]) and _are_weekdays(every(day))
            parts |= {} if weekdays and every(parts["month"])[1:] else {"day": day}
        way = next((way.split() for way in _WAYS if set(way.split()) <= set(parts)), [])
        # An unnamed column of years is only known by its months.
        known = "year" in parts and ("month" in way or parts["year"] not in unnamed)
        return [parts[part] for part in ("year", *way)] if way and known else []

    others = [joined(parts) for of, parts in sets.items() if of]
    return [joined(plain), *(each for each in others if each and is_year(samples[each[0]][0]))]


def _are_weekdays(cells: list[str]) -> bool:
    numbered = len(cells) >= 5 and set(cells) <= set("01234567")
    return numbered or all(map(str.isalpha, cells))


def join_parts(table: Table, names: list[str], fiscal_year: str | None) -> Column:
    """One column of labels from the columns that hold their parts, largest part first."""
    if len(names) == 1:
        column = table[names[0]]
        if (stored := column.stored("O")) is None or not isinstance(stored.dtype, pd.PeriodDtype):
            return column
        return Column(column.name, stored.dt.start_time, table.lines)
    parts = {name: role(name).part for name in names}
    # A "date" that follows a year and a month is the day of that month.
    if all(parts.values()) and not {"date", "year"} <= {*parts.values()}:
        names = sorted(names, key=lambda name: list(_PARTS).index(str(parts[name])))
    pieces, blank, kinds = [], np.zeros(len(table), dtype=bool), [parts[name] for name in names]
    for n, name in enumerate(names):
        codes, texts = table[name].cells.distinct()
        blank |= np.array([not text for text in texts])[codes]
        if n == 0:
            of_years = all(map(is_year, texts))
            texts = [_first_piece(text, kinds[1], fiscal_year) for text in texts]
        else:
            part = kinds[n] or (numbered_part(texts) if of_years and len(names) == n + 1 else None)
            texts = [_piece(text.removesuffix(".0"), part, "minute" in kinds) for text in texts]
        pieces.append(np.array([text[:60].encode() for text in texts], dtype=bytes)[codes])
    labels = functools.reduce(np.char.add, pieces)
    starts = np.arange(len(labels)) * labels.itemsize
    cells = Cells(labels.tobytes(), starts, starts + np.char.str_len(labels) * ~blank)
    return Column(" + ".join(names), cells, table.lines)


def _first_piece(cell: str, following: str | None, fiscal_year: str | None) -> str:
    first = None if following == "day" else first_of_two_years(cell)
    return str(first + (fiscal_year == "ends")) if first else cell.removesuffix(" 00:00:00")


def _piece(cell: str, part: str | None, has_minutes: bool) -> str:
    if part in ("quarter", "week") and cell.isdecimal():
        return f" {part[0].upper()}{cell}"
    if part in ("hour", "clock") and cell.isdecimal():
        return f" {cell}" if has_minutes else f" {cell}:00"
    if part == "minute":
        return f":{cell.zfill(2)}"
    return f"-{cell}" if cell.isdecimal() or cell.lower() in MONTHS else f" {cell}"
