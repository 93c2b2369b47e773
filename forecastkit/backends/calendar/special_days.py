"""Finding the days that stand out whenever they come round, such as holidays and paydays."""

import numpy as np

from forecastkit.arrays import Floats
from forecastkit.backends.calendar.clock import Clock
from forecastkit.backends.calendar.regression import Table, robust_scale

# A bound on the search's time, well above the holidays and paydays of any one calendar.
_MOST_SPECIAL_DAYS = 60
# A day's mean error must have a squared t statistic above this. That is |t| > 3.5, or p = 0.0005
# for normal errors: strict, because over a thousand kinds of day are tried.
_LEAST_T_SQUARED = 12
# A day's own variance is shrunk to that of all days, which counts as this many observations.
_VARIANCE_PRIOR = 2
# A monthly cycle needs three months to show itself.
_DAYS_FOR_MONTHLY_CYCLE = 90


def find_special_days(clock: Clock, table: Table, remainder: Floats) -> dict[str, list[int]]:
    """For each way of recurring, the keys of the days that stand out, by forward selection.

    Each round takes the significant day that most lowers the sum of squares, and removes its mean.
    An entry for "day of the month", even an empty one, also asks for the month's Fourier terms.
    """
    present = table.counts > 0
    errors = remainder.sum(axis=1) / present.sum(axis=1)
    noise = robust_scale(errors) ** 2
    ways = {}
    for way, every in clock.keys.items():
        if len(days := np.flatnonzero(every[table.days] >= 0)):
            keys = every[table.days[days]]
            ways[way] = days, keys, np.maximum(np.bincount(keys), 1)
    special: dict[str, list[int]] = {}
    if len(errors) >= _DAYS_FOR_MONTHLY_CYCLE:
        special["day of the month"] = []
    for _ in range(_MOST_SPECIAL_DAYS if noise else 0):
        best, choice = 0.0, None
        for way, (days, keys, counts) in ways.items():
            own = errors[days]
            means = np.bincount(keys, own) / counts
            explained = counts * means**2
            scatter = np.maximum(np.bincount(keys, own**2) - explained, 0)
            # The day's own scatter counts, so that one outlier makes no special day.
            variance = (scatter + _VARIANCE_PRIOR * noise) / (counts - 1 + _VARIANCE_PRIOR)
            t_squared = explained / np.maximum(variance, noise)
            significant = (counts >= 2) & (t_squared > _LEAST_T_SQUARED)
            gains = np.where(significant, explained, 0)
            # Of two ways that fit the same days, the first is kept.
            if gains.max() > best * (1 + 1e-9):
                best, choice = gains.max(), (way, int(gains.argmax()))
        if choice is None:
            break
        way, key = choice
        special.setdefault(way, []).append(key)
        days, keys, _ = ways[way]
        errors[days[keys == key]] -= errors[days[keys == key]].mean()
    return {way: sorted(set(keys)) for way, keys in special.items()}
