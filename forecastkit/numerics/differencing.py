"""Differences: taking them, undoing them, and how many a series needs."""

from typing import NamedTuple

import numpy as np

from forecastkit.arrays import Floats, is_flat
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

    def apply(self, rows: Floats) -> Floats:
        """The differences along the last axis."""
        for lag in [self.period] * self.D + [1] * self.d:
            rows = rows[..., lag:] - rows[..., :-lag]
        return rows

    def undo(self, changes: Floats, past: Floats | None = None) -> Floats:
        """Levels from differences along the first axis, after the levels `past` or zeros."""
        lags = [self.period] * self.D + [1] * self.d
        stages = [np.zeros((self.lost, *changes.shape[1:])) if past is None else past]
        for lag in lags:
            stages.append(stages[-1][lag:] - stages[-1][:-lag])
        for lag, before in zip(lags[::-1], stages[-2::-1], strict=True):
            levels = np.concatenate([before[-lag:], changes])
            for phase in range(lag):
                levels[phase::lag] = np.cumsum(levels[phase::lag], axis=0)
            changes = levels[lag:]
        return changes


def kpss_test(y: Floats) -> tuple[float, float]:
    """The KPSS statistic for level stationarity, and its p-value, from 0.01 to 0.1."""
    from statsmodels.tsa.stattools import kpss

    lags = min(int(4 * (len(y) / 100) ** 0.25), len(y) - 1)
    # It warns whenever the p-value is off the end of its table.
    with quiet():
        statistic, pvalue = kpss(y, nlags=lags)[:2]
    return float(statistic), float(pvalue)


def count_differences(y: Floats, most: int, size: float) -> int:
    """Difference until KPSS accepts at 5%. `size` is that of the numbers that `y` comes from."""
    for d in range(most):
        if len(y) < 4 or is_flat(y, 100 * size) or kpss_test(y)[1] >= 0.05:
            return d
        y = np.diff(y)
    return most
