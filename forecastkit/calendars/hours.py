"""Opening hours: steps shorter than a day, which skip the same times in every week."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from forecastkit.arrays import Floats, Mask

_DAY = 86_400
_WEEK = 7 * _DAY
# A time is taken as closed once this many days, or weeks, have gone by without a value at it.
_CYCLES = 3


def _since_a_monday(index: pd.DatetimeIndex) -> Floats:
    """Seconds on the wall clock. Day 0 of NumPy's count was a Thursday."""
    seconds = index.tz_localize(None).to_numpy().astype("datetime64[s]").astype(np.int64)
    return np.asarray(seconds + 3 * _DAY)


@dataclass(frozen=True)
class OpeningHours:
    """The times of the week that have a step, in seconds from midnight on Monday."""

    times: tuple[int, ...]

    @cached_property
    def seasons(self) -> tuple[float, ...]:
        """The day, if every open day is as long; the week; and the year."""
        _, lengths = np.unique(np.array(self.times) // _DAY, return_counts=True)
        week = float(len(self.times))
        daily = len(lengths) > 1 and lengths.min() == lengths.max() > 1
        cycles = (float(lengths[0]), week) if daily else (week,)
        return (*cycles, week * 365.25 / 7)

    def is_open(self, index: pd.DatetimeIndex) -> Mask:
        """Whether each time is one of the steps."""
        return np.isin(_since_a_monday(index) % _WEEK, self.times)

    def count(self, index: pd.DatetimeIndex) -> Floats:
        """The number of each open time, counted from a fixed Monday."""
        weeks, within = np.divmod(_since_a_monday(index), _WEEK)
        return np.asarray(weeks * len(self.times) + np.searchsorted(self.times, within))

    def labels(self, origin: pd.Timestamp, start: int, stop: int) -> pd.DatetimeIndex:
        """The open times from `start` steps after `origin` to `stop - 1` steps after it."""
        numbers = self.count(pd.DatetimeIndex([origin]))[0] + np.arange(start, stop)
        weeks, within = np.divmod(numbers, len(self.times))
        seconds = weeks * _WEEK + np.array(self.times)[within] - 3 * _DAY
        index = pd.DatetimeIndex(seconds.astype("datetime64[s]")).as_unit(origin.unit)
        if origin.tz is None:
            return index
        earlier = np.ones(len(index), dtype=bool)
        return index.tz_localize(origin.tz, ambiguous=earlier, nonexistent="shift_forward")


def find_hours(index: pd.DatetimeIndex, step: float) -> OpeningHours | None:
    """The hours that these sorted times keep, if they skip part of every day or week."""
    if step < 1 or step % 1 or _DAY % step or len(index) < 2 * _CYCLES:
        return None
    seconds = _since_a_monday(index)
    span = seconds[-1] - seconds[0] + step
    if (np.diff(seconds) <= 0).any() or (seconds % step != seconds[0] % step).any():
        return None
    of_day, days = np.unique(seconds % _DAY), np.unique(seconds // _DAY)
    if len(days) < _CYCLES or len(seconds) < 0.7 * _CYCLES * len(of_day):
        return None
    # A day of the week, or an hour of one day, is closed only if it never has a value.
    weekdays = np.unique(days % 7) if span > _WEEK + 4 * _DAY else np.arange(7)
    times = (weekdays[:, None] * _DAY + of_day).ravel()
    of_week = np.unique(seconds % _WEEK)
    if span > (_CYCLES - 0.5) * _WEEK and len(seconds) >= 0.9 * len(of_week) * span / _WEEK:
        times = of_week
    if len(times) >= 0.9 * _WEEK / step:
        return None
    return OpeningHours(tuple(times.tolist()))
