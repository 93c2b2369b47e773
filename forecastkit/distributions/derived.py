"""Distributions made from others: rescaled, cut short, or mixed."""

from collections.abc import Sequence

import numpy as np

from forecastkit import limits
from forecastkit.arrays import Floats, Numbers
from forecastkit.distributions.base import Distribution, Draws


class Affine(Distribution):
    """`scale * inner + shift`, with a positive scale. Either may vary by step."""

    def __init__(self, inner: Distribution, scale: Numbers, shift: Numbers = 0.0):
        self.inner, self.scale, self.shift = inner, scale, shift
        self.mean, self.std = inner.mean * scale + shift, inner.std * scale

    def quantile(self, q: Numbers) -> Floats:
        return np.asarray(self.inner.quantile(q) * self.scale + self.shift)

    def cdf(self, x: Numbers) -> Floats:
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

    def _padded(self, values: Numbers) -> Floats:
        values = values + np.zeros(len(self.mean))
        return np.concatenate([np.repeat(values[..., :1], self.skip, axis=-1), values], axis=-1)

    def quantile(self, q: Numbers) -> Floats:
        return self.inner.quantile(self._padded(q))[..., self.skip :]

    def cdf(self, x: Numbers) -> Floats:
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

    def quantile(self, q: Numbers) -> Floats:
        ends = np.array([member.quantile(q) for member in self.members])
        low, high = ends.min(axis=0), ends.max(axis=0)
        for _ in range(50):
            middle = (low + high) / 2
            below = self.cdf(middle) < q
            low, high = np.where(below, middle, low), np.where(below, high, middle)
        return np.asarray(high)

    def cdf(self, x: Numbers) -> Floats:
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
