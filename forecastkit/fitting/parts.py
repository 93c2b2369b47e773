"""Splitting an adapter's forecast and history into seasons and regressors, by asking what if."""

import re
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from forecastkit.arrays import Floats
from forecastkit.backends.base import Adapter, Sample, usual_values
from forecastkit.fitting.sample import Placed


def is_season(source: str) -> bool:
    """Whether a regressor is a seasonal term."""
    return bool(re.fullmatch(r"season_\d+", source))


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


def split_forecast(adapter: Adapter, placed: Placed, X: Floats) -> dict[str, Floats]:
    """What each season and regressor adds, in the sample's units. `X` has a row for each step."""
    sample, horizon, reference = placed.sample, len(X), usual_values(placed.known)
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


def split_history(
    adapter: Adapter, placed: Placed, rerun: Callable[[Sample], Adapter]
) -> dict[str, Floats]:
    """The adapter's components, with each regressor's measured from the same zero as above.

    What it adds at its reference value, which may vary with the time of day, goes to the level.
    """
    sample, parts = placed.sample, dict(adapter.components())
    sources = [s for s in dict.fromkeys(sample.sources) if s in parts and not is_season(s)]
    if sources and "level" in parts:
        usual = np.tile(usual_values(placed.known), (len(sample.y), 1))
        zeros = rerun(replace(sample, X=usual)).components()
        for source in sources:
            parts[source] = parts[source] - zeros[source]
            parts["level"] = parts["level"] + zeros[source]
    return parts
