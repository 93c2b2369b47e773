"""The regressors of `Counts`: a ridge Poisson regression around the local level."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d

from forecastkit.arrays import Floats
from forecastkit.backends.base import Sample
from forecastkit.backends.counts.level import local_levels, local_rate
from forecastkit.numerics.ridge import Ridge, learn_ridge
from forecastkit.numerics.smoothing import decayed_sum

# The regressors together may multiply or divide the rate by at most e^5, about 150, however far out
# their values are.
_MOST_EFFECT = 5.0
# A sale where next to none was expected has a huge working residual, so it is capped. By trial.
_MOST_WORKING_RESIDUAL = 30
# The regressors' penalty multiplier: a lone column needs a squared t statistic above 2, as by AIC.
_PENALTY = 2.0
# A step moves a log rate by at most 1, so five reach the largest effect. They stop once none moves
# by more than a tenth, which is far less than a slow seller's noise.
_MOST_STEPS, _SETTLED = 5, 0.1
# A value is wild at ten times the median distance from the centre, as after a slipped digit.
_WILD = 10


def multipliers(X: Floats, effects: Floats) -> Floats:
    """What the centred regressors multiply the rate by."""
    return np.asarray(np.exp(np.clip(X @ effects, -_MOST_EFFECT, _MOST_EFFECT)))


def tame_ranges(X: Floats) -> dict[int, tuple[float, float]]:
    """For each centred column with a wild value, the range of the others.

    Values at the centre do not count towards the usual distance, so a rare event is not wild.
    """
    ranges = {}
    away = np.abs(X)
    nearest = np.min(away, axis=0, where=away > 0, initial=np.inf)
    for i in np.flatnonzero(away.max(axis=0) > _WILD * nearest).tolist():
        tame = X[away[:, i] <= _WILD * np.median(away[away[:, i] > 0, i]), i]
        if len(tame) < len(X):
            ranges[i] = (float(tame.min()), float(tame.max()))
    return ranges


class _Step(NamedTuple):
    """A step of iteratively reweighted least squares (Nelder and Wedderburn, 1972)."""

    gram: Floats
    groups: Floats
    ridge: Ridge


def _groups(sample: Sample) -> Floats:
    return np.asarray(np.unique(sample.groups or sample.sources, return_inverse=True)[1])


def _less_local_mean(sample: Sample, X: Floats, weights: Floats) -> Floats:
    """What the level could follow says nothing of a regressor (Speckman, 1988)."""

    def around(values: Floats) -> Floats:
        rate = local_rate(sample)
        return np.asarray(sum(decayed_sum(values[::way], rate)[::way] for way in (1, -1)))

    return np.asarray(
        X - around(X * weights[:, None]) / np.maximum(around(weights), 1e-300)[:, None]
    )


def _reweighted(sample: Sample, X: Floats, expected: Floats, effects: Floats) -> _Step:
    y = np.where(sample.observed, sample.y, 0)
    residuals = np.clip((y - expected) / np.maximum(expected, 1e-300), -1, _MOST_WORKING_RESIDUAL)
    working = X @ effects + residuals
    groups = _groups(sample)
    gram, moments, squares = (X.T * expected) @ X, (expected * working) @ X, expected @ working**2
    # Of many holidays, one may multiply sales while the rest do nothing.
    heavy = np.bincount(groups)[groups] > 1
    count, penalty = int(np.count_nonzero(expected)), np.full(len(effects), _PENALTY)
    return _Step(
        gram, groups, learn_ridge(gram[None], moments[None], squares, count, groups, penalty, heavy)
    )


def poisson_step(sample: Sample, X: Floats, expected: Floats, effects: Floats) -> Floats:
    """The `effects` after one more step of the regression, whose mean is now `expected`."""
    # Centring leaves the intercept to the level. A column that moves slowly, such as a price that
    # only rises, must also leave it what it can follow, or the steps would hardly move.
    X, alone = X - expected @ X / expected.sum(), np.bincount(_groups(sample))[_groups(sample)] == 1
    local = X.copy()
    local[:, alone] = _less_local_mean(sample, X[:, alone], expected)
    change = _reweighted(sample, local, expected, effects).ridge.coefficients[0] - effects
    # A full step overshoots where the effect is large, so no row's log rate moves by more than 1.
    return np.asarray(effects + change / max(np.abs(X @ change)[sample.observed].max(), 1))


def learn_effects(sample: Sample, X: Floats, seasonal: Floats, effects: Floats) -> Floats:
    """The coefficients on the log scale, from a start at `effects`."""
    for _ in range(_MOST_STEPS * bool(len(effects))):
        factors = seasonal * multipliers(X, effects)
        before = effects
        effects = poisson_step(sample, X, local_levels(sample, factors) * factors, effects)
        if np.abs(X @ (effects - before))[sample.observed].max() < _SETTLED:
            break
    return effects


def standard_errors(sample: Sample, X: Floats, factors: Floats, effects: Floats) -> Floats:
    """The root mean squared error of each effect: the error without its penalty, and the shrinkage.

    A ridge's own posterior would give an effect that was shrunk to nothing no error at all.
    """
    expected, rate = local_levels(sample, factors) * factors, local_rate(sample)
    errors = np.where(sample.observed, sample.y - expected, 0)
    X = _less_local_mean(sample, X, expected)
    gram, groups, ridge = _reweighted(sample, X, expected, effects)
    # Only a group keeps its penalty, as its columns may add up to another, such as all holidays.
    least = 1e-9 * np.diag(gram) + 1e-12 * expected.sum()
    learnt = np.diag(np.linalg.inv(ridge.inverse[0]) - gram)
    penalties = np.where(np.bincount(groups)[groups] > 1, np.maximum(learnt, least), least)
    inverse = np.linalg.inv(gram + np.diag(penalties))
    # Dividing by a column's degrees of freedom takes its own penalty away.
    degrees = np.maximum((inverse * gram).sum(axis=0), 1e-300)
    influence = X @ inverse / degrees
    shrinkage = (errors + expected * (X @ effects)) @ influence - effects
    # The variance is the larger of the quasi-Poisson one and a sandwich, which allows for errors
    # that come in runs or grow faster than the mean, but is 0 for an event that was seen once.
    count = np.count_nonzero(expected)
    free = max(count * (1 - rate) - degrees.sum() - 1, 1)
    dispersion = max(errors @ errors / expected.sum() * count / free, 1e-12 * expected.mean())
    width = round(np.sqrt(count))
    runs = uniform_filter1d(influence * errors[:, None], width, axis=0, mode="constant")
    variance = np.maximum(dispersion * np.diag(inverse) / degrees, width * (runs**2).sum(axis=0))
    return np.asarray(np.sqrt(variance + shrinkage**2))
