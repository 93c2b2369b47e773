"""Robust ridge regressions around a moving level.

The series is laid out as a table of days by slots of the day. One regression has the effects that
all slots share, and then one for each slot has how it differs.

The series and every column go through the same two linear filters, which leave the coefficients'
meaning as it was. Subtracting an exponentially weighted moving average (EWMA) removes the level.
AR(1) prewhitening (Cochrane and Orcutt, 1949) removes what one day's error passes to the next.
Outliers get Huber's (1964) weights, by iteratively reweighted least squares.
"""

from typing import NamedTuple

import numpy as np

from forecastkit.arrays import Floats
from forecastkit.backends.calendar.features import Block, by_column
from forecastkit.numerics.ridge import Posterior, learn_ridge
from forecastkit.numerics.smoothing import decayed_sum

# The level's EWMA rate, by the day: a memory of 20 days, too slow to follow a weekday. By trial.
_LEVEL_RATE = 0.05
# Effects drift, so a day three years old counts half as much as the last. By trial.
_HALF_LIFE_DAYS = 1100
# Huber's threshold, in robust scales. It touches about 1% of normal errors, where the textbook
# 1.345 touches 18%, so that a real peak keeps more of its weight. By trial.
HUBER_THRESHOLD = 2.5
# Where values are winsorised, it is by the three-sigma rule.
OUTLIER_SCALES = 3
# At 1, prewhitening would be differencing, and would wipe out the constant and the slow columns.
_MOST_AR1 = 0.95
# A row that has a column to itself has a leverage near 1. The cap holds its leave-one-out error to
# five times its residual.
_MOST_LEVERAGE = 0.8
# This share of normal errors lies within one standard deviation.
_WITHIN_ONE_SD = 0.68
# Where most errors are 0, so is that quantile. A floor of this share of the mean absolute error
# prevents that, and is too low to bind on errors that are anything like normal.
_LEAST_SHARE_OF_MEAN = 0.25


def robust_scale(errors: Floats) -> float:
    """A standard deviation about 0 that a few outliers do not move."""
    sizes = np.abs(errors[~np.isnan(errors)])
    if not len(sizes):
        return 0.0
    floor = _LEAST_SHARE_OF_MEAN * float(sizes.mean())
    return max(float(np.quantile(sizes, _WITHIN_ONE_SD)), floor)


def leave_one_out_correction(errors: Floats, leverage: Floats) -> Floats:
    """What to add to a residual e to get e / (1 - leverage), its PRESS residual (Allen, 1974)."""
    leverage = np.minimum(leverage, _MOST_LEVERAGE)
    return np.asarray(errors * leverage / (1 - leverage))


class Table:
    """Rows as cells by day and slot. Days without a value are left out."""

    def __init__(self, day: Floats, slot: Floats, slots: int, observed: Floats):
        self.days, own = np.unique(day[observed], return_inverse=True)
        self.rows = np.flatnonzero(observed)
        self.cells = own * slots + slot[observed]
        self.counts = np.bincount(self.cells, minlength=len(self.days) * slots).reshape(-1, slots)

    def of(self, values: Floats) -> Floats:
        """The mean of the rows in each cell, and 0 in an empty one. Columns become a third axis."""
        out = np.zeros((self.counts.size, *values.shape[1:]))
        if self.counts.max() == 1:
            out[self.cells] = values[self.rows]
        else:
            np.add.at(out, self.cells, values[self.rows])
            out = (out.T / np.maximum(self.counts.ravel(), 1)).T
        return out.reshape(*self.counts.shape, *values.shape[1:])


def _less_ewma(values: Floats, weights: Floats) -> Floats:
    """Each day's values less their EWMA over the days before, or 0 where either is missing."""
    weights = weights.reshape(*weights.shape, *[1] * (values.ndim - weights.ndim))
    totals = decayed_sum(weights, _LEVEL_RATE)[:-1]
    levels = decayed_sum(values * weights, _LEVEL_RATE)[:-1] / np.maximum(totals, 1e-300)
    out = np.zeros(values.shape)
    out[1:] = (values[1:] - levels) * ((totals > 0) & (weights[1:] > 0))
    return out


def _prewhitened(values: Floats, ar1: float) -> Floats:
    """Each day's values less `ar1` times those of the day before."""
    out = values.copy()
    out[1:] -= ar1 * values[:-1]
    return out


def _penalty_groups(blocks: list[Block]) -> tuple[Floats, Floats]:
    """Each column's block, and its penalty multiplier."""
    widths = [block.columns.shape[-1] for block in blocks]
    multipliers = [block.penalty_multiplier for block in blocks]
    return np.repeat(np.arange(len(blocks)), widths), np.repeat(multipliers, widths)


class SharedFit(NamedTuple):
    """The regression that all slots share, and what it leaves, by day and slot."""

    coefficients: Floats
    # The residuals before prewhitening, and after it.
    remainder: Floats
    errors: Floats
    # Recency times Huber's weight.
    weights: Floats
    ar1: float
    # Each day's, from the columns that have one value a day.
    leverage: Floats
    # The coefficients', and then the constant's.
    posterior: Posterior


class Regression:
    """The series and the regressors in a table, each less its own EWMA.

    A block's columns have the axes (day, column), or (day, slot, column) if they vary within a day.
    """

    def __init__(self, y: Floats, table: Table, regressors: list[Block]):
        self.table, self.present = table, (table.counts > 0).astype(float)
        self.y = _less_ewma(table.of(y), self.present)
        self.regressors = [self._by_row(block) for block in regressors]
        self.recency = 0.5 ** (np.arange(len(self.y))[::-1, None] / _HALF_LIFE_DAYS) * self.present
        # The first day has no EWMA before it.
        self.recency[0] = 0

    def _by_row(self, block: Block) -> Block:
        cells = self.table.of(block.columns)
        daily = cells.sum(axis=1) / self.present.sum(axis=1)[:, None]
        if np.allclose(cells, daily[:, None] * self.present[..., None]):
            return block._replace(columns=_less_ewma(daily, np.ones(len(daily))))
        return block._replace(columns=_less_ewma(cells, self.present))

    def by_day(self, block: Block) -> Block:
        """A block that has a row for each day, on the table's days and less its EWMA."""
        columns = block.columns[self.table.days]
        return block._replace(columns=_less_ewma(columns, np.ones(len(columns))))

    def _fitted(self, blocks: list[Block], coefficients: Floats) -> Floats:
        fitted, groups = np.zeros(self.y.shape), _penalty_groups(blocks)[0]
        for i, block in enumerate(blocks):
            fitted += (block.columns @ coefficients[groups == i]).reshape(len(fitted), -1)
        return fitted

    def _reweigh(self, remainder: Floats) -> tuple[float, Floats, float]:
        """From a fit's residuals: their AR(1) coefficient, the weights, and the design effect.

        A day's slots err together, so they are worth fewer independent rows. The design effect
        (Kish, 1965) is by what factor: the variance of a day's sum over the sum of its variances.
        """
        most = OUTLIER_SCALES * (robust_scale(remainder[self.recency > 0]) or 1.0)
        clipped = np.clip(remainder, -most, most)
        correlation = (clipped[1:] * clipped[:-1]).sum() / max((clipped**2).sum(), 1e-300)
        ar1 = float(np.clip(correlation, 0, _MOST_AR1))
        errors = _prewhitened(remainder, ar1) * self.present
        threshold = HUBER_THRESHOLD * robust_scale(errors[self.recency > 0]) or 1.0
        weights = self.recency / np.maximum(np.abs(errors) / threshold, 1)
        design_effect = (errors.sum(axis=1) ** 2).sum() / max((errors**2).sum(), 1e-300)
        return ar1, weights, max(design_effect, 1)

    def fit_shared(self, blocks: list[Block], before: SharedFit | None) -> SharedFit:
        """One round of reweighting. The first has no round `before`, and counts a day as a row."""
        ar1, weights, design_effect = 0.0, self.recency, float(self.y.shape[1])
        if before is not None:
            ar1, weights, design_effect = self._reweigh(before.remainder)
        # An EWMA lags a trend by a constant, which this last column takes up.
        blocks = [*blocks, Block("", np.ones((len(self.y), 1)))]
        groups, multipliers = _penalty_groups(blocks)
        # A has the columns with one value a day, and B those with one a slot. The normal equations
        # are built in pieces, so that A need not be repeated for every slot.
        daily = np.array([block.columns.ndim == 2 for block in blocks])[groups]
        A = np.hstack([block.columns for block in blocks if block.columns.ndim == 2])
        intraday = [block.columns for block in blocks if block.columns.ndim == 3]
        B = np.concatenate([np.empty((*self.y.shape, 0)), *intraday], axis=2)
        A, B, y = (_prewhitened(each, ar1) for each in (A, B, self.y))

        w = weights * (1 / design_effect)
        weighted = B * w[..., None]
        gram, moments = np.empty((len(groups), len(groups))), np.empty(len(groups))
        gram[np.ix_(daily, daily)] = (A.T * w.sum(axis=1)) @ A
        gram[np.ix_(daily, ~daily)] = A.T @ weighted.sum(axis=1)
        gram[np.ix_(~daily, daily)] = gram[np.ix_(daily, ~daily)].T
        gram[np.ix_(~daily, ~daily)] = np.tensordot(weighted, B, ((0, 1), (0, 1)))
        moments[daily], moments[~daily] = (w * y).sum(axis=1) @ A, np.tensordot(y, weighted, 2)
        squares = (w * y**2).sum()
        heavy = by_column(blocks, [block.heavy_tailed for block in blocks]) > 0
        found = learn_ridge(gram[None], moments[None], squares, w.sum(), groups, multipliers, heavy)

        remainder = (self.y - self._fitted(blocks, found.coefficients[0])) * (self.recency > 0)
        leverage = ((A @ found.inverse[0][np.ix_(daily, daily)]) * A).sum(axis=1) * w.sum(axis=1)
        errors = _prewhitened(remainder, ar1) * self.present
        return SharedFit(
            found.coefficients[0, :-1], remainder, errors, weights, ar1, leverage, found.posterior()
        )

    def fit_slots(self, blocks: list[Block], shared: SharedFit) -> tuple[Floats, Floats]:
        """Each slot's coefficients less the shared ones, and the leave-one-out corrections."""
        days, slots = self.y.shape
        columns = [
            np.broadcast_to(each.reshape(days, -1, each.shape[-1]), (days, slots, each.shape[-1]))
            for each in (block.columns for block in blocks)
        ]
        X = _prewhitened(np.concatenate(columns, axis=2), shared.ar1).transpose(1, 0, 2)
        y, w = shared.errors.T, shared.weights.T
        weighted = (X * w[..., None]).transpose(0, 2, 1)
        moments, squares = (weighted @ y[..., None])[..., 0], (w * y**2).sum()
        found = learn_ridge(weighted @ X, moments, squares, w.sum(), *_penalty_groups(blocks))
        errors = y - (X @ found.coefficients[..., None])[..., 0]
        leverage = ((X @ found.inverse) * X).sum(axis=2) * w
        return found.coefficients, leave_one_out_correction(errors, leverage).T
