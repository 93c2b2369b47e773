"""A table's index, from the columns of its time."""

import numpy as np
import pandas as pd

from forecastkit.errors import DataError
from forecastkit.notes import Note
from forecastkit.reading.dates import parse_times
from forecastkit.reading.options import ReadOptions, folded
from forecastkit.reading.parts import TIME_NAME, join_parts, role
from forecastkit.reading.spelling import Kind, kind_of
from forecastkit.reading.table import Table

# So many rows show whether two times of a row are the same.
_COMPARED, _QUARTER, _YEAR = 200, 92, pd.Timedelta(days=365)


def time_index(
    table: Table, time: list[str], rivals: list[list[str]], options: ReadOptions, notes: list[Note]
) -> tuple[Table, pd.Index]:
    """The rows that are kept, and their labels. Other times that they have get a note."""
    if not time:
        for option in ("date_format", "dayfirst", "timezone", "fiscal_year"):
            if getattr(options, option) is not None:
                raise DataError(f"`{option}` is set, but fits no column of dates. Set `time`.")
        return table, pd.RangeIndex(len(table))

    def is_blank(row: int) -> bool:
        own = table.take(slice(row, row + 1))
        cells = [own[name].cells.text()[0] for name in table.names if name not in time]
        return all(kind_of(cell) in (Kind.EMPTY, Kind.MISSING) for cell in cells)

    column = join_parts(table, time, options.fiscal_year)
    index, rows = parse_times(column, options, table.epoch, is_blank, notes)
    table = table if rows.all() else table.take(rows)
    plain = bool(TIME_NAME.fullmatch(folded(time[0])))
    for rival in rivals if isinstance(index, pd.DatetimeIndex) else ():
        # Beside a column that is simply the date, a year and a month are no rival for its days.
        of_days = not rival[1:] or any(role(name).part == "day" for name in rival)
        if (of_days or not plain) and _differs(table, rival, index, 1 if of_days else _QUARTER):
            text = f"The time was taken from {column.name!r}. To take {rival!r}, which differs,"
            notes.append(Note("dates_guessed", f"{text} set `time`."))
    unnamed = len(time) > 1 or time[0].startswith("column ") or time[0] == "Title"  # As at the ONS.
    return table, index.rename("date" if unnamed else time[0])


def _differs(table: Table, rival: list[str], index: pd.DatetimeIndex, days: int) -> bool:
    """Whether these columns hold dates too, some of which are so many `days` from the index's."""
    rows = np.unique(np.linspace(0, len(table) - 1, _COMPARED).astype(int))
    rows = rows[join_parts(table.take(rows), rival, None).cells.filled()]
    if not len(rows):
        return False
    try:
        column = join_parts(table.take(rows), rival, None)
        other = parse_times(column, ReadOptions.model_validate({}), table.epoch, bool, [])[0]
    except DataError:
        return False
    if not isinstance(other, pd.DatetimeIndex) or len(other) < len(rows):
        return False
    apart = abs(other.tz_localize(None) - index[rows].tz_localize(None))
    if days > 1:  # A fiscal year, or a week's, is often the calendar's next or last.
        apart = np.minimum(apart, abs(apart - _YEAR))
    # A time of day may be in UTC, and its date local.
    slack = 0 if other.is_normalized and index.is_normalized else 0.5
    return bool(apart.max() >= pd.Timedelta(days=days + slack))
