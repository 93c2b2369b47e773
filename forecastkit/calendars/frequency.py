"""Finding the calendar that an index follows."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from pandas.tseries import offsets
from pandas.tseries.frequencies import to_offset

from forecastkit import limits
from forecastkit.arrays import Floats, Mask
from forecastkit.calendars.calendar import DAY_NAMES, Calendar, frequency_alias, show
from forecastkit.calendars.hours import find_hours
from forecastkit.calendars.sense import refuse_far_dates, refuse_mostly_absent
from forecastkit.errors import DataError
from forecastkit.notes import Note

_MONTH_NAMES = "JAN FEB MAR APR MAY JUN JUL AUG SEP OCT NOV DEC".split()  # noqa: SIM905


class Grid(NamedTuple):
    """A calendar, and each label's position on it."""

    calendar: Calendar
    positions: Floats
    notes: tuple[Note, ...] = ()


def find_grid(index: pd.Index, freq: str | None = None) -> Grid:
    """The grid of a sorted index with no repeats. `freq` names the step in place of a guess."""
    step = None if freq is None else to_offset(frequency_alias(freq))
    refuse_far_dates(index)
    if isinstance(index, pd.DatetimeIndex):
        grid = _date_grid(index, step)
    else:
        grid = _counted_grid(index, step)
    if grid.positions[-1] >= limits.SERIES_LENGTH:
        raise DataError(
            f"From {show(index[0])} to {show(index[-1])} there are {grid.positions[-1] + 1:,} "
            f"steps, past the limit of {limits.SERIES_LENGTH:,}. Check the first and last "
            "labels, or aggregate to a longer step."
        )
    if step is None:
        refuse_mostly_absent(index, grid.positions)
    return grid._replace(calendar=replace(grid.calendar, name=index.name))


def closed_days(index: pd.Index, empty: Mask) -> Mask:
    """Rows on weekdays that never have a value, such as weekends in a 7-day list of prices."""
    none = np.zeros(len(index), dtype=bool)
    if not isinstance(index, pd.DatetimeIndex) or len(index) < 21:
        return none
    if (np.diff(_days(index)) != 1).any():
        return none
    day = index.day_of_week.to_numpy()
    open_ = np.unique(day[~empty])
    # Fewer than three weeks of values could miss a weekday by chance.
    return ~np.isin(day, open_) if (~empty).sum() >= 3 * max(len(open_), 1) else none


def closed_hours(index: pd.Index, empty: Mask) -> Mask:
    """Rows at times of the day or week that never have a value, such as a shop's nights."""
    if isinstance(index, pd.DatetimeIndex) and len(index) > 1 and not empty.all():
        hours = find_hours(index[~empty], (index[1:] - index[:-1]).min().total_seconds())
        # Values at a longer step, with empty rows between them, keep no opening hours.
        if hours and hours.seasons[-2] > 7 and (~empty[1:] & ~empty[:-1]).any():
            return np.asarray(~hours.is_open(index))
    return np.zeros(len(index), dtype=bool)


def _counted_grid(index: pd.Index, step: object) -> Grid:
    periods = isinstance(index, pd.PeriodIndex)
    ticks = index.asi8 if periods else index.to_numpy(dtype=np.int64)
    if not periods and _are_packed_dates(ticks, isinstance(index, pd.RangeIndex)):
        raise DataError(
            f"Labels such as {index[0]} look like dates written as numbers, whose steps are "
            "uneven. Convert them, as with pd.to_datetime(index, format='%Y%m') or '%Y%m%d'."
        )
    size = _common_step(ticks, index) if step is None else 1
    if periods and index.freqstr == "D" and size == 1 and step is None:
        _refuse_closed_days(index, ticks)
    if periods:
        size = int(index.freq.n) if len(index) == 1 or step is not None else size
        calendar = Calendar(index[0], index.freq.base * size)
    else:
        calendar = Calendar(int(ticks[0]), size)
    if step is not None:
        asked = Calendar(None, step)
        agrees = asked.seasons == calendar.seasons if periods else asked.months == 12
        if not agrees:
            raise DataError(
                f"freq does not suit labels such as {show(index[0])}. Leave freq out, or give "
                "the series dates."
            )
    return Grid(calendar, (ticks - ticks[0]) // size)


def _are_packed_dates(ticks: Floats, counted: bool) -> bool:
    """Whether integers are a year with a quarter (20204), a month or week (202012), or a day."""
    for size, most in ((10, 4), (100, 53), (10_000, 1231)):
        year, part = ticks // size, ticks % size
        fits = ((year >= 1700) & (year <= 2300) & (part >= 1) & (part <= most)).all()
        # A run of positions can fit by chance.
        if fits and not (counted and size != 100):
            return True
    return False


def _refuse_closed_days(index: pd.Index, days: Floats) -> None:
    """Refuse periods that skip part of every week, which would pass for gaps to fill."""
    seen = len(np.unique(days % 7))
    if days[-1] - days[0] >= 21 and seen < 7 and len(days) >= 3 * seen:
        raise DataError(
            f"The labels from {show(index[0])} on skip part of every week, as opening times do. "
            "Use y.to_timestamp(), whose calendar can skip days."
        )


def _common_step(ticks: Floats, index: pd.Index) -> int:
    """The step between integer ticks, if they follow one well enough to call the rest gaps."""
    if len(ticks) < 2:
        return 1
    gaps = np.diff(ticks)
    step = int(np.gcd.reduce(gaps))
    sizes, counts = np.unique(gaps, return_counts=True)
    usual = sizes[counts.argmax()]
    if usual == step or 2 * len(gaps) * step >= ticks[-1] - ticks[0]:
        return step
    odd = int(np.flatnonzero(gaps % usual)[0])
    raise DataError(
        f"The labels follow no regular step: {show(index[odd + 1])} after {show(index[odd])} "
        "breaks the usual spacing. Correct that label, resample the series, or give its step: "
        'y.asfreq(...), or freq. For transactions, set aggregate="sum" and freq.'
    )


def _days(index: pd.DatetimeIndex) -> Floats:
    days: Floats = index.tz_localize(None).to_numpy().astype("datetime64[D]").astype(np.int64)
    return days


def _date_grid(index: pd.DatetimeIndex, asked: offsets.BaseOffset | None) -> Grid:
    step = index.freq if asked is None else asked
    if asked is None and step is not None and _can_be_saved(step):
        return Grid(Calendar(index[0], step), np.arange(len(index)))
    wall = index.tz_localize(None)
    clock = wall - wall.normalize()
    if asked is not None:
        return _asked_grid(index, asked)
    if len(index) == 1:
        raise DataError(
            f"One date, {show(index[0])}, does not show a frequency. Give more rows, or give its "
            "step: y.asfreq(...), or freq."
        )
    # A zone whose clocks change at midnight starts that day at 01:00.
    if (clock == clock[0]).all() or (index.tz is not None and _is_local_days(index, clock)):
        return _month_grid(index) or _half_month_grid(index) or _day_grid(index)
    ticks = index.asi8
    size = _common_step(ticks, index)
    step = to_offset(pd.Timedelta(size, unit=index.unit))
    if isinstance(step, offsets.Day):
        step = offsets.Hour(24 * step.n)
    return _hours_grid(index, step) or Grid(Calendar(index[0], step), (ticks - ticks[0]) // size)


def _hours_grid(index: pd.DatetimeIndex, step: offsets.BaseOffset) -> Grid | None:
    """The grid of times that keep opening hours, or None for other times."""
    # Before pandas 3, a day is a Tick too.
    within_a_day = isinstance(step, offsets.Tick) and not isinstance(step, offsets.Day)
    hours = find_hours(index, step.nanos / 1e9) if within_a_day else None
    if hours is None:
        return None
    numbers = hours.count(index)
    return Grid(Calendar(index[0], step, hours=hours), numbers - numbers[0])


def _can_be_saved(step: offsets.BaseOffset) -> bool:
    try:
        named = isinstance(step, offsets.CustomBusinessDay) or to_offset(step.freqstr) == step
    except ValueError:
        return False
    return bool(named and step.n > 0)


def _is_local_days(index: pd.DatetimeIndex, clock: pd.TimedeltaIndex) -> bool:
    one_late = clock.to_numpy().sum() == np.timedelta64(1, "h")
    usual = one_late or (clock == clock.median()).mean() > 0.9
    return bool((np.diff(_days(index)) > 0).all() and usual)


def _asked_grid(index: pd.DatetimeIndex, step: offsets.BaseOffset) -> Grid:
    months = Calendar(None, step).months
    if months:
        grid = _month_grid(index, months)
        if grid is not None:
            return grid
    elif (grid := _hours_grid(index, step)) is not None:
        return grid
    else:
        if isinstance(step, offsets.Week):
            step = offsets.Week(step.n, weekday=index[0].day_of_week)
        calendar = Calendar(index[0], step)
        span = (index[-1] - index[0]).total_seconds()
        # An upper bound on the count of steps is enough, as each label is looked up.
        if isinstance(step, offsets.Tick):
            count = int(span / (step.nanos / 1e9)) + 2
        else:
            days = {"Week": 7, "SemiMonthBegin": 13, "SemiMonthEnd": 13}.get(type(step).__name__, 1)
            count = int(span / 86_400) // days + 2
        if count > limits.SERIES_LENGTH + 2:
            return Grid(calendar, np.array([0, count - 2]))
        positions = calendar.labels(0, count).get_indexer(index)
        if (positions >= 0).all():
            return Grid(calendar, positions)
        index = index[positions < 0]
    raise DataError(
        f"The dates from {show(index[0])} on do not fit freq {step.freqstr!r}. Correct freq, or "
        'resample the series first, as aggregate="sum" does.'
    )


def _month_grid(index: pd.DatetimeIndex, asked: int = 0) -> Grid | None:
    """The grid of dates that are whole months apart, or None for other dates."""
    wall = index.tz_localize(None)
    months = (wall.year * 12 + wall.month).to_numpy(dtype=np.int64)
    apart, gaps = np.diff(months), np.diff(_days(index))
    if (apart == 0).any() or (asked and (apart % asked).any()):
        return None
    day = int(wall.day.max())
    exact = bool((wall.day == np.minimum(day, wall.days_in_month)).all())
    if not asked and not exact and ((gaps % 7 == 0).all() or (abs(gaps - apart * 30.44) > 6).any()):
        return None
    size = asked or _common_step(months, index)
    positions = (months - months[0]) // size
    edges = [("ME", "QE", "YE"), ("MS", "QS", "YS"), ("BME", "BQE", "BYE"), ("BMS", "BQS", "BYS")]
    for monthly, quarterly, yearly in edges:
        edge = to_offset(monthly)
        if all(edge.is_on_offset(date) for date in wall):
            month = _MONTH_NAMES[wall[0].month - 1]
            alias = {3: f"{quarterly}-{month}", 12: f"{yearly}-{month}"}.get(size)
            return Grid(Calendar(index[0], to_offset(alias) if alias else edge * size), positions)
    notes: tuple[Note, ...] = ()
    if not exact:
        day = int(np.median(wall.day))
        text = f"The dates fall on varying days of the month; day {day} labels them all."
        notes = (Note("varying_days", text),)
    return Grid(Calendar(index[0].replace(day=1), offsets.MonthBegin(size), day), positions, notes)


def _half_month_grid(index: pd.DatetimeIndex) -> Grid | None:
    for step in (offsets.SemiMonthBegin(), offsets.SemiMonthEnd()):
        if len(index) > 3 and all(step.is_on_offset(date) for date in index):
            return _asked_grid(index, step)
    return None


def _day_grid(index: pd.DatetimeIndex) -> Grid:
    days = _days(index)
    seen = np.unique(index.day_of_week)
    span = int(days[-1] - days[0])
    if np.gcd.reduce(np.diff(days)) == 1 and 1 < len(seen) < 7:
        weekdays = bool(seen.max() < 5 and len(seen) >= 4 and span > index[-1].day_of_week)
        if weekdays or (span >= 21 and len(days) >= 0.8 * len(seen) * span / 7):
            names = " ".join(DAY_NAMES[d] for d in seen)
            if weekdays and (len(seen) == 5 or span < 21):
                names, step = " ".join(DAY_NAMES[:5]), offsets.BusinessDay()
            else:
                step = offsets.CustomBusinessDay(weekmask=names)
            dates = days.astype("datetime64[D]")
            positions = np.busday_count(dates[0], dates, weekmask=names)
            return Grid(Calendar(index[0], step), positions)
    size = _common_step(days, index)
    step = offsets.Day(size) if size % 7 else offsets.Week(size // 7, weekday=index[0].day_of_week)
    return Grid(Calendar(index[0], step), (days - days[0]) // size)
