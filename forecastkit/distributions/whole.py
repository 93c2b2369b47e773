"""A forecast in whole numbers, from one that is not."""

from functools import cached_property

import numpy as np

from forecastkit.arrays import Floats, Numbers
from forecastkit.distributions.base import FINITE_SCORES, Distribution, Draws, grid_moments

# The midpoint rule over one unit.
_OFFSETS = (np.arange(10) + 0.5) / 10


class Whole(Distribution):
    """`inner` rounded at random, 2.3 to 3 three times in ten, which keeps its mean."""

    def __init__(self, inner: Distribution):
        self.inner, self.mean = inner, inner.mean

    @cached_property
    def std(self) -> Floats:  # type: ignore[override]
        parts = self.inner.at_scores(FINITE_SCORES).T % 1
        rounding = np.maximum(grid_moments(parts * (1 - parts))[0], 0)
        return np.asarray(np.hypot(self.inner.std, np.sqrt(rounding)))

    def quantile(self, q: Numbers) -> Floats:
        below = np.floor(self.inner.quantile(q))
        return np.asarray(below + (self.cdf(below) < q))

    def cdf(self, x: Numbers) -> Floats:
        points = np.add.outer(_OFFSETS, np.floor(x + np.zeros(len(self.mean))))
        return np.asarray(self.inner.cdf(points).mean(axis=0))

    def scores(self, draws: Draws) -> Floats:
        return self.inner.scores(draws)

    def paths(self, draws: Draws) -> Floats:
        paths = self.inner.paths(draws)
        return np.asarray(np.floor(paths + draws.rng.random(paths.shape)))
