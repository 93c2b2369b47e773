"""A panel as arrays, with a row for each series and a column for each step of one calendar."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from forecastkit import limits
from forecastkit.arrays import Floats, present
from forecastkit.calendars.calendar import Calendar
from forecastkit.composites.auto.zeros import stray_negatives
from forecastkit.regressors.columns import Columns
from forecastkit.regressors.design import Design, learn_categories
from forecastkit.regressors.selection import ladder
from forecastkit.regressors.terms import with_period
from forecastkit.specs.terms import Events, Holidays, Term, column_of, lags_of

# Further from a holiday or an event than this many steps, one step is like another.
NEAR_EVENT = 10
# A series that crosses zero is lifted until its lowest value is this many of its ranges above it,
# which leaves room for a forecast below anything seen.
HEADROOM = 3
# No series matters as more than this many times the ninth decile of sizes, or one could rule all.
GIANT = 10
# Fewer values than this show neither a range, nor that a series is of whole numbers.
FEW_VALUES = 10
# A series this many times larger or smaller than the usual one is of another kind.
UNLIKE = 20


def _lifts(values: Sequence[Floats]) -> Floats:
    """What to add to each series, so that ratios to its level mean something. Returns need none."""
    signed = np.array([(y < 0).any() and not stray_negatives(y).any() for y in values])
    seen = [present(y) for y in values]
    lifts = np.array([HEADROOM * np.ptp(np.r_[y, 0]) - y.min(initial=0) for y in seen])
    if signed.mean() <= 0.5:
        return np.asarray(lifts * signed)
    # Where most series cross zero, any of a like size may, and a few rows do not show its range.
    peaks = np.array([np.abs(y).max() if len(y) else np.nan for y in seen])
    apart = np.abs(np.log(peaks / np.median(peaks[signed]))) > np.log(UNLIKE)
    young = np.array([len(y) < FEW_VALUES for y in seen])
    usual = np.maximum(lifts, np.median(lifts[signed]))
    return np.asarray(np.where(young & ~apart, usual, lifts * signed))


def _side_by_side(rows: Sequence[Floats], starts: Floats, width: int) -> Floats:
    out = np.full((len(rows), width), np.nan)
    for cells, row, start in zip(out, rows, starts, strict=True):
        cells[start : start + len(row)] = row[: width - start]
    return out


def _numbers(rows: list[Floats]) -> list[Floats]:
    """A regressor as numbers: a category as its rank by frequency, and a price as its logarithm."""
    cells = pd.Series(np.concatenate(rows))
    if cells.dtype != float:
        ranked = cells.value_counts().index
        cells = pd.Series(ranked.get_indexer(cells)).where(cells.notna())
    elif cells.min() > 0:
        cells = np.log(cells)
    return np.split(cells.to_numpy(float), np.cumsum([len(row) for row in rows])[:-1])


def _distances(marks: Floats) -> list[Floats]:
    """The steps until the next mark, and since the last."""
    steps, at = np.arange(len(marks)), np.r_[-np.inf, np.flatnonzero(marks), np.inf]
    until = at[np.searchsorted(at, steps)] - steps
    since = steps - at[np.searchsorted(at, steps, "right") - 1]
    return [np.minimum(until, NEAR_EVENT), np.minimum(since, NEAR_EVENT)]


def _dated(terms: Sequence[Term], calendar: Calendar, period: int, past: int, width: int) -> Floats:
    """What the calendar says of each step, in rows."""
    rows, used = [np.zeros(width)], np.arange(past)
    for term in terms:
        settled = ladder(with_period(term, calendar, period), past)[-1:]
        design = Design(settled, learn_categories(settled, {}, used, calendar), calendar)
        matrix = design.build({}, 0, width + NEAR_EVENT, np.zeros(width + NEAR_EVENT, bool))[0]
        near = _distances(np.abs(matrix).sum(axis=1)) if isinstance(term, Holidays | Events) else []
        rows += [row[:width] for row in (*matrix.T, *near)]
    if calendar.seasons:
        times = pd.DatetimeIndex(calendar.wall_clock(0, width))
        if calendar.is_daily_or_finer:
            rows += [times.day_of_week, times.day, times.hour + times.minute / 60]
        # With under two years, a date would mark one event, and no season.
        if past > 2 * calendar.seasons[-1]:
            rows.append(times.day_of_year)
    return np.array(rows, dtype=float)


@dataclass(frozen=True, eq=False)
class Stack:
    """The values, never negative and NaN where there are none, and all that explains them."""

    values: Floats
    # What was added to each series, and the step after its last row.
    lifts: Floats
    ends: Floats
    # Each is shaped like `values`, and has the future too.
    regressors: list[Floats]
    dated: Floats
    # For each way to group the series, the number of each one's group, or -1.
    groups: list[Floats]
    cycles: tuple[int, ...]
    # The steps of a week, or of a day if the steps are shorter, or 1: what a level averages over.
    unit: int

    @classmethod
    def of(
        cls,
        values: Sequence[Floats],
        columns: Sequence[Columns],
        starts: Floats,
        groups: list[Floats],
        regressors: Sequence[str | Term],
        calendar: Calendar,
        period: int | None,
        h: int,
    ) -> Self:
        """From each series' values, its columns with their future, and its first step."""
        ends = starts + np.array([len(y) for y in values])
        width = int(ends.max()) + h
        limits.check_cells(len(values), width, "Pooled", "Use a shorter history, or fewer series.")
        lifts = _lifts(values)
        lifted = np.maximum(_side_by_side(values, starts, width) + lifts[:, None], 0)
        wanted, terms = dict[tuple[str, int], None](), list[Term]()
        for each in regressors:
            if name := column_of(each):
                wanted |= {(name, lag): None for lag in lags_of(ladder(each, width)[-1])}
            elif isinstance(each, Term):
                terms.append(each)
        limits.check_cells(
            len(wanted), lifted.size // 4, "A quarter of Pooled's regressors", "Use fewer."
        )
        lagged = [
            _side_by_side(
                _numbers([own[name] for own in columns]), np.minimum(starts + lag, width), width
            )
            for name, lag in wanted
        ]
        seasons = [round(season) for season in calendar.seasons]
        if calendar.is_daily_or_finer and len(seasons) > 1:
            # A year of whole weeks keeps the weekday.
            seasons[-1] -= seasons[-1] % seasons[-2]
        cycles = sorted({*seasons, period or 1} - {1})
        unit = seasons[0] if calendar.is_daily_or_finer and len(seasons) > 1 else 1
        dated = _dated(terms, calendar, period or calendar.period, width - h, width)
        kept = tuple(cycle for cycle in cycles if cycle < width)
        return cls(lifted, lifts, ends, lagged, dated, groups, kept, unit)

    @property
    def end(self) -> int:
        """The step after the panel's last."""
        return int(self.ends.max())

    @property
    def whole(self) -> Floats:
        """Which series are of whole numbers. A few values count only if most series are."""
        whole = ~((self.values - self.lifts[:, None]) % 1 > 0).any(axis=1)
        return np.asarray(whole & ((self.counts >= FEW_VALUES) | (whole.mean() > 0.5)))

    @cached_property
    def counts(self) -> Floats:
        """How many values each series has."""
        return np.asarray(np.isfinite(self.values).sum(axis=1))

    @cached_property
    def scales(self) -> Floats:
        """The sizes, where one with no sales counts as the smallest with any."""
        return np.asarray(np.maximum(self.sizes, self.sizes[self.sizes > 0].min()))

    @cached_property
    def importance(self) -> Floats:
        """The root of a series' size: halfway from all alike to all by volume."""
        giant = GIANT * np.quantile(self.sizes[self.sizes > 0], 0.9, method="lower")
        return np.asarray(np.sqrt(np.minimum(self.scales, giant)))

    @cached_property
    def sizes(self) -> Floats:
        """Each series' mean, or 0."""
        return np.asarray(np.nansum(self.values, axis=1) / np.maximum(self.counts, 1))
