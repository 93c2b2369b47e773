"""The columns of the regression: what the calendar says of each row, and the regressors' bends."""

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

_MOST_SLOTS = 48
_YEAR = 365.25


class Block(NamedTuple):
    """Columns that share a penalty. `part` is the component that their effect belongs to."""

    part: str
    columns: Floats
    # Whether its effect may also differ from one time of day to another.
    by_slot: bool = False
    # How much more evidence than the usual it needs.
    doubt: float = 1.0


class Recipe(Record):
    """Which columns there are. It is fixed at estimation, so that later rows get the same."""

    # The slots of the shortest season that is no part of a day, or 1.
    period: int
    # How many yearly waves there are, and the slots of a year of weeks, or 0.
    waves: int
    weeks: int
    # The start of each slot of the day, in seconds.
    times: list[int]
    # Days that stand out whenever they come round: for each way of recurring, their keys.
    special: dict[str, list[int]]
    # For each regressor's column, where its line may bend.
    bends: list[list[float]]
    # The rates at which a column that bends is also smoothed, as heat builds up in a house.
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
        return [int(time) for time in times[:: -(-len(times) // _MOST_SLOTS)]]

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


def day_blocks(clock: Clock, recipe: Recipe) -> list[Block]:
    """The calendar's columns, with a row for each day."""
    calendar, dates = clock.sample.calendar, clock.days[0]
    daily, blocks = calendar.is_daily_or_finer, []
    if recipe.period > 1:
        rows = (calendar.seasons[-2:] or (7,))[0] if daily else recipe.period
        name, cycle = f"season_{round(rows)}", clock.cycle(recipe.period)
        blocks.append(Block(name, _dummies(cycle, range(recipe.period)), True))
        if daily:
            blocks.append(Block(name, (cycle[:, None] >= 5).astype(float), True))
    if recipe.waves:
        year = calendar.seasons[-1]
        turns = dates.astype(int) / (_YEAR if daily else year)
        # A season's harmonics fall off, so they are penalised in bands.
        for low, high in ((1, 1), (2, 3), (4, 7), (8, 15)):
            if high <= recipe.waves:
                angles = 2 * np.pi * np.outer(turns, np.arange(low, high + 1))
                waves = np.hstack([np.sin(angles), np.cos(angles)])
                blocks.append(Block(f"season_{round(year)}", waves, high <= 3, 1.5))
    if recipe.weeks:
        dummies = _dummies(clock.cycle(recipe.weeks), range(recipe.weeks))
        blocks.append(Block(f"season_{recipe.weeks}", dummies))
    if daily and "day of the month" in recipe.special:
        angles = 2 * np.pi * np.outer(clock.keys["day of the month"] / 30.44, [1, 2, 3])
        waves = np.hstack([np.sin(angles), np.cos(angles)])
        blocks.append(Block("day_of_month", waves, doubt=1.5))
    for way, keys in recipe.special.items():
        if keys:
            part = "day_of_month" if "month" in way else "special_days"
            dummies = _dummies(clock.keys[way], keys)
            blocks.append(Block(part, dummies))
            if way == "date":
                # A holiday takes little off a day that is quiet anyway.
                blocks.append(Block(part, dummies * (weekdays(dates)[:, None] >= 5)))
    return blocks


def choose_bends(X: Floats) -> list[list[float]]:
    """Knots for each column that takes many values. There are more of them with more rows."""
    shares = [0.1, 0.3, 0.5, 0.7, 0.9, 0.98] if len(X) >= 700 else [0.25, 0.5, 0.75]
    return [
        np.unique(np.quantile(column, shares)).tolist() if len(np.unique(column)) > 12 else []
        for column in X.T
    ]


def regressor_blocks(X: Floats, clock: Clock, recipe: Recipe) -> list[Block]:
    """The regressors' columns, with a row for each of `X`'s. The straight lines come first."""
    sources = clock.sample.sources
    blocks, names = [], np.array(sources)
    for source in dict.fromkeys(sources):
        columns = X[:, names == source]
        blocks.append(Block(source, columns, columns.shape[1] <= 8, 2.0))
    if "holidays" in sources and clock.keys:
        # What all holidays have in common gets a penalty of its own, and so do those at weekends.
        own = X[:, names == "holidays"]
        blocks.append(Block("holidays", own[:, :1], True))
        weekend = weekdays(clock.days[0])[clock.days[1], None] >= 5
        blocks.append(Block("holidays", own[:, :1] * weekend))
    for source, column, bends in zip(sources, X.T, recipe.bends, strict=True):
        if bends and source != "trend" and not source.startswith("season_"):
            blocks.append(Block(source, np.maximum(column[:, None] - bends, 0), True, 1.5))
            for rate in recipe.lingering:
                past = smoothed(column, rate)[:, None]
                columns = np.hstack([past, np.maximum(past - bends[1::2], 0)])
                blocks.append(Block(source, columns, True, 1.5))
    return blocks
