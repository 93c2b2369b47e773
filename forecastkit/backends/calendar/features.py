"""The columns of the regression: seasonal dummies, Fourier terms, special days and splines."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from pydantic import PositiveFloat

from forecastkit.arrays import Floats
from forecastkit.backends.base import Sample
from forecastkit.calendars.days import day_keys, weekdays
from forecastkit.numerics.smoothing import smoothed
from forecastkit.records import Record

# Each slot of the day has a regression of its own, so steps under half an hour share slots.
_MOST_SLOTS = 48
_YEAR_DAYS, _MONTH_DAYS, _SATURDAY = 365.25, 30.44, 5
# The first and last yearly harmonic of each penalty group. A smooth season's harmonics fall off
# with frequency, so each octave learns its own penalty. The last has a period of 24 days.
HARMONIC_BANDS = ((1, 1), (2, 3), (4, 7), (8, 15))
# Only these lowest harmonics, and regressors of at most so many columns, have coefficients in each
# slot. It keeps the slots' regressions small.
_MOST_HARMONICS_BY_SLOT, _MOST_COLUMNS_BY_SLOT = 3, 8
# The month's cycle is smooth, down to a period of ten days. Sharp paydays are special days.
_MONTHLY_HARMONICS = 3
# Penalty multipliers, by trial. Smooth curves and regressors can match a wandering level by chance,
# which the marginal likelihood does not allow for.
_CURVE_PENALTY, _REGRESSOR_PENALTY = 1.5, 2.0


class Block(NamedTuple):
    """Columns that share a penalty. `part` is the component that their effect belongs to."""

    part: str
    columns: Floats
    # Whether each column's coefficient may also differ from one time of day to another.
    by_slot: bool = False
    # Above 1, the block needs more evidence than the marginal likelihood asks for.
    penalty_multiplier: float = 1.0


class Recipe(Record):
    """Which columns there are. It is fixed at estimation, so that later rows get the same."""

    # The period of the seasonal dummies: 7 for daily or finer steps, 12 for months; 1 for none.
    period: int
    # The highest yearly harmonic allowed, or 0 for no Fourier terms. Only whole bands are used.
    waves: int
    # The number of week-of-year dummies: 52, or 0.
    weeks: int
    # The start of each slot of the day, in seconds.
    times: list[int]
    # Days that stand out whenever they come round: for each way of recurring, their keys.
    special: dict[str, list[int]]
    # For each regressor's column, the knots of its linear spline.
    bends: list[list[float]]
    # The rates of the EWMAs that a column with knots also enters as. They are geometric distributed
    # lags (Koyck, 1954), for an effect that builds up, as heat does in a house.
    lingering: list[PositiveFloat]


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
        return day_keys(self.days[0]) if self.sample.calendar.is_daily_or_finer else {}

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


def _dummies(keys: Floats, wanted: Sequence[int] | range) -> Floats:
    return np.asarray(keys[:, None] == np.array(wanted), dtype=float)


def _fourier_terms(cycles: Floats, low: int, high: int) -> Floats:
    """The sines and then the cosines of harmonics `low` to `high`, at times given in cycles."""
    angles = 2 * np.pi * np.outer(cycles, np.arange(low, high + 1))
    return np.hstack([np.sin(angles), np.cos(angles)])


def _hinges(column: Floats, knots: list[float]) -> Floats:
    """max(x - knot, 0) for each knot: a linear spline's changes of slope."""
    return np.asarray(np.maximum(column[:, None] - knots, 0))


def day_blocks(clock: Clock, recipe: Recipe) -> list[Block]:
    """The calendar's columns, with a row for each day."""
    calendar, dates = clock.sample.calendar, clock.days[0]
    daily, blocks = calendar.is_daily_or_finer, []
    if recipe.period > 1:
        # A season is named by its length in steps, so the week of hourly data is "season_168".
        steps = (calendar.seasons[-2:] or (7,))[0] if daily else recipe.period
        name, cycle = f"season_{round(steps)}", clock.cycle(recipe.period)
        blocks.append(Block(name, _dummies(cycle, range(recipe.period)), by_slot=True))
        if daily:
            # What Saturday and Sunday have in common gets a penalty of its own.
            blocks.append(Block(name, (cycle[:, None] >= _SATURDAY).astype(float), by_slot=True))
    if recipe.waves:
        year = calendar.seasons[-1]
        years = dates.astype(int) / (_YEAR_DAYS if daily else year)
        for low, high in HARMONIC_BANDS:
            if high <= recipe.waves:
                terms, by_slot = _fourier_terms(years, low, high), high <= _MOST_HARMONICS_BY_SLOT
                blocks.append(Block(f"season_{round(year)}", terms, by_slot, _CURVE_PENALTY))
    if recipe.weeks:
        dummies = _dummies(clock.cycle(recipe.weeks), range(recipe.weeks))
        blocks.append(Block(f"season_{recipe.weeks}", dummies))
    if daily and "day of the month" in recipe.special:
        terms = _fourier_terms(clock.keys["day of the month"] / _MONTH_DAYS, 1, _MONTHLY_HARMONICS)
        blocks.append(Block("day_of_month", terms, penalty_multiplier=_CURVE_PENALTY))
    for way, keys in recipe.special.items():
        if keys:
            part = "day_of_month" if "month" in way else "special_days"
            dummies = _dummies(clock.keys[way], keys)
            blocks.append(Block(part, dummies))
            if way == "date":
                # A fixed date may fall at a weekend, where a holiday has less trade to take away.
                blocks.append(Block(part, dummies * (weekdays(dates)[:, None] >= _SATURDAY)))
    return blocks


def regressor_blocks(X: Floats, clock: Clock, recipe: Recipe) -> list[Block]:
    """The regressors' columns, with a row for each of `X`'s. The linear terms come first."""
    sources = clock.sample.sources
    blocks, names = [], np.array(sources)
    for source in dict.fromkeys(sources):
        columns = X[:, names == source]
        by_slot = columns.shape[1] <= _MOST_COLUMNS_BY_SLOT
        blocks.append(Block(source, columns, by_slot, _REGRESSOR_PENALTY))
    if "holidays" in sources and clock.keys:
        # The first column gets a penalty of its own, and so does its difference at weekends.
        # It marks every holiday, or with `each` only the first by name.
        first = X[:, names == "holidays"][:, :1]
        weekend = weekdays(clock.days[0])[clock.days[1], None] >= _SATURDAY
        blocks.append(Block("holidays", first, by_slot=True))
        blocks.append(Block("holidays", first * weekend))
    for source, column, knots in zip(sources, X.T, recipe.bends, strict=True):
        # A trend or a Fourier term is to keep the shape that was asked for.
        if knots and source != "trend" and not source.startswith("season_"):
            blocks.append(Block(source, _hinges(column, knots), True, _CURVE_PENALTY))
            for rate in recipe.lingering:
                ewma = smoothed(column, rate)
                columns = np.column_stack([ewma, _hinges(ewma, knots[1::2])])
                blocks.append(Block(source, columns, True, _CURVE_PENALTY))
    return blocks
