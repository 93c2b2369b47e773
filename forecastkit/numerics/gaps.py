"""Filling the gaps inside a series."""

import numpy as np

from forecastkit.arrays import Floats
from forecastkit.numerics.seasons import decompose, stl_window


def interpolated(values: Floats) -> Floats:
    """Straight lines across the NaN, and level ones at the ends."""
    known = np.flatnonzero(~np.isnan(values))
    return np.asarray(np.interp(np.arange(len(values)), known, values[known]))


def filled(values: Floats, period: int) -> Floats:
    """`values` with each NaN filled by a straight line plus the season, where there is one."""
    missing = np.isnan(values)
    if not missing.any():
        return values
    out = interpolated(values)
    if period > 1 and len(values) > 2 * period:
        # The season that STL finds depends on the filling, so they take turns.
        for _ in range(4):
            season = decompose(out, period, stl_window(0))[0]
            out = np.where(missing, interpolated(values - season) + season, values)
    # A filled value outside the series' range could be one that a model cannot take.
    low = np.nanmin(values)
    return np.where(missing & (out <= 0) & (low >= 0), low, out)
