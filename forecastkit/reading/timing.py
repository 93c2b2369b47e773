"""Which columns hold the time."""

import re

import numpy as np
import pandas as pd

from forecastkit.errors import DataError, listed
from forecastkit.reading.cells import Kind, as_text, distinct, kind_of
from forecastkit.reading.dates import by_format
from forecastkit.reading.labels import MONTHS
from forecastkit.reading.options import folded
from forecastkit.reading.order import first_of_two_years

YEAR_NAME = re.compile("(?:fiscal|financial)?year|fy|yr|jahr|année|annee|año|ano|anno|jaar")
TIME_NAME = re.compile(
    rf"(observation)?date(time)?|time(stamp|period|step)?|period[eo]?|step|ds|t|{YEAR_NAME.pattern}"
    "|(year)?(month|week|quarter)|day|datum|fecha|zeit|monat|mois|mes|yyyymm(dd)?"
)
# 1-01 may be a date, but 18-24 is more often an age group.
_PAIR = re.compile(r"\d\d?[-/]\d\d?")
_PARTS = {
    "quarter": "quarter|qtr|quartal|trimestre",
    "week": "week|wk|kw|woche",
    "month": "month|mon|mo|monat|mois|mes|mese|maand",
    "day": "day|tag|jour|día|dia",
    "hour": "hour|hr|stunde",
    "minute": "minute|min",
    "clock": "time|zeit|uhrzeit|heure|hora",
}


def _part(name: str) -> str | None:
    return next((part for part, words in _PARTS.items() if re.fullmatch(words, folded(name))), None)


def names_a_time(name: str) -> bool:
    """Whether a column's name is that of a time, or of a part of one."""
    return bool(_part(name) or TIME_NAME.fullmatch(folded(name)))


def _years_and_months(samples: dict[str, list[str]]) -> list[str]:
    """A column of years and one of months, known by their cells where their names do not tell."""
    years = [name for name, cells in samples.items() if all(map(is_year, cells))]
    months = [
        name
        for name, cells in samples.items()
        if len(cells) > 1
        and (_part(name) == "month" or all(folded(cell) in MONTHS for cell in cells))
    ]
    years = [name for name in years if YEAR_NAME.fullmatch(folded(name))] or [
        name for name in years if name.startswith("column ")
    ]
    return [*years, *months] if len(years) == len(months) == 1 else []


def is_year(cell: str) -> bool:
    """Whether this is a year, such as 2021, FY2021 or 2021-22."""
    plain = re.sub(r"(?i)^fy ?", "", cell)
    return kind_of(plain) == Kind.YEAR or first_of_two_years(cell) is not None


def _sample_size(column: pd.Series) -> int:
    """A column of typed dates or fractions needs few cells to tell what it is."""
    typed = column.dtype.kind == "M" or (
        column.dtype.kind == "f" and (column.iloc[:50] % 1 > 0).any()
    )
    return 50 if typed else 2000


def find_time(frame: pd.DataFrame, date_format: str | None, need_target: bool) -> list[str]:
    """The column, or the columns, that can only be the time. Empty if there are none."""
    samples = {name: distinct(frame[name].iloc[: _sample_size(frame[name])])[1] for name in frame}
    samples = {name: [cell for cell in cells if cell] for name, cells in samples.items()}
    samples = {name: cells for name, cells in samples.items() if cells}
    parts = {_part(name): name for name in samples}
    found = [name for name, cells in samples.items() if _are_dates(cells, date_format)]
    years = [name for name in samples if YEAR_NAME.fullmatch(folded(name))]
    pair = _years_and_months(samples)
    if pair and set(found) <= {pair[0]}:
        found, years, parts = [], pair[:1], parts | {"month": pair[1]}
    if len(found) == 1:
        clocks = [parts[part] for part in ("clock", "hour") if part in parts]
        clocks = [name for name in clocks if name not in found]
        # Without repeated dates, such a column is just something that was measured.
        repeats = frame[found[0]].iloc[:2000].duplicated().any()
        return found + clocks[:1] if repeats and ":" not in samples[found[0]][0] else found
    if not found and years:
        for names in ("month day hour minute", "month day hour", "month day", "week", "month"):
            if set(names.split()) <= set(parts) and (names != "week" or "month" not in parts):
                return [years[0], *(parts[part] for part in names.split())]
        if "week" in parts or "quarter" in parts:
            return [years[0], parts.get("week") or parts["quarter"]]
    # Numbers are a time only if something else is left to be the values.
    if not found and (len(samples) > 1 or not need_target):
        ranks = {name: _rank(name, cells, need_target) for name, cells in samples.items()}
        best = max(ranks.values(), default=0)
        found = [name for name, rank in ranks.items() if rank == best > 0]
        found = found[:1] if best == 1 else found
    if len(found) > 1:
        raise DataError(f"Several columns could hold the time: {listed(found)}. Set `time`.")
    return found


def _are_dates(cells: list[str], date_format: str | None) -> bool:
    if date_format:
        return bool(by_format(cells, date_format)[0].notna().mean() > 0.5)
    kinds = [kind_of(cell) for cell in cells if not _PAIR.fullmatch(cell)]
    dates = kinds.count(Kind.DATE)
    return dates > 0 and 2 * (dates + kinds.count(Kind.YEAR)) > len(cells)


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


def join_parts(frame: pd.DataFrame, names: list[str], fiscal_year: str | None) -> pd.Series:
    """One column of labels from the columns that hold their parts, largest part first."""
    if len(names) == 1:
        column = frame[names[0]]
        return column.dt.start_time if isinstance(column.dtype, pd.PeriodDtype) else column
    order = ["quarter", "week", "month", "day", "clock", "hour", "minute"]
    if all(_part(name) or YEAR_NAME.fullmatch(folded(name)) for name in names):
        names = sorted(names, key=lambda name: [None, *order].index(_part(name)))
    groups = frame.groupby(names, sort=False, dropna=False, observed=True).ngroup().to_numpy()
    firsts = frame.iloc[np.unique(groups, return_index=True)[1]]
    parts = [_part(name) for name in names]
    rows = zip(*(as_text(firsts[name]) for name in names), strict=True)
    labels = np.array([_join(row, parts, fiscal_year) for row in rows], dtype=object)
    return pd.Series(labels[groups], frame.index, dtype=object, name=" + ".join(names))


def _join(cells: tuple[str, ...], parts: list[str | None], fiscal_year: str | None) -> str:
    if "" in cells:
        return ""
    label = cells[0].removesuffix(" 00:00:00")
    if parts[1] != "day" and (first := first_of_two_years(label)):
        label = str(first + (fiscal_year == "ends"))
    for cell, part in zip(cells[1:], parts[1:], strict=True):
        cell = cell.removesuffix(".0")
        if part in ("quarter", "week") and cell.isdecimal():
            label += f" {part[0].upper()}{cell}"
        elif part in ("hour", "clock") and cell.isdecimal():
            label += f" {cell}:00"
        elif part == "minute":
            label = label.removesuffix("00") + cell.zfill(2)
        else:
            label += f"-{cell}" if cell.isdecimal() or cell.lower() in MONTHS else f" {cell}"
    return label
