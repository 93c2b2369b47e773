"""What one more unit of each regressor's column does on average, and how surely that is known."""

import numpy as np

from forecastkit.arrays import Floats
from forecastkit.backends.calendar.clock import Clock
from forecastkit.backends.calendar.features import Recipe, by_column, regressor_blocks
from forecastkit.numerics.ridge import Posterior

# The step of the numerical derivative, in standard deviations of the column.
_STEP = 1e-4


def average_slopes(
    X: Floats, clock: Clock, recipe: Recipe, found: Posterior
) -> tuple[list[float], list[float]]:
    """Each column's slope over the history, with its splines and lags, and its standard error.

    A penalty that shrinks a slope to nothing shrinks its posterior too, which would claim that it
    is known to be 0. So the error is that of the slope without a penalty, plus the shrinkage.
    """
    if not X.shape[1]:
        return [], []
    blocks, moved = (regressor_blocks(each, clock, recipe) for each in (X, X + _STEP))
    gains = [(b.columns - a.columns).mean(axis=0) for a, b in zip(blocks, moved, strict=True)]
    made_from = by_column(blocks, [block.made_from for block in blocks])
    slopes = np.zeros((X.shape[1], len(found.coefficients)))
    slopes[:, : len(made_from)] = np.equal.outer(range(X.shape[1]), made_from) * np.hstack(gains)
    slopes /= _STEP
    # A column's linear term comes first. A holiday's own effect is only known by being shrunk.
    freed = found.without_prior((slopes != 0).argmax(axis=1)[np.array(recipe.heights) == 0])
    estimates = slopes @ found.coefficients
    variances = np.maximum(((slopes @ freed.covariance) * slopes).sum(axis=1), 0)
    errors = np.hypot(np.sqrt(variances), slopes @ freed.coefficients - estimates)
    return estimates.tolist(), errors.tolist()
