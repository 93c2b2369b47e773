"""A sample's rows by day and by time of day."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from forecastkit.arrays import ONE_DAY, Floats
from forecastkit.backends.base import Sample
from forecastkit.calendars.days import day_keys, weekdays, working_days_about

# Each slot of the day has a regression of its own, so steps under half an hour share slots.
_MOST_SLOTS = 48


@dataclass(frozen=True, eq=False)
class Clock:
    """Some rows of a sample by day and time of day. In steps of over a day, each row is a "day"."""

    sample: Sample
    first: int
    stop: int

    @cached_property
    def _wall(self) -> Floats:
        start = self.sample.start
        return self.sample.calendar.wall_clock(start + self.first, start + self.stop)

    @cached_property
    def seconds(self) -> Floats:
        """Each row's time of day."""
        if not self.sample.calendar.is_intraday:
            return np.zeros(self.stop - self.first, dtype=int)
        return np.asarray((self._wall - self._wall.astype("M8[D]")).astype("m8[s]").astype(int))

    @cached_property
    def days(self) -> tuple[Floats, Floats]:
        """The distinct dates, or else the rows' positions, and which of them each row is on."""
        if not self.sample.calendar.is_daily_or_finer:
            rows = np.arange(self.stop - self.first)
            return self.sample.start + self.first + rows, rows
        return np.unique(self._wall.astype("M8[D]"), return_inverse=True)

    @cached_property
    def keys(self) -> dict[str, Floats]:
        """Each date's key for every way of recurring."""
        if not self.sample.calendar.is_daily_or_finer:
            return {}
        dates, in_country = self.days[0], self.sample.working_days
        worked = in_country(dates) if in_country else None
        # A custom business day has its own weekend and holidays.
        if week := getattr(self.sample.calendar.step, "calendar", None):
            worked = working_days_about(dates, week)
        return day_keys(dates, worked)

    def mean_over_days(self, columns_of: Callable[[Floats], Floats]) -> Floats:
        """Columns that go by the date, with a row for each "day". A longer step has their mean."""
        dates, calendar = self.days[0], self.sample.calendar
        if calendar.is_daily_or_finer:
            return columns_of(dates)
        first, last = calendar.day_spans(int(dates[0]), int(dates[-1]) + 1)
        columns = columns_of(np.arange(first[0], last[-1] + ONE_DAY))
        sums = np.add.reduceat(columns, (first - first[0]).astype(int))
        return np.asarray(sums / ((last - first).astype(int) + 1)[:, None])

    def slot_times(self) -> list[int]:
        """Times that split the day into slots, of several steps each where those are short."""
        times = np.unique(self.seconds)
        return [int(time) for time in times[:: math.ceil(len(times) / _MOST_SLOTS)]]

    def slots(self, times: Sequence[int]) -> Floats:
        """Each row's slot of the day."""
        return np.maximum(np.searchsorted(times, self.seconds, "right") - 1, 0)

    def cycle(self, period: int) -> Floats:
        """Each day's place in a season: its weekday, or else its slot in `period` steps."""
        dates, calendar = self.days[0], self.sample.calendar
        if calendar.is_daily_or_finer:
            return weekdays(dates) % period
        return calendar.slots(period, int(dates[0]), int(dates[-1]) + 1) % period
