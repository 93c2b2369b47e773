"""Joint distributions of the next h values.

The horizon is the last axis of every array, and `q` and `x` broadcast against it.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from forecastkit import limits
from forecastkit.arrays import Floats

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
    def quantile(self, q: Any) -> Floats:
        """The value at each step that is not exceeded with probability `q`."""

    @abstractmethod
    def cdf(self, x: Any) -> Floats:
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


def standardised(x: Any, centre: Floats, scale: Floats) -> Floats:
    """(x - centre) / scale, where a scale of 0 makes a step at the centre."""
    gap = x - centre
    with np.errstate(all="ignore"):
        return np.where(scale > 0, gap / scale, np.where(gap >= 0, np.inf, -np.inf))


class Normal(Distribution):
    """A forecast whose errors are linear in Gaussian shocks.

    The error at step k is `psi[0]` times that step's shock, plus `psi[1]` times the one before,
    and so on. Each column of `loadings` adds an error shared by all steps, such as that of an
    estimated slope. `residuals` feed bootstrapped paths, and `df` makes the bounds Student's t.

    >>> fk.Normal(mean=np.zeros(2), psi=np.array([3.0, 4.0])).std.tolist()
    [3.0, 5.0]
    """

    def __init__(
        self,
        mean: Floats,
        psi: Floats,
        residuals: Floats | None = None,
        loadings: Floats | None = None,
        df: float | None = None,
    ):
        self.mean, self.psi, self.df = mean, psi, df
        self.residuals = np.empty(0) if residuals is None else residuals
        self.loadings = np.empty((len(mean), 0)) if loadings is None else loadings
        self.std = np.sqrt(np.cumsum(psi**2) + (self.loadings**2).sum(axis=1))

    def quantile(self, q: Any) -> Floats:
        z = special.ndtri(q) if self.df is None else special.stdtrit(self.df, q)
        return np.asarray(self.mean + self.std * z)

    def cdf(self, x: Any) -> Floats:
        z = standardised(x, self.mean, self.std)
        return np.asarray(special.ndtr(z) if self.df is None else special.stdtr(self.df, z))

    def paths(self, draws: Draws) -> Floats:
        from scipy.signal import fftconvolve

        horizon, rng = len(self.mean), draws.rng
        shocks = draws.shocks(horizon, self.residuals)
        errors = fftconvolve(shocks, self.psi[None, :], axes=1)[:, :horizon]
        errors += rng.standard_normal((draws.count, self.loadings.shape[1])) @ self.loadings.T
        if self.df is not None:
            errors *= np.sqrt(self.df / rng.chisquare(self.df, (draws.count, 1)))
        return np.asarray(self.mean + errors)

    def total(self, weights: Floats) -> Distribution:
        from scipy.signal import fftconvolve

        effects = fftconvolve(weights[::-1], self.psi)[: len(weights)]
        std = np.linalg.norm(np.r_[effects, weights @ self.loadings])
        return Normal(np.array([self.mean @ weights]), np.array([std]), df=self.df)


class Nonlinear(Normal):
    """Gaussian bounds from known moments, with paths from the model's own recursion."""

    def __init__(self, mean: Floats, std: Floats, simulate: Callable[[Draws], Floats]):
        self.mean, self.std, self.df, self._simulate = mean, std, None, simulate

    def paths(self, draws: Draws) -> Floats:
        return self._simulate(draws)

    def total(self, weights: Floats) -> Distribution:
        return Distribution.total(self, weights)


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

    def _by_step(self, values: Any, lookup: Callable[[Floats, Floats], Any]) -> Floats:
        values = values + np.zeros(len(self.mean))
        return np.stack([lookup(values[..., k], row) for k, row in enumerate(self._grid)], axis=-1)

    def quantile(self, q: Any) -> Floats:
        return self._by_step(special.ndtri(q), lambda z, row: np.interp(z, self._SCORES, row))

    def cdf(self, x: Any) -> Floats:
        scores = self._by_step(x, lambda at, row: np.interp(at, row, self._SCORES))
        return np.asarray(special.ndtr(scores))

    def paths(self, draws: Draws) -> Floats:
        if self._simulate is None:
            return self.quantile(draws.rng.random((draws.count, 1)))
        return self._simulate(draws)


class Affine(Distribution):
    """`scale * inner + shift`, with a positive scale. Either may vary by step."""

    def __init__(self, inner: Distribution, scale: Any, shift: Any = 0.0):
        self.inner, self.scale, self.shift = inner, scale, shift
        self.mean, self.std = inner.mean * scale + shift, inner.std * scale

    def quantile(self, q: Any) -> Floats:
        return np.asarray(self.inner.quantile(q) * self.scale + self.shift)

    def cdf(self, x: Any) -> Floats:
        return self.inner.cdf((x - self.shift) / self.scale)

    def paths(self, draws: Draws) -> Floats:
        return np.asarray(self.inner.paths(draws) * self.scale + self.shift)

    def total(self, weights: Floats) -> Distribution:
        size = np.max(self.scale)
        inner = self.inner.total(weights * self.scale / size)
        return Affine(inner, size, np.sum(weights * self.shift))


class Later(Distribution):
    """`inner` without its first `skip` steps."""

    def __init__(self, inner: Distribution, skip: int):
        self.inner, self.skip = inner, skip
        self.mean, self.std = inner.mean[skip:], inner.std[skip:]

    def _padded(self, values: Any) -> Floats:
        values = values + np.zeros(len(self.mean))
        return np.concatenate([np.repeat(values[..., :1], self.skip, axis=-1), values], axis=-1)

    def quantile(self, q: Any) -> Floats:
        return self.inner.quantile(self._padded(q))[..., self.skip :]

    def cdf(self, x: Any) -> Floats:
        return self.inner.cdf(self._padded(x))[..., self.skip :]

    def paths(self, draws: Draws) -> Floats:
        limits.check_cells(draws.count, len(self.inner.mean), "The paths", "Simulate fewer.")
        return self.inner.paths(draws)[:, self.skip :]

    def total(self, weights: Floats) -> Distribution:
        return self.inner.total(np.r_[np.zeros(self.skip), weights])


class Mixture(Distribution):
    """One of the members is right, each with the probability of its weight."""

    def __init__(self, members: Sequence[Distribution], weights: Floats):
        self.members, self.weights = members, weights
        self.notes = tuple(dict.fromkeys(note for member in members for note in member.notes))
        means = np.array([member.mean for member in members])
        self.mean = weights @ means
        spreads = np.hypot([member.std for member in members], means - self.mean)
        self.std = np.hypot.reduce(np.sqrt(weights)[:, None] * spreads, axis=0)

    def quantile(self, q: Any) -> Floats:
        ends = np.array([member.quantile(q) for member in self.members])
        low, high = ends.min(axis=0), ends.max(axis=0)
        for _ in range(50):
            middle = (low + high) / 2
            below = self.cdf(middle) < q
            low, high = np.where(below, middle, low), np.where(below, high, middle)
        return np.asarray(high)

    def cdf(self, x: Any) -> Floats:
        parts = zip(self.weights, self.members, strict=True)
        return np.asarray(sum(weight * member.cdf(x) for weight, member in parts))

    def paths(self, draws: Draws) -> Floats:
        chosen = draws.rng.choice(len(self.members), draws.count, p=self.weights)
        out = np.empty((draws.count, len(self.mean)))
        for i in np.unique(chosen):
            rows = chosen == i
            out[rows] = self.members[i].paths(Draws(int(rows.sum()), draws.rng, draws.bootstrap))
        return out

    def total(self, weights: Floats) -> "Mixture":
        return Mixture([member.total(weights) for member in self.members], self.weights)
