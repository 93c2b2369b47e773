"""A forecast carried beyond the regressors' range, from the one at the range's edge."""

import numpy as np
from scipy import special

from forecastkit.arrays import Floats, Numbers
from forecastkit.distributions.base import FINITE_SCORES, Distribution, Draws, grid_moments
from forecastkit.distributions.demand import Demand
from forecastkit.distributions.derived import Affine, Closed, Later
from forecastkit.distributions.normal import Normal

# The lower tails of the default intervals, 80% and 95%.
_TAILS = np.array([[0.1], [0.025]])
_GRID = special.ndtr(FINITE_SCORES)


def _over(top: Floats, bottom: Floats) -> Floats:
    return np.asarray(np.divide(top, bottom, out=np.zeros(top.shape), where=bottom > 0))


class Extrapolated(Distribution):
    """`edge` moved by `move`, within `limits`. A step that does not move stays as it is.

    It is no narrower than `edge`, nor, where it cannot be negative, as a share of its mean. On top
    of that comes an error of standard deviation `doubt` times the move, shared by all steps.
    """

    def __init__(
        self, edge: Distribution, move: Floats, doubt: Floats, limits: tuple[float, float]
    ):
        self._edge, self._moved = edge, move != 0
        self.df, self.closed, self.notes = edge.df, edge.closed, edge.notes
        # A floor that the edge itself crosses would lift the mean the moment that it moved.
        floored = edge.quantile(_TAILS[-1]) >= limits[0]
        self._low = np.where(self._moved & floored, limits[0], -np.inf)
        self._high = np.where(self._moved, limits[1], np.inf)
        mean, added = edge.mean + move, _over(doubt * move, edge.std)
        stretch = np.hypot(np.maximum(_over(mean, edge.mean) * (limits[0] >= 0), 1), added)
        self._lasting = added / stretch

        core = edge
        while isinstance(core, Closed | Later):
            core = core.inner
        self._far: Distribution
        if isinstance(core, Demand):
            # Counts keep their family, and so stay whole. `scores` joins the steps.
            apart = Normal(0 * mean, np.eye(1, len(mean))[0])
            self._far = Demand(mean, (stretch * edge.std) ** 2, core.unit, apart)
            self.mean, self._expected, self.std = mean, mean, stretch * edge.std
        else:
            self._stretch(mean, stretch)

    def _stretch(self, mean: Floats, stretch: Floats) -> None:
        edge = self._edge
        # What a floor cuts off an interval's lower side, its upper side makes up.
        lower, upper = edge.quantile(_TAILS), edge.quantile(1 - _TAILS)
        needed = _over(upper - lower - (mean - self._low), upper - edge.mean).max(axis=0)
        stretch = np.maximum(stretch, needed)
        self._far = far = Affine(edge, stretch, mean - stretch * edge.mean)
        grids = far.quantile(_GRID)
        (before, wide), (after, narrow) = grid_moments(grids.T), grid_moments(self._cut(grids).T)
        self._expected = far.expected + (after - before)
        # A point forecast that is a median is not moved by the cut.
        self.mean = np.where(edge.mean == edge.expected, self._expected, self._cut(far.mean))
        self.std = far.std * _over(narrow, wide)

    def _cut(self, values: Floats) -> Floats:
        return np.asarray(np.clip(values, self._low, self._high))

    @property
    def expected(self) -> Floats:
        return self._expected

    def quantile(self, q: Numbers) -> Floats:
        return np.where(self._moved, self._cut(self._far.quantile(q)), self._edge.quantile(q))

    def cdf(self, x: Numbers) -> Floats:
        far = np.where(x < self._low, 0.0, np.where(x >= self._high, 1.0, self._far.cdf(x)))
        return np.where(self._moved, far, self._edge.cdf(x))

    def scores(self, draws: Draws) -> Floats:
        shared = self._lasting * draws.rng.standard_normal((draws.count, 1))
        return np.asarray(np.sqrt(1 - self._lasting**2) * self._edge.scores(draws) + shared)

    def paths(self, draws: Draws) -> Floats:
        # Each step's draws are put in the order of its scores, which keeps their distribution.
        values = np.where(self._moved, self._cut(self._far.paths(draws)), self._edge.paths(draws))
        ranks = self.scores(draws).argsort(axis=0).argsort(axis=0)
        return np.take_along_axis(np.sort(values, axis=0), ranks, axis=0)
