"""The step that each of a table's times is in, and which steps the table covers in whole."""

from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC
from typing import Self

import numpy as np
import pandas as pd
from pandas.tseries import offsets
from pandas.tseries.frequencies import to_offset

from forecastkit import limits
from forecastkit.aggregation.coverage import long_silence, quiet_ends, reopening
from forecastkit.aggregation.options import Aggregation
from forecastkit.arrays import Floats
from forecastkit.calendars.calendar import Calendar, frequency_alias, in_zone, show
from forecastkit.calendars.sense import refuse_far_dates
from forecastkit.calendars.series import clean_index
from forecastkit.errors import DataError
from forecastkit.notes import Kind, Note

# The notes that are on the table as a whole, and hold for each of its series.
ON_THE_TABLE: tuple[Kind, ...] = (
    "partial_step", "quiet_end", "long_silence", "after_until", "days_in_utc", "total_rows",
    "flags_filled",
)  # fmt: skip
_IN_UTC = Note(
    "days_in_utc",
    "The times are in UTC, so each day starts at midnight there. For local days, set `timezone` "
    "for a file, or use tz_convert.",
)


def as_dates(index: pd.Index) -> pd.DatetimeIndex:
    """Labels of any kind that are dates, as dates."""
    if not isinstance(index, pd.PeriodIndex | pd.MultiIndex) and index.dtype.kind == "O":
        codes, distinct = pd.factorize(index)
        index = clean_index(distinct).take(codes) if (codes >= 0).all() else index
    index = clean_index(index)
    if isinstance(index, pd.PeriodIndex):
        return index.to_timestamp()
    if not isinstance(index, pd.DatetimeIndex):
        raise DataError(
            f"aggregate needs dates, but the rows have labels such as {index[0]}. Name the column "
            "of dates in `time`, or convert the labels with pd.to_datetime."
        )
    return index


def is_of_days(freq: str) -> bool:
    """Whether each step is made of whole days on the wall clock, and not of elapsed time."""
    step = to_offset(frequency_alias(freq))
    # Before pandas 3, a day is a Tick too.
    return isinstance(step, offsets.Day) or not isinstance(
        step, offsets.Tick | offsets.BusinessHour
    )


def _days(times: pd.DatetimeIndex) -> pd.DatetimeIndex:
    return times.tz_localize(None).normalize()


def _step(
    times: pd.DatetimeIndex, days: pd.DatetimeIndex, asked: Aggregation
) -> offsets.BaseOffset:
    step = to_offset(frequency_alias(freq := asked.freq))
    if isinstance(step, offsets.Week) and asked.anchor is not None:
        return offsets.Week(step.n, weekday=asked.anchor.day_of_week)
    if isinstance(step, offsets.Week) and len(times) > 1 and days.day_of_week.nunique() == 1:
        # Rows that are already weekly keep their day.
        return offsets.Week(step.n, weekday=days[0].day_of_week)
    if Calendar(None, step).is_intraday and len(times) == len(days) > 1:
        clocks = times.tz_localize(None) - days
        if clocks.median() == pd.Timedelta(0):
            raise DataError(
                f"The rows have dates, such as {show(days[0])}, but no times of day, so they "
                f"cannot be put in steps of {freq!r}. Use a longer freq, or add the times: in a "
                "file, give `time` both the column of dates and that of the times."
            )
    return step


def _label_before(
    moment: pd.Timestamp, step: offsets.BaseOffset, anchor: pd.Timestamp
) -> pd.Timestamp:
    """A label before `moment` that is a whole number of steps from `anchor`."""
    if moment.tz and anchor.tz:
        anchor = anchor.tz_convert(moment.tz)
    else:
        anchor = in_zone(pd.DatetimeIndex([anchor]).tz_localize(None), moment.tz)[0]
    if isinstance(step, offsets.Tick):
        return anchor - ((anchor - moment) // pd.Timedelta(step) + 1) * step
    return anchor - (len(pd.date_range(moment, anchor, freq=step)) + 1) * step


def _resampled(
    moments: pd.DatetimeIndex, step: offsets.BaseOffset, asked: Aggregation
) -> tuple[pd.DatetimeIndex, Floats]:
    """The labels of the steps over these sorted moments, and the number of each moment's step."""
    seconds, freq = Calendar(None, step).seconds, asked.freq
    if seconds and (moments[-1] - moments[0]).total_seconds() / seconds >= limits.SERIES_LENGTH:
        raise DataError(
            f"From {show(moments[0])} to {show(moments[-1])}, freq {freq!r} would pass the limit "
            f"of {limits.SERIES_LENGTH:,} steps. Check those dates, or use a longer step."
        )
    # As everywhere in the package, a Monday starts its week and any other day ends it.
    side = "left" if isinstance(step, offsets.Week) and step.weekday == 0 else None
    # pandas would look for a midnight that the clocks may have skipped.
    start = {"origin": in_zone(_days(moments[:1]), moments.tz)[0]} if moments.tz else {}
    rows = pd.Series(1, moments)
    if asked.anchor is not None:
        # pandas counts the steps from the first row, so an empty one goes first, on a label.
        lead = _label_before(moments[0], step, asked.anchor)
        rows = pd.Series(np.r_[0, rows], moments.insert(0, lead))
        start = {"origin": lead} if isinstance(step, offsets.Tick) else {}
    sizes = rows.resample(step, closed=side, label=side, **start).sum()
    sizes = sizes.iloc[sizes.to_numpy().nonzero()[0][0] :]
    return sizes.index, np.repeat(np.arange(len(sizes)), sizes)


def _before(
    times: pd.DatetimeIndex, end: pd.Timestamp, until: str | None
) -> tuple[pd.DatetimeIndex, list[Note]]:
    early = times.tz_localize(None) < end
    if not early.any():
        raise DataError(f"until is {until}, before the first row, {show(times[0])}. Correct it.")
    if early.all():
        return times, []
    first, last = (show(times[~early][at]) for at in (0, -1))
    span = f"at {first}" if first == last else f"from {first} to {last}"
    return times[early], [Note("after_until", f"Rows after {until}, {span}, were left out.")]


@dataclass(frozen=True)
class Steps:
    """The steps over a table's times. Those from `first` to `stop - 1` are whole."""

    asked: Aggregation
    labels: pd.DatetimeIndex
    first: int
    stop: int
    notes: tuple[Note, ...]
    # The table's days or, where steps are shorter, its times; and the step that each is in.
    _moments: pd.DatetimeIndex
    _numbers: Floats

    @classmethod
    def of(cls, times: pd.Index, asked: Aggregation) -> Self:
        """The steps that were `asked` for, over these times."""
        times, notes = as_dates(times).unique().sort_values(), list[Note]()
        if (end := asked.end(times.tz)) is not None:
            times, notes = _before(times, end, asked.until)
        days, of_days = _days(times).unique().sort_values(), is_of_days(asked.freq)
        step, moments = _step(times, days, asked), days if of_days else times
        if end is not None:
            last = pd.DatetimeIndex([end - pd.Timedelta(seconds=1)]).as_unit(times.unit)
            moments = moments.union(_days(last) if of_days else in_zone(last, times.tz))
        labels, numbers = _resampled(moments, step, asked)
        if of_days and times.tz is not None:
            # A midnight that the clocks skip or repeat is off pandas' grid.
            plain = labels.tz_localize(times.tz, ambiguous="NaT", nonexistent="NaT")
            labels = in_zone(labels, times.tz) if plain.hasnans else plain
            with suppress(ValueError):
                labels = labels if plain.hasnans else pd.DatetimeIndex(labels, freq=step)
            notes += [_IN_UTC] if times.tz is UTC and not times.is_normalized else []
        calendar, count = Calendar(labels[0], step), len(labels)
        notes += long_silence(_days(moments), numbers, asked)
        refuse_far_dates(days, late=end is None)

        start, finish = quiet_ends(times, days, calendar, count)
        notes += start.notes
        if end is None:
            stop, notes = count - (not finish.whole), notes + finish.notes
        else:
            # An `until` that names the last reading takes in all that the reading stands for.
            named = times[-1].tz_localize(None) == asked.start(times.tz) and finish.last_reading
            stop = count - bool(not named and calendar.holds(reopening(days, end), count - 1)[0])
            if stop < count:
                text = f"The step {show(labels[-1])} runs past {asked.until}, and was left out."
                notes.append(Note("partial_step", text))
        if (first := int(not start.whole)) >= stop:
            raise DataError(
                f"The rows from {show(times[0])} to {show(times[-1])} cover no whole step of freq "
                f"{asked.freq!r}. Give more rows, or use a shorter step."
            )
        return cls(asked, labels, first, stop, tuple(notes), moments, numbers)

    def numbers(self, times: pd.DatetimeIndex) -> Floats:
        """The step of each of the table's times. One after `until` is past the last step."""
        moments = _days(times) if is_of_days(self.asked.freq) else times
        numbers: Floats = self._numbers[self._moments.get_indexer(moments)]
        if (end := self.asked.end(times.tz)) is not None:
            numbers[times.tz_localize(None) >= end] = len(self.labels)
        return numbers

    @property
    def freq(self) -> str | None:
        """The frequency, if the labels cannot carry it themselves."""
        return None if self.labels.freq else self.asked.freq
