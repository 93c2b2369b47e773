"""Several forecasts pooled into one: Student's t, or the shape of a member's past errors."""

from collections.abc import Sequence

import numpy as np
from scipy import special

from forecastkit.arrays import Floats, Numbers
from forecastkit.distributions.base import (
    FINITE_SCORES,
    SCORES,
    Branch,
    Distribution,
    Draws,
    grid_moments,
    standardised,
)
from forecastkit.distributions.derived import pooled
from forecastkit.distributions.shaped import Shaped

# How many scales below zero the centre may go. Any further, and the intervals would close up.
_LOWEST_CENTRE = -1.0
# At this many values, a member's own past errors and the pool share the width equally. It may be at
# most a fifth above the pool's. Both were set on earlier windows of the business sets.
_HALF_WEIGHT, _WIDEST = 20, 1.2


class Pool:
    """The members' forecasts side by side. `branches` are their means and deviations as counted."""

    def __init__(self, members: Sequence[Distribution], branches: Sequence[Branch]):
        self.members, self.branches = members, branches
        self.mean, self.std = pooled(branches)

    def scores(self, draws: Draws) -> Floats:
        """Standard normal paths with the mixture's correlation between steps."""
        # Independent errors from every member, and one for its distance from the rest, add up
        # to the mixture's covariance.
        errors = np.zeros((draws.count, len(self.mean)))
        for member, (weight, mean, std) in zip(self.members, self.branches, strict=True):
            apart = (mean - self.mean) * draws.rng.standard_normal((draws.count, 1))
            errors += np.sqrt(weight) * (std * member.scores(draws) + apart)
        return np.asarray(errors / np.where(self.std > 0, self.std, 1))


def _cut_moments(centre: Floats, df: float) -> tuple[Floats, Floats]:
    """The mean and mean square of max(centre + t, 0), for Student's t."""
    constant = 1 / (np.sqrt(df) * special.beta(df / 2, 0.5))
    # The mean of t over the part that is not cut off.
    partial = constant * df / (df - 1) * (1 + centre**2 / df) ** ((1 - df) / 2)
    above = special.stdtr(df, centre)
    square = df / (df - 2) * special.stdtr(df - 2, centre * np.sqrt((df - 2) / df))
    return centre * above + partial, centre**2 * above + centre * partial + square


def _centre_for(mean: Floats, df: float) -> Floats:
    """The centre at which a t that is cut off at zero has this mean, by Newton's method."""
    centre = np.maximum(mean, _LOWEST_CENTRE)
    for _ in range(6):
        excess = _cut_moments(centre, df)[0] - mean
        centre = np.maximum(centre - excess / special.stdtr(df, centre), _LOWEST_CENTRE)
    return np.asarray(centre)


class PooledT(Distribution):
    """Student's t with this mean and deviation, whose steps move together as the members' do.

    That is a t copula. With a `floor`, it is censored at zero, and moved down so that its mean
    stays where it was.
    """

    def __init__(self, pool: Pool, mean: Floats, std: Floats, df: float, floor: bool):
        self.pool, self.floor, self._df = pool, floor, df
        self._lowest = 0.0 if floor else -np.inf
        self._scale = std * np.sqrt((df - 2) / df)
        self._centre = np.maximum(mean, self._lowest)
        self.mean, self.std = self._centre.copy(), std.copy()
        # Further from zero than this, the cut changes no digit that matters.
        near = floor & (mean < 8 * self._scale) & (self._scale > 0)
        if near.any():
            scale = self._scale[near]
            centre = _centre_for(mean[near] / scale, df)
            first, second = _cut_moments(centre, df)
            self._centre[near] = scale * centre
            self.mean[near] = np.where(centre > _LOWEST_CENTRE, mean[near], scale * first)
            self.std[near] = scale * np.sqrt(second - first**2)

    def _at(self, t: Floats) -> Floats:
        return np.asarray(np.maximum(self._centre + self._scale * t, self._lowest))

    def quantile(self, q: Numbers) -> Floats:
        return self._at(special.stdtrit(self._df, q))

    def cdf(self, x: Numbers) -> Floats:
        below = special.stdtr(self._df, standardised(x, self._centre, self._scale))
        return np.where(x < self._lowest, 0.0, below)

    def scores(self, draws: Draws) -> Floats:
        return self.pool.scores(draws)

    def paths(self, draws: Draws) -> Floats:
        # One chi-squared draw for each path makes its normal scores a t.
        size = np.sqrt(self._df / draws.rng.chisquare(self._df, (draws.count, 1)))
        return self._at(self.scores(draws) * size)


def with_empirical_shape(plain: PooledT, count: int, room: Floats) -> Distribution:
    """The empirical quantiles of the pool's first member, rescaled and moved to the pool's mean.

    They come from `count` values. A long tail may take no 95% bound over `room` from the mean.
    """
    first, weight = plain.pool.members[0], count / (count + _HALF_WEIGHT)
    # A member that was outvoted counts with its deviation cut down to size.
    wanted = plain.pool.branches[0].std ** weight * plain.std ** (1 - weight)
    stretch = np.minimum(wanted, _WIDEST * plain.std) / np.maximum(first.std, 1e-300)
    grids = first.quantile(special.ndtr(FINITE_SCORES)).T
    errors = (grids - grid_moments(grids)[0][:, None]) * stretch[:, None]
    # A normal score of 2 marks the 95% bounds.
    room = np.maximum(room, 2 * plain.std)
    furthest = np.abs(errors[:, np.abs(SCORES) <= 2]).max(axis=1)
    grids = plain.mean[:, None] + errors * np.minimum(room / (furthest + 1e-300), 1)[:, None]
    if plain.floor:
        # Errors that would cross zero are cut off, and the rest scaled so that the mean stays.
        grids = np.maximum(grids, 0)
        grids *= (plain.mean / np.maximum(grid_moments(grids)[0], 1e-300))[:, None]
    return Shaped(grids, plain.scores)
