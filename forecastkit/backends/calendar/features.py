"""The columns of the regression: seasonal dummies, Fourier terms, special days and splines."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from pydantic import Field, NonNegativeFloat, NonNegativeInt, PositiveFloat

from forecastkit.arrays import Floats
from forecastkit.backends.calendar.clock import Clock
from forecastkit.calendars.days import (
    days_from_christmas,
    days_from_easter,
    days_from_thanksgiving,
    weekdays,
)
from forecastkit.numerics.smoothing import smoothed
from forecastkit.records import Record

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
# Prior variances for `gaussian_process`, which has their unit and basis: for the year's smooth part
# and its rough part, one step of it, a holiday's own effect, a feast, and the month's cycle.
_YEAR_PRIOR, _STEP_PRIOR, _HOLIDAY_PRIOR, _FEAST_PRIOR, _MONTH_PRIOR = 0.2, 0.03, 0.1, 0.3, 0.03
# The same for a drift's rise over the history, and its penalty multiplier. On simulated series they
# keep a straight line, and leave a launch or a step to the level.
_DRIFT_PRIOR, _DRIFT_PENALTY = 1.0, 3.0
# The smooth part's spectrum is a Gaussian's, and the rough part's an AR(1)'s. They have half their
# height at these harmonics, so they stay alike over about seven weeks and three. The first is
# all but 0 past its third.
_SMOOTH_HALF, _ROUGH_HALF, _SMOOTH_HARMONICS = 1.4, 2.8, 3
# The feasts that move shopping from one week of the year to another, with windows as their first
# and last days from the feast. Easter has its last days, one to three weeks before, and the week
# after; then come Black Friday, and the week and the three days before Christmas.
_FEASTS = (
    (days_from_easter, ((-1, -1), (-6, 0), (-13, 0), (-20, 0), (1, 7))),
    (days_from_thanksgiving, ((1, 1),)),
    (days_from_christmas, ((-7, -1), (-3, -1))),
)
# The part that belongs to the level. It is no name that a regressor could have.
DRIFT = ""


class Block(NamedTuple):
    """Columns that share a penalty. `part` is the component that their effect belongs to."""

    part: str
    columns: Floats
    # Whether each column's coefficient may also differ from one time of day to another.
    by_slot: bool = False
    # Above 1, the block needs more evidence than the marginal likelihood asks for.
    penalty_multiplier: float = 1.0
    # Whether a few of the coefficients may be far larger than the rest.
    heavy_tailed: bool = False
    # What each coefficient's variance is likely to be, or 0 if nothing is known of it.
    prior_variance: float = 0
    # For each column, the regressors' column whose slope it adds to, or -1.
    made_from: Floats | int = -1


def by_column(blocks: Sequence[Block], values: Iterable[Floats | float]) -> Floats:
    """Each block's value, or values, as an entry for each of its columns."""
    pairs = zip(blocks, values, strict=True)
    return np.concatenate([[], *(np.broadcast_to(v, b.columns.shape[-1]) for b, v in pairs)])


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
    # Format 3 added the rest. For steps over a day: how many make the year that has a smooth and a
    # rough part, or 0; and which of the feasts' windows have columns.
    year_steps: NonNegativeInt = 0
    feasts: list[NonNegativeInt] = Field(default_factory=list)
    # Whether the level has a straight line in it.
    drift: bool = False
    # For each regressor's column, 0, or its value on one holiday if it is that holiday's own.
    heights: list[NonNegativeFloat] = Field(default_factory=list)


def _dummies(keys: Floats, wanted: Sequence[int] | range) -> Floats:
    return np.asarray(keys[:, None] == np.array(wanted), dtype=float)


def _fourier_terms(cycles: Floats, low: int, high: int) -> Floats:
    """The sines and then the cosines of harmonics `low` to `high`, at times given in cycles."""
    angles = 2 * np.pi * np.outer(cycles, np.arange(low, high + 1))
    return np.hstack([np.sin(angles), np.cos(angles)])


def _hinges(column: Floats, knots: list[float]) -> Floats:
    """max(x - knot, 0) for each knot: a linear spline's changes of slope."""
    return np.asarray(np.maximum(column[:, None] - knots, 0))


def _monthly_terms(dates: Floats) -> Floats:
    day = (dates - dates.astype("M8[M]")).astype(int)
    return _fourier_terms(day / _MONTH_DAYS, 1, _MONTHLY_HARMONICS)


def feast_windows(dates: Floats) -> Floats:
    """Each window, at a height that makes it add up to a week."""
    columns = []
    for days_from, windows in _FEASTS:
        days, (first, last) = days_from(dates)[:, None], np.array(windows).T
        columns.append(((first <= days) & (days <= last)) * 7 / (last - first + 1))
    return np.hstack(columns)


def _year_blocks(clock: Clock, steps: int) -> list[Block]:
    """A year's smooth and rough parts: its harmonics, each as large as its spectrum expects."""
    harmonics, slots = np.arange(1, steps // 2 + 1), clock.cycle(steps)
    smooth = 0.5 ** ((harmonics[:_SMOOTH_HARMONICS] / _SMOOTH_HALF) ** 2)
    blocks = []
    for spectrum in (smooth, 1 / (1 + (harmonics / _ROUGH_HALF) ** 2)):
        sizes = np.tile(np.sqrt(spectrum / spectrum.sum()), 2)
        terms = (sizes * _fourier_terms(np.arange(steps) / steps, 1, len(spectrum)))[slots]
        blocks.append(Block(f"season_{steps}", terms, prior_variance=_YEAR_PRIOR))
    return blocks


def day_blocks(clock: Clock, recipe: Recipe) -> list[Block]:
    """The calendar's columns, with a row for each day."""
    calendar, dates = clock.sample.calendar, clock.days[0]
    daily, blocks = calendar.is_daily_or_finer, []
    if recipe.period > 1:
        # A season is named by its length in steps, so the week of hourly data is "season_168".
        steps = (calendar.seasons[-2:] or (7,))[0] if daily else recipe.period
        name, cycle = f"season_{round(steps)}", clock.cycle(recipe.period)
        dummies = _dummies(cycle, range(recipe.period))
        blocks.append(Block(name, dummies, True, 1, not daily, _STEP_PRIOR))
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
        name = f"season_{recipe.weeks}"
        blocks.append(Block(name, dummies, heavy_tailed=True, prior_variance=_STEP_PRIOR))
    if recipe.year_steps:
        blocks += _year_blocks(clock, recipe.year_steps)
    if recipe.drift:
        line = np.arange(len(dates))[:, None] / clock.sample.trained
        blocks.append(Block(DRIFT, line, False, _DRIFT_PENALTY, False, _DRIFT_PRIOR))
    if recipe.feasts:
        windows = clock.mean_over_days(feast_windows)[:, recipe.feasts]
        blocks.append(Block("special_days", windows, prior_variance=_FEAST_PRIOR))
    if "day of the month" in recipe.special:
        terms = clock.mean_over_days(_monthly_terms)
        blocks.append(Block("day_of_month", terms, False, _CURVE_PENALTY, False, _MONTH_PRIOR))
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
    sources, groups = clock.sample.sources, np.array(clock.sample.groups or clock.sample.sources)
    blocks, names = [], np.array(sources)
    heights = np.array(recipe.heights or np.zeros(len(sources)))
    for source in dict.fromkeys(sources):
        if len(at := np.flatnonzero((names == source) & (heights == 0))):
            by_slot = len(at) <= _MOST_COLUMNS_BY_SLOT
            blocks.append(Block(source, X[:, at], by_slot, _REGRESSOR_PENALTY, made_from=at))
    for group in np.unique(groups[heights > 0]):
        at = np.flatnonzero(groups == group)
        own = Block("holidays", X[:, at] / heights[at], made_from=at)
        blocks.append(own._replace(heavy_tailed=True, prior_variance=_HOLIDAY_PRIOR))
    if "holidays" in sources and clock.sample.calendar.is_daily_or_finer:
        # The first column marks every holiday. It gets a penalty of its own, and so does its
        # difference at weekends.
        first = sources.index("holidays")
        weekend = weekdays(clock.days[0])[clock.days[1], None] >= _SATURDAY
        blocks.append(Block("holidays", X[:, [first]], by_slot=True, made_from=first))
        blocks.append(Block("holidays", X[:, [first]] * weekend))
    for i, (source, knots) in enumerate(zip(sources, recipe.bends, strict=True)):
        # A trend or a Fourier term is to keep the shape that was asked for.
        if knots and source != "trend" and not source.startswith("season_"):
            curves = [_hinges(X[:, i], knots)]
            for ewma in (smoothed(X[:, i], rate) for rate in recipe.lingering):
                curves.append(np.column_stack([ewma, _hinges(ewma, knots[1::2])]))
            blocks += [Block(source, each, True, _CURVE_PENALTY, made_from=i) for each in curves]
    return blocks
