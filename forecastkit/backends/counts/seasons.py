"""The seasons of `Counts`: a factor for each slot of a day or a week, and a curve for the year."""

import numpy as np
from scipy.ndimage import uniform_filter1d

from forecastkit.arrays import Floats
from forecastkit.backends.base import Sample
from forecastkit.calendars.calendar import Calendar
from forecastkit.specs.business import Counts

DAYS = 365
# A step whose factor is this low, such as a closed Sunday or an off season, is expected to sell
# little. A judgement: an off season's shrunk factors are well below it, and a weak month's above.
QUIET = 0.25
# A season is kept if its chi-squared statistic is this many standard deviations above its mean
# under no season, which is roughly a test at 5%.
_SEASON_DEVIATIONS = 2
# The year is measured through windows of these many days, each a third of the one before.
_WINDOWS = (81, 27, 9, 3, 1)
# The priors that are tried at each, in years of an average window's sales: from next to no
# shrinkage, for an off season, to most of it.
_PRIORS = np.array([[0.01], [0.1], [0.5], [2], [8]])
# In the first window each also has half a sale, as Jeffreys' does, as a few rows agree by chance.
_LEAST_PRIOR = 0.5
# The first window must gain this much in cross-validated quasi-likelihood, which noise seldom
# does. Set on earlier windows of four retail panels. Once there is a year, any gain will do.
_LEAST_GAIN = 5


def periods_of(spec: Counts, sample: Sample) -> tuple[list[int], int]:
    """The seasons that the series has two cycles of, and the slots of the year, or 0 for no year.

    The year needs only more than one cycle, as it counts only as far as the overlap bears it out.
    """
    calendar, periods, year = sample.calendar, [sample.period], 0
    if calendar.seasons and spec.period in (None, round(calendar.seasons[-1])):
        *shorter, steps = calendar.seasons
        if len(sample.y) > steps:
            year = year_length(calendar)
        periods = [round(season) for season in shorter if spec.period is None and sample.period > 1]
    return [period for period in periods if 1 < period <= len(sample.y) / 2], year


def year_length(calendar: Calendar) -> int:
    """How many slots the year has. Steps of a day or less go by their date."""
    return DAYS if calendar.is_daily_or_finer else round(calendar.seasons[-1])


def year_slots(calendar: Calendar, start: int, stop: int) -> Floats:
    """A count of these rows that keeps the year in its place. 29 February shares the 28th's."""
    if not calendar.is_daily_or_finer:
        return calendar.slots(year_length(calendar), start, stop)
    days = calendar.wall_clock(start, stop).astype("M8[D]")
    # A year that begins in March has its leap day last.
    years = (days.astype("M8[M]").astype(int) - 2) // 12
    march = (12 * years + 2).astype("M8[M]").astype("M8[D]")
    return np.asarray(DAYS * years + np.minimum((days - march).astype(int), DAYS - 1))


def seasonal_factors(y: Floats, expected: Floats, slots: Floats, period: int) -> Floats:
    """Each slot's sales over those expected, shrunk to 1 by empirical Bayes.

    This is the Poisson-gamma model (Clayton and Kaldor, 1987), with overdispersion, and with the
    prior's variance found by the method of moments.
    """
    sold, due = np.bincount(slots, y, period), np.bincount(slots, expected, period)
    raw = sold / np.maximum(due, 1e-300)
    # The variance over the mean, which is 1 for Poisson counts, about the slots' own factors.
    squares = ((y - expected * raw[slots]) ** 2).sum()
    dispersion = max(squares / y.sum() * len(y) / max(len(y) - period, 1), 1e-26 * y.mean())
    # Under no season this is `dispersion` times a chi-squared on period - 1 degrees of freedom.
    scatter = due @ (raw - sold.sum() / due.sum()) ** 2
    excess = scatter - dispersion * (period - 1 + _SEASON_DEVIATIONS * np.sqrt(2 * (period - 1)))
    if excess <= 0:
        return np.ones(period)
    # The prior counts as this many sales, in a slot that was due as many.
    prior = dispersion * due.sum() / excess
    factors = (sold + prior) / (due + prior)
    return np.asarray(factors / factors.mean())


def _blurred(values: Floats, width: int) -> Floats:
    """A moving average with triangular weights, in which a rounding error is never negative."""
    for _ in range(2 * (width > 1)):
        values = uniform_filter1d(values, width, mode="constant")
    return np.maximum(values, 0)


def _due(sold: Floats, exposure: Floats, period: int) -> Floats:
    """The sales at the level of the nearest whole year, which no season can move."""
    first = np.clip(np.arange(len(sold)) - period // 2, 0, len(sold) - period)
    sums = [np.r_[0, np.cumsum(each)] for each in (sold, exposure)]
    sales, size = (each[first + period] - each[first] for each in sums)
    return np.asarray(exposure * sales / np.maximum(size, 1e-300))


def _noise(sold: Floats, due: Floats, period: int) -> float:
    """The variance over the mean, from neighbouring slots and from those a year apart.

    A sharp season inflates the first, and the second may rest on a few that agree by chance.
    """
    errors = sold - due
    near = np.sum(np.diff(errors[due > 0]) ** 2) / (2 * sold.sum())
    later = period + np.flatnonzero((due[period:] > 0) & (due[:-period] > 0))
    sales = sold[later] + sold[later - period]
    apart = np.sum((errors[later] - errors[later - period]) ** 2) / max(sales.sum(), 1e-300)
    return float(min(near, apart + (near - apart) / (1 + np.count_nonzero(sales))))


def yearly_factors(y: Floats, exposure: Floats, slots: Floats, period: int) -> Floats:
    """A factor for each slot of the year. `slots` counts on from one year to the next.

    The curve is built from coarse to fine: each window multiplies it by the sales over those still
    due, shrunk to 1 by a gamma prior. The prior, and whether the window counts at all, are chosen
    by predicting each year from the others. So a burst that does not recur is no season.
    """
    curve, first = np.ones(period), slots[0]
    sold, size = (np.bincount(slots - first, each) for each in (y, exposure))
    if len(sold) <= period:
        return curve
    # A year of padding at each end lets the windows reach the slots beyond the history.
    sold, due = np.pad([sold, _due(sold, size, period)], [(0, 0), (period, period)])
    at = (first + np.arange(len(sold))) % period
    tested = np.flatnonzero((due > 0) & (np.bincount(at, due > 0)[at] > 1))
    actual, predicted = sold[tested], due[tested]
    if not actual.any():
        return curve
    noise = _noise(sold, due, period)
    for width in dict.fromkeys(int(days * period / DAYS) | 1 for days in _WINDOWS):
        own = _blurred(np.array([sold, due * curve[at]]), width)
        every = np.array([np.bincount(at, each) for each in own])
        others = np.maximum(every[:, at[tested]] - own[:, tested], 0)
        is_first = not np.ptp(curve)
        priors = _PRIORS * sold.sum() / np.count_nonzero(due)
        priors += is_first * _LEAST_PRIOR * noise / width
        lifts = (others[0] - others[1]) / (others[1] + priors)
        # The gain in Poisson log-likelihood, in a form that keeps its digits where lifts are tiny.
        gains = (np.log1p(lifts) - lifts) @ actual + lifts @ (actual - predicted)
        best = gains.argmax()
        better = predicted * (1 + lifts[best])
        # Errors that come in runs are worse than that noise, which their sums over a window show.
        errors = uniform_filter1d(actual - better, width, mode="constant")
        dispersion = max(noise, 2 * width * (errors @ errors) / (actual + better).sum())
        if gains[best] > is_first * _LEAST_GAIN * dispersion + 1e-24 * actual.sum():
            predicted = better
            curve *= (every[0] + priors[best]) / (every[1] + priors[best])
    return np.asarray(curve / curve.mean())
