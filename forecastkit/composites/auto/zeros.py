"""What a series' zeros are: before its launch, when it is closed, or those of a slow seller."""

import numpy as np

from forecastkit.arrays import Floats, Mask, present
from forecastkit.backends.counts.zeros import chance_of_run, chance_still_sold
from forecastkit.calendars.calendar import Calendar
from forecastkit.calendars.days import day_keys
from forecastkit.records import Record

# Zeros that would come by chance less often than this have a cause.
_NO_CHANCE = 1e-3
# A slot is closed if it was zero in this many of the latest cycles, or in all that there are.
_LATEST_CYCLES = 12


class Closing(Record):
    """When a series is always zero: slots of a season, and dates of the year."""

    period: int = 1
    slots: tuple[int, ...] = ()
    dates: tuple[int, ...] = ()

    def over(self, calendar: Calendar, start: int, stop: int) -> Mask:
        """Whether each of these rows is closed."""
        closed = np.zeros(stop - start, dtype=bool)
        if self.slots:
            closed |= np.isin(calendar.slots(self.period, start, stop) % self.period, self.slots)
        if self.dates:
            closed |= np.isin(_dates(calendar, start, stop), self.dates)
        return closed


def _dates(calendar: Calendar, start: int, stop: int) -> Floats:
    days, which = np.unique(calendar.wall_clock(start, stop).astype("M8[D]"), return_inverse=True)
    return np.asarray(day_keys(days)["date"][which])


def _always_zero(y: Floats, keys: Floats, rows_each: float = 1) -> tuple[int, ...]:
    """The keys whose rows are all zero, where the other rows are too seldom zero for chance."""
    seen = ~np.isnan(y)
    counts, sales = np.bincount(keys, seen), np.bincount(keys, y > 0)
    empty = (sales == 0) & (counts >= 2 * rows_each)
    others = y[seen & ~empty[keys]]
    chances = [
        chance_of_run(round(counts[key] / rows_each), others) for key in np.flatnonzero(empty)
    ]
    # Many slots that are all empty speak for each other.
    limit = 0.02 * max(len(chances) ** 2 / len(counts), 1) / len(counts)
    return tuple(int(k) for k, p in zip(np.flatnonzero(empty), chances, strict=True) if p < limit)


def find_closing(y: Floats, calendar: Calendar, period: int) -> Closing:
    """The slots and dates at which a series that is never negative is always zero."""
    sales = np.flatnonzero(y > 0)
    if period == 1 or not len(sales) or not (y == 0).any():
        return Closing()
    first, stop = int(sales[0]), int(sales[-1]) + 1
    if (
        calendar.is_intraday
        and len(calendar.seasons) > 1
        and stop - first >= 2 * calendar.seasons[-2]
    ):
        period = round(calendar.seasons[-2])
    start = max(first, stop - _LATEST_CYCLES * period)
    slots = _always_zero(y[start:stop], calendar.slots(period, start, stop) % period)
    closing = Closing(period=period, slots=slots)
    if not calendar.is_daily_or_finer:
        return closing
    rest = np.where(closing.over(calendar, first, stop), np.nan, y[first:stop])
    dates = _always_zero(rest, _dates(calendar, first, stop), calendar.steps_a_day)
    return Closing(period=period, slots=slots, dates=dates)


def launch_row(y: Floats) -> int:
    """The first row of a series that began with more zeros than it could have by chance, or 0."""
    first = int(np.argmax(y > 0))
    run = int(np.count_nonzero(y[:first] == 0))
    return first if run > 1 and chance_of_run(run, present(y[first:])) < _NO_CHANCE else 0


def is_discontinued(y: Floats, calendar: Calendar) -> bool:
    """Whether the zeros at the end are more likely the end than a pause."""
    return chance_still_sold(y, calendar) < 0.5


def is_slow_seller(y: Floats, calendar: Calendar) -> bool:
    """Whether zeros are part of the series: in counts that are small, or often in any series."""
    first = int(np.argmax(y > 0))
    year = calendar.seasons[-1] if calendar.seasons else 0
    recent = present(y[first:])[-max(36, round(year)) :]
    # A run of zeros is one event, such as a lockdown, and counts as no more than a few.
    sales = np.flatnonzero(recent > 0)
    runs = np.diff(sales, prepend=-1, append=len(recent)) - 1
    small = (recent % 1 == 0).all() and np.median(recent[sales]) <= 10 if len(sales) else True
    if small:
        return bool((recent == 0).mean() >= 0.05 or (first > 1 and len(recent) < 12))
    return bool(np.count_nonzero(runs) >= 4 and (recent == 0).mean() >= 0.3)
