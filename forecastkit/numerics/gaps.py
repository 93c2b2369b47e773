"""Filling the gaps inside a series."""

import numpy as np
from scipy.ndimage import gaussian_filter1d, uniform_filter1d

from forecastkit.arrays import Floats
from forecastkit.numerics.seasons import decompose, stl_window


def interpolated(values: Floats) -> Floats:
    """Straight lines across the NaN, and level ones at the ends."""
    known = np.flatnonzero(~np.isnan(values))
    return np.asarray(np.interp(np.arange(len(values)), known, values[known]))


def by_cycle(values: Floats, period: int) -> Floats:
    """A row for each cycle, with NaN after the last value."""
    padding = np.full(-len(values) % period, np.nan)
    return np.concatenate([values, padding]).reshape(-1, period)


def _season(values: Floats, whole: Floats, period: int) -> Floats:
    """Each slot's mean distance from the trend of `whole`, over the nearby cycles that have it."""
    trend = uniform_filter1d(whole, period)
    half = period // 2
    trend[:half], trend[len(trend) - half :] = trend[half], trend[-half - 1]
    table = by_cycle(values - trend, period)
    seen = ~np.isnan(table)
    sums, counts = gaussian_filter1d(np.array([np.nan_to_num(table), seen]), 2.0, axis=1)
    with np.errstate(invalid="ignore"):
        # A slot that no cycle near it has takes after the slots beside it.
        return interpolated((sums / counts).ravel())[: len(values)]


def filled(values: Floats, period: int, by_stl: bool = False) -> Floats:
    """`values` with each NaN filled by a straight line plus the season, where there is one.

    `by_stl` takes the season from STL, which is slower, and learns from the filled rows too.
    """
    missing = np.isnan(values)
    if not missing.any():
        return values
    out = interpolated(values)
    if period > 1 and len(values) > 2 * period:
        # The season depends on the filling, so they take turns.
        for _ in range(4 if by_stl else 2):
            if by_stl:
                season = decompose(out, period, stl_window(0))[0]
            else:
                season = _season(values, out, period)
            out = np.where(missing, interpolated(values - season) + season, values)
    # A filled value outside the series' range could be one that a model cannot take.
    low = np.nanmin(values)
    return np.where(missing & (out <= 0) & (low >= 0), low, out)
