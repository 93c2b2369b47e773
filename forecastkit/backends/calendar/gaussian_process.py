"""The regression on a few hundred rows, where the level's wandering can be modelled exactly.

Over a year or two, a season and a wandering level look alike, and filtering the level out first
leaves the season to take whatever is left. Here they compete: the series is a Gaussian process
(Rasmussen and Williams, 2006) with a variance for each block of columns and each part of the level.
"""

import numpy as np
from scipy import linalg

from forecastkit.arrays import Floats, Mask, present
from forecastkit.backends.calendar.features import Block, by_column
from forecastkit.numerics.ridge import Posterior, tail_factors

# The prior variances of the noise, of an AR(1), and of a random walk's step. As the blocks' are,
# they are in squared mean absolute changes, and were set on early windows of weekly sales.
_LEVEL_PRIORS, _AR1 = (0.3, 0.1, 0.01), 0.7
# Each prior counts as this many degrees of freedom, so it decides only what the rows cannot.
_PRIOR_DEGREES = 1.5
# The forecasts stop improving after about this many of MacKay's updates.
_ROUNDS = 5
# Those priors stand unless the changes a year apart differ by under a thirtieth of their variance.
_CLEAN_REPEAT = 30
# A row stands out if its noise needs twice the usual variance, as at about two deviations.
_STANDS_OUT = 2
# The variance of the constant, which is all but free, and the least of any part. Their ratio keeps
# the covariance matrix well enough conditioned.
_CONSTANT, _LEAST_VARIANCE = 100, 1e-7


def _level_kernels(times: Floats) -> Floats:
    """The covariances of the level's parts, at unit variance, in the order of their priors."""
    walk = np.minimum.outer(times, times) + 1.0
    passing = (_AR1 ** np.arange(times[-1] + 1))[np.abs(times[:, None] - times)]
    return np.array([np.eye(len(times)), passing, walk])


def _walk(
    kernel: Floats, variance: float, weights: Floats, inverse: Floats, times: Floats
) -> Floats:
    """The random walk's covariance, with heavy tails: a step that was large is free to be so."""
    steps, apart = variance * np.diff(np.diag(kernel), prepend=0), np.diff(times, prepend=-1)
    # A step moves every later row.
    moves = steps * np.cumsum(weights[::-1])[::-1]
    degrees = steps * np.diag(inverse[::-1, ::-1].cumsum(axis=0).cumsum(axis=1))[::-1]
    totals = np.cumsum(apart * tail_factors(moves**2 / (variance * apart), degrees))
    return np.asarray(np.minimum.outer(totals, totals))


def _unrepeated(z: Floats, year: int) -> float:
    """A factor on the level's priors, which would blur a season that repeats all but exactly."""
    apart = np.abs(present(np.diff(z[year:] - z[: len(z) - year])))
    if not (year and len(apart)):
        return 1.0
    share = np.clip(_CLEAN_REPEAT * apart.mean() ** 2 / 2, _LEAST_VARIANCE, 1)
    return float(share ** (len(apart) / (len(apart) + _PRIOR_DEGREES)))


def _believed(witnesses: Mask, signs: Floats, tails: Floats) -> Mask:
    """The rows that are no outliers, however far out: those of a step of the year, or a holiday,
    that was seen only once, or that stood out the same way each time."""
    counts = witnesses.sum(axis=0)
    agree = np.abs((signs * (tails > _STANDS_OUT)) @ witnesses) == counts
    return np.asarray(witnesses[:, agree | (counts == 1)].any(axis=1))


def _inverse(covariance: Floats) -> Floats:
    lower = linalg.lapack.dpotri(linalg.cholesky(covariance, True, check_finite=False), True)[0]
    return np.asarray(lower + np.tril(lower, -1).T)


def fit_process(
    y: Floats, observed: Floats, blocks: list[Block], year: int = 0
) -> tuple[Posterior, float]:
    """The blocks' coefficients, and the rows' mean leverage."""
    times, count = np.flatnonzero(observed), len(blocks)
    unit = np.abs(np.diff(y[times])).mean() or 1.0
    z, kernels = (y[times] - y[times].mean()) / unit, _level_kernels(times)
    X = np.hstack([np.empty((len(y), 0)), *(block.columns for block in blocks)])[times]
    groups = by_column(blocks, range(count)).astype(int)
    heavy = by_column(blocks, [block.heavy_tailed for block in blocks]).astype(bool)
    priors = np.array([*(block.prior_variance for block in blocks), *_LEVEL_PRIORS])
    priors[count:] *= _unrepeated(np.where(observed, y, np.nan) / unit, year)
    multipliers = np.array([*(block.penalty_multiplier for block in blocks), *[1] * len(kernels)])
    # A block with no prior, such as a regressor's, starts all but free.
    spreads = np.r_[np.bincount(groups, X.var(axis=0), count), np.ones(len(kernels))]
    variances = np.where(priors > 0, priors, 1 / np.maximum(spreads, _LEAST_VARIANCE))
    prior_degrees, tails = _PRIOR_DEGREES * (priors > 0), np.ones(len(groups))
    witnesses = X[:, heavy] != 0

    for _ in range(_ROUNDS + 1):
        own, level = variances[groups] * tails, variances[count:]
        inverse = _inverse((X * own) @ X.T + np.tensordot(level, kernels, 1) + _CONSTANT)
        weights, solved = inverse @ z, inverse @ X
        coefficients, degrees = own * (weights @ X), own * (solved * X).sum(axis=0)
        noise = level[0] * np.diag(kernels[0])

        tails = np.where(heavy, tail_factors(coefficients**2 / variances[groups], degrees), 1)
        squares = np.bincount(groups, coefficients**2 / tails, count)
        squares = np.r_[squares, level**2 * (kernels @ weights @ weights)]
        used = np.r_[np.bincount(groups, degrees, count), level * np.tensordot(kernels, inverse, 2)]
        noisy = tail_factors((noise * weights) ** 2 / level[0], noise * np.diag(inverse))
        kernels[0] = np.diag(np.where(_believed(witnesses, np.sign(weights), noisy), 1, noisy))
        kernels[2] = _walk(kernels[2], level[2], weights, inverse, times)
        # The priors are relative to the changes that the regressors leave.
        size = np.abs(np.diff(z - X @ (coefficients * (priors[groups] == 0)))).mean() ** 2
        squares += prior_degrees * priors * size
        used = np.maximum(multipliers * used + prior_degrees, _LEAST_VARIANCE)
        variances = np.maximum(squares / used, _LEAST_VARIANCE)

    covariance = np.diag(own) - own[:, None] * (X.T @ solved) * own
    found = Posterior(unit * coefficients, unit**2 * covariance, unit**2 * own)
    return found, float(degrees.sum() / len(z))
