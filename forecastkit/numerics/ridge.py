"""Ridge regression in which each group of columns learns its own penalty.

The penalties maximise the marginal likelihood, by MacKay's (1992) updates. A group that explains
no more than chance would has its penalty sent so high that it does nothing.
"""

from typing import NamedTuple

import numpy as np

from forecastkit.arrays import Floats

_ROUNDS = 8


class Ridge(NamedTuple):
    """A row of coefficients for each regression, and the inverse of its penalised Gram matrix."""

    coefficients: Floats
    inverse: Floats
    variance: float


def learn_ridge(
    gram: Floats, moments: Floats, squares: float, count: float, groups: Floats, doubt: Floats
) -> Ridge:
    """Several regressions that share their penalties, from X'X, X'y and y'y over `count` rows.

    The first axis of `gram` and `moments` runs over the regressions. A column's `doubt` above 1
    asks its group for that much more evidence.
    """
    diagonal = np.arange(len(groups))
    sizes = np.bincount(groups, gram[:, diagonal, diagonal].mean(axis=0)) / np.bincount(groups)
    sizes = np.maximum(sizes, 1e-12)
    penalties, doubts = 0.05 * sizes, np.bincount(groups, doubt) / np.bincount(groups)
    for _ in range(_ROUNDS):
        inverse = np.linalg.inv(gram + np.diag(penalties[groups]))
        coefficients = (inverse @ moments[..., None])[..., 0]
        used = (1 - penalties[groups] * inverse[:, diagonal, diagonal]).sum(axis=0)
        sizes_found = (coefficients**2).sum(axis=0)
        left = squares - (coefficients * moments).sum() - penalties[groups] @ sizes_found
        variance = max(left, 1e-12 * squares, 1e-300) / max(count - used.sum(), 0.05 * count)
        wanted = doubts * variance * np.bincount(groups, used)
        penalties = wanted / np.maximum(np.bincount(groups, sizes_found), 1e-300)
        penalties = np.clip(penalties, 1e-8 * sizes, 1e6 * sizes)
    return Ridge(coefficients, inverse, variance)
