"""Estimating the calendar's and the regressors' effects around a moving level.

The series is laid out as a table of days by slots of the day. One regression has the effects that
all slots share, and then one for each slot has how it differs.
"""

from typing import NamedTuple

import numpy as np

from forecastkit.arrays import Floats
from forecastkit.backends.calendar.features import Block, Clock
from forecastkit.numerics.ridge import learn_ridge
from forecastkit.numerics.smoothing import decayed_sum

# How quickly the level moves, by the day.
_LEVEL_RATE = 0.05
# Days, after which a row counts half as much.
_HALF_LIFE = 1100
# Errors past this many robust deviations count for less.
_ROBUST = 2.5
_MOST_SPECIAL_DAYS = 60


def robust_size(errors: Floats) -> float:
    """A standard deviation that a few wild errors do not move."""
    sizes = np.abs(errors[~np.isnan(errors)])
    if not len(sizes):
        return 0.0
    return max(float(np.quantile(sizes, 0.68)), float(sizes.mean()) / 4)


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


def _off_the_level(values: Floats, weights: Floats) -> Floats:
    """Each day's values less their smoothed level over the days before."""
    weights = weights.reshape(*weights.shape, *[1] * (values.ndim - weights.ndim))
    totals = decayed_sum(weights, _LEVEL_RATE)[:-1]
    levels = decayed_sum(values * weights, _LEVEL_RATE)[:-1] / np.maximum(totals, 1e-300)
    out = np.zeros(values.shape)
    out[1:] = (values[1:] - levels) * ((totals > 0) & (weights[1:] > 0))
    return out


def _less_yesterday(values: Floats, carry: float) -> Floats:
    out = values.copy()
    out[1:] -= carry * values[:-1]
    return out


def _layout(blocks: list[Block]) -> tuple[Floats, Floats]:
    """Each column's group, and its doubt."""
    widths = [block.columns.shape[-1] for block in blocks]
    doubts = [block.doubt for block in blocks]
    return np.repeat(np.arange(len(blocks)), widths), np.repeat(doubts, widths)


class Shared(NamedTuple):
    """The regression that all slots share, and what it leaves, by day and slot."""

    coefficients: Floats
    # Off the level, and then also less what carries over from the day before.
    remainder: Floats
    errors: Floats
    weights: Floats
    carry: float
    leverage: Floats


class Problem:
    """The series and the regressors in a table, each off its own moving level."""

    def __init__(self, y: Floats, table: Table, regressors: list[Block]):
        self.table, self.present = table, (table.counts > 0).astype(float)
        self.y = _off_the_level(table.of(y), self.present)
        self.regressors = [self._by_row(block) for block in regressors]
        self.recency = 0.5 ** (np.arange(len(self.y))[::-1, None] / _HALF_LIFE) * self.present
        # The first day has no level to be off.
        self.recency[0] = 0

    def _by_row(self, block: Block) -> Block:
        cells = self.table.of(block.columns)
        daily = cells.sum(axis=1) / self.present.sum(axis=1)[:, None]
        if np.allclose(cells, daily[:, None] * self.present[..., None]):
            return block._replace(columns=_off_the_level(daily, np.ones(len(daily))))
        return block._replace(columns=_off_the_level(cells, self.present))

    def by_day(self, block: Block) -> Block:
        """A block with a row for each day, off its level."""
        columns = block.columns[self.table.days]
        return block._replace(columns=_off_the_level(columns, np.ones(len(columns))))

    def _fitted(self, blocks: list[Block], coefficients: Floats) -> Floats:
        fitted, groups = np.zeros(self.y.shape), _layout(blocks)[0]
        for i, block in enumerate(blocks):
            fitted += (block.columns @ coefficients[groups == i]).reshape(len(fitted), -1)
        return fitted

    def fit_shared(self, blocks: list[Block], before: Shared | None) -> Shared:
        """One round. The carry and the robust weights come from the round before."""
        carry, weights, effective = 0.0, self.recency, 1 / self.y.shape[1]
        if before is not None:
            size = robust_size(before.remainder[self.recency > 0]) or 1.0
            tame = np.clip(before.remainder, -3 * size, 3 * size)
            carry = float(
                np.clip((tame[1:] * tame[:-1]).sum() / max((tame**2).sum(), 1e-300), 0, 0.95)
            )
            errors = _less_yesterday(before.remainder, carry) * self.present
            size = _ROBUST * robust_size(errors[self.recency > 0]) or 1.0
            weights = self.recency / np.maximum(np.abs(errors) / size, 1)
            # The errors of one day's slots go together, so they count as fewer.
            alike = (errors.sum(axis=1) ** 2).sum() / max((errors**2).sum(), 1e-300)
            effective = 1 / max(alike, 1)
        # A trend leaves the series off its level on one side, which the last column takes up.
        blocks = [*blocks, Block("", np.ones((len(self.y), 1)))]
        groups, doubt = _layout(blocks)
        daily = np.array([block.columns.ndim == 2 for block in blocks])[groups]
        A = np.hstack([block.columns for block in blocks if block.columns.ndim == 2])
        hourly = [block.columns for block in blocks if block.columns.ndim == 3]
        B = np.concatenate([np.empty((*self.y.shape, 0)), *hourly], axis=2)
        A, B, y = (_less_yesterday(each, carry) for each in (A, B, self.y))

        w = weights * effective
        weighted = B * w[..., None]
        gram, moments = np.empty((len(groups), len(groups))), np.empty(len(groups))
        gram[np.ix_(daily, daily)] = (A.T * w.sum(axis=1)) @ A
        gram[np.ix_(daily, ~daily)] = A.T @ weighted.sum(axis=1)
        gram[np.ix_(~daily, daily)] = gram[np.ix_(daily, ~daily)].T
        gram[np.ix_(~daily, ~daily)] = np.tensordot(weighted, B, ((0, 1), (0, 1)))
        moments[daily], moments[~daily] = (w * y).sum(axis=1) @ A, np.tensordot(y, weighted, 2)
        found = learn_ridge(gram[None], moments[None], (w * y**2).sum(), w.sum(), groups, doubt)

        remainder = (self.y - self._fitted(blocks, found.coefficients[0])) * (self.recency > 0)
        leverage = ((A @ found.inverse[0][np.ix_(daily, daily)]) * A).sum(axis=1) * w.sum(axis=1)
        errors = _less_yesterday(remainder, carry) * self.present
        return Shared(found.coefficients[0, :-1], remainder, errors, weights, carry, leverage)

    def fit_slots(self, blocks: list[Block], shared: Shared) -> tuple[Floats, Floats]:
        """How each slot's coefficients differ from the shared ones, and what that does to the
        error of each cell once the cell is left out of the fit."""
        days, slots = self.y.shape
        columns = [
            np.broadcast_to(each.reshape(days, -1, each.shape[-1]), (days, slots, each.shape[-1]))
            for each in (block.columns for block in blocks)
        ]
        X = _less_yesterday(np.concatenate(columns, axis=2), shared.carry).transpose(1, 0, 2)
        y, w = shared.errors.T, shared.weights.T
        weighted = (X * w[..., None]).transpose(0, 2, 1)
        moments = (weighted @ y[..., None])[..., 0]
        found = learn_ridge(weighted @ X, moments, (w * y**2).sum(), w.sum(), *_layout(blocks))
        errors = y - (X @ found.coefficients[..., None])[..., 0]
        leverage = np.minimum(((X @ found.inverse) * X).sum(axis=2) * w, 0.8)
        return found.coefficients, (errors * leverage / (1 - leverage)).T


def find_special_days(clock: Clock, table: Table, remainder: Floats) -> dict[str, list[int]]:
    """The days that stand out in the same way whenever they come round, the clearest first."""
    present = table.counts > 0
    left = remainder.sum(axis=1) / present.sum(axis=1)
    noise = robust_size(left) ** 2
    ways = {way: keys[table.days] + 1 for way, keys in clock.keys.items()}
    special: dict[str, list[int]] = {"day of the month": []} if len(left) >= 90 else {}
    for _ in range(_MOST_SPECIAL_DAYS if noise else 0):
        best, choice = 0.0, None
        for way, keys in ways.items():
            counts = np.maximum(np.bincount(keys), 1)
            means = np.bincount(keys, left) / counts
            scatter = np.maximum(np.bincount(keys, left**2) - counts * means**2, 0)
            # The day's own scatter counts, so that one wild value makes no special day.
            variance = np.maximum((scatter + 2 * noise) / (counts + 1), noise)
            clear = (counts >= 2) & (counts * means**2 / variance > 12)
            clear[0] = False
            gains = np.where(clear, counts * means**2, 0)
            if gains.max() > best:
                best, choice = gains.max(), (way, int(gains.argmax()))
        if choice is None:
            break
        way, key = choice
        special.setdefault(way, []).append(key - 1)
        left[ways[way] == key] -= left[ways[way] == key].mean()
    return {way: sorted(set(keys)) for way, keys in special.items()}
