"""Exponentially weighted means, for a given rate."""

import numpy as np
from scipy.signal import lfilter

from forecastkit.arrays import Floats


def decayed_sum(values: Floats, rate: float) -> Floats:
    """The sum so far along the first axis, each step back counting `1 - rate` times as much."""
    return np.asarray(lfilter([1.0], [1.0, rate - 1], values, axis=0))


def smoothed(values: Floats, rate: float, weights: Floats | None = None) -> Floats:
    """The weighted mean so far, at each row. A NaN, or a weight of 0, leaves it as it was."""
    weights = np.ones(len(values)) if weights is None else weights
    counted = ~np.isnan(values) & (weights > 0)
    own = weights[counted]
    means = decayed_sum(values[counted] * own, rate) / decayed_sum(own, rate)
    return np.asarray(means[np.maximum(np.cumsum(counted) - 1, 0)])
