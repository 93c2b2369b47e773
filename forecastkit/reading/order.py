"""What the order of a file's rows says about its dates."""

import re
from collections.abc import Callable

import numpy as np
import pandas as pd

from forecastkit.calendars.calendar import show
from forecastkit.errors import DataError
from forecastkit.notes import Note

_SPAN = re.compile(r"(?:FY ?)?(\d{4})[-/\u2013](?:\d\d)?(\d\d)", re.IGNORECASE)


def first_of_two_years(text: str) -> int | None:
    """2021 for a label such as 2021-22, and None for any other."""
    found = _SPAN.fullmatch(text)
    return int(found[1]) if found and (int(found[1]) + 1) % 100 == int(found[2]) else None


def _first_month(index: pd.DatetimeIndex) -> int:
    """The month that starts the file's years, if within each they run on past December; else 1."""
    months = index.unique()
    if not 2 <= len(months) <= 6000 or len(months.tz_localize(None).to_period("M").unique()) < len(
        months
    ):
        return 1
    runs = [months.month[months.year == year].to_numpy() for year in np.unique(months.year)]
    for direction in (1, -1):
        runs = [run[::direction] for run in runs]
        steps = set(np.concatenate([np.diff(run) % 12 for run in runs]).tolist())
        wraps = sum((np.diff(run) < 0).any() for run in runs)
        starts = {int(run[0]) for run in runs[1:] or runs}
        if steps not in ({1}, {3}) or len(starts) > 1 or not wraps:
            continue
        # In one year, a series that starts late and comes before the others looks the same.
        if wraps > 1 or index.value_counts().nunique() == 1:
            return starts.pop()
    return 1


def with_fiscal_years(index: pd.DatetimeIndex, names: str | None, notes: list[Note]) -> pd.Index:
    """The real dates, where the file's years are fiscal. Their label `names` one of their ends."""
    first = _first_month(index)
    if first == 1:
        if names is not None:
            raise DataError(
                "`fiscal_year` is set, but the months of a year do not run on past December. "
                "Leave it out."
            )
        return index
    early = index.month < first
    if names == "ends":
        return index.where(early, index - pd.DateOffset(years=1))
    moved = index.where(~early, index + pd.DateOffset(years=1))
    if names is None:
        start = index[index.month == first].min()
        notes.append(
            Note(
                "dates_guessed",
                f"The years run from {start.month_name()}, so they are fiscal. {start.year} was "
                f"taken to start in {start.year}; if it ends then, set `fiscal_year` to 'ends'.",
            )
        )
    return moved


def out_of_place(index: pd.Index, place: Callable[[int], str]) -> list[Note]:
    """A note if one date breaks the file's order and leaves a hole there, as a typo does."""
    if not isinstance(index, pd.DatetimeIndex) or len(index) < 8:
        return []
    if index.is_monotonic_increasing or index.is_monotonic_decreasing:
        return []
    ticks = index.asi8
    usual = np.median(np.diff(ticks))
    ticks = ticks * int(np.sign(usual))
    backwards = np.flatnonzero(np.diff(ticks) < 0)
    for row in np.r_[backwards, backwards + 1].tolist() if len(backwards) <= 3 else ():
        if 0 < row < len(ticks) - 1:
            before, after = ticks[row - 1], ticks[row + 1]
            hole = not ((before < ticks) & (ticks < after)).any()
            if hole and 1.5 * abs(usual) < after - before < 5 * abs(usual):
                beside = " and ".join(show(index[at]) for at in (row - 1, row + 1))
                return [
                    Note(
                        "date_out_of_place",
                        f"{place(row)}, between {beside}. It was moved; check it for a typo.",
                    )
                ]
    return []
