"""Ridge regression in which each group of columns learns its own penalty.

This is empirical Bayes: the penalties maximise the marginal likelihood, by MacKay's (1992) updates.
A group that explains no more than chance would has its penalty sent so high that it does nothing.
"""

from typing import NamedTuple

import numpy as np

from forecastkit.arrays import Floats, Mask

# A fixed number of updates bounds the time. A useful group's penalty settles in a few, and a
# useless one's only goes on rising.
_ROUNDS = 8
# Penalties as multiples of the group's mean sum of squares. They start light, shrinking a lone
# column by 5%, and stay between next to no shrinkage and next to all.
_FIRST_PENALTY, _LEAST_PENALTY, _MOST_PENALTY = 0.05, 1e-8, 1e6
# The residual degrees of freedom are at least this share of the rows, where columns outnumber them.
_LEAST_FREE_SHARE = 0.05
# The degrees of freedom of a heavy-tailed prior: the fewest at which Student's t has a variance.
_TAIL_DEGREES = 3
# Keeps the matrix invertible where regressors repeat each other. Their errors are then huge.
_LEAST_INFORMATION = 1e-12


def tail_factors(squares: Floats, degrees: Floats) -> Floats:
    """Each coefficient's own factor on its group's variance, which makes the prior a Student's t.

    `squares` are the coefficients' over that variance. So one holiday of many can have a large
    effect, while the rest are shrunk.
    """
    return np.asarray((_TAIL_DEGREES + squares) / (_TAIL_DEGREES + degrees))


class Posterior(NamedTuple):
    """Coefficients and their covariance, under independent normal priors of these variances."""

    coefficients: Floats
    covariance: Floats
    prior_variances: Floats

    def without_prior(self, columns: Floats) -> "Posterior":
        """The same, had these columns no penalty, by Woodbury's identity."""
        shared = self.covariance[:, columns] / np.sqrt(self.prior_variances[columns])
        known = shared[columns] / np.sqrt(self.prior_variances[columns, None])
        gain = shared @ np.linalg.inv((1 + _LEAST_INFORMATION) * np.eye(len(columns)) - known)
        standard = self.coefficients[columns] / np.sqrt(self.prior_variances[columns])
        return self._replace(
            coefficients=self.coefficients + gain @ standard,
            covariance=self.covariance + gain @ shared.T,
        )


class Ridge(NamedTuple):
    """A row of coefficients for each regression, and the inverse of its penalised Gram matrix."""

    coefficients: Floats
    inverse: Floats
    variance: float
    penalties: Floats

    def posterior(self) -> Posterior:
        """The first regression's."""
        variance = self.variance
        return Posterior(
            self.coefficients[0], variance * self.inverse[0], variance / self.penalties
        )


def learn_ridge(
    gram: Floats,
    moments: Floats,
    squares: float,
    count: float,
    groups: Floats,
    multipliers: Floats,
    heavy_tailed: Mask | bool = False,
) -> Ridge:
    """Several regressions that share their penalties, from X'X, X'y and y'y over `count` rows.

    The first axis of `gram` and `moments` runs over the regressions. Each update of a group's
    penalty is multiplied by the mean of its columns' `multipliers`. At 2, a lone column needs a
    squared t statistic above 2 to be kept, and not above 1. The `heavy_tailed` columns have
    `tail_factors`.
    """
    diagonal, widths = np.arange(len(groups)), np.bincount(groups)
    sizes = np.bincount(groups, gram[:, diagonal, diagonal].mean(axis=0)) / widths
    sizes = np.maximum(sizes, 1e-12)
    penalties, multiplier = _FIRST_PENALTY * sizes, np.bincount(groups, multipliers) / widths
    tails = np.ones(len(groups))
    for _ in range(_ROUNDS):
        own = penalties[groups] / tails
        inverse = np.linalg.inv(gram + np.diag(own))
        coefficients = (inverse @ moments[..., None])[..., 0]
        # Each column's effective degrees of freedom, which MacKay calls gamma.
        degrees = (1 - own * inverse[:, diagonal, diagonal]).sum(axis=0)
        squared = (coefficients**2).sum(axis=0)
        rss = squares - (coefficients * moments).sum() - own @ squared
        free = max(count - degrees.sum(), _LEAST_FREE_SHARE * count)
        variance = max(rss, 1e-12 * squares, 1e-300) / max(free, 1e-300)
        if np.any(heavy_tailed):
            factors = tail_factors(squared * penalties[groups] / variance, degrees)
            tails = np.where(heavy_tailed, factors, 1)
        penalties = multiplier * variance * np.bincount(groups, degrees)
        penalties /= np.maximum(np.bincount(groups, squared / tails), 1e-300)
        penalties = np.clip(penalties, _LEAST_PENALTY * sizes, _MOST_PENALTY * sizes)
    return Ridge(coefficients, inverse, variance, own)
