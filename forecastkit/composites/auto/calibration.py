"""Intervals with the shape of the calendar regression's past errors, which may be skewed."""

import numpy as np
from scipy import special

from forecastkit.arrays import Floats
from forecastkit.distributions.base import SCORES, Distribution, grid_moments
from forecastkit.distributions.pooled import PooledT
from forecastkit.distributions.shaped import Shaped
from forecastkit.numerics.reach import RUNAWAY, reach

# At this many values, the regression's own errors and the pool share the width equally. It may be
# at most a fifth above the pool's. Both were set on earlier windows of the business sets.
HALF_WEIGHT, WIDEST = 20, 1.2


def with_empirical_shape(plain: PooledT, y: Floats, steps: Floats, count: int) -> Distribution:
    """The empirical quantiles of the pool's first member, rescaled and moved to the pool's mean."""
    regression, weight = plain.pool.members[0], count / (count + HALF_WEIGHT)
    # A regression that was outvoted counts with its deviation cut down to size.
    wanted = plain.pool.branches[0].std ** weight * plain.std ** (1 - weight)
    stretch = np.minimum(wanted, WIDEST * plain.std) / np.maximum(regression.std, 1e-300)
    grids = regression.quantile(special.ndtr(np.clip(SCORES, -5, 5))[:, None]).T
    errors = (grids - grid_moments(grids)[0][:, None]) * stretch[:, None]
    # A long tail may not take a 95% bound, at a normal score of 2, half way to running away.
    room = np.maximum(RUNAWAY / 2 * reach(y, steps), 2 * plain.std)
    furthest = np.abs(errors[:, np.abs(SCORES) <= 2]).max(axis=1)
    grids = plain.mean[:, None] + errors * np.minimum(room / (furthest + 1e-300), 1)[:, None]
    if plain.floor:
        # Errors that would cross zero are cut off, and the rest scaled so that the mean stays.
        grids = np.maximum(grids, 0)
        grids *= (plain.mean / np.maximum(grid_moments(grids)[0], 1e-300))[:, None]
    return Shaped(grids, plain.scores)
