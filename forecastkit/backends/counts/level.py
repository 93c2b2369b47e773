"""The level of `Counts`: sales over exposure, which is the product of a row's factors."""

import numpy as np

from forecastkit.arrays import Floats
from forecastkit.backends.base import Sample
from forecastkit.numerics.smoothing import smoothed

# The level is the mean of three EWMAs, as sparse sales say too little to estimate a rate from. For
# weeks or months they lie about the 0.1 that is usual in Croston's method. Those for daily or finer
# steps are by the day, with memories of 100, 33 and 10 days. By trial.
_RATES, _DAILY_RATES = (0.05, 0.1, 0.2), (0.01, 0.03, 0.1)


def rates_for(sample: Sample) -> list[float]:
    """The rates of the level's EWMAs, slowest first."""
    if not sample.calendar.is_daily_or_finer:
        return list(_RATES)
    return [rate / max(sample.calendar.steps_a_day, 1) for rate in _DAILY_RATES]


def on_sale(sample: Sample) -> Floats:
    """The rows with a value from the first sale on, before which the item may not have existed."""
    return np.asarray(sample.observed & (np.cumsum(sample.y) > 0))


def levels(sample: Sample, factors: Floats, rates: list[float], pace: Floats) -> Floats:
    """The level after each row: discounted sales over discounted factors.

    A row ages the past by its `pace`, in steps. So an off season or a stock-out, which says little
    of the level, need not make it forget the last time that it was seen.
    """
    counted = on_sale(sample) & (factors > 0)
    ages = -np.log1p(-np.array(rates)) * np.cumsum(pace[counted])[:, None]
    # In logs, as the weights grow beyond any float.
    with np.errstate(divide="ignore"):
        terms = np.log([sample.y[counted], factors[counted]])[..., None] + ages
    sold, due = np.logaddexp.accumulate(terms, axis=1)
    return np.asarray(np.exp(sold - due).mean(axis=1)[np.maximum(np.cumsum(counted) - 1, 0)])


def local_rate(sample: Sample) -> float:
    """Half the middle rate, so that an EWMA each way spans as many rows as one at that rate."""
    return rates_for(sample)[1] / 2


def local_levels(sample: Sample, factors: Floats) -> Floats:
    """The level about each row: the mean of a forward and a backward EWMA, and 0 in a gap."""
    weights, rate = np.where(sample.observed, factors, 0), local_rate(sample)
    adjusted = sample.y / np.maximum(factors, 1e-12)
    sides = [smoothed(adjusted[::way], rate, weights[::way])[::way] for way in (1, -1)]
    return np.where(sample.observed, np.mean(sides, axis=0), 0)
