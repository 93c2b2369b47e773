"""`Auto`'s intervals, which allow for its members' being wrong."""

from collections.abc import Sequence

import numpy as np
from scipy import special

from forecastkit.arrays import Floats, Numbers
from forecastkit.distributions.base import (
    SCORES,
    Branch,
    Distribution,
    Draws,
    grid_moments,
    standardised,
)
from forecastkit.distributions.derived import pooled
from forecastkit.distributions.shaped import Shaped

# Chosen on the odd-numbered M3 series.
TAIL_DF = 7
# How many scales below zero the centre may go. Any further, and the intervals would close up.
_LOWEST_CENTRE = -1.0
# The most that the guide's spread may be, against the default's.
_WIDEST = 1.2


class Consensus:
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


class Calibrated(Distribution):
    """Student's t with this mean and deviation, whose steps move together as the members' do.

    With a `floor`, it is cut off at zero, and moved down so that its mean stays where it was.
    """

    def __init__(self, consensus: Consensus, mean: Floats, std: Floats, df: float, floor: bool):
        self._consensus, self._df = consensus, df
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
        return self._consensus.scores(draws)

    def paths(self, draws: Draws) -> Floats:
        # One chi-squared draw for each path makes its normal scores a t.
        size = np.sqrt(self._df / draws.rng.chisquare(self._df, (draws.count, 1)))
        return self._at(self.scores(draws) * size)


def like_the_guide(
    guide: Distribution, default: Calibrated, trust: float, floor: bool, room: Floats
) -> Distribution:
    """The guide's quantiles, which come from past errors, about the default's mean.

    Their width is drawn towards the default's as far as `trust` falls short of 1. `room` is how far
    a bound may lie from the mean.
    """
    wanted = np.minimum(guide.std**trust * default.std ** (1 - trust), _WIDEST * default.std)
    stretch = np.divide(wanted, guide.std, out=np.ones(len(wanted)), where=guide.std > 0)
    grids = guide.quantile(special.ndtr(np.clip(SCORES, -5, 5))[:, None]).T
    errors = (grids - grid_moments(grids)[0][:, None]) * stretch[:, None]
    # A long tail may not take a 95% bound out of reach.
    furthest = np.abs(errors[:, np.abs(SCORES) <= 2]).max(axis=1)
    errors *= np.minimum(np.maximum(room, 2 * default.std) / (furthest + 1e-300), 1)[:, None]
    if floor:
        # Where the errors would cross zero they are cut off, and scaled so that the mean stays.
        grids = np.maximum(default.mean[:, None] + errors, 0)
        grids *= (default.mean / np.maximum(grid_moments(grids)[0], 1e-300))[:, None]
    else:
        grids = default.mean[:, None] + errors
    return Shaped(grids, default.scores)
