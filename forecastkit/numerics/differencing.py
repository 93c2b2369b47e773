"""Differences: taking them, undoing them, and how many a series needs."""

import inspect
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from forecastkit.arrays import Floats, is_flat, present
from forecastkit.errors import quiet


class Differencing(NamedTuple):
    """d plain differences, and D at a lag of `period`."""

    d: int
    D: int
    period: int

    @property
    def lost(self) -> int:
        """How many values it takes from the start."""
        return self.d + self.D * self.period

    @property
    def lags(self) -> list[int]:
        """The lag of each difference."""
        return [self.period] * self.D + [1] * self.d

    def polynomial(self) -> Floats:
        """The lag polynomial, lowest power first."""
        impulse = np.zeros(2 * self.lost + 1)
        impulse[self.lost] = 1
        return self.apply(impulse)

    def apply(self, rows: Floats) -> Floats:
        """The differences along the last axis."""
        for lag in self.lags:
            rows = rows[..., lag:] - rows[..., :-lag]
        return rows

    def undo(self, changes: Floats, past: Floats | None = None) -> Floats:
        """Levels from differences along the first axis, after the levels `past` or zeros."""
        lags = self.lags
        stages = [np.zeros((self.lost, *changes.shape[1:])) if past is None else past]
        for lag in lags:
            stages.append(stages[-1][lag:] - stages[-1][:-lag])
        for lag, before in zip(lags[::-1], stages[-2::-1], strict=True):
            levels = np.concatenate([before[-lag:], changes])
            for phase in range(lag):
                levels[phase::lag] = np.cumsum(levels[phase::lag], axis=0)
            changes = levels[lag:]
        return changes


def _statistic_and_pvalue(
    test: Callable[..., Any], y: Floats, **options: int
) -> tuple[float, float]:
    """statsmodels is moving these tests from tuples to objects. Each version gets its own call."""
    # KPSS warns whenever the p-value is off the end of its table.
    with quiet():
        if _takes_result_object(test):
            found = test(y, result_object=True, **options)
            return float(found.statistic), float(found.pvalue)
        statistic, pvalue, *_ = test(y, **options)
    return float(statistic), float(pvalue)


@cache
def _takes_result_object(test: Callable[..., Any]) -> bool:
    return "result_object" in inspect.signature(test).parameters


def kpss_test(y: Floats, lags: int) -> tuple[float, float]:
    """The KPSS statistic for level stationarity, and its p-value, from 0.01 to 0.1."""
    from statsmodels.tsa.stattools import kpss

    return _statistic_and_pvalue(kpss, y, nlags=min(lags, len(y) - 1))


def adf_test(y: Floats, most_lags: int) -> tuple[float, float]:
    """The augmented Dickey-Fuller statistic, and its p-value."""
    from statsmodels.tsa.stattools import adfuller

    return _statistic_and_pvalue(adfuller, y, maxlag=most_lags)


def count_differences(y: Floats, most: int, size: float) -> int:
    """Difference until KPSS accepts at 5%. `size` is that of the numbers that `y` comes from.

    The test has the few lags of R's `auto.arima`, with which it takes a difference more readily.
    Gaps are closed up, as a filled one would look like a unit root.
    """
    for d in range(most):
        seen = present(y)
        if len(seen) < 4 or is_flat(seen, 100 * size):
            return d
        if kpss_test(seen, int(3 * np.sqrt(len(seen)) / 13))[1] >= 0.05:
            return d
        y = np.diff(y)
    return most
