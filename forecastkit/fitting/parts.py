"""Splitting any adapter's forecast into seasons and regressors, by asking it what if."""

import numpy as np

from forecastkit.arrays import Floats
from forecastkit.backends.base import Adapter, Sample


def _reference(sample: Sample) -> Floats:
    """The regressors' values that count as no effect: 0 for a dummy, and else the usual value."""
    X = sample.X[: sample.trained]
    is_dummy = (X == 0).mean(axis=0) >= 0.25
    return np.where(is_dummy, 0, X.mean(axis=0))


def _season(adapter: Adapter, horizon: int, reference: Floats) -> Floats:
    """The forecast less its own moving average over one cycle."""
    m = adapter.period
    count = horizon + 2 * m + 1
    path = adapter.forecast(count, np.tile(reference, (count, 1))).mean
    window = np.ones(m) if m % 2 else np.r_[0.5, np.ones(m - 1), 0.5]
    level = np.convolve(path, window / m, "valid")
    # The first half cycle has no average of its own, so the level's line is carried back.
    slope = (level[m] - level[0]) / m
    level = np.r_[level[0] - slope * np.arange(m // 2, 0, -1), level]
    return np.asarray(path[:horizon] - level[:horizon])


def split_forecast(adapter: Adapter, sample: Sample, X: Floats) -> dict[str, Floats]:
    """What each season and regressor adds, in the sample's units. `X` has a row for each step."""
    horizon, reference = len(X), _reference(sample)
    scenario = np.tile(reference, (horizon, 1))
    parts = dict(adapter.seasons(horizon, scenario) or {})
    if not parts and adapter.period > 1:
        parts[f"season_{adapter.period}"] = _season(adapter, horizon, reference)
    before = adapter.forecast(horizon, scenario).mean
    for source in dict.fromkeys(sample.sources):
        own = np.array(sample.sources) == source
        scenario[:, own] = X[:, own]
        after = adapter.forecast(horizon, scenario).mean
        parts[source] = parts.get(source, 0) + after - before
        before = after
    return parts
