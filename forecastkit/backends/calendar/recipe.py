"""Choosing the rows to learn from, and the columns that they can support."""

import numpy as np
from scipy.ndimage import median_filter

from forecastkit.arrays import Floats
from forecastkit.backends.base import Sample
from forecastkit.backends.calendar.clock import Clock
from forecastkit.backends.calendar.features import HARMONIC_BANDS, Recipe, feast_windows
from forecastkit.backends.calendar.regression import OUTLIER_SCALES, robust_scale
from forecastkit.backends.calendar.seasons import gain_from_harmonics

# 16 years of days, or 4 of shorter steps, and a cap on rows. These bound the time and memory of a
# fit, and drop only the rows that the regression's half-life weighs least.
_MOST_DAYS, _MOST_INTRADAY_DAYS, _MOST_ROWS = 5844, 1461, 200_000
# The Gaussian process takes time in the cube of the rows. Past six years of weeks the filters do as
# well.
_MOST_PROCESS_ROWS = 320
# A season of up to this many steps has a dummy for each, which takes in months and half months.
# Each also has its own size of error, which a year of weeks has too few rows for.
_LONGEST_DUMMY_SEASON = 30
# Weeks show the month's cycle after half a year.
_MONTHS, _FEWEST_MONTHS = 12, 6
# Under a year and a half, a drift needs each third of the rows to have half of the whole slope. Set
# on simulated launches and lines.
_YEARS_FOR_DRIFT, _PARTS, _KEPT_SLOPE = 1.5, 3, 0.5
# Two columns are alike above this cosine, at which one explains about two thirds of the other.
_ALIKE = 0.8
# A yearly season needs some of the year to have been seen twice. From four years on it needs no
# test, as a wandering level seldom repeats so often and the penalty can judge. Both by trial.
_FEWEST_YEARS, _YEARS_WITHOUT_TEST = 1.05, 4
# Between those, the Fourier terms must add 8 + 10 / years^2 to the log-likelihood. In simulations,
# about one wandering level in fifty gains that much by chance.
_LEAST_GAIN, _EXTRA_GAIN_AT_ONE_YEAR = 8, 10
# A column with no more values than a year has months is taken for a code or a count, and has no
# knots.
_MOST_VALUES_WITHOUT_KNOTS = 12
# The knots are at quantiles, so that every piece has data. About two years of days can support
# more of them, with one far out for extremes such as a heat wave. By trial.
_FEW_KNOTS, _MANY_KNOTS = (0.25, 0.5, 0.75), (0.1, 0.3, 0.5, 0.7, 0.9, 0.98)
_ROWS_FOR_MANY_KNOTS = 700
# The EWMAs of a regressor, by the day: memories of about 6 hours and a day and a half. By trial.
# The fast one is capped for long steps, where it would be a copy of the regressor.
_FAST_LAG_RATE, _SLOW_LAG_RATE, _FASTEST_LAG_RATE_A_STEP = 4, 0.7, 0.5


def first_row(sample: Sample) -> int:
    """The first row to learn from. Only observed rows count towards the limit."""
    days = _MOST_INTRADAY_DAYS if sample.calendar.is_intraday else _MOST_DAYS
    seen = np.flatnonzero(sample.observed)
    return int(seen[-min(round(days * sample.calendar.steps_a_day), _MOST_ROWS, len(seen))])


def _shows_a_year(sample: Sample, clock: Clock, year: float) -> bool:
    """Whether days, or shorter steps, are to have Fourier terms for a year of `year` steps.

    Over a few cycles they could follow any wandering level, so they must pass a likelihood-ratio
    test, on the daily means less the weekdays' pattern.
    """
    rows = clock.stop - clock.first
    if not year or rows < _FEWEST_YEARS * year:
        return False
    if rows >= _YEARS_WITHOUT_TEST * year:
        return True
    y, day = sample.y[clock.first :], clock.days[1]
    means = np.bincount(day, y) / np.bincount(day)
    weekday = clock.cycle(7)
    sums, counts = np.bincount(weekday, means), np.maximum(np.bincount(weekday), 1)
    means -= (sums / counts)[weekday]
    changes, days_a_year = np.diff(means), year * len(means) / rows
    # A holiday's spike would hide a smooth year, so days are winsorised about their week's median.
    if most := OUTLIER_SCALES * robust_scale(changes):
        around = median_filter(means, 7, mode="mirror")
        changes = np.diff(np.clip(means, around - most, around + most))
    needed = _LEAST_GAIN + _EXTRA_GAIN_AT_ONE_YEAR / (rows / year) ** 2
    return gain_from_harmonics(changes, days_a_year) > needed


def choose_knots(X: Floats) -> list[list[float]]:
    """The knots of a linear spline for each column, or none where it takes few values."""
    shares = _MANY_KNOTS if len(X) >= _ROWS_FOR_MANY_KNOTS else _FEW_KNOTS
    return [
        np.unique(np.quantile(column, shares)).tolist()
        if len(np.unique(column)) > _MOST_VALUES_WITHOUT_KNOTS
        else []
        for column in X.T
    ]


def is_small(clock: Clock) -> bool:
    """Whether the rows are few enough for the Gaussian process, and have no special days."""
    return (
        not clock.sample.calendar.is_daily_or_finer
        and clock.stop - clock.first <= _MOST_PROCESS_ROWS
    )


def _heights(sample: Sample) -> list[float]:
    """Holidays' own effects are alike only in columns that are 1 on the day."""
    groups = sample.groups or sample.sources
    has_several = np.array([groups.count(each) > 1 for each in groups])
    is_own = has_several & (np.array(sample.sources) == "holidays")
    return [float(height) for height in is_own * np.abs(sample.X).max(axis=0)]


def _may_drift(sample: Sample, clock: Clock, year: int) -> bool:
    """Together, a year seen once and a drift can fit any launch, and would repeat it. So until much
    of the year has been seen twice, the drift is only for a series that keeps to its slope."""
    if not is_small(clock) or "trend" in sample.sources:
        return False
    y = sample.y[clock.first :]
    if len(y) >= _YEARS_FOR_DRIFT * year or len(y) < _PARTS * 2:
        return True
    whole, *parts = (np.polyfit(range(len(x)), x, 1)[0] for x in (y, *np.array_split(y, _PARTS)))
    return all(each * whole > _KEPT_SLOPE * whole**2 for each in parts)


def _unnamed_feasts(sample: Sample, clock: Clock) -> list[int]:
    """The windows, less any that would take the effect of a regressor such as Good Friday."""
    windows, X = clock.mean_over_days(feast_windows), sample.X[clock.first :]
    sizes = np.outer(np.linalg.norm(windows, axis=0), np.linalg.norm(X, axis=0))
    return np.flatnonzero(~(np.abs(windows.T @ X) > _ALIKE * sizes).any(axis=1)).tolist()


def choose_recipe(sample: Sample, clock: Clock) -> Recipe:
    """Every column but the special days of days, which are found from the errors of a first fit."""
    calendar, rows = sample.calendar, clock.stop - clock.first
    per_day, period = calendar.steps_a_day, sample.period if rows >= sample.period else 1
    lag_rates = [min(_FAST_LAG_RATE / per_day, _FASTEST_LAG_RATE_A_STEP), _SLOW_LAG_RATE / per_day]
    recipe = Recipe(
        period=period if period <= _LONGEST_DUMMY_SEASON else 1,
        waves=0,
        weeks=0,
        times=clock.slot_times(),
        special={},
        bends=choose_knots(sample.X[clock.first :]),
        lingering=lag_rates if per_day > 1 else [],
        heights=_heights(sample) if sample.names else [],
    )
    year = calendar.seasons[-1] if calendar.seasons and sample.period > 1 else 0
    changes: dict[str, object]
    if calendar.is_daily_or_finer:
        changes = {
            "period": 7 if len(clock.days[0]) > 7 and sample.period > 1 else 1,
            "waves": HARMONIC_BANDS[-1][1] if _shows_a_year(sample, clock, year) else 0,
        }
    else:
        # The feasts move among steps of under a month.
        is_short, has_year = year > _MONTHS, year > 0 and period == calendar.period
        shows_month = calendar.is_weekly and 0 < _FEWEST_MONTHS * year <= rows * _MONTHS
        changes = {
            "weeks": period if has_year and period > _LONGEST_DUMMY_SEASON else 0,
            "year_steps": period if has_year else 0,
            "drift": _may_drift(sample, clock, period if has_year else 0),
            "feasts": _unnamed_feasts(sample, clock) if is_short and has_year else [],
            "special": {"day of the month": []} if shows_month else {},
        }
    return recipe.model_copy(update=changes)
