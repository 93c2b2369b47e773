"""A series' level without its season and drift, by medians, which no disturbance can bend."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import median_filter

from forecastkit.arrays import Floats, present
from forecastkit.calendars.series import Timeline
from forecastkit.numerics.gaps import interpolated

# The log is of y plus this share of its median, which makes a zero as far out as a tenfold typo.
# A slow seller's zeros are ordinary, so they lie closer.
LOG_OFFSET, SPARSE_LOG_OFFSET = 0.1, 0.5
# A slot's season is its median over seven cycles, STL's shortest window. Three can outvote one.
# A trend's median of five passes over two bad values.
SEASON_CYCLES, FEWEST_CYCLES, SHORTEST_TREND = 7, 3, 5
# A season from k cycles fits some of the noise, which is therefore taken as 1 + this / k times
# what is left. It is about what a median of k normal values takes out.
SEASON_OVERFIT = 1.2
# A short slope spans a sixth of the series, and at most a year of months, whose season cancels.
DRIFT_SPANS, DRIFT_LAG = 6, 12


def _seasonal_medians(z: Floats, slots: Floats, period: int) -> Floats:
    """Each row's season: the median of its slot over the nearest cycles, around a median trend."""
    whole, season, slots = interpolated(z), np.zeros(len(z)), slots - slots.min()
    # Once a season is known, a shorter window can follow the trend more closely.
    for window in (period, max(period // 2, SHORTEST_TREND))[
        : 1 + (len(z) >= FEWEST_CYCLES * period)
    ]:
        table = np.full((max(slots.max() // period + 1, FEWEST_CYCLES), period), np.nan)
        table.flat[slots] = z - median_filter(whole - season, window | 1, mode="mirror")
        nearest = min(len(table), SEASON_CYCLES)
        votes = np.sort(sliding_window_view(table, nearest, axis=0))
        # A missing cycle votes for no season, so of two cycles only what both show counts.
        votes[..., :FEWEST_CYCLES] = np.nan_to_num(votes[..., :FEWEST_CYCLES])
        votes, count = np.sort(votes), (~np.isnan(votes)).sum(axis=-1)
        middle = np.take_along_axis(votes, np.dstack([count - 1, count]) // 2, -1).mean(axis=-1)
        which = np.clip(np.arange(len(table)) - nearest // 2, 0, len(middle) - 1)
        season = middle[which].ravel()[slots]
    return season


def _drift(z: Floats) -> float:
    """The slope that short spans and long ones agree on, if three in four short ones share its
    sign. A season that rises quickly and falls slowly would fool the short ones alone."""
    lags = min(max(len(z) // DRIFT_SPANS, 1), DRIFT_LAG), len(z) // 2
    short, long = ((z[lag:] - z[:-lag]) / lag for lag in lags)
    low, middle, high = np.quantile(short, [0.25, 0.5, 0.75])
    return float(np.median([middle, np.median(long), 0]) * (low * high > 0))


class Expectation:
    """`values` and `level` have an entry for each of `rows`, the rows with a value. The level is a
    log if zero is the floor, and otherwise in units of the usual range: the same limits serve."""

    def __init__(self, line: Timeline, period: int, is_log: bool, sparse: bool):
        self.rows = np.flatnonzero(~np.isnan(line.values))
        first, stop, calendar = int(self.rows[0]), int(self.rows[-1]) + 1, line.calendar
        y, self.values = line.values[first:stop], (seen := line.values[self.rows])
        self.is_log, self.sparse, self.period = is_log, sparse, period
        self.year = (period, *calendar.seasons)[-1]
        if is_log:
            self.unit = np.median(seen[seen > 0]) * (SPARSE_LOG_OFFSET if sparse else LOG_OFFSET)
            z = np.log1p(y / self.unit)
        else:
            self.unit = np.ptp(np.quantile(seen, [0.1, 0.9])) or np.ptp(seen)
            z = y / self.unit

        # Hours take the week as their season, once there are enough weeks.
        within_a_year = (round(each) for each in calendar.seasons[:-1] if calendar.is_intraday)
        m = max([period, *(each for each in within_a_year if len(z) >= FEWEST_CYCLES * each)])
        season, self.overfit = np.zeros(len(z)), 1.0
        if 1 < m < len(z):
            found = _seasonal_medians(z, calendar.slots(m, first, stop), m)
            overfit = 1 + SEASON_OVERFIT / min(len(z) / m, SEASON_CYCLES)
            before, after = (np.abs(np.diff(present(each))) for each in (z, z - found))
            # The median shows a smooth season through any typo, and the mean a single peak.
            if any(overfit * size(after) < size(before) for size in (np.median, np.mean)):
                season, self.overfit = found, overfit
        trend = _drift(interpolated(z - season)) * np.arange(len(z))
        self._pattern = (season + trend)[self.rows - first]
        self.level = z[self.rows - first] - self._pattern
        # The yearly season, where one was taken out.
        self.yearly = season[self.rows - first] * (m == round(self.year))

    def values_at(self, level: Floats | float, entries: Floats | slice) -> Floats:
        """What the series would be at these entries, were it at this level."""
        z = level + self._pattern[entries]
        return np.asarray(self.unit * (np.maximum(np.expm1(z), 0) if self.is_log else z))
