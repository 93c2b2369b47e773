"""Ridge regression in which each group of columns learns its own penalty.

This is empirical Bayes: the penalties maximise the marginal likelihood, by MacKay's (1992) updates.
A group that explains no more than chance would has its penalty sent so high that it does nothing.
"""

from typing import NamedTuple

import numpy as np

from forecastkit.arrays import Floats

# A fixed number of updates bounds the time. A useful group's penalty settles in a few, and a
# useless one's only goes on rising.
_ROUNDS = 8
# Penalties as multiples of the group's mean sum of squares. They start light, shrinking a lone
# column by 5%, and stay between next to no shrinkage and next to all.
_FIRST_PENALTY, _LEAST_PENALTY, _MOST_PENALTY = 0.05, 1e-8, 1e6
# The residual degrees of freedom are at least this share of the rows, where columns outnumber them.
_LEAST_FREE_SHARE = 0.05


class Ridge(NamedTuple):
    """A row of coefficients for each regression, and the inverse of its penalised Gram matrix."""

    coefficients: Floats
    inverse: Floats
    variance: float


def learn_ridge(
    gram: Floats, moments: Floats, squares: float, count: float, groups: Floats, multipliers: Floats
) -> Ridge:
    """Several regressions that share their penalties, from X'X, X'y and y'y over `count` rows.

    The first axis of `gram` and `moments` runs over the regressions. Each update of a group's
    penalty is multiplied by the mean of its columns' `multipliers`. At 2, a lone column needs a
    squared t statistic above 2 to be kept, and not above 1.
    """
    diagonal, widths = np.arange(len(groups)), np.bincount(groups)
    sizes = np.bincount(groups, gram[:, diagonal, diagonal].mean(axis=0)) / widths
    sizes = np.maximum(sizes, 1e-12)
    penalties, multiplier = _FIRST_PENALTY * sizes, np.bincount(groups, multipliers) / widths
    for _ in range(_ROUNDS):
        inverse = np.linalg.inv(gram + np.diag(penalties[groups]))
        coefficients = (inverse @ moments[..., None])[..., 0]
        # Each column's effective degrees of freedom, which MacKay calls gamma.
        degrees = (1 - penalties[groups] * inverse[:, diagonal, diagonal]).sum(axis=0)
        squared = (coefficients**2).sum(axis=0)
        rss = squares - (coefficients * moments).sum() - penalties[groups] @ squared
        free = max(count - degrees.sum(), _LEAST_FREE_SHARE * count)
        variance = max(rss, 1e-12 * squares, 1e-300) / max(free, 1e-300)
        penalties = multiplier * variance * np.bincount(groups, degrees)
        penalties /= np.maximum(np.bincount(groups, squared), 1e-300)
        penalties = np.clip(penalties, _LEAST_PENALTY * sizes, _MOST_PENALTY * sizes)
    return Ridge(coefficients, inverse, variance)
