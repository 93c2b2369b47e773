"""Seasonal decomposition, and how strong a season is."""

import math
from collections.abc import Sequence

import numpy as np

from forecastkit.arrays import Floats, is_flat

# The threshold of Hyndman and Athanasopoulos, "Forecasting: Principles and Practice".
STRONG_SEASON = 0.64


def stl_window(position: int) -> int:
    """How many cycles STL smooths over, for the shortest season (0), the next, and so on."""
    return 11 + 4 * position


def decompose(y: Floats, period: int, window: int) -> tuple[Floats, Floats]:
    """The season and the remainder, by STL."""
    from statsmodels.tsa.seasonal import STL

    def odd(size: float) -> int:
        return math.ceil(size) | 1

    trend, low_pass = odd(1.5 * period / (1 - 1.5 / window)), odd(period + 1)
    # Smoothing at every tenth of a window, as Cleveland et al. advise, keeps the cost linear.
    parts = STL(
        y - y.mean(),
        period=period,
        seasonal=window,
        trend=trend,
        low_pass=low_pass,
        seasonal_deg=0,
        seasonal_jump=math.ceil(window / 10),
        trend_jump=math.ceil(trend / 10),
        low_pass_jump=math.ceil(low_pass / 10),
    ).fit(inner_iter=2)
    return np.asarray(parts.seasonal), np.asarray(parts.resid)


def decompose_seasons(y: Floats, periods: Sequence[int], slots: Sequence[Floats]) -> list[Floats]:
    """Each season over its own slots, which say where in its cycles each row falls, by MSTL.

    statsmodels' own MSTL gives every period the same jumps, which makes long ones quadratic.
    """
    seasons, rest = [np.zeros(each.max() + 1) for each in slots], y
    for _ in range(min(len(periods), 2)):
        for i, (period, at) in enumerate(zip(periods, slots, strict=True)):
            rest = rest + seasons[i][at]
            # Rows that share a slot are averaged, and a slot with none is interpolated.
            used, counts = np.unique(at, return_counts=True)
            values = np.interp(
                np.arange(len(seasons[i])), used, np.bincount(at, rest)[used] / counts
            )
            seasons[i] = decompose(values, period, stl_window(i))[0]
            rest = rest - seasons[i][at]
    return seasons


def seasonal_strength(y: Floats, period: int) -> float:
    """From 0 to 1: the share of the detrended variance that the season explains."""
    if period < 2 or len(y) < 2 * period or is_flat(y):
        return 0.0
    season, remainder = decompose(y, period, stl_window(0))
    detrended = (season + remainder).var()
    return max(0.0, float(1 - remainder.var() / detrended)) if detrended > 1e-18 * y.var() else 0.0
