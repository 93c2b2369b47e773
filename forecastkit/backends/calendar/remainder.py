"""Forecasting what the calendar leaves, directly for each step, from smooths of itself."""

import numpy as np
from pydantic import Field, PositiveFloat, PositiveInt
from scipy.ndimage import median_filter

from forecastkit.arrays import Floats
from forecastkit.backends.calendar.effects import robust_size
from forecastkit.numerics.smoothing import decayed_sum, smoothed
from forecastkit.records import Record

_RATES = (1, 0.4, 0.15, 0.05, 0.015, 0.005, 0.0015, 0.0005)
_SEASONAL_RATES = (1, 0.35, 0.1)
_MOST_ORIGINS = 6000
# How far one step's weights may be expected to lie from those of the step before.
_FIRST_PRIOR, _PRIOR = 0.7, 0.22


class Smoothing(Record):
    """Which smooths there are, and how far from the recent values a new one is believed."""

    rates: list[PositiveFloat] = Field(min_length=1)
    periods: list[PositiveInt]
    limit: float


def _recent_median(values: Floats) -> Floats:
    return np.asarray(median_filter(smoothed(values, 1), 5, origin=2, mode="nearest"))


def choose_smoothing(values: Floats, periods: list[int]) -> Smoothing:
    """The smooths that a series of this length can support."""
    count = np.isfinite(values).sum()
    return Smoothing(
        rates=[rate for rate in _RATES if rate >= min(2 / count, 0.4)],
        periods=[period for period in periods if 1 < period <= len(values) / 3],
        limit=4 * robust_size(values[1:] - _recent_median(values)[:-1]),
    )


class Smooths:
    """The remainder's level at several speeds, and the seasons that are still in it."""

    def __init__(self, values: Floats, smoothing: Smoothing):
        recent = _recent_median(values)
        before = np.r_[recent[0], recent[:-1]]
        self.values = np.clip(values, before - smoothing.limit, before + smoothing.limit)
        levels = np.array([smoothed(self.values, rate) for rate in smoothing.rates])
        self.slowest, self.gaps = levels[-1], (levels[:-1] - levels[1:]).T
        self.seasons = []
        for period in smoothing.periods:
            swing = np.nan_to_num(self.values - smoothed(self.values, 1 / period))
            table = np.pad(swing, (period, -len(swing) % period)).reshape(-1, period)
            smooths = [rate * decayed_sum(table, rate).ravel() for rate in _SEASONAL_RATES]
            self.seasons.append((period, np.column_stack(smooths)))

    def features(self, origins: Floats, steps: Floats, profile: Floats) -> Floats:
        """What is known at each origin of the row so many steps on, whose season is `profile`."""
        gaps = self.gaps[origins]
        # A busy hour gains more from a high level than a quiet one does.
        columns = [gaps, gaps[:, 2:] * profile[:, None]]
        for period, smooths in self.seasons:
            # Each table has a cycle of zeros in front.
            columns.append(smooths[origins + (steps - 1) % period + 1])
            columns.append(smooths[origins, :2])
        return np.hstack(columns)

    def forecast(self, origins: Floats, steps: Floats, profile: Floats, weights: Floats) -> Floats:
        """The remainder so many steps after each origin."""
        added = (self.features(origins, steps, profile) * weights).sum(axis=1)
        return np.asarray(self.slowest[origins] + added)


def learn_weights(
    smooths: Smooths, values: Floats, profile: Floats, steps: list[int]
) -> tuple[Floats, Floats]:
    """Each step's weights, and its errors under the rows that they were forecasts of."""
    n, start = len(values), min(len(values) // 10, 400)
    errors, weights = np.full((len(steps), n), np.nan), list[Floats]()
    seen = np.flatnonzero(~np.isnan(values))
    for i, step in enumerate(steps):
        targets = seen[seen >= start + step][-3 * _MOST_ORIGINS :]
        origins = targets - step
        X = smooths.features(origins, np.full(len(origins), step), profile[targets])
        y = values[targets] - smooths.slowest[origins]
        if not weights:
            usual = np.zeros(X.shape[1])
            usual[: smooths.gaps.shape[1]] = 0.5
        prior = weights[-1] if weights else usual
        left = y - X @ prior
        size = robust_size(left) or 1e-12
        w = 0.5 ** ((n - targets) / max(n / 2, 200)) / np.maximum(np.abs(left) / (2.5 * size), 1)
        # Forecasts that overlap share their errors, so they count as fewer.
        overlap = 1 + (step - 1) / 3
        gram = (X.T * w) @ X
        penalty = overlap * (size / (_PRIOR if weights else _FIRST_PRIOR)) ** 2
        inverse = np.linalg.inv(gram + (penalty + 1e-10 * gram.trace()) * np.eye(len(prior)))
        weights.append(prior + inverse @ ((w * left) @ X))
        # The errors are in-sample for the weights, which flatters them by about this much.
        used = overlap * np.trace(inverse @ gram) / len(targets)
        errors[i, targets] = (y - X @ weights[-1]) * (1 + min(used, 1))
    return np.array(weights), errors
