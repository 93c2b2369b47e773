"""Which columns hold the time, and which others could have."""

import functools
import re
from typing import NamedTuple

import numpy as np

from forecastkit.errors import DataError, listed
from forecastkit.notes import Note
from forecastkit.reading.cells import Cells
from forecastkit.reading.clocks import find_clock
from forecastkit.reading.dates import by_format
from forecastkit.reading.labels import MONTHS
from forecastkit.reading.options import ReadOptions, folded
from forecastkit.reading.parts import TIME_NAME, is_year, role, sets_of_parts
from forecastkit.reading.spelling import Kind, kind_of, shape_of
from forecastkit.reading.table import SAMPLE, Table

# 1-01 may be a date, but 18-24 is more often an age group.
_PAIR = re.compile(r"\d\d?[-/]\d\d?")
# A year, perhaps with its month and day, in digits alone.
_PACKED = re.compile(r"(19|20)\d\d((0[1-9]|1[012])([0-3]\d)?)?")
_OF_A_MOMENT = re.compile(r"(?i)dat[eu]|fecha|stamp|creat|(^|[_ ])(at|on|ts|dt|time)$")
# Past so many columns, its name or first cell must speak.
_NARROW = 30


class Found(NamedTuple):
    """The columns of the time, and for each other time that the rows may have, its columns."""

    names: list[str]
    rivals: list[list[str]]


def find_time(
    table: Table, free: list[str], options: ReadOptions, need_target: bool, notes: list[Note]
) -> Found:
    """Those of the `free` columns that are the time, if any are."""
    named = [name for name in free[_NARROW:] if may_be_time(table, name)]
    looked_at, head = {*free[:_NARROW], *named, *table.dated}, table.take(slice(SAMPLE))
    heads = {name: head[name].cells for name in free if name in looked_at}
    heads = {name: some for name, cells in heads.items() if len(some := cells[cells.filled()])}
    dates = [name for name, cells in heads.items() if _are_dates(cells, options.date_format)]
    # Years such as 2021-22 are dates, but may yet be the first of several parts.
    whole = [name for name in dates if not is_year(heads[name][:1].text()[0])]
    # A few fractions are enough to tell what their column is.
    few = {n: cells[:50] if "." in cells.shapes.texts[0] else cells for n, cells in heads.items()}
    samples = {name: cells.distinct().texts for name, cells in few.items() if name not in whole}
    plain, *others = sets_of_parts(table, samples, [] if whole else notes)
    dates = [] if dates == plain[:1] else dates
    if len(dates) > 1:
        raise DataError(f"Several columns could hold the time: {listed(dates)}. Set `time`.")
    coded = [[n] for n, cells in samples.items() if _OF_A_MOMENT.search(n) and _are_stamps(cells)]
    if dates:
        clock = find_clock(table, dates[0], heads, options, notes)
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
    found = coded if coded and options.aggregate and best < 2 and not others else found
    if len(found) > 1:
        choices = ", ".join(repr(each if each[1:] else each[0]) for each in found)
        raise DataError(f"Several columns could hold the time: {choices}. Set `time`.")
    rivals = [each for each in (*others, *coded) if each not in found]
    return Found(found[0] if found else [], rivals)


def may_be_time(table: Table, name: str) -> bool:
    """Whether a column's name or first cell is like that of a time, or of a part of one."""
    cell = table.first[name]
    return bool(_names_a_time(shape_of(name)) or _PACKED.fullmatch(cell) or cell.lower() in MONTHS)


@functools.lru_cache(maxsize=4096)
def _names_a_time(name: str) -> bool:
    return bool(role(name).part or TIME_NAME.fullmatch(folded(name)) or _OF_A_MOMENT.search(name))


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
    if all(len(cell) > 4 and _PACKED.fullmatch(cell) for cell in cells):
        return 2
    return int(is_row_number(name, cells))


def is_row_number(name: str, cells: list[str]) -> bool:
    """Whether this is the count of rows that R and pandas write beside the data."""
    unnamed = re.fullmatch(r"column\d+|unnamed:0|index|rownames|row|obs|no\.?|#|n|x", folded(name))
    counts = [[str(n) for n in range(first, first + len(cells))] for first in (0, 1)]
    return bool(unnamed) and cells in counts
