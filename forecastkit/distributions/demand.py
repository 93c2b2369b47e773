"""Demand: never negative, skewed, and in whole units where the history is."""

import copy
from typing import Self

import numpy as np
from scipy import special

from forecastkit.arrays import Floats, Numbers
from forecastkit.distributions.base import Distribution, Draws
from forecastkit.distributions.normal import Normal

_SCORES = np.linspace(-5.5, 5.5, 221)
# Past this many possible counts, paths come from a coarser table.
_LONGEST_TABLE = 5000


class Demand(Distribution):
    """A negative binomial in multiples of `unit`, with these moments.

    Without a unit it is 0 as often as a Poisson count of exponential sales would be, and otherwise
    a gamma. The steps move together as those of `linear` do.
    """

    def __init__(self, mean: Floats, variance: Floats, unit: float | None, linear: Normal):
        self.unit, self._linear = unit, linear
        # Neither distribution has a mean of exactly 0, nor counts less spread than Poisson's.
        size = unit or float(np.sqrt(variance.max())) or 1.0
        least = np.maximum(mean, 1e-12 * size)
        self._ratio = np.maximum(variance / least, (1 + 1e-6) * unit if unit else 1e-24 * least)
        self._shape = least / (self._ratio - (unit or 0))
        self.mean, self.std = mean, np.sqrt(mean * self._ratio)

    def times(self, factor: float) -> Self:
        """The same in other units. A unit that comes out all but whole is made so."""
        out = copy.copy(self)
        out.mean, out.std, out._ratio = self.mean * factor, self.std * factor, self._ratio * factor  # noqa: SLF001
        if self.unit is not None:
            out.unit = float(f"{self.unit * factor:.12g}")
        return out

    def about(self, mean: Floats) -> "Demand":
        """The same dispersion about another mean."""
        return Demand(
            mean, np.maximum(mean, 1e-12 * self._ratio) * self._ratio, self.unit, self._linear
        )

    def _counts(self, q: Numbers, unit: float, steps: slice = slice(None)) -> Floats:
        from scipy.stats import nbinom

        return np.asarray(nbinom.ppf(q, self._shape[steps], unit / self._ratio[steps]))

    def _sales(self) -> tuple[Floats, Floats, Floats]:
        """Without a unit: the chance of any sale, and the shape and scale of its gamma."""
        chance = -np.expm1(-2 * self._shape)
        shape = 1 / np.maximum(chance / self._shape - np.exp(-2 * self._shape), 1e-300)
        return chance, shape, self._shape * self._ratio / (chance * shape)

    def quantile(self, q: Numbers) -> Floats:
        if self.unit is None:
            chance, shape, scale = self._sales()
            return np.asarray(special.gammainccinv(shape, np.minimum((1 - q) / chance, 1)) * scale)
        return self._counts(q, self.unit) * self.unit

    def cdf(self, x: Numbers) -> Floats:
        if self.unit is None:
            chance, shape, scale = self._sales()
            return np.where(
                x < 0, 0.0, 1 - chance * special.gammaincc(shape, np.maximum(x, 0) / scale)
            )
        counts = np.floor(np.maximum(x, 0) / self.unit + 1e-9)
        below = special.betainc(self._shape, counts + 1, self.unit / self._ratio)
        return np.where(x < 0, 0.0, below)

    def scores(self, draws: Draws) -> Floats:
        return self._linear.scores(Draws(draws.count, draws.rng))

    def paths(self, draws: Draws) -> Floats:
        return self.at_scores(self.scores(draws))

    def at_scores(self, scores: Floats) -> Floats:
        scores = scores + np.zeros(len(self.mean))
        most = np.inf if self.unit is None else self._counts(1 - 1e-8, self.unit).max()
        if self.unit is not None and most < _LONGEST_TABLE:
            table = special.ndtri(self.cdf(self.unit * np.arange(most + 1)[:, None]))
            steps = [np.searchsorted(t, s) for t, s in zip(table.T, scores.T, strict=True)]
            return np.asarray(np.column_stack(steps) * self.unit)
        table = self.quantile(special.ndtr(_SCORES)[:, None])
        steps = [np.interp(s, _SCORES, t) for t, s in zip(table.T, scores.T, strict=True)]
        values: Floats = np.column_stack(steps)
        if self.unit is not None:
            values = np.round(values / self.unit) * self.unit
        return values
