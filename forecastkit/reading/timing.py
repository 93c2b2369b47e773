"""Which columns hold the time, and which others could have."""

import re
from typing import NamedTuple

import numpy as np

from forecastkit.aggregation.steps import is_of_days
from forecastkit.errors import DataError, listed
from forecastkit.notes import Note
from forecastkit.reading.cells import Cells
from forecastkit.reading.dates import by_format
from forecastkit.reading.labels import CLOCK, MONTHS
from forecastkit.reading.options import ReadOptions, folded
from forecastkit.reading.parts import TIME_NAME, is_year, numbered_part, role
from forecastkit.reading.spelling import Kind, kind_of
from forecastkit.reading.table import Table

# 1-01 may be a date, but 18-24 is more often an age group.
_PAIR = re.compile(r"\d\d?[-/]\d\d?")
_OF_A_TIME = re.compile(r"dat[eu]|time|fecha|year|month|day|week|[_ ](at|on|ts|dt)$", re.IGNORECASE)
_START = re.compile(r"(interval|period)?(start|begin|from|von|local)(time|zeit)?|timeofday")
_WAYS = "month day hour minute", "month day hour", "month day", "month", "week", "quarter"
# The rows that show what a column is. Past so many columns, a name or a date must speak for one.
SAMPLE, _NARROW = 2000, 30


class Found(NamedTuple):
    """The columns of the time, and for each other time that the rows may have, its columns."""

    names: list[str]
    rivals: list[list[str]]


def find_time(
    table: Table, free: list[str], options: ReadOptions, need_target: bool, notes: list[Note]
) -> Found:
    """Those of the `free` columns that are the time, if any are."""
    named = [n for n in free[_NARROW:] if _OF_A_TIME.search(n) or TIME_NAME.fullmatch(folded(n))]
    looked_at, head = {*free[:_NARROW], *named, *table.dated}, table.take(slice(SAMPLE))
    heads = {name: head[name].cells for name in free if name in looked_at}
    heads = {name: some for name, cells in heads.items() if len(some := cells[cells.filled()])}
    dates = [name for name, cells in heads.items() if _are_dates(cells, options.date_format)]
    # Years such as 2021-22 are dates, but may yet be the first of several parts.
    whole = [name for name in dates if not is_year(heads[name][:1].text()[0])]
    # A few fractions are enough to tell what their column is.
    few = {n: cells[:50] if "." in cells.shapes.texts[0] else cells for n, cells in heads.items()}
    samples = {name: cells.distinct().texts for name, cells in few.items() if name not in whole}
    plain, *others = _sets_of_parts(samples, [] if whole else notes)
    dates = [] if dates == plain[:1] else dates
    if len(dates) > 1:
        raise DataError(f"Several columns could hold the time: {listed(dates)}. Set `time`.")
    coded = [[n] for n, cells in samples.items() if _OF_A_TIME.search(n) and _are_stamps(cells)]
    if dates:
        clock = _clock(table, dates[0], heads, options, notes)
        return Found([*dates, *clock], [each for each in (plain, *others, *coded) if each])
    if plain:
        return Found(plain, [*others, *coded])
    # Numbers are a time only if something else is left to be the values.
    if len(samples) < 2 and need_target:
        return Found([], [])
    ranks = {name: _rank(name, cells, need_target) for name, cells in samples.items()}
    best = max(ranks.values(), default=0)
    found = [[name] for name, rank in ranks.items() if rank == best > 0][: 1 if best == 1 else None]
    found = others if others and best < 3 else found
    if len(found) > 1:
        choices = ", ".join(repr(each if each[1:] else each[0]) for each in found)
        raise DataError(f"Several columns could hold the time: {choices}. Set `time`.")
    rivals = [each for each in (*others, *coded) if each not in found]
    return Found(found[0] if found else [], rivals)


def _sets_of_parts(samples: dict[str, list[str]], notes: list[Note]) -> list[list[str]]:
    """The columns that make a date together: first those with plain names, then each other set."""
    sets: dict[str, dict[str | None, str]] = {"": {}}
    for name in samples:
        sets.setdefault(role(name).of, {}).setdefault(role(name).part, name)
    # Where names do not tell, cells may: months' names, or their numbers beside unnamed years.
    plain, unnamed = sets[""], [name for name in samples if name.startswith("column ")]
    months = [n for n, c in samples.items() if c[1:] and all(folded(cell) in MONTHS for cell in c)]
    years = [name for name in unnamed if all(map(is_year, samples[name]))]
    if len(months) == 1:
        plain.setdefault("month", months[0])
    if len(years) == 1 and "year" not in plain:
        month, day = [*unnamed[unnamed.index(years[0]) + 1 :], "", ""][:2]
        if "month" not in plain and numbered_part(samples.get(month, [])) == "month":
            found: dict[str | None, str] = {"year": years[0], "month": month}
            plain |= found | ({"day": day} if numbered_part(samples.get(day, [])) == "day" else {})
            text = f"The unnamed columns {listed(plain[p] for p in plain if p)} were read as dates"
            notes.append(Note("dates_guessed", f"{text}; see `time`."))
        plain.setdefault("year", years[0])

    def joined(parts: dict[str | None, str]) -> list[str]:
        way = next((way.split() for way in _WAYS if set(way.split()) <= set(parts)), [])
        # An unnamed column of years is only known by its months.
        known = "year" in parts and ("month" in way or parts["year"] not in unnamed)
        return [parts[part] for part in ("year", *way)] if way and known else []

    others = [joined(parts) for of, parts in sets.items() if of]
    return [joined(plain), *(each for each in others if each and is_year(samples[each[0]][0]))]


def _clock(
    table: Table, date: str, heads: dict[str, Cells], options: ReadOptions, notes: list[Note]
) -> list[str]:
    """The column with the times of day that belong to these dates, if there is one."""
    needed = bool(options.aggregation and not is_of_days(options.aggregation.freq))
    if any(":" in day and not day.endswith(" 00:00:00") for day in heads[date][:99].text()):
        return []
    # Without repeated dates, such a column is just something that was measured.
    if not needed and heads[date].count() == len(heads[date]):
        return []

    def is_clock(shape: str) -> bool:
        return bool(CLOCK.fullmatch(f" {shape}"))

    plain = [name for name in heads if role(name) in (("", "clock"), ("", "hour")) and name != date]
    for name in sorted(plain, key=lambda name: role(name).part == "hour"):
        if heads[name].by_shape(lambda s: is_clock(s) or s in ("1", "11")).mean() > 0.5:
            return [name]
    clocks = [name for name in heads if all(map(is_clock, heads[name].shapes.texts))]
    clocks = [name for name in clocks if all(map(is_clock, table[name].cells.shapes.texts))]
    own = [name for name in clocks if role(name) == (role(date).of, "clock")]
    own = own or [name for name in clocks if _START.fullmatch(folded(name))]
    chosen = own or (clocks if needed else [])
    if len(chosen) > 1 and needed:
        raise DataError(
            f"Several columns could hold the time of day: {listed(chosen)}. Set `time` to "
            f"{[date, chosen[0]]!r}, or to the date and another."
        )
    if len(chosen) == 1 and (len(clocks) > 1 or not own):
        text = f"The time is {date!r} at {chosen[0]!r}; `time` can name other columns."
        notes.append(Note("dates_guessed", text))
    return chosen if len(chosen) == 1 else []


def _are_dates(cells: Cells, date_format: str | None) -> bool:
    if date_format:
        return bool(by_format(cells.distinct().texts, date_format).notna().mean() > 0.5)
    kinds = np.where(cells.by_shape(_PAIR.fullmatch), Kind.TEXT, cells.kinds())
    if Kind.DATE not in kinds or (kinds >= Kind.YEAR).all():
        return Kind.DATE in kinds
    # A word that fills most rows, such as "pending", counts once.
    return 2 * cells[kinds >= Kind.YEAR].count() > cells.count()


def _are_stamps(cells: list[str]) -> bool:
    return all(re.fullmatch(r"\d{5,}(\.\d+)?", cell) for cell in cells)


def _rank(name: str, cells: list[str], need_target: bool) -> int:
    """How surely a column that spells no dates is the time, from 0 (not at all) to 3."""
    whole = [int(cell) for cell in cells if re.fullmatch(r"\d{1,15}", cell)]
    if all(map(_PAIR.fullmatch, cells)):
        return 3 if TIME_NAME.fullmatch(folded(name)) else int(need_target)
    if TIME_NAME.fullmatch(folded(name)):
        stamps = all(re.fullmatch(r"\d{4,}(\.\d+)?|\d\d?\.\d{4}", cell) for cell in cells)
        if stamps or 2 * len(whole) > len(cells):
            return 3
        # Labels that we cannot read deserve an error, not a series in the order of the file.
        return 2 if need_target and kind_of(cells[0]) == Kind.TEXT else 0
    if len(whole) < max(len(cells), 3):
        return 0
    steps = np.diff(np.sort(whole))
    if all(kind_of(cell) == Kind.YEAR for cell in cells) and np.median(steps) == 1:
        return 2
    if all(re.fullmatch(r"(19|20)\d\d(0[1-9]|1[012])([0-3]\d)?", cell) for cell in cells):
        return 2
    return int(is_row_number(name, cells))


def is_row_number(name: str, cells: list[str]) -> bool:
    """Whether this is the count of rows that R and pandas write beside the data."""
    unnamed = re.fullmatch(r"column\d+|unnamed:0|index|rownames|row|obs|no\.?|#|n|x", folded(name))
    counts = [[str(n) for n in range(first, first + len(cells))] for first in (0, 1)]
    return bool(unnamed) and cells in counts
