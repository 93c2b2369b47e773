"""The members' weights, and the intervals' width, from the errors on the series' own past.

The errors are those of forecasts from every past row, some steps ahead. The members' parameters
were fitted to one-step errors, so the further steps are ones that they were not tuned to.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from forecastkit.arrays import Floats
from forecastkit.distributions.base import Branch
from forecastkit.distributions.derived import pooled
from forecastkit.errors import FitError
from forecastkit.fitting.model import Fit

# With fewer values, the errors say more of luck than of the members.
_FEWEST_VALUES = 40
# With this many more, the errors count half as much as they ever do.
_HALF_TRUST = 300
# With full trust, a weight falls with this power of the member's mean error.
_POWER = 6.0
# A member whose errors are this many times the best one's loses its weight on any history.
_HOPELESS = 3.0
# The past errors flatter the members, so the width needs a longer history, and follows them less.
_FEWEST_FOR_WIDTH, _SHARE_OF_WIDTH = 150, 0.7


class Weighing(NamedTuple):
    """The members' shares, and the root mean square error of their combination at some steps."""

    shares: Floats
    steps: list[int]
    errors: Floats


def _trust(count: int, fewest: int) -> float:
    """From 0 to 1: how far a history of this many values overrules the defaults."""
    spare = max(count - fewest, 0)
    return spare / (spare + _HALF_TRUST)


def weigh(members: Sequence[Fit], defaults: Floats, count: int, period: int) -> Weighing:
    """Shares that favour the members with the smaller errors, over short horizons and long."""
    longest = min(period if period > 24 else max(4 * period, 28), count // 8)
    steps = sorted({max(round(share * longest), 1) for share in (0.05, 0.25, 0.5, 1)})
    rows = min(len(member.seen) for member in members)
    errors = np.array([member.past_errors(steps)[:, :rows] for member in members])
    recency = 0.5 ** (np.arange(rows)[::-1] / max(rows / 5, 6 * longest, 24))
    counted = recency * ~np.isnan(errors).any(axis=0)
    if not counted.any(axis=1).all():
        return Weighing(defaults / defaults.sum(), [], np.empty(0))
    errors = np.nan_to_num(errors)
    totals = (np.abs(errors) * counted).sum(axis=2)
    totals += 1e-12 * totals.max() + 1e-300
    relative = np.exp(np.log(totals).mean(axis=1) - np.log(totals).mean(axis=1).min())
    weights = defaults * relative ** (-_POWER * _trust(count, _FEWEST_VALUES))
    weights = np.maximum(weights / np.maximum(relative / _HOPELESS, 1) ** 3, 1e-6)
    shares = weights / weights.sum()
    combined = np.tensordot(shares, errors, 1) * np.sqrt(counted / counted.sum(axis=1)[:, None])
    return Weighing(shares, steps, np.hypot.reduce(combined, axis=1))


def width_factors(
    members: Sequence[Fit], weighing: Weighing, count: int
) -> list[tuple[int, float]]:
    """For some steps, the factor that draws the members' spread towards their past errors."""
    trust = _SHARE_OF_WIDTH * _trust(count, _FEWEST_FOR_WIDTH)
    if not trust or not weighing.steps:
        return []
    try:
        ahead = [member.distribution(weighing.steps[-1], {}) for member in members]
    except FitError:
        return []
    parts = zip(weighing.shares, ahead, strict=True)
    std = pooled([Branch(share, each.mean, each.std) for share, each in parts])[1]
    found = np.interp(np.sqrt(1 + np.arange(len(std))), np.sqrt(weighing.steps), weighing.errors)
    # Running sums keep a season in the width from passing for a fault in it.
    ratios = np.clip(np.cumsum(found) / np.maximum(np.cumsum(std), 1e-300), 0.25, 4)
    return [(step, float(ratios[step - 1] ** trust)) for step in weighing.steps]
