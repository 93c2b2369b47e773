"""What every distribution offers, and the one that a set of paths makes."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from forecastkit import limits
from forecastkit.arrays import Floats, Numbers

# Enough for a 95% bound to within about 2% of the interval's half-width.
DRAWS = 5000


@dataclass(frozen=True)
class Draws:
    """What to simulate: `count` paths, with Gaussian or resampled shocks."""

    count: int
    rng: np.random.Generator
    bootstrap: bool = False

    def shocks(self, horizon: int, residuals: Floats) -> Floats:
        """Shocks with mean 0 and variance 1, one row for each path."""
        pool = residuals[np.isfinite(residuals)] if self.bootstrap else residuals[:0]
        if len(pool) < 2 or not pool.std():
            return self.rng.standard_normal((horizon, self.count)).T
        return self.rng.choice((pool - pool.mean()) / pool.std(), (horizon, self.count)).T


class Distribution(ABC):
    """What an adapter forecasts. The core makes intervals, paths and totals from it."""

    mean: Floats
    std: Floats
    # What a user should hear of this forecast, beyond the fit's own notes.
    notes: tuple[str, ...] = ()

    @abstractmethod
    def quantile(self, q: Numbers) -> Floats:
        """The value at each step that is not exceeded with probability `q`."""

    @abstractmethod
    def cdf(self, x: Numbers) -> Floats:
        """The probability at each step of a value at or below `x`."""

    @abstractmethod
    def paths(self, draws: Draws) -> Floats:
        """Possible futures, one in each row."""

    def total(self, weights: Floats) -> "Distribution":
        """The one-step distribution of the weighted sum over the horizon."""
        count = min(4 * DRAWS, limits.CELLS // len(weights))
        batches, rng = 1 + count * len(weights) // 2_000_000, np.random.default_rng(0)
        sums = np.concatenate(
            [self.paths(Draws(count // batches, rng)) @ weights for _ in range(batches)]
        )
        return Empirical(np.array([self.mean @ weights]), sums[:, None])


def standardised(x: Numbers, centre: Floats, scale: Floats) -> Floats:
    """(x - centre) / scale, where a scale of 0 makes a step at the centre."""
    gap = x - centre
    with np.errstate(all="ignore"):
        return np.where(scale > 0, gap / scale, np.where(gap >= 0, np.inf, -np.inf))


class Empirical(Distribution):
    """A distribution known through a set of paths. `simulate` makes fresh ones.

    It keeps only their quantiles at a grid of normal scores, as a panel holds one for each series.
    """

    _SCORES = np.r_[-8.5, np.linspace(-3.3, 3.3, 133), 8.5]

    def __init__(
        self, mean: Floats, sample: Floats, simulate: Callable[[Draws], Floats] | None = None
    ):
        self.mean, self._simulate = mean, simulate
        grid = np.quantile(sample, special.ndtr(self._SCORES[1:-1]), axis=0, method="hazen")
        # Beyond the paths' reach, each tail goes on at the slope of its last unit of score.
        low, high = grid[0] - 5.2 * (grid[20] - grid[0]), grid[-1] + 5.2 * (grid[-1] - grid[-21])
        self._grid = np.vstack([low, grid, high]).T
        size = np.abs(sample).max(axis=0) + np.finfo(float).tiny
        self.std = (sample / size).std(axis=0) * size

    def _by_step(self, values: Numbers, lookup: Callable[[Floats, Floats], Floats]) -> Floats:
        values = values + np.zeros(len(self.mean))
        return np.stack([lookup(values[..., k], row) for k, row in enumerate(self._grid)], axis=-1)

    def quantile(self, q: Numbers) -> Floats:
        return self._by_step(special.ndtri(q), lambda z, row: np.interp(z, self._SCORES, row))

    def cdf(self, x: Numbers) -> Floats:
        scores = self._by_step(x, lambda at, row: np.interp(at, row, self._SCORES))
        return np.asarray(special.ndtr(scores))

    def paths(self, draws: Draws) -> Floats:
        if self._simulate is None:
            return self.quantile(draws.rng.random((draws.count, 1)))
        return self._simulate(draws)
