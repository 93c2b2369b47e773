"""`Auto`'s intervals, which allow for its members' being wrong."""

import numpy as np
from scipy import special

from forecastkit.arrays import Floats, Numbers
from forecastkit.distributions.base import Distribution, Draws, standardised
from forecastkit.distributions.derived import Affine, Mixture

# Chosen on the odd-numbered M3 series.
TAIL_DF = 7


class Calibrated(Distribution):
    """Student's t with a mixture's mean and a multiple of its spread, at or above `floor`."""

    def __init__(self, mixture: Mixture, widening: Numbers, df: float, floor: float):
        self.mixture, self.widening, self.df, self.floor = mixture, widening, df, floor
        self.mean, self.std = np.maximum(mixture.mean, floor), mixture.std * widening
        if (mixture.mean < floor).any():
            self.notes = (
                "The models' trend leads below zero. As the history never does, Auto holds the "
                "forecast at 0; use a single model if the series can be negative.",
            )
        self._scale = self.std * np.sqrt((df - 2) / df)

    def quantile(self, q: Numbers) -> Floats:
        values = self.mean + self._scale * special.stdtrit(self.df, q)
        return np.asarray(np.maximum(values, self.floor))

    def cdf(self, x: Numbers) -> Floats:
        below = special.stdtr(self.df, standardised(x, self.mean, self._scale))
        return np.where(x < self.floor, 0.0, below)

    def paths(self, draws: Draws) -> Floats:
        # Independent errors from every member, and one for its distance from the rest, add up
        # to the mixture's covariance. One chi-squared draw for each path then makes it a t.
        mixture, rng, errors = self.mixture, draws.rng, np.zeros((draws.count, len(self.mean)))
        for weight, member in zip(mixture.weights, mixture.members, strict=True):
            apart = (member.mean - mixture.mean) * rng.standard_normal((draws.count, 1))
            errors += np.sqrt(weight) * (member.paths(draws) - member.mean + apart)
        errors *= self.widening * np.sqrt((self.df - 2) / rng.chisquare(self.df, (draws.count, 1)))
        return np.asarray(np.maximum(self.mean + errors, self.floor))

    def total(self, weights: Floats) -> Distribution:
        totals = self.mixture.total(weights * self.widening)
        shift = self.mean @ weights - totals.mean
        centred = Mixture([Affine(each, 1.0, shift) for each in totals.members], totals.weights)
        return Calibrated(centred, 1.0, self.df, self.floor)
