"""From rows at any times, such as order lines, to one row for each step."""

from dataclasses import dataclass
from typing import Literal, NamedTuple, Self, get_args

import numpy as np
import pandas as pd
from pandas.tseries import offsets
from pandas.tseries.frequencies import to_offset

from forecastkit import limits
from forecastkit.arrays import ONE_DAY, Floats
from forecastkit.calendars.calendar import Calendar, frequency_alias, show
from forecastkit.calendars.frequency import find_grid
from forecastkit.calendars.sense import refuse_far_dates
from forecastkit.calendars.series import clean_index, to_floats
from forecastkit.errors import DataError, SpecError, listed
from forecastkit.notes import Note

How = Literal["sum", "mean", "last"]


def check_aggregate(how: object, freq: str | None) -> None:
    """Refuse an `aggregate` that is unknown, or has no `freq`."""
    if how is not None and how not in get_args(How):
        raise SpecError(f"aggregate must be one of {listed(get_args(How))}, not {how!r}.")
    if how is not None and freq is None:
        raise SpecError('aggregate needs freq, the step to combine the rows in, such as "weekly".')


def _as_dates(index: pd.Index) -> pd.DatetimeIndex:
    index = clean_index(index)
    if isinstance(index, pd.PeriodIndex):
        return index.to_timestamp()
    if not isinstance(index, pd.DatetimeIndex):
        raise DataError(
            f"aggregate needs dates, but the rows have labels such as {index[0]}. Name the column "
            "of dates in time, or convert the labels with pd.to_datetime."
        )
    return index


def _neighbours(times: pd.DatetimeIndex, step: Calendar) -> tuple[Floats, Floats] | None:
    """The times just before and after the table at which it would have had rows, if known."""
    days = times.tz_localize(None).normalize().unique()
    for own in (times, days) if len(days) < len(times) else (days,):
        try:
            grid = find_grid(own)
        except DataError:
            continue
        count = int(grid.positions[-1]) + 1
        # Times of day count only where they are regular readings, and not those of sales.
        if own is days or len(own) >= 0.9 * count:
            if step.is_intraday and own is days:
                return None
            return grid.calendar.wall_clock(-1, 0), grid.calendar.wall_clock(count, count + 1)
    if step.is_intraday or (len(days) == 1 and days[0] == step.origin.tz_localize(None)):
        return None
    return days[:1].to_numpy() - ONE_DAY, days[-1:].to_numpy() + ONE_DAY


def _falls_in(time: Floats, calendar: Calendar, row: int) -> bool:
    if calendar.is_intraday:
        start, stop = calendar.wall_clock(row, row + 2)
        return bool(start <= time[0] < stop)
    first, last = calendar.day_spans(row, row + 1)
    return bool(first[0] <= time.astype("M8[D]")[0] <= last[0])


@dataclass(frozen=True)
class Steps:
    """The step that each of a table's `times` is in. Those from `first` to `stop - 1` are whole."""

    times: pd.DatetimeIndex
    numbers: Floats
    labels: pd.DatetimeIndex
    first: int
    stop: int

    @classmethod
    def of(cls, times: pd.Index, freq: str) -> Self:
        """The steps of `freq` over these times."""
        times = _as_dates(times.unique()).unique().sort_values()
        refuse_far_dates(times.normalize().unique())
        step = to_offset(frequency_alias(freq))
        if isinstance(step, offsets.Week) and len(times) > 1 and times.day_of_week.nunique() == 1:
            # Rows that are already weekly keep their day.
            step = offsets.Week(step.n, weekday=times[0].day_of_week)
        seconds = Calendar(None, step).seconds
        if seconds and (times[-1] - times[0]).total_seconds() / seconds >= limits.SERIES_LENGTH:
            raise DataError(
                f"From {show(times[0])} to {show(times[-1])}, freq {freq!r} would pass the limit "
                f"of {limits.SERIES_LENGTH:,} steps. Check those dates, or use a longer step."
            )
        # As everywhere in the package, a Monday starts its week and any other day ends it.
        side = "left" if isinstance(step, offsets.Week) and step.weekday == 0 else None
        sizes = pd.Series(0, times).resample(step, closed=side, label=side).size()
        labels, count = sizes.index, len(sizes)
        calendar, first, stop = Calendar(labels[0], step), 0, count
        if (beside := _neighbours(times, calendar)) is not None:
            first += _falls_in(beside[0], calendar, 0)
            stop -= _falls_in(beside[1], calendar, count - 1)
        if first >= stop:
            raise DataError(
                f"The rows from {show(times[0])} to {show(times[-1])} cover no whole step of freq "
                f"{freq!r}. Give more rows, or use a shorter step."
            )
        return cls(times, np.repeat(np.arange(count), sizes), labels, first, stop)

    def _shown(self, at: int) -> str:
        """One of the times, without its clock unless the steps are of a day or less."""
        fine = Calendar(None, self.labels.freq).is_daily_or_finer
        return show(self.times[at] if fine else self.times[at].normalize())

    @property
    def notes(self) -> list[Note]:
        """A note for each end that is left out."""
        ends = [("starts", "first", 0)] if self.first else []
        if self.stop < len(self.labels):
            ends.append(("ends", "last", -1))
        return [
            Note(
                "partial_step",
                f"The data {verb} on {self._shown(at)}, and covers only part of its {end} step, "
                f"{show(self.labels[at])}, which was left out.",
            )
            for verb, end, at in ends
        ]


class Aggregated(NamedTuple):
    """A row for each series and step, the number of each row's series, and what was done."""

    table: pd.DataFrame
    series: Floats
    notes: tuple[Note, ...]


def aggregate_rows(table: pd.DataFrame, series: Floats, steps: Steps, how: How) -> Aggregated:
    """Combine the rows of each series in each step. The target is the first column.

    Of the others, numbers give their mean and text its last, and a step with no row repeats them.
    """
    target, notes = table.columns[0], steps.notes
    values = to_floats(table.iloc[:, 0], f"Column {target!r}")
    codes, distinct = pd.factorize(table.index, use_na_sentinel=False)
    places = steps.times.get_indexer(_as_dates(distinct))[codes]
    order = np.argsort(places, kind="stable")
    count, at = int(series.max()) + 1, steps.numbers[places]
    limits.check_cells(count, len(steps.labels), "The steps", "Use a longer freq, or fewer series.")

    starts, ends = np.full(count, len(steps.labels)), np.zeros(count, dtype=int)
    np.minimum.at(starts, series, at)
    np.maximum.at(ends, series, at)
    if late := int((starts >= steps.stop).sum()):
        text = f"{late:,} series have rows only in that step, and so no history yet."
        notes.append(Note("no_history", text))
    starts = np.clip(starts, steps.first, steps.stop - 1)
    ends = np.clip(ends, starts if how != "sum" else steps.stop - 1, steps.stop - 1)
    lengths = ends - starts + 1
    owners = np.repeat(np.arange(count), lengths)
    rows = np.arange(len(owners)) - np.repeat(np.cumsum(lengths) - lengths - starts, lengths)
    wanted = owners * len(steps.labels) + rows

    cells = (series.astype(np.int64) * len(steps.labels) + at)[order]
    groups = pd.Series(values[order]).groupby(cells)
    if how == "sum":
        combined = groups.sum(min_count=1).reindex(wanted, fill_value=0.0)
        if empty := int((groups.size() - groups.count())[groups.count() > 0].sum()):
            text = f"Rows with no value for {target!r} ({empty:,}) add nothing to their step."
            notes.append(Note("empty_values", text))
    else:
        combined = groups.agg(how).reindex(wanted)
    columns = {target: combined}
    for name in table.columns[1:]:
        own = table[name].iloc[order].groupby(cells)
        each = own.mean() if table[name].dtype.kind in "biuf" else own.last()
        columns[name] = each.reindex(wanted).groupby(owners).ffill().groupby(owners).bfill()
    # A slice keeps the step on the index, which a single row could not show.
    index = steps.labels[rows[0] : rows[-1] + 1] if count == 1 else steps.labels[rows]
    out = pd.DataFrame(columns).set_axis(index.rename(table.index.name))
    return Aggregated(out, owners, tuple(notes))


def aggregate_one(table: pd.DataFrame, freq: str, how: How) -> Aggregated:
    """The same for the rows of one series."""
    if table.empty:
        raise DataError("The series has no values. Check the rows and the column you chose.")
    return aggregate_rows(table, np.zeros(len(table), dtype=int), Steps.of(table.index, freq), how)
